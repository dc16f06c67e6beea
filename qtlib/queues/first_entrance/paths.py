"""Survival of the M/D/∞ first entrance time by Jansen's sums (26) and (35), term by term.

Time is in periods (D = 1). Each power of λ and each exponential factor is taken inside its
determinant, which turns the entries 1/j! into Poisson probabilities and keeps them in range.
"""

import math

import numpy as np
from numpy.typing import NDArray

from qtlib._types import Floats
from qtlib.numerics.poisson import poisson_pmf

Integers = NDArray[np.int64]

MAX_TERMS = 1_000_000
_BATCH = 10_000


def path_sum(load: float, level: int, time: float) -> tuple[float, float]:
    """S(time), and an estimate of its rounding error."""
    periods, offset = int(time), time % 1
    if time == 0:
        return 1.0, 0.0
    if offset:
        counts = _counts_in_parts(level, 2 * periods + 1)
    else:
        counts = np.indices([level] * periods, dtype=np.int16).reshape(periods, -1).T
    totals = np.zeros(2)
    for start in range(0, len(counts), _BATCH):
        arrived = np.cumsum(counts[start : start + _BATCH], axis=1, dtype=np.int64)
        at_ends = arrived[:, 1::2] if offset else arrived
        # The slack iK - N(i) at the ends of periods, and iK - N(i - 1 + s) inside them.
        ends = level * np.arange(periods + 1) - np.pad(at_ends, [(0, 0), (1, 0)])
        if offset:
            inside = level * np.arange(1, periods + 2) - arrived[:, ::2]
            terms = _determinants(load * offset, ends + level, inside)
            terms *= _determinants(load * (1 - offset), inside[:, :-1], ends[:, 1:])
        else:
            terms = _determinants(load, ends[:, :-1] + level, ends[:, 1:])
        totals += terms.sum(axis=1)
    return float(totals[0]), float(abs(totals[0] - totals[1]))


def too_many_terms(level: int, time: float) -> bool:
    """Whether the sum for S(time) has more than `MAX_TERMS` terms."""
    level = max(level, 2)  # level 1 has a single term, but its order grows with time
    if time * math.log(level) > math.log(MAX_TERMS * level):
        return True
    if time % 1 == 0:
        return bool(level ** int(time) > MAX_TERMS)
    by_last_count = np.ones(level)
    for _ in range(2 * int(time)):
        by_last_count = np.cumsum(by_last_count)[::-1]
    return bool(by_last_count.sum() > MAX_TERMS)


def _counts_in_parts(level: int, parts: int) -> NDArray[np.int16]:
    """Every sequence l1, m1, l2, ... in which neighbours add up to less than `level`."""
    counts = np.arange(level, dtype=np.int16)[:, None]
    for _ in range(parts - 1):
        rows, following = np.nonzero(counts[:, -1:] + np.arange(level, dtype=np.int16) < level)
        counts = np.column_stack([counts[rows], following.astype(np.int16)])
    return counts


def _determinants(mean: float, starts: Integers, ends: Integers) -> Floats:
    """det[p(start_i - end_j)] for each row of starts and ends, by two orders of elimination."""
    jumps = starts[:, :, None] - ends[:, None, :]
    pmf = np.append(0, poisson_pmf(np.arange(jumps.max(initial=0) + 1), mean))
    matrices = pmf[np.maximum(jumps, -1) + 1]
    with np.errstate(divide="ignore"):  # a determinant that underflows is rightly 0
        return np.array([np.linalg.det(matrices), np.linalg.det(matrices.mT)])
