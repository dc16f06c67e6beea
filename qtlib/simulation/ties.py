"""When two times count as one instant in a simulation."""

from typing import TypeVar

from qtlib._types import Floats
from qtlib.numerics.tolerances import CLOCK_TIE

Time = TypeVar("Time", float, Floats)


def just_after(time: Time) -> Time:
    """The latest time that still counts as simultaneous with `time`."""
    return time + abs(time) * CLOCK_TIE
