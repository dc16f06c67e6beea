"""Sharing notebooks among workers."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any

_SETTINGS = {
    "NBGRADER_EXECUTION": "autograde",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MPLBACKEND": "agg",
    # A second guard, for a pip that is started in some way that the shell does not see.
    "PIP_DRY_RUN": "1",
    "PIP_NO_INDEX": "1",
}


def run_all(jobs: dict[str, Any], workers: int | None) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each student with the result of her job, as they finish."""
    count = min(workers or os.cpu_count() or 1, len(jobs))
    idle: SimpleQueue[Any] = SimpleQueue()

    def run(student: str) -> tuple[str, dict[str, Any]]:
        worker = idle.get()
        try:
            print(json.dumps(jobs[student]), file=worker.stdin, flush=True)
            if not (answer := worker.stdout.readline()):
                raise OSError(f"grading stopped at {student}; run it again to go on from there")
            return student, json.loads(answer)
        finally:
            idle.put(worker)

    with ExitStack() as stack:
        threads = ThreadPoolExecutor(max(count, 1))
        stack.callback(threads.shutdown, cancel_futures=True)
        for _ in range(count):
            worker = subprocess.Popen(
                [sys.executable, "-m", "coursetools.worker"],
                cwd=Path(__file__).parent.parent,
                env=os.environ | _SETTINGS,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                encoding="utf-8",
            )
            stack.callback(_stop, worker)
            idle.put(worker)
        for done in as_completed([threads.submit(run, student) for student in jobs]):
            yield done.result()


def _stop(worker: "subprocess.Popen[str]") -> None:
    with suppress(BrokenPipeError), worker:
        worker.terminate()
