"""A small table, with every column, from whatever a spreadsheet or an LMS saved."""

import codecs
import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Table:
    header: list[str]  # as written
    rows: dict[int, dict[str, str]]  # by row number, then by the plain form of the column's name
    warnings: list[str]


def plain(text: str) -> str:
    """The form in which names are compared."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).strip("#\"' \ufeff")


def read_rows(path: Path, is_header: Callable[[set[str]], bool], wanted: str) -> Table:
    """The rows below the first one whose plain names satisfy `is_header`."""
    content = path.read_bytes()
    warnings: list[str] = []
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path.name} is an old Excel workbook; save it as CSV UTF-8 or .xlsx")
    readings: Iterable[list[list[str]]]
    if content.startswith(b"PK\x03\x04"):
        readings = _sheets(content, path)
    else:
        text, warnings = _decode(content, path)
        readings = (_split(text, delimiter) for delimiter in ",;\t|")
    for lines in readings:
        for top, header in enumerate(lines[:100]):
            if is_header(set(map(plain, header))):
                return Table([x.strip() for x in header], _below(lines, top, path), warnings)
    raise ValueError(f"{path.name} has no row of column names; it needs {wanted}")


def _below(lines: list[list[str]], top: int, path: Path) -> dict[int, dict[str, str]]:
    names, rows = [plain(x) for x in lines[top]], {}
    # Of the columns ID and id, the one in lower case is meant.
    places = {x: (lines[top] if x in lines[top] else names).index(x) for x in names}
    for number, line in enumerate(lines[top + 1 :], start=top + 2):
        cells = [unicodedata.normalize("NFC", x).strip().strip("\u200b\ufeff\x1a") for x in line]
        if any(x.endswith("\x1e") and x != "\x1e" for x in line):
            raise ValueError(f"{path.name}: row {number} has a quotation mark that is never closed")
        if any(cells[len(names) :]):
            raise ValueError(
                f"{path.name}: row {number} has {len(cells)} fields, but the header has "
                f"{len(names)}; put quotation marks round a value that has a comma"
            )
        if any(cells) and [plain(x) for x in cells] != names:
            cells += [""] * len(names)
            rows[number] = {name: cells[place] for name, place in places.items()}
    return rows


def _split(text: str, delimiter: str) -> list[list[str]]:
    # The extra line is swallowed by a cell exactly when a quotation mark is never closed.
    stream = io.StringIO(text + "\n\x1e", newline="")
    try:
        return list(csv.reader(stream, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []


def _decode(content: bytes, path: Path) -> tuple[str, list[str]]:
    encoding = "utf-8-sig"
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif content.count(0) > len(content) / 8:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding), []
    except UnicodeDecodeError:
        text = content.decode(encoding, errors="replace")
        if encoding != "utf-8-sig" or len(re.findall(r"[^\0-\x7f]", text)) > 2 * text.count(
            "\ufffd"
        ):
            return text, [f"warning: {path.name} has damaged letters, which are shown as \ufffd"]
        return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace"), [
            f"warning: {path.name} does not say what its encoding is, and was read as Western "
            "European (cp1252); if letters look wrong, save it as CSV UTF-8"
        ]


def _sheets(content: bytes, path: Path) -> Iterator[list[list[str]]]:
    import openpyxl  # slow to import, and seldom needed

    try:
        book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError):
        raise ValueError(f"{path.name} is a ZIP archive, but not an .xlsx workbook") from None
    for sheet in book.worksheets:
        yield [[_as_shown(cell) for cell in row] for row in sheet.iter_rows()]


def _as_shown(cell: Any) -> str:
    """An id that Excel shows as 00123 is stored as 123, with the format 00000."""
    if isinstance(cell.value, int | float) and cell.value == int(cell.value):
        padded = re.fullmatch("0+", cell.number_format)
        return str(int(cell.value)).zfill(len(cell.number_format) if padded else 0)
    return "" if cell.value is None else str(cell.value)


def as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def write_rows(path: Path, rows: Iterable[Iterable[object]], quote_all: bool = False) -> None:
    # Excel takes a file for UTF-8 only if it starts with the mark.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file, quoting=csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL).writerows(rows)
