"""The time that an M/G/1 queue takes to empty, from Kendall's and Prabhu's formula.

From the work z its distribution is (z / t) dK(t - z, t), where K(x, t) is the cdf of the work that
arrives in a time t: Prabhu, equation (3.3). That of a busy period is dK(t, t) / (λt).

1. Sum the jumps and kinks of K exactly; see `compound_poisson`.
2. While t holds few jobs, sum the remainder over a whole grid; see `saddle_point`.
3. Later it is smooth. Integrate its density over bands of t, each with its own grids.
4. For a far tail, add up the later bands, and extrapolate their sum by Aitken's method.

The moments come from Takács's equation for the transform.
"""

from collections.abc import Callable
from functools import cached_property
from math import ceil, expm1, inf, log
from typing import Any

import numpy as np

from qtlib._types import Floats
from qtlib._value import memoised
from qtlib.laws.base import Law
from qtlib.laws.discrete import Deterministic
from qtlib.laws.solved.base import ComputedLaw
from qtlib.laws.solved.compound_poisson import band_of, input_of
from qtlib.laws.solved.saddle_point import FEW_JOBS
from qtlib.laws.tabulated import table_error
from qtlib.laws.transforms import busy_exponent, escape_rate, moment_from, one_minus_laplace
from qtlib.numerics.atoms import Atoms
from qtlib.numerics.lattice import tail_sums
from qtlib.numerics.piecewise import Mesh, Piecewise
from qtlib.numerics.poisson import poisson_pmf
from qtlib.numerics.projection import read_sums
from qtlib.numerics.refinement import excused, refine, warn_if_inexact
from qtlib.numerics.tolerances import PROMISED, TIE

_LEVELS = 11
_MAX_BANDS = 160


