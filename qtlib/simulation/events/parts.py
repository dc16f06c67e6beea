"""The small blocks from which a `Station` is assembled. Each has one clock and one job."""

from collections.abc import Iterator
from heapq import heappop, heappush
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from qtlib.simulation.events.engine import INTERRUPTION, SHIFT, Block
from qtlib.simulation.events.source import Customer

if TYPE_CHECKING:
    from qtlib.simulation.events.station import Station


class WaitingPlace:
    """Holds customers, and gives up the one with the lowest place, or one at random."""

    def __init__(self, rng: np.random.Generator | None) -> None:
        self.size = 0
        self._rng = rng
        # One who gives up is skipped when reached, which is cheaper than a search.
        self._entries: list[tuple[int, Customer]] = []

    def add(self, customer: Customer) -> None:
        self.size += 1
        customer._waiting = True
        heappush(self._entries, (customer._place, customer))

    def remove(self, customer: Customer) -> None:
        self.size -= 1
        customer._waiting = False

    def take(self) -> Customer:
        entries = self._entries
        while True:
            if self._rng is None:
                _, customer = heappop(entries)
            else:
                i = int(self._rng.random() * len(entries))
                entries[i], entries[-1] = entries[-1], entries[i]
                _, customer = entries.pop()
            if customer._waiting:
                self.remove(customer)
                return customer


class Part(Block):
    """A block that belongs to a station and reports to it directly."""

    def __init__(self, station: "Station") -> None:
        self.station, self._engine = station, station._engine


class Server(Part):
    """The clock is the work left on the customer in hand; the speed is 0 during a repair."""

    customer: Customer | None = None
    wear: "Wear | None" = None
    spell = 0  # the row of the station's log that this stretch of work is written in

    def expire(self) -> None:
        assert self.customer is not None
        self.station._leave(self.customer, lost=False)


class Patience(Part):
    """The clock is the time for which one customer is still willing to stay."""

    _rank = INTERRUPTION
    customer: Customer

    def expire(self) -> None:
        self.station._leave(self.customer, lost=True)


class Wear(Part):
    """The clock is one server's remaining life or, once that is over, its remaining repair."""

    _rank = INTERRUPTION

    def __init__(self, server: Server, lives: Iterator[float], repairs: Iterator[float]) -> None:
        super().__init__(server.station)
        self.server, self._lives, self._repairs = server, lives, repairs
        self.clock = next(lives)

    def expire(self) -> None:
        if self.server.speed:
            self.clock = next(self._repairs)
            self.station._break(self.server)
        else:
            self.clock = next(self._lives)
            self.station._mend(self.server)


class Shifts(Part):
    """The clock is the time to the next change in the number of servers on duty."""

    _rank = SHIFT

    def __init__(self, station: "Station", changes: Iterator[tuple[float, int]]) -> None:
        super().__init__(station)
        self._changes = changes
        self._plan()

    def expire(self) -> None:
        self.station._on_duty = self._servers
        self._plan()
        if self._due > self.now:
            self.station._fill_servers()

    def _plan(self) -> None:
        time, self._servers = next(self._changes, (inf, 0))
        self._wake_at(max(time, self.now))


class SharedServers(Part):
    """Processor sharing. The clock is the least work left, and the speed is everyone's share."""

    def __init__(self, station: "Station") -> None:
        super().__init__(station)
        # All receive work at the same speed, so one running total tells who finishes when.
        self._given, self._since = 0.0, self.now
        self._finishes: list[tuple[float, int, Customer]] = []
        self._present: dict[int, int] = {}  # by class

    @property
    def size(self) -> int:
        return len(self._finishes)

    def add(self, customer: Customer) -> None:
        self._catch_up()
        heappush(self._finishes, (self._given + customer._work, customer._row, customer))
        self._count(customer, 1)

    def expire(self) -> None:
        self._catch_up()
        self._given, _, customer = heappop(self._finishes)
        self._count(customer, -1)
        self.station._leave(customer, lost=False)

    def _catch_up(self) -> None:
        self._given += (self.now - self._since) * self._speed if self.size else 0.0
        for kind, number in self._present.items():
            if number:
                log = self.station._log
                log.spell_ends[log.open_spell(self._since, kind, number * self._speed)] = self.now
        self._since = self.now

    def _count(self, customer: Customer, change: int) -> None:
        self._present[customer.kind] = self._present.get(customer.kind, 0) + change
        if self.size:
            self._speed = min(1.0, self.station._on_duty / self.size)
            self.clock = max(self._finishes[0][0] - self._given, 0.0)
