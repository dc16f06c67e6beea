"""Laws on the whole numbers that need not have a largest value."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from math import exp, expm1, inf, isfinite, log1p
from typing import Any, NamedTuple

import numpy as np
import scipy

from qtlib import _checks as check
from qtlib._errors import warn
from qtlib._types import Floats, Values
from qtlib.laws.base import Law
from qtlib.numerics.lattice import tail_sums
from qtlib.numerics.tolerances import NEGLIGIBLE, SMALLEST

_MAX_ATOMS = 2_000_000


class CountLaw(Law):
    """A law on whole numbers. A subclass gives `_mass` as well as `_cdf` and `_sf`."""

    @abstractmethod
    def _mass(self, k: Floats) -> Floats:
        """P(X = k) for whole k in the support."""

    def atoms(self) -> tuple[Floats, Floats]:
        """The counts and their probabilities, as far as a tail of 1e-40."""
        low, high = self.support()
        middle, reach = self.ppf(0.5), 32
        while (left_out := self.cdf(middle - reach - 1) + self.sf(middle + reach)) > NEGLIGIBLE:
            if reach > _MAX_ATOMS:
                if left_out > SMALLEST:
                    warn(
                        f"a sum over the values of this count leaves out a tail of probability "
                        f"{left_out:.1e}: it spreads too far; use sf or cdf instead"
                    )
                break
            reach *= 2
        values = np.arange(max(low, middle - reach), min(high, middle + reach) + 1)
        masses = self._mass(values)
        return values[masses > 0], masses[masses > 0]

    def expect(self, f: Callable[[Floats], Any]) -> Values:
        values, masses = self.atoms()
        return (masses * f(values)).sum().item()

    def _pmf(self, k: Floats) -> Floats:
        whole = np.floor(k)
        return np.where(k == whole, self._mass(whole), 0.0)

    def _pdf(self, x: Floats) -> Floats:
        return np.zeros_like(x)

    def _first_step(self) -> float:
        return 63.0 if self.support()[0] > -inf else 0.0

    def _rvs(self, size: int, rng: np.random.Generator) -> Any:
        return self.ppf(rng.random(size)).astype(np.int64)


class Geometric(CountLaw):
    """P(X = start + k) is proportional to exp(-decay k); a ratio would lose digits near 1."""

    def __init__(self, decay: float, start: int = 0) -> None:
        self._decay, self._start = decay, start
        self._stop_chance = -expm1(-decay)

    def support(self) -> tuple[float, float]:
        return float(self._start), inf

    def mean(self) -> float:
        return self._start + exp(-self._decay) / self._stop_chance

    def var(self) -> float:
        return exp(-self._decay) / self._stop_chance**2

    def _mass(self, k: Floats) -> Floats:
        return self._stop_chance * np.exp(-self._decay * (k - self._start))

    def _cdf(self, x: Floats) -> Any:
        return -np.expm1(-self._decay * (np.floor(x) - self._start + 1))

    def _sf(self, x: Floats) -> Any:
        return np.exp(-self._decay * (np.floor(x) - self._start + 1))

    def _rvs(self, size: int, rng: np.random.Generator) -> Any:
        return self._start - 1 + rng.geometric(self._stop_chance, size)


class Logarithmic(CountLaw):
    """Batch sizes k = 1, 2, ... with probability proportional to p^k / k, for 0 < p < 1.

    A Poisson number of such batches has a negative binomial total.

    Examples
    --------
    >>> import qtlib as qt
    >>> qt.Logarithmic(0.5).pmf([1, 2]).round(4)
    array([0.7213, 0.1803])
    """

    def __init__(self, p: float) -> None:
        self._p = check.real("p", p)
        if not 0 < self._p < 1:
            raise ValueError(f"p must be strictly between 0 and 1, got {p}")
        self._total = -log1p(-self._p)

    @property
    def p(self) -> float:
        """The ratio that successive probabilities approach."""
        return self._p

    def __repr__(self) -> str:
        return f"Logarithmic({self._p:g})"

    def support(self) -> tuple[float, float]:
        return 1.0, inf

    def mean(self) -> float:
        return self._p / (1 - self._p) / self._total

    def var(self) -> float:
        if self._p < 0.1:  # the closed form cancels
            return super().var()
        return self.mean() * (1 / (1 - self._p) - self.mean())

    def _mass(self, k: Floats) -> Floats:
        return self._p**k / k / self._total

    def _cdf(self, x: Floats) -> Floats:
        return 1 - self._sf(x)  # never small: the first atom is at least 1/37

    def _sf(self, x: Floats) -> Floats:
        return scipy.stats.logser.sf(np.floor(x), self._p)  # type: ignore[no-any-return]

    def _rvs(self, size: int, rng: np.random.Generator) -> Any:
        return rng.logseries(self._p, size)


class CountTable(NamedTuple):
    """The pmf, cdf and tail of a count at `start`, `start` + 1, ...; it is never below `start`."""

    pmf: Floats
    cdf: Floats
    sf: Floats
    start: int = 0

    @classmethod
    def of(cls, masses: Floats, beyond: float = 0.0, start: int = 0) -> "CountTable":
        """The table of `masses`, with probability `beyond` left for greater counts."""
        return cls(masses, np.cumsum(masses), tail_sums(masses, beyond), start)


class TabulatedCount(CountLaw):
    """A subclass gives `_tabulate`; the table is doubled whenever a question runs off its end."""

    @cached_property
    def _table(self) -> CountTable:
        return self._tabulate(self._first_size())

    @abstractmethod
    def _tabulate(self, size: int) -> CountTable:
        """A table that reaches the count `size` - 1, or whose tail ends at 0."""

    def support(self) -> tuple[float, float]:
        return 0.0, inf if self.mean() > 0 else 0.0

    def _first_size(self) -> int:
        reach = self.mean() + 10 * self.std()
        return 64 + (int(min(reach, 4 * self.mean())) if isfinite(reach) else 0)

    def _reaching(self, count: float = inf, tail: float = 1e-290) -> CountTable:
        """The table, grown until it holds `count` or its tail has fallen to `tail`."""
        table = self._table
        while (size := table.start + table.pmf.size) <= count and table.sf[-1] > tail:
            table = self._tabulate(2 * size)
        self._table = table
        return table

    def _look_up(self, column: str, x: Floats, before: float, after: float) -> Floats:
        table = self._reaching(count=x.max())
        padded = np.concatenate([[before], getattr(table, column), [after]])
        return padded[np.clip(np.floor(x) - table.start + 1, 0, padded.size - 1).astype(int)]  # type: ignore[no-any-return]

    def _mass(self, k: Floats) -> Floats:
        return self._look_up("pmf", k, 0.0, 0.0)

    def _cdf(self, x: Floats) -> Floats:
        return self._look_up("cdf", x, 0.0, 1.0)

    def _sf(self, x: Floats) -> Floats:
        return self._look_up("sf", x, 1.0, 0.0)

    def _ppf(self, q: Floats) -> Any:
        table = self._reaching(tail=1 - q.max())
        lower = table.start + np.searchsorted(table.cdf, q)
        return np.where(q > 0.5, self._isf(1 - q), lower)

    def _isf(self, q: Floats) -> Any:
        table = self._reaching(tail=q.min())
        return table.start + np.searchsorted(-table.sf, -q).astype(float)
