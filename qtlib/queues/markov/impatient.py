"""The M/M/c queue whose customers give up."""

from collections.abc import Iterator
from functools import cached_property
from math import exp, expm1, inf, log
from typing import Any, Literal

import numpy as np
import scipy

from qtlib import _checks as check
from qtlib._model import immutable
from qtlib._types import Floats
from qtlib.formulas import erlang_b
from qtlib.laws.adapter import as_duration
from qtlib.laws.base import Law
from qtlib.laws.density import TabulatedDensity
from qtlib.laws.discrete import Deterministic, Discrete
from qtlib.laws.exponential import Exponential
from qtlib.laws.mixture import Mixture
from qtlib.laws.tabulated import inheriting, tabulated
from qtlib.processes.birth_death import MAX_STATES, product_form
from qtlib.queues.base import Queue
from qtlib.queues.markov.offered_wait import OfferedWait, with_limited_sojourn, with_limited_wait
from qtlib.simulation.plan import RunPlan
from qtlib.simulation.run import Run

_NO_WAIT = Deterministic(0)


@immutable
class ImpatientMMc(Queue):
    """The M/M/c queue with abandonment: each customer has limited patience.

    Parameters
    ----------
    arrival_rate, service_rate, servers
        As for `MMc`. There is a steady state at every load.
    patience : distribution
        How long a customer will stay. Exponential patience gives the Erlang A model.
    limit : {"wait", "sojourn"}
        Whether patience runs until service starts, or until it ends. A limited wait is solved
        for any distribution, and a limited sojourn for constant or exponential patience.

    Notes
    -----
    Gnedenko and Kovalenko, sections 1.7 and 1.8.

    Examples
    --------
    >>> import qtlib as qt
    >>> patience = qt.Exponential(mean=1)
    >>> desk = qt.ImpatientMMc(arrival_rate=12, service_rate=1, servers=10, patience=patience)
    >>> round(desk.p_wait, 4), round(desk.p_loss, 4)
    (0.7576, 0.2136)
    """

    arrival_rate: float
    service_rate: float
    servers: int = 1
    patience: Law
    limit: Literal["wait", "sojourn"] = "wait"

    def __post_init__(self) -> None:
        self._check(
            arrival_rate=check.non_negative, service_rate=check.positive, patience=as_duration
        )
        self._store(
            servers=check.count("servers", self.servers, 1, MAX_STATES),
            limit=check.choice("limit", self.limit, ("wait", "sojourn")),
        )

    @property
    def p_wait(self) -> float:
        """The share of arrivals who find every server busy."""
        return float(scipy.special.expit(self._log_odds))

    @cached_property
    def p_loss(self) -> float:
        """The share of arrivals who leave without completing service."""
        waits, rate = self._offered.mesh.points, self.service_rate
        if self._deadline < inf:
            cut_short = self._offered.average(np.exp(-rate * (self._deadline - waits)))
            return min(self._p_free * exp(-rate * self._deadline) + self.p_wait * cut_short, 1.0)
        unserved = self.p_wait * self._offered.average(self._patience.cdf(waits))
        return unserved + (1 - unserved) * self._cutting_rate / self._release_rate

    @cached_property
    def number(self) -> Law:
        """The number of customers present, waiting or in service."""
        return inheriting(Discrete(np.arange(self._states.size), self._states), self.patience)

    @cached_property
    def queue(self) -> Law:
        """The number waiting, whether or not they will last until their turn."""
        waiting = np.maximum(np.arange(self._states.size) - self.servers, 0)
        return inheriting(Discrete(waiting, self._states), self.patience)

    @cached_property
    def busy(self) -> Law:
        """The number of busy servers."""
        return Discrete(np.arange(self.servers + 1), np.append(self._head, self.p_wait))

    @cached_property
    def offered_wait(self) -> Law:
        """The wait of a newcomer who would never give up, zeros included."""
        delay = TabulatedDensity(self._offered.mesh, self._offered.density)
        return inheriting(Mixture([_NO_WAIT, delay], [self._p_free, self.p_wait]), self.patience)

    @cached_property
    def wait(self) -> Law:
        """The time before service of those who start service, zeros included."""
        at_once, delayed, delay = self._starters
        return inheriting(Mixture([_NO_WAIT, delay], [at_once, delayed]), self.patience)

    @cached_property
    def sojourn(self) -> Law:
        """The time in the system of those who start service, whether or not they finish."""
        _, delayed, delay = self._starters
        if self._deadline == 0:
            return _NO_WAIT
        table = delay.then_exponential(self._release_rate, delayed, self._deadline)
        if self._deadline == inf:
            return inheriting(TabulatedDensity(*table), self.patience)
        finished = table[0].integral(table[1])
        ends = [TabulatedDensity(*table), Deterministic(self._deadline)]
        return Mixture(ends, [finished, self.p_loss])

    @property
    def throughput(self) -> float:
        return self.service_rate * self.busy.mean()

    @property
    def mean_sojourn(self) -> float:
        return self.sojourn.mean()

    @property
    def mean_queue(self) -> float:
        return self.queue.mean()  # Little's law for the served would miss those who give up

    def _simulate(self, plan: RunPlan) -> Run:
        return self._simulate_station(
            plan, service=self._service, patience=self.patience, limit=self.limit
        )

    @cached_property
    def _patience(self) -> Law:
        """The patience, as an `Exponential` if it is one under another name."""
        law = tabulated(self.patience)
        if isinstance(law, Exponential) or law.support() != (0, inf) or law.mean() == inf:
            return law
        means = np.array([1e-6, 0.01, 0.3, 1, 2, 5, 30])
        same = np.allclose(law.sf(means * law.mean()), np.exp(-means), rtol=1e-12, atol=0)
        return Exponential(mean=law.mean()) if same else law

    @property
    def _solvable(self) -> bool:
        low, high = self._patience.support()
        return self.limit == "wait" or low == high or isinstance(self._patience, Exponential)

    @cached_property
    def _deadline(self) -> float:
        """The constant limit on the sojourn, if there is one."""
        if not self._solvable:
            raise NotImplementedError(
                'limit="sojourn" has formulas only for constant or exponential patience, '
                f"got {self.patience!r}; use simulate"
            )
        return self._patience.support()[1] if self.limit == "sojourn" else inf

    @property
    def _cutting_rate(self) -> float:
        """Exponential patience that runs on in service just frees the server sooner."""
        if self.limit == "sojourn" and isinstance(self._patience, Exponential):
            return self._patience.rate
        return 0.0

    @property
    def _release_rate(self) -> float:
        return self.service_rate + self._cutting_rate

    @property
    def _free_load(self) -> float:
        """The arrival rate times the mean time for which one who did not wait holds a server."""
        return -expm1(-self.service_rate * self._deadline) * self.arrival_rate / self._release_rate

    @cached_property
    def _offered(self) -> OfferedWait:
        if 0 < self._deadline < inf:
            return with_limited_sojourn(
                self.arrival_rate, self.service_rate, self.servers, self._deadline
            )
        capacity = self.servers * self._release_rate
        return with_limited_wait(self.arrival_rate, capacity, self._patience)

    @cached_property
    def _log_odds(self) -> float:
        """Of finding every server busy. The density of V starts at the rate of taking the last."""
        last_free = erlang_b(self.servers - 1, self._free_load) if self._free_load else 0.0
        return (
            log(self.arrival_rate) + log(last_free) + self._offered.log_area if last_free else -inf
        )

    @property
    def _p_free(self) -> float:
        return float(scipy.special.expit(-self._log_odds))

    @property
    def _head(self) -> Floats:
        """The probabilities of the states with a free server."""
        in_service = np.arange(1.0, self.servers)
        return self._p_free * product_form(np.full(in_service.size, self._free_load), in_service)

    @cached_property
    def _states(self) -> Floats:
        if not isinstance(self._patience, Exponential):
            return np.append(self._head, self.p_wait * self._offered.queue())
        longest = check.count("the longest queue", self._offered.longest_queue(), 0, MAX_STATES)
        giving_up = self._patience.rate * np.arange(1, longest + 1, dtype=float)
        leaving: Any = self.servers * self._release_rate + giving_up
        queue = product_form(np.full(longest, self.arrival_rate), leaving)
        return np.append(self._head, self.p_wait * queue)

    @cached_property
    def _starters(self) -> tuple[float, float, TabulatedDensity]:
        """Of those who start service: the shares who do so at once and later, and the delay."""
        mesh = self._offered.mesh
        lasts: Any = 1.0 if self._deadline < inf else self._patience.sf(mesh.points)
        lasting = self._offered.average(lasts)
        delay = TabulatedDensity(mesh, self._offered.density * (lasts if lasting else 1))
        started = self._p_free + self.p_wait * lasting
        return self._p_free / started, self.p_wait * lasting / started, delay

    def _figures(self) -> Iterator[tuple[str, float]]:
        yield "load (erlangs)", self.load
        yield "offered load per server", self.utilisation
        if self._solvable:
            yield "probability that all servers are busy", self.p_wait
            yield "probability of loss", self.p_loss
            yield "mean queue", self.queue.mean()
            yield "mean wait of those who start service", self.wait.mean()
