"""A duration known by its transform, inverted by a smoothly truncated Fourier series.

The atoms are taken out first. What is left converges very fast, except at a corner of the cdf:
there the error is inversely proportional to the number of terms, and extrapolation removes it.
"""

from collections.abc import Callable, Sequence
from math import inf
from typing import Any

import numpy as np
from scipy.special import erfc

from qtlib._types import Floats
from qtlib.laws.base import FromMoments, Law, typical_size
from qtlib.laws.solved.base import ComputedLaw
from qtlib.laws.transforms import atoms_shortfall, moment_from
from qtlib.numerics.atoms import TIE, Atoms

_DAMPING = 32  # later periods of the series are weighted by exp(-32)
_TERMS = 768 * 2 ** np.arange(8)
_MOST_WORK = 2_000_000  # terms times atoms
_AIM = 1e-8
_BLOCK = 2**20


class Inverted(FromMoments, ComputedLaw):
    """The law whose E exp(-sX) is `transform(s)`, for an array or a `Taylor` series s.

    `atoms` are its values of positive probability with their masses, `parts` the laws that the
    formula is made of, and `low` its smallest value.
    """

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
        cost = values.size / 8 + sum(law.atoms()[0].size for law in parts)
        self._sizes = _TERMS[max(_MOST_WORK / max(cost, 1), _TERMS[1]) >= _TERMS]
        self._jumps = Atoms(values[masses > 0], masses[masses > 0], 0.0, inf)
        self._smooth_mass = 1 - float(masses.sum())
        self._spectra: dict[float, Any] = {}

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

    def _typical(self) -> float:
        return self._scale

    def _estimate(self, x: Floats, upper: bool) -> tuple[Floats, Floats]:
        sharp = (self._jumps.sf if upper else self._jumps.cdf)(x * (1 + TIE))
        smooth, errors = np.full(x.size, self._smooth_mass * upper), np.zeros(x.size)
        inside = x > max(self._low, 1e-100 * self._scale)
        periods = np.where(inside, 8 * 2 ** np.ceil(np.log2(np.where(inside, x, 1))), 0)
        for period in np.unique(periods[inside]):
            band = periods == period
            smooth[band], errors[band] = self._invert(x[band], period, upper, sharp[band])
        return sharp + smooth, errors

    def _invert(self, x: Floats, period: float, upper: bool, sharp: Floats) -> tuple[Any, Any]:
        """Double the terms until each point settles; all the points of an octave share them."""
        values, errors, active = np.zeros(x.size), np.full(x.size, inf), np.arange(x.size)
        for size in self._sizes:
            s, spectrum = self._spectrum(period, size)
            terms = (self._smooth_mass - spectrum if upper else spectrum) / s * 2 / period
            terms[0] /= 2
            tapers = erfc(11.5 * (np.outer(np.arange(size) / size, [1, 2, 4]) - 0.5)) / 2
            blocks = np.array_split(x[active], 1 + active.size * size // _BLOCK)
            full, half, quarter = np.concatenate(
                [(np.exp(np.outer(part, s)) @ (terms[:, None] * tapers)).real for part in blocks]
            ).T
            plain, cornered = np.abs(full - half), np.abs(2 * full - 3 * half + quarter)
            values[active] = np.where(plain <= cornered, full, 2 * full - half)
            rounding = 2e-16 * np.exp(_DAMPING * x[active] / period)
            change = np.minimum(plain, cornered)
            errors[active] = change + rounding
            active = active[change > _AIM * (np.abs(full) + sharp[active]) + 200 * rounding]
            if active.size == 0:
                break
        lost = values < errors  # in the noise, which a search for a quantile must not follow
        return np.where(lost, 0, values), errors

    def _spectrum(self, period: float, size: int) -> tuple[Any, Any]:
        """The points of the series, and there the transform of the law without its atoms."""
        s = (_DAMPING + 2j * np.pi * np.arange(size)) / period
        known = self._spectra.get(period, np.zeros(0))
        if known.size < size:
            new = s[known.size :]
            sharp = 1 - self._smooth_mass - atoms_shortfall(*self.atoms(), new)
            known = self._spectra[period] = np.append(known, self._transform(new) - sharp)
        return s, known[:size]


def atom_at_zero(mass: float) -> tuple[Floats, Floats]:
    """The atoms of a wait, which has no other."""
    return np.zeros(1), np.array([mass])
