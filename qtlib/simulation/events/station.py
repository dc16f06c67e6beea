"""A waiting place and its servers, as one block."""

from collections.abc import Iterator, Sequence
from itertools import chain
from math import inf, isnan
from typing import Any, Literal, get_args

import numpy as np

from qtlib import _checks as check
from qtlib.laws.adapter import LawLike, as_duration
from qtlib.laws.base import Law
from qtlib.simulation.events.availability import Breakdowns, Schedule
from qtlib.simulation.events.engine import Block
from qtlib.simulation.events.logbook import Logbook
from qtlib.simulation.events.parts import (
    Patience,
    Server,
    SharedServers,
    Shifts,
    WaitingPlace,
    Wear,
)
from qtlib.simulation.events.source import Customer
from qtlib.simulation.renewal_input import draw_one_by_one

Order = Literal["fcfs", "lcfs", "random", "priority", "sharing"]
Preemption = Literal["resume", "repeat", "loss"] | None
ByClass = LawLike | Sequence[LawLike | None] | None

_MOST_UNRELIABLE = 100_000


class Station(Block):
    """A block that queues the customers it receives, serves them, and sends them on.

    Parameters
    ----------
    service : law or list of laws, optional
        The service time, for everyone or by class. Without it, customers bring their own from a
        recorded `Source`.
    servers : int, inf or Schedule
        Number of servers.
    waiting_room : int or inf
        Number of waiting places. Whoever needs one and finds none is lost.
    order : {"fcfs", "lcfs", "random", "priority", "sharing"}
        Who is served next: the first to come, the last, one at random, or the first of the lowest
        class. With processor "sharing", each of n present is served at speed min(1, servers / n).
    preemption : {None, "resume", "repeat", "loss"}
        With "priority" or "lcfs", a newcomer displaces the customer in service who is furthest
        behind it in that order. That one later resumes, starts again with a fresh service time
        (the same time, if it was recorded), or is lost.
    patience : law or list of laws, optional
        How long a customer will stay before giving up. In a list, None is a patient class.
    limit : {"wait", "sojourn"}
        Whether patience runs until service first starts, or until it ends.
    breakdowns : Breakdowns, optional
        Makes the servers unreliable. Their number must then be fixed and finite.

    Examples
    --------
    >>> import qtlib as qt
    >>> calls = qt.Source(times=[0, 1], services=[5, 1], classes=[1, 0])
    >>> line = qt.Station(order="priority", preemption="resume")
    >>> qt.Network(sources=[calls], stations=[line]).simulate().departures
    array([6., 2.])
    """

    def __init__(
        self,
        *,
        service: ByClass = None,
        servers: float | Schedule = 1,
        waiting_room: float = inf,
        order: Order = "fcfs",
        preemption: Preemption = None,
        patience: ByClass = None,
        limit: Literal["wait", "sojourn"] = "wait",
        breakdowns: Breakdowns | None = None,
    ) -> None:
        self._service, self._patience = _laws("service", service), _laws("patience", patience)
        if not isinstance(servers, Schedule):
            servers = check.count_or_inf("servers", servers, 1)
        self._servers, self._room = servers, check.count_or_inf("waiting_room", waiting_room)
        self._order = check.choice("order", order, get_args(Order))
        self._preemption = check.choice(
            "preemption", preemption, (None, "resume", "repeat", "loss")
        )
        self._limit = check.choice("limit", limit, ("wait", "sojourn"))
        self._breakdowns, self._interruptible = breakdowns, bool(preemption or breakdowns)
        if preemption and order not in ("priority", "lcfs"):
            raise ValueError(f'preemption needs order="priority" or "lcfs", got order={order!r}')
        if order == "sharing" and (patience or breakdowns or isinstance(servers, Schedule)):
            raise ValueError(
                'order="sharing" cannot be used with patience, breakdowns or a Schedule'
            )
        if breakdowns is not None:
            if not isinstance(breakdowns, Breakdowns):
                raise TypeError(f"breakdowns must be a qt.Breakdowns, got {breakdowns!r}")
            check.count("servers, with breakdowns,", servers, 1, _MOST_UNRELIABLE)

    def start(self) -> None:
        for_service, for_patience, for_order, for_wear = self.rng.spawn(4)
        # A single law draws as GIGc does, so that one seed gives both engines the same customers.
        shared = self._service is None or isinstance(self._service, Law)
        self._works = _Draws("service", self._service, self.rng if shared else for_service)
        self._patiences = _Draws("patience", self._patience, for_patience)
        self._log = Logbook()
        self._line = WaitingPlace(for_order if self._order == "random" else None)
        self._shared = SharedServers(self) if self._order == "sharing" else None
        self._idle: list[Server] = []
        self._busy: dict[Server, Customer] = {}
        self._on_duty: float = 0
        if isinstance(self._servers, Schedule):
            changes = zip(self._servers._times.tolist(), self._servers._servers, strict=True)
            Shifts(self, changes)
        else:
            self._on_duty = self._servers
        if self._breakdowns is not None:
            lives, repairs = (
                draw_one_by_one(name, as_duration(name, getattr(self._breakdowns, name)), for_wear)
                for name in ("lifetime", "repair")
            )
            for _ in range(int(self._on_duty)):
                server = Server(self)
                server.wear = Wear(server, lives, repairs)
                self._rest(server)

    def receive(self, signal: Any) -> None:
        customer = signal
        if not isinstance(customer, Customer):
            raise TypeError(f"a Station takes the customers that a Source makes, got {signal!r}")
        customer._work = self._work_of(customer)
        present = self._shared.size if self._shared else len(self._busy)
        delayed = present >= self._on_duty
        customer._row = row = self._log.open_visit(self._engine.now, customer, delayed)
        if self._shared:
            if present >= self._on_duty + self._room:
                return self._leave(customer, lost=True)
            self._log.starts[row] = self.now
            return self._shared.add(customer)
        customer._place = -row if self._order == "lcfs" else row
        if self._order == "priority":
            customer._place += customer.kind << 40
        if delayed and self._preemption and self._displace_someone(customer):
            delayed = False
        if self._patience and (delayed or self._limit == "sojourn"):
            customer._patience = patience = Patience(self)
            patience.customer, patience.clock = customer, self._patiences.next(customer.kind)
        return self._queue(customer) if delayed else self._serve(customer)

    def _work_of(self, customer: Customer) -> float:
        work = self._works.next(customer.kind) if self._service else customer._service
        if work is None or work == inf:
            raise ValueError(
                f"{customer!r}, of class {customer.kind}, has no service time: give the Station "
                "a service law, or the Source recorded services"
            )
        return work

    def _queue(self, customer: Customer) -> None:
        if self._line.size < self._room:
            self._line.add(customer)
        else:
            self._leave(customer, lost=True)

    def _serve(self, customer: Customer) -> None:
        server, now = self._idle.pop() if self._idle else Server(self), self._engine.now
        server.customer, customer._server, self._busy[server] = customer, server, customer
        if isnan(self._log.starts[customer._row]):
            self._log.starts[customer._row] = now
        if customer._patience and self._limit == "wait":
            customer._patience._stop()
            customer._patience = None
        if self._interruptible:
            server.spell = self._log.open_spell(now, customer.kind)
        server._wake_at(now + customer._work)
        if server.wear:
            server.wear.speed = 1

    def _displace_someone(self, newcomer: Customer) -> bool:
        working = (customer for server, customer in self._busy.items() if server._speed)
        last = max(working, key=lambda customer: customer._place, default=newcomer)
        if last._place <= newcomer._place:
            return False
        last._work = self._work_of(last) if self._preemption == "repeat" else last._server.clock
        self._release(last)
        if self._preemption == "loss":
            self._leave(last, lost=True)
        else:
            self._queue(last)
        return True

    def _leave(self, customer: Customer, *, lost: bool) -> None:
        self._log.departures[customer._row], self._log.lost[customer._row] = self._engine.now, lost
        if customer._patience:
            customer._patience._stop()
            customer._patience = None
        if customer._waiting:
            self._line.remove(customer)
        if lost:
            self._engine._left += 1
        else:
            self.send(customer)
        if customer._server:
            self._release(customer)
            self._fill_servers()

    def _release(self, customer: Customer) -> None:
        server, customer._server = customer._server, None
        server.customer = None
        server._stop()
        del self._busy[server]
        if not self._interruptible:
            self._idle.append(server)
        elif server._speed:
            self._log.spell_ends[server.spell] = self._engine.now
            self._rest(server)
        else:  # the customer gave up during a repair
            self._on_duty -= 1

    def _rest(self, server: Server) -> None:
        self._idle.append(server)
        if server.wear and self._breakdowns and not self._breakdowns.while_idle:
            server.wear.speed = 0

    def _fill_servers(self) -> None:
        while self._line.size and len(self._busy) < self._on_duty:
            self._serve(self._line.take())

    def _break(self, server: Server) -> None:
        """A broken server goes off duty, unless it has a customer and so still counts as busy."""
        server.speed = 0
        if server.customer:
            self._log.spell_ends[server.spell] = self.now
        else:
            self._idle.remove(server)
            self._on_duty -= 1

    def _mend(self, server: Server) -> None:
        server.speed = 1
        if server.customer:
            server.spell = self._log.open_spell(self.now, server.customer.kind)
        else:
            self._on_duty += 1
            self._rest(server)
            self._fill_servers()


class _Draws:
    """Durations from one law for everyone, or from each class's own; None gives ``inf``."""

    def __init__(
        self, name: str, laws: Law | list[Law | None] | None, rng: np.random.Generator
    ) -> None:
        self._name, self._by_class = name, isinstance(laws, list)
        pairs = (
            zip(laws, rng.spawn(len(laws)), strict=True)
            if isinstance(laws, list)
            else [(laws, rng)]
        )
        self._streams: list[Iterator[float]] = [
            draw_one_by_one(name, law, source) if law else chain() for law, source in pairs
        ]

    def next(self, kind: int) -> float:
        if self._by_class and not 0 <= kind < len(self._streams):
            raise ValueError(f"{self._name} lists {len(self._streams)} laws, none for class {kind}")
        return next(self._streams[kind if self._by_class else 0], inf)


def _laws(name: str, value: ByClass) -> Law | list[Law | None] | None:
    if isinstance(value, list | tuple):
        return [None if x is None else as_duration(f"{name}[{k}]", x) for k, x in enumerate(value)]
    return None if value is None else as_duration(name, value)
