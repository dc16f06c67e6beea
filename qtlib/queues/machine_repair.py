"""A fixed number of machines that break down and queue for a repairer."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from qtlib import _checks as check
from qtlib._model import Model
from qtlib._types import Floats, Seed
from qtlib.laws.base import Law
from qtlib.laws.discrete import Discrete
from qtlib.processes.birth_death import MAX_STATES, BirthDeath, product_form
from qtlib.queues._delays import sojourn_given, wait_given
from qtlib.simulation._arguments import WARM_UP, check_length, check_level, check_warm_up
from qtlib.simulation.run import Run, run_from_records

_MOST_FAILURES = 10**7


@dataclass(frozen=True, kw_only=True)
class MachineRepair(Model):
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
    Gnedenko and Kovalenko, section 1.4.4. The customers are the failures.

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
        self._store(
            machines=check.count("machines", self.machines, 1, MAX_STATES),
            repairers=check.count("repairers", self.repairers, 1),
            failure_rate=check.positive("failure_rate", self.failure_rate),
            repair_rate=check.positive("repair_rate", self.repair_rate),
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

    @cached_property
    def wait(self) -> Law:
        """The time from a failure until its repair starts."""
        return wait_given(self._found, self._useful_repairers, self.repair_rate)

    @cached_property
    def sojourn(self) -> Law:
        """The time from a failure until the machine runs again."""
        return sojourn_given(self._found, self._useful_repairers, self.repair_rate)

    def number_at(self, t: float, start: int = 0) -> Law:
        """The number down at time `t`, with `start` down at time 0."""
        process = BirthDeath(
            birth_rate=lambda k: (self.machines - k) * self.failure_rate,
            death_rate=lambda k: min(k, self.repairers) * self.repair_rate,
            capacity=self.machines,
        )
        return process.number_at(t, start)

    def simulate(
        self,
        *,
        customers: int | None = None,
        until: float | None = None,
        rng: Seed = None,
        warm_up: float = WARM_UP,
        level: float = 0.95,
    ) -> Run:
        """Follow each machine, from all running, for up to ten million failures.

        The keywords are those of `GIGc.simulate`.
        """
        most_often = min(self.machines * self.failure_rate, self.repairers * self.repair_rate)
        customers, until = check_length(customers, until, most_often, _MOST_FAILURES)
        warm_up, level = check_warm_up(warm_up), check_level(level)
        draw = check.generator(rng).exponential
        failures = sorted(draw(1 / self.failure_rate, self.machines).tolist())
        free_at = [0.0] * self._useful_repairers
        log: list[tuple[float, float, float]] = []
        while len(log) < (customers or inf) and failures[0] <= (until or inf):
            start, repair = max(failures[0], free_at[0]), draw(1 / self.repair_rate)
            log.append((failures[0], start, repair))
            heapq.heapreplace(free_at, start + repair)
            heapq.heapreplace(failures, start + repair + draw(1 / self.failure_rate))
        arrivals, starts, repairs = np.reshape(log, (-1, 3)).T
        return run_from_records(
            arrivals=arrivals,
            services=repairs,
            starts=starts,
            departures=starts + repairs,
            servers=self.repairers,
            until=until,
            warm_up=warm_up,
            level=level,
        )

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
