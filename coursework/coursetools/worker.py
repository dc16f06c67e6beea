"""Runs each notebook in a fresh process: `python -m coursetools.worker`, one job a line.

Most of a kernel's time goes on importing scipy and qtlib. On Linux the worker imports them once
and forks for each notebook. It runs no student's code itself, so every fork starts clean.
"""

import json
import multiprocessing
import os
import signal
import sys
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import psutil

from coursetools.shell import new_shell, run_cell

_FORKS = sys.platform == "linux"
_PRELOADED = ("scipy.stats", "scipy.integrate", "matplotlib.pyplot", "qtlib", "qtlib.book")
_MAX_DEATHS = 3


def _run_notebook(job: dict[str, Any], skipped: list[int], log: Path) -> None:
    if hasattr(os, "setsid"):
        os.setsid()  # so that whatever the notebook starts can be stopped with it
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1, 2):
        os.dup2(nowhere, stream)
    os.chdir(job["folder"])
    sys.path.append(job["folder"])
    sys.dont_write_bytecode = True
    os.environ["IPYTHONDIR"] = str(log.parent)
    shell = new_shell()
    with log.open("w", encoding="utf-8") as file:
        for number, cell in enumerate(job["cells"]):
            result = {"died": True} if number in skipped else run_cell(shell, cell, job)
            print(json.dumps(result), file=file, flush=True)
    os._exit(0)  # without waiting for threads that she left running


def _attempt(job: dict[str, Any], skipped: list[int], seconds: float) -> tuple[list[Any], bool]:
    """The results of the cells that finished, and whether the time ran out."""
    context: Any = multiprocessing.get_context("fork" if _FORKS else "spawn")
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        log = Path(scratch, "results")
        log.touch()
        process = context.Process(target=_run_notebook, args=(job, skipped, log))
        process.start()
        try:
            process.join(max(seconds, 0))
            stopped = process.is_alive()
        finally:
            with suppress(psutil.Error):
                for child in psutil.Process(process.pid).children(recursive=True):
                    child.kill()
            with suppress(OSError, AttributeError):
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.join()
        lines = log.read_text(encoding="utf-8").split("\n")[:-1]
    return [json.loads(line) for line in lines], stopped


def run_job(job: dict[str, Any]) -> dict[str, Any]:
    """If a cell kills the process, start again without that cell."""
    deadline = time.monotonic() + job["limit"]
    skipped: list[int] = []
    while True:
        results, stopped = _attempt(job, skipped, deadline - time.monotonic())
        if stopped or len(results) == len(job["cells"]):
            return {"cells": results, "stopped": stopped}
        if len(skipped) == _MAX_DEATHS:
            return {"cells": [*results, {"died": True}], "stopped": False}
        skipped.append(len(results))


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # unwinds, and so stops the notebook
    for module in _PRELOADED if _FORKS else ():
        import_module(module)
    for line in sys.stdin:
        print(json.dumps(run_job(json.loads(line))), flush=True)
