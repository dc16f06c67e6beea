"""The smooth remainder of a compound Poisson distribution, by the FFT.

On a grid its generating function is exp(m (G(z) - 1)), less the exact terms. Each point is read on
a circle through its saddle point, whose radius moves the bulk of the distribution to that point.
So a probability of 1e-20 is as accurate as one of a half.

Exponential tilting is from "Computation of compound distributions I: aliasing errors and
exponential tilting", ASTIN Bulletin, 1999.
"""

from functools import lru_cache
from math import ceil, log
from typing import Any

import numpy as np
import scipy

from qtlib._types import Floats
from qtlib.laws.solved.decomposition import Decomposition, Kind
from qtlib.numerics.poisson import poisson_pmf, poisson_range
from qtlib.numerics.projection import OVERHANG, STENCIL, centred_tails, reading_weights
from qtlib.numerics.tolerances import ALIASING, BLOCK

_LEFT = 24  # points kept to the left of 0, where centred shares stray
_WORTH_TILTING = 6.0


class SaddlePointGrid:
    """Amounts up to `top`, without the exact terms of sums of `depth` jobs or fewer."""

    def __init__(self, job: Decomposition, depth: int, step: float, top: float) -> None:
        self._job, self._depth, self._step = job, depth, step
        # A job longer than this is cut short, which no amount up to `top` can notice.
        self._size = ceil(1.05 * top / step) + 3 * STENCIL
        self._points = scipy.fft.next_fast_len(4 * (self._size + _LEFT), real=True)
        self._tails = np.zeros((2, self._size + STENCIL - 2))
        if job.atoms.values.size:
            self._tails[0] = centred_tails(job.atoms.sf, job.atoms.values, step, self._size)
        if job.continuous_mass:
            self._tails[1] = centred_tails(
                lambda x: job.smooth("sf", x), job.edges, step, self._size
            )
        self._tails = self._tails[:, : np.flatnonzero(self._tails.any(axis=0)).max(initial=0) + 1]
        self._places = np.arange(self._tails.shape[1]) - OVERHANG
        sizes = 1.15 ** np.arange(log(self._size / 4) / log(1.15)) * 2 / self._size
        self._tilts = np.concatenate([-sizes[::-1], [0], sizes])
        self._growth = np.array([self._growth_at(tilt) for tilt in self._tilts])
        self._turns = np.maximum.accumulate(np.diff(self._growth) / np.diff(self._tilts))
        self._circle = lru_cache(maxsize=2 + 2**15 // self._points)(self._new_circle)

    def total(self, m: Floats) -> Any:
        """The mass of the remainder."""
        counts = np.arange(2.0, self._depth + 1) if self._job.continuous_mass else np.zeros(0)
        atomic = 1 - self._job.continuous_mass
        blurred = 1 - atomic ** (counts - 1) * (atomic + counts * self._job.continuous_mass)
        return scipy.special.pdtrc(self._depth, m) + poisson_pmf(counts, m[:, None]) @ blurred

    def read(self, reading: Kind, x: Floats, m: Floats, slope: float = 0.0) -> Floats:
        """The cdf, tail or density at each x, for the matching mean count m.

        With `slope`, the cdf counts the mass at y with the weight 1 - `slope` y / m.
        """
        # 1. For each point, choose the tilt whose mean is nearest to it: its saddle point.
        position, level = x / self._step, self._tilts.size // 2
        tilts = np.searchsorted(self._turns, position / m)
        tilts = tilts.clip(level * (reading == "sf"), level if reading == "cdf" else None)
        gains = self._tilts[tilts] * position - m * self._growth[tilts]
        tilts[gains < _WORTH_TILTING] = level
        # 2. Invert once for each tilt and mean, and interpolate.
        first, weights = reading_weights(position, slope=reading == "pdf")
        stencils = first[:, None] + np.arange(STENCIL) + _LEFT
        result = np.zeros(x.size)
        for tilt in np.unique(tilts[gains < 100]).tolist():
            here = np.flatnonzero((tilts == tilt) & (gains < 100))
            means, row = np.unique(m[here], return_inverse=True)
            rows = 1 + BLOCK // self._points
            for start in range(0, means.size, rows):
                table = self._table(reading, tilt, means[start : start + rows], slope)
                inside = (row >= start) & (row < start + rows)
                near = table[row[inside, None] - start, stencils[here[inside]]]
                if reading == "pdf":
                    near = np.cumsum(near, axis=1) / self._step
                result[here[inside]] = (near * weights[here[inside]]).sum(axis=1)
        return result

    def _table(self, reading: Kind, tilt: int, means: Floats, slope: float) -> Any:
        """One row for each mean: masses for a density, or else running sums or tails."""
        log_z, growth, excess, atoms, smooth = self._circle(tilt)
        m, places = means[:, None], np.arange(-_LEFT, self._size)
        spectrum = np.zeros((means.size, log_z.size), dtype=complex)
        significant = means.min() * (excess.real - growth) > -50
        spectrum[:, significant] = np.exp(m * (excess[significant] - growth))
        tilted = m * (1 + growth)
        counts = np.arange(poisson_range(tilted.min(), 20)[0], self._depth + 1.0)
        if counts.size:
            powers = atoms ** counts[:, None]
            if self._job.continuous_mass:
                powers += counts[:, None] * atoms ** np.maximum(counts[:, None] - 1, 0) * smooth
            spectrum -= poisson_pmf(counts, tilted) @ powers
        if reading == "sf":
            whole = self.total(means)[:, None] * np.exp(np.minimum(-m * growth, 700))
            spectrum = (spectrum - whole) / np.expm1(log_z)
        table = scipy.fft.irfft(spectrum, self._points)[:, places]
        table *= np.exp(np.minimum(m * growth - log_z[0].real * places, 300))
        if reading == "cdf":
            return np.cumsum(table * (1 - slope * self._step * places / m), axis=1)
        return table

    def _new_circle(self, tilt: int) -> tuple[Any, float, Any, Any, Any]:
        """log z; G - 1 at the real point and all round; G's two parts, over G at that point."""
        log_radius = self._tilts[tilt] + log(ALIASING) / self._points
        log_z = log_radius - 2j * np.pi * scipy.fft.rfftfreq(self._points)
        tails = scipy.fft.rfft(self._tilted(self._tails, log_radius), self._points)
        parts = np.expm1(log_z) * np.exp(-OVERHANG * log_z.imag * 1j) * tails
        excess = parts.sum(axis=0)
        growth = max(float(excess[0].real), 1e-6 - 1)
        atoms, smooth = parts + np.array(
            [[1 - self._job.continuous_mass], [self._job.continuous_mass]]
        )
        return log_z, growth, excess, atoms / (1 + growth), smooth / (1 + growth)

    def _growth_at(self, tilt: float) -> float:
        return float(np.expm1(tilt) * self._tilted(self._tails.sum(axis=0), tilt).sum())

    def _tilted(self, tails: Floats, tilt: float) -> Any:
        if tilt * self._size < 200:
            return tails * np.exp(tilt * self._places)
        with np.errstate(divide="ignore"):
            sizes = np.log(np.abs(tails)) + tilt * self._places
        return np.sign(tails) * np.exp(np.minimum(sizes, 200))
