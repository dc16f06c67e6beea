"""The M/G/1 queue with a limit on each customer's wait or sojourn."""

from collections.abc import Iterator
from functools import cached_property
from math import comb, inf
from typing import Literal

import numpy as np

from qtlib import _checks as check
from qtlib._model import immutable
from qtlib._types import Floats
from qtlib.laws.adapter import as_duration
from qtlib.laws.base import FromMoments, Law
from qtlib.laws.density import TabulatedDensity
from qtlib.laws.discrete import Deterministic
from qtlib.laws.mixture import Mixture
from qtlib.laws.solved.decomposition import density_on
from qtlib.laws.tabulated import inheriting, table_error, tabulated, warn_if_inherited
from qtlib.laws.tail import tail_area
from qtlib.numerics.piecewise import Mesh
from qtlib.queues.base import SingleServer
from qtlib.queues.mg1.level_crossing import Crossings
from qtlib.simulation.plan import RunPlan
from qtlib.simulation.run import Run


@immutable
class ImpatientMG1(SingleServer):
    """The M/G/1 queue with abandonment: each customer has limited patience.

    Parameters
    ----------
    arrival_rate, service
        As for `MG1`. There is a steady state at every finite load.
    patience : distribution
        How long a customer will stay.
    limit : {"wait", "sojourn"}
        Whether patience runs until service starts, or until it ends.

    Notes
    -----
    Gnedenko and Kovalenko, section 4.7.

    Examples
    --------
    With no patience at all this is Erlang's loss system:

    >>> import qtlib as qt
    >>> job, none = qt.Deterministic(1), qt.Deterministic(0)
    >>> round(qt.ImpatientMG1(arrival_rate=3, service=job, patience=none).p_loss, 6)
    0.75
    """

    arrival_rate: float
    service: Law
    patience: Law
    limit: Literal["wait", "sojourn"] = "wait"

    def __post_init__(self) -> None:
        self._check(arrival_rate=check.positive, service=as_duration, patience=as_duration)
        self._store(limit=check.choice("limit", self.limit, ("wait", "sojourn")))
        if not self.service.sf(0):
            raise ValueError("service must not always be 0")

    @property
    def mean_sojourn(self) -> float:
        starting = self.arrival_rate * self._p_start
        return self.mean_wait + self._mean_busy / starting

    @property
    def mean_queue(self) -> float:
        # Little's law for all arrivals, each of whom waits until service or the end of patience.
        stays = tail_area(self.patience).tail.up_to(self._mesh.points)
        return self.arrival_rate * self._mesh.integral(self._density * stays) / self._total

    @cached_property
    def p_loss(self) -> float:
        """The share of arrivals who leave without completing service."""
        mesh, crossings = self._mesh, self._crossings
        lost = self._mesh.integral(self._density * self._patience.cdf(mesh.points))
        if self.limit == "sojourn":  # those whose service would carry them past their limit
            limits, masses = self._patience.atoms()
            cut_short = float(masses @ crossings(limits * (1 + 2e-12)))
            cut_short += self._mesh.integral(
                crossings(mesh.points) * density_on(self._patience, mesh)
            )
            lost += cut_short / self.arrival_rate
        share = min(lost / self._total, 1.0)
        warn_if_inherited("p_loss", share, table_error(self.service))
        return share

    @cached_property
    def workload(self) -> Law:
        """The time that the server will spend on those present: a patient newcomer's wait."""
        parts = self._parts(self._density)
        if self.limit == "sojourn":
            return self._vetted(Mixture(*parts))
        starting = self.arrival_rate * self._p_start
        return self._vetted(_LimitedWorkload(parts, starting, self.wait, self.service))

    @cached_property
    def wait(self) -> Law:
        """The time before service of those who start service, zeros included."""
        return self._vetted(Mixture(*self._parts(self._starting)))

    def _simulate(self, plan: RunPlan) -> Run:
        return self._simulate_station(
            plan, service=self.service, patience=self.patience, limit=self.limit
        )

    def _vetted(self, result: Law) -> Law:
        return inheriting(result, self.service, self.patience)

    @property
    def _patience(self) -> Law:
        return tabulated(self.patience)

    @property
    def _mean_busy(self) -> float:
        return self._mesh.integral(self._density) / self._total

    @property
    def _p_idle(self) -> float:
        return self._crossings.idle / self._total

    @property
    def _p_start(self) -> float:
        return self._p_idle + self._mesh.integral(self._starting) / self._total

    @cached_property
    def _crossings(self) -> Crossings:
        if self.limit == "wait" and self.load == inf:
            check.stable(inf)
        cut_off = self.limit == "sojourn"
        return Crossings(self.arrival_rate, self.service, self._patience, cut_off=cut_off)

    @cached_property
    def _mesh(self) -> Mesh:
        return Mesh(self._crossings.edges)

    @cached_property
    def _density(self) -> Floats:
        """The density of the workload, times `_total`."""
        x = self._mesh.points
        return self._crossings(x) * (self._patience.sf(x) if self.limit == "sojourn" else 1)

    @cached_property
    def _starting(self) -> Floats:
        return np.asarray(self._density * self._patience.sf(self._mesh.points))

    @property
    def _total(self) -> float:
        return self._crossings.idle + self._mesh.integral(self._density)

    def _parts(self, density: Floats) -> tuple[list[Law], list[float]]:
        idle, area = self._crossings.idle, self._mesh.integral(density)
        if not area:
            return [Deterministic(0)], [1.0]
        laws = [Deterministic(0), TabulatedDensity(self._mesh, density)]
        return laws, [idle / (idle + area), area / (idle + area)]

    def _figures(self) -> Iterator[tuple[str, float]]:
        yield "load (erlangs)", self.load
        yield "probability that the server is busy", self.p_wait
        yield "probability of loss", self.p_loss
        yield "mean wait of those who start service", self.wait.mean()


class _LimitedWorkload(FromMoments, Mixture):
    """Under a limited wait. A table would cut short the moments that a heavy service gives it."""

    def __init__(
        self, parts: tuple[list[Law], list[float]], rate: float, wait: Law, service: Law
    ) -> None:
        super().__init__(*parts)
        self._rate, self._wait, self._service = rate, wait, service

    def _higher_moment(self, order: int) -> float:
        # Each starter lifts V^n from W^n to (W + S)^n, and between arrivals it runs down again.
        n = order + 1
        if self._service.moment(n) == inf:
            return inf
        lifts = (comb(n, j) * self._wait.moment(j) * self._service.moment(n - j) for j in range(n))
        return self._rate * sum(lifts) / n
