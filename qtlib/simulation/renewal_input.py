"""Customers with independent gaps and service times, drawn a chunk at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from math import inf

import numpy as np

from qtlib._types import Floats
from qtlib.laws.base import Law
from qtlib.simulation._jit import jit
from qtlib.simulation._progress import progress_bar
from qtlib.simulation.ties import just_after

_DRAWS = 2**15  # at a time, so that they stay in the processor's cache
# Customers in a chunk. One that is kept is quickest to fill when it is large enough for the system
# to hand out huge pages; one that is tallied and dropped is quickest when it fits the cache.
_KEPT_CHUNK, _STREAMED_CHUNK = 2**20, 2**16


def draw_chunks(name: str, law: Law, rng: np.random.Generator) -> Iterator[Floats]:
    """Endless durations in chunks that start small, so that a short run is cheap.

    The sizes do not depend on the length of the run, so a longer run extends a shorter one.
    """
    size = 32
    while True:
        draws = np.asarray(law.rvs(size, rng), dtype=float)
        if not draws.max() < inf:
            raise ValueError(f"{name} must give finite times, but {law!r} gave {draws.max()}")
        yield draws
        size = min(4 * size, _DRAWS)


def draw_one_by_one(name: str, law: Law, rng: np.random.Generator) -> Iterator[float]:
    """The same durations, singly."""
    return chain.from_iterable(chunk.tolist() for chunk in draw_chunks(name, law, rng))


@jit
def _add_up(gaps: Floats, clock: float) -> None:
    for i in range(len(gaps)):
        clock += gaps[i]
        gaps[i] = clock


def arrival_chunks(
    interarrival: Law, customers: int | None, until: float | None, rng: np.random.Generator
) -> Iterator[Floats]:
    """The first `customers` arrival times, or all up to `until`; the first comes after one gap."""
    clock, left = 0.0, inf if customers is None else customers
    end = inf if until is None else just_after(until)
    for gaps in draw_chunks("interarrival", interarrival, rng):
        times = np.require(gaps, requirements=["C", "W", "O"])
        _add_up(times, clock)
        if until is not None and len(times) == _DRAWS and times[-1] == clock:
            raise ValueError(f"{_DRAWS:,} gaps in a row were 0, so time {until:g} may never come")
        clock = float(times[-1])
        yield times[: int(min(left, np.searchsorted(times, end, side="right")))]
        left -= len(times)
        if left <= 0 or clock > end:
            return


@dataclass(frozen=True)
class RenewalInput:
    """Chunks of (arrivals, services): the same ones, each time it is iterated."""

    interarrival: Law
    service: Law
    customers: int | None
    until: float | None
    seeds: list[np.random.SeedSequence]
    expected: float  # about how many customers there will be
    streamed: bool  # too long to keep, and long enough to show progress

    def arrivals(self) -> Iterator[Floats]:
        rng = np.random.default_rng(self.seeds[0])
        return arrival_chunks(self.interarrival, self.customers, self.until, rng)

    def __iter__(self) -> Iterator[tuple[Floats, Floats]]:
        work = draw_chunks("service", self.service, np.random.default_rng(self.seeds[1]))
        done, filled, most = 0, 0, _STREAMED_CHUNK if self.streamed else _KEPT_CHUNK
        chunk = np.empty((2, int(min(self.expected, most))))
        with progress_bar(self.expected if self.streamed else None, "customers") as show:
            for arrivals, services in zip(self.arrivals(), work, strict=False):
                n = len(arrivals)
                if filled + n > chunk.shape[1]:
                    yield chunk[0, :filled], chunk[1, :filled]
                    show(done := done + filled)
                    size = int(max(min(self.expected - done, most), n))
                    chunk, filled = np.empty((2, size)), 0
                chunk[0, filled : filled + n], chunk[1, filled : filled + n] = (
                    arrivals,
                    services[:n],
                )
                filled += n
            yield chunk[0, :filled], chunk[1, :filled]
