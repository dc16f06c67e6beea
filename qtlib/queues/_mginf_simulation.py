"""Drawing the batches of many histories of an infinite-server queue at once."""

from typing import Any

import numpy as np

from qtlib.laws.base import Law
from qtlib.laws.tail_area import tail_area
from qtlib.queues._mginf_arrivals import Arrivals
from qtlib.streams.poisson import PoissonProcess

_MOST_BATCHES = 30_000_000


def draw_new(
    arrivals: Arrivals, batch: Law | None, until: float, runs: int, rng: np.random.Generator
) -> list[Any]:
    """One stream, `runs` times as fast, dealt out among the histories at random."""
    _check_size(runs * arrivals.rate.integral(until))
    x = PoissonProcess(rate=arrivals.rate._scaled(runs)).arrivals(until, rng)
    if not (arrivals.varies and x.size):
        services = arrivals.first_law.rvs(x.size, rng)
    elif (laws := arrivals.laws_together(x)) is not None:
        services = laws.rvs(random_state=rng)
    else:
        services = np.array([arrivals.law_at(u).rvs(rng=rng) for u in x.tolist()])
    sizes = _sizes(batch, x.size, rng)
    return [rng.integers(runs, size=x.size), x, arrivals.begins(x) + services, sizes]


def draw_old(
    service: Law,
    batch: Law | None,
    past: tuple[float, float],
    count: int | None,
    runs: int,
    rng: np.random.Generator,
) -> list[Any]:
    """The history, remaining service and size of each batch that is present at time 0.

    `past` is the rate and length of the earlier arrivals. A `count` keeps only the histories in
    which so many customers are found.
    """
    rate, length = past
    if count is not None and batch is None:
        wanted = count * runs
        _check_size(wanted)
        left = service.rvs(wanted, rng) if length == 0 else np.zeros(0)
        while left.size < wanted:
            more = _survivors(
                service, wanted / service.limited_mean(min(length, 1e300)), length, rng
            )
            left = np.append(left, more)
        return [np.arange(wanted) % runs, rng.permutation(left)[:wanted], np.ones(wanted, int)]
    found: list[list[Any]] = []
    kept = work = 0
    tries = runs if count is None else max(runs, 1000)
    while kept < runs:
        left = _survivors(service, rate * tries, length, rng)
        run, sizes = rng.integers(tries, size=left.size), _sizes(batch, left.size, rng)
        if count is None:
            return [run, left, sizes]
        good = np.flatnonzero(np.bincount(run, sizes, tries) == count)[: runs - kept]
        mine = np.isin(run, good)
        found.append([kept + np.searchsorted(good, run[mine]), left[mine], sizes[mine]])
        kept, work = kept + good.size, work + left.size + tries
        if work * runs > _MOST_BATCHES * (kept + 3):
            raise ValueError(f"start={count} occurs too rarely to simulate {runs:,} such histories")
    return [np.concatenate(column) for column in zip(*found, strict=True)]


def _survivors(service: Law, rate: float, length: float, rng: np.random.Generator) -> Any:
    """Run the past in slices. In each, skip the arrivals too short to reach the next slice."""
    ages = np.unique(np.minimum(tail_area(service).coarse_edges, length))
    tails = service.sf(ages[:-1])
    means = rate * np.diff(ages) * tails
    _check_size(means.sum())
    piece = np.repeat(np.arange(means.size), rng.poisson(means))
    services = service.isf(tails[piece] * (1 - rng.random(piece.size)))
    left = services - rng.uniform(ages[piece], ages[piece + 1])
    return left[left > 0]


def _sizes(batch: Law | None, size: int, rng: np.random.Generator) -> Any:
    return np.ones(size, int) if batch is None else batch.rvs(size, rng)


def _check_size(batches: float) -> None:
    if not batches <= _MOST_BATCHES:
        raise ValueError(
            f"these runs need about {batches:.3g} batches, and the limit is {_MOST_BATCHES:,}; "
            "ask for fewer runs"
        )
