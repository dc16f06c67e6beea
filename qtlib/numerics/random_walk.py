"""The maximum M of a random walk on the integers, whose steps are a rise minus a fall.

If K(z) generates a step, the Wiener-Hopf factorisation is 1 - K(z) = (1 - G(z)) (1 - H(z)), where
G and H generate the ascending and descending ladder heights. Then E z^M = (1 - G(1)) / (1 - G(z)).
The factors are separated by the FFT of log(1 - K). Gnedenko and Kovalenko, section 5.1.3.

Sequences are multiplied by exp(tilt * j) before each FFT, so that its rounding errors shrink
along with the tail instead of burying it.
"""

from dataclasses import dataclass
from functools import cached_property
from math import exp, expm1, inf, log
from typing import Any, NamedTuple

import numpy as np
import scipy

from qtlib._types import Floats
from qtlib.numerics.lattice import fft_convolve, tail_sums

_ROUNDING = 1e-16
_LONGEST_FFT = 2**21
_TINY = 1e-300


class LatticeLaw(NamedTuple):
    """A bounded law on 0, 1, 2, ...: P(X = j) and P(X > j)."""

    masses: Floats
    tails: Floats


class Tail(NamedTuple):
    """P(X > j) is `lump` plus `values[j]`, and the values go on falling at the rate `decay`."""

    values: Floats
    decay: float
    lump: float
    noise: float  # the rounding error in values[0], which falls at the rate `tilt`
    tilt: float

    def log(self, j: Any) -> Any:
        """log P(X > j), for whole numbers j >= 0; or the rounding error, where that is larger."""
        inside = np.minimum(j, self.values.size - 1).astype(int)
        logs = np.log(np.maximum(self.values[inside], _TINY))
        logs = np.maximum(logs, self._log_noise(inside)) - self.decay * (j - inside)
        return np.logaddexp(logs, np.log(max(self.lump, _TINY)))

    def rounding(self, j: Any) -> Any:
        """The relative error that rounding leaves in P(X > j). It is 1 if nothing else is left."""
        inside = np.minimum(j, self.values.size - 1)
        return np.exp(self._log_noise(inside) - self.log(inside))

    def _log_noise(self, j: Any) -> Any:
        return np.log(max(self.noise, _TINY)) - self.tilt * j


def _tilted(values: Floats, tilt: float, log_scale: float = 0.0) -> Any:
    with np.errstate(divide="ignore"):
        logs = np.log(np.abs(values)) + log_scale
    return np.sign(values) * np.exp(logs + tilt * np.arange(values.size))


def _log_sum(values: Floats, tilt: float) -> float:
    j = np.flatnonzero(values > 0)
    logs = np.log(values[j]) + tilt * j
    top = logs.max(initial=-inf)  # on so few terms, scipy's logsumexp is mostly overhead
    return float(top + log(np.exp(logs - top).sum())) if j.size else -inf


