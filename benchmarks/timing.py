"""What a benchmark reports, and how it times a job."""

import gc
import multiprocessing
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple, TypeVar

from qtlib.laws.solved.compound_poisson import input_of
from qtlib.laws.tabulated import shared_table
from qtlib.laws.tail import tail_area

T = TypeVar("T")


class Row(NamedTuple):
    """One line of results. A figure that is only for scale has no target."""

    job: str
    measured: str
    target: str = ""
    met: bool = True


def cpu_seconds(job: Callable[[], object], repeats: int = 5) -> float:
    """The least processor time of several runs, after one that is left untimed for compiling."""
    job()
    times = []
    for _ in range(repeats):
        _forget()
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def cpu_ratio(job: Callable[[], object], beside: Callable[[], object], repeats: int) -> float:
    """The median ratio of the processor times of two jobs, which take turns to share any load."""
    ratios = []
    for _ in range(repeats + 1):
        start = time.process_time()
        job()
        middle = time.process_time()
        beside()
        ratios.append((middle - start) / (time.process_time() - middle))
    return statistics.median(ratios[1:])


def _forget() -> None:
    """Equal distributions share their tables, which would flatter every run but the first."""
    tail_area.cache_clear()
    input_of.cache_clear()
    shared_table.cache_clear()
    gc.collect()


def in_new_process(function: Callable[..., T], *arguments: Any) -> T:
    """Call a function in a fresh interpreter, with its own imports and its own peak memory."""
    # A spawned process would start with the peak of this one.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(function, *arguments).result()
