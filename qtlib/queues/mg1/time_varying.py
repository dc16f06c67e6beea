"""One server fed by a Poisson stream whose rate varies with time: Reich's equation."""

from collections.abc import Iterator
from functools import cached_property
from math import inf
from typing import Any

import numpy as np
import scipy
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike

from qtlib import _checks as check
from qtlib._errors import warn
from qtlib._model import Model, immutable
from qtlib._types import Floats, Seed, Values
from qtlib.laws.adapter import as_duration
from qtlib.laws.base import Law
from qtlib.numerics.atoms import common_step
from qtlib.numerics.poisson import poisson_pmf, poisson_range
from qtlib.numerics.quadrature import gauss_rule
from qtlib.numerics.refinement import TOO_COARSE, last_change, refine
from qtlib.numerics.tolerances import TIE
from qtlib.queues.mg1.simulation import workloads_at
from qtlib.simulation.fcfs import starts_at_one_server
from qtlib.simulation.plan import RunPlan
from qtlib.simulation.run import Run
from qtlib.simulation.sample import Sample
from qtlib.streams.poisson import PoissonProcess
from qtlib.streams.rate import Rate, as_rate, breakpoints_until

_MAX_ARRIVALS = 500
_STEPS = (120, 240, 480, 960, 1920, 3840)


@immutable
class TimeVaryingMG1(Model):
    """An M/G/1 queue, watched from time 0, whose arrival rate is a function of the time.

    Parameters
    ----------
    arrival_rate : Rate, function or float
    service : distribution
    start : float
        The work present at time 0.
    tolerance : float
        Grids are refined until the error of a probability is below this, and that of a mean is
        below this times the time elapsed. A result that falls short warns.

    Notes
    -----
    Gnedenko and Kovalenko, section 4.3.6. The times asked for may span 500 arrivals on average.

    Examples
    --------
    A rush of three arrivals a minute for two minutes, and then nobody:

    >>> import qtlib as qt
    >>> rush = qt.Rate.piecewise([0, 2], [3])
    >>> desk = qt.TimeVaryingMG1(arrival_rate=rush, service=qt.Exponential(mean=0.5))
    >>> desk.p_empty([1, 6]).round(3)
    array([0.227, 0.923])
    """

    arrival_rate: Rate
    service: Law
    start: float = 0.0
    tolerance: float = 1e-6

    def __post_init__(self) -> None:
        self._check(
            arrival_rate=as_rate,
            service=as_duration,
            start=check.non_negative,
            tolerance=check.positive,
        )

    def p_empty(self, t: ArrayLike) -> Values:
        """The probability that the server is idle at time `t`."""
        return check.unwrap(self._solved(t, integrated=False).clip(0, 1))

    def mean_workload(self, t: ArrayLike) -> Values:
        """The mean wait of someone who arrives at time `t`: work in, less the time spent busy."""
        arrivals = np.asarray(self.arrival_rate.integral(check.array("t", t, low=0, finite=True)))
        brought = np.where(arrivals > 0, self.service.mean(), 0.0) * arrivals
        busy = np.asarray(t) - self._solved(t, integrated=True)
        return check.unwrap(np.asarray(np.maximum(self.start + brought - busy, 0)))

    @check.keywords
    def simulate(
        self, *, until: float, rng: Seed = None, warm_up: float = 0.0, level: float = 0.95
    ) -> Run:
        """One history from time 0 to `until`. Its estimates are averages over that time."""
        plan = RunPlan.checked(None, check.positive("until", until), rng, warm_up, level)
        arrivals = PoissonProcess(rate=self.arrival_rate).arrivals(until, plan.rng)
        services = np.asarray(self.service.rvs(arrivals.size, plan.rng), dtype=float)
        starts = starts_at_one_server(arrivals, services, free_at=self.start)
        return plan.run_of(arrivals, services, starts, starts + services)

    def simulate_workload(
        self, t: float, *, runs: int, rng: Seed = None, level: float = 0.95
    ) -> Sample:
        """The work at time `t` in independent runs."""
        t, runs = check.non_negative("t", t), check.count("runs", runs, 2, 1_000_000)
        work = workloads_at(
            self.arrival_rate, self.service, t, self.start, runs, check.generator(rng)
        )
        return Sample(work, level)

    @cached_property
    def _lattice_step(self) -> float | None:
        values, masses = self.service.atoms()
        step = common_step(values, values[-1] / 1000) if masses.sum() > 1 - 1e-12 else None
        return None if step == inf else step

    def _solved(self, t: ArrayLike, integrated: bool) -> Floats:
        """P(empty), or its integral from 0. The latest time's grid serves all that it can."""
        times = check.array("t", t, low=0, finite=True)
        arrivals = self.arrival_rate.integral(times.max(initial=0))
        check.size("the mean number of arrivals by time t", arrivals, _MAX_ARRIVALS, "simulate")
        flat, results = times.ravel(), np.zeros(times.size)
        if not integrated:
            unmoved = np.exp(-self.service.sf(0) * self.arrival_rate.integral(self.start))
            results[np.abs(flat - self.start) <= TIE * flat] = unmoved
        pending = np.flatnonzero(flat * (1 - TIE) > self.start)
        while pending.size:
            last = flat[pending] == flat[pending].max()
            values, errors = self._up_to(flat[pending], integrated)
            if errors[last][0] > self.tolerance:
                warn(
                    f"the result at time {flat[pending].max():g} has an estimated error of "
                    f"{errors[last][0]:.1e}, which is above the tolerance: {TOO_COARSE}"
                )
            results[pending] = values
            pending = pending[~last & (errors > self.tolerance)]
        return results.reshape(times.shape)

    def _up_to(self, times: Floats, integrated: bool) -> tuple[Floats, Floats]:
        end, step = float(times.max()), self._lattice_step
        span = end - self.start
        if step and span / step < _STEPS[-1]:
            value = (
                self._idle_on_lattice(end, step) if integrated else self._on_lattice(end, step)[-1]
            )
            return np.full(times.size, value), np.where(times == end, 0, inf)
        scale = times if integrated else np.ones(times.size)

        def on_grid(steps: int, which: Any) -> Any:
            grid = np.linspace(self.start, end, steps + 1)
            # Sharing each job between two grid points keeps its mean.
            beyond = np.diff(self.service.limited_mean(np.arange(steps + 2) * span / steps))
            masses = -np.diff(beyond * steps / span, prepend=1)
            empty = _reich(self.arrival_rate.integral(grid), masses, 0.5)
            empty[0] = np.exp(-self.service.sf(0) * self.arrival_rate.integral(self.start))
            curve = scipy.interpolate.CubicSpline(grid, empty)
            return (curve.antiderivative() if integrated else curve)(times[which]) / scale[which]

        def allowed(_: Floats, which: Any) -> Any:
            # Once the latest time has settled, an earlier one is better served by its own grid.
            return self.tolerance if times[which].max() == end else inf

        values, errors = refine(
            on_grid, _STEPS, 0 * times, error=last_change, allowed=allowed, powers=[2], fewest=3
        )
        return values * scale, errors

    def _on_lattice(self, end: float, step: float) -> Floats:
        """Exactly, at the times `end` - k `step` that are not before `start`."""
        steps = int((end * (1 + TIE) - self.start) / step)
        grid = np.maximum(end - step * np.arange(steps, -1, -1), 0)
        values, probs = self.service.atoms()
        masses = np.bincount(np.rint(values / step).astype(int), probs, steps + 1)[: steps + 1]
        return _reich(self.arrival_rate.integral(grid), masses.astype(float), 1.0)

    def _idle_on_lattice(self, end: float, step: float) -> Any:
        """The integral of P(empty), which is smooth in the offset between two kinds of cut."""
        marks = np.append(breakpoints_until(self.arrival_rate, end)[1:], self.start)
        cuts = np.union1d((end - marks[marks < end]) % step, np.linspace(0, step, 5))
        offsets, weights = (part.ravel() for part in gauss_rule(cuts[:-1], cuts[1:], 8))
        return sum(
            weight * self._on_lattice(end - offset, step).sum()
            for offset, weight in zip(offsets, weights, strict=True)
            if end - offset > self.start
        )

    def _figures(self) -> Iterator[tuple[str, float]]:
        yield "mean service time", self.service.mean()
        yield "work at time 0", self.start


