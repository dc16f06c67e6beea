"""What the path samplers share: random trials, and the loop over jumps."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from functools import cache
from itertools import chain, repeat
from math import inf
from typing import Any

import numpy as np
import scipy

from qtlib import _checks as check
from qtlib._types import Floats
from qtlib.simulation.paths.path import Path
from qtlib.simulation.ties import just_after

MAX_JUMPS = 10_000_000
_MAX_JUMPS_AT_ONCE = 100_000


def uniforms(rng: np.random.Generator) -> Iterator[float]:
    """Endless uniform numbers, drawn in bulk because that is many times quicker."""
    sizes = chain([32, 256], repeat(2048))
    return chain.from_iterable(rng.random(size).tolist() for size in sizes)


def row_of(matrix: Any, i: int) -> Floats:
    """One row of a dense or sparse matrix, as an array of its own."""
    if not scipy.sparse.issparse(matrix):
        return np.array(matrix[i])
    matrix = matrix.tocsr()
    entries = slice(*matrix.indptr[i : i + 2])  # indexing would build a new sparse matrix
    return np.bincount(matrix.indices[entries], matrix.data[entries], matrix.shape[1]).astype(float)


def trial_by_rows(matrix: Any) -> Callable[[int, float], int]:
    """A function of (row, uniform number) that picks a column in proportion to positive entries."""

    @cache
    def intervals(i: int) -> tuple[list[float], list[int]]:
        row = row_of(matrix, i)
        columns = np.flatnonzero(row > 0)
        return (np.cumsum(row[columns])[:-1] / row[columns].sum()).tolist(), columns.tolist()

    def pick(i: int, uniform: float) -> int:
        cuts, columns = intervals(i)
        return columns[bisect_right(cuts, uniform)]

    return pick


def follow(advance: Callable[[Any, float], tuple[Any, float]], start: Any, until: float) -> Path:
    """The path made by calling ``advance(state, time)`` for the next state and its time."""
    times, states = [0.0], [start]
    state, time, at_once, end = start, 0.0, 0, just_after(until)
    for _ in range(MAX_JUMPS):
        state, later = advance(state, time)
        if later > end or later == inf:
            return Path(times, states, until)
        later = until if later > until else time if later < time else later
        at_once = at_once + 1 if later == time else 0
        if at_once > _MAX_JUMPS_AT_ONCE:
            raise RuntimeError(f"time is stuck at {time:g}: the jumps from {state!r} take no time")
        time = later
        times.append(time)
        states.append(state)
    raise check.too_large(
        "the number of jumps", MAX_JUMPS, f"they reached time {time:g} of {until:g}"
    )
