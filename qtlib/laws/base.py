"""What every law can do, and how it does it when it knows no closed form."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from math import comb, inf, sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qtlib import _checks as check
from qtlib._types import Floats, Seed, Size, Values
from qtlib._value import Value
from qtlib.numerics.bisection import first_true
from qtlib.numerics.lattice import tail_sums
from qtlib.numerics.quadrature import integrate_panels

# Tail probabilities at which integrals are cut into panels.
_LEVELS = np.array([1e-15, 1e-10, 1e-6, 1e-3, 0.03, 0.2, 0.5])


class Law(Value, ABC):
    """The probability law of a real random variable X.

    Every random quantity that qtlib takes or returns is a `Law`. Methods that take a number
    also take an array. A subclass gives `support`, `_cdf` and `_sf`, and `atoms` if it has any;
    those hooks see flat arrays of points inside the support.

    Examples
    --------
    >>> import qtlib as qt
    >>> wait = qt.MMc(arrival_rate=1, service_rate=2).wait
    >>> wait.pmf(0), wait.mean()
    (0.5, 0.5)
    >>> wait.sf([0, 1, 2]).round(4)
    array([0.5   , 0.1839, 0.0677])

    Multiply by a number to change the unit, and add one to shift every value:

    >>> (wait * 60 + 2).mean()
    32.0
    """

    # The relative noise in `sf`. A law that is computed on a grid has more.
    _noise = 1e-13

    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The smallest and largest possible values."""

    def atoms(self) -> tuple[Floats, Floats]:
        """The values that have positive probability, in order, and those probabilities."""
        return np.zeros(0), np.zeros(0)

    def cdf(self, x: ArrayLike) -> Values:
        """P(X <= x), with any atom at x included."""
        return self._on_support(self._cdf, x, below=0.0, above=1.0)

    def sf(self, x: ArrayLike) -> Values:
        """P(X > x), computed as a tail, so that it is accurate when tiny."""
        return self._on_support(self._sf, x, below=1.0, above=0.0)

    def pmf(self, k: ArrayLike) -> Values:
        """P(X = k): the probability of a count, or the size of an atom."""
        return _where_finite(self._pmf, check.array("k", k), *self.support())

    def pdf(self, x: ArrayLike) -> Values:
        """The density of the part of the law that is not in atoms."""
        return _where_finite(self._pdf, check.array("x", x), *self.support())

    def ppf(self, q: ArrayLike) -> Values:
        """The q-quantile: the smallest possible x with P(X <= x) >= q."""
        return _invert(self._ppf, q, *self.support())

    def isf(self, q: ArrayLike) -> Values:
        """The smallest possible x with P(X > x) <= q: `ppf(1 - q)`, accurate for tiny q."""
        return _invert(self._isf, q, *reversed(self.support()))

    def rvs(self, size: Size = None, rng: Seed = None) -> Values:
        """Independent draws; `rng` is a seed or a numpy Generator."""
        lengths = () if size is None else size if isinstance(size, tuple) else (size,)
        shape = tuple(check.count("size", length) for length in lengths)
        draws = self._rvs(int(np.prod(shape)), check.generator(rng))
        return check.unwrap(draws.reshape(shape))

    def mean(self) -> float:
        """E X, which may be `inf`."""
        return float(self.expect(lambda x: x))

    def var(self) -> float:
        """The variance, which may be `inf`."""
        mean = self.mean()
        return inf if mean == inf else float(self.expect(lambda x: (x - mean) ** 2))

    def std(self) -> float:
        """The standard deviation."""
        return sqrt(self.var())

    def moment(self, order: int) -> float:
        """E X^order, which may be `inf`."""
        order = check.count("order", order)
        if order <= 1:
            return self.mean() if order else 1.0
        return self.var() + self.mean() ** 2 if order == 2 else self._higher_moment(order)

    def expect(self, f: Callable[[Floats], Any]) -> Values:
        """E f(X), for a function that takes arrays and is smooth between the atoms.

        It integrates over quantiles, where a singular density or a long tail does no harm.
        """
        values, masses = self.atoms()
        total = 0.0
        for quantile, steps in (
            (self._ppf, np.append(self.cdf(values), self.cdf(values) - masses)),
            (self._isf, np.append(self.sf(values), self.sf(values) + masses)),
        ):
            edges = np.union1d(np.append(_LEVELS, 0), steps[(steps > 0) & (steps < 0.5)])
            total += integrate_panels(lambda q, x=quantile: f(x(q)), edges).sum()  # type: ignore[misc]
        return check.unwrap(np.asarray(total))

    def laplace(self, s: ArrayLike) -> Values:
        """The Laplace-Stieltjes transform E exp(-sX), for real or complex s with Re s >= 0."""
        check.array("the real part of s", np.real(s), low=0, finite=True)
        points = np.asarray(s) * 1.0
        return check.unwrap(self._laplace(points.ravel()).reshape(points.shape))

    def excess(self, x: ArrayLike) -> Values:
        """E max(X - x, 0), the integral of the tail from x upwards."""
        points = check.array("x", x, finite=True)
        if self.mean() == inf:
            return check.unwrap(np.full(points.shape, inf))
        edges = np.union1d(points, np.append(self._landmarks, self.support()[1]))
        edges = edges[edges >= points.min(initial=inf)]
        beyond = tail_sums(np.append(0, integrate_panels(self.sf, edges)))
        return check.unwrap(beyond[np.searchsorted(edges, points)])

    def limited_mean(self, x: ArrayLike) -> Values:
        """E min(X, x) for X >= 0, the integral of the tail from 0 to x."""
        points = check.array("x", x, low=0, finite=True)
        check.non_negative("the law's smallest value", self.support()[0])
        edges = np.union1d(points, np.append(self._landmarks, 0))
        edges = edges[edges <= points.max(initial=0)]
        before = np.append(0, np.cumsum(integrate_panels(self.sf, edges)))
        return check.unwrap(before[np.searchsorted(edges, points)])

    def __add__(self, shift: float) -> "Law":
        return self._affine(1.0, check.finite("what is added to a distribution", shift))

    def __sub__(self, shift: float) -> "Law":
        return self + -check.finite("what is taken from a distribution", shift)

    def __mul__(self, scale: float) -> "Law":
        return self._affine(check.positive("the factor that scales a distribution", scale), 0.0)

    def __truediv__(self, divisor: float) -> "Law":
        return self * (1 / check.positive("the divisor of a distribution", divisor))

    __radd__, __rmul__ = __add__, __mul__
    __array_ufunc__ = None  # so that a numpy number on the left defers to these

    def _affine(self, scale: float, shift: float) -> "Law":
        """The distribution of scale X + shift. A family that contains it overrides this."""
        from qtlib.laws.affine import Affine  # itself a Law, so it cannot be imported above

        return self if (scale, shift) == (1, 0) else Affine(self, scale, shift)

    def __repr__(self) -> str:
        return f"<law with mean {self.mean():.6g} and standard deviation {self.std():.6g}>"

    @abstractmethod
    def _cdf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _sf(self, x: Floats) -> Floats: ...

    def _pmf(self, k: Floats) -> Floats:
        values, masses = self.atoms()
        index = np.searchsorted(values, k)
        return np.where(np.append(values, inf)[index] == k, np.append(masses, 0)[index], 0.0)

    def _pdf(self, x: Floats) -> Floats:
        raise NotImplementedError("this law has no formula for its density; use cdf or sf")

    def _ppf(self, q: Floats) -> Floats:
        x, upper = np.empty_like(q), q > 0.5
        x[upper] = self._isf(1 - q[upper])
        lower = q[~upper]
        x[~upper] = first_true(lambda x: self.cdf(x) >= lower, *self.support(), lower.size)
        return x

    def _isf(self, q: Floats) -> Floats:
        return first_true(lambda x: self.sf(x) <= q, *self.support(), q.size)

    def _rvs(self, size: int, rng: np.random.Generator) -> Any:
        return self.ppf(rng.random(size))

    def _higher_moment(self, order: int) -> float:
        return inf if self.var() == inf else float(self.expect(lambda x: x**order))

    def _laplace(self, s: Any) -> Any:
        return np.array([self.expect(lambda x, s=point: np.exp(-s * x)) for point in s])  # type: ignore[misc]

    @cached_property
    def _landmarks(self) -> Floats:
        """Points between which the cdf is smooth and changes on a single scale."""
        points = [self.support(), self.atoms()[0], self.ppf(_LEVELS), self.isf(_LEVELS)]
        merged = np.unique(np.concatenate(points))
        return merged[np.isfinite(merged)]  # type: ignore[no-any-return]

    def _on_support(
        self, hook: Callable[[Floats], Floats], x: ArrayLike, below: float, above: float
    ) -> Values:
        points = check.array("x", x)
        low, high = self.support()
        result = np.where(points >= high, above, below)
        inside = (points >= low) & (points < high) & (points > -inf)
        if inside.any():
            with np.errstate(over="ignore"):
                result[inside] = np.clip(hook(points[inside]), 0, 1)
        return check.unwrap(result)


