"""The lab in a browser: what a first visit costs, and each lesson's time. Run `make site` first."""

import gzip
import json
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

from benchmarks.timing import Row
from tools.browser import find_chromium
from tools.lite.node import run_script
from tools.lite.visit import NOTEBOOK, visit
from tools.scratch import ROOT

LAB = ROOT / "_build" / "html" / "lite"
LESSON = "01-markov-queues/02-waiting"
_HAS_A_RESULT = (
    f"window.jupyterapp && {NOTEBOOK}?.content?.widgets?.some(c => c.outputArea?.model.length)"
)


def measure() -> Iterator[Row]:
    if not LAB.exists():
        yield Row("The lab", "not measured: run `make site` first")
        return
    yield from first_visit()
    yield from lessons()


def first_visit() -> Iterator[Row]:
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=find_chromium(playwright), args=["--disable-gpu"]
        )
        with visit(chromium, LAB.parent) as reader:
            before, began = _browser_seconds(), time.perf_counter()
            reader.page.goto(f"{reader.address}/lite/lab/index.html?path={LESSON}.ipynb")
            reader.page.wait_for_function(_HAS_A_RESULT, polling=250)
            clock, processor = time.perf_counter() - began, _browser_seconds() - before
            early = _megabytes(reader.served)
            reader.outputs()
    yield Row("First result, by the clock", f"{clock:.0f} s")
    yield Row("First result, all Chromium's threads", f"{processor:.0f} s", "30 s", processor <= 30)
    yield Row("Download to the first result", f"{early:.0f} MB")
    yield Row("Download for the whole lesson", f"{_megabytes(reader.served):.0f} MB")


def lessons() -> Iterator[Row]:
    seconds = {path.stem: _run(path) for path in sorted(LAB.glob("files/[0-9]*/[0-9]*.ipynb"))}
    yield Row("The median lesson", f"{statistics.median(seconds.values()):.0f} s")
    for place, name in enumerate(sorted(seconds, key=lambda name: -seconds[name])):
        if place == 0 or seconds[name] > 30:
            yield Row(f"`{name}`", f"{seconds[name]:.0f} s", "30 s", seconds[name] <= 30)


def _run(notebook: Path) -> float:
    """The processor time of all its cells, imports included, in a fresh kernel under Node."""
    script = ROOT / "tools" / "lite" / "scripts" / "run_notebook.py"
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.json")
        done = run_script(LAB / "python", script, notebook, report, folders=[report.parent])
        done.check_returncode()
        found = json.loads(report.read_bytes())
    if found["complaints"]:
        raise RuntimeError(f"{notebook} does not run cleanly: {found['complaints']}")
    return float(sum(cell["seconds"] for cell in found["cells"]))


def _browser_seconds() -> float:
    children = psutil.Process().children(recursive=True)
    return float(sum(sum(x.cpu_times()[:2]) for x in children if "chrom" in x.name()))


def _megabytes(files: list[Path]) -> float:
    """As a server that compresses would send them."""
    return sum(len(gzip.compress(x.read_bytes(), 6)) for x in set(files) if x.is_file()) / 1e6
