"""From the records of one long run to estimates with intervals, by batch means."""

from collections.abc import Callable, Iterable
from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from qtlib._types import Floats
from qtlib.simulation.estimate import Estimate
from qtlib.simulation.intervals import SLICES, Slices
from qtlib.simulation.records import Records
from qtlib.simulation.tallies import TALLIES, per_customer, time_covered

# A number of servers, or a function giving the server-time on duty up to each of some times.
Capacity = float | Callable[[Floats], Floats]


class Estimator:
    """Cuts the time from `begin` to `end` into slices, and tallies the `chunks` over them."""

    def __init__(
        self, chunks: Iterable[Records], servers: Capacity, begin: float, end: float, level: float
    ) -> None:
        self._chunks, self._servers, self._level = chunks, servers, level
        self._edges = np.linspace(begin, end, SLICES + 1)
        self._sums: dict[str, Floats] = {}

    def estimate(self, name: str, slices: Slices) -> Estimate:
        """The interval for the figure called `name`: a mean, the utilisation or a probability."""
        if name == "utilisation":  # only overtime on a schedule can take it past 1
            return slices.mean(self._level, 0.0, inf if callable(self._servers) else 1.0)
        if name.startswith("mean_") or name == "throughput":
            return slices.mean(self._level, 0.0)
        return slices.share(self._level, self._clump)

    def doubt(self, slices: Slices) -> str:
        """Why the run is too short for an interval from these slices, or "" if it is not."""
        # Waits have the longest memory, and betray a drift that a share stuck at 0 or 1 hides.
        waits = self.slices("mean_wait")
        return slices.doubt or (waits.doubt if waits.totals.any() else "")

    def slices(self, name: str) -> Slices:
        """The slices behind one of a `Run`'s standard estimates."""
        if name in TALLIES:
            return _by_customer(self.sum(name))
        if name == "mean_number":
            return self._by_time(self.sum("time present"))
        if name == "throughput":
            return self._by_time(self.sum("completions"))
        busy = self.sum("time in service")
        if name == "mean_queue":
            present = self.sum("time present")
            return self._by_time(np.where(present - busy > 1e-9 * present, present - busy, 0))
        if callable(self._servers):
            return Slices(busy, np.diff(self._servers(self._edges)), self._arrived)
        return self._by_time(busy / self._servers)

    def by_customer(self, measure: Callable[[Records], Floats]) -> Slices:
        """The slices for the mean of any measure of a customer."""
        tally = per_customer(measure)
        return _by_customer(np.sum([tally(records, self._edges) for records in self._chunks], 0))

    def covered_by(self, begins: Floats, ends: Floats) -> Slices:
        """The slices for the share of time that lies in some intervals."""
        return self._by_time(time_covered(begins, ends, self._edges, None))

    def sum(self, name: str) -> Floats:
        """One of the `TALLIES`, over the whole run."""
        if name not in self._sums:
            self.add_up(name)
        return self._sums[name]

    def add_up(self, *names: str) -> None:
        """Make several of the `TALLIES` in one pass."""
        sums: dict[str, Any] = dict.fromkeys(names, 0.0)
        for records in self._chunks:
            for name in names:
                sums[name] = sums[name] + TALLIES[name](records, self._edges)
        self._sums.update(sums)

    def _by_time(self, totals: Floats) -> Slices:
        return Slices(totals, np.diff(self._edges), self._arrived)

    @property
    def _arrived(self) -> int:
        return int(self.sum("headcount")[0])

    @cached_property
    def _clump(self) -> float:
        """About how many successive customers fare alike: the correlation time of the waits."""
        waits = self.slices("mean_wait")
        if not waits.totals.any():
            return 1.0
        mean = waits.mean(0.68)  # whose half-width is one standard error
        squares = self.sum("squared wait")[0].sum() / waits.observations
        variance = float(squares - mean.value**2)
        return max(1.0, waits.observations * mean.half_width**2 / variance) if variance > 0 else 1.0


def _by_customer(sums: Floats) -> Slices:
    totals, counts = sums
    return Slices(totals, counts, counts.sum())
