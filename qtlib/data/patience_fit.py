"""How long customers will wait, from a log in which only some of them found out."""

import numpy as np
import scipy

from qtlib.data.log import Log
from qtlib.laws.adapter import law
from qtlib.laws.base import Law
from qtlib.laws.exponential import Exponential


def fit_patience(log: Log) -> Law:
    """The distribution of patience, by maximum likelihood, allowing for those served first.

    Whoever gave up shows her patience. Whoever was served shows only that hers was longer than
    her wait, so the mean wait of those who gave up is far too short an estimate. The result is
    exponential, with the mean (all the time spent waiting) / (the number who gave up), unless a
    Weibull distribution fits clearly better, by the Bayesian information criterion.

    Notes
    -----
    The log says nothing of patience beyond its longest wait, and the mean is an extrapolation.
    Someone who gave up after a wait of 0 is given half the shortest wait that is not 0.

    Examples
    --------
    >>> import pandas as pd
    >>> import qtlib as qt
    >>> calls = pd.DataFrame({"at": range(4), "held": [1, 5, 0, 2], "lost": [1, 0, 0, 1]})
    >>> qt.fit_patience(qt.read_log(calls, "at", wait="held", gave_up={"lost": 1})).mean()
    4.0
    """
    if not isinstance(log, Log):
        raise TypeError(f"log must be what qt.read_log returns, got {type(log).__name__}")
    if log.waits is None or log.gave_up is None:
        raise ValueError("patience needs a log read with gave_up=, and with wait= or start=")
    if (unknown := np.isnan(log.waits[log.gave_up])).sum() > log.gave_up.sum() / 10:
        raise ValueError(
            f"the log has no wait for {unknown.sum():,} of the {unknown.size:,} who gave up"
        )
    telling = (log.waits > 0) | (log.gave_up & (log.waits == 0))
    waits, left = log.waits[telling], log.gave_up[telling]
    if not (left.any() and waits.any()):
        raise ValueError("patience needs a log in which someone gave up, and someone waited")
    exponential = Exponential(mean=waits.sum() / left.sum())
    longest = waits.max()
    logs = np.log(np.maximum(waits, waits[waits > 0].min() / 2) / longest)

    def likelihood(shape: float) -> float:
        """Its logarithm, at the best scale for this shape, but for a constant."""
        exposure = np.exp(shape * logs).sum()
        return float(left.sum() * np.log(shape / exposure) + shape * logs[left].sum())

    shape = scipy.optimize.minimize_scalar(lambda k: -likelihood(k), bounds=(0.2, 20)).x
    if left.sum() < 10 or 2 * (likelihood(shape) - likelihood(1)) <= max(np.log(left.sum()), 4):
        return exponential
    scale = longest * (np.exp(shape * logs).sum() / left.sum()) ** (1 / shape)
    return law(scipy.stats.weibull_min(shape, scale=scale))
