"""Argument checks. Each returns the cleaned value, or raises an error that names the argument."""

import reprlib
from math import inf, isfinite
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from qtlib._errors import UnstableError
from qtlib._types import Floats, Seed, Values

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
    if number > maximum:
        raise ValueError(f"{name} is limited to {maximum:,.0f}, got {number:,.0f}")
    return int(number)


def count_or_inf(name: str, value: object, minimum: int = 0) -> float:
    """A whole number, or infinity for "no limit"."""
    return inf if real(name, value) == inf else count(name, value, minimum)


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
        raise TypeError(f"{name} must be real numbers, got {reprlib.repr(values)}") from None
    if np.isnan(numbers).any():
        raise ValueError(f"{name} must be numbers, got nan")
    if finite and np.isinf(numbers).any():
        raise ValueError(f"{name} must be finite, got {numbers[np.isinf(numbers)][0]}")
    outside = (numbers < low) | (numbers > high)
    if outside.any():
        allowed = f">= {low:g}" if high == inf else f"between {low:g} and {high:g}"
        raise ValueError(f"{name} must be {allowed}, got {numbers[outside][0]}")
    return numbers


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


def square_matrix(name: str, matrix: Any, row_sum: int) -> Any:
    """A transition matrix (rows sum to 1) or generator (to 0), dense or sparse."""
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(matrix, dtype=float)
        array(name, matrix.data, finite=True)
    else:
        matrix = array(name, matrix, finite=True)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise ValueError(f"{name} must be a square matrix, got shape {matrix.shape}")
    for i, j in zip(*(matrix < 0).nonzero(), strict=True):
        if row_sum or i != j:
            raise ValueError(f"{name}[{i}, {j}] must not be negative, got {matrix[i, j]}")
    sums = matrix.sum(axis=1)
    for i in np.flatnonzero(np.abs(sums - row_sum) > 1e-8 * abs(matrix).sum(axis=1))[:1]:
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


def stable(utilisation: float) -> None:
    """Refuse a steady state unless the servers can keep up."""
    if not utilisation < _FULL:
        raise UnstableError(
            f"no steady state: the utilisation is {utilisation:.10g}, and it must be below 1"
        )


def unwrap(result: np.ndarray[Any, Any]) -> Values:
    """A plain number in place of an array with no dimensions."""
    return result.item() if result.ndim == 0 else result
