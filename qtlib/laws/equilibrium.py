"""The equilibrium law of a duration."""

from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from qtlib._types import Floats
from qtlib.laws.base import FromMoments, Law
from qtlib.laws.panels import smooth_edges
from qtlib.numerics.adaptive import locate
from qtlib.numerics.lattice import tail_sums
from qtlib.numerics.quadrature import gauss_integrals

_NODES = 12
_CROWD = 1500


class Equilibrium(FromMoments):
    """The law with density P(X > x) / E X: what remains of the gap that covers a random instant."""

    def __init__(self, law: Law) -> None:
        if not 0 < law.mean() < inf:
            raise ValueError(f"an equilibrium law needs a finite mean above 0, got {law!r}")
        self.law, self._mean, self._noise = law, law.mean(), law._noise

    def __repr__(self) -> str:
        return f"<equilibrium law of {self.law!r}>"

    def support(self) -> tuple[float, float]:
        return 0.0, self.law.support()[1]

    def _higher_moment(self, order: int) -> float:
        return self.law.moment(order + 1) / (order + 1) / self._mean

    def _pdf(self, x: Floats) -> Any:
        return self.law.sf(x) / self._mean

    def _cdf(self, x: Floats) -> Any:
        x, panel = self._locate(x)
        return self._before[panel] + self._between(self._edges[panel], x)

    def _sf(self, x: Floats) -> Any:
        x, panel = self._locate(x)
        if x.size < _CROWD:
            return self._after[panel] + self._between(x, self._edges[panel + 1])
        # In a crowd, integrate from each point to the next: a short step needs a short rule.
        cuts = np.union1d(x, self._edges[panel.min() : panel.max() + 2])
        lows, highs = cuts[:-1], cuts[1:]
        short = highs - lows < np.diff(self._edges)[self._locate(lows)[1]] / 32
        steps = np.empty(lows.size)
        for which, nodes in ((short, 4), (~short, _NODES)):
            steps[which] = self._between(lows[which], highs[which], nodes)
        return tail_sums(np.append(0, steps), self._after[panel.max()])[np.searchsorted(cuts, x)]

    def _rvs(self, size: int, rng: np.random.Generator) -> Floats:
        # Pick a panel, then a point in it by rejection: the density is greatest at its left edge.
        panel = np.searchsorted(self._before[1:-1], rng.random(size) * self._before[-1], "right")
        draws, waiting = np.empty(size), np.arange(size)
        while waiting.size:
            lows, highs = self._edges[panel[waiting]], self._edges[panel[waiting] + 1]
            draws[waiting] = x = rng.uniform(lows, highs)
            heights, ceilings = self.law.sf([x, lows])
            waiting = waiting[rng.random(x.size) * ceilings > heights]
        return draws

    @cached_property
    def _edges(self) -> Floats:
        return smooth_edges(self.law)

    @cached_property
    def _landmarks(self) -> Floats:
        return np.union1d(self.law._landmarks, self._edges[[0, -1]])

    @cached_property
    def _shares(self) -> Floats:
        return self._between(self._edges[:-1], self._edges[1:])

    @cached_property
    def _before(self) -> Floats:
        return np.append(0, np.cumsum(self._shares))

    @cached_property
    def _after(self) -> Floats:
        # A tail that barely has a mean holds some of it beyond the largest float.
        unseen = 1 - self._before[-1] if self._edges[-1] > 1e100 * self._mean else 0.0
        return tail_sums(self._shares, unseen if unseen > 1e-10 else 0.0)

    def _locate(self, x: Floats) -> tuple[Floats, Any]:
        return np.minimum(x, self._edges[-1]), locate(self._edges, x)

    def _between(self, lows: Floats, highs: Floats, nodes: int = _NODES) -> Floats:
        return gauss_integrals(self.law.sf, lows, highs, nodes) / self._mean
