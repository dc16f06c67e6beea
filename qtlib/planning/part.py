"""One kind of repairable part, and the pipelines through which it is mended."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal

from qtlib import _checks as check
from qtlib._model import Model, immutable
from qtlib.queues.infinite_server.arrivals import ServiceLike, as_service
from qtlib.queues.infinite_server.model import MGInf
from qtlib.queues.infinite_server.pipelines import Pipelines
from qtlib.streams.rate import RateLike, as_rate


@immutable
class Part(Model):
    """One kind of repairable part. Each failed batch goes either to the base or to the depot.

    Parameters
    ----------
    demand : float, Rate or function of time
        Failed units in a unit of time, over the whole fleet, from time 0 on.
    base_repair, depot_repair : distribution, or function from the failure time to a distribution
        The time until a unit is back on the shelf, transport included.
    depot_share : float
        The share of the failures that go to the depot.
    variance_to_mean : float
        1 for Poisson demand, and more for negative binomial.
    price : float
        The cost of one spare.
    past_demand : float
        The steady demand before time 0. With 0 the pipelines start empty.
    base_opens_at : float
        The base repairs nothing from time 0 until then.

    Examples
    --------
    >>> import qtlib as qt
    >>> pump = qt.Part(demand=2, base_repair=qt.Deterministic(3),
    ...                depot_repair=qt.Deterministic(20), depot_share=0.25)
    >>> pump.pipelines.mean_number_at([2, 30]).round(6)
    array([ 4. , 14.5])
    """

    demand: RateLike
    base_repair: ServiceLike
    depot_repair: ServiceLike | None = None
    depot_share: float = 0
    variance_to_mean: float = 1
    price: float = 1
    past_demand: float = 0
    base_opens_at: float = 0

    def __post_init__(self) -> None:
        self._check(
            depot_share=check.probability,
            price=check.positive,
            past_demand=check.non_negative,
            base_opens_at=check.non_negative,
        )
        if self.depot_share and self.depot_repair is None:
            raise ValueError(f"depot_share={self.depot_share:g} needs depot_repair too")
        self.pipelines  # noqa: B018 - building them checks the rest

    @cached_property
    def pipelines(self) -> Pipelines:
        """The base, and then the depot if the part has one."""
        demand = as_rate("demand", self.demand)
        start: Literal[0, "steady"] = "steady" if self.past_demand else 0

        def site(name: str, repair: Any, share: float, opens_at: float) -> MGInf:
            return MGInf(
                arrival_rate=demand * share,
                service=as_service(name, repair),
                variance_to_mean=self.variance_to_mean,
                start=start,
                past_rate=share * self.past_demand,
                opens_at=opens_at,
            )

        sites = [site("base_repair", self.base_repair, 1 - self.depot_share, self.base_opens_at)]
        if self.depot_repair is not None:
            sites.append(site("depot_repair", self.depot_repair, self.depot_share, 0))
        return Pipelines(sites=sites)

    def _figures(self) -> Iterator[tuple[str, float]]:
        yield "price", self.price
        yield "mean number in repair at time 0", self.pipelines.mean_number_at(0)
