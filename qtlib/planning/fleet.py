"""Spare parts for a fleet whose demand changes with time."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qtlib import _checks as check
from qtlib._model import Model, immutable
from qtlib._types import Floats, Seed, Values
from qtlib.numerics.search import first_whole
from qtlib.planning.part import Part
from qtlib.planning.stock import MAX_STOCK, PipelineTable, StockCurve, marginal_analysis
from qtlib.simulation.sample import Sample

_HOPELESS = 1e-6  # below this availability, rounding would hide the gain from a spare


@immutable
class Fleet(Model):
    """A number of `aircraft`, each of which needs one of every one of the `parts`.

    A `stock` lists the spares owned of each part, whether on the shelf or in repair. Results for
    each part have one row a part, and then the shape of `t`.

    Notes
    -----
    Pipelines are those of Carrillo's sections III to VI. Demand does not fall when aircraft are
    grounded, and no part is moved from one aircraft to another.

    Examples
    --------
    >>> import qtlib as qt
    >>> surge = qt.Rate.piecewise([0, 7, 30], [1.5, 0.5])
    >>> radar = qt.Part(demand=surge, base_repair=qt.Deterministic(4), price=90)
    >>> pump = qt.Part(demand=surge, base_repair=qt.Deterministic(4), price=5, variance_to_mean=3)
    >>> fleet = qt.Fleet(parts=[radar, pump], aircraft=24)
    >>> stock = fleet.stock_for(t=range(31), availability=0.95)
    >>> bool(fleet.availability(stock, range(31)).min() >= 0.95), bool(stock[1] > stock[0])
    (True, True)
    """

    parts: Sequence[Part]
    aircraft: int

    def __post_init__(self) -> None:
        aircraft = check.count("aircraft", self.aircraft, 1)
        self._store(parts=check.list_of("parts", self.parts, Part), aircraft=aircraft)

    def backorders(self, stock: ArrayLike, t: ArrayLike) -> Floats:
        """The mean number of units of each part that aircraft are waiting for."""
        return self._table(t).excess(self._stock(stock)).reshape(len(self.parts), *np.shape(t))  # type: ignore[no-any-return]

    def fill_rate(self, stock: ArrayLike, t: ArrayLike) -> Floats:
        """The share of the units demanded at time `t` that come straight from the shelf."""
        return self._table(t).fill_rate(self._stock(stock)).reshape(len(self.parts), *np.shape(t))

    def availability(self, stock: ArrayLike, t: ArrayLike) -> Values:
        """The mean share of the aircraft that lack nothing."""
        down = self._table(t).share_down(self._stock(stock), self.aircraft)
        return check.unwrap((1 - down).prod(axis=0).reshape(np.shape(t)))

    def cost(self, stock: ArrayLike) -> float:
        """The price of the whole stock."""
        return float(self._prices @ self._stock(stock))

    def stock_for(
        self, t: ArrayLike, *, availability: float | None = None, fill_rate: float | None = None
    ) -> Any:
        """A stock that meets one target at all the times `t`.

        For `availability` it is the first point of `cost_curve` to do so. For `fill_rate` it is
        the fewest spares with which each part does.
        """
        if availability is not None and fill_rate is None:
            return self.cost_curve(t, _target("availability", availability)).stock(-1)
        if fill_rate is None or availability is not None:
            raise ValueError("give one target: either availability= or fill_rate=")
        target, table = _target("fill_rate", fill_rate), self._table(t)
        return self._fewest(lambda stock: table.fill_rate(stock).min(axis=1) >= target)

    def cost_curve(self, t: ArrayLike, up_to: float = 0.99) -> StockCurve:
        """Marginal analysis: keep buying the spare that does most for its price, at the worst time.

        For one time `t`, no stock is both as cheap as a point of the curve and more available.
        For several, the curve shows the lowest availability, and may fall short of the best.
        """
        up_to, table, n = _target("up_to", up_to), self._table(t), self.aircraft
        floor = min(_HOPELESS, up_to)
        first = self._fewest(lambda s: table.share_down(s, n).max(axis=1) <= 1 - floor)
        return marginal_analysis(table, self._prices, n, first, up_to)

    def simulate(
        self,
        stock: ArrayLike,
        *,
        until: float,
        runs: int = 1000,
        rng: Seed = None,
        level: float = 0.95,
    ) -> Sample:
        """The share of the aircraft that lack nothing at time `until`, in independent histories."""
        rng, runs = check.generator(rng), check.count("runs", runs, 2, 3e7 // self.aircraft)
        whole = np.ones((runs, self.aircraft), dtype=bool)
        for part, spares in zip(self.parts, self._stock(stock), strict=True):
            away = part.pipelines.simulate(until=until, runs=runs, rng=rng).number_at(until).values
            whole &= rng.permuted(np.arange(self.aircraft) >= away[:, None] - spares, axis=1)
        return Sample(whole.mean(axis=1), level)

    @cached_property
    def _prices(self) -> Floats:
        return np.array([part.price for part in self.parts])

    @cached_property
    def _latest(self) -> dict[bytes, PipelineTable]:
        return {}

    def _table(self, t: ArrayLike) -> PipelineTable:
        """The pipelines at these times. They are kept, as the next question is often about them."""
        times = check.vector("t", np.ravel(check.array("t", t)), low=0)
        if (key := times.tobytes()) not in self._latest:
            means = np.array([part.pipelines.mean_number_at(times) for part in self.parts])
            ratios = np.array([float(part.variance_to_mean) for part in self.parts])
            self._latest.clear()
            self._latest[key] = PipelineTable(means, ratios)
        return self._latest[key]

    def _stock(self, stock: ArrayLike) -> Any:
        units = check.array("stock", stock, 0, MAX_STOCK)
        if units.shape not in ((), self._prices.shape) or (units % 1).any():
            raise ValueError(f"stock must be {len(self.parts)} whole numbers, one for each part")
        return np.broadcast_to(units, self._prices.shape).astype(int)

    def _fewest(self, enough: Callable[[Any], Any]) -> Any:
        """The smallest stock of each part that is `enough`."""
        none = np.zeros(len(self.parts), dtype=int)
        return first_whole(lambda stock: enough(self._stock(stock)), 0, none)

    def _figures(self) -> Iterator[tuple[str, float]]:
        yield "kinds of part", len(self.parts)
        yield "availability at time 0 with no spares", self.availability(0, 0)

    def __repr__(self) -> str:
        return f"Fleet({len(self.parts):,} parts, aircraft={self.aircraft})"


def _target(name: str, value: float) -> float:
    return float(check.array(name, check.real(name, value), 1e-9, 1 - 1e-9))
