"""Distributions fitted to observed service times by maximum likelihood, and compared."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from qtlib import _checks as check
from qtlib._html import table_html
from qtlib._types import Floats
from qtlib.data.log import Log
from qtlib.laws.adapter import law
from qtlib.laws.base import Law
from qtlib.laws.discrete import Deterministic, Empirical
from qtlib.laws.exponential import Exponential
from qtlib.laws.mixture import Mixture


@dataclass(frozen=True, eq=False, repr=False)
class ServiceFit:
    """What `fit_service` returns.

    Attributes
    ----------
    laws : mapping of name to distribution
        The fitted families, best first, and last the "empirical" one: the sample itself.
    aic : mapping of name to float
        Akaike's criterion for each family, less that of the best. Under 2 is a tie, and over 10
        decisive. It ranks the families, and does not say that any of them fits.
    distance : mapping of name to float
        The largest distance between each family's cdf and the sample's. A true model of n values
        seldom leaves more than 1/sqrt(n), unless the values are rounded.

    Examples
    --------
    >>> import qtlib as qt
    >>> fit = qt.fit_service([2.1, 3.0, 2.6, 4.2, 3.3, 2.8])
    >>> list(fit.laws)[-2:]
    ['exponential', 'empirical']
    """

    laws: Mapping[str, Law]
    aic: Mapping[str, float]
    distance: Mapping[str, float]

    @property
    def best(self) -> Law:
        """The fitted distribution with the lowest AIC."""
        return next(iter(self.laws.values()))

    def __repr__(self) -> str:
        return f"<ServiceFit: best is {next(iter(self.laws))}, mean {self.best.mean():.4g}>"

    def _repr_html_(self) -> str:
        rows = [
            [name, f"{law.mean():.4g}", f"{law.std():.4g}"]
            + (
                [f"{self.aic[name]:,.1f}", f"{self.distance[name]:.3f}"]
                if name in self.aic
                else ["", ""]
            )
            for name, law in self.laws.items()
        ]
        head = [
            "distribution",
            "mean",
            "standard deviation",
            "AIC above best",
            "largest error in cdf",
        ]
        return table_html("Service time distributions, best first", rows, head)


def fit_service(services: Log | ArrayLike) -> ServiceFit:
    """Fit exponential, gamma, lognormal and Weibull distributions to service times, and rank them.

    Times of exactly zero become an atom at zero in every fit. If the others are all equal, the
    only family is "constant". Those in a `Log` who gave up are left out.

    Examples
    --------
    >>> import numpy as np
    >>> import qtlib as qt
    >>> qt.fit_service(np.random.default_rng(1).lognormal(1, 0.8, size=2000)).best
    lognorm(0.8..., scale=2.6...)
    """
    if isinstance(services, Log):
        if services.services is None:
            raise ValueError("this log has no service times; give read_log a service column")
        served = slice(None) if services.gave_up is None else ~services.gave_up
        services = services.services[served]
    sample = check.vector("services", services, low=0)
    positive = sample[sample > 0]
    if positive.size < 2:
        raise ValueError(f"services must have two or more times above 0, got {positive.size}")
    scored = sorted(_fits(positive), key=lambda fit: fit[2])
    share, empirical = positive.size / sample.size, Empirical(sample)
    laws = {
        name: fitted if share == 1 else Mixture([Deterministic(0), fitted], [1 - share, share])
        for name, fitted, _ in scored
    }
    return ServiceFit(
        laws=laws | {"empirical": empirical},
        aic={name: float(aic - scored[0][2]) for name, _, aic in scored},
        distance={name: _largest_gap(fitted, empirical) for name, fitted in laws.items()},
    )


def _fits(times: Floats) -> list[tuple[str, Law, float]]:
    """Each family's name, fitted law and AIC."""
    mean, logs = times.mean(), np.log(times)
    if logs.std() < 1e-6:
        return [("constant", Deterministic(mean), 0.0)]
    shape = scipy.stats.gamma.fit(times / mean, floc=0)[0]
    families = {
        "gamma": scipy.stats.gamma(shape, scale=mean / shape),
        "lognormal": scipy.stats.lognorm(logs.std(), scale=np.exp(logs.mean())),
        "weibull": _weibull(logs),
    }
    exponential = ("exponential", Exponential(mean=mean), 2 + 2 * times.size * (np.log(mean) + 1))
    return [exponential] + [
        (name, law(frozen), float(4 - 2 * frozen.logpdf(times).sum()))
        for name, frozen in families.items()
    ]


def _weibull(logs: Floats) -> Any:
    """The likelihood equation has one root; scipy's general search is slower and can stall."""
    below_top = logs - logs.max()

    def score(shape: float) -> float:
        return float(
            np.average(below_top, weights=np.exp(shape * below_top)) - below_top.mean() - 1 / shape
        )

    shape = scipy.optimize.brentq(score, 1e-4, 1e12, rtol=1e-12, maxiter=500)
    scale = np.exp(logs.max() + np.log(np.exp(shape * below_top).mean()) / shape)
    return scipy.stats.weibull_min(shape, scale=scale)


def _largest_gap(fitted: Law, empirical: Law) -> float:
    values, masses = empirical.atoms()
    after = fitted.cdf(values) - empirical.cdf(values)
    return float(max(np.abs(after).max(), np.abs(after - fitted.pmf(values) + masses).max()))
