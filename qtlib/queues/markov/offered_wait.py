"""The offered wait V in M/M/c with abandonment: the wait of someone who never gives up.

Above 0 its density is proportional to exp(φ(x)). For a limited wait,

    φ'(x) = λ P(patience > x) - cμ.

φ is concave, and is integrated outwards from its peak, so that nothing overflows at any load.
Gnedenko and Kovalenko, sections 1.7 and 1.8, treat constant and exponential patience.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, log, log1p, log2
from typing import Any

import numpy as np

from qtlib import _checks as check
from qtlib._types import Floats
from qtlib.laws.base import Law
from qtlib.laws.exponential import Exponential
from qtlib.laws.tail import smooth_edges
from qtlib.numerics.piecewise import Mesh, subdivide
from qtlib.numerics.poisson import poisson_pmf, poisson_range

_DEPTH = 250.0  # phi is followed this far below its peak
_PER_PANEL = 5.0
_MAX_QUEUE = 2_000_000


@dataclass(frozen=True)
class OfferedWait:
    """A table of the offered wait V, given that it is positive."""

    mesh: Mesh
    density: Floats
    log_area: float  # of exp(phi), when phi(0) = 0
    ahead: float  # the mean number of those who are waiting when V is at the table's first edge
    joining: Callable[[Floats], Any]  # the rate of arrivals who would sit out a wait of x

    def average(self, at_points: Floats) -> float:
        """The mean of a function of V."""
        return self.mesh.integral(self.density * at_points)

    def longest_queue(self) -> int:
        """A length that the queue has no real chance of passing."""
        mean = self.ahead + self.mesh.integral(self.joining(self.mesh.points))
        return poisson_range(float(mean), 40)[1]

    def queue(self) -> Floats:
        """The chances of 0, 1, ... waiting: Poisson given V, with mean the integral of joining."""
        chances = np.zeros(
            check.count("the longest queue", self.longest_queue(), 0, _MAX_QUEUE) + 2
        )
        means = self.ahead + self.mesh.running_integral(self.joining(self.mesh.points))[0]
        # In the square root of its mean, a Poisson probability is a bump of width 1/2.
        mesh = Mesh(subdivide(self.mesh.edges, 1 + (np.diff(np.sqrt(means)) // 1.5).astype(int)))
        masses = mesh.weights * np.abs(self.mesh.fit(self.density)(mesh.points))
        means = np.abs(self.ahead + mesh.running_integral(self.joining(mesh.points))[1])
        for mass, mean in zip(masses, means, strict=True):
            if mass.sum() > 1e-45:
                first, last = poisson_range(mean.min(), 30)[0], poisson_range(mean.max(), 30)[1]
                counts = np.arange(first, last + 1)
                chances[counts] += mass @ poisson_pmf(counts, mean[:, None])
        return chances / chances.sum()  # type: ignore[no-any-return]


def with_limited_wait(arrival_rate: float, capacity: float, patience: Law) -> OfferedWait:
    """For servers who together finish `capacity` customers in a unit of time."""

    def joining(x: Floats) -> Any:
        return arrival_rate * patience.sf(x)

    def slowed_to(rate: float) -> float:
        return float(patience.isf(rate / arrival_rate)) if arrival_rate > rate else 0.0

    end = slowed_to(capacity / 2) + 2 * _DEPTH / capacity
    if arrival_rate < capacity:
        end = min(end, _DEPTH / (capacity - arrival_rate))
    check.non_negative("the longest wait that this patience allows", end)
    if isinstance(patience, Exponential):
        kinks = np.arange(0, 120, 3) / patience.rate
    else:
        kinks = smooth_edges(patience)
    peak = slowed_to(capacity) if joining(np.zeros(1))[0] > capacity else 0.0
    edges = _first_edges(peak, end, kinks, arrival_rate + capacity)
    return _tabulate(lambda x: joining(x) - capacity, joining, edges, peak)


def with_limited_sojourn(
    arrival_rate: float, rate: float, servers: int, most: float
) -> OfferedWait:
    """For servers of the given `rate`, and customers who all leave when they have stayed `most`."""
    surplus, others = arrival_rate - servers * rate, (servers - 1) * rate

    def slope(x: Floats) -> Any:
        return surplus - others / np.expm1(np.minimum(rate * (most - x), 700))

    peak = max(most - log1p(others / surplus) / rate, 0) if surplus > 0 else 0.0
    kinks = most - np.append(most * 0.5 ** np.arange(34), np.arange(0, 120, 4) / rate)
    edges = _first_edges(peak, most, kinks, arrival_rate + servers * rate)
    return _tabulate(slope, lambda x: np.full(x.shape, arrival_rate), edges, peak)


def _first_edges(peak: float, end: float, kinks: Floats, fastest: float) -> Floats:
    steps = 2.0 ** np.arange(2, log2(1 + end * fastest) + 1) / fastest
    points = np.concatenate([[0, peak, end], kinks, steps, peak - steps, peak + steps])
    return np.unique(np.clip(points, 0, end))


def _tabulate(
    slope: Callable[[Floats], Any], joining: Callable[[Floats], Any], edges: Floats, peak: float
) -> OfferedWait:
    mesh, height = Mesh(edges), inf
    means = mesh.running_integral(joining(mesh.points))[0]
    while True:
        origin = int(np.searchsorted(mesh.edges, peak))
        at_edges, phi = mesh.running_integral(slope(mesh.points), origin)
        height = -at_edges[0] if height == inf else height
        kept = np.flatnonzero(np.maximum(at_edges[:-1], at_edges[1:]) > -_DEPTH)
        pieces = np.clip(np.ceil(np.abs(np.diff(at_edges)) / _PER_PANEL), 1, 64).astype(int)
        pieces[mesh.widths < 1e-9 * mesh.edges[1:]] = 1  # floats can resolve no more
        if kept.size == pieces.size and pieces.max() == 1:
            break
        first, last = kept[0], kept[-1] + 1
        mesh = Mesh(subdivide(mesh.edges[first : last + 1], pieces[first:last]))
    before = np.searchsorted(edges, mesh.edges[0], side="right") - 1
    skipped = Mesh(np.array([edges[before], mesh.edges[0]]))
    ahead = means[before] + skipped.integrals(joining(skipped.points))[0]
    density = np.exp(phi)
    area = mesh.integral(density)
    return OfferedWait(mesh, density / area, float(height) + log(area), float(ahead), joining)
