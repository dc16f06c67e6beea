"""Repair pipelines side by side, such as a base and a depot."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from qtlib import _checks as check
from qtlib._model import Model, immutable
from qtlib._types import Seed, Values
from qtlib.laws.base import Law
from qtlib.laws.count_algebra import CountSum
from qtlib.queues.infinite_server.model import MGInf
from qtlib.queues.infinite_server.simulation import PipelineRuns


@immutable
class Pipelines(Model):
    """The total in several independent `MGInf` queues, each with its own rates and service times.

    Notes
    -----
    Carrillo, section IV. Routing Poisson batches at random makes the sites independent.

    Examples
    --------
    >>> import qtlib as qt
    >>> base = qt.MGInf(arrival_rate=3, service=qt.Deterministic(2))
    >>> depot = qt.MGInf(arrival_rate=1, service=qt.Deterministic(20), variance_to_mean=3)
    >>> total = qt.Pipelines(sites=[base, depot]).number_at(10)
    >>> round(total.mean(), 6), round(total.var(), 6)
    (16.0, 36.0)
    """

    sites: Sequence[MGInf]

    def __post_init__(self) -> None:
        self._store(sites=check.list_of("sites", self.sites, MGInf))

    def number_at(self, t: float) -> Law:
        """The number at all the sites together at time `t`."""
        return CountSum(site.number_at(t) for site in self.sites)

    def mean_number_at(self, t: ArrayLike) -> Values:
        """The mean of `number_at(t)`, for many times at once."""
        return sum(site.mean_number_at(t) for site in self.sites)

    def simulate(
        self, *, until: float, runs: int = 1000, rng: Seed = None, level: float = 0.95
    ) -> PipelineRuns:
        """Independent histories of all the sites together."""
        rng = check.generator(rng)
        each = [site.simulate(until=until, runs=runs, rng=rng, level=level) for site in self.sites]
        columns = zip(*((r.run, r.arrives, r.leaves, r.sizes) for r in each), strict=True)
        return PipelineRuns([np.concatenate(c) for c in columns], each[0].runs, until, level)

    def _figures(self) -> Iterator[tuple[str, float]]:
        yield "sites", len(self.sites)
        yield "mean number at time 0", self.mean_number_at(0)
