"""Closed forms for many Poisson or negative binomial pipelines, at many times.

Marginal analysis asks for `pmf` twice for each spare, where a call to scipy.stats costs too much.
"""

from math import log
from typing import Any

import numpy as np
from scipy import special

from qtlib._types import Floats


class PipelineTable:
    """Counts with these `means`, one row a part, and one variance-to-mean ratio for each row."""

    def __init__(self, means: Floats, ratios: Floats) -> None:
        self.means, self._ratios = np.maximum(means, 1e-300), ratios
        self._lumpy = ratios > 1 + 1e-9
        self._shapes = self.means / np.where(self._lumpy, ratios - 1, 1)[:, None]

    def sf(self, k: Any, extra_shape: int = 0) -> Floats:
        """P(N > k), for one k in each row."""
        tails, lumpy, above = np.empty(self.means.shape), self._lumpy, np.maximum(k, 0)[:, None] + 1
        tails[~lumpy] = special.gammainc(above[~lumpy], self.means[~lumpy])
        odds = 1 - 1 / self._ratios[lumpy, None]
        tails[lumpy] = special.betainc(above[lumpy], self._shapes[lumpy] + extra_shape, odds)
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
            return np.exp(k * np.log(means) - means - special.gammaln(k + 1))
        shapes, ratio = self._shapes[part], self._ratios[part]
        ways = -special.betaln(shapes, k + 1) - np.log(shapes + k)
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
