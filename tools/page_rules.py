"""What can be checked of a notebook without running it."""

import ast
import re
from collections.abc import Iterator

from IPython.core.inputtransformer2 import TransformerManager
from nbformat import NotebookNode

from tools.refresh import CHECKED

# Each of these lets a cell go unrun or uncompared.
ESCAPES = {"nbval-skip", "nbval-ignore-output", "skip-execution"}


def faults(notebook: NotebookNode) -> list[str]:
    """A line for each breach of the rules in docs/writing-a-page.md."""
    prose = _prose(notebook)
    return [
        f"cell {number}: {fault}"
        for number, cell in enumerate(notebook.cells, start=1)
        for fault in (
            (*_output_faults(cell), *_figure_faults(cell), *_quotation_faults(cell, prose))
            if cell.cell_type == "code"
            else _fence_faults(cell)
        )
    ]


def syntax(cell: NotebookNode) -> list[ast.AST]:
    """Every node of a code cell's syntax tree."""
    python = TransformerManager().transform_cell(cell.source)  # type: ignore[no-untyped-call]
    return list(ast.walk(ast.parse(python)))


def _calls(cell: NotebookNode, name: str) -> list[ast.Call]:
    calls = (node for node in syntax(cell) if isinstance(node, ast.Call))
    return [call for call in calls if f".{ast.unparse(call.func)}".endswith(f".{name}")]


def _alt_text(cell: NotebookNode) -> str:
    return str(cell.metadata.get("mystnb", {}).get("image", {}).get("alt", "")).strip()


def _fence_faults(cell: NotebookNode) -> Iterator[str]:
    for inside in re.findall(r"\{solution-(?:start|end)\}.*\n((?:(?!:::).*\n)*)", cell.source):
        if re.search(r"^[^:\s]", inside, re.MULTILINE):
            yield "has prose inside a solution-start or solution-end fence, which the site drops"


def _output_faults(cell: NotebookNode) -> Iterator[str]:
    tags = set(cell.metadata.get("tags", []))
    if tags & ESCAPES or "NBVAL_" in cell.source:
        yield "is exempted from being run or compared"
    for text in cell.metadata.get("in_browser", {}):
        if text not in cell.source:
            yield f"replaces {text!r} in the browser, but has no such text"
    if CHECKED in tags:
        if cell.execution_count is None or not cell.outputs:
            yield "has no stored count or output, so nbval compares nothing; run tools/refresh.py"
    elif cell.outputs or cell.execution_count is not None:
        yield "stores output that nothing checks; run tools/refresh.py"
    if _calls(cell, "printed_table") and (
        CHECKED not in tags or tags & {"remove-cell", "remove-output"}
    ):
        yield f"makes a printed table, so it must be shown and tagged {CHECKED}"


def _figure_faults(cell: NotebookNode) -> Iterator[str]:
    if _calls(cell, "plt.show") and not _alt_text(cell):
        yield "shows a figure without alt text"


def _quotation_faults(cell: NotebookNode, prose: str) -> Iterator[str]:
    for call in _calls(cell, "assert_quoted"):
        # In a loop over pairs the string is not in the call, so take the cell's numerals.
        literal = call.args and isinstance(call.args[0], ast.Constant)
        numerals = [
            node.value.replace("−", "-")
            for node in (call.args[:1] if literal else syntax(cell))
            if isinstance(node, ast.Constant)
            and isinstance(node.value, str)
            and re.fullmatch(r"[-−+]?\.?\d[\d.,/e+−-]*%?", node.value)
        ]
        if not numerals:
            yield "calls assert_quoted without a number written out as a string"
        for numeral in numerals:
            whole = rf"(?<![\d.])(?<!\d,){re.escape(numeral)}(?![\d%]|[.,]\d|e-?\d)"
            if not re.search(whole, prose):
                yield f"asserts {numeral}, which the prose does not quote"


def _prose(notebook: NotebookNode) -> str:
    """The page's words, with numbers set in TeX rewritten as assert_quoted takes them."""
    text = "\n".join(
        cell.source if cell.cell_type == "markdown" else _alt_text(cell) for cell in notebook.cells
    )
    for pattern, plain in (
        (r"\]\([^)\s]*\)", "]"),  # a link's target is not prose
        ("−", "-"),
        (r"(\\,)?\\%|\s+per\s?cent", "%"),
        (r"\{,\}", ","),
        (r"\s*\\(?:times|cdot)\s*10\^\{?(-?\d+)\}?", r"e\1"),
        (r"\\[td]?frac\s*(?:\{(\d+)\}|(\d))\s*(?:\{(\d+)\}|(\d))", r" \1\2/\3\4 "),
    ):
        text = re.sub(pattern, plain, text)
    return text
