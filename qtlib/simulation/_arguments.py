"""The arguments that simulations share, and their checks."""

import reprlib
from collections.abc import Sequence
from math import inf
from typing import TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qtlib import _checks as check
from qtlib._types import Floats, Seed

T = TypeVar("T")

MOST_CUSTOMERS = 10**10
WARM_UP = 0.1


class RunOptions(TypedDict, total=False):
    """The keywords of `GIGc.simulate`, for a model that passes them on."""

    customers: int | None
    until: float | None
    rng: Seed
    warm_up: float
    level: float


def check_length(
    customers: int | None, until: float | None, rate: float, most: float = MOST_CUSTOMERS
) -> tuple[int | None, float | None]:
    """Exactly one of the two ways to end a run, for customers who arrive at about `rate`."""
    if (customers is None) == (until is None):
        raise ValueError(
            "give either customers= (how many arrive) or until= (when to stop), "
            f"got customers={customers!r} and until={until!r}"
        )
    if customers is not None:
        return check.count("customers", customers, 1, most), None
    until = check.positive("until", until)
    if rate == inf:
        raise ValueError(f"the gaps between arrivals are always 0, so time {until:g} never comes")
    if until * rate > most:
        raise ValueError(
            f"until={until:g} means about {until * rate:.3g} customers; the limit is {most:,.0f}"
        )
    return None, until


def check_level(level: float) -> float:
    """A confidence level."""
    if not 0 < check.real("level", level) < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95, got {level}")
    return float(level)


def check_warm_up(warm_up: float) -> float:
    """The share of a run that its estimates ignore."""
    if not 0 <= check.real("warm_up", warm_up) < 1:
        raise ValueError(f"warm_up is a share of the run, from 0 to below 1, got {warm_up}")
    return float(warm_up)


def check_choice(name: str, value: T, choices: tuple[object, ...]) -> T:
    """One of a few named options."""
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")
    return value


def check_series(name: str, values: object, low: float = -inf, *, finite: bool = True) -> Floats:
    """Enough numbers to show a spread."""
    numbers = check.array(name, values, low, finite=finite)
    if numbers.ndim != 1 or numbers.size < 2:
        raise ValueError(
            f"{name} must be a flat list of two or more numbers, got shape {numbers.shape}"
        )
    return numbers


def check_times(name: str, values: ArrayLike) -> Floats:
    """Times in increasing order; ties are allowed."""
    times = check.vector(name, values)
    for i in np.flatnonzero(np.diff(times) < 0)[:1]:
        raise ValueError(
            f"{name} must be times in increasing order, but {name}[{i + 1}] = {times[i + 1]:g} "
            f"follows {times[i]:g}; sort them, or add them up if they are gaps"
        )
    return times


def check_services(values: ArrayLike, customers: int) -> Floats:
    """One service time for each recorded customer."""
    services = check.vector("services", values, low=0)
    if len(services) != customers:
        raise ValueError(f"got {customers} arrival times but {len(services)} services")
    return services


def check_classes(values: ArrayLike, customers: int) -> NDArray[np.int64]:
    """One class for everyone, or one for each recorded customer."""
    classes = check.array("classes", values, low=0, high=10**6)
    if (classes % 1).any():
        raise ValueError(f"classes must be whole numbers, got {classes[classes % 1 > 0][0]}")
    if classes.shape not in ((), (customers,)):
        raise ValueError(f"got {customers} arrival times but {classes.size} classes")
    return classes.astype(np.int64)


def check_list(name: str, values: object, kind: type[T]) -> tuple[T, ...]:
    """One or more objects of the given kind."""
    if not isinstance(values, Sequence) or not all(isinstance(v, kind) for v in values):
        raise TypeError(f"{name} must be a list of qt.{kind.__name__}, got {reprlib.repr(values)}")
    if not values:
        raise ValueError(f"{name} must not be empty: give at least one")
    return tuple(values)


def spawn_seeds(rng: Seed, count: int) -> list[np.random.SeedSequence]:
    """Seeds for independent streams. A generator that is passed in moves on, as after any draw."""
    entropy = check.generator(rng).integers(2**63, size=2)
    return np.random.SeedSequence(entropy.tolist()).spawn(count)
