"""The part of a duration that lies beyond a given length."""

from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from qtlib._types import Floats
from qtlib.laws.base import Law
from qtlib.laws.panels import smooth_edges
from qtlib.numerics.piecewise import Mesh


class Excess(Law):
    """max(X - `length`, 0)."""

    def __init__(self, law: Law, length: float) -> None:
        self._law, self._length, self._noise = law, length, law._noise
        self._mean = float(law.excess(length))

    def support(self) -> tuple[float, float]:
        low, high = self._law.support()
        return max(low - self._length, 0.0), max(high - self._length, 0.0)

    def atoms(self) -> tuple[Floats, Floats]:
        values, masses = self._law.atoms()
        later = values > self._length
        values = np.append(0, values[later] - self._length)
        masses = np.append(self._law.cdf(self._length), masses[later])
        return values[masses > 0], masses[masses > 0]

    def mean(self) -> float:
        return self._mean

    def var(self) -> float:
        if self._law.var() == inf:
            return inf
        mesh = Mesh(smooth_edges(self))
        return mesh.integral(2 * mesh.points * self.sf(mesh.points)) - self._mean**2

    def _cdf(self, x: Floats) -> Any:
        return self._law.cdf(x + self._length)

    def _sf(self, x: Floats) -> Any:
        return self._law.sf(x + self._length)

    @cached_property
    def _landmarks(self) -> Floats:
        marks = np.append(self._law._landmarks, self._law.isf(self._law.sf(self._length) / 2))
        return np.unique(np.maximum(marks - self._length, 0))
