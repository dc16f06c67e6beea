"""The M/G/1 queue: Poisson arrivals, one server, and service times with any law."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Unpack

import numpy as np

from qtlib import _checks as check
from qtlib._model import Model
from qtlib._types import Seed
from qtlib.laws.adapter import LawLike, as_duration
from qtlib.laws.base import Law
from qtlib.laws.derived import Positive
from qtlib.laws.discrete import Deterministic
from qtlib.laws.equilibrium import Equilibrium
from qtlib.laws.exponential import Exponential
from qtlib.laws.geometric_sum import GeometricSum
from qtlib.laws.mixture import Mixture
from qtlib.laws.transforms import escape_rate
from qtlib.queues._mg1_counts import Present, Served
from qtlib.queues._mg1_emptying import Emptying
from qtlib.queues._mg1_simulation import emptying_times, workloads_at
from qtlib.queues._mg1_workload import Workload
from qtlib.queues.gigc import GIGc
from qtlib.queues.state_dependent import MAX_ROOM, StateDependentMG1
from qtlib.simulation._arguments import RunOptions
from qtlib.simulation.run import Run
from qtlib.simulation.sample import Sample
from qtlib.streams.rate import as_rate

_MOST_RUNS = 10_000_000


@dataclass(frozen=True, kw_only=True)
class MG1(Model):
    """One server who takes a Poisson stream in order of arrival.

    Parameters
    ----------
    arrival_rate : float
        Arrivals in a unit of time.
    service : law
        The service time. It may have atoms, a pole or a heavy tail.
    waiting_room : int or inf
        Waiting places, up to 100,000, not counting the server. An arrival who finds them full
        is lost. The busy period and the transient laws need unlimited room.

    Notes
    -----
    Gnedenko and Kovalenko, sections 4.2, 4.3 and 4.6.5; Prabhu, sections 2 to 4.

    Examples
    --------
    >>> import qtlib as qt
    >>> lock = qt.MG1(arrival_rate=0.8, service=qt.Deterministic(1))
    >>> round(lock.wait.mean(), 6), round(lock.wait.sf(5), 4), round(lock.busy_period.mean(), 6)
    (2.0, 0.1005, 5.0)
    >>> round(lock.workload_at(10, start=2).cdf(1.5), 6)
    0.591687
    """

    arrival_rate: float
    service: LawLike
    waiting_room: float = inf

    def __post_init__(self) -> None:
        self._store(
            arrival_rate=check.non_negative("arrival_rate", self.arrival_rate),
            service=as_duration("service", self.service),
            waiting_room=check.count_or_inf("waiting_room", self.waiting_room),
        )
        if self.waiting_room < inf:
            check.count("waiting_room", self.waiting_room, maximum=MAX_ROOM)

    @property
    def load(self) -> float:
        """The work offered, in erlangs."""
        return self.arrival_rate * self._service.mean() if self.arrival_rate else 0.0

    @property
    def utilisation(self) -> float:
        """The offered load per server, which with one server is the load."""
        return self.load

    @cached_property
    def number(self) -> Law:
        """The number present: at a random instant, or as found by an arrival."""
        if not self.load:
            return Deterministic(0)
        if self.waiting_room < inf:
            return self._finite.number
        return Present(self.arrival_rate, self._service, self.wait, self.sojourn, in_service=1)

    @cached_property
    def queue(self) -> Law:
        """The number of customers waiting."""
        if not self.load:
            return Deterministic(0)
        if self.waiting_room < inf:
            return self._finite.queue
        return Present(self.arrival_rate, self._service, self.wait, self.wait, in_service=0)

    @property
    def p_wait(self) -> float:
        """The share of arrivals who find the server busy, whether or not they can stay."""
        if self.load and self.waiting_room < inf:
            return self._finite.p_wait
        check.stable(self.load)
        return self.load

    @property
    def p_loss(self) -> float:
        """The share of arrivals who find the waiting room full."""
        if self.load and self.waiting_room < inf:
            return self._finite.p_loss
        check.stable(self.load)
        return 0.0

    @cached_property
    def wait(self) -> Law:
        """The time before service of those who are admitted, zeros included.

        With unlimited room this is also the stationary workload, and it is Beneš's series.
        """
        if self.load and self.waiting_room < inf:
            return self._finite.wait
        return self._after_waiting(Deterministic(0))

    @cached_property
    def sojourn(self) -> Law:
        """The wait plus the service."""
        if self.load and self.waiting_room < inf:
            return self._finite.sojourn
        return self._after_waiting(self._service)

    @cached_property
    def busy_period(self) -> Law:
        """The time from an arrival at an idle server until the server is next idle.

        In overload it may be infinite: see `p_endless`.
        """
        self._need_unlimited_room("busy_period")
        if not self.load:
            return self._service
        proper, instant = Emptying(self._job_rate, self._job), float(self._service.cdf(0))
        return Mixture([Deterministic(0), proper], [instant, 1 - instant]) if instant else proper

    @cached_property
    def served_in_busy_period(self) -> Law:
        """The number of customers served in one busy period, the first included."""
        self._need_unlimited_room("served_in_busy_period")
        if not self.load:
            return Deterministic(1)
        return Served(self.arrival_rate, self._service, self.p_endless)

    @cached_property
    def p_endless(self) -> float:
        """The probability that a busy period never ends. It is 0 unless the load is above 1."""
        if self.load <= 1 or self.waiting_room < inf:
            return 0.0
        return escape_rate(self._job_rate, self._job) / self.arrival_rate

    def time_to_empty(self, start: float) -> Law:
        """The time until the server is first idle, with the work `start` present at time 0."""
        start = check.non_negative("start", start)
        self._need_unlimited_room("time_to_empty")
        if not (self.load and start):
            return Deterministic(start)
        return Emptying(self._job_rate, self._job, start)

    def workload_at(self, t: float, start: float = 0) -> Law:
        """The work present at time `t`, with the work `start` present at time 0, at any load.

        It is the wait of someone who arrives then, and its atom at 0 is P(server idle).
        With `t` infinite it is the stationary `wait`.
        """
        start = check.non_negative("start", start)
        self._need_unlimited_room("workload_at")
        if check.real("t", t) == inf:
            return self.wait
        t = check.non_negative("t", t)
        if not (self.load and t):
            return Deterministic(max(start - t, 0))
        return Workload(self._job_rate, self._job, t, start)

    def simulate(self, **options: Unpack[RunOptions]) -> Run:
        """Run the queue from empty; the keywords are those of `GIGc.simulate`."""
        twin = GIGc(
            interarrival=Exponential(rate=check.positive("arrival_rate", self.arrival_rate)),
            service=self.service,
            waiting_room=self.waiting_room,
        )
        return twin.simulate(**options)

    def simulate_workload(
        self, t: float, start: float = 0, *, runs: int, rng: Seed = None, level: float = 0.95
    ) -> Sample:
        """The twin of `workload_at`: the work at time `t` in independent runs."""
        t, start = check.non_negative("t", t), check.non_negative("start", start)
        self._need_unlimited_room("simulate_workload")
        runs, random = check.count("runs", runs, 2, _MOST_RUNS), check.generator(rng)
        rate = as_rate("arrival_rate", self.arrival_rate)
        return Sample(workloads_at(rate, self._service, t, start, runs, random), level)

    def simulate_emptying(
        self,
        start: float | None = None,
        *,
        runs: int,
        until: float = inf,
        rng: Seed = None,
        level: float = 0.95,
    ) -> Sample:
        """The twin of `time_to_empty`, or without `start` of `busy_period`.

        A run that is still going at the time `until` is recorded as `inf`.
        """
        self._need_unlimited_room("simulate_emptying")
        runs, random = check.count("runs", runs, 2, _MOST_RUNS), check.generator(rng)
        if until != inf:
            until = check.non_negative("until", until)
        elif self.load >= 1:
            raise ValueError(f"at a load of {self.load:g} a run may never end; give until=")
        first = (
            self._service if start is None else Deterministic(check.non_negative("start", start))
        )
        work = np.asarray(first.rvs(runs, random), dtype=float)
        return Sample(emptying_times(self.arrival_rate, self._service, work, until, random), level)

    @property
    def _service(self) -> Law:
        return as_duration("service", self.service)

    @cached_property
    def _job(self) -> Law:
        """The service of those who need any; the others leave no trace in the workload."""
        return Positive(self._service) if self._service.cdf(0) else self._service

    @property
    def _job_rate(self) -> float:
        return self.arrival_rate * float(self._service.sf(0))

    @cached_property
    def _finite(self) -> StateDependentMG1:
        return StateDependentMG1(
            arrival_rate=self.arrival_rate, service=self.service, waiting_room=self.waiting_room
        )

    @cached_property
    def _residual(self) -> Law:
        return Equilibrium(self._service)

    def _after_waiting(self, then: Law) -> Law:
        check.stable(self.load)
        return GeometricSum(then, self._residual, 1 - self.load) if self.load else then

    def _need_unlimited_room(self, what: str) -> None:
        if self.waiting_room < inf:
            raise NotImplementedError(
                f"{what} needs unlimited room, but waiting_room is {self.waiting_room}; "
                "simulate follows a finite room"
            )

    def _figures(self) -> Iterator[tuple[str, float]]:
        yield "utilisation", self.utilisation
        yield "probability that the server is busy", self.p_wait
        if self.waiting_room < inf:
            yield "probability of loss", self.p_loss
        yield "mean number present", self.number.mean()
        yield "mean queue", self.queue.mean()
        yield "mean wait", self.wait.mean()
        yield "mean sojourn", self.sojourn.mean()
