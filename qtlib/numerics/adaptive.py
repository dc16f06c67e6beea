"""Cutting an interval into panels on each of which a function is, in effect, a polynomial.

Unlike `integrate_panels`, this looks for the jumps, kinks and peaks itself, and hands back the
panels, which can be used again to integrate a product or to draw random points.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from qtlib._types import Floats

_DEGREE = 16
_POINTS = chebyshev.chebpts2(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, _DEGREE)).T
_AVERAGES = np.array([0 if k % 2 else 1 / (1 - k * k) for k in range(_DEGREE + 1)])
# The end nodes sit just inside, so that a jump or a pole on an edge belongs to neither side.
_NODES = np.clip((_POINTS + 1) / 2, 1e-14, 1 - 1e-14)
_MAX_HALVINGS = 900


class Panels(NamedTuple):
    """Neighbouring intervals, with a function's integral, its error and its series on each."""

    edges: Floats
    integrals: Floats
    errors: Floats
    series: Floats  # Chebyshev coefficients, one column a panel

    @property
    def ceilings(self) -> Any:
        """A bound on the function in each panel."""
        return np.abs(self.series).sum(axis=0)

    @property
    def mirrored_edges(self) -> Floats:
        """The edges for f(x) with x >= 0, when these panels hold f(-x)."""
        return np.abs(self.edges[::-1])

    def locate(self, x: Floats) -> Any:
        """The panel that holds each point, or the nearest."""
        return locate(self.edges, x)

    def at(self, x: Floats) -> Any:
        """The function at points between the edges, from its series."""
        return read_series(self.edges, self.series, x)


class RunningIntegral:
    """The integral of a resolved function from its first edge; constant beyond its edges."""

    def __init__(self, panels: Panels) -> None:
        self._edges = panels.edges
        self._series = chebyshev.chebint(panels.series, lbnd=-1) * np.diff(panels.edges) / 2
        self._before = np.append(0, np.cumsum(panels.integrals))
        self._after = np.cumsum(panels.integrals[::-1])[::-1]

    def __call__(self, x: Floats) -> Any:
        return self.both_sides(x)[0]

    def both_sides(self, x: Floats) -> tuple[Any, Any]:
        """The integrals up to x and from x on, each summed from its own end."""
        edges = self._edges
        x = np.clip(x, edges[0], edges[-1])
        panel = locate(edges, x)
        part = read_series(edges, self._series, x, panel) * (x > edges[panel])
        return self._before[panel] + part, (self._after[panel] - part) * (x < edges[-1])


def locate(edges: Floats, x: Floats) -> Any:
    """The panel that holds each point, or the nearest."""
    return np.searchsorted(edges[1:-1], x, side="right")


def read_series(edges: Floats, series: Floats, x: Floats, panel: Any = None) -> Any:
    """A function given by a column of Chebyshev coefficients on each panel; constant beyond."""
    panel = locate(edges, x) if panel is None else panel
    share = np.minimum((x - edges[panel]) / np.diff(edges)[panel], 1)
    return chebyshev.chebval(2 * share - 1, series[:, panel], tensor=False)


def resolve(
    f: Callable[[Floats], Any],
    marks: Floats,
    hints: ArrayLike = (),
    tolerance: float = 1e-13,
    floor: float = 1e-300,
    *,
    noise: float = 0.0,
    most_new: int = 300_000,
) -> Panels:
    """Halve panels until the integral of `f` from the first of `marks` to each other is accurate.

    `marks` are sorted and distinct. They become edges, as do the `hints` that lie among them.
    An error below `floor`, or one that an absolute `noise` in `f` explains, is always accepted.
    """
    extra = np.asarray(hints, dtype=float)
    edges = np.union1d(marks, extra[(extra > marks[0]) & (extra < marks[-1])])
    most = edges.size + most_new
    found = _examine(f, edges[:-1], edges[1:])
    for _ in range(_MAX_HALVINGS):
        rounding, integrals, errors = found[:3]
        next_mark = np.searchsorted(edges, marks[np.searchsorted(marks, edges[1:])])
        so_far = np.cumsum(np.abs(integrals))[next_mark - 1]
        excused = floor + noise * np.diff(edges)
        rough = np.flatnonzero(errors > tolerance * so_far + rounding + excused)
        if rough.size == 0 or edges.size + rough.size > most:
            break
        lows, highs = edges[rough], edges[rough + 1]
        middles = lows + (highs - lows) / 2
        halves = _examine(f, np.append(lows, middles), np.append(middles, highs))
        found[:, rough] = halves[:, : rough.size]
        found = np.insert(found, rough + 1, halves[:, rough.size :], axis=1)
        edges = np.insert(edges, rough + 1, middles)
    return Panels(edges, found[1], found[2], found[3:])


def _examine(f: Callable[[Floats], Any], lows: Floats, highs: Floats) -> Floats:
    """Rows: the error that rounding x explains, the integral, its error, then the series."""
    widths = highs - lows
    x = lows[:, None] + widths[:, None] * _NODES
    x = np.clip(x, np.nextafter(lows, highs)[:, None], np.nextafter(highs, lows)[:, None])
    values = f(x.ravel()).reshape(x.shape)
    series = values @ _TO_SERIES
    rounding = 4 * np.ptp(values, axis=1) * np.spacing(np.maximum(np.abs(lows), np.abs(highs)))
    errors = np.abs(series[:, -3:]).sum(axis=1) * widths
    return np.vstack([rounding, series @ _AVERAGES * widths, errors, series.T])


def crowd_towards(points: Floats) -> Floats:
    """`points`, and more that close in on each from both sides, down to 1e-12 of the spacing."""
    offsets = np.diff(points)[:, None] * 0.25 ** np.arange(1, 21)
    return np.union1d(points, [points[:-1, None] + offsets, points[1:, None] - offsets])
