"""What a Markov process does during an independent time X with any distribution.

By uniformisation, E exp(QX) = Σ_n P(n ticks during X) P^n. Gnedenko and Kovalenko, section 4.4.1.
"""

from typing import Any

import numpy as np
import scipy

from qtlib import _checks as check
from qtlib._types import Floats
from qtlib.laws.base import Law
from qtlib.laws.derived import Equilibrium
from qtlib.laws.mixed_poisson import MixedPoisson
from qtlib.laws.tabulated import tabulated

_TICKS_AT_ONCE = 128
_MAX_TICKS = 200_000


def during(rates: Any, exits: Floats, starts: Floats, law: Law) -> tuple[Floats, Floats]:
    """For each row of `starts`: the law of the state when X ends, and the mean times before.

    The process moves at the `rates` between states, and is lost at the rates `exits`. It is
    watched at the ticks of a fast Poisson clock, so every term is positive, and the generator
    may be singular or defective.
    """
    totals = rates.sum(axis=1) + exits
    mean = law.mean()
    if not totals.any() or not mean:
        return starts, mean * starts
    clock_rate = 1.05 * float(totals.max())  # a little slack, so that the powers converge
    forward = scipy.sparse.csr_array(
        rates.T / clock_rate + scipy.sparse.diags_array(1 - totals / clock_rate)
    )
    ticks = MixedPoisson(tabulated(law), clock_rate)
    ticks_so_far = MixedPoisson(Equilibrium(law), clock_rate)  # at a random instant of X
    columns = starts.T
    at_end, on_average = np.zeros((2, *columns.shape))
    for first in range(0, _MAX_TICKS, _TICKS_AT_ONCE):
        counts, before = np.arange(first, first + _TICKS_AT_ONCE), columns
        for last, passing in zip(ticks.pmf(counts), ticks.sf(counts), strict=True):
            at_end += last * columns
            on_average += passing / clock_rate / mean * columns
            columns = forward @ columns
        columns[columns < 1e-100] = 0
        rest = ticks_so_far.sf(counts[-1])
        if rest < 1e-30 or np.allclose(columns, before, rtol=1e-12, atol=1e-30):
            at_end += ticks.sf(counts[-1]) * columns
            return at_end.T, mean * (on_average + rest * columns).T
    what = f"the number of jumps at rate {totals.max():g} during the work {law!r}"
    raise check.too_large(what, _MAX_TICKS)
