"""Sources and stations wired in line, and the `Run` that comes of them."""

from collections.abc import Iterator, Sequence
from copy import copy, deepcopy
from dataclasses import replace
from math import inf

import numpy as np

from qtlib import _checks as check
from qtlib._model import Model, immutable
from qtlib._types import Seed
from qtlib.simulation._progress import progress_bar
from qtlib.simulation.events.engine import EVENTS_BETWEEN_CHECKS, Block, Engine
from qtlib.simulation.events.logbook import Logbook
from qtlib.simulation.events.source import Customer, Source, numbered, supply_of
from qtlib.simulation.events.station import Station, capacity_of, closed_log
from qtlib.simulation.plan import WARM_UP, RunPlan
from qtlib.simulation.records import Records, Spells
from qtlib.simulation.run import Run

_MAX_CUSTOMERS = 20_000_000  # every visit is written down, at about 100 bytes
_LONG_RUN = 1_000_000


@immutable
class Network(Model):
    """Customers from some sources pass through stations in tandem, on the event engine.

    Parameters
    ----------
    sources : list of Source
        All feed the first station. Source k sends customers of class k, unless it says otherwise.
    stations : list of Station
        Each sends those it has served to the next. A `Block` of your own may stand in the line: it
        passes a customer on with ``self.send(customer)``, or elsewhere with ``to=``.

    Examples
    --------
    >>> import qtlib as qt
    >>> wash, dry = (qt.Station(service=qt.Deterministic(time)) for time in (2, 3))
    >>> run = qt.Network(sources=[qt.Source(times=[0, 0])], stations=[wash, dry]).simulate()
    >>> run.sojourns
    array([5., 8.])
    >>> run.at_station(1).waits
    array([0., 1.])
    """

    sources: Sequence[Source]
    stations: Sequence[Block]

    def __post_init__(self) -> None:
        self._store(
            sources=check.list_of("sources", self.sources, Source),
            stations=check.list_of("stations", self.stations, Block),
        )
        if not any(isinstance(block, Station) for block in self.stations):
            raise ValueError("a Network needs at least one Source and one Station")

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
        `until` may both be left out. See `Engine` for the order of simultaneous events.

        Returns
        -------
        Run
            The whole journey of each customer: `sojourns` are door to door, `services` are summed,
            `waits` end at the first service, and `p_wait` counts those who are held up anywhere.
            ``run.at_station(i)`` has the visits to one station.
        """
        recorded, rate = supply_of(self.sources)
        if rate is None and customers is None and until is None:
            customers = recorded
        plan = RunPlan.checked(customers, until, rng, warm_up, level)
        expected = plan.expected_customers(rate or 0.0, _MAX_CUSTOMERS)
        if rate is None and customers and customers > recorded:
            raise ValueError(f"customers is {customers:,}, but only {recorded:,} are recorded")
        return run_network(self, plan, 0.0, customers or recorded + expected)

    def _figures(self) -> Iterator[tuple[str, float]]:
        yield "sources", len(self.sources)
        yield "stations", len(self.stations)
        recorded, rate = supply_of(self.sources)
        if rate is not None and not recorded:
            yield "arrival rate", rate


def run_network(network: Network, plan: RunPlan, origin: float, expected: float) -> Run:
    """Run the blocks from the time `origin`, for about `expected` customers."""
    # Copies that still refer to one another, so that a run changes nothing of the user's.
    given, blocks = deepcopy((network.sources, network.stations))
    sources = [numbered(source, k) for k, source in enumerate(given)]
    line = [copy(block) if block in blocks[:i] else block for i, block in enumerate(blocks)]

    journeys = Logbook()
    door, way_out = _Door(journeys), _WayOut(journeys)
    alone = len(line) == 1  # then the station's own log is the whole story
    path = line if alone else [door, *line, way_out]
    for source in sources:
        source.to = path[0]
    for block, following in zip(path, [*path[1:], None], strict=True):
        block.to = following
    _PlannedEngine([*sources, *line, door, way_out], plan.rng).follow(plan, origin, expected)

    stations = {i: block for i, block in enumerate(line) if isinstance(block, Station)}
    logs = [closed_log(station) for station in stations.values()]
    visits = [log.records() for log in logs]
    whole = visits[0] if alone else _join(journeys, logs, visits)
    horizon = float(whole.arrivals.max()) if plan.until is None else plan.until
    run = Run([whole], capacity_of(*stations.values()), origin, horizon, plan.warm_up, plan.level)
    parts = {
        i: replace(run, _chunks=[records], _servers=capacity_of(station))
        for (i, station), records in zip(stations.items(), visits, strict=True)
    }
    return replace(run, _stations=parts)


class _PlannedEngine(Engine):
    def follow(self, plan: RunPlan, origin: float, expected: float) -> None:
        """Run until the planned time or, with none, until the last customer has left."""
        census, events_since_last_arrival = self._census, 0
        self.now, census.most = origin, plan.customers or inf

        def done() -> bool:
            nonlocal events_since_last_arrival
            show(census.arrived)
            if plan.until is not None or census.arrived < census.most:
                return False
            events_since_last_arrival += EVENTS_BETWEEN_CHECKS
            if events_since_last_arrival > _LONG_RUN + 100 * census.arrived:
                raise RuntimeError(
                    f"{census.arrived - census.left:,} customers have not left after "
                    f"{events_since_last_arrival:,} more events, and may never; stop with until="
                )
            return census.left >= census.arrived

        with progress_bar(expected if expected >= _LONG_RUN else None, "customers") as show:
            self._run(inf if plan.until is None else plan.until, done)
        self.now = self.now if plan.until is None else plan.until


def _join(journeys: Logbook, logs: list[Logbook], visits: list[Records]) -> Records:
    """Fill in the middle of each customer's journey from the stations' logs."""
    whole = journeys.records()
    departures = whole.departures
    delayed = np.zeros(len(whole.arrivals), dtype=bool)
    for log, visit in zip(logs, visits, strict=True):
        who = np.asarray(log.numbers)
        np.add.at(whole.services, who, visit.services)
        np.fmin.at(whole.starts, who, visit.starts)
        np.logical_or.at(delayed, who, np.asarray(log.delayed, dtype=bool))
        whole.lost[who[visit.lost]] = True
        departures[who[visit.lost]] = visit.departures[visit.lost]
    columns = zip(*(vars(visit.spells).values() for visit in visits), strict=True)
    return replace(
        whole, ends=departures, delayed=delayed, spells=Spells(*map(np.concatenate, columns))
    )


class _Door(Block):
    def __init__(self, journeys: Logbook) -> None:
        self._log = journeys

    def receive(self, signal: Customer) -> None:
        self._log.open_visit(self.now, signal, work=0.0, delayed=False)
        self.send(signal)


class _WayOut(_Door):
    def receive(self, signal: Customer) -> None:
        self._log.departures[signal.number] = self.now
        self.send(signal)
