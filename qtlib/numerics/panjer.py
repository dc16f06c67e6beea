"""The total of a Poisson number of batches, by Panjer's recursion.

If r_j is the mean number of batches of size j, then p_0 = exp(-Σ r_j) and

    k p_k = Σ_j j r_j p_(k-j).

H. H. Panjer, "Recursive evaluation of a family of compound distributions", ASTIN Bulletin 12, 1981.
"""

from math import exp, expm1, log
from typing import Any

import numpy as np

from qtlib import _checks as check
from qtlib._types import Floats
from qtlib.numerics.tolerances import MAX_OPERATIONS

_BIG = 2.0**500
_STEP_OVERHEAD = 5000


def compound_poisson(rates: Floats, larger: float, size: int) -> tuple[Floats, float]:
    """The probabilities of the totals 0, ..., `size` - 1, and that of any greater total.

    `rates[j - 1]` is the mean number of batches of j, for j below `size`, and `larger` that of
    all bigger batches. Every term is positive, so nothing cancels.
    """
    rates = np.trim_zeros(np.where(rates > 1e-300, rates, 0.0), "b")
    weights = rates * np.arange(1, rates.size + 1)
    masses = _recurse(weights, float(rates.sum()), size)
    beyond = 1 - masses.sum()
    if beyond < 0.01:  # too small to get by subtraction: run on until the rest cannot matter
        while True:
            masses = _recurse(weights, float(rates.sum()), 2 * masses.size)
            beyond = masses[size:].sum()
            if _bound_on_rest(weights, masses) <= 1e-12 * (beyond + larger) + 1e-300:
                break
    return masses[:size] * exp(-larger), float(beyond * exp(-larger) - expm1(-larger))


def log_totals(sizes: Any, log_terms: Floats, batches: float, most: int) -> Floats:
    """log(p_k / p_0) for k up to `most`, where r_j is `batches` times exp(`log_terms`) / j.

    `sizes` lists the j in order. This is slower, but it reaches a tail that underflows.
    """
    logs = np.append(0.0, np.full(most, -np.inf))
    for k in range(1, most + 1):
        fit = np.searchsorted(sizes, k, "right")
        terms = log_terms[:fit] + logs[k - sizes[:fit]]
        if (top := terms.max(initial=-np.inf)) > -np.inf:  # scipy's logsumexp is slow in a loop
            logs[k] = top + np.log(np.exp(terms - top).sum() * batches / k)
    return logs


def _recurse(weights: Floats, batches: float, size: int) -> Floats:
    width = weights.size
    work = size * (width + _STEP_OVERHEAD)
    check.size(
        f"the work of a compound Poisson distribution with {size:,} totals", work, MAX_OPERATIONS
    )
    # The true start, exp(-batches), is 0 in floats beyond 745: start at 1 and keep the scale.
    scaled, backwards = np.zeros(width + size), weights[::-1].copy()
    scaled[width], rescalings, live = 1.0, 0, width
    for k in range(1, size):
        scaled[width + k] = term = backwards.dot(scaled[k : width + k]) / k
        if term > _BIG:
            scaled[live : width + k + 1] /= _BIG
            live += int(np.argmax(scaled[live : width + k + 1] > 0))
            rescalings += 1
    with np.errstate(divide="ignore"):
        return np.exp(np.log(scaled[width:]) + (rescalings * log(_BIG) - batches))


def _bound_on_rest(weights: Floats, masses: Floats) -> float:
    """Summing the recursion over all later k bounds their mass by the latest terms."""
    spare = masses.size - weights.sum()
    latest = np.cumsum(masses[::-1][: weights.size])
    return float(weights @ latest / spare) if spare > 0 else 1.0
