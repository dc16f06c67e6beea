"""Turns a table's columns into numbers, and keeps account of the rows that it cannot use."""

import reprlib
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qtlib import _checks as check
from qtlib._types import Floats
from qtlib.data._numbers import decimal_mark, is_number, parse_numbers
from qtlib.data._table import TableLike, read_table
from qtlib.data._times import DAY, Stamps, has_date, infer_day_first, parse_durations, parse_stamps

Column: TypeAlias = str | Sequence[str]
Unit: TypeAlias = Literal["seconds", "minutes", "hours", "days"]
Origin: TypeAlias = pd.Timestamp | pd.Timedelta | None

SECONDS = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": DAY}


class Skipped(NamedTuple):
    """A row that was left out: its line in the file, or position in the DataFrame, and why."""

    row: int
    reason: str


class Reader:
    """The columns of one table, by the role that each plays."""

    def __init__(
        self,
        source: TableLike,
        roles: dict[str, Column | None],
        day_first: bool | None,
        decimal: str | None,
        encoding: str | None,
    ) -> None:
        self._day_first = check.choice("day_first", day_first, (None, True, False))
        self._decimal = check.choice("decimal", decimal, (None, ".", ","))
        names: dict[str, list[Any]] = {
            role: list(name) if isinstance(name, list | tuple) else [name]
            for role, name in roles.items()
            if name is not None
        }
        table = read_table(source, [name for parts in names.values() for name in parts], encoding)
        self._rows, self._delimiter, self._faults = table.rows, table.delimiter, dict(table.faults)
        self._cells = {role: _joined([table.columns[n] for n in names[role]]) for role in names}
        self.usable = np.ones(table.rows.size, dtype=bool)
        self._require_rows()
        self.kinds = {role: _kind(cells) for role, cells in self._cells.items()}

    @property
    def skipped(self) -> tuple[Skipped, ...]:
        return tuple(Skipped(*fault) for fault in sorted(self._faults.items()))

    def skip(self, bad: NDArray[np.bool_], role: str, fault: str) -> None:
        """Leave out the `bad` rows, blaming their cell in `role`."""
        for i in np.flatnonzero(bad & self.usable):
            cell = self._cells[role][i]
            reason = f"{role} {reprlib.repr(cell)} {fault}" if cell else f"{role} is missing"
            self._faults[int(self._rows[i])] = reason
        self.usable &= ~bad
        self._require_rows()

    def numbers(self, role: str) -> Floats:
        values = parse_numbers(self._cells[role], self._mark)
        self.skip(np.isnan(values), role, "is not a number")
        return values

    def durations(self, role: str, leading_unit: str | None) -> Floats:
        values = parse_durations(self._cells[role], leading_unit)
        self.skip(np.isnan(values), role, "is not a duration")
        return values

    def instants(self, role: str, in_order: bool | None = False) -> Floats | Stamps:
        """Numbers as they stand, or stamps. `in_order` says how to take undated steps back."""
        if self.kinds[role] == "number":
            return self.numbers(role)
        stamps = parse_stamps(self._cells[role], self._days_come_first)
        self.skip(np.isnan(stamps.minutes), role, "is not a time")
        if stamps.dated or in_order is False:
            return stamps
        rows = np.flatnonzero(~np.isnan(stamps.minutes))
        steps = np.diff(stamps.since(stamps, int(rows[0]))[rows])
        if in_order:
            minutes = stamps.minutes.copy()
            minutes[rows[1:]] += 1440 * np.cumsum(steps < 0)
            return replace(stamps, minutes=minutes)
        # A late row is followed by a jump forward again; a new day is not.
        back = np.flatnonzero((steps < -DAY / 6) & (np.append(steps[1:], 0) < -steps / 2))
        if back.size and (steps < 0).sum() <= max(1, steps.size / 10):
            before, after = (self._cells[role][i] for i in rows[back[0] : back[0] + 2])
            raise ValueError(
                f"{role} goes back from {before!r} to {after!r} in row "
                f"{self._rows[rows[back[0] + 1]]}, and has no date; if that is a new day give "
                f'in_order=True or {role}=("date", "time"), and if not, in_order=False'
            )
        return stamps

    def timeline(self, instants: Floats | Stamps, unit: Unit | None) -> tuple[Floats, Origin, Any]:
        """The usable rows' times, their origin and their unit. Stamps count from the earliest."""
        if not isinstance(instants, Stamps):
            return instants[self.usable], None, unit
        rows = np.flatnonzero(self.usable)
        first = int(rows[instants.since(instants, int(rows[0]))[rows].argmin()])
        unit = unit or "seconds"
        return instants.since(instants, first)[rows] / SECONDS[unit], instants.at(first), unit

    @cached_property
    def _mark(self) -> str:
        numeric = [cells for role, cells in self._cells.items() if self.kinds[role] == "number"]
        return self._decimal or decimal_mark(numeric, self._delimiter)

    @cached_property
    def _days_come_first(self) -> bool:
        if self._day_first is not None:
            return self._day_first
        return infer_day_first(
            [x for role, x in self._cells.items() if self.kinds[role] == "dated"]
        )

    def _require_rows(self) -> None:
        if not self.usable.any():
            listed = "".join(f"; row {row}: {reason}" for row, reason in self.skipped[:3])
            raise ValueError(f"the table has no usable row below its header{listed}")


def _joined(parts: list[list[str]]) -> list[str]:
    """One column, or a date and a time of day from two."""
    if not all("".join(part).isascii() for part in parts):  # full-width digits, narrow spaces
        parts = [[unicodedata.normalize("NFKC", cell) for cell in part] for part in parts]
    if len(parts) == 1:
        return parts[0]
    if len(parts) != 2:
        raise ValueError(f"a time is one column, or a date and a time of day, not {len(parts)}")
    # A workbook stores a date as its midnight.
    return [
        f"{d.removesuffix(' 00:00:00')} {t}" if d and t else "" for d, t in zip(*parts, strict=True)
    ]


def _kind(cells: list[str]) -> str:
    """What most of the cells hold: a "number", a "dated" time or a "clock" reading."""
    filled = [cell for cell in cells if cell]
    votes = Counter(
        "number" if is_number(cell) else "dated" if has_date(cell) else "clock"
        for cell in filled[:: max(1, len(filled) // 100)]
        if any(map(str.isdigit, cell))
    )
    return votes.most_common(1)[0][0] if votes else "number"
