"""Grading a class of a hundred, every one of whom has done all the work."""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import Row

_STUDENTS = [f"s{n}" for n in range(100)]


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        root, original = Path(folder), Path(__file__).parent.parent / "coursework"
        for part in ("source", "coursetools"):
            shutil.copytree(original / part, root / part)
        for part in ("course.py", "nbgrader_config.py"):
            shutil.copy(original / part, root)
        (root / "roster.csv").write_text("id,name\n" + "".join(f"{s},{s}\n" for s in _STUDENTS))
        (root / "submitted").mkdir()
        for student in _STUDENTS:
            shutil.copy(root / "source/ps01/ps01.ipynb", root / "submitted" / f"{student}.ipynb")

        def run(command: str) -> str:
            call = [sys.executable, str(root / "course.py"), command, "ps01"]
            return subprocess.run(call, capture_output=True, text=True, check=True).stdout

        run("release")
        begun = time.perf_counter()
        report = run("grade")
        seconds = time.perf_counter() - begun
    yield Row(
        "Grade 100 submissions of ps01", f"{seconds:.0f} s by the clock", "180 s", seconds <= 180
    )
    yield Row(
        "Of those, with full automatic marks",
        str(report.count(" 14 / 25")),
        "100",
        report.count(" 14 / 25") == 100,
    )
