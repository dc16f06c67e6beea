"""Run notebooks and store them as the book keeps them: with the tables' outputs and no others.

python tools/refresh.py chapters/01-markov-queues/02-waiting.ipynb ...
"""

import argparse
import hashlib
import os
import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell
from traitlets.config import Config

ROOT = Path(__file__).resolve().parents[1]
FAILURES = (CellExecutionError, CellTimeoutError, DeadKernelError, OSError, ValueError)
CHECKED = "nbval-check-output"
FOLDED = {"remove-cell", "remove-input", "hide-input", "hide-cell"}
# Metadata that editors and converters leave behind.
NOISE = {
    *("jupytext", "lines_to_next_cell", "widgets", "vscode"),
    *("jupyter", "execution", "collapsed", "scrolled", "editable", "slideshow"),
}
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3", "file_extension": ".py"},
}


def read(path: Path) -> NotebookNode:
    notebook: NotebookNode = nbformat.read(path, as_version=4)
    return notebook


def normalise(notebook: NotebookNode) -> None:
    """Remove all that depends on who ran the notebook, where or when."""
    kept = {key: value for key, value in notebook.metadata.items() if key not in NOISE}
    notebook.metadata = nbformat.from_dict(kept | METADATA)
    notebook.nbformat_minor = 5
    ids: set[str] = set()
    tables = 0
    for cell in notebook.cells:
        # Named by content, so converting the same draft again changes nothing.
        name = cell.source
        while (digest := hashlib.sha256(name.encode()).hexdigest()[:8]) in ids:
            name += " again"
        ids.add(digest)
        cell.id = digest
        tags = set(cell.metadata.get("tags", []))
        cell.metadata = {
            key: value for key, value in cell.metadata.items() if value and key not in NOISE
        }
        if tags & FOLDED:
            cell.metadata["jupyter"] = {"source_hidden": True}
        if cell.cell_type != "code":
            continue
        if CHECKED not in tags:
            cell.outputs, cell.execution_count = [], None
        elif cell.outputs:
            # nbval skips a cell without a count; this one does not move when cells are added.
            tables += 1
            cell.execution_count = tables
            for output in cell.outputs:
                if "execution_count" in output:
                    output.execution_count = tables


def execute(path: Path, *, static: bool = False, setup: str = "") -> NotebookNode:
    """Run `setup` and then the notebook in a new kernel; `static` runs it as the site does."""
    notebook = read(path)
    notebook.cells.insert(0, new_code_cell(setup))
    # The path makes it this checkout's qtlib, whichever one is installed.
    environment = os.environ | {"PYTHONPATH": str(ROOT), "QTLIB_STATIC": str(int(static))}
    NotebookClient(
        notebook,
        kernel_name="python3",
        timeout=180,
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
        config=Config(KernelManager={"transport_encryption": "auto"}),
    ).execute(cwd=str(path.parent), env=environment)
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr":
                raise ValueError(f"a cell wrote to stderr, which fails the build:\n{output.text}")
    del notebook.cells[0]
    return notebook


def store(notebook: NotebookNode, path: Path) -> None:
    normalise(notebook)
    path.write_text(nbformat.writes(notebook) + "\n", encoding="utf-8", newline="\n")


def refresh(path: Path) -> None:
    """Run the notebook, and rewrite the file only if every cell succeeds."""
    store(execute(path), path)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pages", nargs="+", type=Path, metavar="PAGE.ipynb")
    status = 0
    for page in parser.parse_args().pages:
        began = time.perf_counter()
        try:
            refresh(page)
        except FAILURES as error:
            print(f"{page} is unchanged: {error}", file=sys.stderr)
            status = 1
        else:
            print(f"{page}: {time.perf_counter() - began:.1f} s, without the explorers' frames")
    return status


if __name__ == "__main__":
    sys.exit(main())
