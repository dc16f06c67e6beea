"""Counts made from other counts: by adding them, and by keeping each item with a given chance."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property, reduce
from operator import mul
from typing import Any

import numpy as np
import scipy

from qtlib import _checks as check
from qtlib.laws.base import Law
from qtlib.laws.counts import CountTable, TabulatedCount
from qtlib.numerics.lattice import Lattice

_MAX_SUM = 300_000
_MAX_TERMS = 1e8


class CountSum(TabulatedCount):
    """The sum of independent counts. A law that is listed many times costs little more."""

    def __init__(self, laws: Iterable[Law]) -> None:
        self._copies = Counter(laws)

    def _add_up(self, of_law: Callable[[Law], float]) -> float:
        return sum(n * of_law(law) for law, n in self._copies.items())

    @cached_property
    def _support(self) -> tuple[float, float]:
        return self._add_up(lambda x: x.support()[0]), self._add_up(lambda x: x.support()[1])

    def support(self) -> tuple[float, float]:
        return self._support

    def mean(self) -> float:
        return self._add_up(lambda law: law.mean())

    def var(self) -> float:
        return self._add_up(lambda law: law.var())

    def _tabulate(self, size: int) -> CountTable:
        counts = np.arange(check.count("the table of a sum of counts", size, maximum=_MAX_SUM))
        parts = (
            Lattice(law.pmf(counts), law.sf(size - 1), size).trimmed() ** n
            for law, n in self._copies.items()
        )
        total = reduce(mul, parts)
        return CountTable.of(total.dense(), total.beyond)

    def _rvs(self, size: int, rng: np.random.Generator) -> Any:
        return sum(law.rvs(size, rng) for law in self._copies.elements())


class ThinnedCount(TabulatedCount):
    """How many are left of a count with law `whole`, when each is kept with probability `q`."""

    def __init__(self, whole: Law, q: float) -> None:
        self._whole, self._q = whole, q

    def support(self) -> tuple[float, float]:
        return 0.0, self._whole.support()[1]

    def mean(self) -> float:
        return self._q * self._whole.mean()

    def var(self) -> float:
        return self._q**2 * self._whole.var() + (1 - self._q) * self.mean()

    def _tabulate(self, size: int) -> CountTable:
        counts, masses = self._whole.atoms()
        check.size("the work of thinning this count", size * counts.size, _MAX_TERMS)
        kept = np.array([masses @ scipy.stats.binom.pmf(k, counts, self._q) for k in range(size)])
        return CountTable.of(kept, masses @ scipy.stats.binom.sf(size - 1, counts, self._q))

    def _rvs(self, size: int, rng: np.random.Generator) -> Any:
        return rng.binomial(np.asarray(self._whole.rvs(size, rng), dtype=np.int64), self._q)
