"""Counts in an M/G/1 queue with unlimited room, from the chain at departures.

Let a_k be the chance of k arrivals in a service, and A_k that of more than k. Steps up across
each level balance steps down:

    a_0 p_(n+1) = p_0 A_n + Σ_(k=1..n) p_k A_(n+1-k).

Every term is positive. Gnedenko and Kovalenko, sections 4.2.2 and 4.3.4.
"""

from math import inf
from typing import Any

import numpy as np

from qtlib import _checks as check
from qtlib._types import Floats
from qtlib._value import memoised
from qtlib.laws.base import Law
from qtlib.laws.counts import CountTable, TabulatedCount
from qtlib.laws.derived import Equilibrium
from qtlib.laws.mixed_poisson import MixedPoisson
from qtlib.laws.tabulated import table_error, tabulated, warn_if_inherited
from qtlib.numerics.lattice import recur
from qtlib.numerics.tolerances import MAX_OPERATIONS

_TABULATED = 2048
_STEP_OVERHEAD = 40_000


def _until_negligible(of_counts: Any, law: Law, size: int) -> Floats:
    """A function of the counts below `size`, left off once the tail of `law` is below 1e-100."""
    reach = 32
    while reach < size and law.sf(reach) > 1e-100:
        reach *= 2
    return of_counts(np.arange(min(reach, size)))  # type: ignore[no-any-return]


class _ArrivalsDuring(MixedPoisson):
    """Arrivals during a long wait, whose law is smooth on the scale of the Poisson scatter."""

    def _kinks(self) -> Floats:
        return np.zeros(0)


class Present(MixedPoisson):
    """The number in the queue (`in_service` 0) or in the system (1), in the steady state.

    They are the arrivals during a wait or a sojourn, which gives the moments and the far tail.
    """

    def __init__(self, rate: float, service: Law, wait: Law, stay: Law, in_service: int) -> None:
        super().__init__(stay, rate)
        self._service, self._in_service = service, in_service
        self._load, self._far = rate * service.mean(), _ArrivalsDuring(wait, rate)

    def _integrate(self, counts: Floats, kind: str) -> Floats:
        near, result = counts < _TABULATED, np.empty(counts.size)
        if near.any():
            table = self._tabulate(max(64, 2 ** int(counts[near].max()).bit_length()))
            result[near] = getattr(table, kind)[counts[near].astype(int)]
            error = table_error(self._service)
            warn_if_inherited(f"the number's {kind}", result[near], error, counts[near])
        if not near.all():
            result[~near] = getattr(self._far, kind)(counts[~near] - self._in_service)
        return result

    @memoised()
    def _tabulate(self, size: int) -> CountTable:
        """Steps up across each level balance steps down, which need a service with no arrival."""
        arrivals = MixedPoisson(tabulated(self._service), self._factor)
        residual = MixedPoisson(Equilibrium(self._service), self._factor)
        more = _until_negligible(arrivals.sf, arrivals, size + 1)
        excess = self._load * _until_negligible(residual.sf, residual, size + 1)
        quiet = arrivals.cdf(0)
        masses, tails = (
            recur(np.pad(forcing, (0, size + 1 - forcing.size)) / quiet, more[1:] / quiet)
            for forcing in ((1 - self._load) * more, excess)
        )  # P(N = k + 1) and P(N > k + 1)
        if self._in_service:
            masses, tails = np.append(1 - self._load, masses), np.append(self._load, tails)
        else:
            masses[0] += 1 - self._load
        return CountTable(masses[:size], np.cumsum(masses[:size]), tails[:size])


class Served(TabulatedCount):
    """The number served in a busy period. It is infinite with probability `p_infinite`."""

    def __init__(self, rate: float, service: Law, p_infinite: float) -> None:
        self._arrivals, self._p_infinite = MixedPoisson(tabulated(service), rate), p_infinite
        self._spare = 1 - self._arrivals.mean()

    def support(self) -> tuple[float, float]:
        return 1.0, inf

    def mean(self) -> float:
        return 1 / self._spare if self._spare > 1e-15 else inf

    def var(self) -> float:
        return inf if self.mean() == inf else self._arrivals.var() / self._spare**3

    def _higher_moment(self, order: int) -> float:
        if inf in (self.mean(), self._arrivals.moment(order)):
            return inf
        return super()._higher_moment(order)

    def _first_size(self) -> int:
        return 64

    def _reaching(self, count: float = inf, tail: float = 1e-290) -> CountTable:
        return super()._reaching(count, max(tail, self._p_infinite * (1 + 1e-12)))

    def _look_up(self, column: str, x: Floats, before: float, after: float) -> Floats:
        after = {"sf": self._p_infinite, "cdf": 1 - self._p_infinite}.get(column, after)
        return super()._look_up(column, x, before, after)

    def _isf(self, q: Floats) -> Any:
        x, finite = np.full(q.size, inf), q > self._p_infinite
        if finite.any():
            x[finite] = super()._isf(q[finite])
        return x

    def _ppf(self, q: Floats) -> Any:
        return self._isf(1 - q)

    def _rvs(self, size: int, rng: np.random.Generator) -> Any:
        return self.ppf(rng.random(size))

    def _tabulate(self, size: int) -> CountTable:
        """Follow the number present from one departure to the next, until it is 0."""
        what = f"the work of following a busy period for {size:,} customers"
        check.size(what, size * _STEP_OVERHEAD, MAX_OPERATIONS)
        steps = np.trim_zeros(_until_negligible(self._arrivals.pmf, self._arrivals, size), "b")
        steps = np.append(steps, 0.0)
        width = min(size, 40 * (size * self._arrivals.var()) ** 0.5 + steps.size)
        check.size(what, size * width * steps.size, MAX_OPERATIONS)
        overflow = self._arrivals.sf(steps.size - 2)
        masses, tails = np.zeros(size), np.ones(size)
        alive, safe = np.ones(1), 0.0  # from 1 present upwards; and too many to clear in time
        for k in range(1, size):
            safe += overflow * alive.sum()
            moved = np.convolve(alive, steps)
            masses[k], alive = moved[0], moved[1 : size - k + 1]
            safe += moved[size - k + 1 :].sum()
            tails[k] = safe + alive.sum()
            alive = alive[: np.flatnonzero(alive > 1e-60 * tails[k]).max(initial=0) + 1]
        return CountTable(masses, np.cumsum(masses), tails)