def _reich(arrivals: Floats, masses: Floats, on_tie: float) -> Floats:
    """P(empty) at even times, given the mean arrivals by each and a job's `masses` on the grid.

    The first time is the first at which the queue can be empty. A path that ends exactly at 0
    counts `on_tie`: 1 on a true lattice, and a half where the grid stands for a density.
    """
    size = arrivals.size
    counts = np.arange(poisson_range(arrivals[-1], 12)[1] + 1)
    sums, points = np.zeros((counts.size, size)), scipy.fft.next_fast_len(2 * size, real=True)
    sums[0, 0], spectrum = 1.0, scipy.fft.rfft(masses, points)
    for n in counts[1:]:
        sums[n] = scipy.fft.irfft(scipy.fft.rfft(sums[n - 1], points) * spectrum, points)[:size]
    chances = poisson_pmf(counts[:, None], arrivals)
    empty: Floats = (chances * (np.cumsum(sums, axis=1) - (1 - on_tie) * sums)).sum(axis=0)
    empty[0] = chances[:, 0] @ sums[:, 0]
    # kernel[lag, j] is the chance that exactly `lag` steps of work come in as many steps after j.
    kernel = np.zeros((size, size))
    for lag in range(1, size):
        means = np.maximum(arrivals[lag:] - arrivals[:-lag], 0)
        kernel[lag, :-lag] = _mix(sums[:, lag], means)
    kernel[:, 0] *= on_tie
    for j in range(size - 1):
        empty[j + 1 :] -= empty[j] * kernel[1 : size - j, j]
    return empty


def _mix(values: Floats, means: Floats) -> Any:
    """The mean of `values[N]` for Poisson N. It is smooth in the mean, so few means are tried."""
    low, high = np.sqrt(means.min()), np.sqrt(means.max()) + 1e-9
    first, last = poisson_range(low**2, 12)[0], poisson_range(high**2, 12)[1]
    counts = np.arange(first, min(last + 1, values.size))

    def exactly(roots: Floats) -> Any:
        return poisson_pmf(counts, roots[:, None] ** 2) @ values[counts]

    degree = int(12 + 6 * (high - low))
    return Chebyshev.interpolate(exactly, degree, (low, high))(np.sqrt(means))
