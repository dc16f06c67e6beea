"""Finitely many point masses, convolved exactly."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

import numpy as np

from qtlib._types import Floats
from qtlib._value import Value
from qtlib.numerics.lattice import Lattice, tail_sums
from qtlib.numerics.tolerances import TIE


@dataclass(frozen=True, eq=False)
class Atoms(Value):
    """Masses at sorted `values` up to `horizon`, and one lump for the rest. `*` convolves."""

    values: Floats
    masses: Floats
    beyond: float
    horizon: float

    @classmethod
    def of(cls, values: Floats, masses: Floats, horizon: float, beyond: float = 0.0) -> "Atoms":
        """Sort the masses, and merge those that differ only by rounding."""
        inside = values <= horizon * (1 + TIE)
        beyond += float(masses[~inside].sum())
        inside &= masses > 1e-60
        order = np.argsort(values[inside], kind="stable")
        values, masses = values[inside][order], masses[inside][order]
        starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > TIE * np.abs(values))
        ends = np.append(starts[1:], values.size)[: starts.size]
        # The middle one of each cluster, so that rounding does not drift over many sums.
        return cls(values[(starts + ends) // 2], np.add.reduceat(masses, starts), beyond, horizon)

    @classmethod
    def mix(cls, parts: list[Self], weights: Floats) -> "Atoms":
        """The weighted sum of measures with one horizon."""
        values = np.concatenate([part.values for part in parts])
        masses = np.concatenate([w * part.masses for w, part in zip(weights, parts, strict=True)])
        beyond = float(weights @ [part.beyond for part in parts])
        return cls.of(values, masses, parts[0].horizon, beyond)

    def __mul__(self, other: Self) -> "Atoms":
        beyond = self.beyond * (other.inside + other.beyond) + self.inside * other.beyond
        values = np.add.outer(other.values, self.values).ravel()
        return self.of(values, np.outer(other.masses, self.masses).ravel(), self.horizon, beyond)

    @property
    def inside(self) -> float:
        """The mass up to the horizon."""
        return float(self.masses.sum())

    def cdf(self, x: Floats) -> Any:
        """The mass up to x."""
        return np.append(0, np.cumsum(self.masses))[np.searchsorted(self.values, x, side="right")]

    def sf(self, x: Floats) -> Any:
        """The mass above x."""
        tails = tail_sums(np.append(0, self.masses), self.beyond)
        return tails[np.searchsorted(self.values, x, side="right")]

    def on_lattice(self, step: float) -> Lattice:
        """The same masses, when every value is a multiple of `step`."""
        size = int(self.horizon * (1 + TIE) / step) + 1
        places = np.rint(self.values / step).astype(int)
        masses = np.bincount(places, self.masses, size + 1).astype(float)
        return Lattice(masses[:size], self.beyond + float(masses[size:].sum()), size)


def merge_equal(values: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """The distinct values in order, and the total mass at each."""
    distinct, which = np.unique(values.ravel(), return_inverse=True)
    return distinct, np.bincount(which, masses.ravel()).astype(float)


def common_step(values: Floats, finest: float) -> float | None:
    """The largest step, `finest` or more, of which all `values` are multiples, if there is one."""
    values = values[values > 0]
    if values.size == 0:
        return np.inf
    smallest, parts = float(values.min()), 1
    while (step := smallest / parts) >= finest:
        ratios = values / step
        misfits = ratios[np.abs(ratios - np.rint(ratios)) > TIE / 4 * ratios]
        if misfits.size == 0:
            return step
        fraction = Fraction(float(misfits[0])).limit_denominator(int(step / finest))
        if fraction.denominator == 1:
            break
        parts *= fraction.denominator
    return None
