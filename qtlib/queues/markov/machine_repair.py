"""A fixed number of machines that break down and queue for a repairer."""

import heapq
from collections.abc import Iterator
from functools import cached_property
from math import inf

import numpy as np

from qtlib import _checks as check
from qtlib._model import immutable
from qtlib._types import Floats
from qtlib.laws.base import Law
from qtlib.laws.discrete import Discrete
from qtlib.processes.birth_death import MAX_STATES, BirthDeath, product_form
from qtlib.queues.base import Queue
from qtlib.queues.markov.delays import sojourn_given, wait_given
from qtlib.simulation.plan import RunPlan
from qtlib.simulation.run import Run

_MAX_FAILURES = 10**7


@immutable
class MachineRepair(Queue):
    """Machines that fail while running, and a team that repairs them in order of failure.

    Parameters
    ----------
    machines, repairers : int
        At most five million machines.
    failure_rate : float
        The rate at which one running machine fails.
    repair_rate : float
        The rate at which one busy repairer finishes.

    Notes
    -----
    Gnedenko and Kovalenko, section 1.4.4. The customers are the failures, so the load is that
    of the machines which are running. A simulation may have ten million failures.

    Examples
    --------
    >>> import qtlib as qt
    >>> shop = qt.MachineRepair(machines=8, repairers=2, failure_rate=0.2, repair_rate=1)
    >>> round(shop.number.mean(), 4), round(shop.queue.mean(), 4)
    (1.6648, 0.3978)
    """

    machines: int
    repairers: int
    failure_rate: float
    repair_rate: float

    def __post_init__(self) -> None:
        self._check(failure_rate=check.positive, repair_rate=check.positive)
        self._store(
            machines=check.count("machines", self.machines, 1, MAX_STATES),
            repairers=check.count("repairers", self.repairers, 1),
        )

    @cached_property
    def number(self) -> Law:
        """The number of machines down, waiting or under repair."""
        return Discrete(np.arange(self.machines + 1), self._states(self.machines))

    @cached_property
    def queue(self) -> Law:
        """The number of machines waiting for a repairer."""
        down, probs = self.number.atoms()
        return Discrete(np.maximum(down - self.repairers, 0), probs)

    @cached_property
    def busy(self) -> Law:
        """The number of repairers at work."""
        down, probs = self.number.atoms()
        return Discrete(np.minimum(down, self.repairers), probs)

    @property
    def availability(self) -> float:
        """The share of time for which a given machine runs."""
        return float(self.number.expect(lambda down: self.machines - down)) / self.machines

    @property
    def p_wait(self) -> float:
        """The share of failures that find every repairer busy."""
        return float(self._found[self.repairers :].sum())

    @property
    def p_loss(self) -> float:
        """The share of failures that are never repaired: none."""
        return 0.0

    @cached_property
    def wait(self) -> Law:
        """The time from a failure until its repair starts."""
        return wait_given(self._found, self._useful_repairers, self.repair_rate)

    @cached_property
    def sojourn(self) -> Law:
        """The time from a failure until the machine runs again."""
        return sojourn_given(self._found, self._useful_repairers, self.repair_rate)

    @property
    def process(self) -> BirthDeath:
        """The number down, as a birth-death process."""
        return BirthDeath(
            birth_rate=lambda k: (self.machines - k) * self.failure_rate,
            death_rate=lambda k: min(k, self.repairers) * self.repair_rate,
            capacity=self.machines,
        )

    def number_at(self, t: float, start: int = 0) -> Law:
        """The number down at time `t`, with `start` down at time 0."""
        return self.process.number_at(t, start)

    def _simulate(self, plan: RunPlan) -> Run:
        """Follow each machine, from all running."""
        most_often = min(self.machines * self.failure_rate, self.repairers * self.repair_rate)
        plan.expected_customers(most_often, _MAX_FAILURES)
        draw = plan.rng.exponential
        failures = sorted(draw(1 / self.failure_rate, self.machines).tolist())
        free_at = [0.0] * self._useful_repairers
        log: list[tuple[float, float, float]] = []
        while len(log) < (plan.customers or inf) and failures[0] <= (plan.until or inf):
            start, repair = max(failures[0], free_at[0]), draw(1 / self.repair_rate)
            log.append((failures[0], start, repair))
            heapq.heapreplace(free_at, start + repair)
            heapq.heapreplace(failures, start + repair + draw(1 / self.failure_rate))
        arrivals, starts, repairs = np.reshape(log, (-1, 3)).T
        return plan.run_of(arrivals, repairs, starts, starts + repairs, self.repairers)

    @property
    def _servers(self) -> float:
        return self.repairers

    @property
    def _arrival_rate(self) -> float:
        return self.failure_rate * self.machines * self.availability

    @property
    def _mean_service(self) -> float:
        return 1 / self.repair_rate

    @property
    def _useful_repairers(self) -> int:
        return min(self.repairers, self.machines)

    @cached_property
    def _found(self) -> Floats:
        """A machine that fails finds the shop as it would be without that machine."""
        return self._states(self.machines - 1)

    def _states(self, machines: int) -> Floats:
        down = np.arange(float(machines))
        failing = (machines - down) * self.failure_rate
        return product_form(failing, np.minimum(down + 1, self.repairers) * self.repair_rate)

    def _figures(self) -> Iterator[tuple[str, float]]:
        yield "availability of a machine", self.availability
        yield "mean number down", self.number.mean()
        yield "mean number waiting", self.queue.mean()
        yield "mean repairers at work", self.busy.mean()
        yield "probability that a failure waits", self.p_wait
        yield "mean wait", self.wait.mean()
