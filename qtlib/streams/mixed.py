"""A Poisson stream whose rate is drawn once, and then kept for ever."""

from functools import cached_property
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from qtlib import _checks as check
from qtlib._model import immutable
from qtlib._types import Floats, Values
from qtlib.laws.adapter import as_duration
from qtlib.laws.base import Law
from qtlib.laws.derived import SizeBiased
from qtlib.laws.discrete import Discrete
from qtlib.laws.mixed_poisson import MixedPoisson
from qtlib.laws.tabulated import inheriting, tabulated
from qtlib.streams.base import Stream
from qtlib.streams.poisson import PoissonProcess


@immutable
class MixedPoissonProcess(Stream):
    """Poisson arrivals at an unknown rate. It is stationary, but its past hints at its future.

    Parameters
    ----------
    rate : distribution
        The distribution from which the rate is drawn.
    scale : float
        A known factor that multiplies the rate.

    Notes
    -----
    Gnedenko and Kovalenko, sections 2.3.4 and 2.5.3. Its intensity is an average over the rate,
    which no single path reveals.

    Examples
    --------
    An arrival is evidence of a high rate, so more arrivals follow it than follow a fixed time:

    >>> import qtlib as qt
    >>> claims = qt.MixedPoissonProcess(rate=qt.Exponential(mean=0.5))
    >>> round(claims.count(1).pmf(0), 4), round(claims.palm_count(1).pmf(0), 4)
    (0.6667, 0.4444)
    """

    rate: Law
    scale: float = 1.0

    def __post_init__(self) -> None:
        self._check(rate=as_duration, scale=check.positive)

    def count(self, t: float) -> Law:
        return self._count_at(self.rate, t)

    def mean_count(self, t: ArrayLike) -> Values:
        times = check.array("t", t, low=0, finite=True)
        return check.unwrap(np.asarray(times * np.where(times > 0, self.intensity, 0)))

    def palm_count(self, t: float) -> Law:
        return self._count_at(self._rate_at_an_arrival, t)

    @property
    def intensity(self) -> float:
        return self.scale * self.rate.mean()

    @property
    def parameter(self) -> float:
        return self.intensity

    def _count_at(self, rate: Law, t: float) -> Law:
        factor = self.scale * check.non_negative("t", t)
        return inheriting(MixedPoisson(tabulated(rate), factor), rate)

    @cached_property
    def _rate_at_an_arrival(self) -> Law:
        if not 0 < self.intensity < inf:
            raise ValueError(f"palm_count needs a finite mean rate above 0, got {self.rate!r}")
        biased = SizeBiased(tabulated(self.rate))
        return Discrete(*biased.atoms()) if isinstance(self.rate, Discrete) else biased

    @property
    def _is_stationary(self) -> bool:
        return True

    def _draw(self, until: float, rng: np.random.Generator) -> Floats:
        return PoissonProcess(rate=self.scale * self.rate.rvs(rng=rng)).arrivals(until, rng)

    def _thinned(self, q: float) -> "MixedPoissonProcess":
        return MixedPoissonProcess(rate=self.rate, scale=q * self.scale)
