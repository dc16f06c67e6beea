"""Times whose form the user has stated with `time_format`."""

import re

import numpy as np
import pandas as pd

from qtlib._types import Floats
from qtlib.data._durations import parse_durations
from qtlib.data._times import DAY, Stamps

# The seconds in one step of the count, and the count at the start of 1970.
COUNTED = {"unix": (1.0, 0), "unix_ms": (1e-3, 0), "spreadsheet": (DAY, 25_569)}


def parse_counted(values: Floats, name: str) -> Stamps:
    step, at_1970 = COUNTED[name]
    dated = name != "spreadsheet" or bool((values >= 2).any())
    # A spreadsheet keeps milliseconds, and its further digits are rounding.
    digits = 6 if name == "unix" else 3
    seconds = ((values - at_1970 * dated) * step).round(digits)
    minutes, past = np.divmod(np.where(np.abs(seconds) < 8e9, seconds, np.nan), 60)
    zones = None if name == "spreadsheet" else np.zeros(values.size)
    return Stamps(minutes, past.round(digits), dated, zones)


def parse_pattern(cells: list[str], pattern: str) -> Stamps:
    if pattern == "%M:%S":  # a stopwatch runs past 59 minutes
        minutes, seconds = np.divmod(parse_durations(cells, "minutes", None), 60)
        return Stamps(minutes, seconds, False, None)
    # A spreadsheet drops the zeros of 0130 and 9.50.
    if pattern in ("%H%M", "%H%M%S"):
        cells = [cell and cell.zfill(len(pattern)) for cell in cells]
    elif pattern.endswith("%H.%M"):
        cells = [re.sub(r"(?<![^ ])(\d\d?)$", r"\1.0", cell) for cell in cells]
        cells = [cell + "0" * (cell[-2:-1] == ".") for cell in cells]
    cells = ["" if cell.isalpha() else cell for cell in cells]  # pandas would read "now"
    zoned, dated = bool(re.search("%[zZ]", pattern)), bool(re.search("%[djmbByYxc]", pattern))
    moments = pd.to_datetime(cells, format=pattern, errors="coerce", utc=True)
    since = moments - pd.Timestamp("1970" if dated else "1900", tz="UTC")
    whole = since.floor("min")
    minutes, seconds = whole.total_seconds() / 60, (since - whole).total_seconds()
    zones = np.zeros(len(cells)) if zoned else None
    return Stamps(np.array(minutes), np.array(seconds), dated, zones)
