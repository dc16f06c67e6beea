"""The back matter's views of all the printed tables, read from their listings."""

from collections import Counter

from qtlib.book.listing import LAST_DIGIT, MATCH, MISPRINT, SIMULATED, Cell, load_all
from qtlib.book.sheet import Entry, Grid, Sheet


def printed_summary() -> Sheet:
    """Count the figures of each printed table by verdict.

    The verdicts are the listed ones, which `printed_table` confirms on each table's own page.

    Examples
    --------
    >>> import qtlib as qt
    >>> qt.printed_summary()
    Section | Table | Figures | Agree | Last digit | Misprint | Simulated
    Gnedenko & Kovalenko
    §1.2.7 | Time lost in waiting | 10 | 8 | 0 | 2 | 0
    ...
    """

    def row(section: str, title: str, cells: list[Cell]) -> list[Entry]:
        count = Counter(cell.verdict for cell in cells)
        counts = (count[verdict] for verdict in (MATCH, LAST_DIGIT, MISPRINT, SIMULATED))
        return [Entry(str(item)) for item in (section, title, len(cells), *counts)]

    header = ["Section", "Table", "Figures", "Agree", "Last digit", "Misprint", "Simulated"]
    tables = load_all()
    grids = []
    for work in dict.fromkeys(table.work for table in tables):
        own = [table for table in tables if table.work == work]
        rows = [row(f"§{table.section}", table.title, table.cells) for table in own]
        rows.append(row("All", "", [cell for table in own for cell in table.cells]))
        grids.append(Grid(work, header, 2, rows))
    total = sum(len(table.cells) for table in tables)
    return Sheet("The printed figures.", f"There are {total} in all.", grids, _plain(grids))


def printed_misprints() -> Sheet:
    """List every figure that is misprinted in our copies, with its cause.

    Examples
    --------
    >>> import qtlib as qt
    >>> qt.printed_misprints()
    Where | Printed | Cause
    Gnedenko & Kovalenko, §1.2.7: Time lost in waiting
    ... | 0.267 | ...
    """
    grids = []
    for table in load_all():
        by_cause: dict[str, list[Cell]] = {}
        for cell in table.cells:
            if cell.verdict == MISPRINT:
                by_cause.setdefault(cell.cause, []).append(cell)
        rows = [
            [
                Entry(cell.place),
                Entry(cell.printed),
                Entry("Likewise." if i else cause, kind="prose"),
            ]
            for cause, cells in by_cause.items()
            for i, cell in enumerate(cells)
        ]
        if rows:
            heading = f"{table.source}: {table.title}"
            grids.append(Grid(heading, ["Where", "Printed", "Cause"], 1, rows))
    caption = (
        f"These {sum(len(grid.rows) for grid in grids)} are more than two units of their last "
        "place from the computed value. The symbols are each work's own."
    )
    return Sheet("Figures misprinted in our copies.", caption, grids, _plain(grids))


def _plain(grids: list[Grid]) -> str:
    lines = [" | ".join(grids[0].header)]
    for grid in grids:
        lines += [grid.heading, *(" | ".join(entry.text for entry in row) for row in grid.rows)]
    return "\n".join(lines)
