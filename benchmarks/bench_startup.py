"""The start of every notebook: importing qtlib and getting a first answer."""

import resource
import statistics
import subprocess
import sys
from collections.abc import Iterator

from benchmarks.timing import Row

FIRST_ANSWER = "import qtlib as qt; qt.MMc(arrival_rate=4, service_rate=1, servers=5)._repr_html_()"


def measure() -> Iterator[Row]:
    ratios = [_seconds(FIRST_ANSWER) / _seconds("import scipy.stats") for _ in range(6)]
    ratio = statistics.median(ratios[1:])  # the first may have had to compile the sources
    job = "`import qtlib` and the table of an M/M/5 queue"
    yield Row(job, f"{ratio:.2f} × `import scipy.stats`", "0.6", ratio <= 0.6)


def _seconds(program: str) -> float:
    """The processor time of a fresh interpreter."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-c", program], check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
