"""The general many-server queue, which has no formula: simulated, and approximated."""

from collections.abc import Iterator
from math import inf

from qtlib import _checks as check
from qtlib import formulas
from qtlib._model import immutable
from qtlib.laws.adapter import as_duration
from qtlib.laws.base import Law
from qtlib.queues.base import Queue


@immutable
class GIGc(Queue):
    """The GI/G/c queue: any interarrival and service time distributions, first come first served.

    Parameters
    ----------
    interarrival, service : distribution
        The time between arrivals, and the time that one service takes.
    servers : int or inf
        Number of servers.
    waiting_room : int or inf
        Number of waiting places. A customer who finds them all taken is lost.

    Notes
    -----
    In a simulation, one seed gives the same customers whatever the servers, room or length of run.
    A run may have 1e10 customers. Beyond ten million it shows its progress and keeps only its
    totals; if you then ask it for an array or a `wait_tail`, it repeats itself from its seed.

    Examples
    --------
    >>> import qtlib as qt
    >>> line = qt.GIGc(interarrival=qt.Deterministic(1), service=qt.Deterministic(1))
    >>> line.simulate(until=24)
    <Run: 24 arrived, 23 served, 0 lost, 1 present>
    """

    interarrival: Law
    service: Law
    servers: float = 1
    waiting_room: float = inf

    def __post_init__(self) -> None:
        self._check(interarrival=as_duration, service=as_duration, waiting_room=check.count_or_inf)
        self._store(servers=check.count_or_inf("servers", self.servers, 1))

    @property
    def load(self) -> float:
        if self.interarrival.mean() == self.service.mean() == inf:
            raise ValueError(
                "the load is undefined: interarrival and service both have infinite mean"
            )
        return super().load

    @property
    def p_loss(self) -> float:
        """The share of arrivals who are lost. It is known, and 0, only with unlimited room."""
        if inf in (self.servers, self.waiting_room):
            return float(super().p_loss)
        raise self._no_formula("a finite waiting room")

    def kingman_mean_wait(self) -> float:
        """Kingman's heavy-traffic *approximation* to the mean wait.

        It is the mean wait of M/M/c with the utilisation in place of Erlang's C, times the average
        of the squared coefficients of variation of the interarrival and service times. Its
        relative error vanishes as the utilisation nears 1, and has no bound at lighter loads.

        Examples
        --------
        >>> import qtlib as qt
        >>> line = qt.GIGc(interarrival=qt.Deterministic(2), service=qt.Exponential(mean=1))
        >>> line.kingman_mean_wait()  # the true mean is 0.255
        0.5
        """
        if not self._needs_approximation:
            return 0.0
        # The servers together act as one that is that many times as fast.
        pooled_service = self.service.mean() / self.servers
        return float(formulas.kingman(self.utilisation, pooled_service, *self._scvs))

    def allen_cunneen_mean_wait(self) -> float:
        """The Allen-Cunneen *approximation* to the mean wait.

        It is the mean wait of M/M/c, times the average of the squared coefficients of variation
        of the interarrival and service times. It is exact for M/M/c and M/G/1.

        Examples
        --------
        >>> import qtlib as qt
        >>> gap, service = qt.Exponential(mean=1), qt.Deterministic(1)
        >>> pair = qt.GIGc(interarrival=gap, service=service, servers=2)
        >>> round(pair.allen_cunneen_mean_wait(), 4)
        0.1667
        """
        if not self._needs_approximation:
            return 0.0
        return float(
            formulas.allen_cunneen(self.servers, self.load, self.service.mean(), *self._scvs)
        )

    @property
    def _needs_approximation(self) -> bool:
        if self.waiting_room < inf:
            raise ValueError(
                f"the approximation needs unlimited room, got waiting_room={self.waiting_room}"
            )
        check.stable(self.utilisation)
        return self.utilisation > 0

    @property
    def _scvs(self) -> list[float]:
        """The squared coefficients of variation of the interarrival and the service time."""
        if self.interarrival.var() == inf:
            raise ValueError(
                f"the approximation needs a finite variance, got {self.interarrival!r}"
            )
        return [law.var() / law.mean() ** 2 for law in (self.interarrival, self.service)]

    def _figures(self) -> Iterator[tuple[str, float]]:
        yield "load (erlangs)", self.load
        yield "utilisation", self.utilisation
