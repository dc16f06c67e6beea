"""A discrete state together with clocks that run down at speeds which the state sets."""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qtlib import _checks as check
from qtlib._model import Model, immutable

JumpRule: TypeAlias = Callable[[Any, list[float], Any, np.random.Generator], tuple[Any, ArrayLike]]


@immutable
class PiecewiseLinear(Model):
    """A process that jumps when one of its clocks reaches 0, or spontaneously.

    Parameters
    ----------
    start, clocks
        The first state, which like the others must be hashable, and what its clocks read.
    speeds : function of the state
        Gives each clock's speed. A clock with speed 0 is paused.
    jump : callable
        ``jump(state, clocks, j, rng)`` returns the new (state, clocks) when ``clocks[j]`` has
        reached 0, or with j = None after a spontaneous event. The number of clocks may change.
        Clocks that tie are taken lowest j first.
    spontaneous : function of the state, or a number
        The rate of spontaneous events.

    Notes
    -----
    Gnedenko and Kovalenko, section 3.3. The class is too wide to have formulas: hand the process
    to `piecewise_linear_path`.

    Examples
    --------
    One line with Poisson calls of constant length, which is busy for 2/3 of the time:

    >>> import qtlib as qt
    >>> line = qt.PiecewiseLinear(
    ...     start=0,
    ...     clocks=[],
    ...     speeds=lambda busy: [1] * busy,
    ...     spontaneous=lambda busy: 1 - busy,
    ...     jump=lambda busy, clocks, j, rng: (0, []) if busy else (1, [2.0]),
    ... )
    >>> 2 / 3 in qt.piecewise_linear_path(line, until=10_000, rng=1).time_share(1)
    True
    """

    start: Any
    clocks: ArrayLike
    speeds: Callable[[Any], ArrayLike]
    jump: JumpRule
    spontaneous: float | Callable[[Any], float] = 0.0

    def __post_init__(self) -> None:
        check.function("speeds", self.speeds, of="the state")
        check.function("jump", self.jump, of="the state")
        readings = check.array("clocks", self.clocks, low=0).ravel()
        self._store(
            clocks=checked_clocks(self.start, readings, len(motion_in(self, self.start)[0]))
        )

    def __repr__(self) -> str:
        return f"<PiecewiseLinear that starts in {self.start!r}>"

    def _figures(self) -> Iterator[tuple[str, float]]:
        speeds, rate = motion_in(self, self.start)
        yield "clocks at the start", len(speeds)
        yield "rate of spontaneous events at the start", rate


def motion_in(process: PiecewiseLinear, state: Any) -> tuple[list[float], float]:
    """The speeds of the clocks, and the rate of spontaneous events."""
    speeds = check.array(f"speeds({state!r})", process.speeds(state), low=0, finite=True)
    rate = process.spontaneous(state) if callable(process.spontaneous) else process.spontaneous
    return [*speeds.ravel().tolist()], check.non_negative(f"spontaneous in {state!r}", rate)


def checked_clocks(state: Any, readings: Any, wanted: int) -> tuple[float, ...]:
    """The readings that a user's rule gave."""
    if len(readings) != wanted or not all(x >= 0 for x in readings):
        raise ValueError(f"state {state!r} needs {wanted} clocks >= 0, got {readings}")
    return tuple(map(float, readings))
