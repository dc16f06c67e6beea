"""The general many-server queue, which has no formula: simulated, and approximated."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from math import inf

import numpy as np

from qtlib import _checks as check
from qtlib._model import Model
from qtlib._types import Seed
from qtlib.laws.adapter import LawLike, as_duration
from qtlib.laws.exponential import Exponential
from qtlib.queues.erlang import erlang_c
from qtlib.simulation._arguments import (
    WARM_UP,
    RunOptions,
    check_length,
    check_level,
    check_warm_up,
    spawn_seeds,
)
from qtlib.simulation.fcfs import FirstComeFirstServed
from qtlib.simulation.renewal_input import RenewalInput
from qtlib.simulation.run import Run
from qtlib.simulation.ties import TIE

_MOST_KEPT = 10_000_000  # customers, whose records take up to 33 bytes each


@dataclass(frozen=True, kw_only=True)
class GIGc(Model):
    """Independent gaps and service times of any laws, served in order of arrival: GI/G/c.

    Parameters
    ----------
    interarrival, service : law
        The time between arrivals, and the time that one service takes.
    servers : int or inf
        Number of servers.
    waiting_room : int or inf
        Number of waiting places. A customer who finds them all taken is lost.

    Examples
    --------
    >>> import qtlib as qt
    >>> line = qt.GIGc(interarrival=qt.Deterministic(1), service=qt.Deterministic(1))
    >>> line.simulate(until=24)
    <Run: 24 arrived, 23 served, 0 lost, 1 present>
    """

    interarrival: LawLike
    service: LawLike
    servers: float = 1
    waiting_room: float = inf

    def __post_init__(self) -> None:
        self._store(
            interarrival=as_duration("interarrival", self.interarrival),
            service=as_duration("service", self.service),
            servers=check.count_or_inf("servers", self.servers, 1),
            waiting_room=check.count_or_inf("waiting_room", self.waiting_room),
        )

    @property
    def load(self) -> float:
        """The offered load in erlangs: mean service time over mean gap."""
        work, rate = as_duration("service", self.service).mean(), self._arrival_rate
        if (work, rate) == (inf, 0):
            raise ValueError("the load is undefined: gaps and services both have infinite mean")
        return work * rate if work else 0.0

    @property
    def utilisation(self) -> float:
        """The offered load per server."""
        return self.load / self.servers if self.servers < inf else 0.0

    def kingman_mean_wait(self) -> float:
        """Kingman's heavy-traffic *approximation* to the mean wait.

        It is the mean wait of M/M/c with the utilisation in place of Erlang's C, times the average
        of the squared coefficients of variation of the gap and the service. Its relative error
        vanishes as the utilisation nears 1, and has no bound at lighter loads.

        Examples
        --------
        >>> import qtlib as qt
        >>> line = qt.GIGc(interarrival=qt.Deterministic(2), service=qt.Exponential(mean=1))
        >>> line.kingman_mean_wait()  # the true mean is 0.255
        0.5
        """
        return self._two_moment_wait(lambda: self.utilisation)

    def allen_cunneen_mean_wait(self) -> float:
        """The Allen-Cunneen *approximation* to the mean wait.

        It is the mean wait of M/M/c, times the average of the squared coefficients of variation
        of the gap and the service. It is exact for M/M/c and M/G/1.

        Examples
        --------
        >>> import qtlib as qt
        >>> gap, service = qt.Exponential(mean=1), qt.Deterministic(1)
        >>> pair = qt.GIGc(interarrival=gap, service=service, servers=2)
        >>> round(pair.allen_cunneen_mean_wait(), 4)
        0.1667
        """
        return self._two_moment_wait(lambda: float(erlang_c(servers=self.servers, load=self.load)))

    def _two_moment_wait(self, p_wait: Callable[[], float]) -> float:
        if self.waiting_room < inf:
            raise ValueError(
                f"the approximation needs unlimited room, got waiting_room={self.waiting_room}"
            )
        check.stable(self.utilisation)
        if self.utilisation == 0:
            return 0.0
        gap = as_duration("interarrival", self.interarrival)
        service = as_duration("service", self.service)
        if gap.var() == inf:
            raise ValueError(f"the approximation needs gaps of finite variance, got {gap!r}")
        variability = (gap.var() / gap.mean() ** 2 + service.var() / service.mean() ** 2) / 2
        return p_wait() * variability * service.mean() / (self.servers - self.load)

    def simulate(
        self,
        *,
        customers: int | None = None,
        until: float | None = None,
        rng: Seed = None,
        warm_up: float = WARM_UP,
        level: float = 0.95,
    ) -> Run:
        """Run the queue from empty at time 0. The first customer comes after one gap.

        Parameters
        ----------
        customers : int, optional
            How many arrive, at most 1e10. Each is followed until he or she leaves.
        until : float, optional
            When to stop, inclusive. Give this or `customers`.
        rng : int or numpy.random.Generator, optional
            One seed gives the same customers, whatever the servers, room or length of run.
        warm_up : float
            The share of the run that the estimates ignore.
        level : float
            Confidence level of the estimates.

        Notes
        -----
        A departure frees its server for a customer who arrives at the same instant.

        A run of more than ten million customers shows its progress and keeps only its totals, so
        its memory does not grow. If you then ask it for an array or a `wait_tail`, it repeats
        itself from its seed.
        """
        rate = self._arrival_rate
        customers, until = check_length(customers, until, rate)
        warm_up, level = check_warm_up(warm_up), check_level(level)
        expected = customers or (until or 0) * rate
        gap = as_duration("interarrival", self.interarrival)
        service = as_duration("service", self.service)
        long = expected > _MOST_KEPT
        stream = RenewalInput(gap, service, customers, until, spawn_seeds(rng, 2), expected, long)
        queue = FirstComeFirstServed(stream, self.servers, self.waiting_room, until)
        kept = [] if long else list(queue)
        arrivals = stream.arrivals() if long else [kept[-1].arrivals]
        horizon = until or max(float(times[-1]) for times in arrivals)
        caveat = partial(self._caveat, horizon)
        return Run(kept or queue, self.servers, 0.0, horizon, warm_up, level, _caveat=caveat)

    def _caveat(self, horizon: float, estimate: str) -> str:
        """Faults that no look at the output is sure to reveal."""
        service = as_duration("service", self.service)
        if 0 < service.mean() < 1000 * TIE * horizon:
            return f"by time {horizon:.3g} the clock is too coarse to resolve a service"
        unbounded = self.waiting_room == inf and self.servers < inf
        if estimate.startswith("mean_") and unbounded and service.var() == inf:
            return "the service time has infinite variance, so the true mean may be infinite"
        return ""

    @property
    def _arrival_rate(self) -> float:
        gap = as_duration("interarrival", self.interarrival).mean()
        return 1 / gap if gap else inf

    def _figures(self) -> Iterator[tuple[str, float]]:
        yield "load (erlangs)", self.load
        yield "utilisation", self.utilisation


def poisson_customers(
    rate: float, service: LawLike, options: RunOptions
) -> tuple[Run, np.random.Generator]:
    """Customers for a model with a server of its own, and the generator to go on with.

    The `Run` is that of M/G/1. It also holds the checked `warm_up` and `level`.
    """
    random = check.generator(options.get("rng"))
    plain = GIGc(interarrival=Exponential(rate=rate), service=service)
    return plain.simulate(**(options | {"rng": random})), random
