"""A duration known by its Laplace transform f, inverted by a Fourier series.

With s_k = (A + 2πik) / T, the trapezoid rule on the Bromwich integral is

    P(X <= x) ≈ (2 / T) Re Σ_k exp(s_k x) f(s_k) / s_k,  with half the term k = 0.

Its error is exp(-A), and is absolute: probabilities below about 1e-8 warn.

1. Take the atoms out of f.
2. Taper the end of the series, which then converges very fast, except at a kink of the cdf.
3. There the error is inversely proportional to the number of terms, so extrapolate.

J. Abate and W. Whitt, "The Fourier-series method for inverting transforms of probability
distributions", Queueing Systems 10, 1992.
"""

from collections.abc import Callable, Sequence
from math import inf
from typing import Any

import numpy as np
import scipy

from qtlib._types import Floats
from qtlib._value import memoised
from qtlib.laws.base import FromMoments, Law, typical_size
from qtlib.laws.solved.base import ComputedLaw
from qtlib.laws.transforms import moment_from, one_minus_laplace_of_atoms
from qtlib.numerics.atoms import Atoms
from qtlib.numerics.refinement import erratic, refine
from qtlib.numerics.tolerances import AIM, PROMISED, TIE, row_blocks

_DAMPING = 32  # later periods of the series are weighted by exp(-32)
_TERMS = 768 * 2 ** np.arange(8)
_MAX_WORK = 4e7  # terms times atoms
_MANY_KINKS = 100


class Inverted(FromMoments, ComputedLaw):
    """The law whose E exp(-sX) is `transform(s)`, for an array or a `Taylor` series s.

    `atoms` are its values of positive probability with their masses, `parts` the laws that the
    formula is made of, and `low` its smallest value.
    """

    _why_inexact = "the point is next to a kink, or the input has many atoms; check by simulation"

    def __init__(
        self,
        transform: Callable[[Any], Any],
        atoms: tuple[Floats, Floats],
        parts: Sequence[Law],
        low: float = 0.0,
    ) -> None:
        self._transform, self._low = transform, low
        self._scale = max(typical_size(law) for law in parts) or 1.0
        values, masses = atoms
        cost = values.size + sum(law.atoms()[0].size for law in parts)
        self._sizes = _TERMS[max(_MAX_WORK / max(cost, 1), _TERMS[1]) >= _TERMS]
        self._crowded = max(law.atoms()[0].size for law in parts) > _MANY_KINKS
        self._jumps = Atoms(values[masses > 0], masses[masses > 0], 0.0, inf)
        self._smooth_mass = 1 - float(masses.sum())

    def support(self) -> tuple[float, float]:
        return self._low, inf

    def atoms(self) -> tuple[Floats, Floats]:
        return self._jumps.values, self._jumps.masses

    def _higher_moment(self, order: int) -> float:
        return moment_from(self._transform, order, spare_terms=1)

    def _laplace(self, s: Any) -> Any:
        values = np.ones_like(s)
        if s.any():
            values[s != 0] = self._transform(s[s != 0])
        return values

    def _first_step(self) -> float:
        return self._scale

    def _estimate(self, x: Floats, upper: bool) -> tuple[Floats, Floats]:
        atomic = (self._jumps.sf if upper else self._jumps.cdf)(x * (1 + TIE))
        smooth, errors = np.full(x.size, self._smooth_mass * upper), np.zeros(x.size)
        inside = x > max(self._low, 1e-100 * self._scale)
        periods = np.where(inside, 8 * 2 ** np.ceil(np.log2(np.where(inside, x, 1))), 0)
        for period in np.unique(periods[inside]):
            band = periods == period
            smooth[band], errors[band] = self._invert(x[band], period, upper, atomic[band])
        return atomic + smooth, errors

    def _invert(self, x: Floats, period: float, upper: bool, atomic: Floats) -> tuple[Any, Any]:
        """Double the terms until each point settles; all the points of an octave share them."""
        rounding = 2e-16 * np.exp(_DAMPING * x / period)
        aim = PROMISED / 2 if self._crowded else AIM / 5

        def partial_sum(size: int, which: Any) -> tuple[Floats, Floats]:
            s, spectrum = self._spectrum(period, size)
            terms = (self._smooth_mass - spectrum if upper else spectrum) / s * 2 / period
            terms[0] /= 2
            # The series, and those of half and a quarter its length, each with a smooth end.
            tapers = (
                scipy.special.erfc(11.5 * (np.outer(np.arange(size) / size, [1, 2, 4]) - 0.5)) / 2
            )
            waves = (np.exp(np.outer(x[which][rows], s)) for rows in row_blocks(which.size, size))
            full, half, quarter = np.vstack(
                [wave @ (terms[:, None] * tapers) for wave in waves]
            ).real.T
            plain, at_kink = np.abs(full - half), np.abs(2 * full - 3 * half + quarter)
            if self._crowded:  # every point is near some kink, and small changes may be luck
                return full, erratic(plain, np.abs(half - quarter) / 2)
            return np.where(plain <= at_kink, full, 2 * full - half), np.minimum(plain, at_kink)

        values, errors = refine(
            partial_sum,
            self._sizes.tolist(),
            atomic,
            error=lambda *_: 0,
            allowed=lambda size, which: aim * size + 200 * rounding[which],
        )
        lost = values < errors + rounding  # noise, which a search for a quantile must not follow
        aliasing = 0 if upper else np.exp(-_DAMPING)  # a tail is smaller still a period later
        return np.where(lost, 0, values), errors + rounding + aliasing

    @memoised()
    def _spectrum(self, period: float, size: int) -> tuple[Any, Any]:
        """The points of the series, and there the transform without the atoms."""
        s = (_DAMPING + 2j * np.pi * np.arange(size)) / period
        known = self._spectrum(period, size // 2)[1] if size > _TERMS[0] else np.zeros(0)
        new = s[known.size :]
        atomic = 1 - self._smooth_mass - one_minus_laplace_of_atoms(*self.atoms(), new)
        return s, np.append(known, self._transform(new) - atomic)


def atom_at_zero(mass: float) -> tuple[Floats, Floats]:
    """The atoms of a wait, which has no other."""
    return np.zeros(1), np.array([mass])
