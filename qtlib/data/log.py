"""A log with one row for each customer."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from qtlib import _checks as check
from qtlib._types import Floats
from qtlib.data._reader import SECONDS, Column, Origin, Reader, Skipped, Unit
from qtlib.data._summary import summary_html
from qtlib.data._table import TableLike
from qtlib.data._times import DAY, Stamps


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Log:
    """What `read_log` returns.

    Attributes
    ----------
    arrivals : array
        The arrival times, sorted. Ties keep the order of their rows.
    services : array or None
        The service time of each, if it was asked for.
    skipped : tuple of (row, reason)
        Every row that was left out, other than blank ones. A file's rows count from 1, as an
        editor shows them; a DataFrame's count from 0.
    origin : pandas.Timestamp, pandas.Timedelta or None
        The moment that is time 0: the first arrival, as a timestamp or a time after midnight.
        None if the arrivals were plain numbers, which are kept as they are.
    unit : str or None
        The unit of both arrays, if it is known.

    Examples
    --------
    >>> import pandas as pd
    >>> import qtlib as qt
    >>> qt.read_log(pd.DataFrame({"at": [4.0, None, 1.5]}), arrival="at").skipped
    (Skipped(row=1, reason='arrival is missing'),)
    """

    arrivals: Floats
    services: Floats | None
    skipped: tuple[Skipped, ...]
    origin: Origin
    unit: Unit | None

    def __len__(self) -> int:
        return self.arrivals.size

    def __repr__(self) -> str:
        return f"<Log: {len(self):,} customers, {len(self.skipped):,} rows skipped>"

    def _repr_html_(self) -> str:
        figures = {"customers": f"{len(self):,}", "first to last": f"{np.ptp(self.arrivals):,.6g}"}
        if self.services is not None:
            figures["mean service time"] = f"{self.services.mean():.4g}"
        return summary_html("Log", figures, self.origin, self.unit, self.skipped)


def read_log(
    path: TableLike,
    arrival: Column,
    service: Column | None = None,
    *,
    end: Column | None = None,
    start: Column | None = None,
    unit: Unit | None = None,
    service_unit: Unit | None = None,
    day_first: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    in_order: bool | None = None,
    encoding: str | None = None,
) -> Log:
    """Read arrival times, and perhaps service times, from a table with a row for each customer.

    Parameters
    ----------
    path : path, open file or DataFrame
        Delimited text or an .xlsx workbook, of up to 250 MB and five million rows. The encoding,
        the delimiter and the header row are found for you.
    arrival : str, or a pair of them
        The column of arrival times: numbers, timestamps or times of day. A pair names a column of
        dates and one of times. Case and stray spaces do not matter.
    service : str, optional
        A column of durations, such as 200, 00:03:20 or 3m 20s. One of timestamps is taken as `end`.
    end, start : str, optional
        In place of `service`, the times at which service ends and starts. Without `start`, service
        is counted from the arrival, which is right only if nobody waited.
    unit : {"seconds", "minutes", "hours", "days"}, optional
        The unit of the result; seconds if the file has timestamps. Plain numbers are taken to be
        in this unit already.
    service_unit : {"seconds", "minutes", "hours", "days"}, optional
        The unit of plain numbers in `service`, if it is another, or of the 3 in a duration 3:20.
    day_first, decimal, in_order, encoding : optional
        Needed only where the file is ambiguous, and then the error says which. `in_order=True`
        means that an undated time earlier than the one above it begins a new day.

    Examples
    --------
    >>> import io
    >>> import qtlib as qt
    >>> file = io.StringIO("Time;Talk\\n31.01.2024 09:01:30;00:03:00\\n31.01.2024 09:00;00:00:45")
    >>> log = qt.read_log(file, arrival="time", service="talk", unit="minutes")
    >>> log.arrivals, log.services, log.origin
    (array([0. , 1.5]), array([0.75, 3.  ]), Timestamp('2024-01-31 09:00:00'))
    """
    check.choice("unit", unit, (None, *SECONDS))
    check.choice("service_unit", service_unit, (None, *SECONDS))
    check.choice("in_order", in_order, (None, True, False))
    if arrival is None:
        raise TypeError("arrival must be the name of a column, got None")
    if service is not None and end is not None:
        raise ValueError("give service (a duration) or end (a time), not both")
    roles = {"arrival": arrival, "service": service, "end": end, "start": start}
    reader = Reader(path, roles, day_first, decimal, encoding)
    arrivals = reader.instants("arrival", in_order)
    if isinstance(arrivals, Stamps):
        unit = unit or "seconds"

    role, services = "end" if service is None else "service", None
    if end is not None or reader.kinds.get("service") == "dated":
        begins = arrivals if start is None else reader.instants("start")
        services = _time_between(begins, reader.instants(role), unit)
        reader.skip(services < 0, role, f"is before the {'start' if start else 'arrival'}")
    elif start is not None:
        raise ValueError("start needs end, the column of times at which service ends")
    elif service is not None:
        if reader.kinds["service"] == "number":
            services = reader.numbers("service")
        else:
            services, service_unit = reader.durations("service", service_unit), "seconds"
        if service_unit:
            unit = unit or "seconds"
            services = services * SECONDS[service_unit] / SECONDS[unit]
        reader.skip(services < 0, "service", "is negative")

    times, origin, unit = reader.timeline(arrivals, unit)
    order = np.argsort(times, kind="stable")
    return Log(
        arrivals=times[order],
        services=None if services is None else services[reader.usable][order],
        skipped=reader.skipped,
        origin=origin,
        unit=unit,
    )


def _time_between(begins: Floats | Stamps, ends: Floats | Stamps, unit: Unit | None) -> Floats:
    if isinstance(begins, np.ndarray) and isinstance(ends, np.ndarray):
        return ends - begins
    if isinstance(begins, np.ndarray) or isinstance(ends, np.ndarray):
        raise ValueError("the columns of times must be all numbers or all timestamps")
    seconds = ends.since(begins)
    if not ends.dated:  # far back on the clock means past midnight
        seconds = np.where(seconds < -DAY / 2, seconds + DAY, seconds)
    return seconds.round(9) / SECONDS[unit or "seconds"]
