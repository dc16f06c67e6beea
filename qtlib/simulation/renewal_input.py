"""Customers with independent gaps and service times, drawn a chunk at a time."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, repeat
from math import inf

import numpy as np

from qtlib._types import Floats
from qtlib.laws.base import Law, draw_into
from qtlib.laws.continuous import GammaFamily
from qtlib.laws.counts import CountLaw
from qtlib.laws.solved.base import ComputedLaw
from qtlib.numerics.clock import Clock
from qtlib.simulation._jit import jit
from qtlib.simulation._progress import progress_bar
from qtlib.simulation.ties import just_after

_DRAWS = 2**15  # at a time, so that they stay in the processor's cache
# Customers in a chunk. One that is kept is quickest to fill when it is large enough for the system
# to hand out huge pages; one that is tallied and dropped is quickest when it fits the cache.
_KEPT_CHUNK, _STREAMED_CHUNK = 2**20, 2**16


def _block_sizes() -> Iterator[int]:
    """Small at first, so that a short run is cheap, and the same however long the run is."""
    return chain([32, 128, 512, 2048, 8192], repeat(_DRAWS))


def _draw(name: str, law: Law, out: Floats, rng: np.random.Generator) -> Floats:
    draw_into(law, out, rng)
    if not isinstance(law, GammaFamily) and not out.max() < inf:
        raise ValueError(f"{name} must give finite times, but {law!r} gave {out.max()}")
    return out


def draw_one_by_one(name: str, law: Law, rng: np.random.Generator) -> Iterator[float]:
    """Endless durations, drawn in bulk because that is many times quicker."""
    blocks = (_draw(name, law, np.empty(size), rng) for size in _block_sizes())
    return chain.from_iterable(block.tolist() for block in blocks)


def _may_tie(interarrival: Law) -> bool:
    """Drift matters only to ties, which need atoms; and whole numbers add up exactly."""
    if isinstance(interarrival, CountLaw):
        return False
    return isinstance(interarrival, ComputedLaw) or interarrival.atoms()[0].size > 0


def _add_up(gaps: Floats, now: float) -> None:
    """Turn gaps into times, in place. Both ways do the same additions."""
    gaps[0] += now
    if sys.modules.get("numba"):
        _running_sum(gaps)
    else:
        np.cumsum(gaps, out=gaps)


@jit
def _running_sum(values: Floats) -> None:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
        values[i] = total


def arrival_chunks(
    interarrival: Law,
    customers: int | None,
    until: float | None,
    rng: np.random.Generator,
    space: Callable[[int], Floats] = np.empty,
) -> Iterator[Floats]:
    """The first `customers` arrival times, or all up to `until`; the first comes after one gap.

    They come a block at a time, each in the array that `space(size)` gives.
    """
    now, left = 0.0, inf if customers is None else customers
    end = inf if until is None else just_after(until)
    clock = Clock() if _may_tie(interarrival) else None
    for size in _block_sizes():
        times = _draw("interarrival", interarrival, space(size), rng)
        if clock:
            times[:] = clock.advance(times)
        else:
            _add_up(times, now)
        if until is not None and len(times) == _DRAWS and times[-1] == now:
            raise ValueError(
                f"{_DRAWS:,} interarrival times in a row were 0, so time {until:g} may never come"
            )
        now = float(times[-1])
        yield times[: int(min(left, np.searchsorted(times, end, side="right")))]
        left -= len(times)
        if left <= 0 or now > end:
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

    def arrivals(self, space: Callable[[int], Floats] = np.empty) -> Iterator[Floats]:
        rng = np.random.default_rng(self.seeds[0])
        return arrival_chunks(self.interarrival, self.customers, self.until, rng, space)

    def __iter__(self) -> Iterator[tuple[Floats, Floats]]:
        # Everything is drawn where it is to stay: a copy would cost a tenth of the whole run.
        most, done = _STREAMED_CHUNK if self.streamed else _KEPT_CHUNK, 0
        gammas = all(isinstance(law, GammaFamily) for law in (self.interarrival, self.service))
        chunks = self._whole_chunks if gammas and self.customers else self._chunks_of_blocks
        with progress_bar(self.expected if self.streamed else None, "customers") as show:
            for arrivals, services in chunks(most):
                yield arrivals, services
                show(done := done + len(arrivals))

    def _whole_chunks(self, most: int) -> Iterator[tuple[Floats, Floats]]:
        """Gamma draws are the same however many are asked for at once, and quickest in bulk."""
        for_gaps, for_services = map(np.random.default_rng, self.seeds)
        now, customers = 0.0, self.customers or 0
        for first in range(0, customers, most):
            arrivals, services = np.empty((2, min(most, customers - first)))
            _add_up(_draw("interarrival", self.interarrival, arrivals, for_gaps), now)
            now = float(arrivals[-1])
            yield arrivals, _draw("service", self.service, services, for_services)

    def _chunks_of_blocks(self, most: int) -> Iterator[tuple[Floats, Floats]]:
        rng, room = np.random.default_rng(self.seeds[1]), int(min(self.expected, most))
        shape = (2, room + min(4 * room + 32, _DRAWS))  # the last block may overshoot
        chunk, filled = np.empty(shape), 0

        def space(size: int) -> Floats:
            return chunk[0, filled : filled + size]

        for arrivals, size in zip(self.arrivals(space), _block_sizes(), strict=False):
            _draw("service", self.service, chunk[1, filled : filled + size], rng)
            filled += len(arrivals)
            if filled + min(4 * size, _DRAWS) > chunk.shape[1] and len(arrivals) == size:
                yield chunk[0, :filled], chunk[1, :filled]
                chunk, filled = np.empty((2, max(shape[1], _DRAWS))), 0
        yield chunk[0, :filled], chunk[1, :filled]
