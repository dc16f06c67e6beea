"""Simulated histories of an infinite-server queue, many at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qtlib import _checks as check
from qtlib._types import Floats
from qtlib.simulation.sample import Sample


class PipelineRuns:
    """Independent histories from time 0 to `until`, as `MGInf.simulate` returns them.

    Attributes
    ----------
    run, arrives, leaves, sizes : arrays
        For each batch: the history it belongs to, its two times, and its number of customers.
        Those who were there from the start arrive at 0.

    Examples
    --------
    >>> import qtlib as qt
    >>> shop = qt.MGInf(arrival_rate=3, service=qt.Deterministic(2))
    >>> 6 in shop.simulate(until=5, runs=2000, rng=1, level=0.999).number_at(5).mean
    True
    """

    def __init__(self, batches: Sequence[Any], runs: int, until: float, level: float) -> None:
        self.run, self.arrives, self.leaves, self.sizes = batches
        self.runs, self.until, self.level = runs, until, level

    def total(self, each: Any) -> Floats:
        """For each history, the sum over its customers of `each`, which has one entry a batch."""
        return np.bincount(self.run, self.sizes * each, self.runs).astype(float)

    def number_at(self, t: float) -> Sample:
        """The number present at time `t` in each history."""
        self._check_times(t)
        return Sample(self.total((self.arrives <= t) & (t < self.leaves)), self.level)

    def departures(self, s: float, t: float) -> Sample:
        """The number who leave after time `s` and by time `t`."""
        self._check_times(t, check.non_negative("s", s))
        return Sample(self.total((s < self.leaves) & (self.leaves <= t)), self.level)

    def time_average(self, t: float, since: float = 0) -> Sample:
        """The number present, averaged from `since` to `t`."""
        self._check_times(t, check.non_negative("since", since))
        inside = self.leaves.clip(since, t) - self.arrives.clip(since, t)
        return Sample(self.total(inside / check.positive("t - since", t - since)), self.level)

    def __repr__(self) -> str:
        return f"<{self.runs:,} histories until {self.until:g}>"

    def _check_times(self, t: float, earlier: float = 0) -> None:
        check.array("t", check.real("t", t), earlier, self.until)
