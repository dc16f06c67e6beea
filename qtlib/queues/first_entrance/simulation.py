"""Runs of the M/D/∞ queue from empty until K customers are present."""

import numpy as np
import scipy
from numpy.typing import NDArray

from qtlib import _checks as check
from qtlib._types import Floats

MAX_RUNS = 100_000_000
MAX_ARRIVALS = 10**10
_CHUNK = 2**16  # arrivals drawn at once: few enough to stay in the cache


def fewest_mean_arrivals(load: float, level: int) -> float:
    """A lower bound on the mean number of arrivals in a run.

    An arrival finds K - 1 others with probability at most p = P(Poisson(load) ≥ K - 1), so a run
    outlasts time t with probability at least 1 - λpt, and its mean length is at least 1 / (2λp).
    """
    return max(level, 0.5 / max(float(scipy.special.gammainc(level - 1, load)), 1e-300))


def simulate_runs(
    load: float, level: int, runs: int, rng: np.random.Generator
) -> tuple[Floats, NDArray[np.int64]]:
    """The length of each run, in mean gaps between arrivals, and its number of arrivals.

    One long Poisson process is cut into runs. An arrival ends a run if the arrival K - 1 places
    before it belongs to the same run and is still in service.
    """
    remedy = "ask for fewer runs, or draw from the exact distribution with rvs()"
    check.size("runs", runs, MAX_RUNS, remedy)
    least = runs * fewest_mean_arrivals(load, level)
    check.size(f"the least number of arrivals in {runs:,} runs", least, MAX_ARRIVALS, remedy)
    lengths, arrivals = np.empty(runs), np.empty(runs, dtype=np.int64)
    padded = np.zeros(level + _CHUNK + 1)  # a run may begin just past the end of a chunk
    gaps = padded[:-1]  # the last K gaps of the previous chunk, then the fresh ones
    fresh = gaps[level:]
    done, last, elapsed = 0, -1, 0.0  # `last` is the index in `fresh` that ended the previous run
    while done < runs:
        gaps[:level] = gaps[-level:]
        rng.standard_exponential(out=fresh)
        first = max(last + level, 0)
        crowded = _moving_sums(gaps, level - 1)[-_CHUNK:][first:] < load
        cuts = np.append(last, first + _spaced_out(crowded, level)[: runs - done])
        spans = np.add.reduceat(padded[level:], np.maximum(cuts + 1, 0))
        spans[0] += elapsed
        found = slice(done, done + cuts.size - 1)
        lengths[found], arrivals[found] = spans[:-1], cuts[1:] - cuts[:-1]
        done, last, elapsed = found.stop, int(cuts[-1]) - _CHUNK, spans[-1]
    return lengths, arrivals


def _spaced_out(flags: NDArray[np.bool_], spacing: int) -> NDArray[np.intp]:
    """The first true position, the first at least `spacing` after that, and so on."""
    find, places = flags.tobytes().find, []  # numpy cannot search onwards from a given place
    place = find(1)
    while place >= 0:
        places.append(place)
        place = find(1, place + spacing)
    return np.array(places, dtype=np.intp)


def _moving_sums(gaps: Floats, width: int) -> Floats:
    """The sum of every `width` consecutive gaps. Doubling is quicker than a cumulative sum."""
    if width <= 1:
        return gaps if width else np.zeros(gaps.size + 1)
    half = width // 2
    halves = _moving_sums(gaps, half)
    sums = halves[half:] + halves[:-half]
    if width % 2:
        sums = sums[:-1]
        sums += gaps[width - 1 :]
    return sums
