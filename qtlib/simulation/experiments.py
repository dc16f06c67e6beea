"""Repeating a simulation: many times over, or for longer until it is precise enough."""

import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from math import ceil, inf
from typing import SupportsFloat

import numpy as np

from qtlib import _checks as check
from qtlib._errors import AccuracyWarning, warn
from qtlib._types import Seed
from qtlib.simulation._progress import progress_bar
from qtlib.simulation.estimate import Estimate
from qtlib.simulation.sample import Sample

Experiment = Callable[[np.random.Generator], SupportsFloat]

_TASKS = 200  # enough to keep a cluster busy, and few enough that sending them costs little


def replicate(
    experiment: Experiment,
    replications: int,
    *,
    rng: Seed = None,
    executor: Executor | None = None,
    level: float = 0.95,
    progress: bool = True,
) -> Sample:
    """Repeat an experiment independently, here or on many workers.

    Parameters
    ----------
    experiment : callable
        ``experiment(rng)`` returns a number or an `Estimate`, using no randomness but `rng`. For a
        process pool it must be a function that can be imported.
    replications : int
        How many times to run it, from 2 to 100 million.
    rng : int or numpy.random.Generator, optional
        Replication i always gets the i-th generator made from this, so the result does not depend
        on the executor or its number of workers.
    executor : concurrent.futures.Executor, optional
        A process or thread pool, or a Dask cluster's ``client.get_executor()``.
    progress : bool
        Whether to show a progress bar if the work takes more than a few seconds.

    Examples
    --------
    >>> import qtlib as qt
    >>> desk = qt.GIGc(interarrival=qt.Exponential(rate=0.9), service=qt.Exponential(rate=1))
    >>> def second_wait(rng):
    ...     return desk.simulate(customers=2, rng=rng).waits[1]
    >>> 0.9 / 1.9 in replicate(second_wait, 1000, rng=1).mean
    True
    """
    check.function("experiment", experiment, of="rng")
    total, level = check.count("replications", replications, 2, 10**8), check.level(level)
    (root,), size = check.spawn_seeds(rng, 1), ceil(total / _TASKS)
    shares = [range(first, min(first + size, total)) for first in range(0, total, size)]
    spread = map if executor is None else executor.map
    values: list[float] = []
    with progress_bar(total if progress else None, "replications") as show:
        for part in spread(_run_share, [experiment] * len(shares), [root] * len(shares), shares):
            values += part
            show(len(values))
    return Sample(values, level)


def _run_share(experiment: Experiment, root: np.random.SeedSequence, share: range) -> list[float]:
    seeds = (np.random.SeedSequence(root.entropy, spawn_key=(i,)) for i in share)
    return [float(experiment(np.random.default_rng(seed))) for seed in seeds]


def run_to_precision(
    experiment: Callable[[int, np.random.Generator], Estimate],
    precision: float,
    *,
    pilot: int = 10_000,
    limit: int = 100_000_000,
    rng: Seed = None,
) -> Estimate:
    """Lengthen a simulation until its half-width is at most `precision` times its value.

    Parameters
    ----------
    experiment : callable
        ``experiment(n, rng)`` returns an `Estimate` from n customers, cycles or replications.
    precision : float
        The relative half-width wanted: 0.01 for 1%.
    pilot, limit : int
        The first n, and the largest. If the largest is not enough, its estimate is returned with
        an `AccuracyWarning`.

    Notes
    -----
    Each round predicts n from the square-root rule (Gnedenko & Kovalenko, 6.3, equation 6),
    but at least doubles it, since every look is another chance to stop on an interval that is
    narrow by luck. A round that warns of being too short never ends the search.

    Examples
    --------
    >>> import qtlib as qt
    >>> desk = qt.GIGc(interarrival=qt.Exponential(rate=0.5), service=qt.Exponential(rate=1))
    >>> def mean_wait(n, rng):
    ...     return desk.simulate(customers=n, rng=rng).mean_wait
    >>> wait = run_to_precision(mean_wait, 0.02, rng=1)
    >>> wait.half_width <= 0.02 * wait.value
    True
    """
    check.function("experiment", experiment, of="a size and rng")
    precision, rng = check.positive("precision", precision), check.generator(rng)
    limit = check.count("limit", limit, 2)
    n = min(check.count("pilot", pilot, 2), limit)
    while True:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AccuracyWarning)
            estimate = experiment(n, rng)
        if not isinstance(estimate, Estimate):
            raise TypeError(f"experiment must return an Estimate, got {estimate!r}")
        doubted = any(issubclass(warning.category, AccuracyWarning) for warning in caught)
        wanted = precision * abs(estimate.value)
        precise = estimate.half_width <= wanted
        if n == limit or (precise and not doubted):
            break
        too_wide = min(estimate.half_width / wanted if wanted else inf, 10)
        n = min(ceil(n * min(max(1.2 * too_wide**2, 2), 30)), limit)
    for warning in caught:
        warnings.warn(warning.message, stacklevel=2)
    if not precise:
        warn(f"precision {precision:g} was not reached within limit={limit:,}: got {estimate}")
    return estimate
