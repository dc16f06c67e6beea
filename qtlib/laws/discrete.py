"""Laws with finitely many values."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qtlib import _checks as check
from qtlib._types import Floats, Values
from qtlib.laws.base import Law
from qtlib.laws.transforms import one_minus_laplace_of_atoms
from qtlib.numerics.atoms import merge_equal
from qtlib.numerics.lattice import tail_sums

# Eight tenths added one at a time fall short of 0.8, and must still count as reaching it.
_ROUNDING = 1e-13


class Discrete(Law):
    """Takes each of `values` with the matching one of `probs`. Repeated values are merged.

    Examples
    --------
    >>> import qtlib as qt
    >>> batch = qt.Discrete([1, 2, 5], [0.5, 0.25, 0.25])
    >>> batch.mean(), batch.cdf(2)
    (2.25, 0.75)
    """

    def __init__(self, values: ArrayLike, probs: ArrayLike) -> None:
        points = check.vector("values", values)
        masses = check.probabilities("probs", probs, points.size)
        self._values, self._probs = merge_equal(points[masses > 0], masses[masses > 0])
        self._values.flags.writeable = self._probs.flags.writeable = False
        self._at_most = np.cumsum(self._probs)
        self._beyond = tail_sums(self._probs)
        self._whole = bool(np.all((self._values % 1 == 0) & (np.abs(self._values) < 2**31)))

    def __repr__(self) -> str:
        if self._values.size > 6:
            return super().__repr__()
        values, probs = (", ".join(f"{x:g}" for x in column) for column in self.atoms())
        return f"Discrete([{values}], [{probs}])"

    def support(self) -> tuple[float, float]:
        return float(self._values[0]), float(self._values[-1])

    def atoms(self) -> tuple[Floats, Floats]:
        return self._values, self._probs

    def expect(self, f: Callable[[Floats], Any]) -> Values:
        return (self._probs * f(self._values)).sum().item()

    def _cdf(self, x: Floats) -> Floats:
        return self._at_most[np.searchsorted(self._values, x, side="right") - 1]

    def _sf(self, x: Floats) -> Floats:
        return self._beyond[np.searchsorted(self._values, x, side="right") - 1]

    def _pdf(self, x: Floats) -> Floats:
        return np.zeros_like(x)

    def _ppf(self, q: Floats) -> Floats:
        lower = self._values[np.searchsorted(self._at_most[:-1], q * (1 - _ROUNDING))]
        return np.where(q > 0.999, self._isf(1 - q + 1e-16), lower)

    def _isf(self, q: Floats) -> Floats:
        return self._values[np.searchsorted(-self._beyond, -q * (1 + _ROUNDING))]

    def _rvs(self, size: int, rng: np.random.Generator) -> Any:
        draws = self._values[np.searchsorted(self._at_most[:-1], rng.random(size), side="right")]
        return draws.astype(np.int64) if self._whole else draws

    def _one_minus_laplace(self, s: Any) -> Any:
        return one_minus_laplace_of_atoms(self._values, self._probs, s)

    def _affine(self, scale: float, shift: float) -> Law:
        values = scale * self._values + shift
        return Discrete(values, self._probs) if values.size > 1 else Deterministic(values[0])


class Deterministic(Discrete):
    """Always takes `value`.

    Examples
    --------
    >>> import qtlib as qt
    >>> qt.Deterministic(3).cdf([2.9, 3])
    array([0., 1.])
    """

    def __init__(self, value: float) -> None:
        super().__init__([check.finite("value", value)], [1.0])

    @property
    def value(self) -> float:
        """The one possible value."""
        return float(self._values[0])

    def __repr__(self) -> str:
        return f"Deterministic({self.value:g})"

    def _rvs(self, size: int, rng: np.random.Generator) -> Any:
        return np.full(size, self.value, dtype=np.int64 if self._whole else float)


class Empirical(Discrete):
    """Picks one of the observed `samples`, each with the same probability.

    Examples
    --------
    >>> import qtlib as qt
    >>> qt.Empirical([4.0, 1.5, 4.0, 2.5]).pmf(4)
    0.5
    """

    def __init__(self, samples: ArrayLike) -> None:
        values, counts = np.unique(check.vector("samples", samples), return_counts=True)
        self._sample_size = int(counts.sum())
        super().__init__(values, counts / self._sample_size)
        # Counting is exact where adding up fractions is not.
        self._at_most = np.cumsum(counts) / self._sample_size
        self._beyond = (self._sample_size - np.cumsum(counts)) / self._sample_size

    def __repr__(self) -> str:
        return f"Empirical({self._sample_size:,} samples, mean {self.mean():.6g})"