class EmptyingTime(ComputedLaw):
    """The time to clear the work `start`, or a busy period if that is 0. Jobs are never 0.

    Inside, x is the work that arrives meanwhile, so that the time is `start` + x.
    """

    def __init__(self, rate: float, job: Law, start: float = 0.0) -> None:
        self._rate, self._job, self._start = rate, job, start
        self._input, self._spare = input_of(job), 1 - rate * job.mean()
        self._inherited_error = table_error(job)
        self._first = Deterministic(start) if start else job

    def support(self) -> tuple[float, float]:
        return self._first.support()[0], inf

    def atoms(self) -> tuple[Floats, Floats]:
        return self._start + self._jumps.values, self._jumps.masses

    def mean(self) -> float:
        return self._first.mean() / self._spare if self._spare > 1e-15 else inf

    def var(self) -> float:
        if self.mean() == inf:
            return inf
        spread = self._rate * self._job.moment(2) * self.mean()
        return (spread + self._first.var()) / self._spare**2

    def _higher_moment(self, order: int) -> float:
        if inf in (self.mean(), self._job.moment(order)):
            return inf
        return moment_from(lambda s: 1 - one_minus_laplace(self._first, self._exponent(s)), order)

    def _laplace(self, s: Any) -> Any:
        roots = np.full_like(s, self._escape)
        if s.any():
            roots[s != 0] = self._exponent(s[s != 0])
        return self._first.laplace(roots)

    def _exponent(self, s: Any) -> Any:
        """The x for which E exp(-sT) = E exp(-xZ), where Z is the first work."""

        def inflow(x: Any) -> Any:
            return self._rate * one_minus_laplace(self._job, x)

        return busy_exponent(s, inflow, 1 - self._spare, self._escape)

    @cached_property
    def _escape(self) -> float:
        return escape_rate(self._rate, self._job) if self._spare < -1e-15 else 0.0

    def _p_infinite(self) -> float:
        return -expm1(-self._escape * self._start) if self._start else self._escape / self._rate

    def _first_step(self) -> float:
        return self._start + self._input.typical

    def _weight(self, x: Floats) -> Floats:
        return self._start / (self._start + x) if self._start else 1 / (self._rate * x)

    def _of_count(self, n: Any, x: Floats) -> Floats:
        """The weight times the chance of n arrivals, arranged so that x may be 0."""
        mean = self._rate * (self._start + x)
        if self._start:
            return self._weight(x) * poisson_pmf(n, mean)
        return np.where(n > 0, poisson_pmf(np.maximum(n, 1) - 1, mean) / np.maximum(n, 1), 0)

    @cached_property
    def _jumps(self) -> Atoms:
        counts, values, masses = self._input.jumps
        return Atoms.of(values, masses * self._of_count(counts, values), inf)

    def _pmf(self, k: Floats) -> Floats:
        x, slack = k - self._start, TIE * k
        values, masses = np.append(self._jumps.values, inf), np.append(self._jumps.masses, 0)
        index = np.searchsorted(values, x - slack)
        found = np.where(values[index] <= x + slack, masses[index], 0.0)
        if step := self._input.step:
            whole = np.abs(x - step * np.rint(x / step)) <= slack
            found[whole] += step * self._remainder_density(x[whole], found[whole] / step)
        return found

    def _pdf(self, x: Floats) -> Floats:
        work, densities = x - self._start, np.zeros(x.size)
        for n, shift, factor in self._input.kinks(work.max()):
            densities += factor * self._of_count(n, work) * self._job.pdf(work - shift)
        if not self._input.job.continuous_mass:
            return densities
        return densities + self._remainder_density(work, densities)

    def _remainder_density(self, x: Floats, beside: Floats) -> Floats:
        values, errors = refine(
            lambda level, i: self._remainder(x[i], level), range(_LEVELS), beside
        )
        # A density has kinks that a grid meets only to first order: promise two digits less.
        warn_if_inexact("the density", values + beside, errors / 100, self._start + x)
        return values.clip(0)

    def _remainder(self, x: Floats, level: int) -> Floats:
        densities = self._input.of_remainder("pdf", x, self._rate * (self._start + x), level)
        return densities * self._weight(np.maximum(x, 1e-290))

    def _estimate(self, x: Floats, upper: bool) -> tuple[Floats, Floats]:
        work = np.maximum(x - self._start + TIE * x * bool(self._jumps.values.size > 1), 0)
        values, errors = self._total(work, self._below, upper=False)
        if not upper:
            return values, errors
        # The complement loses nothing while it is large, and it spares the bands above.
        values, small = 1 - values, 1 - values < np.maximum(0.003, errors / PROMISED)
        if small.any():
            values[small], errors[small] = self._total(work[small], self._above, upper=True)
        return values, errors

    def _total(
        self, x: Floats, remainder: Callable[[Floats, Floats], Floats], upper: bool
    ) -> tuple[Floats, Floats]:
        exact = self._exact(x, upper)
        values, errors = self._input.as_staircase(lambda y: remainder(y, exact), x)
        if not upper:  # the remainder needs two jobs, one of them at most x / 2; the rest is noise
            most = 2 * self._input.law.cdf(x / 2)
            values, errors = values.clip(-most, most), errors.clip(-most, most)
        return exact + values, np.abs(errors)

    def _exact(self, x: Floats, upper: bool) -> Any:
        total = self._jumps.sf(x) + self._p_infinite() if upper else self._jumps.cdf(x)
        if self._input.job.continuous_mass:
            reach = (150 + 2 * len(self._input.powers)) / self._rate
            edges = np.union1d(x, np.linspace(0, reach, int(reach * self._rate / 2)))
            for ends, parts in self._input.integrate_kinks(edges[None], self._of_count):
                before = np.searchsorted(ends[0], x, side="right")
                padded = np.append(0, parts[0])
                total = total + (tail_sums(padded) if upper else np.cumsum(padded))[before]
        return total

    def _below(self, x: Floats, beside: Floats) -> Floats:
        """The remainder up to each x, and its error."""
        result, bands = np.zeros((2, x.size)), band_of(x)
        first = max(int(band_of(np.array(self._input.remainder_begins))), self._last_early_band)
        early = (bands < first) & (x > self._input.remainder_begins)
        # So soon after 0 that a second job cannot matter, the exact terms are everything.
        early &= self._rate * (self._start + x) > 1e-12
        for band in np.unique(bands[early]).tolist():
            here = early & (bands == band)
            result[:, here] = self._part(band, x[here], False, beside[here])
        so_far = np.zeros(2)
        for band in range(first, bands.max() + 1):
            if (here := bands == band).any():
                inside = self._part(band, x[here], False, beside[here] + so_far[0])
                result[:, here] = so_far[:, None] + inside
            later = bands > band
            if not later.any():
                break
            scale = beside[later].min() + so_far[0]
            so_far = so_far + self._whole(band, False, scale)
            if scale > 1 - self._p_infinite() - 1e-9:  # nothing is left for the bands above
                result[:, later] = so_far[:, None]
                break
        return result

    def _above(self, x: Floats, beside: Floats) -> Floats:
        """The remainder beyond each x, and its error."""
        result = np.zeros((2, x.size))
        bands = band_of(np.maximum(x, self._input.remainder_begins))
        for band in np.unique(bands).tolist():
            here = bands == band
            rough = beside[here] + np.abs(self._integral(band, 2, x[here], True))
            beyond = self._beyond(band, float(rough.min()))
            result[:, here] = beyond[:, None] + self._part(
                band, x[here], True, beside[here] + beyond[0]
            )
        return result

    def _beyond(self, band: int, scale: float) -> Floats:
        """The bands above, summed until what is left is a geometric series or nothing."""
        total, sums, guesses, better = np.zeros(2), [0.0], [inf], [inf]
        bulk = 2 * self._first_step() / max(abs(self._spare), 0.01)
        for later in range(band + 1, band + _MAX_BANDS):
            mass = self._whole(later, True, scale + total[0])
            total, top = total + mass, 2 ** (later / 2)
            sums.append(total[0])
            guesses.append(_limit(sums))
            better.append(_limit(guesses))
            change, guess = min((abs(x[-1] - x[-2]), x[-1]) for x in (guesses, better))
            left = abs(guess - total[0])
            allowed = max(3e-8 * (scale + abs(guess)) + 1e-24, 10 * mass[1], excused())
            # A rare long job may lie beyond a valley.
            if change < allowed and top > bulk and self._job.sf(top) < 10 * left + allowed:
                break
        return np.array([guess, total[1] + change])

    def _whole(self, band: int, upper: bool, scale: float) -> Floats:
        end = np.array([2 ** ((band - upper) / 2)])
        return self._part(band, end, upper, np.array([scale])).ravel()

    def _part(self, band: int, x: Floats, upper: bool, scale: Floats) -> Floats:
        def at_level(level: int, which: Any) -> Any:
            return self._integral(band, level, x[which], upper)

        solve = self._input.refine if band <= self._last_early_band else refine
        return np.array(solve(at_level, self._levels(band), scale))

    @cached_property
    def _last_early_band(self) -> int:
        """Up to the top of this band there is time for only a few jobs."""
        room = FEW_JOBS / self._rate - self._start
        return int(band_of(np.array(room))) - 1 if room > 0 and not self._input.step else -2000

    def _levels(self, band: int) -> range:
        top = 2 ** (band / 2)
        first = self._input.first_level(top)
        if band <= self._last_early_band:
            return range(4, _LEVELS) if self._input.is_off_lattice else range(first, _LEVELS - 1)
        # Far out, every job is much shorter than a step, and coarse grids all miss the law.
        if self._job.sf(top / 100) < 1e-30:
            first = max(first, min(int(log(1 + top / self._input.typical, 4)) - 5, 7))
        if top > 1000 * self._input.typical:
            return range(first, _LEVELS)
        return range(first, max(4 if self._input.is_off_lattice else 7, first + 3))

    def _integral(self, band: int, level: int, x: Floats, upper: bool) -> Any:
        """The remainder from x to the top of its band, or to x from the bottom (0 if early)."""
        if band > self._last_early_band:
            table = self._table(band, level)
            return table.beyond(x) if upper else table.up_to(x)
        sums, step, first = self._early_sums(band, level, upper)
        values = read_sums(sums, np.append(x, 2 ** (band / 2)) / step - first)
        return values[:-1] - upper * values[-1]

    @memoised()
    def _early_sums(self, band: int, level: int, upper: bool) -> tuple[Floats, float, int]:
        """The tails or running sums of the remainder on a grid; its step, and its first point."""
        grid = self._input.grid(band, level)
        found = grid.diagonal("sf" if upper else "cdf", 2 ** (band / 2), self._start, self._rate)
        masses = found.masses * (self._rate * self._start or 1)
        return tail_sums(masses) if upper else np.cumsum(masses), grid.step, found.start

    @memoised()
    def _table(self, band: int, level: int) -> Piecewise:
        """The density of the remainder, on a mesh that grows finer along with the grid."""
        top = 2 ** (band / 2)
        growth = 1.7 if top < 1000 * self._input.typical else 1.2
        panels = 1 + level - (first := self._levels(band).start)
        panels = max(panels, ceil(growth ** (level - first)))
        mesh = Mesh(np.linspace(top / 2**0.5, top, panels + 1))
        return mesh.fit(self._remainder(mesh.points.ravel(), level).reshape(mesh.points.shape))


def _limit(terms: list[float]) -> float:
    """Where a sequence would end if its steps went on shrinking in one ratio (Aitken)."""
    earlier, step = np.diff(terms[-3:]) if len(terms) > 3 else (0.0, 0.0)
    shrinking = 0 < abs(step) < abs(earlier) and step * earlier > 0
    return float(terms[-1] + step**2 / (earlier - step)) if shrinking else terms[-1]
