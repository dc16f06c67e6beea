"""The area under the tail of a duration, tabulated once and then read at very many points.

`Equilibrium` holds the same area, but needs a finite mean and integrates afresh at each point.
This table has more panels than `smooth_edges`, and is read without a call to the law.
"""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from qtlib._types import Floats
from qtlib.laws.base import Law
from qtlib.laws.panels import doubling_marks, resolve_tail
from qtlib.numerics.adaptive import RunningIntegral

NODES = 12  # Gauss points that are enough between two of the edges
_NEGLIGIBLE = 1e-45


class TailArea:
    """Integrals of P(X > x) for a law on [0, inf). The tail is smooth between the `edges`."""

    def __init__(self, law: Law) -> None:
        self._law = law
        marks = np.union1d(law._landmarks, 0 if law.support()[1] else [0, 1])
        far = marks[-1] * 2.0 ** np.arange(60)
        alive = int(np.count_nonzero(law.sf(far) > _NEGLIGIBLE))
        self._is_heavy = alive == far.size
        middle = marks[marks.size // 2]
        hints = middle * 2.0 ** np.append(np.arange(-12, -3), np.arange(-3, 8, 1 / 3))
        marks, floor = np.union1d(marks, far[: alive + 1]), _NEGLIGIBLE * middle
        panels = resolve_tail(law, marks, floor, hints)
        self.coarse_edges = panels.mirrored_edges  # enough for a simulation to slice time by
        if (more := doubling_marks(law, marks)).size:
            panels = resolve_tail(law, np.union1d(marks, more), floor, hints)
        self.edges = panels.mirrored_edges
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
