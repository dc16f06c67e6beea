"""What a user asks of a simulation, checked once for every model."""

from dataclasses import dataclass
from math import inf
from typing import Any, Self

import numpy as np

from qtlib import _checks as check
from qtlib._types import Floats, Seed
from qtlib.simulation.records import Records
from qtlib.simulation.run import Run

MAX_CUSTOMERS = 10**10
WARM_UP = 0.1


@dataclass
class RunPlan:
    """The arguments of `simulate`. Whatever needs random numbers next takes them from `rng`."""

    customers: int | None
    until: float | None
    rng: np.random.Generator
    warm_up: float
    level: float

    @classmethod
    def checked(
        cls, customers: int | None, until: float | None, rng: Seed, warm_up: float, level: float
    ) -> Self:
        """The plan of a run that ends in exactly one of the two ways."""
        if (customers is None) == (until is None):
            raise ValueError(
                "give either customers= (how many arrive) or until= (when to stop), "
                f"got customers={customers!r} and until={until!r}"
            )
        if until is None:
            customers = check.count("customers", customers, 1)
        else:
            until = check.positive("until", until)
        return cls(
            customers, until, check.generator(rng), check.warm_up(warm_up), check.level(level)
        )

    def expected_customers(self, rate: float, limit: float = MAX_CUSTOMERS) -> float:
        """About how many will come at this arrival rate. More than `limit` are refused."""
        if self.until is None:
            return check.count("customers", self.customers, maximum=limit)
        if rate == inf:
            raise ValueError(f"interarrival times are always 0, so time {self.until:g} never comes")
        check.size(f"the number of customers by until={self.until:g}", self.until * rate, limit)
        return self.until * rate

    def run_of(
        self,
        arrivals: Floats,
        services: Floats,
        starts: Floats,
        ends: Floats,
        servers: float = 1,
        delayed: Any = None,
    ) -> Run:
        """The `Run` of a model that follows its own customers. See `Records` for the columns."""
        lost, classes = np.isnan(starts) & ~np.isnan(ends), np.zeros(arrivals.size, np.int64)
        records = Records(arrivals, services, starts, ends, lost, classes, delayed)
        if self.until is not None:
            records = records.seen_until(self.until)
        horizon = self.until or float(arrivals.max(initial=0))
        return Run([records], servers, 0.0, horizon, self.warm_up, self.level)
