"""A first gap and then a geometric number of others."""

from collections.abc import Callable
from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from qtlib._types import Floats
from qtlib.laws.base import Law, typical_size
from qtlib.laws.solved.decomposition import Kind
from qtlib.laws.solved.partial_sums import PartialSums
from qtlib.laws.solved.renewal_series import RenewalSeries
from qtlib.laws.transforms import moment_from, shortfall
from qtlib.numerics.accuracy import warn_if_inexact
from qtlib.numerics.atoms import TIE, Atoms
from qtlib.numerics.bisection import first_true

_BLOCK = 2**22


class GeometricSum(Law):
    """A draw from `first`, plus draws from `gap` until a coin with chance `q` says stop.

    The coin is tossed before each of them, so there may be none. This is the gap of a thinned
    renewal stream and, with `first` at 0, Beneš's series for the wait in M/G/1.
    """

    _noise = 1e-7

    def __init__(self, first: Law, gap: Law, q: float) -> None:
        self._first, self._gap, self._q = first, gap, q
        self._others = (1 - q) / q

    def support(self) -> tuple[float, float]:
        return self._first.support()[0], inf

    def mean(self) -> float:
        return self._first.mean() + self._others * self._gap.mean()

    def var(self) -> float:
        spread = self._gap.var() + self._gap.mean() ** 2 / self._q
        return self._first.var() + self._others * spread

    def atoms(self) -> tuple[Floats, Floats]:
        return self._atoms.values, self._q * self._atoms.masses

    @cached_property
    def _series(self) -> RenewalSeries:
        return RenewalSeries(PartialSums(self._first, self._gap), self._q)

    @cached_property
    def _atoms(self) -> Atoms:
        first, gap = self._series.sums.first.atoms, self._series.sums.gap.atoms
        if first.values.size == 0:
            return first
        # Enough gaps that the chance of their all being atoms, and not stopping, is 1e-20.
        repeats = -46 / np.log(max((1 - self._q) * gap.inside, 1e-20))
        jumps = self._series.jumps(first.values[-1] + repeats * gap.values.max(initial=0))
        if jumps is None:
            raise ValueError(f"a geometric sum of {self._gap!r} has too many atoms to list")
        return jumps

    @cached_property
    def _landmarks(self) -> Floats:
        levels = np.array([1e-15, 1e-6, 0.03, 0.5])
        return np.unique(
            np.concatenate([self._first._landmarks, self.atoms()[0], self.isf(levels)])
        )

    def _cdf(self, x: Floats) -> Floats:
        return self._checked("the cdf", x, "cdf")

    def _sf(self, x: Floats) -> Floats:
        return self._checked("the tail", x, "sf")

    def _pdf(self, x: Floats) -> Floats:
        densities, late = np.empty(x.size), self._series.evaluate(x)[0] * self._q > 0.5
        densities[late] = self._checked("the density", x[late], "sf", slope=True)
        densities[~late] = self._checked("the density", x[~late], "cdf", slope=True)
        return densities

    def _checked(self, what: str, x: Floats, kind: Kind, *, slope: bool = False) -> Floats:
        values, errors = self._series.evaluate(x, kind, slope=slope)
        # A density has corners that the grid meets only to first order: promise two digits less.
        warn_if_inexact(what, x, self._q * values, self._q * errors / (100 if slope else 1))
        return self._q * values

    def _ppf(self, q: Floats) -> Floats:
        x, upper = np.empty_like(q), q > 0.5
        x[upper] = self._isf(1 - q[upper])
        x[~upper] = self._search(
            lambda x: self._q * self._series.evaluate(x)[0] >= q[~upper], q[~upper].size
        )
        return x

    def _isf(self, q: Floats) -> Floats:
        return self._search(lambda x: self._q * self._series.evaluate(x, "sf")[0] <= q, q.size)

    def _search(self, holds: Callable[[Floats], Any], size: int) -> Floats:
        """Bisection, bracketed first, since each new octave that it visits costs a solve."""
        high = float(self._first.isf(0.5) + (1 + self._others) * typical_size(self._gap))
        low = high / 2
        while high < 1e290 and not holds(np.full(size, high)).all():
            high *= 2
        while low > 1e-9 * high and holds(np.full(size, low)).any():
            low /= 2
        x = first_true(holds, low if low > 1e-9 * high else 0.0, high, size)
        return x * (1 + TIE) if self._series.sums.has_atoms else x  # an atom counts a hair early

    def _rvs(self, size: int, rng: np.random.Generator) -> Any:
        ends = np.cumsum(rng.geometric(self._q, size) - 1)
        draws = np.asarray(self._first.rvs(size, rng), dtype=float)
        needed = int(ends[-1]) if size else 0
        if needed > 100 * _BLOCK:
            return self.ppf(rng.random(size))
        for done in range(0, needed, _BLOCK):
            owners = np.searchsorted(ends, np.arange(done, min(done + _BLOCK, needed)), "right")
            draws += np.bincount(owners, self._gap.rvs(owners.size, rng), size)
        return draws

    def _higher_moment(self, order: int) -> float:
        if inf in (self._gap.moment(order), self._first.moment(order)):
            return inf
        return moment_from(lambda s: (1 - shortfall(self._first, s)) / self._divisor(s), order)

    def _laplace(self, s: Any) -> Any:
        return self._first.laplace(s) / self._divisor(s)

    def _divisor(self, s: Any) -> Any:
        """One over the transform of all the gaps after the first."""
        return 1 + self._others * shortfall(self._gap, s)
