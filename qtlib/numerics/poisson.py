"""Poisson weights that keep their digits when the mean is in the millions."""

from functools import cache
from math import ceil, floor, sqrt

import numpy as np
import scipy
from numpy.typing import ArrayLike

from qtlib import _checks as check
from qtlib._types import Floats

_MAX_TERMS = 2e7
_laguerre = cache(np.polynomial.laguerre.laggauss)


def log_poisson(k: ArrayLike, mean: ArrayLike) -> Floats:
    """log(mean^k e^-mean / k!) for any real k >= 0."""
    k, mean = np.asarray(k, dtype=float), np.asarray(mean, dtype=float)
    direct = scipy.special.xlogy(k, mean) - mean - scipy.special.gammaln(k + 1)
    if k.max(initial=0) < 100:
        return np.asarray(direct)
    # For large k those three terms nearly cancel; Stirling's series cancels them on paper.
    big = np.maximum(k, 100.0)
    stirling = np.log(2 * np.pi * big) / 2 + (1 / 12 - (1 / 360) / big / big) / big
    expanded = scipy.special.xlog1py(big, (mean - big) / big) - (mean - big) - stirling
    return np.asarray(np.where((k >= 100) & (mean >= k / 2), expanded, direct))


def poisson_pmf(k: ArrayLike, mean: ArrayLike) -> Floats:
    """mean^k e^-mean / k!. scipy's subtracts large logarithms, and costs more for each call."""
    return np.exp(log_poisson(k, mean))


def poisson_range(mean: float, decades: float) -> tuple[int, int]:
    """First and last count outside which each Poisson tail is below 10^-decades (Bernstein)."""
    level = decades * np.log(10)
    spread = sqrt(2 * level * mean)
    return max(0, floor(mean - spread)), ceil(mean + spread + 2 * level / 3)


def poisson_window(mean: float, decades: float) -> tuple[Floats, Floats]:
    """The counts within `poisson_range`, and their probabilities."""
    first, last = poisson_range(mean, decades)
    check.size(f"the number of Poisson terms about a mean of {mean:.3g}", last - first, _MAX_TERMS)
    counts = np.arange(first, last + 1.0)
    return counts, poisson_pmf(counts, mean)


def poisson_pmf_over_cdf(k: Floats, mean: Floats) -> Floats:
    """P(N = k) / P(N <= k), for any real k >= 0 and arrays of one shape.

    Far below the mean both underflow. There the reciprocal is found as the integral of
    exp(-t) (1 + t / mean)^k over t > 0, by the Gauss-Laguerre rule.
    """
    ratio, far = np.empty(k.shape), mean > k + 4 * np.sqrt(k) + 4
    ratio[~far] = poisson_pmf(k[~far], mean[~far]) / scipy.special.gammaincc(
        k[~far] + 1, mean[~far]
    )
    (nodes, weights), c, a = _laguerre(48), k[far], mean[far]
    x = nodes[:, None] / (a - c)
    ratio[far] = (a - c) / a / (weights @ np.exp(c * (np.log1p(x) - x)))
    return np.where(k == 0, 1.0, np.minimum(ratio, 1))
