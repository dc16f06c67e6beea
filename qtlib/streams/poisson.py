"""Streams without memory: Poisson arrivals at any rate, singly or in batches."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qtlib import _checks as check
from qtlib._model import immutable
from qtlib._types import Floats, Values
from qtlib._value import memoised
from qtlib.laws.adapter import LawLike, as_law
from qtlib.laws.base import Law
from qtlib.laws.count_algebra import ThinnedCount
from qtlib.laws.counts import CountLaw
from qtlib.laws.poisson import CompoundPoisson, Poisson
from qtlib.numerics.piecewise import Piecewise
from qtlib.streams.base import Stream, check_path_length
from qtlib.streams.rate import Rate, RateLike, as_rate, is_constant, pieces


@immutable
class PoissonProcess(Stream):
    """The Poisson process: arrivals, single or in batches, with independent increments.

    Parameters
    ----------
    rate : float, Rate or function of time
        Arrival instants, or batches, in a unit of time.
    batch : distribution, optional
        The number of customers who come at each instant; one if not given.

    Notes
    -----
    Gnedenko and Kovalenko, sections 2.2 and 2.4.

    Examples
    --------
    >>> import qtlib as qt
    >>> tows = qt.PoissonProcess(rate=2, batch=qt.Discrete([1, 4], [0.75, 0.25]))
    >>> tows.count(3).mean(), round(tows.count(3).sf(20), 4)
    (10.5, 0.0457)
    >>> shop = qt.PoissonProcess(rate=qt.Rate.piecewise([9, 12, 17], [30, 10]))
    >>> shop.count(13, since=11).mean()
    40.0
    """

    rate: RateLike
    batch: LawLike | None = None

    def __post_init__(self) -> None:
        self._rate, self._batch  # noqa: B018 - reading them checks them

    def count(self, t: float, since: float = 0) -> Law:
        """The number of customers who arrive after time `since` and by time `t`."""
        instants = self._rate.integral(check.real("t", t), since)
        return Poisson(instants) if self._batch is None else CompoundPoisson(instants, self._batch)

    def mean_count(self, t: ArrayLike) -> Values:
        instants = np.asarray(self._rate.integral(t))
        return check.unwrap(instants * np.where(instants > 0, self._mean_batch, 0))

    def palm_count(self, t: float) -> Law:
        self._constant_rate("palm_count")
        return self.count(t)

    @property
    def intensity(self) -> float:
        rate = self._constant_rate("intensity")
        return rate * self._mean_batch if rate else 0.0

    @property
    def parameter(self) -> float:
        not_empty = 1.0 if self._batch is None else float(self._batch.sf(0))
        return self._constant_rate("parameter") * not_empty

    @cached_property
    def _rate(self) -> Rate:
        return as_rate("rate", self.rate)

    @cached_property
    def _batch(self) -> Law | None:
        return None if self.batch is None else as_batch("batch", self.batch)

    @property
    def _mean_batch(self) -> float:
        return 1.0 if self._batch is None else self._batch.mean()

    @property
    def _is_stationary(self) -> bool:
        return is_constant(self._rate)

    def _constant_rate(self, wanted: str) -> float:
        if not self._is_stationary:
            raise ValueError(f"{wanted} needs a constant rate, got rate={self._rate!r}")
        return float(self._rate(0))

    def _draw(self, until: float, rng: np.random.Generator) -> Floats:
        # Propose arrivals at each panel's ceiling, and keep them in proportion to the true rate.
        panels = self._pieces(until)
        widths = np.diff(panels.edges)
        check_path_length(until, float(panels.ceilings @ widths))
        counts = rng.poisson(panels.ceilings * widths).astype(np.intp)  # 32 bits in a browser
        panel = np.repeat(np.arange(widths.size), counts)
        times = panels.edges[panel] + widths[panel] * rng.random(panel.size)
        times = np.sort(times[rng.random(panel.size) * panels.ceilings[panel] < self._rate(times)])
        if self._batch is None:
            return times
        sizes = self._batch.rvs(times.size, rng)
        check_path_length(until, sizes.sum(dtype=float))
        return np.repeat(times, sizes.astype(np.intp))

    @memoised(4)
    def _pieces(self, until: float) -> Piecewise:
        """Kept, since finding them takes far longer than drawing a short path."""
        return pieces(self._rate, until)

    def _thinned(self, q: float) -> "PoissonProcess":
        if self._batch is not None:
            return PoissonProcess(rate=self.rate, batch=ThinnedCount(self._batch, q))
        return PoissonProcess(rate=q * self.parameter if self._is_stationary else self._rate * q)

    def _figures(self) -> Iterator[tuple[str, float]]:
        yield "mean batch", self._mean_batch
        if self._is_stationary:
            yield from super()._figures()


def as_batch(name: str, value: Any) -> Law:
    """As `as_law`, for a number of customers."""
    sizes = as_law(name, value)
    whole = isinstance(sizes, CountLaw)
    if not whole:
        values, masses = sizes.atoms()
        whole = abs(masses[values % 1 == 0].sum() - 1) < 1e-12
    if not whole or sizes.support()[0] < 0:
        raise ValueError(f"{name} must take only the values 0, 1, 2, ..., got {sizes!r}")
    return sizes
