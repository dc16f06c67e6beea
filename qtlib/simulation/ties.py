"""When two times count as one instant."""

from typing import Any

# Times that differ by less than this, relatively, are one instant. Without it three gaps of 0.1
# would not add up to one service of 0.3, and rounding would decide who waits or is lost.
TIE = 2.0**-46


def just_after(time: Any) -> Any:
    """The latest time that still counts as simultaneous with `time`."""
    return time + abs(time) * TIE
