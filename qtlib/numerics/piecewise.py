"""A function held as its values at the Gauss points of panels on which it is smooth."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from qtlib._types import Floats
from qtlib.numerics.adaptive import locate
from qtlib.numerics.quadrature import gauss_rule

NODES = 20
_POINTS = legendre.leggauss(NODES)[0]
_TO_SERIES = np.linalg.inv(legendre.legvander(_POINTS, NODES - 1))
_TO_SLOPE = 2 * legendre.legval(_POINTS, legendre.legder(_TO_SERIES))
_TO_INTEGRAL = legendre.legval(_POINTS, legendre.legint(_TO_SERIES, lbnd=-1)) / 2


class Mesh:
    """Panels between `edges`. `points` and `weights` have one row a panel, as values must."""

    def __init__(self, edges: Floats) -> None:
        self.edges = edges
        self.points, self.weights = gauss_rule(edges[:-1], edges[1:], NODES)

    @cached_property
    def widths(self) -> Floats:
        """The length of each panel."""
        return np.diff(self.edges)

    def locate(self, x: Floats) -> Any:
        """The panel that holds each x, or the nearest."""
        return locate(self.edges, x)

    def integrals(self, values: Floats) -> Floats:
        """The integral over each panel."""
        return (self.weights * values).sum(axis=1)  # type: ignore[no-any-return]

    def integral(self, values: Floats) -> float:
        """The integral over all the panels."""
        return float(self.integrals(values).sum())

    def running_integral(self, values: Floats, origin: int = 0) -> tuple[Floats, Floats]:
        """The integral from edge number `origin` to every edge, and to every point."""
        parts = self.integrals(values)
        back = -np.cumsum(parts[:origin][::-1])[::-1]
        at_edges = np.concatenate([back, [0], np.cumsum(parts[origin:])])
        return at_edges, at_edges[:-1, None] + self.widths[:, None] * (values @ _TO_INTEGRAL)

    def slopes(self, values: Floats) -> Floats:
        """The derivative at every point."""
        return values @ _TO_SLOPE / self.widths[:, None]

    def series(self, values: Floats) -> Any:
        """The Legendre coefficients, one column a panel."""
        return _TO_SERIES @ values.T

    def at(self, values: Floats, x: Floats) -> Floats:
        """The function at each x."""
        return self.interpolate(values, self.locate(x), x[:, None])[:, 0]

    def interpolate(self, values: Floats, panel: Any, x: Floats) -> Floats:
        """The function at each row of `x`, which lies in the matching `panel`."""
        share = (x - self.edges[panel, None]) / self.widths[panel, None]
        series = self.series(values[panel])[:, :, None]
        return legendre.legval(2 * share - 1, series, tensor=False)  # type: ignore[no-any-return]


def subdivide(edges: Floats, pieces: Any) -> Floats:
    """Cut each panel into its number of equal `pieces`."""
    places = np.append(0, np.cumsum(pieces))
    return np.unique(np.interp(np.arange(places[-1] + 1), places, edges))
