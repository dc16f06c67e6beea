"""Which row of a table is its header, and where in it each wanted column stands."""

import re
import reprlib
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

from qtlib.data._times import has_date

Name: TypeAlias = str | int
Row: TypeAlias = tuple[int, Sequence[str]]

_VALUE = re.compile(r"\s*[-+.\[]?\d")


def find_header(top: list[Row], names: Sequence[Name]) -> Row | None:
    """The row that has all the names. If they are all numbers, whatever precedes the data."""
    if wanted := {_plain(name) for name in names if isinstance(name, str)}:
        header = next((row for row in top if wanted <= set(map(_plain, row[1]))), None)
    else:
        width = usual_width(top)
        data = (i for i, (_, cells) in enumerate(top) if _is_data(cells, width))
        if (first := next(data, None)) is None:
            return None
        titled = first > 0 and len(top[first - 1][1]) == width
        header = top[first - 1] if titled else (top[first][0] - 1, [""] * width)
    return header if header and all(position(header[1], x) is not None for x in names) else None


def usual_width(top: list[Row]) -> int:
    """The commonest number of cells in a row, the later rows deciding a tie."""
    widths = Counter(len(cells) for _, cells in reversed(top) if not _is_comment(cells))
    return widths.most_common(1)[0][0] if widths else 0


def position(header: Sequence[str], name: Name) -> int | None:
    if isinstance(name, int):
        return name if name < len(header) else None
    alike = [i for i, cell in enumerate(header) if _plain(cell) == _plain(name)]
    exact = [i for i in alike if header[i].strip() == name.strip()]
    if len(exact or alike) > 1:
        raise ValueError(f"{len(alike)} columns are named {name!r}; choose by number from {alike}")
    return next(iter(exact or alike), None)


def no_header(names: Sequence[Name], seen: list[Row]) -> ValueError:
    wanted = {_plain(name) for name in names if isinstance(name, str)}

    def likeness(cells: Sequence[str]) -> tuple[int, int]:
        return len(wanted & set(map(_plain, cells))), sum(x.strip()[:1].isalpha() for x in cells)

    if not seen:
        return ValueError("the table is empty")
    likeliest = max((cells for _, cells in seen), key=likeness if wanted else len)
    missing = [name for name in names if position(likeliest, name) is None]
    if not missing:
        return ValueError("no row of the table holds times or numbers")
    listed = ", ".join(reprlib.repr(cell.strip()) for cell in likeliest[:30])
    return ValueError(
        f"no column named {' or '.join(map(repr, missing))}; the columns are {listed} "
        "(they can also be chosen by number, from 0)"
    )


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).strip("#\"' \ufeff")


def _is_comment(cells: Sequence[str]) -> bool:
    return "".join(cells[:1]).startswith(("#", ";", "%"))


def _is_data(cells: Sequence[str], width: int) -> bool:
    values = any(_VALUE.match(cell) or has_date(cell) for cell in cells)
    return values and 2 * len(cells) >= width and not _is_comment(cells)
