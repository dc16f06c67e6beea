"""The workload in M/G/1 with abandonment, from a level-crossing equation.

The rate r(x) at which arrivals would lift the workload past x solves the Volterra equation

    r(x) = λ (P(S > x) + ∫ P(S > x - y) P(patience > y) r(y) dy),  over y from 0 to x.

It is solved by collocation, panel by panel from 0, halving any panel on which r is rough. Every
term is positive, so a small tail keeps its digits. Gnedenko and Kovalenko, section 4.7.4.
"""

from math import inf

import numpy as np
from numpy.polynomial import chebyshev

from qtlib import _checks as check
from qtlib._errors import warn
from qtlib._types import Floats
from qtlib.laws.base import Law, typical_size
from qtlib.laws.tail import smooth_edges
from qtlib.laws.transforms import escape_rate
from qtlib.numerics.piecewise import Piecewise
from qtlib.numerics.quadrature import gauss_rule
from qtlib.numerics.tolerances import PROMISED

_NODES = 14
# The end nodes sit just inside, so that a jump on an edge belongs to neither side.
_POINTS = chebyshev.chebpts2(_NODES) * (1 - 1e-7)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, _NODES - 1))
_TOLERANCE = 1e-9
_ROUNDING = 1e-16
_MAX_PANELS = 5000
_MAX_GROWTH = 5 * _MAX_PANELS  # a panel holds no more than five factors of e
_MAX_JUMPS = 400
_FEW_JUMPS = 20


