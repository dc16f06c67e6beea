"""Repeating a calculation on finer grids until it settles, and warning when it does not."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qtlib._errors import warn
from qtlib._types import Floats
from qtlib.numerics.tolerances import AIM, PROMISED, SMALLEST

# From the latest change in each result, and the change before that, to its error.
ErrorRule: TypeAlias = Callable[[Floats, Floats], Any]

TOO_COARSE = (
    "the finest grid is too coarse for this input; round measured times to fewer digits, "
    "or check by simulation"
)
ROUNDING = "rounding hides a value this small, so read it as 0 to within that error"
INHERITED = (
    "it rests on the rarest values of an input that is another solver's result; "
    "give that input in a closed form, or read the value as right to within that error"
)

_SMALLEST = ContextVar("smallest", default=SMALLEST)
_EXCUSED = ContextVar("excused", default=0.0)


def sixth_order(change: Floats, before: Floats) -> Any:
    """For the grids of `projection`: after a steep fall, the next change is smaller still."""
    steep = np.isfinite(before) & (change < before / 16)
    earlier = np.where(np.isfinite(before), before / 512, 10 * change)
    return np.maximum(np.where(steep, change / 8, change), earlier)


def cautious(change: Floats, before: Floats) -> Any:
    """One small change may be luck, so the one before it counts too."""
    return np.maximum(change, before / 16)


def erratic(change: Floats, before: Floats) -> Any:
    """For a staircase finer than the grid: the errors are like noise, and fall slowly."""
    return np.maximum(change, before / 2)


def last_change(change: Floats, _: Floats) -> Any:
    """The plain difference between the last two grids."""
    return change


def refine(
    at_level: Callable[[int, Any], Any],
    levels: Iterable[int],
    beside: Floats,
    *,
    error: ErrorRule = sixth_order,
    allowed: Callable[[Floats, Any], Any] = lambda size, _: AIM * size + 1e-23,
    powers: Sequence[int] = (),
    fewest: int = 1,
    together: bool = False,
) -> tuple[Floats, Floats]:
    """One result for each entry of `beside`, and their estimated errors.

    `at_level(level, which)` computes the entries numbered `which`, and may give a second row of
    errors that a finer grid would not reveal. After the `fewest` levels, an entry is left alone
    once its error is below `allowed(size, which)`, where the size is |value| + `beside`; or,
    if they go `together`, once all are.

    If each level halves a step, and the error is a series in these `powers` of it, those terms
    are removed by Richardson extrapolation.
    """
    values, errors, changes = np.full((3, beside.size), inf)
    which, tableau = np.arange(beside.size), np.zeros((0, beside.size))
    for done, level in enumerate(levels, start=1):
        if which.size == 0:
            break
        finer, *unseen = np.atleast_2d(at_level(level, which))
        row = [finer]
        for power, coarser in zip(powers, tableau, strict=False):
            row.append(row[-1] + (row[-1] - coarser) / (2**power - 1))
        with np.errstate(invalid="ignore"):  # a grid that is far too coarse may blow up
            change = np.abs(row[-1] - values[which])
        errors[which] = error(change, changes[which]) + sum(unseen)
        values[which], changes[which] = row[-1], change
        size = np.where(np.isfinite(row[-1]), np.abs(row[-1]), 0) + beside[which]
        unsettled = ~(errors[which] <= allowed(size, which) + excused()) | (done < fewest)
        unsettled |= together and unsettled.any()
        which, tableau = which[unsettled], np.array(row)[:, unsettled]
    return values, errors


@contextmanager
def absolute_errors_only() -> Iterator[None]:
    """For a solver that reads another's result: the tiny values it meets need no right digits."""
    token = _SMALLEST.set(1.0)
    try:
        yield
    finally:
        _SMALLEST.reset(token)


@contextmanager
def for_a_table() -> Iterator[None]:
    """A table of a costly tail holds nothing below `SMALLEST`, so no solver need work for less."""
    token = _EXCUSED.set(SMALLEST)
    try:
        yield
    finally:
        _EXCUSED.reset(token)


def excused() -> float:
    """The absolute error that a solver may leave in any probability."""
    return _EXCUSED.get()


def warn_if_inexact(
    what: str,
    values: ArrayLike,
    errors: ArrayLike,
    at: ArrayLike | None = None,
    why: str = TOO_COARSE,
) -> None:
    """Warn of the worst of the errors that break the promise. `why` gives a cause and a remedy."""
    values, errors = np.ravel(values), np.ravel(errors)
    ratios = np.nan_to_num(errors / np.maximum(np.abs(values), _SMALLEST.get()), nan=inf)
    if ratios.max(initial=0) > PROMISED:
        i = ratios.argmax()
        where = "" if at is None else f" at {np.ravel(at)[i]:g}"
        if errors[i] < 1e-12 and abs(values[i]) < PROMISED and why != INHERITED:
            why = ROUNDING
        warn(f"{what}{where} is {values[i]:.7g} with an estimated error of {errors[i]:.1e}: {why}")
