"""What happened to each customer."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from qtlib._types import Floats
from qtlib.simulation.ties import just_after


@dataclass(frozen=True)
class Spells:
    """Stretches of time in which a customer of some class held some share of a server."""

    begins: Floats
    ends: Floats
    classes: NDArray[np.int64]
    shares: Floats


@dataclass(frozen=True)
class Records:
    """Consecutive customers, in order of arrival. `Run` describes the columns.

    Three are often implied by the rest, and are then None: `ends`, the departures, if each is a
    start plus a service; `delayed` if to find every server busy is not to start on arrival; and
    `spells` if a customer has one whole server from starting until leaving.
    """

    arrivals: Floats
    services: Floats
    starts: Floats
    ends: Floats | None
    lost: NDArray[np.bool_]
    classes: NDArray[np.int64]
    delayed: NDArray[np.bool_] | None = None
    spells: Spells | None = None

    @property
    def departures(self) -> Floats:
        return self.starts + self.services if self.ends is None else self.ends

    @property
    def waits(self) -> Floats:
        return self.starts - self.arrivals

    @property
    def sojourns(self) -> Floats:
        return np.where(np.isnan(self.starts), np.nan, self.departures - self.arrivals)

    def select(self, rows: slice | NDArray[np.bool_] | NDArray[np.intp]) -> Self:
        """The same columns for some of the customers; spells are left as they are."""
        columns = {name: x for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        chosen: dict[str, Any] = {name: x[rows] for name, x in columns.items()}
        return replace(self, **chosen)

    def seen_until(self, until: float) -> Self:
        """What an observer who stops at `until`, inclusive, knows."""
        end = just_after(until)
        seen = self.select(slice(np.searchsorted(self.arrivals, end, side="right")))
        gone = seen.departures <= end
        if gone.all():
            return seen
        return replace(
            seen,
            starts=np.where(seen.starts <= end, seen.starts, np.nan),
            ends=np.where(gone, seen.departures, np.nan),
            lost=seen.lost & gone,
        )

    def of_class(self, k: int) -> Self:
        """The customers of class `k`, with their spells."""
        spells = self.spells
        if spells is not None:
            spells = replace(spells, shares=spells.shares * (spells.classes == k))
        return replace(self.select(self.classes == k), spells=spells)
