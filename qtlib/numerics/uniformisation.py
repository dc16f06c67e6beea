"""The distribution of a Markov process at time t, by uniformisation.

Solves p'(t) = p(t) Q. With r above every exit rate and P = I + Q / r,

    p(t) = Σ_n exp(-rt) (rt)^n / n! · p(0) P^n.

Every term is positive, so small tails keep their digits; scipy's `expm` bounds only the error
beside the largest probability.

A. Jensen, "Markoff chains as an aid in the study of Markoff processes", Skandinavisk
Aktuarietidskrift 36, 1953.
"""

from collections.abc import Callable
from math import ceil, log2
from typing import Any

import numpy as np
import scipy

from qtlib import _checks as check
from qtlib._types import Floats, Sparse
from qtlib.numerics.poisson import poisson_range, poisson_window
from qtlib.numerics.tolerances import MAX_OPERATIONS, UNDERFLOW, row_blocks

_DECADES = 40
_STEP_OVERHEAD = 6000
_DENSE_SPEEDUP = 15
_LEAP = 16


def evolve(generator: Sparse, start: Floats, t: float, *, average: bool = False) -> Floats:
    """The row vector `start` times exp(`generator` t), for a generator whose rows sum to zero.

    With `average`, the result is the mean of that vector over the times from 0 to t.
    """
    return evolution(generator, t, average=average)(start)


def evolution(generator: Sparse, t: float, *, average: bool = False) -> Callable[[Floats], Floats]:
    """`evolve` as a function of the start.

    The chain is watched at the ticks of a Poisson clock faster than every exit rate. A short
    horizon is stepped through tick by tick, and a long one reached by repeated squaring.
    """
    size, clock_rate = generator.shape[0], float(-generator.diagonal().min())
    ticks = clock_rate * t
    if ticks == 0:
        return np.copy
    jump = scipy.sparse.csr_array(scipy.sparse.eye_array(size) + generator / clock_rate)
    squarings = max(0, ceil(log2(ticks)))
    stepping_work = poisson_range(ticks, _DECADES)[1] * (jump.nnz + size + _STEP_OVERHEAD)
    squaring_work = squarings * size**3 / _DENSE_SPEEDUP + 80 * (size * jump.nnz + _STEP_OVERHEAD)
    check.size(
        f"the work of a transient on {size:,} states to t = {t:g}",
        min(stepping_work, squaring_work),
        MAX_OPERATIONS,
        "ask for an earlier time, or the steady state",
    )
    if stepping_work <= squaring_work:
        return _mix_of_powers(jump, ticks, average)

    def by_squaring(start: Floats) -> Floats:
        transition = _mix_of_powers(jump, ticks / 2**squarings)(np.eye(size)).T
        mean = _mix_of_powers(jump, ticks / 2**squarings, average)(start)
        for _ in range(squarings):
            mean = (mean + mean @ transition) / 2
            transition[transition < UNDERFLOW] = 0
            transition = transition @ transition
            transition /= transition.sum(axis=1, keepdims=True)  # or rounding would double
        return mean if average else start @ transition

    return by_squaring


def _mix_of_powers(jump: Sparse, ticks: float, average: bool = False) -> Callable[[Floats], Floats]:
    """The function that pushes each column, a law, through a Poisson(`ticks`) number of jumps."""
    counts, weights = poisson_window(ticks, _DECADES)
    if average:  # the mean share of the time between two ticks
        counts = np.arange(counts[-1] + 1)
        weights = scipy.special.pdtrc(counts, ticks) / ticks
    forward = scipy.sparse.csr_array(jump.T)
    stride, leap = 1, forward.__matmul__
    long = counts[0] > 500 and forward.shape[0] > 2 * _LEAP
    if long and np.abs(np.subtract(*forward.nonzero())).max() == 1:
        stride, leap = _LEAP, _banded_power(forward)
    leaps, early = divmod(int(counts[0]), stride)
    weights = np.pad(weights, (early, -(early + weights.size) % stride)).reshape(-1, stride)

    def mix(columns: Floats) -> Floats:
        for _ in range(leaps):
            columns = leap(columns)
        # One sum for each number of jumps left over from the leaps; Horner's rule then makes those.
        sums = np.zeros((stride, columns.size))
        for rows in row_blocks(len(weights), columns.size):
            seen = np.empty((len(weights[rows]), columns.size))
            for row in seen:
                row[:], columns = columns.ravel(), leap(columns)
            sums += weights[rows].T @ seen
        total: Floats = sums[-1].reshape(columns.shape)
        for part in sums[-2::-1]:
            total = forward @ total + part
        return total

    return mix


def _banded_power(forward: Sparse) -> Callable[[Floats], Floats]:
    """`_LEAP` jumps of a birth-death process. States too far apart to meet share a column."""
    states, offsets = np.arange(forward.shape[0]), np.arange(_LEAP, -_LEAP - 1, -1)
    shared = states % offsets.size
    columns = np.eye(offsets.size)[shared]
    for _ in range(_LEAP):
        columns = forward @ columns
    bands = columns[(states - offsets[:, None]).clip(0, states[-1]), shared]
    shape, bands = (*forward.shape, _LEAP, _LEAP), np.asfortranarray(bands)

    def leap(law: Floats) -> Any:
        return scipy.linalg.blas.dgbmv(*shape, 1.0, bands, law * (law > UNDERFLOW))

    return leap
