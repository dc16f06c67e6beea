"""Joining up the blocks of a `Network`, running them, and making a `Run` of their logs."""

from copy import copy, deepcopy
from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np

from qtlib.simulation._progress import progress_bar
from qtlib.simulation.events.engine import EVENTS_BETWEEN_CHECKS, Block, Engine
from qtlib.simulation.events.journeys import Door, Population, WayOut, join
from qtlib.simulation.events.logbook import Logbook
from qtlib.simulation.events.routing import Dispatcher, Router
from qtlib.simulation.events.source import Source, numbered
from qtlib.simulation.events.station import Station, capacity_of, closed_log
from qtlib.simulation.plan import RunPlan
from qtlib.simulation.run import Run

if TYPE_CHECKING:
    from qtlib.simulation.events.network import Network

_LONG_RUN = 1_000_000


def entries_of(network: "Network") -> list[int]:
    """The first station of each source, or of each class of the population."""
    return list(np.broadcast_to(network.entry, len(network.population or network.sources)))


def run_network(network: "Network", plan: RunPlan, origin: float, expected: float) -> Run:
    """Run the blocks from the time `origin`, for about `expected` customers."""
    # Copies that still refer to one another, so that a run changes nothing of the user's.
    given, blocks = deepcopy((network.sources, network.stations))
    sources = [numbered(source, k) for k, source in enumerate(given)]
    line = [copy(block) if block in blocks[:i] else block for i, block in enumerate(blocks)]

    journeys = Logbook()
    # One station's own log is the whole story.
    alone = len(line) == 1 and network.routing is None and network.population is None
    if alone:
        line[0].to, wiring = None, []
        for source in sources:
            source.to = line[0]
    else:
        wiring = _wire(network, sources, line, journeys)
    _PlannedEngine([*sources, *line, *wiring], plan.rng).follow(plan, origin, expected)

    stations = {i: block for i, block in enumerate(line) if isinstance(block, Station)}
    logs = [closed_log(station) for station in stations.values()]
    visits = [log.records() for log in logs]
    whole = visits[0] if alone else join(journeys, logs, visits)
    horizon = float(whole.arrivals.max()) if plan.until is None else plan.until
    run = Run([whole], capacity_of(*stations.values()), origin, horizon, plan.warm_up, plan.level)
    parts = {
        i: replace(run, _chunks=[records], _servers=capacity_of(station))
        for (i, station), records in zip(stations.items(), visits, strict=True)
    }
    return replace(run, _stations=parts)


def _wire(
    network: "Network", sources: list[Source], line: list[Any], journeys: Logbook
) -> list[Block]:
    """Join the blocks up, and return those that had to be added."""
    routing, doors = network.routing, [Door(journeys) for _ in entries_of(network)]
    way_out: Block = WayOut(journeys)
    homes: dict[int, Block] = {}
    if network.population is not None:
        way_out = population = Population(journeys, network.population, doors)
        homes = population.homes
    for source, door in zip(sources, doors, strict=False):
        source.to = door
    firsts = [line[i] for i in entries_of(network)]
    switches: list[Block] = []
    if routing is None:
        nexts = [*line[1:], way_out]
    elif isinstance(routing, str):
        switches = [Dispatcher(line, routing)]
        firsts, nexts = switches * len(doors), [way_out] * len(line)
    else:
        nexts = switches = [
            Router(routing[..., i, :], line, way_out, homes) for i in range(len(line))
        ]
    for block, following in zip([*doors, *line], [*firsts, *nexts], strict=True):
        block.to = following
    return [*switches, *doors, way_out]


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
