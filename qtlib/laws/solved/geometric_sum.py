"""A compound geometric distribution: a first gap, and then a geometric number of others.

Its transform is q f_1(s) / (1 - (1 - q) f(s)), which gives the moments, and `renewal_series` gives
the probabilities. Gnedenko and Kovalenko, sections 2.10 and 4.2.6.
"""

from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from qtlib import _checks as check
from qtlib._types import Floats
from qtlib.laws.base import Law, Precision, landmarks, typical_size
from qtlib.laws.solved.base import ComputedLaw
from qtlib.laws.solved.partial_sums import MAX_PAIRS, PartialSums
from qtlib.laws.solved.renewal_series import RenewalSeries
from qtlib.laws.tabulated import table_error
from qtlib.laws.transforms import moment_from, one_minus_laplace
from qtlib.numerics.atoms import Atoms
from qtlib.numerics.refinement import warn_if_inexact

_BLOCK = 2**22


class GeometricSum(ComputedLaw):
    """A draw from `first`, plus draws from `gap` until a coin with chance `q` says stop.

    The coin is tossed before each of them, so there may be none. This is the gap of a thinned
    renewal stream and, with `first` at 0, Beneš's series for the wait in M/G/1.
    """

    _precision = Precision(noise=1e-7)

    def __init__(self, first: Law, gap: Law, q: float) -> None:
        self._first, self._gap, self._q = first, gap, q
        self._others, self._inherited_error = (1 - q) / q, table_error(first, gap)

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
            what = f"the work of listing the atoms of a geometric sum of {self._gap!r}"
            raise check.too_large(what, MAX_PAIRS, "use cdf or sf")
        return jumps

    @cached_property
    def _landmarks(self) -> Floats:
        levels = np.array([1e-15, 1e-6, 0.03, 0.5])
        return np.unique(
            np.concatenate([landmarks(self._first), self.atoms()[0], self.isf(levels)])
        )

    def _estimate(self, x: Floats, upper: bool) -> tuple[Floats, Floats]:
        values, errors = self._series.evaluate(x, "sf" if upper else "cdf")
        return self._q * values, self._q * errors

    def _pdf(self, x: Floats) -> Any:
        found, late = np.empty((2, x.size)), self._estimate(x, upper=False)[0] > 0.5
        found[:, late] = self._series.evaluate(x[late], "sf", slope=True)
        found[:, ~late] = self._series.evaluate(x[~late], "cdf", slope=True)
        # A density has kinks that the grid meets only to first order: promise two digits less.
        warn_if_inexact("the density", self._q * found[0], self._q * found[1] / 100, x)
        return self._q * found[0]

    def _first_step(self) -> float:
        return typical_size(self._first) + (1 + self._others) * typical_size(self._gap)

    def _nearby_atoms(self, most: float) -> Floats:
        jumps = self._series.jumps(most) if self._series.sums.first.atoms.values.size else None
        return np.zeros(0) if jumps is None else jumps.values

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
        return moment_from(
            lambda s: (1 - one_minus_laplace(self._first, s)) / self._divisor(s), order
        )

    def _laplace(self, s: Any) -> Any:
        return self._first.laplace(s) / self._divisor(s)

    def _divisor(self, s: Any) -> Any:
        """One over the transform of all the gaps after the first."""
        return 1 + self._others * one_minus_laplace(self._gap, s)
