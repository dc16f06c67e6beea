"""How long a live explorer takes to answer its sliders, after its page has run to the end."""

import statistics
import time
from collections.abc import Iterator
from contextlib import redirect_stdout
from io import StringIO
from itertools import product
from pathlib import Path
from typing import Any

import ipywidgets
import matplotlib as mpl
import nbformat
from IPython.core.interactiveshell import InteractiveShell

from benchmarks.timing import Row, in_new_process

_CHAPTERS = Path(__file__).parent.parent / "chapters"
_TARGET = 0.5


def _explorers_of(page: Path) -> list[Any]:
    mpl.use("agg")
    widgets: list[Any] = []
    ipywidgets.Widget.on_widget_constructed(widgets.append)
    shell: Any = InteractiveShell.instance()
    with redirect_stdout(StringIO()):
        shell.run_cell("import warnings; warnings.filterwarnings('ignore', '.*non-interactive')")
        for cell in nbformat.read(page, as_version=4).cells:
            if cell.cell_type == "code":
                shell.run_cell(cell.source).raise_error()
    return [widget for widget in widgets if isinstance(widget, ipywidgets.VBox)]


def _redraws(page: Path) -> list[float]:
    """Seconds for each move, on a tour of every stop of each slider and then of every corner."""
    seconds = []
    for explorer in _explorers_of(page):
        sliders = explorer.children[:-1]
        moves = [(s, stop) for s in sliders for stop in [*range(len(s.options)), s.index]]
        for corner in product(*((0, len(s.options) - 1) for s in sliders)):
            moves += zip(sliders, corner, strict=True)
        for slider, stop in moves:
            if slider.index != stop:
                begun = time.process_time()
                slider.index = stop
                seconds.append(time.process_time() - begun)
    return seconds


def measure() -> Iterator[Row]:
    pages = [p for p in sorted(_CHAPTERS.rglob("*.ipynb")) if "qt.explore(" in p.read_text("utf-8")]
    times = {page: in_new_process(_redraws, page) for page in pages}
    moves = [seconds for page in pages for seconds in times[page]]
    yield Row(
        f"Median of {len(moves):,} moves on {len(pages)} pages", f"{statistics.median(moves):.2f} s"
    )
    for rank, page in enumerate(sorted(pages, key=lambda page: -max(times[page]))):
        slowest = max(times[page])
        if rank < 3 or slowest > _TARGET:
            name = page.relative_to(_CHAPTERS).with_suffix("").as_posix()
            yield Row(
                f"Slowest move on `{name}`", f"{slowest:.2f} s", f"{_TARGET} s", slowest <= _TARGET
            )
