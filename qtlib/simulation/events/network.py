"""A network of sources and stations, and the checks that it can be run."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from qtlib import _checks as check
from qtlib._errors import warn
from qtlib._model import Model, immutable
from qtlib._types import Floats, Seed
from qtlib.numerics.traffic import mean_visits
from qtlib.simulation.events.engine import Block
from qtlib.simulation.events.routing import checked_routing
from qtlib.simulation.events.source import Source, lists_classes, supply_of
from qtlib.simulation.events.station import Station, outline_of
from qtlib.simulation.events.wiring import entries_of, run_network
from qtlib.simulation.plan import WARM_UP, RunPlan
from qtlib.simulation.run import Run

_MAX_CUSTOMERS = 20_000_000  # every visit is written down, at about 100 bytes
_MAX_VISITS = 100_000_000


@immutable
class Network(Model):
    """Customers pass from station to station, on the event engine.

    Parameters
    ----------
    sources : list of Source
        Source k sends customers of class k, unless it says otherwise.
    stations : list of Station
        A `Block` of your own may stand among them: it passes a customer on with
        ``self.send(customer)``, or elsewhere with ``to=``.
    routing : matrix, list of matrices, or {"random", "shortest", "two choices"}, optional
        By default the stations are in tandem. In a matrix, ``routing[i][j]`` is the probability
        of going from station i to station j, and whatever row i lacks of 1 is that of leaving;
        a list has one matrix for each class. With a word, the stations stand side by side, and a
        customer visits only one: any at random, the one with the fewest present, or the better of
        two picked at random. Ties are broken at random.
    entry : int or list of int
        The station that customers go to first: for all, or for each source or class of population.
    population : int or list of int, optional
        In place of `sources`, how many customers, or how many of each class, go round for ever.
        A journey ends on leaving or on coming back to `entry`, and the next begins there at once.

    Examples
    --------
    >>> import qtlib as qt
    >>> wash, dry = (qt.Station(service=qt.Deterministic(time)) for time in (2, 3))
    >>> run = qt.Network(sources=[qt.Source(times=[0, 0])], stations=[wash, dry]).simulate()
    >>> run.sojourns
    array([5., 8.])
    >>> run.at_station(1).waits
    array([0., 1.])

    Two baskets that go round and round:

    >>> qt.Network(population=2, stations=[wash, dry]).simulate(customers=4).departures
    array([ 5.,  8., 11., 14.])
    """

    sources: Sequence[Source] = ()
    stations: Sequence[Block]
    routing: Any = None
    entry: Any = 0
    population: Any = None

    def __post_init__(self) -> None:
        self._store(stations=check.list_of("stations", self.stations, Block))
        if self.population is None:
            self._store(sources=check.list_of("sources", self.sources, Source))
        else:
            self._check_population()
        if not self._proper_stations:
            raise ValueError("a Network needs at least one Source and one Station")
        if self.routing is not None:
            self._store(routing=checked_routing(self.routing, len(self.stations)))
        self._check_entry()
        self._check_classes()
        _ = self._visits  # refuses routing that traps customers

    @check.keywords
    def simulate(
        self,
        *,
        customers: int | None = None,
        until: float | None = None,
        rng: Seed = None,
        warm_up: float = WARM_UP,
        level: float = 0.95,
    ) -> Run:
        """Run copies of the blocks from empty at time 0, for at most 20 million customers.

        The keywords are those of `GIGc.simulate`. If every source is recorded, `customers` and
        `until` may both be left out. With a `population`, `customers` counts journeys.
        See `Engine` for the order of simultaneous events.

        Returns
        -------
        Run
            The whole journey of each customer: `sojourns` are door to door, `services` are summed,
            `waits` end at the first service, and `p_wait` counts those who are held up anywhere.
            ``run.at_station(i)`` has the visits to one station.
        """
        recorded, rate = supply_of(self.sources)
        if self.population is not None:
            rate = self._highest_throughput()
        if rate is None and customers is None and until is None:
            customers = recorded
        plan = RunPlan.checked(customers, until, rng, warm_up, level)
        expected = plan.expected_customers(rate or 0.0, _MAX_CUSTOMERS)
        if rate is None and customers and customers > recorded:
            raise ValueError(f"customers is {customers:,}, but only {recorded:,} are recorded")
        journeys = customers or recorded + expected
        if customers and self.population:
            check.count("customers, with this population,", customers, sum(self.population))
        check.size("the number of visits", journeys * self._visits.sum(1).max(), _MAX_VISITS)
        return run_network(self, plan, 0.0, journeys)

    @property
    def _proper_stations(self) -> dict[int, Station]:
        return {i: block for i, block in enumerate(self.stations) if isinstance(block, Station)}

    def _check_population(self) -> None:
        if self.sources:
            raise ValueError(
                "give sources (an open network) or population (a closed one), not both"
            )
        sizes = np.atleast_1d(check.array("population", self.population))
        self._store(population=tuple(check.count("population", size) for size in sizes))
        check.count("the whole population", sum(self.population), 1, _MAX_CUSTOMERS)
        for i, station in self._proper_stations.items():
            if outline_of(station).may_lose:
                raise ValueError(
                    f"a closed population cannot lose customers, but station {i} has a limited "
                    'waiting_room, patience, or preemption="loss"'
                )

    def _check_entry(self) -> None:
        entries = check.array("entry", self.entry, 0, len(self.stations) - 1)
        groups = len(self.population or self.sources)
        if entries.shape not in ((), (groups,)):
            raise ValueError(f"entry must be one station or a list of {groups}, got {self.entry!r}")
        stations = tuple(check.count("entry", i) for i in entries.ravel())
        self._store(entry=stations if entries.ndim else stations[0])
        if isinstance(self.routing, str) and (
            any(stations) or len(self._proper_stations) < len(self.stations)
        ):
            raise ValueError(f"routing={self.routing!r} needs Stations only, and takes no entry")

    def _check_classes(self) -> None:
        """A list by class must not have entries that no customer can use."""
        if len(self._proper_stations) < len(self.stations) or lists_classes(self.sources):
            return  # the classes are in the user's hands
        classes = len(entries_of(self))
        if np.ndim(self.routing) == 3 and len(self.routing) != classes:
            raise ValueError(f"routing has {len(self.routing)} matrices, for {classes} classes")
        for i, station in self._proper_stations.items():
            outline = outline_of(station)
            unused = (
                f"station {i} lists distributions for {outline.classes} classes of customer, "
                f"but only {classes} can come"
            )
            if classes == 1 and outline.classes > 1 and outline.servers > 1:
                raise ValueError(f"{unused}; a list is by class, and the servers are all alike")
            if outline.classes > classes:
                warn(f"{unused}, so the rest are never used; add a Source for each class")

    @cached_property
    def _visits(self) -> Floats:
        """Row k: the mean visits to each station in a journey that begins at entry k."""
        size, entries = len(self.stations), entries_of(self)
        if isinstance(self.routing, str):
            return np.full((1, size), 1 / size)
        matrices = np.eye(size, k=1) if self.routing is None else self.routing
        if matrices.ndim == 3 and (
            len(self._proper_stations) < size or lists_classes(self.sources)
        ):
            return np.eye(1, size, entries[0])  # the routes follow classes that we cannot see
        matrices = np.broadcast_to(matrices, (len(entries), size, size))
        closed = self.population is not None
        return np.array(
            [
                mean_visits(matrix, np.eye(1, size, entry)[0], home=entry if closed else None)
                for matrix, entry in zip(matrices, entries, strict=True)
            ]
        )

    def _highest_throughput(self) -> float:
        """A bound on the journeys that a population makes in a unit of time."""
        stations, classes = self._proper_stations, len(self.population)
        outlines = [outline_of(station) for station in stations.values()]
        servers = np.array([outline.servers for outline in outlines], dtype=float)
        keeps_class = len(stations) == len(self.stations)
        means = np.transpose(
            [
                x.means if keeps_class and len(x.means) == classes else [min(x.means)] * classes
                for x in outlines
            ]
        )
        demands = means * self._visits[:, list(stations)]  # a row for each class
        if isinstance(self.routing, str):  # a quick station may take more than its share
            demands, servers = means.min(axis=1, keepdims=True), np.array([inf])
        with np.errstate(divide="ignore", invalid="ignore"):
            each = np.fmin(
                self.population / demands.sum(axis=1), np.fmin.reduce(servers / demands, 1)
            )
            together = np.fmin.reduce(servers / demands.min(axis=0))
        # A class that may need no service has no bound that we can see.
        return float(np.fmin(each[each < inf].sum(), together))

    def _figures(self) -> Iterator[tuple[str, float]]:
        if self.population is not None:
            yield "population", sum(self.population)
        else:
            yield "sources", len(self.sources)
        yield "stations", len(self.stations)
        recorded, rate = supply_of(self.sources)
        if rate is not None and not recorded:
            yield "arrival rate", rate