def chance_between(law: Any, low: Any, high: Any) -> Any:
    """P(low < X <= high), from whichever end of the law cancels less."""
    below, above = law.cdf(high), law.sf(low)
    return np.maximum(np.where(below < above, below - law.cdf(low), above - law.sf(high)), 0)


def typical_size(law: Law) -> float:
    """The median of a duration, given that it is not 0: a scale even where there is no mean."""
    return float(law.isf(law.sf(0) / 2))


def _where_finite(hook: Callable[[Floats], Floats], x: Floats, low: float, high: float) -> Values:
    result = np.zeros(x.shape)
    inside = (x >= low) & (x <= high) & np.isfinite(x)
    if inside.any():
        result[inside] = hook(x[inside])
    return check.unwrap(result)


def _invert(hook: Callable[[Floats], Floats], q: ArrayLike, at_0: float, at_1: float) -> Values:
    levels = check.array("q", q, 0, 1)
    result = np.where(levels == 0, float(at_0), float(at_1))
    inside = (levels > 0) & (levels < 1)
    if inside.any():
        result[inside] = hook(levels[inside])
    return check.unwrap(result)


class FromMoments(Law):
    """A law whose `_higher_moment` serves for every order."""

    def mean(self) -> float:
        return self._higher_moment(1)

    def var(self) -> float:
        second = self._higher_moment(2)
        return inf if second == inf else max(second - self.mean() ** 2, 0.0)


def moment_of_sum(first: Any, second: Any, order: int) -> Any:
    """E (X + Y)^order for independent X and Y, from the lists of their moments from order 0."""
    return sum(comb(order, j) * first[j] * second[order - j] for j in range(order + 1))
