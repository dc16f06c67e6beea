"""Several independent streams, seen as one."""

import reprlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from qtlib._model import immutable
from qtlib._types import Floats, Values
from qtlib.laws.base import Law
from qtlib.laws.count_algebra import CountSum
from qtlib.laws.mixture import Mixture
from qtlib.streams.base import Stream, check_path_length


@immutable
class MergedStream(Stream):
    """The superposition of independent arrival processes. `streams` may list one many times.

    Notes
    -----
    Gnedenko and Kovalenko, section 2.8. Merged renewal processes are not a renewal process: the
    tail of an interarrival time is `palm_count(t).pmf(0)`, but successive ones are dependent.

    Examples
    --------
    Two buses, each exactly every ten minutes, with unrelated timetables:

    >>> import qtlib as qt
    >>> bus = qt.RenewalProcess(gap=qt.Deterministic(10)).stationary()
    >>> qt.MergedStream(streams=[bus, bus]).count(5).pmf([0, 1, 2]).round(4)
    array([0.25, 0.5 , 0.25])
    """

    streams: Sequence[Stream]

    def __post_init__(self) -> None:
        listed = tuple(self.streams) if isinstance(self.streams, Iterable) else ()
        if not listed or not all(isinstance(stream, Stream) for stream in listed):
            raise TypeError(
                f"streams must be a list of arrival processes, got {reprlib.repr(self.streams)}"
            )
        self._store(streams=listed)

    def __repr__(self) -> str:
        return f"MergedStream({len(self.streams):,} streams)"

    def count(self, t: float) -> Law:
        laws = {stream: stream.count(t) for stream in self._copies}
        return CountSum(laws[stream] for stream in self.streams)

    def mean_count(self, t: ArrayLike) -> Values:
        return sum(n * stream.mean_count(t) for stream, n in self._copies.items())

    def palm_count(self, t: float) -> Law:
        # One source has just fired, and the others are seen at an instant unrelated to them.
        for stream in self._copies:
            if not stream._is_stationary:
                raise ValueError(f"palm_count needs stationary processes, got {stream!r}")
        if not 0 < self.parameter < inf:
            raise ValueError(f"palm_count needs a finite parameter above 0, got {self.parameter}")
        laws = {stream: stream.count(t) for stream in self._copies}
        sources = [stream for stream in self._copies if stream.parameter]
        cases = [
            CountSum(
                [
                    source.palm_count(t),
                    *map(laws.__getitem__, (self._copies - Counter([source])).elements()),
                ]
            )
            for source in sources
        ]
        return Mixture(cases, [self._copies[s] * s.parameter / self.parameter for s in sources])

    @property
    def intensity(self) -> float:
        return sum(n * stream.intensity for stream, n in self._copies.items())

    @property
    def parameter(self) -> float:
        """The sum of the sources' parameters, which assumes that they never coincide."""
        return sum(n * stream.parameter for stream, n in self._copies.items())

    @cached_property
    def _copies(self) -> Counter[Stream]:
        return Counter(self.streams)

    @property
    def _is_stationary(self) -> bool:
        return all(stream._is_stationary for stream in self._copies)

    def _draw(self, until: float, rng: np.random.Generator) -> Floats:
        paths, total = [], 0
        for stream in self.streams:
            paths.append(stream._draw(until, rng))
            check_path_length(until, total := total + paths[-1].size)
        return np.sort(np.concatenate(paths))

    def _thinned(self, q: float) -> "MergedStream":
        thinned = {stream: stream.thinned(q) for stream in self._copies}
        return MergedStream(streams=[thinned[stream] for stream in self.streams])

    def _figures(self) -> Iterator[tuple[str, float]]:
        yield "sources", len(self.streams)
        if self._is_stationary:
            yield from super()._figures()
