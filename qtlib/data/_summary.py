"""How data shows in a notebook. Text from a file is escaped, so that it stays text."""

from collections.abc import Sequence

from qtlib._html import table_html

_MOST_LISTED = 10


def summary_html(
    caption: str,
    figures: dict[str, str],
    origin: object,
    unit: str | None,
    skipped: Sequence[tuple[int, str]],
) -> str:
    """What was read from a file, and the first of the rows that were not."""
    rows = [*figures.items(), ("unit of time", unit or "as in the file")]
    if origin is not None:
        rows.append(("time 0", str(origin).removeprefix("0 days ")))
    rows.append(("rows skipped", f"{len(skipped):,}"))
    rows += [(f"row {row}", reason) for row, reason in skipped[:_MOST_LISTED]]
    return table_html(caption, rows)
