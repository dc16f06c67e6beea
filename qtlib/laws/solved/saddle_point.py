"""The smooth part of a compound Poisson law, by inverting exp(m (G(z) - 1)) with the FFT.

Each point is read on a circle whose radius moves the bulk of the law to that point (a saddle
point), so a probability of 1e-20 is as accurate as one of a half.
"""

from functools import lru_cache
from math import ceil, log
from typing import Any

import numpy as np
from scipy import fft
from scipy.special import pdtrc

from qtlib._types import Floats
from qtlib.laws.solved.decomposition import Kind, Split
from qtlib.numerics.poisson import poisson_pmf, poisson_range
from qtlib.numerics.projection import OVERHANG, STENCIL, centred_tails, reading_weights

_WRAPPED = 1e-13
_LEFT = 24  # points kept to the left of 0, where centred shares stray
_WORTH_TILTING = 6.0
_BLOCK = 2**19


class InflowGrid:
    """Amounts up to `top`, without the sharp terms of sums of `depth` jobs or fewer."""

    def __init__(self, job: Split, depth: int, step: float, top: float) -> None:
        self._job, self._depth, self._step = job, depth, step
        # A job longer than this is cut short, which no amount up to `top` can notice.
        self._size = ceil(1.05 * top / step) + 3 * STENCIL
        self._points = fft.next_fast_len(4 * (self._size + _LEFT), real=True)
        self._tails = np.zeros((2, self._size + STENCIL - 2))
        if job.atoms.values.size:
            self._tails[0] = centred_tails(job.atoms.sf, job.atoms.values, step, self._size)
        if job.smooth_mass:
            self._tails[1] = centred_tails(
                lambda x: job.smooth("sf", x), job.edges, step, self._size
            )
        self._tails = self._tails[:, : np.flatnonzero(self._tails.any(axis=0)).max(initial=0) + 1]
        self._places = np.arange(self._tails.shape[1]) - OVERHANG
        rungs = 1.15 ** np.arange(log(self._size / 4) / log(1.15)) * 2 / self._size
        self._tilts = np.concatenate([-rungs[::-1], [0], rungs])
        self._growth = np.array([self._growth_at(tilt) for tilt in self._tilts])
        self._turns = np.maximum.accumulate(np.diff(self._growth) / np.diff(self._tilts))
        self._circle = lru_cache(maxsize=2 + 2**15 // self._points)(self._new_circle)

    def total(self, m: Floats) -> Any:
        """The mass of the rest."""
        counts = np.arange(2.0, self._depth + 1) if self._job.smooth_mass else np.zeros(0)
        atomic = 1 - self._job.smooth_mass
        blurred = 1 - atomic ** (counts - 1) * (atomic + counts * self._job.smooth_mass)
        return pdtrc(self._depth, m) + poisson_pmf(counts, m[:, None]) @ blurred

    def read(self, reading: Kind, x: Floats, m: Floats, slope: float = 0.0) -> Floats:
        """The cdf, tail or density at each x, for the matching mean count m.

        With `slope`, the cdf counts the mass at y with the weight 1 - `slope` y / m.
        """
        position, level = x / self._step, self._tilts.size // 2
        rungs = np.searchsorted(self._turns, position / m)
        rungs = rungs.clip(level * (reading == "sf"), level if reading == "cdf" else None)
        gains = self._tilts[rungs] * position - m * self._growth[rungs]
        rungs[gains < _WORTH_TILTING] = level
        first, weights = reading_weights(position, slope=reading == "pdf")
        stencils = first[:, None] + np.arange(STENCIL) + _LEFT
        result = np.zeros(x.size)
        for rung in np.unique(rungs[gains < 100]).tolist():
            here = np.flatnonzero((rungs == rung) & (gains < 100))
            means, row = np.unique(m[here], return_inverse=True)
            rows = 1 + _BLOCK // self._points
            for start in range(0, means.size, rows):
                table = self._table(reading, rung, means[start : start + rows], slope)
                inside = (row >= start) & (row < start + rows)
                near = table[row[inside, None] - start, stencils[here[inside]]]
                if reading == "pdf":
                    near = np.cumsum(near, axis=1) / self._step
                result[here[inside]] = (near * weights[here[inside]]).sum(axis=1)
        return result

    def _table(self, reading: Kind, rung: int, means: Floats, slope: float) -> Any:
        """One row for each mean: masses for a density, or else running sums or tails."""
        log_z, growth, shortfall, atoms, smooth = self._circle(rung)
        m, places = means[:, None], np.arange(-_LEFT, self._size)
        spectrum = np.zeros((means.size, log_z.size), dtype=complex)
        heard = means.min() * (shortfall.real - growth) > -50
        spectrum[:, heard] = np.exp(m * (shortfall[heard] - growth))
        tilted = m * (1 + growth)
        counts = np.arange(poisson_range(tilted.min(), 20)[0], self._depth + 1.0)
        if counts.size:
            powers = atoms ** counts[:, None]
            if self._job.smooth_mass:
                powers += counts[:, None] * atoms ** np.maximum(counts[:, None] - 1, 0) * smooth
            spectrum -= poisson_pmf(counts, tilted) @ powers
        if reading == "sf":
            whole = self.total(means)[:, None] * np.exp(np.minimum(-m * growth, 700))
            spectrum = (spectrum - whole) / np.expm1(log_z)
        table = fft.irfft(spectrum, self._points)[:, places]
        table *= np.exp(np.minimum(m * growth - log_z[0].real * places, 300))
        if reading == "cdf":
            return np.cumsum(table * (1 - slope * self._step * places / m), axis=1)
        return table

    def _new_circle(self, rung: int) -> tuple[Any, float, Any, Any, Any]:
        """log z; G - 1 at the real point and all round; G's two parts, over G at that point."""
        log_radius = self._tilts[rung] + log(_WRAPPED) / self._points
        log_z = log_radius - 2j * np.pi * fft.rfftfreq(self._points)
        tails = fft.rfft(self._tilted(self._tails, log_radius), self._points)
        parts = np.expm1(log_z) * np.exp(-OVERHANG * log_z.imag * 1j) * tails
        shortfall = parts.sum(axis=0)
        growth = max(float(shortfall[0].real), 1e-6 - 1)
        atoms, smooth = parts + np.array([[1 - self._job.smooth_mass], [self._job.smooth_mass]])
        return log_z, growth, shortfall, atoms / (1 + growth), smooth / (1 + growth)

    def _growth_at(self, tilt: float) -> float:
        return float(np.expm1(tilt) * self._tilted(self._tails.sum(axis=0), tilt).sum())

    def _tilted(self, tails: Floats, tilt: float) -> Any:
        if tilt * self._size < 200:
            return tails * np.exp(tilt * self._places)
        with np.errstate(divide="ignore"):
            sizes = np.log(np.abs(tails)) + tilt * self._places
        return np.sign(tails) * np.exp(np.minimum(sizes, 200))
