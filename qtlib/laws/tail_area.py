"""The area under the tail of a duration, tabulated once and then read at very many points."""

from functools import cached_property, lru_cache, partial
from math import inf
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from qtlib._types import Floats
from qtlib.laws.base import Law
from qtlib.numerics.adaptive import RunningIntegral, resolve
from qtlib.numerics.lattice import tail_sums
from qtlib.numerics.quadrature import gauss_rule

NODES = 12
_NEGLIGIBLE = 1e-45
_MANY = 1000

# Lagrange's polynomials on the Gauss nodes: their values at the two ends, and weighted slopes.
_POINTS, _WEIGHTS = legendre.leggauss(NODES)
_BASIS = np.linalg.inv(legendre.legvander(_POINTS, NODES - 1))
_ENDS = legendre.legvander(np.array([-1.0, 1.0]), NODES - 1) @ _BASIS
_SLOPES = _WEIGHTS[:, None] * legendre.legvander(_POINTS, NODES - 2) @ legendre.legder(_BASIS)


class TailArea:
    """Integrals of P(X > x) for a law on [0, inf). The tail is smooth between the `edges`."""

    def __init__(self, law: Law) -> None:
        self._law = law
        marks = np.union1d(law._landmarks, 0 if law.support()[1] else [0, 1])
        far = marks[-1] * 2.0 ** np.arange(60)
        alive = int(np.count_nonzero(law.sf(far) > _NEGLIGIBLE))
        self._is_heavy = alive == far.size
        middle = marks[marks.size // 2]
        marks = np.union1d(marks, far[: alive + 1])
        hints = -middle * 2.0 ** np.append(np.arange(-12, -3), np.arange(-3, 8, 1 / 3))
        # From the far end inwards, so that each piece of the tail is accurate for its own size.
        solve = partial(
            resolve, lambda x: law.sf(-x), -marks[::-1], hints, law._noise, _NEGLIGIBLE * middle
        )
        panels = solve(most_new=2 * _MANY)
        if panels.edges.size > marks.size + _MANY:  # some scipy tails are 1 - cdf
            panels = solve(noise=2e-15)
        self.edges = np.abs(panels.edges[::-1])
        self._running, self._total = RunningIntegral(panels), float(panels.integrals.sum())

    def between(self, ages: Floats) -> Any:
        """The area between each two neighbours on the last axis, along which `ages` fall."""
        after, before = self._running.both_sides(-ages)
        areas = np.where(after[..., 1:] < before[..., :-1], np.diff(after), -np.diff(before))
        endless = np.isinf(ages[..., :-1]) & np.isfinite(ages[..., 1:])
        return np.maximum(areas, 0) + (np.where(endless, self._unseen, 0) if endless.any() else 0)

    @cached_property
    def _unseen(self) -> float:
        """A tail that barely has a mean holds some of it beyond the last edge."""
        rest = self._law.mean() - self._total if self._is_heavy else 0.0
        return rest if rest > 1e-10 * self._total else 0.0


@lru_cache(maxsize=64)
def tail_area(law: Law) -> TailArea:
    """One table for each law."""
    return TailArea(law)


def expectation_rule(law: Law, cuts: Floats, top: Floats) -> tuple[Floats, Floats]:
    """Points and weights for E f(X), in one row for each row of `cuts` and entry of `top`.

    f is smooth between the cuts, and constant above `top`. The weights come from integrating by
    parts, so no density is needed and a pole in one does no harm.
    """
    values, masses = law.atoms()
    rows = len(top)
    points, weights = np.tile(values, (rows, 1)), masses * (values <= top[:, None])
    if masses.sum() < 1 - 1e-14:
        own = tail_area(law).edges
        own = np.tile(own[: np.searchsorted(own, top.max()) + 1], (rows, 1))
        cuts = np.sort(np.hstack([own, cuts, top[:, None]]).clip(0, top[:, None]), axis=1)
        x = gauss_rule(cuts[:, :-1].ravel(), cuts[:, 1:].ravel(), NODES)[0].reshape(rows, -1, NODES)
        in_atoms = tail_sums(np.append(0, masses))
        inner, ends = (law.sf(u) - in_atoms[np.searchsorted(values, u, "right")] for u in (x, cuts))
        shares = ends[:, :-1, None] * _ENDS[0] - ends[:, 1:, None] * _ENDS[1] + inner @ _SLOPES
        shares *= np.diff(cuts)[..., None] > 0
        points = np.hstack([points, x.reshape(rows, -1)])
        weights = np.hstack([weights, shares.reshape(rows, -1)])
    return np.c_[points, np.full(rows, inf)], np.c_[weights, law.sf(top)]
