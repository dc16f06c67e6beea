"""Recorded arrival and service times, put through a queue of your choosing."""

from dataclasses import replace
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from qtlib import _checks as check
from qtlib._types import Seed
from qtlib.simulation.events.availability import Schedule
from qtlib.simulation.events.network import Network
from qtlib.simulation.events.source import Source, check_services
from qtlib.simulation.events.station import ByClass, Order, Preemption, Station
from qtlib.simulation.events.wiring import run_network
from qtlib.simulation.fcfs import FirstComeFirstServed
from qtlib.simulation.plan import RunPlan
from qtlib.simulation.run import Run


def replay(
    arrivals: ArrayLike,
    services: ArrayLike,
    servers: float | Schedule = 1,
    waiting_room: float = inf,
    *,
    order: Order = "fcfs",
    preemption: Preemption = None,
    classes: ArrayLike | None = None,
    patience: ByClass = None,
    until: float | None = None,
    rng: Seed = None,
    warm_up: float = 0.0,
    level: float = 0.95,
) -> Run:
    """Put recorded customers through a queue that starts empty.

    Parameters
    ----------
    arrivals : array_like
        Arrival times, in increasing order. Customers who tie join in the order given.
    services : array_like
        The service time of each.
    servers, waiting_room, order, preemption, patience
        As for a `Station`. A plain first-come-first-served queue runs on the fast engine, and any
        other on the event engine.
    classes : array_like, optional
        The class of each customer; class 0 has the highest priority.
    until : float, optional
        When to stop, inclusive. Otherwise the run is observed from the first arrival to the last
        departure.
    rng : int or numpy.random.Generator, optional
        Used only for patience and for random order.
    warm_up, level : float
        As for `GIGc.simulate`, but a record is taken whole unless you ask otherwise.

    Examples
    --------
    >>> run = replay(arrivals=[0, 1, 2], services=[5, 5, 5], waiting_room=1)
    >>> run.waits
    array([ 0.,  4., nan])
    >>> run
    <Run: 3 arrived, 2 served, 1 lost, 0 present>
    """
    times = check.times("arrivals", arrivals)
    works, origin = check_services(services, len(times)), float(times[0])
    if until is not None and not origin <= (until := check.real("until", until)) < inf:
        raise ValueError(f"until must be finite and not before the first arrival, got {until}")
    warm_up, level = check.warm_up(warm_up), check.level(level)
    plan = RunPlan(len(times), until, check.generator(rng), warm_up, level)
    station = Station(
        servers=servers,
        waiting_room=waiting_room,
        order=order,
        preemption=preemption,
        patience=patience,
    )
    if isinstance(servers, Schedule) or order != "fcfs" or patience or classes is not None:
        source = Source(times=times, services=works, classes=classes)
        network = Network(sources=[source], stations=[station])
        run = run_network(network, plan, origin, len(times))
        departures = [run.departures]
    else:
        # Copies, because the loop is compiled for arrays that can be written to.
        customers = [(times.copy(), works.copy())]
        records = list(FirstComeFirstServed(customers, servers, waiting_room, until))
        run = Run(records, servers, origin, origin, warm_up, level)
        departures = [part.departures for part in records]
    last = max(np.fmax.reduce(part, initial=times[-1]) for part in departures)
    return replace(run, horizon=float(last) if until is None else until, _stations={})
