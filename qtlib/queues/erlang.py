"""Erlang's two formulas: the chance of being lost, and the chance of having to wait."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincc, roots_laguerre

from qtlib import _checks as check
from qtlib._types import Floats, Values
from qtlib.numerics.poisson import poisson_pmf

_NODES, _WEIGHTS = roots_laguerre(48)


def erlang_b(servers: ArrayLike, load: ArrayLike) -> Values:
    """The share of arrivals lost when there is no room to wait, for any service law.

    Parameters
    ----------
    servers : number or array
        Zero or more; fractions interpolate smoothly between whole numbers.
    load : number or array
        In erlangs: the arrival rate times the mean service time.

    Notes
    -----
    Gnedenko and Kovalenko, section 1.4.1. B is a Poisson probability over a Poisson cdf. In
    overload both underflow, and 1/B is found as the integral of exp(-t) (1 + t/load)^servers.

    Examples
    --------
    >>> import qtlib as qt
    >>> qt.erlang_b(servers=[1, 2], load=1).round(4)
    array([0.5, 0.2])
    """
    return check.unwrap(_loss(*_checked(servers, load)))


def erlang_c(servers: ArrayLike, load: ArrayLike) -> Values:
    """The share of arrivals who wait in an M/M/c queue; arguments as for `erlang_b`.

    Raises `UnstableError` unless every load is below its number of servers.

    Examples
    --------
    >>> import qtlib as qt
    >>> round(qt.erlang_c(servers=5, load=4), 4)
    0.5541
    """
    c, a = _checked(servers, load)
    if (c == 0).any():
        raise ValueError("servers must be > 0, got 0")
    check.stable((a / c).max(initial=0))
    loss = _loss(c, a)
    return check.unwrap(np.asarray(c * loss / (c - a + a * loss)))


def _checked(servers: ArrayLike, load: ArrayLike) -> tuple[Floats, Floats]:
    c = check.array("servers", servers, low=0, finite=True)
    a = check.array("load", load, low=0, finite=True)
    try:
        c, a = np.broadcast_arrays(c, a)
    except ValueError:
        raise ValueError(f"servers has shape {c.shape} but load has shape {a.shape}") from None
    return c, a


def _loss(servers: Floats, load: Floats) -> Floats:
    loss = np.empty(servers.shape)
    overloaded = load > servers + 4 * np.sqrt(servers) + 4
    c, a = servers[~overloaded], load[~overloaded]
    loss[~overloaded] = poisson_pmf(c, a) / gammaincc(c + 1, a)
    c, a = servers[overloaded], load[overloaded]
    x = _NODES[:, None] / (a - c)
    loss[overloaded] = (a - c) / a / (_WEIGHTS @ np.exp(c * (np.log1p(x) - x)))
    return np.where(servers == 0, 1.0, np.minimum(loss, 1))
