"""Captioned grids with footnotes, in the three forms a notebook can show."""

import re
from dataclasses import dataclass, field, replace

from qtlib.book.markup import to_html


@dataclass(frozen=True)
class Entry:
    """What stands in one place of a grid. A figure that we dispute has `ours` below it."""

    text: str
    ours: str = ""
    mark: str = ""
    kind: str = ""


@dataclass(frozen=True)
class Grid:
    """Rows whose first `stubs` entries name them."""

    heading: str
    header: list[str]
    stubs: int
    rows: list[list[Entry]]

    def corrected(self) -> "Grid":
        """The same grid with our figure alone wherever there are two."""
        rows = [[Entry(entry.ours or entry.text) for entry in row] for row in self.rows]
        return replace(self, rows=rows)


@dataclass(frozen=True, repr=False)
class Sheet:
    """HTML for the screen, Markdown for print, and the plain text that nbval compares."""

    title: str
    caption: str
    grids: list[Grid]
    plain: str
    footer: str = ""
    notes: dict[str, str] = field(default_factory=dict)
    fold: str = ""  # if given, the screen shows the right figures, and the dispute under this line

    def __repr__(self) -> str:
        return self.plain

    def _repr_html_(self) -> str:
        caption = f'<p class="qt-caption"><b>{to_html(self.title)}</b> {to_html(self.caption)}</p>'
        parts = [_grid_html(grid) for grid in self.grids]
        if self.footer:
            parts.append(f'<p class="qt-note">{to_html(self.footer)}</p>')
        for mark, note in self.notes.items():
            parts.append(f'<p class="qt-note"><sup>{mark}</sup> {to_html(note)}</p>')
        if self.fold:
            corrected = [_grid_html(grid.corrected()) for grid in self.grids]
            summary = f"<details><summary>{to_html(self.fold)}</summary>"
            parts = [*corrected, summary, *parts, "</details>"]
        return "\n".join(['<div class="qt-printed">', caption, *parts, "</div>"])

    def _repr_markdown_(self) -> str:
        notes = (f"({mark}) {note}" for mark, note in self.notes.items())
        parts = [f"**{self.title}** {self.caption}", *map(_grid_markdown, self.grids), self.footer]
        return "\n\n".join(part for part in [*parts, *notes] if part)


def _grid_html(grid: Grid) -> str:
    def row_html(entries: list[str]) -> str:
        return f"<tr>{''.join(entries)}</tr>"

    header = [
        f'<th scope="col"{" class=qt-stub" * (i < grid.stubs)}>{to_html(head)}</th>'
        for i, head in enumerate(grid.header)
    ]
    body = [
        row_html([_entry_html(entry, i < grid.stubs) for i, entry in enumerate(row)])
        for row in grid.rows
    ]
    caption = f"<caption>{to_html(grid.heading)}</caption>" if grid.heading else ""
    opening = f'<div class="qt-scroll"><table class="qt-table">{caption}'
    return "\n".join(
        [opening, f"<thead>{row_html(header)}</thead><tbody>", *body, "</tbody></table></div>"]
    )


def _entry_html(entry: Entry, is_stub: bool) -> str:
    if is_stub:
        return f'<th scope="row" class="qt-stub">{to_html(entry.text)}</th>'
    text = _figure_html(entry.text)
    if entry.ours:
        printed = f"<s>{text}</s>" if entry.kind == "misprint" else text
        tag = "i" if entry.kind == "simulated" else "b"
        mark = f'<sup class="qt-mark">{entry.mark}</sup>' if entry.mark else ""
        text = f"{printed}<br><{tag}>{_figure_html(entry.ours)}</{tag}>{mark}"
    return f'<td class="qt-{entry.kind}">{text}</td>' if entry.kind else f"<td>{text}</td>"


def _figure_html(text: str) -> str:
    power = re.fullmatch(r"([\d.]+)e(-?\d+)", text)
    return f"{power[1]}·10<sup>{power[2].replace('-', '−')}</sup>" if power else to_html(text)


def _grid_markdown(grid: Grid) -> str:
    def written(entry: Entry) -> str:
        ours = f" / **{entry.ours}**" if entry.ours else ""
        return entry.text + ours + (f" ({entry.mark})" if entry.mark else "")

    rule = [":--" if i < grid.stubs else "--:" for i in range(len(grid.header))]
    lines = [grid.header, rule, *([written(entry) for entry in row] for row in grid.rows)]
    table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return f"{grid.heading}\n\n{table}" if grid.heading else table
