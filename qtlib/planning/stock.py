"""Marginal analysis: the availability that each further spare buys."""

from dataclasses import dataclass, field
from math import log
from numbers import Integral
from typing import Any

import numpy as np
import scipy

from qtlib import _checks as check
from qtlib._types import Floats

MAX_STOCK = 1_000_000


@dataclass(frozen=True, eq=False)
class StockCurve:
    """Cost against availability, with one more spare at each point, from `Fleet.cost_curve`.

    Examples
    --------
    >>> import qtlib as qt
    >>> part = qt.Part(demand=1, base_repair=qt.Deterministic(2), price=5)
    >>> curve = qt.Fleet(parts=[part], aircraft=10).cost_curve(t=5, up_to=0.9)
    >>> curve.cost, curve.availability.round(3), curve.stock(-1)
    (array([ 0.,  5., 10.]), array([0.8  , 0.886, 0.946]), array([2]))
    """

    cost: Floats
    availability: Floats
    _first: Any = field(repr=False)
    _bought: Any = field(repr=False)

    def stock(self, point: int) -> Any:
        """The number of spares of each part at a point of the curve; -1 is the last."""
        if not isinstance(point, Integral):
            raise TypeError(f"point must be a whole number, got {point!r}")
        bought = self._bought[: range(self.cost.size)[point]]
        return self._first + np.bincount(bought, minlength=self._first.size)


class PipelineTable:
    """Counts with these `means`, one row a part, and one variance-to-mean ratio for each row."""

    def __init__(self, means: Floats, ratios: Floats) -> None:
        self.means, self._ratios = np.maximum(means, 1e-300), ratios
        self._lumpy = ratios > 1 + 1e-9
        self._shapes = self.means / np.where(self._lumpy, ratios - 1, 1)[:, None]

    def sf(self, k: Any, extra_shape: int = 0) -> Floats:
        """P(N > k), for one k in each row."""
        tails, lumpy, above = np.empty(self.means.shape), self._lumpy, np.maximum(k, 0)[:, None] + 1
        tails[~lumpy] = scipy.special.gammainc(above[~lumpy], self.means[~lumpy])
        odds = 1 - 1 / self._ratios[lumpy, None]
        tails[lumpy] = scipy.special.betainc(above[lumpy], self._shapes[lumpy] + extra_shape, odds)
        return np.where(k[:, None] < 0, 1.0, tails)

    def excess(self, stock: Any) -> Any:
        """E max(N - stock, 0). Weighting a negative binomial by k raises its shape by 1."""
        return np.maximum(self.means * self.sf(stock - 1, 1) - stock[:, None] * self.sf(stock), 0)

    def share_down(self, stock: Any, aircraft: int) -> Any:
        """The mean share of the aircraft that lack each part."""
        return ((self.excess(stock) - self.excess(stock + aircraft)) / aircraft).clip(0, 1)

    def pmf(self, part: int, k: int) -> Any:
        """P(N = k) in one row."""
        if not self._lumpy[part]:
            means = self.means[part]
            return np.exp(k * np.log(means) - means - scipy.special.gammaln(k + 1))
        shapes, ratio = self._shapes[part], self._ratios[part]
        ways = -scipy.special.betaln(shapes, k + 1) - np.log(shapes + k)
        return np.exp(ways - shapes * log(ratio) + k * log(1 - 1 / ratio))

    def fill_rate(self, stock: Any) -> Floats:
        """The share of demanded units met from the shelf, when they come in logarithmic batches.

        The unit in place j + 1 of its batch is met if the pipeline holds fewer than stock - j.
        """
        rates = np.zeros(self.means.shape)
        for part, (units, ratio) in enumerate(zip(stock.tolist(), self._ratios, strict=True)):
            if units == 0:
                continue
            places = np.append(1.0, np.zeros(units - 1))
            if self._lumpy[part]:
                sizes = np.arange(1, units)
                taken = np.append(0, np.cumsum((1 - 1 / ratio) ** sizes / sizes))
                places = np.maximum(log(ratio) - taken, 0) / (ratio - 1)
            counts: Any = np.arange(units)[:, None]
            rates[part] = np.cumsum(places)[::-1] @ self.pmf(part, counts)
        return rates.clip(0, 1)


def marginal_analysis(
    table: PipelineTable, prices: Floats, n: int, first: Any, up_to: float
) -> StockCurve:
    """Add to the stock `first` until the share `up_to` of `n` aircraft is whole at every time.

    `up` is each part's own availability, and `rise` what one more spare would add to it.
    """
    stock, bought = first.tolist(), list[int]()
    up, rise = 1 - table.share_down(first, n), (table.sf(first) - table.sf(first + n)) / n
    gains, logs = np.log1p(rise / up).T.copy(), np.log(up).sum(axis=0)
    worst = [logs.min()]
    while worst[-1] < log(up_to):
        check.size("the number of spares on this curve", len(bought), MAX_STOCK)
        part = int((gains[logs.argmin()] / prices).argmax())
        logs += gains[:, part]
        stock[part] += 1
        up[part] += rise[part]
        rise[part] += (table.pmf(part, stock[part] + n) - table.pmf(part, stock[part])) / n
        gains[:, part] = np.log1p(rise[part] / up[part])
        bought.append(part)
        worst.append(logs.min())
    order = np.array(bought, dtype=int)
    cost = np.cumsum(np.append(prices @ first, prices[order]))
    return StockCurve(cost, np.exp(worst), first, order)
