"""Customers, and the block that makes them."""

from collections.abc import Iterator
from itertools import accumulate, repeat
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qtlib import _checks as check
from qtlib._types import Floats
from qtlib.laws.adapter import LawLike, as_duration
from qtlib.simulation.events.engine import ARRIVAL, Block
from qtlib.simulation.renewal_input import draw_one_by_one


class Customer:
    """The signal that sources and stations send.

    A block of your own may read `number` (0 for the first to arrive), `arrival` and `kind`, the
    customer's class, and may change `kind`.
    """

    # What the customer is doing at the current station.
    _row: int
    _work: float
    _place: int  # in the order of service: the lowest goes first
    _waiting = False
    _server: Any = None
    _patience: Block | None = None

    def __init__(self, number: int, arrival: float, kind: int, service: float | None) -> None:
        self.number, self.arrival, self.kind, self._service = number, arrival, kind, service

    def __repr__(self) -> str:
        return f"customer {self.number}"


class Source(Block):
    """A block that sends out customers, after independent gaps or at recorded times.

    Parameters
    ----------
    interarrival : law, optional
        The time between arrivals.
    times : array_like, optional
        Arrival times in increasing order, in place of `interarrival`.
    services : array_like, optional
        With `times`, the work that each customer brings to a station that has no law of its own.
    classes : int or array_like, optional
        The class of all these customers or, with `times`, of each. By default it is the source's
        position among the sources of its `Network`.

    Examples
    --------
    >>> import qtlib as qt
    >>> booked = qt.Source(times=[0, 10, 20], services=[12, 12, 12])
    >>> qt.Network(sources=[booked], stations=[qt.Station()]).simulate().waits
    array([0., 2., 4.])
    """

    _rank = ARRIVAL
    _default_class = 0

    def __init__(
        self,
        interarrival: LawLike | None = None,
        *,
        times: ArrayLike | None = None,
        services: ArrayLike | None = None,
        classes: ArrayLike | None = None,
    ) -> None:
        if (interarrival is None) == (times is None):
            raise ValueError("a Source needs either interarrival= (a law) or times= (a list)")
        self._gap = None if interarrival is None else as_duration("interarrival", interarrival)
        self._times = np.zeros(0) if times is None else check.times("times", times)
        self._services = None if services is None else check_services(services, len(self._times))
        self._classes = None if classes is None else _check_classes(classes, len(self._times))

    def start(self) -> None:
        if self._gap is not None:
            if self._gap.support()[1] == 0 and self._engine._most_arrivals == inf:
                raise ValueError("the gaps between arrivals are always 0, so time cannot move")
            gaps = draw_one_by_one("interarrival", self._gap, self.rng)
            self._arrivals: Iterator[float] = accumulate(gaps)
        elif self._times[0] < self.now:
            raise ValueError(f"times must not be before {self.now:g}, got {self._times[0]:g}")
        else:
            self._arrivals = iter(self._times.tolist())
        self._kinds = _one_by_one(self._classes, self._default_class)
        self._works = _one_by_one(self._services, None)
        self._wake_at(next(self._arrivals))

    def expire(self) -> None:
        engine = self._engine
        if engine._arrived < engine._most_arrivals:
            self.send(Customer(engine._arrived, engine.now, next(self._kinds), next(self._works)))
            engine._arrived += 1
            self._wake_at(next(self._arrivals, inf))

    def _rate(self) -> float:
        """The long-run arrival rate, which is 0 for a finite record."""
        gap = inf if self._gap is None else self._gap.mean()
        return 1 / gap if gap else inf


def _one_by_one(values: NDArray[Any] | None, default: Any) -> Iterator[Any]:
    if values is None:
        return repeat(default)
    return iter(values.tolist()) if values.ndim else repeat(values.item())


def check_services(values: ArrayLike, customers: int) -> Floats:
    """One service time for each recorded customer."""
    services = check.vector("services", values, low=0)
    if len(services) != customers:
        raise ValueError(f"got {customers} arrival times but {len(services)} services")
    return services


def _check_classes(values: ArrayLike, customers: int) -> NDArray[np.int64]:
    """One class for everyone, or one for each recorded customer."""
    classes = check.array("classes", values, low=0, high=10**6)
    if (classes % 1).any():
        raise ValueError(f"classes must be whole numbers, got {classes[classes % 1 > 0][0]}")
    if classes.shape not in ((), (customers,)):
        raise ValueError(f"got {customers} arrival times but {classes.size} classes")
    return classes.astype(np.int64)
