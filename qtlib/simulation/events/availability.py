"""When a station's servers can work: staffing schedules and breakdowns."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from qtlib import _checks as check
from qtlib._model import Checked, immutable
from qtlib._types import Floats
from qtlib._value import Value
from qtlib.laws.adapter import as_duration
from qtlib.laws.base import Law


class Schedule(Value):
    """A number of servers that changes at set times.

    There are ``servers[i]`` on duty from ``times[i]`` until the next change, and none before the
    first. A server who goes off duty finishes the service in hand, so a run's `utilisation`, which
    is measured against the time on duty, counts overtime too.

    Examples
    --------
    >>> import qtlib as qt
    >>> shifts = qt.Schedule(times=[0, 2], servers=[1, 3])
    >>> qt.replay([0, 0, 0], [10, 10, 10], servers=shifts).starts
    array([0., 2., 2.])
    """

    def __init__(self, times: ArrayLike, servers: ArrayLike) -> None:
        self._times = check.times("times", times)
        self._servers = [check.count("servers", n) for n in check.vector("servers", servers)]
        if len(self._times) != len(self._servers):
            raise ValueError(
                f"a schedule needs one number of servers for each time, got {len(self._times)} "
                f"times and {len(self._servers)} numbers"
            )

    def __repr__(self) -> str:
        return f"Schedule(times={self._times}, servers={np.array(self._servers)})"


def changes_of(schedule: Schedule) -> Iterator[tuple[float, int]]:
    """Each time, with the number of servers from then on."""
    return zip(schedule._times.tolist(), schedule._servers, strict=True)


def time_on_duty(schedule: Schedule, t: Floats) -> Floats:
    """Server-time up to each t."""
    times = np.append(schedule._times, max(t.max(), schedule._times[-1]))
    worked = np.append(0, np.cumsum(schedule._servers * np.diff(times)))
    return np.asarray(np.interp(t, times, worked))


@immutable
class Breakdowns(Checked):
    """How each server of a station fails and is repaired, independently of the others.

    An interrupted customer stays with the server, and service resumes after the repair.

    Parameters
    ----------
    lifetime, repair : distribution
        The time to a failure, and the time to mend it.
    while_idle : bool
        Whether a server ages all the time, or only while it is serving.

    Examples
    --------
    >>> import qtlib as qt
    >>> wear = qt.Breakdowns(lifetime=qt.Deterministic(3), repair=qt.Deterministic(1))
    >>> lathe = qt.Station(service=qt.Deterministic(5), breakdowns=wear)
    >>> qt.Network(sources=[qt.Source(times=[0])], stations=[lathe]).simulate().departures
    array([6.])
    """

    lifetime: Law
    repair: Law
    while_idle: bool = True

    def __post_init__(self) -> None:
        self._check(lifetime=as_duration, repair=as_duration)
        if self.while_idle not in (True, False):
            raise TypeError(f"while_idle must be True or False, got {self.while_idle!r}")
        if self.lifetime.support()[1] == 0:
            raise ValueError("lifetime must not always be 0, or no service could ever end")
