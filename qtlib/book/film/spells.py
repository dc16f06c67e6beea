"""Who was being served when. A run records its spells of service, but not whose they were."""

from dataclasses import dataclass
from math import inf, isclose

import numpy as np

from qtlib.simulation.run import Run
from qtlib.simulation.ties import just_after

# Customers who come after the film's end still show how the earlier ones were treated.
_LOOK_AHEAD = 1000


@dataclass
class Visit:
    """One customer's stay. A time that never came is infinite."""

    number: int
    kind: int
    arrival: float
    service: float
    start: float
    departure: float
    lost: bool
    spells: list[tuple[float, float]]

    @property
    def completed(self) -> bool:
        return self.departure < inf and not self.lost

    @property
    def received(self) -> float:
        return sum(end - begin for begin, end in self.spells)

    @property
    def served_exactly(self) -> bool:
        """Whether the spells add up to the service time: no work was repeated or slowed."""
        return isclose(self.received, self.service, abs_tol=1e-12 * abs(self.departure))

    def present(self, t: float) -> bool:
        return self.arrival <= just_after(t) < self.departure

    def in_service(self, t: float) -> bool:
        return any(begin <= just_after(t) < end for begin, end in self.spells)


def same_instant(s: float, t: float) -> bool:
    return s <= just_after(t) and t <= just_after(s)


def visits_of(run: Run) -> list[Visit]:
    """The first customers of a run, each with his or her spells of service."""
    if len(run._stations) > 1:
        raise ValueError("animate shows one station of a network: pass run.at_station(i)")
    recorded = next(iter(run._chunks)).spells
    if recorded is None:
        visits = _without_spells(run)
        for visit in visits:
            visit.spells = [(visit.start, visit.departure)] if visit.start < inf else []
        return visits
    cut = run.arrivals[_LOOK_AHEAD] if run.n_arrived > _LOOK_AHEAD else inf
    rows = np.flatnonzero(recorded.begins < cut)
    rows = rows[np.argsort(recorded.begins[rows], kind="stable")]
    ends = np.where(np.isnan(recorded.ends[rows]), inf, recorded.ends[rows])
    columns = (recorded.begins[rows].tolist(), ends.tolist(), recorded.classes[rows].tolist())
    spells = list(zip(*columns, strict=True))
    # Of the interrupted, either the first or the last to come resumes: see which fits better.
    first, last = ([v for v in _without_spells(run) if v.arrival < cut] for _ in range(2))
    misfits = _hand_out(spells, first), _hand_out(spells, last[::-1])
    visits = first if misfits[0] <= misfits[1] else last
    for visit in visits:
        if visit.departure >= cut:  # later spells were not handed out
            visit.departure = inf
    fits = min(misfits) < inf and all(_ends_in_service(v) for v in visits if v.completed)
    if not fits or (recorded.shares[rows] != 1).any():
        raise ValueError(
            "animate cannot tell who held which server in this run: it shows neither processor "
            "sharing nor one class alone, so pass a whole run in which each server has one customer"
        )
    return visits


def _without_spells(run: Run) -> list[Visit]:
    columns = (run.classes, run.arrivals, run.services, run.starts, run.departures, run.lost)
    rows = zip(*(column[:_LOOK_AHEAD].tolist() for column in columns), strict=True)
    return [
        Visit(number, kind, arrival, service, _or_never(start), _or_never(left), lost, [])
        for number, (kind, arrival, service, start, left, lost) in enumerate(rows, 1)
    ]


def _or_never(time: float) -> float:
    return inf if np.isnan(time) else time


def _hand_out(spells: list[tuple[float, float, int]], visits: list[Visit]) -> float:
    """Give each spell to someone who could have had it, and count those given out of turn."""
    misfits = 0
    for begin, end, kind in spells:
        now = just_after(begin)
        free = [
            visit
            for visit in visits
            if visit.start <= now
            and end <= just_after(visit.departure)
            and visit.kind == kind
            and not (visit.spells and visit.spells[-1][1] > now)
        ]
        if not free:
            return inf
        owner = min(free, key=lambda v: (bool(v.spells), not same_instant(v.departure, end)))
        owner.spells.append((begin, end))
        misfits += owner is not free[0]
    return misfits


def _ends_in_service(visit: Visit) -> bool:
    return bool(visit.spells) and same_instant(visit.spells[-1][1], visit.departure)
