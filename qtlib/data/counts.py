"""A table with one row for each interval of time."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from qtlib import _checks as check
from qtlib._types import Floats
from qtlib.data._reader import SECONDS, Column, Origin, Reader, Skipped, Unit
from qtlib.data._summary import summary_html
from qtlib.data._table import TableLike


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Counts:
    """What `read_counts` returns. Time that no interval covers was not observed.

    Attributes
    ----------
    starts, counts : array
        When each interval begins, in order, and how many arrived in it.
    interval : float
        The length of every interval.
    skipped, origin, unit
        As for a `Log`.

    Examples
    --------
    >>> import pandas as pd
    >>> import qtlib as qt
    >>> table = pd.DataFrame({"hour": [9, 10, 12], "calls": [30, 42, 18]})
    >>> qt.read_counts(table, start="hour", count="calls")
    <Counts: 90 arrivals in 3 intervals of 1, 0 rows skipped>
    """

    starts: Floats
    counts: Floats
    interval: float
    skipped: tuple[Skipped, ...]
    origin: Origin
    unit: Unit | None

    def __len__(self) -> int:
        return self.starts.size

    def __repr__(self) -> str:
        return (
            f"<Counts: {self.counts.sum():,.0f} arrivals in {len(self):,} intervals of "
            f"{self.interval:g}, {len(self.skipped):,} rows skipped>"
        )

    def _repr_html_(self) -> str:
        figures = {
            "arrivals": f"{self.counts.sum():,.0f}",
            "intervals": f"{len(self):,}",
            "length of each": f"{self.interval:g}",
        }
        return summary_html("Counts", figures, self.origin, self.unit, self.skipped)


def read_counts(
    path: TableLike,
    start: Column,
    count: str,
    *,
    interval: float | None = None,
    unit: Unit | None = None,
    day_first: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    in_order: bool | None = None,
    encoding: str | None = None,
) -> Counts:
    """Read the number of arrivals in each of many equal intervals.

    Parameters
    ----------
    start, count : str
        The columns that say when an interval begins and how many arrived in it. An empty count is
        missing, not zero.
    interval : float, optional
        The length of an interval; by default, the commonest step between starts.
    path, unit, day_first, decimal, in_order, encoding
        As for `read_log`.

    Examples
    --------
    >>> import io
    >>> import qtlib as qt
    >>> file = io.StringIO("from,calls\\n09:00,31\\n09:30,44")
    >>> calls = qt.read_counts(file, start="from", count="calls", unit="hours")
    >>> calls.starts, calls.counts
    (array([0. , 0.5]), array([31., 44.]))
    """
    check.choice("unit", unit, (None, *SECONDS))
    check.choice("in_order", in_order, (None, True, False))
    reader = Reader(path, {"start": start, "count": count}, day_first, decimal, encoding)
    instants, counts = reader.instants("start", in_order), reader.numbers("count")
    reader.skip((counts < 0) | (counts % 1 != 0), "count", "is not a whole number, 0 or more")
    times, origin, unit = reader.timeline(instants, unit)
    order = np.argsort(times, kind="stable")
    starts = times[order]
    steps = np.diff(starts)
    if interval is None:
        if not steps.any():
            raise ValueError("one start does not show how long an interval is; give interval=")
        rounded = np.round(steps[steps > 0] / np.median(steps[steps > 0]), 6)
        _, first, often = np.unique(rounded, return_index=True, return_counts=True)
        interval = float(f"{steps[steps > 0][first[often.argmax()]]:.12g}")
    interval = check.positive("interval", interval)
    if (close := np.flatnonzero(steps < interval * (1 - 1e-6))).size:
        before, after = starts[close[0] : close[0] + 2]
        raise ValueError(
            f"intervals of length {interval:g} overlap: two start at {before:g} and {after:g}; "
            "add up the rows that share an interval, or give a shorter interval="
        )
    return Counts(
        starts=starts,
        counts=counts[reader.usable][order],
        interval=interval,
        skipped=reader.skipped,
        origin=origin,
        unit=unit,
    )
