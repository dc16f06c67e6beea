"""Batch or individual delivery under a deadline: the application in Jansen (1996), section 1."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qtlib import _checks as check
from qtlib._model import Model, immutable
from qtlib._types import Floats, Seed
from qtlib.queues.first_entrance.distribution import (
    HIGHEST_LEVEL,
    FirstEntranceTime,
    first_entrance_time,
)
from qtlib.queues.first_entrance.simulation import fewest_mean_arrivals, simulate_runs
from qtlib.simulation.estimate import Estimate
from qtlib.simulation.intervals import estimate_ratio


@immutable
class DeliveryPolicy(Model):
    """Send all waiting orders as one batch whenever `level` of them are waiting.

    Orders form a Poisson process. One that has waited for `lead_time` is sent on its own.

    Parameters
    ----------
    arrival_rate : float
        Rate λ of the orders.
    lead_time : float
        The longest time D that an order may wait.
    level : int
        The number K of waiting orders that triggers a batch, from 1 to 200.
    batch_cost, item_cost : float
        A batch of K orders costs ``batch_cost + item_cost * K``; Jansen's a_B and b_B.
    individual_cost : float
        The cost of sending one order on its own; Jansen's b_I.

    Examples
    --------
    >>> costs = dict(batch_cost=5, item_cost=1, individual_cost=3)
    >>> policy = DeliveryPolicy(arrival_rate=3, lead_time=1, level=3, **costs)
    >>> round(policy.cost_rate, 2)
    8.1
    >>> best = DeliveryPolicy.best(arrival_rate=3, lead_time=1, **costs)
    >>> best.level, round(best.cost_rate, 2)
    (5, 7.28)
    """

    arrival_rate: float
    lead_time: float
    level: int
    batch_cost: float
    item_cost: float
    individual_cost: float

    def __post_init__(self) -> None:
        self._check(
            arrival_rate=check.positive,
            lead_time=check.positive,
            batch_cost=check.non_negative,
            item_cost=check.non_negative,
            individual_cost=check.non_negative,
        )
        check.positive("arrival_rate * lead_time", self.arrival_rate * self.lead_time)
        self._store(level=self.cycle.level)

    @classmethod
    def best(
        cls,
        *,
        arrival_rate: float,
        lead_time: float,
        batch_cost: float,
        item_cost: float,
        individual_cost: float,
    ) -> "DeliveryPolicy":
        """The policy whose level gives the lowest cost rate.

        The search does not assume that the cost has a single dip: each level is either computed
        or ruled out by a bound. It raises `ValueError` if batches never pay, or if a level above
        200 cannot be ruled out.
        """
        first = cls(
            arrival_rate=arrival_rate,
            lead_time=lead_time,
            level=1,
            batch_cost=batch_cost,
            item_cost=item_cost,
            individual_cost=individual_cost,
        )
        return first._search()

    @cached_property
    def cycle(self) -> FirstEntranceTime:
        """The distribution of the time from one batch to the next."""
        return first_entrance_time(
            arrival_rate=self.arrival_rate, service_time=self.lead_time, level=self.level
        )

    @property
    def p_individual(self) -> float:
        """The share of orders that are sent on their own, to an absolute error of about 1e-10."""
        return max(1 - self.level / self.cycle.mean_arrivals(), 0.0)

    @property
    def cost_rate(self) -> float:
        """The long-run cost per unit of time: g(K), Jansen's equation (11)."""
        return self.arrival_rate * (self.individual_cost - self._saving_per_order)

    def simulate(self, *, runs: int, rng: Seed = None) -> "DeliveryRun":
        """Follow the orders through `runs` cycles, each ending in a batch, and add up the bills."""
        runs = check.count("runs", runs, minimum=2)
        load = self.arrival_rate * self.lead_time
        lengths, orders = simulate_runs(load, self.level, runs, check.generator(rng))
        alone = orders.astype(float) - self.level
        costs = self.batch_cost + self.item_cost * self.level + self.individual_cost * alone
        return DeliveryRun(cycles=lengths / self.arrival_rate, orders=orders, costs=costs)

    def _figures(self) -> Iterator[tuple[str, float]]:
        yield "Cost per unit of time", self.cost_rate
        yield "Mean time between batches", self.cycle.mean()
        yield "Share of orders sent alone", self.p_individual

    def _saving_per_batch(self, level: int) -> float:
        return (self.individual_cost - self.item_cost) * level - self.batch_cost

    @property
    def _saving_per_order(self) -> float:
        return self._saving_per_batch(self.level) / self.cycle.mean_arrivals()

    def _search(self) -> "DeliveryPolicy":
        margin, load = self.individual_cost - self.item_cost, self.arrival_rate * self.lead_time
        if margin <= 0:
            raise ValueError(
                f"no level is best, because no batch saves anything: individual_cost="
                f"{self.individual_cost:g} must exceed item_cost={self.item_cost:g}"
            )
        too_high = check.too_large(
            "a level that may be the best",
            HIGHEST_LEVEL,
            f"{load:g} orders arrive in a lead time, and a batch breaks even at "
            f"{self.batch_cost / margin:g}",
        )
        if max(load, self.batch_cost / margin + 1) > HIGHEST_LEVEL:
            raise too_high
        lowest = math.floor(self.batch_cost / margin) + 1
        start = max(lowest, round(load))
        best = below = replace(self, level=start)
        # Each cycle has at least K orders, and at least one more than a cycle to level K - 1.
        # Beyond 2 * HIGHEST_LEVEL the bound on the saving only falls.
        for level in [*range(start - 1, lowest - 1, -1), *range(start + 1, 2 * HIGHEST_LEVEL)]:
            fewest = fewest_mean_arrivals(load, level)
            if level > start:
                fewest = max(fewest, below.cycle.mean_arrivals() + level - below.level)
            if self._saving_per_batch(level) / fewest <= best._saving_per_order:
                continue
            if level > HIGHEST_LEVEL:
                raise too_high
            candidate = replace(self, level=level)
            below = candidate if level > start else below
            best = max(best, candidate, key=lambda policy: policy._saving_per_order)
        return best


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DeliveryRun:
    """Simulated cycles of a `DeliveryPolicy`, each ending in a batch.

    Attributes
    ----------
    cycles, orders, costs : ndarray
        The length of each cycle, the number of orders placed in it, and what it cost.

    Examples
    --------
    >>> costs = dict(batch_cost=5, item_cost=1, individual_cost=3)
    >>> policy = DeliveryPolicy(arrival_rate=3, lead_time=1, level=5, **costs)
    >>> policy.cost_rate in policy.simulate(runs=10_000, rng=1).cost_rate
    True
    """

    cycles: Floats
    orders: NDArray[np.int64]
    costs: Floats

    @property
    def cost_rate(self) -> Estimate:
        """Total cost over total time."""
        return estimate_ratio(self.costs, self.cycles)

    def __repr__(self) -> str:
        return f"<DeliveryRun of {self.cycles.size:,} cycles, cost rate {self.cost_rate}>"
