"""Streams whose gaps are independent and share one law."""

from collections.abc import Iterator
from functools import cached_property, partial
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from qtlib import _checks as check
from qtlib._errors import warn
from qtlib._model import immutable
from qtlib._types import Floats, Values
from qtlib.laws.adapter import as_duration
from qtlib.laws.base import Law
from qtlib.laws.count_algebra import ThinnedCount
from qtlib.laws.derived import Equilibrium, Positive
from qtlib.laws.discrete import Deterministic, Discrete
from qtlib.laws.solved.geometric_sum import GeometricSum
from qtlib.laws.solved.partial_sums import PartialSums
from qtlib.laws.solved.renewal_count import RenewalCount
from qtlib.laws.solved.renewal_series import RenewalSeries
from qtlib.laws.solved.residual_life import ResidualLife
from qtlib.laws.tabulated import inheriting
from qtlib.numerics.clock import Clock
from qtlib.numerics.refinement import warn_if_inexact
from qtlib.numerics.tolerances import TIE
from qtlib.streams.base import Stream, check_path_length


@immutable
class RenewalProcess(Stream):
    """A renewal process: independent interarrival times. Time 0 is not counted as an arrival.

    Parameters
    ----------
    gap : distribution
        The time from one arrival to the next. An atom at 0 makes batches.
    first_gap : distribution, optional
        The time to the first arrival, if its distribution is not `gap`.

    Notes
    -----
    Gnedenko and Kovalenko, sections 2.7 and 2.10. The distribution of `count(t)` is limited to
    50,000 arrivals; its mean, the renewal function, has no limit.

    Examples
    --------
    >>> import qtlib as qt
    >>> lamps = qt.RenewalProcess(gap=qt.Erlang(phases=2, mean=2))
    >>> round(lamps.count(10).mean(), 4), round(lamps.count(10).var(), 4)
    (4.75, 2.5625)
    >>> lamps.stationary().mean_count([1, 10])
    array([0.5, 5. ])
    >>> round(lamps.residual_life(10).mean(), 4), lamps.thinned(0.1).gap.mean()
    (1.5, 20.0)
    """

    gap: Law
    first_gap: Law | None = None

    def __post_init__(self) -> None:
        self._check(gap=as_duration)
        if self.first_gap is not None:
            self._check(first_gap=as_duration)
        if self.gap.support()[1] == 0:
            raise ValueError(f"gap must not always be 0, or time stands still; got {self.gap!r}")

    def count(self, t: float) -> Law:
        t = check.non_negative("t", t)
        if self._delay:
            since = float(self._since_delay(np.array(t)))
            return self._undelayed.count(since) if since >= 0 else Deterministic(0)
        return RenewalCount(self._series.sums, t, mean=partial(self.mean_count, t))

    def mean_count(self, t: ArrayLike) -> Values:
        """The renewal function: the mean of `count(t)`, for many times at once."""
        times = check.array("t", t, low=0, finite=True)
        values, errors = self._renewals(times.ravel())
        warn_if_inexact("the renewal function", values, errors, times)
        return check.unwrap(values.reshape(times.shape))

    def residual_life(self, t: float) -> Law:
        """The time from `t` to the first arrival after it; `t` may be `inf`."""
        if self._is_stationary or check.real("t", t) == inf:
            check.array("t", t, low=0)
            return inheriting(self.stationary()._first, self.gap)
        t = check.non_negative("t", t)
        if (so_far := self.mean_count(t)) > 1e6:
            warn(
                f"the residual life may be out by {so_far * 1e-12:.0e}: rounding has built up over "
                f"{so_far:.3g} arrivals; for its limit, use t=inf"
            )
        life = ResidualLife(
            self._first, self.gap, t, self._renewal_function, partial(self._series.jumps, t)
        )
        if self._series.sums.is_atomic and life.listed_atoms is not None:
            return Discrete(*life.listed_atoms)
        return life

    def stationary(self) -> "RenewalProcess":
        """The stationary renewal process: the first arrival comes after an equilibrium time."""
        if self.gap.mean() == inf:
            raise ValueError(
                f"a stationary process needs a gap with a finite mean, got {self.gap!r}"
            )
        return self if self._is_stationary else self._stationary

    def thinned(self, q: float) -> "RenewalProcess":
        """The process left when each arrival is kept with probability `q`, on the same clock."""
        return super().thinned(q)  # type: ignore[return-value]

    def palm_count(self, t: float) -> Law:
        return self._from_an_arrival.count(t)

    @property
    def intensity(self) -> float:
        return 1 / self.gap.mean()

    @property
    def parameter(self) -> float:
        return float(self.gap.sf(0)) / self.gap.mean()

    @property
    def _first(self) -> Law:
        return self.gap if self.first_gap is None else self.first_gap

    @cached_property
    def _series(self) -> RenewalSeries:
        return RenewalSeries(PartialSums(self._first, self.gap))

    @cached_property
    def _stationary(self) -> "RenewalProcess":
        return RenewalProcess(gap=self.gap, first_gap=Equilibrium(self.gap))

    @cached_property
    def _from_an_arrival(self) -> "RenewalProcess":
        # The rest of a batch comes at the same instant, not after it.
        return RenewalProcess(
            gap=self.gap, first_gap=Positive(self.gap) if self.gap.cdf(0) else None
        )

    @property
    def _is_stationary(self) -> bool:
        return isinstance(self.first_gap, Equilibrium) and self.first_gap.law == self.gap

    def _renewals(self, times: Floats) -> tuple[Floats, Floats]:
        if self._is_stationary:
            return times * self.intensity, np.zeros(times.size)
        if self._delay:
            since = self._since_delay(times)
            values, errors = self._undelayed._renewals(since.clip(0))
            return values * (since >= 0), errors
        return self._series.evaluate(times)

    def _renewal_function(self, times: Floats) -> Floats:
        return self._renewals(times)[0]

    @cached_property
    def _delay(self) -> float:
        """A fixed wait before a continuous stream, which is better left off the grids."""
        low, high = self._first.support()
        return low if low == high and not self.gap.atoms()[0].size else 0.0

    @cached_property
    def _undelayed(self) -> "RenewalProcess":
        return RenewalProcess(gap=self.gap, first_gap=Deterministic(0))

    def _since_delay(self, times: Floats) -> Floats:
        return np.where(np.abs(times - self._delay) <= TIE * times, 0, times - self._delay)

    def _draw(self, until: float, rng: np.random.Generator) -> Floats:
        expected = until / self.gap.mean()
        check_path_length(until, expected)
        clock, size = Clock(), 16 + int(1.1 * expected)
        path = [clock.advance(self._first.rvs(1, rng))]
        while path[-1][-1] <= until * (1 + TIE):
            check_path_length(until, sum(map(len, path)))
            path.append(clock.advance(self.gap.rvs(size, rng)))
            size = min(2 * size, 2**20)
        times = np.concatenate(path)
        return times[: np.searchsorted(times, until * (1 + TIE), side="right")].clip(max=until)

    def _thinned(self, q: float) -> "RenewalProcess":
        gap = GeometricSum(self.gap, self.gap, q)
        first = None if self.first_gap is None else GeometricSum(self.first_gap, self.gap, q)
        return _Thinned(gap=gap, first_gap=first, source=self, kept=q)

    def _figures(self) -> Iterator[tuple[str, float]]:
        yield "mean interarrival time", self.gap.mean()
        yield "its standard deviation", self.gap.std()
        yield "customers per unit of time", self.intensity


@immutable
class _Thinned(RenewalProcess):
    """A thinned stream, which asks its source when that is cheaper than using its own gaps."""

    source: RenewalProcess
    kept: float

    def __repr__(self) -> str:
        return f"{self.source!r}.thinned({self.kept:g})"

    def count(self, t: float) -> Law:
        if self.source.mean_count(check.non_negative("t", t)) > 5000:
            return super().count(t)
        return ThinnedCount(self.source.count(t), self.kept)

    @cached_property
    def _stationary(self) -> RenewalProcess:
        return self.source.stationary().thinned(self.kept)

    @cached_property
    def _from_an_arrival(self) -> RenewalProcess:
        return self.source._from_an_arrival.thinned(self.kept)

    @property
    def _is_stationary(self) -> bool:
        return self.source._is_stationary

    def _renewals(self, times: Floats) -> tuple[Floats, Floats]:
        values, errors = self.source._renewals(times)
        return self.kept * values, self.kept * errors

    def _thinned(self, q: float) -> RenewalProcess:
        return self.source.thinned(self.kept * q)
