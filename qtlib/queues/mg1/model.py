"""The M/G/1 queue: Poisson arrivals, one server, and any service time distribution."""

from functools import cached_property, partial
from math import inf

import numpy as np

from qtlib import _checks as check
from qtlib import formulas
from qtlib._model import immutable
from qtlib._types import Seed
from qtlib.laws.adapter import as_duration
from qtlib.laws.base import Law
from qtlib.laws.derived import Equilibrium, Positive
from qtlib.laws.discrete import Deterministic
from qtlib.laws.mixture import Mixture
from qtlib.laws.solved.geometric_sum import GeometricSum
from qtlib.laws.tabulated import inheriting
from qtlib.laws.transforms import escape_rate
from qtlib.queues.base import SingleServer
from qtlib.queues.mg1.busy_period import EmptyingTime
from qtlib.queues.mg1.counts import Present, Served
from qtlib.queues.mg1.simulation import emptying_times, workloads_at
from qtlib.queues.mg1.state_dependent import MAX_ROOM, StateDependentMG1
from qtlib.queues.mg1.workload import Workload
from qtlib.simulation.sample import Sample
from qtlib.streams.rate import as_rate

_MAX_RUNS = 10_000_000


@immutable
class MG1(SingleServer):
    """The M/G/1 queue: Poisson arrivals at one server, first come first served.

    Parameters
    ----------
    arrival_rate : float
        Arrivals in a unit of time.
    service : distribution
        The service time. It may have atoms, a pole or a heavy tail.
    waiting_room : int or inf
        Waiting places, up to 100,000, not counting the server. An arrival who finds them full
        is lost. The busy period and the transient results need unlimited room.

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
    service: Law
    waiting_room: float = inf

    def __post_init__(self) -> None:
        self._check(
            arrival_rate=check.non_negative,
            service=as_duration,
            waiting_room=partial(check.count_or_inf, maximum=MAX_ROOM),
        )

    @property
    def mean_wait(self) -> float:
        """The mean time before service, by the Pollaczek-Khinchine formula if room is unlimited."""
        if self._finite or not self.load:
            return self._finite.mean_wait if self._finite else 0.0
        mean, second_moment = self.service.mean(), self.service.moment(2)
        return float(formulas.pollaczek_khinchine(self.arrival_rate, mean, second_moment))

    @cached_property
    def number(self) -> Law:
        """The number present: at a random instant, or as found by an arrival."""
        if not self.load:
            return Deterministic(0)
        if self._finite:
            return self._finite.number
        return Present(self.arrival_rate, self.service, self.wait, self.sojourn, in_service=1)

    @cached_property
    def queue(self) -> Law:
        """The number of customers waiting."""
        if not self.load:
            return Deterministic(0)
        if self._finite:
            return self._finite.queue
        return Present(self.arrival_rate, self.service, self.wait, self.wait, in_service=0)

    @property
    def p_loss(self) -> float:
        """The blocking probability: the share of arrivals who find the waiting room full."""
        return self._finite.p_loss if self._finite else float(super().p_loss)

    @property
    def throughput(self) -> float:
        return self._finite.throughput if self._finite else super().throughput

    @property
    def workload(self) -> Law:
        """The work present at a random instant. With unlimited room it is distributed as `wait`."""
        return self.workload_at(inf)

    @cached_property
    def wait(self) -> Law:
        """The time before service of those who are admitted, zeros included.

        With unlimited room this is also the stationary workload, and it is Beneš's series.
        """
        if self._finite:
            return self._finite.wait
        return self._after_waiting(Deterministic(0))

    @cached_property
    def sojourn(self) -> Law:
        """The wait plus the service."""
        if self._finite:
            return self._finite.sojourn
        return self._after_waiting(self.service)

    @cached_property
    def busy_period(self) -> Law:
        """The time from an arrival at an idle server until the server is next idle.

        In overload it may be infinite: see `p_endless`.
        """
        self._need_unlimited_room("busy_period")
        if not self.load:
            return self.service
        proper, instant = EmptyingTime(self._job_rate, self._job), float(self.service.cdf(0))
        return Mixture([Deterministic(0), proper], [instant, 1 - instant]) if instant else proper

    @cached_property
    def served_in_busy_period(self) -> Law:
        """The number of customers served in one busy period, the first included."""
        self._need_unlimited_room("served_in_busy_period")
        if not self.load:
            return Deterministic(1)
        return inheriting(Served(self.arrival_rate, self.service, self.p_endless), self.service)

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
        return EmptyingTime(self._job_rate, self._job, start)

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

    def simulate_workload(
        self, t: float, start: float = 0, *, runs: int, rng: Seed = None, level: float = 0.95
    ) -> Sample:
        """Simulate `workload_at`: the work at time `t` in independent runs."""
        t, start = check.non_negative("t", t), check.non_negative("start", start)
        self._need_unlimited_room("simulate_workload")
        runs, random = check.count("runs", runs, 2, _MAX_RUNS), check.generator(rng)
        rate = as_rate("arrival_rate", self.arrival_rate)
        return Sample(workloads_at(rate, self.service, t, start, runs, random), level)

    def simulate_emptying(
        self,
        start: float | None = None,
        *,
        runs: int,
        until: float = inf,
        rng: Seed = None,
        level: float = 0.95,
    ) -> Sample:
        """Simulate `time_to_empty`, or without `start` the `busy_period`.

        A run that is still going at the time `until` is recorded as `inf`.
        """
        self._need_unlimited_room("simulate_emptying")
        runs, random = check.count("runs", runs, 2, _MAX_RUNS), check.generator(rng)
        if until != inf:
            until = check.non_negative("until", until)
        elif self.load >= 1:
            raise ValueError(f"at a load of {self.load:g} a run may never end; give until=")
        first = self.service if start is None else Deterministic(check.non_negative("start", start))
        work = np.asarray(first.rvs(runs, random), dtype=float)
        return Sample(emptying_times(self.arrival_rate, self.service, work, until, random), level)

    @cached_property
    def _job(self) -> Law:
        """The service of those who need any; the others leave no trace in the workload."""
        return Positive(self.service) if self.service.cdf(0) else self.service

    @property
    def _job_rate(self) -> float:
        return self.arrival_rate * float(self.service.sf(0))

    @cached_property
    def _finite(self) -> StateDependentMG1 | None:
        """A finite room is an arrival rate that drops to 0, which that model solves."""
        if not self.load or self.waiting_room == inf:
            return None
        return StateDependentMG1(
            arrival_rate=self.arrival_rate, service=self.service, waiting_room=self.waiting_room
        )

    @property
    def _p_idle(self) -> float:
        return float(self._finite.number.pmf(0)) if self._finite else super()._p_idle

    @cached_property
    def _residual(self) -> Law:
        return Equilibrium(self.service)

    def _after_waiting(self, then: Law) -> Law:
        check.stable(self.load)
        return GeometricSum(then, self._residual, 1 - self.load) if self.load else then

    def _need_unlimited_room(self, what: str) -> None:
        if self.waiting_room < inf:
            raise NotImplementedError(
                f"{what} needs unlimited room, but waiting_room is {self.waiting_room}; "
                "simulate follows a finite room"
            )
