"""The M/G/1 queue whose server switches at random between two speeds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import exp
from typing import Any, Unpack

import numpy as np
from scipy.optimize import brentq

from qtlib import _checks as check
from qtlib._model import Model
from qtlib._types import Floats
from qtlib.laws.adapter import LawLike, as_duration
from qtlib.laws.base import Law
from qtlib.laws.inverted import Inverted, atom_at_zero
from qtlib.laws.transforms import shortfall, tail_slope
from qtlib.numerics.taylor import Taylor
from qtlib.queues.gigc import poisson_customers
from qtlib.simulation._arguments import RunOptions
from qtlib.simulation.run import Run, run_from_records

_MOST_SWITCHES = 30_000_000


@dataclass(frozen=True, kw_only=True)
class TwoSpeedMG1(Model):
    """A Poisson stream of jobs, and a server whose speed follows a two-state Markov process.

    Parameters
    ----------
    arrival_rate : float
        Arrivals in a unit of time.
    work : law
        The work in one job.
    speeds : two floats
        The work done in a unit of time, in state 0 and in state 1. Both are above 0.
    switch_rates : two floats
        The rates of leaving state 0 and state 1, whether or not there is work.

    Notes
    -----
    Gnedenko and Kovalenko, section 4.5.4.

    Examples
    --------
    >>> import qtlib as qt
    >>> link = qt.TwoSpeedMG1(
    ...     arrival_rate=0.75, work=qt.Erlang(2, 1), speeds=[2, 0.5], switch_rates=[1, 2]
    ... )
    >>> [round(p, 4) for p in link.p_empty]
    [0.3406, 0.1375]
    """

    arrival_rate: float
    work: LawLike
    speeds: Sequence[float]
    switch_rates: Sequence[float]

    def __post_init__(self) -> None:
        self._store(
            arrival_rate=check.positive("arrival_rate", self.arrival_rate),
            work=as_duration("work", self.work),
        )
        for name in ("speeds", "switch_rates"):
            pair = check.vector(name, getattr(self, name))
            if pair.size != 2:
                raise ValueError(f"{name} must have 2 entries, got {pair.size}")
            self._store(**{name: tuple(check.positive(name, x) for x in pair)})

    @property
    def mean_speed(self) -> float:
        """The speed, averaged over time."""
        return float(np.average(self.speeds, weights=self.switch_rates[::-1]))

    @property
    def utilisation(self) -> float:
        """The work offered, as a share of the mean speed."""
        return self.arrival_rate * self._work.mean() / self.mean_speed

    @cached_property
    def p_empty(self) -> tuple[float, ...]:
        """For each state, the probability of being in it with no work to do."""
        spare, drifts = self.mean_speed * (1 - self.utilisation), self._drifts(self._root)
        return tuple(
            spare * self.switch_rates[1 - i] / drifts[1 - i] / self.speeds[i] for i in (0, 1)
        )

    @cached_property
    def workload(self) -> Law:
        """The work present, at a random instant or as found by an arrival. It is not the wait."""
        return Inverted(self._transform, atom_at_zero(sum(self.p_empty)), [self._work])

    def simulate(self, **options: Unpack[RunOptions]) -> Run:
        """Run the queue from empty, in real time; the keywords are those of `GIGc.simulate`."""
        return self._twin(options, in_work=False)

    def simulate_workload(self, **options: Unpack[RunOptions]) -> Run:
        """The same run on a clock that counts work, so its waits are the twin of `workload`."""
        return self._twin(options, in_work=True)

    def _twin(self, options: RunOptions, *, in_work: bool) -> Run:
        drawn, random = poisson_customers(self.arrival_rate, self.work, options)
        times, capacity = self._capacity(drawn.horizon, drawn.services.sum(), random)
        # On the clock that counts work, this is an ordinary single server.
        arrivals, ahead = np.interp(drawn.arrivals, times, capacity), np.cumsum(drawn.services)
        ahead -= drawn.services
        slack = arrivals - ahead
        starts = arrivals + (np.maximum.accumulate(slack) - slack)
        ends, until = starts + drawn.services, options.get("until")
        if not in_work:
            later = np.maximum(np.interp(starts, capacity, times), drawn.arrivals)
            starts, arrivals = np.where(starts > arrivals, later, drawn.arrivals), drawn.arrivals
            ends = np.maximum(np.interp(ends, capacity, times), starts)
        elif until is not None:
            until = float(np.interp(until, times, capacity))
        return run_from_records(
            arrivals=arrivals,
            services=ends - starts,
            starts=starts,
            departures=ends,
            servers=1,
            until=until,
            warm_up=drawn.warm_up,
            level=drawn.level,
        )

    def _capacity(
        self, horizon: float, work: float, random: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The times of switching and the work possible by each, until `work` after `horizon`."""
        means, cycles = 1 / np.array(self.switch_rates), 64
        spells = np.zeros((0, 2))
        while True:
            check.count("the number of switches", 2 * cycles, maximum=_MOST_SWITCHES)
            spells = np.vstack([spells, random.exponential(means, (cycles - len(spells), 2))])
            times = np.append(0, np.cumsum(spells))
            capacity = np.append(0, np.cumsum(spells * self.speeds))
            if capacity[-1] > np.interp(horizon, times, capacity) + work:
                return times, capacity
            cycles *= 2

    @property
    def _work(self) -> Law:
        return as_duration("work", self.work)

    def _drifts(self, s: Any) -> list[Any]:
        inflow = self.arrival_rate * shortfall(self._work, s)
        return [s * speed - inflow for speed in self.speeds]

    def _determinant(self, s: Any) -> Any:
        first, second = self._drifts(s)
        return first * second - self.switch_rates[1] * first - self.switch_rates[0] * second

    @cached_property
    def _root(self) -> float:
        """The positive zero of the determinant, at which the transform's numerator vanishes too."""
        check.stable(self.utilisation)
        top = 2 * (self.arrival_rate + sum(self.switch_rates)) / min(self.speeds)
        return top * exp(
            brentq(lambda t: self._determinant(top * exp(t)) / exp(t), -300, 0, xtol=1e-15)
        )

    def _series(self, s: Taylor) -> Any:
        """The transform with s - root divided out of both its parts.

        Slow switching puts the root near 0, where it would cost each moment more of its digits.
        """
        slope = -self.arrival_rate * tail_slope(self._work, s, self._root)
        net = [drift / self._root for drift in self._drifts(self._root)]
        top = sum(self.p_empty[i] * self.speeds[i] * (net[1 - i] + s * slope) for i in (0, 1))
        switching = sum(self.switch_rates)
        bottom = (net[0] + s * slope) * net[1] + (self._drifts(s)[0] - switching) * slope
        return top / bottom

    def _transform(self, s: Any) -> Any:
        if isinstance(s, Taylor):
            return self._series(s)
        drifts, switching = self._drifts(s), sum(self.switch_rates)
        top = sum(self.p_empty[i] * self.speeds[i] * (drifts[1 - i] - switching) for i in (0, 1))
        return s * top / self._determinant(s)

    def _figures(self) -> Iterator[tuple[str, float]]:
        yield "mean speed", self.mean_speed
        yield "utilisation", self.utilisation
        yield "probability of no work", sum(self.p_empty)
        yield "mean workload", self.workload.mean()
