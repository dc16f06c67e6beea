"""What every arrival stream can do."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from qtlib import _checks as check
from qtlib._model import Model
from qtlib._types import Floats, Seed, Values
from qtlib.laws.base import Law

MAX_ARRIVALS = 100_000_000


class Stream(Model):
    """Random arrival times from time 0 on. An arrival at exactly t counts as being by time t."""

    @abstractmethod
    def count(self, t: float) -> Law:
        """The number of customers who arrive by time `t`."""

    @abstractmethod
    def mean_count(self, t: ArrayLike) -> Values:
        """The mean of `count(t)`, for many times at once."""

    @abstractmethod
    def palm_count(self, t: float) -> Law:
        """The number who arrive within `t` after a typical arrival instant, in the long run.

        Its probabilities are the Palm-Khinchin functions.
        """

    @property
    @abstractmethod
    def intensity(self) -> float:
        """Customers per unit of time, in the long run."""

    @property
    @abstractmethod
    def parameter(self) -> float:
        """Arrival instants per unit of time, in the long run: a batch counts once."""

    def arrivals(self, until: float, rng: Seed = None) -> Floats:
        """One simulated path: each customer's arrival time up to `until`, in order."""
        return self._draw(check.non_negative("until", until), check.generator(rng))

    def thinned(self, q: float) -> "Stream":
        """The arrivals left when each customer is kept with probability `q`, on the same clock."""
        if not 0 < check.real("q", q) <= 1:
            raise ValueError(f"q must be above 0 and at most 1, got {q}")
        return self if q == 1 else self._thinned(float(q))

    @abstractmethod
    def _draw(self, until: float, rng: np.random.Generator) -> Floats: ...

    @abstractmethod
    def _thinned(self, q: float) -> "Stream": ...

    @property
    @abstractmethod
    def _is_stationary(self) -> bool: ...

    def _figures(self) -> Iterator[tuple[str, float]]:
        yield "customers per unit of time", self.intensity
        yield "arrival instants per unit of time", self.parameter


def check_path_length(until: float, customers: float) -> None:
    """Refuse a path that would not fit in memory."""
    check.size(f"the number of arrivals by until={until:g}", customers, MAX_ARRIVALS)