class Crossings:
    """The function r between `edges`, and the weight `idle` of an empty system on its scale.

    With `cut_off`, it is followed only as far as anyone's patience lasts.
    """

    def __init__(self, rate: float, service: Law, patience: Law, *, cut_off: bool) -> None:
        self._rate, self._service, self._patience = rate, service, patience
        self._lags = smooth_edges(service)
        self.edges, self.idle = np.zeros(1), 1.0
        self._series, self._joining = np.zeros((2, _NODES, 0))
        self._joined = np.zeros(1)  # roughly the integral of the joining rate, up to each edge
        self._check_growth()
        self._march(cut_off)

    def __call__(self, x: Floats) -> Floats:
        inside = np.maximum(Piecewise(self.edges, self._series)(x), 0)
        return np.where(x < self.edges[-1], inside, 0)

    def _check_growth(self) -> None:
        """While those who join overload the server, r grows at least at their escape rate."""
        for share in (0.99, 0.5, 0.01):
            lasting = float(self._patience.isf(share))
            if lasting * self._rate * share <= _MAX_GROWTH:  # the escape rate is smaller still
                continue
            growth = lasting * escape_rate(self._rate * share, self._service)
            check.size("patience times the overload", growth, _MAX_GROWTH, "use simulate")

    def _stops(self) -> Floats:
        """Where r is known to jump or turn a kink. The marching finds the rest by halving."""
        values, masses = self._service.atoms()
        jumps = np.append(values[np.argsort(-masses)[:_MAX_JUMPS]], self._service.support())
        limits = np.append(self._patience.atoms()[0], self._patience.support())
        stops = [jumps, smooth_edges(self._patience), np.array([inf])]
        if jumps.size + limits.size <= _FEW_JUMPS:
            stops.append(np.add.outer(jumps, np.append(jumps, limits)).ravel())
        return np.unique(np.concatenate(stops))

    def _march(self, cut_off: bool) -> None:
        stops = self._stops()
        typical = typical_size(self._service)
        scale = min(typical, 1 / self._rate)
        crowded = self._service.atoms()[0].size > _FEW_JUMPS
        narrowest, width, total, doubt = scale * (0.05 if crowded else 1e-8), scale / 2, 1.0, 0.0
        while True:
            check.size(
                "the number of panels of the workload", self.edges.size, _MAX_PANELS, "use simulate"
            )
            # 1. Solve on the next panel, and halve it if the solution is rough.
            low = self.edges[-1]
            stop = stops[np.searchsorted(stops, low * (1 + 1e-12), side="right")]
            high = stop if stop < low + 1.1 * width else low + width
            values, joining, gain = self._solve(low, high)
            series, joining_series, span = _TO_SERIES @ values, _TO_SERIES @ joining, high - low
            size = (np.abs(joining if cut_off else values)).max()
            rough = max(
                np.abs(series[-2:]).max() * (not cut_off), np.abs(joining_series[-2:]).max()
            )
            allowed = _TOLERANCE * (size * max(1, scale / span) + 1e-22 * total / max(high, scale))
            if rough > allowed and span > max(narrowest, 1e-9 * low):
                width = span / 2
                continue
            # 2. Keep it, and add up its error.
            self.edges = np.append(self.edges, high)
            self._series = np.column_stack([self._series, series])
            self._joining = np.column_stack([self._joining, joining_series])
            joined = np.abs(joining).mean() * span
            self._joined = np.append(self._joined, self._joined[-1] + joined)
            # Far from 0, rounding blurs the lag x - y, and a load near 1 magnifies the blur.
            blur = min(_ROUNDING * high / typical * gain, 1.0)
            total, doubt = total + size * span, doubt + rough * span + blur * joined
            if blur > 1e-3 and joined > 0 and doubt > 1e-2 * total:
                raise ValueError(
                    f"the workload spreads over more than {high / typical:.0e} service times, "
                    "and rounding leaves no digits there"
                )
            # 3. Stop if nothing is left, and otherwise try a wider panel.
            width = max(width, span * (2 if rough < allowed / 100 else 1.1))
            if size * max(high, scale) < 1e-26 * total or high > 1e150 * scale:
                break
            if total > 1e100:  # in overload r grows exponentially for as long as patience lasts
                self._series, self._joining = self._series / total, self._joining / total
                self._joined = self._joined / total
                self.idle, doubt, total = self.idle / total, doubt / total, 1.0
        if doubt > PROMISED * total or high > 1e150 * scale:
            error = (doubt + size * high) / total
            warn(
                f"the workload has an estimated relative error of {error:.1e}: "
                "it spreads over very many service times, or the input has many atoms; "
                "check by simulation"
            )

    def _solve(self, low: float, high: float) -> tuple[Floats, Floats, float]:
        """r on a new panel, r times the chance of joining, and the factor by which errors grow."""
        x = low + (high - low) * (_POINTS + 1) / 2
        known = self.idle * np.asarray(self._service.sf(x))
        if low:
            # Earlier panels have a smaller service tail too, so those that weigh nothing can go.
            first = np.searchsorted(self._joined, 1e-20 * self._joined[-1]) - 1
            y, weights = self._rule(x, self.edges[max(first, 0) :])
            known += (weights * Piecewise(self.edges, self._joining)(y)).sum(axis=1)
        y, weights = self._rule(x, np.array([low, high]))
        basis = chebyshev.chebvander(2 * (y - low) / (high - low) - 1, _NODES - 1)
        lasts = np.asarray(self._patience.sf(x))
        own = np.einsum("ij,ijk->ik", weights, basis) @ _TO_SERIES * lasts
        sources = np.column_stack([self._rate * known, np.ones(_NODES)])
        values, gains = np.linalg.solve(np.eye(_NODES) - self._rate * own, sources).T
        return values, values * lasts, float(np.abs(gains).max())

    def _rule(self, x: Floats, edges: Floats) -> tuple[Floats, Floats]:
        """For each x, points y between the edges and their weights, times P(S > x - y)."""
        lags = self._lags[(self._lags >= x[0] - edges[-1]) & (self._lags < x[-1] - edges[0])]
        edges = edges[max(np.searchsorted(edges, x[0] - self._lags[-1]) - 1, 0) :]
        cuts = np.hstack([np.tile(edges, (x.size, 1)), x[:, None] - lags])
        cuts = np.sort(np.clip(cuts, edges[0], np.minimum(x, edges[-1])[:, None]), axis=1)
        rule = gauss_rule(cuts[:, :-1].ravel(), cuts[:, 1:].ravel(), 10)
        y, weights = (part.reshape(x.size, -1) for part in rule)
        return y, weights * self._service.sf(x[:, None] - y)