@dataclass(frozen=True)
class Factorisation:
    """The Wiener-Hopf factors of 1 - K(z), where K generates a step and the drift is negative.

    1 - K has a root at 1 and another at r > 1, which close in on each other as the drift
    vanishes. Both are divided out. The logarithm of what is left has a short Fourier series at
    any drift, and its positive powers make up the ascending factor.
    """

    rise: LatticeLaw
    fall: LatticeLaw

    @cached_property
    def decay(self) -> float:
        """The logarithm of r, and the rate at which the tail of the maximum falls in the end."""

        def balance(s: float) -> float:
            up = _log_sum(self.rise.tails, s) + _log_sum(self.fall.masses, -s)
            return up + s - _log_sum(self.fall.tails, -s)

        high = 1 / self.rise.tails.size
        while balance(high) < 0 and high < 200:
            high *= 2
        return float(scipy.optimize.brentq(balance, 0, high, xtol=1e-300, rtol=1e-14))

    @property
    def _tilt(self) -> float:
        return 0.75 * self.decay

    @cached_property
    def _series(self) -> tuple[Floats, float]:
        """The tilted series of log((1 - G(z)) / (1 - z / r)), G the ladder law, and its error."""
        tilt, size = self._tilt, 2 ** int(np.log2(8 * max(map(len, self.rise + self.fall))) + 0.5)
        size, scale = max(size, 256), _log_sum(self.fall.masses, -self._tilt)
        rise = _tilted(self.rise.tails, tilt, scale)
        fall = _tilted(self.fall.masses, -tilt, -scale)
        while True:
            # 1. (1 - K(z)) / ((1 - z) (1 - z / r)) on a circle between the two roots.
            log_z = tilt - 2j * np.pi * np.arange(size // 2 + 1) / size
            up = np.exp(log_z) * scipy.fft.rfft(rise, size) * scipy.fft.rfft(fall, size).conj()
            down = scipy.fft.rfft(_tilted(self.fall.tails, -tilt), size).conj()
            rest = (up - down) / np.expm1(log_z - self.decay)
            # 2. The Fourier series of its logarithm, lengthened until it has died out.
            series = scipy.fft.irfft(np.log(np.abs(rest)) + 1j * np.unwrap(np.angle(rest)))
            aliased = float(np.abs(series[7 * size // 16 : 9 * size // 16]).max())
            if aliased * size < 1e-9 or size >= _LONGEST_FFT:
                series[0] = 0
                return series[: size // 2], _ROUNDING + aliased * (aliased * size >= 1e-9) * size
            size *= 2

    @cached_property
    def p_zero(self) -> float:
        """The probability that the walk never rises above 0."""
        return -expm1(-self.decay) * exp(_tilted(self._series[0], -self._tilt).sum())

    def cumulants(self) -> Floats:
        """The mean and variance of the maximum."""
        series, mean = _tilted(self._series[0], -self._tilt), 1 / expm1(self.decay)
        j = np.arange(series.size, dtype=float)
        return np.array([mean - series @ j, mean * (1 + mean) - series @ j**2])

    def maximum(self, *, plus_rise: bool = False) -> Tail:
        """The tail of the all-time maximum, or of its sum with one more rise."""
        lag = self.decay - self._tilt  # dividing by 1 - z / r is a running sum at the tilt of r
        masses = self.p_zero * _tilted(np.cumsum(_tilted(self._power(-1), lag)), -lag)
        plain = _tilted(masses, -self._tilt)
        tails = tail_sums(plain, plain[-1] / expm1(self.decay))
        if plus_rise:
            more = fft_convolve(masses, _tilted(self.rise.tails, self._tilt))
            tails = tails + _tilted(more[: tails.size], -self._tilt)
        return Tail(tails, self.decay, 0.0, self._series[1], self._tilt)

    def ladder(self) -> Tail:
        """The probability that the walk rises above 0, and first does so to a height above j."""
        ratio = exp(self._tilt - self.decay)
        masses = _tilted(np.convolve(self._power(1), [-1, ratio])[:-1], -self._tilt)
        return Tail(tail_sums(masses), self.decay, 0.0, self._series[1], self._tilt)

    def _power(self, sign: int) -> Any:
        """The tilted coefficients of exp(sign * series), as far as they stand above rounding."""
        series = self._series[0]
        whole = scipy.fft.irfft(np.exp(sign * scipy.fft.rfft(series, 2 * series.size)))
        return whole[: min(series.size, int(70 / self.decay) + 8)]


def maximum_after(steps: int, rise: LatticeLaw, fall: LatticeLaw, size: int) -> Tail:
    """`size` values of the tail of the maximum over `steps` steps, by Lindley's recursion."""

    def growth(s: float) -> float:
        return steps * (_log_sum(rise.masses, s) + _log_sum(fall.masses, -s)) - 3

    tilt = 300 / size
    if growth(tilt) > 0:
        tilt = scipy.optimize.brentq(growth, 0, tilt, rtol=1e-3)
    length = scipy.fft.next_fast_len(size + rise.masses.size + fall.masses.size, real=True)
    back = scipy.fft.rfft(_tilted(fall.masses, -tilt), length).conj()
    step = scipy.fft.rfft(_tilted(rise.masses, tilt), length) * back
    fresh = scipy.fft.rfft(_tilted(rise.tails, tilt), length) * back
    tails = np.zeros(size)
    for _ in range(steps):
        tails = scipy.fft.irfft(fresh + step * scipy.fft.rfft(tails, length), length)[:size]
    noise = 16 * _ROUNDING * max(tails.max(), float(np.abs(fresh).max()) / size)
    return Tail(_tilted(tails, -tilt), 0.0, 0.0, noise, tilt)
