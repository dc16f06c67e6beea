"""A day or a week that repeats, in equal intervals: its offered load, and the queue under it."""

from heapq import heappop, heappush
from math import inf

import numpy as np
from numpy.typing import NDArray

from qtlib._types import Floats
from qtlib.laws.base import Law
from qtlib.numerics.refinement import absolute_errors_only

_LOOKS = 6  # at the load, in each interval


def repeating_load(rates: Floats, means: Floats, shape: Law, width: float) -> Floats:
    """The offered load at evenly spaced times through each interval, both ends included.

    A service that begins in interval i lasts `means[i]` times a draw from `shape`, whose mean is
    1. The cycle has run for ever. This is the mean of M(t)/G/inf: each past interval adds its rate
    times an area under the tail of its service time.
    """
    lengths = np.append(0, np.geomspace(1e-6, 1e6, 3000))
    with absolute_errors_only():
        excess, loads = np.asarray(shape.excess(lengths)), rates * means

    def still_there(age: Floats) -> Floats:
        """The load that each interval's rate would leave, had it stopped `age` ago."""
        return np.asarray(loads[:, None] * np.interp(age / means[:, None], lengths, excess))

    into = np.linspace(0, width, _LOOKS + 1)
    total, later = np.zeros((rates.size, into.size)), loads[:, None] * excess[0]
    for back in range(max(2 * rates.size, 1000)):
        earlier = still_there(into + back * width)
        total += np.roll(later - earlier, back, axis=0)
        later = earlier
        if later.max() <= 1e-9 * loads.max():
            return total
    return np.asarray(total + later.mean(axis=0))  # older work has forgotten the time of day


def turns_to_start(
    arrivals: Floats, services: Floats, patience: Floats, servers: NDArray[np.int64], width: float
) -> Floats:
    """When each customer's turn comes, first come first served, whether or not she stays for it.

    `servers[k]` are on duty from k times `width`, and the list repeats. As at a `Station`, a
    service starts only while fewer than that are in progress. One pass, with no events, makes
    this some thirty times quicker than `replay` with a `Schedule`.
    """
    if not servers.any():
        raise ValueError("the schedule must have a server at some time")
    staff, busy, turns = servers.tolist(), [inf], []  # the inf spares a test for an empty heap
    now = change = -inf
    interval = on_duty = 0
    for arrival, service, limit in zip(
        arrivals.tolist(), services.tolist(), patience.tolist(), strict=True
    ):
        if arrival > now:
            now = arrival
        while True:
            if now >= change:
                interval = int(now // width) if now > change else interval + 1
                on_duty, change = staff[interval % len(staff)], (interval + 1) * width
            while busy[0] <= now:
                heappop(busy)
            if len(busy) <= on_duty:
                break
            now = min(busy[0], max(change, now))
        turns.append(now)
        if now - arrival <= limit:
            heappush(busy, now + service)
    return np.array(turns)
