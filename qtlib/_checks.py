"""Argument checks. Each returns the cleaned value, or raises an error that names the argument."""

import inspect
import re
import reprlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, time, timedelta
from functools import wraps
from math import inf, isfinite
from numbers import Real
from typing import Any, TypeVar, cast

import numpy as np
import scipy
from numpy.typing import ArrayLike

from qtlib._errors import TooLargeError, UnstableError
from qtlib._types import Floats, Seed, Values

T = TypeVar("T")
Function = TypeVar("Function", bound=Callable[..., Any])

# Rates 0.3 and 0.1 at three servers mean utilisation 1, although the floats fall a hair short.
_FULL = 1 - 4 * np.finfo(float).eps


def real(name: str, value: object) -> float:
    """A real number, possibly infinite."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {reprlib.repr(value)}")
    if value != value:
        raise ValueError(f"{name} must be a number, got nan")
    return float(value)


def finite(name: str, value: object) -> float:
    """A finite number of either sign."""
    number = real(name, value)
    if not isfinite(number):
        raise ValueError(f"{name} must be finite, got {value}")
    return number


def positive(name: str, value: object) -> float:
    """A finite number above zero."""
    number = real(name, value)
    if not 0 < number < inf:
        raise ValueError(f"{name} must be finite and > 0, got {value}")
    return number


def non_negative(name: str, value: object) -> float:
    """A finite number, zero or more."""
    number = real(name, value)
    if not 0 <= number < inf:
        raise ValueError(f"{name} must be finite and >= 0, got {value}")
    return number


def probability(name: str, value: object) -> float:
    """A number from 0 to 1."""
    number = real(name, value)
    if not 0 <= number <= 1:
        raise ValueError(f"{name} must be between 0 and 1, got {value}")
    return number


def count(name: str, value: object, minimum: int = 0, maximum: float = inf) -> int:
    """A whole number; 3.0 counts as one."""
    number = real(name, value)
    if not (isfinite(number) and number.is_integer() and number >= minimum):
        raise ValueError(f"{name} must be a whole number >= {minimum}, got {value}")
    size(name, number, maximum)
    return int(number)


def count_or_inf(name: str, value: object, minimum: int = 0, maximum: float = inf) -> float:
    """A whole number, or infinity for "no limit"."""
    return inf if real(name, value) == inf else count(name, value, minimum, maximum)


def array(
    name: str, values: object, low: float = -inf, high: float = inf, *, finite: bool = False
) -> Floats:
    """Numbers of any shape, each from `low` to `high`, none NaN."""
    try:
        raw = np.asarray(values)
        if raw.dtype.kind not in "biufO" or values is None:
            raise TypeError
        numbers = raw.astype(float, copy=False)
    except (TypeError, ValueError):
        given = reprlib.repr(values)
        raise TypeError(f"{name} must be real numbers, got {given}{_if_dates(values)}") from None
    if np.isnan(numbers).any():
        raise ValueError(f"{name} must be numbers, got nan")
    if finite and np.isinf(numbers).any():
        raise ValueError(f"{name} must be finite, got {numbers[np.isinf(numbers)][0]}")
    outside = (numbers < low) | (numbers > high)
    if outside.any():
        allowed = f">= {low:g}" if high == inf else f"between {low:g} and {high:g}"
        raise ValueError(f"{name} must be {allowed}, got {numbers[outside][0]}")
    return numbers


def _if_dates(values: object) -> str:
    """Advice for someone who has timestamps or durations, as objects or as text."""
    with suppress(TypeError, StopIteration):
        first = next(iter(values))  # type: ignore[call-overload]
        timed = isinstance(first, date | time | timedelta | np.datetime64 | np.timedelta64)
        if timed or (isinstance(first, str) and re.search(r"\d[-:/]\d", first)):
            return "; qt.read_log turns dates and times, in a file or a DataFrame, into numbers"
    return ""


def vector(name: str, values: object, low: float = -inf) -> Floats:
    """A flat, non-empty list of finite numbers, copied so that the caller cannot change it."""
    numbers = array(name, values, low, finite=True).copy()
    if numbers.ndim != 1 or numbers.size == 0:
        raise ValueError(f"{name} must be a flat, non-empty list, got {reprlib.repr(values)}")
    numbers.flags.writeable = False
    return numbers


def probabilities(name: str, values: object, length: int) -> Floats:
    """`length` probabilities that sum to 1."""
    shares = vector(name, values, low=0)
    if shares.size != length:
        raise ValueError(f"{name} must have {length} entries, got {shares.size}")
    total = float(shares.sum())
    if abs(total - 1) > 1e-8:
        raise ValueError(f"{name} must sum to 1, got a sum of {total:.10g}")
    return shares / total


def warm_up(value: object) -> float:
    """The share of a run that its estimates ignore."""
    if not 0 <= (number := real("warm_up", value)) < 1:
        raise ValueError(f"warm_up is a share of the run, from 0 to below 1, got {value}")
    return number


def level(value: object) -> float:
    """A confidence level."""
    if not 0 < (number := real("level", value)) < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95, got {value}")
    return number


def list_of(name: str, values: object, kind: type[T]) -> tuple[T, ...]:
    """One or more objects of the given kind."""
    if not isinstance(values, Sequence) or not all(isinstance(v, kind) for v in values):
        raise TypeError(f"{name} must be a list of qt.{kind.__name__}, got {reprlib.repr(values)}")
    if not values:
        raise ValueError(f"{name} must not be empty: give at least one")
    return tuple(values)


def times(name: str, values: ArrayLike) -> Floats:
    """Times in increasing order; ties are allowed."""
    instants = vector(name, values)
    for i in np.flatnonzero(np.diff(instants) < 0)[:1]:
        raise ValueError(
            f"{name} must be times in increasing order, but {name}[{i + 1}] = {instants[i + 1]:g} "
            f"follows {instants[i]:g}; sort them, or add them up if they are intervals"
        )
    return instants


def series(name: str, values: object, low: float = -inf, *, finite: bool = True) -> Floats:
    """Enough numbers to show a spread."""
    numbers = array(name, values, low, finite=finite)
    if numbers.ndim != 1 or numbers.size < 2:
        raise ValueError(
            f"{name} must be a flat list of two or more numbers, got shape {numbers.shape}"
        )
    return numbers


def choice(name: str, value: T, choices: tuple[object, ...]) -> T:
    """One of a few named options."""
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")
    return value


def square_matrix(name: str, matrix: Any, row_sum: int) -> Any:
    """A transition matrix (rows sum to 1) or generator (to 0), dense or sparse."""
    if sparse := scipy.sparse.issparse(matrix):
        matrix = scipy.sparse.csr_array(matrix, dtype=float, copy=True)
        array(name, matrix.data, finite=True)
    else:
        matrix = array(name, matrix, finite=True)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise ValueError(f"{name} must be a square matrix, got shape {matrix.shape}")
    size = matrix.shape[0]
    if sparse:
        matrix.sum_duplicates()
        rows, columns = np.repeat(np.arange(size), np.diff(matrix.indptr)), matrix.indices
    else:
        rows, columns = matrix.nonzero()
    entries = matrix.data if sparse else matrix[rows, columns]
    for k in np.flatnonzero((entries < 0) & ((rows != columns) | bool(row_sum)))[:1]:
        raise ValueError(f"{name}[{rows[k]}, {columns[k]}] must not be negative, got {entries[k]}")
    sums, scales = (np.bincount(rows, x, size) for x in (entries, np.abs(entries)))
    for i in np.flatnonzero(np.abs(sums - row_sum) > 1e-8 * scales)[:1]:
        raise ValueError(f"each row of {name} must sum to {row_sum}, but row {i} gives {sums[i]:g}")
    return matrix


def function(name: str, value: object, of: str) -> None:
    """Refuse anything that cannot be called; `of` says what it would be given."""
    if not callable(value):
        raise TypeError(f"{name} must be a function of {of}, got {reprlib.repr(value)}")


def generator(rng: Seed) -> np.random.Generator:
    """A random generator from a seed, or the generator that was passed in."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        message = f"rng must be a seed (a whole number >= 0) or a numpy Generator, got {rng!r}"
        raise type(error)(message) from None


