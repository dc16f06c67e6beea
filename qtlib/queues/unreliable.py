"""The M/G/1 queue whose server fails, idle or at work, or has to warm up."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, repeat
from math import inf
from typing import Any, Unpack

import numpy as np

from qtlib import _checks as check
from qtlib._model import Model
from qtlib._types import Floats, Seed
from qtlib.laws.adapter import LawLike, as_duration
from qtlib.laws.base import Law
from qtlib.laws.discrete import Deterministic
from qtlib.laws.equilibrium import Equilibrium
from qtlib.laws.geometric_sum import GeometricSum
from qtlib.laws.inverted import Inverted, atom_at_zero
from qtlib.laws.mixture import Mixture
from qtlib.laws.transforms import shortfall
from qtlib.queues.gigc import poisson_customers
from qtlib.simulation._arguments import RunOptions
from qtlib.simulation.estimate import Estimate
from qtlib.simulation.intervals import estimate_ratio
from qtlib.simulation.renewal_input import draw_one_by_one
from qtlib.simulation.run import Run, run_from_records

_NOTHING = Deterministic(0)


@dataclass(frozen=True, kw_only=True)
class UnreliableMG1(Model):
    """One server, who may fail, takes a Poisson stream in order of arrival.

    Parameters
    ----------
    arrival_rate, service
        As for `MG1`.
    idle_lifetime, idle_repair : law, optional
        The time until an idle server fails, drawn afresh for each idle period, and its repair.
    busy_failure_rate : float
        Failures in a unit of time spent serving. The service resumes after the repair.
    busy_repair : law, optional
        The repair after such a failure.
    first_service : law, optional
        The service, warming up included, of one who finds the server idle and in order.

    Notes
    -----
    Gnedenko and Kovalenko, sections 4.5.2 and 4.5.3.

    Examples
    --------
    >>> import qtlib as qt
    >>> lift = qt.UnreliableMG1(
    ...     arrival_rate=0.5, service=qt.Deterministic(1),
    ...     busy_failure_rate=0.1, busy_repair=qt.Deterministic(4),
    ... )
    >>> round(lift.availability, 6), round(lift.wait.mean(), 4)
    (0.8, 2.9667)
    """

    arrival_rate: float
    service: LawLike
    idle_lifetime: LawLike | None = None
    idle_repair: LawLike | None = None
    busy_failure_rate: float = 0.0
    busy_repair: LawLike | None = None
    first_service: LawLike | None = None

    def __post_init__(self) -> None:
        self._store(
            arrival_rate=check.positive("arrival_rate", self.arrival_rate),
            service=as_duration("service", self.service),
            busy_failure_rate=check.non_negative("busy_failure_rate", self.busy_failure_rate),
        )
        for name in ("idle_lifetime", "idle_repair", "busy_repair", "first_service"):
            if getattr(self, name) is not None:
                self._store(**{name: as_duration(name, getattr(self, name))})
        if (self.idle_lifetime is None) != (self.idle_repair is None):
            raise ValueError("give both idle_lifetime and idle_repair, or neither")
        if self.busy_failure_rate and self.busy_repair is None:
            raise ValueError("busy_failure_rate is above 0, so give busy_repair too")
        if self.idle_lifetime is not None and not self._law("idle_lifetime").support()[1]:
            raise ValueError("idle_lifetime must not always be 0")
        for name in ("idle_repair", "first_service"):
            if getattr(self, name) is not None:
                check.non_negative(f"the mean of {name}", self._law(name).mean())

    @property
    def utilisation(self) -> float:
        """The load of the services with their repairs. Failures while idle do not count."""
        return self.arrival_rate * self._law("service").mean() * self._stretch

    @cached_property
    def p_idle(self) -> float:
        """The share of time for which the server is idle and in order."""
        check.stable(self.utilisation)
        return (1 - self.utilisation) / (1 - self.utilisation + self._opening_load)

    @property
    def p_wait(self) -> float:
        """The share of arrivals who find the server busy or broken."""
        return self.p_idle * self._opening_load / (1 - self.utilisation)

    @property
    def availability(self) -> float:
        """The share of time for which the server is not under repair."""
        work = self.p_idle * self._first.mean() + self.p_wait * self._law("service").mean()
        return self.p_idle + self.arrival_rate * work

    @cached_property
    def wait(self) -> Law:
        """The time until service first starts, zeros included."""
        if not self.p_wait:
            return _NOTHING
        if self._stretch > 1:
            parts = [self._law(name) for name in ("service", "busy_repair", "idle_repair")]
            return Inverted(self._transform, atom_at_zero(self.p_idle), [*parts, self._first])
        # What is left of the job that opened the busy period, and then Beneš's series.
        rates = np.array([self._idle_failure_rate, self.arrival_rate])
        delay: Law = Equilibrium(
            Mixture([self._law("idle_repair"), self._first], rates / sum(rates))
        )
        if self.utilisation:
            delay = GeometricSum(delay, Equilibrium(self._law("service")), 1 - self.utilisation)
        return Mixture([_NOTHING, delay], [self.p_idle, self.p_wait])

    def simulate(self, **options: Unpack[RunOptions]) -> Run:
        """Run the queue from empty; the keywords are those of `GIGc.simulate`."""
        drawn, random = poisson_customers(self.arrival_rate, self.service, options)
        arrivals, services, starts, departures, _ = self._follow(drawn, random)
        return run_from_records(
            arrivals=arrivals,
            services=services,
            starts=starts,
            departures=departures,
            servers=1,
            until=options.get("until"),
            warm_up=drawn.warm_up,
            level=drawn.level,
        )

    def simulate_availability(
        self, *, customers: int, rng: Seed = None, level: float = 0.95
    ) -> Estimate:
        """The twin of `availability`, from the cycles between arrivals who do not wait."""
        options = RunOptions(customers=customers, rng=rng, level=level)
        drawn, random = poisson_customers(self.arrival_rate, self.service, options)
        arrivals, _, starts, _, downtime = self._follow(drawn, random)
        fresh = starts == arrivals
        lengths = np.diff(arrivals[fresh])
        return estimate_ratio(lengths - np.diff(downtime[fresh]), lengths, level)

    def _follow(self, drawn: Run, random: np.random.Generator) -> Floats:
        """Rows of arrivals, services, starts, departures and the downtime before each start."""
        lives, idle_repairs, repairs, firsts = (
            draw_one_by_one(name, self._law(name), random) if getattr(self, name) else repeat(inf)
            for name in ("idle_lifetime", "idle_repair", "busy_repair", "first_service")
        )
        rows, clear, down = [], 0.0, 0.0
        for arrival, usual in zip(drawn.arrivals.tolist(), drawn.services.tolist(), strict=True):
            while clear < arrival and (failure := clear + next(lives)) < arrival:
                clear = failure + next(idle_repairs)
                down += clear - failure
            work = next(firsts) if clear <= arrival and self.first_service else usual
            start = max(arrival, clear)
            mending = sum(islice(repairs, random.poisson(self.busy_failure_rate * work)))
            clear = start + work + mending
            rows.append((arrival, work, start, clear, down))
            down += mending
        return np.array(rows).reshape(-1, 5).T

    def _law(self, name: str) -> Law:
        return as_duration(name, getattr(self, name) or _NOTHING)

    @property
    def _first(self) -> Law:
        return self._law("first_service" if self.first_service else "service")

    @property
    def _stretch(self) -> float:
        """The mean time that a unit of work takes, repairs included."""
        rate = self.busy_failure_rate
        return 1 + rate * self._law("busy_repair").mean() if rate else 1.0

    @cached_property
    def _idle_failure_rate(self) -> float:
        """Failures in a unit of idle time."""
        if self.idle_lifetime is None:
            return 0.0
        life, rate = self._law("idle_lifetime"), self.arrival_rate
        return rate * float(life.laplace(rate)) / float(shortfall(life, rate))

    @property
    def _opening_load(self) -> float:
        """The time spent on the repairs and first services that end one unit of idle time."""
        repairs = self._idle_failure_rate * self._law("idle_repair").mean()
        return repairs + self.arrival_rate * self._first.mean() * self._stretch

    def _transform(self, s: Any) -> Any:
        stretched = s + self.busy_failure_rate * shortfall(self._law("busy_repair"), s)
        later = self.arrival_rate * shortfall(self._law("service"), stretched)
        first = (
            self.arrival_rate * shortfall(self._first, stretched) if self.first_service else later
        )
        opening = first + self._idle_failure_rate * shortfall(self._law("idle_repair"), s)
        return self.p_idle * (1 + opening / (s - later))

    def _figures(self) -> Iterator[tuple[str, float]]:
        yield "utilisation, with repairs", self.utilisation
        yield "availability", self.availability
        yield "probability of waiting", self.p_wait
        yield "mean wait", self.wait.mean()
