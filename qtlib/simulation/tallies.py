"""The sums over customers' records from which a run's estimates are made."""

from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qtlib._types import Floats
from qtlib.simulation.intervals import sum_between
from qtlib.simulation.records import Records
from qtlib.simulation.ties import just_after

# A tally turns records into a total and a weight for each slice of time between the given edges.
# Both add up over chunks of customers, so a run of any length can be tallied in bounded memory.
Tally = Callable[[Records, Floats], Floats]


def per_customer(measure: Callable[[Records], NDArray[Any]]) -> Tally:
    """Tally a measure by time of arrival, leaving out customers for whom it is NaN."""

    def tally(records: Records, edges: Floats) -> Floats:
        cuts = np.searchsorted(records.arrivals, edges)
        cuts[-1] = np.searchsorted(records.arrivals, just_after(edges[-1]), side="right")
        values = measure(records)
        totals, counts = sum_between(values, cuts), np.diff(cuts).astype(float)
        if np.isnan(totals).any():
            known = ~np.isnan(values)
            totals, counts = sum_between(np.where(known, values, 0), cuts), sum_between(known, cuts)
        return np.array([totals, counts])

    return tally


def time_covered(begins: Floats, ends: Floats, edges: Floats, shares: Floats | None) -> Floats:
    """The total length of the intervals [begin, end) that falls in each of equal slices.

    An end of NaN has not come yet. A begin of NaN never came.
    """
    slices = len(edges) - 1
    covered = np.zeros(slices)
    if shares is None and len(begins) > 1000 and (begins[1:] >= begins[:-1]).all():
        # A short cut that makes long runs twice as quick: most intervals lie inside one slice.
        cuts = np.searchsorted(begins, edges)
        inside = np.zeros(len(begins), dtype=bool)
        for i in np.flatnonzero(np.diff(cuts)):
            rows = slice(cuts[i], cuts[i + 1])
            inside[rows] = ends[rows] <= edges[i + 1]
            covered[i] = np.where(inside[rows], ends[rows] - begins[rows], 0).sum()
        begins, ends = begins[~inside], ends[~inside]
    begins, ends = np.maximum(begins, edges[0]), np.fmin(ends, edges[-1])
    real = begins < ends
    heights = 1.0 if shares is None else shares[real]
    if not real.any():
        return covered
    # Each begin raises the count for the rest of its slice and in all later ones; an end lowers it.
    steps = np.zeros(slices)
    for times, sign in ((begins[real], 1), (ends[real], -1)):
        where = ((times - edges[0]) * (slices / (edges[-1] - edges[0]))).astype(np.intp)
        np.minimum(where, slices - 1, out=where)
        covered += sign * np.bincount(where, heights * (edges[1:][where] - times), slices)
        steps += sign * np.bincount(where, None if shares is None else shares[real], slices)
    covered[1:] += np.cumsum(steps[:-1]) * np.diff(edges)[1:]
    return covered


def _found_all_busy(records: Records) -> NDArray[np.bool_]:
    return ~(records.starts <= records.arrivals) if records.delayed is None else records.delayed


def _time_present(records: Records, edges: Floats) -> Floats:
    return time_covered(records.arrivals, records.departures, edges, None)


def _time_in_service(records: Records, edges: Floats) -> Floats:
    if records.spells is None:
        return time_covered(records.starts, records.departures, edges, None)
    return time_covered(records.spells.begins, records.spells.ends, edges, records.spells.shares)


def _completions(records: Records, edges: Floats) -> Floats:
    # Departures are not in order, but those of one chunk span few edges.
    times = records.departures[~records.lost] if records.lost.any() else records.departures
    first, last = np.fmin.reduce(times, initial=inf), np.fmax.reduce(times, initial=-inf)
    ends = just_after(edges)
    done = np.where(ends >= last, times.size - np.count_nonzero(np.isnan(times)), 0.0)
    for i in np.flatnonzero((ends >= first) & (ends < last)):
        done[i] = np.count_nonzero(times <= ends[i])
    return np.diff(done)


def _headcount(records: Records, _: Floats) -> Floats:
    present = np.isnan(records.departures)
    fates = [~present & ~records.lost, records.lost, present]
    return np.array([len(records.arrivals), *map(np.count_nonzero, fates)], dtype=float)


TALLIES: dict[str, Tally] = {
    "mean_wait": per_customer(lambda records: records.waits),
    "mean_sojourn": per_customer(lambda records: records.sojourns),
    "p_wait": per_customer(_found_all_busy),
    "p_loss": per_customer(lambda records: records.lost),
    "squared wait": per_customer(lambda records: records.waits**2),
    "time present": _time_present,
    "time in service": _time_in_service,
    "completions": _completions,
    "headcount": _headcount,
}
