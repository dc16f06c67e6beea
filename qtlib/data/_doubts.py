"""Plain numbers that look like something else. They are read as written, but not in silence."""

import re

import numpy as np

from qtlib._types import Floats
from qtlib.data._clock import sample

_HOUR, _SIXTY = r"(?:[01]?\d|2[0-4])", r"[0-5]\d"
_DATE = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01])"
_COMPACT = {
    "%Y%m%d": _DATE,
    "%Y%m%d%H%M": _DATE + r"[0-2]\d" + _SIXTY,
    "%Y%m%d%H%M%S": _DATE + r"[0-2]\d" + 2 * _SIXTY,
}


def rival_format(cells: list[str], values: Floats, unit: str | None) -> tuple[str, str] | None:
    """What else a column of numbers may be, and the `time_format` that reads it so."""
    some, values = sample(cells), values[~np.isnan(values)]
    low, high = values.min(), values.max()

    def all_like(form: str) -> bool:
        return all(re.fullmatch(form, cell) for cell in some if cell[0].isdigit())

    for pattern, form in _COMPACT.items():
        if low > 1e7 and all_like(form):
            return "a date without its punctuation", pattern
    if low > 5e8 and high < 4e9 and unit not in (None, "seconds"):
        return "Unix time, in seconds", "unix"
    if low > 5e11 and high < 4e12:
        return "Unix time, in milliseconds", "unix_ms"
    crowded = values.size > 1 and (values % 1).any() and np.median(np.diff(np.sort(values))) < 0.5
    whole_seconds = (np.abs((values % 1 * 86_400 + 0.5) % 1 - 0.5) < 0.01).all()
    serial = crowded or (whole_seconds and max(map(len, some)) > 11)
    if low > 30_000 and high < 60_000 and serial and unit != "days":
        return "a spreadsheet's count of days", "spreadsheet"
    # Two digits of an ordinary number are under 60 only three times in five.
    many = len({cell[-2:] for cell in some}) >= 10
    if (low >= 5 or many) and all_like(rf"{_HOUR}\.{_SIXTY}"):
        return "hours and minutes", "%H.%M"
    padded = any(re.fullmatch(r"0\d{3,5}", cell) for cell in some)
    for pattern, fields in (("%H%M", 1), ("%H%M%S", 2)):
        several_hours = low >= 5 * 100**fields and high - low >= 100**fields
        evident = padded or (several_hours and (many or len(some) >= 4))
        if evident and all_like(_HOUR + fields * _SIXTY):
            return "a time of day without its colons", pattern
    return None
