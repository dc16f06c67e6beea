"""The whole cost of a simulation, beside that of the random numbers that it needs."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import qtlib as qt
from benchmarks.timing import Row, cpu_ratio

CUSTOMERS = 1_000_000
# Arrival rate, gamma shape of a service of mean 1, and servers.
QUEUES = {
    "M/M/1 at 0.8": (0.8, 1, 1),
    "M/G/10 at 0.9, gamma service of shape 2": (9, 2, 10),
    "M/G/10 at 0.9, gamma service of shape 0.5": (9, 0.5, 10),
}


def measure() -> Iterator[Row]:
    for job, (rate, shape, servers) in QUEUES.items():
        service = qt.Exponential(mean=1) if shape == 1 else qt.Gamma(mean=1, sd=shape**-0.5)
        queue = qt.GIGc(interarrival=qt.Exponential(rate=rate), service=service, servers=servers)
        ratio = cpu_ratio(partial(_mean_wait, queue), partial(_draws, rate, shape), repeats=21)
        yield Row(job, f"{ratio:.2f} × its random draws", "1.4", ratio <= 1.4)


def _mean_wait(queue: qt.GIGc) -> qt.Estimate:
    return queue.simulate(customers=CUSTOMERS, rng=1).mean_wait


def _draws(rate: float, shape: float) -> object:
    rng = np.random.default_rng(1)
    gaps = rng.exponential(1 / rate, CUSTOMERS)
    return gaps, rng.exponential(1, CUSTOMERS) if shape == 1 else rng.gamma(
        shape, 1 / shape, CUSTOMERS
    )
