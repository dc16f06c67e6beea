"""The law of a Markov chain at time t, by sums of positive terms that keep small tails exact.

scipy's `expm` and `expm_multiply` bound only the error beside the largest probability.
"""

from math import ceil, log2

import numpy as np
from scipy import sparse
from scipy.special import pdtrc

from qtlib._types import Floats
from qtlib.numerics.poisson import poisson_range, poisson_window

_DECADES = 40
# Work is counted in sparse multiply-adds, of which a core does some 1e9 a second.
_MAX_WORK = 4e10
_STEP_OVERHEAD = 6000
_DENSE_SPEEDUP = 15


def evolve(
    generator: sparse.csr_array, start: Floats, t: float, *, average: bool = False
) -> Floats:
    """The row vector `start` times exp(`generator` t), for a generator whose rows sum to zero.

    The chain is watched at the ticks of a Poisson clock faster than every exit rate. A short
    horizon is stepped through tick by tick, and a long one reached by repeated squaring.
    With `average`, the result is the mean of that vector over the times from 0 to t.
    """
    size = start.size
    clock_rate = float(-generator.diagonal().min())
    ticks = clock_rate * t
    if ticks == 0:
        return start.copy()
    jump = sparse.csr_array(sparse.eye_array(size) + generator / clock_rate)
    squarings = max(0, ceil(log2(ticks)))
    stepping_work = poisson_range(ticks, _DECADES)[1] * (jump.nnz + size + _STEP_OVERHEAD)
    squaring_work = squarings * size**3 / _DENSE_SPEEDUP + 80 * (size * jump.nnz + _STEP_OVERHEAD)
    if min(stepping_work, squaring_work) > _MAX_WORK:
        raise ValueError(
            f"t = {t:g} is too long for a transient on {size:,} states: it takes about "
            f"{min(stepping_work, squaring_work):.0e} operations, and the limit is {_MAX_WORK:.0e}"
        )
    if stepping_work <= squaring_work:
        return _mix_powers(jump, start, ticks, average)
    transition = _mix_powers(jump, np.eye(size), ticks / 2**squarings).T
    mean = _mix_powers(jump, start, ticks / 2**squarings, average)
    for _ in range(squarings):
        mean = (mean + mean @ transition) / 2
        transition[transition < 1e-150] = 0  # subnormal products are very slow
        transition = transition @ transition
        transition /= transition.sum(axis=1, keepdims=True)  # or rounding would double each time
    return mean if average else start @ transition


def _mix_powers(
    jump: sparse.csr_array, columns: Floats, ticks: float, average: bool = False
) -> Floats:
    """Push each column, a law, through a Poisson(`ticks`) number of jumps."""
    counts, weights = poisson_window(ticks, _DECADES)
    if average:
        counts = np.arange(counts[-1] + 1)
        weights = pdtrc(counts, ticks) / ticks  # the mean share of the time between two ticks
    forward = sparse.csr_array(jump.T)
    for _ in range(int(counts[0])):
        columns = forward @ columns
    total = np.zeros_like(columns)
    for weight in weights:
        total += weight * columns
        columns = forward @ columns
    return total
