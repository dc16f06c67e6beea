"""Marginal analysis: the availability that each further spare buys."""

from dataclasses import dataclass, field
from math import log
from numbers import Integral
from typing import Any

import numpy as np

from qtlib import _checks as check
from qtlib._types import Floats
from qtlib.queues._backorders import PipelineTable

MOST_STOCK = 1_000_000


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
        check.count("the number of spares on this curve", len(bought), maximum=MOST_STOCK)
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
