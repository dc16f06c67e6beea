"""The law of the wait in GI/G/1, each time from a model that is new."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import stats

import qtlib as qt
from benchmarks.timing import Row, cpu_seconds
from qtlib.laws.adapter import LawLike

_SERVICES: dict[str, LawLike] = {
    "constant": qt.Deterministic(1),
    "uniform": stats.uniform(0, 2),
    "lognormal, sigma 1": stats.lognorm(1, scale=np.exp(-0.5)),
}


def measure() -> Iterator[Row]:
    for name, service in _SERVICES.items():
        seconds = cpu_seconds(partial(_solve, service, 0.9), repeats=2)
        yield Row(f"Utilisation 0.9, service {name}", f"{seconds:.2f} s", "1 s", seconds < 1)
    seconds = cpu_seconds(partial(_solve, _SERVICES["uniform"], 0.999), repeats=2)
    yield Row("Utilisation 0.999, service uniform", f"{seconds:.2f} s")


def _solve(service: LawLike, utilisation: float) -> None:
    wait = qt.GIG1(interarrival=qt.Erlang(2, 1 / utilisation), service=qt.law(service)).wait
    wait.sf(np.linspace(0, 10 * wait.mean(), 200))
