"""Rerun pages with other seeds, and report each check that holds only for the page's own.

python tools/reseed.py [PAGE.ipynb ...] [--seeds N | --shift K] [--show]

Nothing is drawn and no file is changed. A cell tagged `fixed-seed` keeps its seeds.
"""

import argparse
import ast
import json
import linecache
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager, redirect_stdout
from io import StringIO
from pathlib import Path
from textwrap import indent, shorten
from types import ModuleType
from typing import Any
from unittest.mock import patch

import matplotlib.pyplot as plt

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

import qtlib  # noqa: E402
from tools.seeds import shifted_seeds  # noqa: E402

FIXED = "fixed-seed"
SKIPPED = ("explore", "animate")


class Checks:
    """Collects the failures of one run, so that the first does not hide the rest."""

    def __init__(self) -> None:
        self.failures: list[str] = []
        self._compared: list[object] = []

    @contextmanager
    def attempt(self, place: str, statement: str) -> Iterator[None]:
        self._compared = []
        try:
            yield
        except AssertionError as error:
            values = " with ".join(shorten(str(value), 100) for value in self._compared)
            causes = filter(None, (str(error).strip(), values and f"it compared {values}"))
            self.failures.append(f"{place}: {statement}\n{indent('; '.join(causes), '    ')}")

    def note(self, value: object) -> object:
        self._compared.append(value)
        return value


class _Separate(ast.NodeTransformer):
    """Rewrites a cell so that each assertion, in a loop too, reports to `__checks__`."""

    def __init__(self, cell: str) -> None:
        self.cell = cell

    def attempted(self, node: ast.stmt, statement: str) -> ast.stmt:
        place = f"{self.cell}, line {node.lineno}"
        call = _call("attempt", node, ast.Constant(place), ast.Constant(shorten(statement, 160)))
        return ast.copy_location(ast.With([ast.withitem(call)], [node]), node)

    def visit_Assert(self, node: ast.Assert) -> ast.stmt:
        statement, test = ast.unparse(node), node.test
        if isinstance(test, ast.Compare):
            test.left = _call("note", test.left, test.left)
            test.comparators = [_call("note", side, side) for side in test.comparators]
        return self.attempted(node, statement)

    def visit_Expr(self, node: ast.Expr) -> ast.stmt:
        name = ast.unparse(node.value.func) if isinstance(node.value, ast.Call) else ""
        is_check = name.rpartition(".")[2].startswith(("assert_", "printed_table"))
        return self.attempted(node, ast.unparse(node)) if is_check else node


def _call(method: str, at: ast.AST, *arguments: ast.expr) -> ast.expr:
    function = ast.Attribute(ast.Name("__checks__", ast.Load()), method, ast.Load())
    return ast.copy_location(ast.Call(function, list(arguments), []), at)


def _run_cell(source: str, name: str, names: dict[str, Any], show: bool) -> None:
    file = f"<{name}>"
    linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)
    tree = ast.fix_missing_locations(_Separate(name).visit(ast.parse(source, file)))
    last = tree.body.pop() if show and tree.body and isinstance(tree.body[-1], ast.Expr) else None
    exec(compile(tree, file, "exec"), names)
    if last is not None:
        exec(compile(ast.Interactive([last]), file, "single"), names)


def _traceback(error: BaseException) -> str:
    """From the page's own code downwards."""
    trace = traceback.TracebackException.from_exception(error)
    while trace.stack and not trace.stack[0].filename.startswith("<cell"):
        del trace.stack[0]
    return indent("".join(trace.format()).rstrip(), "    ")


@contextmanager
def _undrawn(page: ModuleType) -> Iterator[None]:
    """What a kernel would give the page, without the pictures, and gone afterwards."""
    with ExitStack() as stack:
        for name in SKIPPED:
            stack.enter_context(patch.object(qtlib, name, lambda *_, **__: None, create=True))
        stack.enter_context(patch.object(plt, "show", lambda *_, **__: None))
        stack.enter_context(plt.rc_context())
        stack.enter_context(chdir(stack.enter_context(tempfile.TemporaryDirectory())))
        stack.callback(sys.modules.__setitem__, "__main__", sys.modules["__main__"])
        sys.modules["__main__"] = page  # where pickle looks for the page's functions
        yield


def failures(path: Path, steps: int, *, show: bool = False) -> list[str]:
    """Run the page with its seeds moved by `steps`: an entry for each thing that goes wrong."""
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    checks, page = Checks(), ModuleType("__main__")
    vars(page).update(__checks__=checks, display=print)
    plt.switch_backend("agg")
    with _undrawn(page), shifted_seeds() as shift, warnings.catch_warnings(record=True) as warned:
        for number, cell in enumerate(cells, start=1):
            if cell["cell_type"] != "code":
                continue
            name, printed = f"cell {number}", StringIO()
            shift.steps = 0 if FIXED in cell["metadata"].get("tags", []) else steps
            try:
                with redirect_stdout(printed):
                    _run_cell("".join(cell["source"]), name, vars(page), show)
            except Exception as error:  # noqa: BLE001  (whatever a page raises is its failure)
                checks.failures.append(f"{name} stops the page:\n{_traceback(error)}")
                break
            finally:
                plt.close("all")
                if show and printed.getvalue():
                    print(f"[{name}]\n{printed.getvalue().rstrip()}")
                checks.failures += [f"{name} warns: {warning.message}" for warning in warned]
                warned.clear()
    return [failure.rstrip() for failure in checks.failures]


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pages", nargs="*", type=Path, metavar="PAGE", help="default: every page")
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--seeds", type=int, default=3, metavar="N", help="run shifts 1 to N (3)")
    which.add_argument("--shift", type=int, metavar="K", help="run one; 0 is the page as written")
    parser.add_argument("--show", action="store_true", help="print what the cells print")
    options = parser.parse_args(arguments)
    if min(options.seeds, options.shift or 0) < 0:
        parser.error("--seeds and --shift cannot be negative")
    for page in options.pages:
        if not page.is_file() or page.suffix != ".ipynb":
            parser.error(f"{page} is not an existing .ipynb file")
    book = (p for p in ROOT.glob("chapters/**/*.ipynb") if ".ipynb_checkpoints" not in p.parts)
    shifts = (range(1, options.seeds + 1) or [0]) if options.shift is None else [options.shift]

    status = 0
    for page in options.pages or sorted(book):
        began, failed = time.process_time(), 0
        for steps in shifts:
            found = failures(page, steps, show=options.show)
            failed += bool(found)
            for failure in found:
                print(f"{page}, shift {steps}, {failure}")
        seconds = time.process_time() - began
        print(f"{page}: {failed} of {len(shifts)} runs failed ({seconds:.1f} s)", flush=True)
        status |= failed > 0
    return status


if __name__ == "__main__":
    sys.exit(main())
