"""Laws whose probabilities are costly to compute, and come with an estimate of their error."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root

from qtlib import _checks as check
from qtlib._types import Floats, Values
from qtlib.laws.base import Law
from qtlib.numerics.accuracy import warn_if_inexact
from qtlib.numerics.atoms import Atoms
from qtlib.numerics.lattice import tail_sums
from qtlib.numerics.piecewise import Mesh, subdivide
from qtlib.numerics.refinement import refine

_MOST_BREAKS = 60


class ComputedLaw(Law):
    """A law on [0, inf]. A subclass gives `_estimate` and `_typical`."""

    _noise = 1e-7

    @abstractmethod
    def _estimate(self, x: Floats, upper: bool) -> tuple[Floats, Floats]:
        """The tail if `upper`, or else the cdf, and the error of each value."""

    @abstractmethod
    def _typical(self) -> float:
        """A distance from the smallest value, at which the search for a quantile begins."""

    def _never(self) -> float:
        """The probability of an infinite value."""
        return 0.0

    def _nearby_atoms(self) -> Floats:
        """Sorted points that include every atom; a quantile next to one of them is that point."""
        return self.atoms()[0]

    def expect(self, f: Callable[[Floats], Any]) -> Values:
        """E f(X), for a smooth f that takes arrays. It integrates by parts, against the tail."""
        values, masses = self.atoms()
        jumps, low = Atoms(values, masses, self._never(), inf), np.array(self.support()[:1])

        def smooth_tail(x: Floats) -> Any:
            return self._estimate(x, upper=True)[0] - jumps.sf(x)

        def by_parts(mesh: Mesh) -> Floats:
            slopes = mesh.slopes(f(mesh.points.ravel()).reshape(mesh.points.shape))
            tails = smooth_tail(mesh.points.ravel()).reshape(slopes.shape)
            total = mesh.integrals(slopes * tails).sum() + f(low)[0] * smooth_tail(low)[0]
            total += masses @ f(values)
            return np.array([total.real, total.imag])

        real, imaginary = self._integrate(by_parts, self._landmarks, 2)
        endless = self._never() * f(np.array([inf]))[0].real if self._never() else 0.0
        return complex(real + endless, imaginary) if imaginary else float(real + endless)

    def limited_mean(self, x: ArrayLike) -> Values:
        return self._area(check.array("x", x, low=0, finite=True), upper=False)

    def excess(self, x: ArrayLike) -> Values:
        points = check.array("x", x, finite=True)
        if self.mean() == inf:
            return check.unwrap(np.full(points.shape, inf))
        return self._area(points, upper=True)

    def _area(self, x: Floats, upper: bool) -> Values:
        """The area under the tail, from 0 to each x or from there on."""
        edges = np.union1d(np.append(self._landmarks, 0), x)

        def areas(mesh: Mesh) -> Any:
            tails, inside = np.ones(mesh.points.shape), mesh.points > self.support()[0]
            tails[inside] = self._estimate(mesh.points[inside], upper=True)[0]
            parts = np.append(0, mesh.integrals(tails))
            sums = tail_sums(parts) if upper else np.cumsum(parts)
            # A heavy tail keeps some of its mean beyond the last edge.
            unseen = self.mean() - min(edges[0], 0) - parts.sum() if upper else 0.0
            unseen *= unseen > 1e-7 * parts.sum()
            return unseen + sums[np.searchsorted(mesh.edges, x.ravel())]

        wanted = edges if upper else edges[edges <= max(x.max(initial=0), edges[1])]
        return check.unwrap(self._integrate(areas, wanted, x.size).reshape(x.shape))

    def _integrate(self, on_mesh: Callable[[Mesh], Floats], edges: Floats, size: int) -> Floats:
        def at_level(level: int, which: Any) -> Floats:
            return on_mesh(Mesh(subdivide(edges, np.full(edges.size - 1, 2**level))))[which]  # type: ignore[no-any-return]

        values, errors = refine(at_level, range(3), np.zeros(size))
        warn_if_inexact("an integral, entry", np.arange(float(size)), values, errors)
        return values

    @cached_property
    def _landmarks(self) -> Floats:
        """The heaviest atoms, and steps that double until the tail is spent."""
        (low, high), (values, masses) = self.support(), self.atoms()
        ends = list(low + self._typical() * 8.0 ** np.arange(-8, 1))
        while ends[-1] < min(high, 1e40 * ends[0]):
            if (
                self._estimate(np.array(ends[-1:]), upper=True)[0][0]
                < self._never() * 1.0000001 + 1e-14
            ):
                break
            ends.append(2 * ends[-1] - low)
        heavy = values[np.argsort(-masses)[:_MOST_BREAKS]]
        return np.unique(np.concatenate([[low], np.minimum(ends, high), heavy]))

    def _cdf(self, x: Floats) -> Floats:
        values, errors = self._estimate(x, upper=False)
        warn_if_inexact("the cdf", x, values, errors)
        return values

    def _sf(self, x: Floats) -> Floats:
        values, errors = self._estimate(x, upper=True)
        warn_if_inexact("the tail", x, values, errors)
        return values

    def _ppf(self, q: Floats) -> Floats:
        x, late = np.full(q.size, inf), q > 0.99
        x[late] = self._isf(1 - q[late])
        early = ~late & (q < 1 - self._never())
        x[early] = self._search(q[early], upper=False)
        return x

    def _isf(self, q: Floats) -> Floats:
        x, finite = np.full(q.size, inf), q > self._never()
        x[finite] = self._search(q[finite], upper=True)
        return x

    def _search(self, q: Floats, upper: bool) -> Floats:
        """Bracket each quantile and interpolate: bisection would cost 64 evaluations."""
        low, high = self.support()

        def surplus(x: Floats, level: Floats) -> Floats:
            found = self._estimate(x.ravel(), upper)[0].reshape(x.shape)
            gap = np.log(np.maximum(found, 1e-300) / level)
            return (-gap if upper else gap) + 1e-13  # a level that an atom just reaches counts

        x = np.full(q.size, low)
        if q.size == 0 or not (later := surplus(x, q) < 0).any():
            return x
        q, lows = q[later], x[later]
        highs = np.minimum(lows + self._typical(), high)
        while (short := (surplus(highs, q) < 0) & (highs < min(high, 1e290))).any():
            lows[short], highs[short] = highs[short], np.minimum(2 * highs[short] - low, high)
        root = find_root(
            surplus, (lows, highs), args=(q,), tolerances={"xrtol": 1e-10, "fatol": 1e-14}
        )
        found = np.where(root.success, root.x, highs)
        atoms = np.append(self._nearby_atoms(), inf)
        nearest = atoms[np.searchsorted(atoms, found * (1 - 1e-9))]
        x[later] = np.where(nearest <= found * (1 + 1e-9), nearest, found)
        (self.sf if upper else self.cdf)(x)  # warns if the answers rest on doubtful values
        return x
