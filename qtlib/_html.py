"""The small tables that a notebook shows. Text is escaped, so that a user's text stays text."""

from collections.abc import Iterable, Sequence
from html import escape


def table_html(
    caption: str, rows: Iterable[Sequence[str]], head: Sequence[str] = (), *, code: bool = False
) -> str:
    """A table whose first column labels its rows. A row with only one cell is a remark."""
    title = f"<code>{_text(caption)}</code>" if code else _text(caption)
    heads = "".join(f'<th scope="col">{_text(cell)}</th>' for cell in head)
    return (
        f'<table class="qt-table mathjax_ignore tex2jax_ignore"><caption>{title}</caption>'
        + (f"<thead><tr>{heads}</tr></thead>" if head else "")
        + f"<tbody>{''.join(_row(*map(_text, row)) for row in rows)}</tbody></table>"
    )


def _row(label: str, *cells: str) -> str:
    if not cells:
        return f'<tr><td colspan="2">{label}</td></tr>'
    return f'<tr><th scope="row">{label}</th><td>{"</td><td>".join(cells)}</td></tr>'


def _text(cell: str) -> str:
    # JupyterLab typesets anything between two dollar signs in one run of text.
    return escape(cell).replace("$", "<span>$</span>")