def spawn_seeds(rng: Seed, count: int) -> list[np.random.SeedSequence]:
    """Seeds for independent streams. A generator that is passed in moves on, as after any draw."""
    entropy = generator(rng).integers(2**63, size=2)
    return np.random.SeedSequence(entropy.tolist()).spawn(count)


def stable(utilisation: ArrayLike) -> None:
    """Refuse a steady state unless the servers can keep up."""
    if not (highest := np.asarray(utilisation).max(initial=0)) < _FULL:
        raise UnstableError(
            f"no steady state: the utilisation is {highest:.10g}, and it must be below 1"
        )


def size(what: str, amount: float, limit: float, remedy: str = "") -> None:
    """Refuse a task that is too large, and say by how much."""
    if not amount <= limit:
        raise too_large(what, limit, remedy, amount)


def too_large(what: str, limit: float, remedy: str = "", amount: float | None = None) -> ValueError:
    """The refusal itself, for a task that reaches its limit before its `amount` is known."""
    got, most = (f"{x:,.0f}" if 1 <= x < 1e10 else f"{x:.3g}" for x in (amount or 0, limit))
    size = "is too large" if amount is None else f"is {got}"
    return TooLargeError(f"{what} {size}, and the limit is {most}{remedy and '; '}{remedy}")


def keywords(function: Function) -> Function:
    """Make a method that takes only keywords say what to write when it is called otherwise."""

    @wraps(function)
    def checked(self: object, *values: object, **given: object) -> object:
        try:
            return function(self, *values, **given)
        except TypeError:
            names = list(inspect.signature(function).parameters)[1:]
            if not values and given.keys() <= set(names):
                raise
            call = f"{type(self).__name__}.{function.__name__}".removesuffix(".__init__")
            if not values:
                unknown = ", ".join(name for name in given if name not in names)
                advice = f"has no argument {unknown}; it takes {', '.join(names)}"
            else:
                pairs = zip((name for name in names if name not in given), values, strict=False)
                guess = ", ".join(f"{name}={reprlib.repr(value)}" for name, value in pairs)
                advice = f"takes its arguments by name ({', '.join(names)}), as in {call}({guess})"
            raise TypeError(f"{call} {advice}") from None

    return cast(Function, checked)


def unwrap(result: np.ndarray[Any, Any]) -> Values:
    """A plain number in place of an array with no dimensions."""
    return result.item() if result.ndim == 0 else result
