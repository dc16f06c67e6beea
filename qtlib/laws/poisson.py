"""The Poisson law, and the total of a Poisson number of batches."""

from math import inf
from typing import Any

import numpy as np

from qtlib import _checks as check
from qtlib._types import Floats
from qtlib.laws.base import Law
from qtlib.laws.counts import CountTable, TabulatedCount
from qtlib.numerics.panjer import compound_poisson
from qtlib.numerics.poisson import poisson_pmf, poisson_window

_MAX_MEAN = 1e10
_MAX_TOTAL = 3_000_000


class Poisson(TabulatedCount):
    """The Poisson law. Its tails are sums of terms: scipy's lose digits at means in millions."""

    def __init__(self, mean: float) -> None:
        self._mean = check.non_negative("the mean count", mean)

    def __repr__(self) -> str:
        return f"<Poisson distribution with mean {self._mean:.6g}>"

    def mean(self) -> float:
        return self._mean

    def var(self) -> float:
        return self._mean

    def _tabulate(self, size: int) -> CountTable:
        check.size("the mean count", self._mean, _MAX_MEAN)
        counts, masses = poisson_window(self._mean, decades=320)
        return CountTable.of(masses, start=int(counts[0]))

    def _mass(self, k: Floats) -> Floats:
        return poisson_pmf(k, self._mean)

    def _rvs(self, size: int, rng: np.random.Generator) -> Any:
        return rng.poisson(self._mean, size)

    def _laplace(self, s: Any) -> Any:
        return np.exp(self._mean * np.expm1(-s))


class CompoundPoisson(TabulatedCount):
    """The total of a Poisson number of batches, `batches` on average, with sizes from `batch`.

    Sizes are whole numbers. They may be 0, and need not have a mean.
    """

    def __init__(self, batches: float, batch: Law) -> None:
        self._batches, self._batch = check.non_negative("the mean count", batches), batch

    def mean(self) -> float:
        return self._batches * self._batch.mean() if self._batches else 0.0

    def var(self) -> float:
        return self._batches * self._batch.moment(2) if self._batches else 0.0

    def _tabulate(self, size: int) -> CountTable:
        check.size("the table of a compound Poisson distribution", size, _MAX_TOTAL)
        rates = self._batches * self._batch.pmf(np.arange(1, size))
        larger = self._batches * self._batch.sf(size - 1)
        return CountTable.of(*compound_poisson(rates, larger, size))

    def _rvs(self, size: int, rng: np.random.Generator) -> Any:
        counts = rng.poisson(self._batches, size)
        if counts.sum() > 20_000_000:
            return super()._rvs(size, rng)
        totals = np.append(0, np.cumsum(self._batch.rvs(int(counts.sum()), rng)))
        return np.diff(totals[np.append(0, np.cumsum(counts))]).astype(np.int64)

    def _higher_moment(self, order: int) -> float:
        infinite = self._batches and self._batch.moment(order) == inf
        return inf if infinite else super()._higher_moment(order)

    def _laplace(self, s: Any) -> Any:
        return np.exp(self._batches * (self._batch.laplace(s) - 1))
