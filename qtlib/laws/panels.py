"""Panels on which a law's tail is smooth, for integrals that involve it."""

from functools import lru_cache, partial
from math import inf, log2

import numpy as np
from numpy.typing import ArrayLike

from qtlib._types import Floats
from qtlib.laws.base import Law, typical_size
from qtlib.numerics.adaptive import Panels, resolve

_NEGLIGIBLE = 1e-40
_MANY = 1000
_DWARFED = 1e5


@lru_cache(maxsize=64)
def smooth_edges(law: Law) -> Floats:
    """Edges from 0 to where the integral of the tail no longer matters, for a law on [0, inf)."""
    marks = np.union1d(law._landmarks, 0)
    if marks.size == 1:
        return marks
    scale = typical_size(law)
    far = [marks[-1]]
    endless = law.mean() == inf  # then the integral always matters, and the tail itself decides
    while far[-1] < 1e290 and law.sf(far[-1]) > (
        1e-25 if endless else _NEGLIGIBLE * scale / far[-1]
    ):
        far.extend(far[-1] * 2.0 ** np.arange(1, 9))
    marks = np.union1d(marks, far)
    marks = np.union1d(marks, doubling_marks(law, marks))
    return resolve_tail(law, marks, _NEGLIGIBLE * scale).mirrored_edges


def doubling_marks(law: Law, marks: Floats) -> Floats:
    """Points that double among the `marks`, if the area under the tail dwarfs a typical value.

    `resolve_tail` judges a panel beside all the area beyond it, which would then excuse anything.
    """
    tails = law.sf(marks)
    size = marks[np.argmax(tails <= tails[0] / 2)]
    if not 0 < _DWARFED * size < (marks * tails).max():
        return np.zeros(0)
    more = law.support()[0] + 2.0 ** np.arange(log2(size) - 30, log2(marks[-1]))
    return more[more < marks[-1]]  # type: ignore[no-any-return]


def resolve_tail(law: Law, marks: Floats, floor: float, hints: ArrayLike = ()) -> Panels:
    """Panels of P(X > -x), between the `marks` and `hints` mirrored.

    They run from the far end inwards, so that each piece of the tail is accurate for its own size.
    """
    solve = partial(
        resolve, lambda x: law.sf(-x), -marks[::-1], np.negative(hints), law._noise, floor
    )
    panels = solve(most_new=2 * _MANY)
    if panels.edges.size > marks.size + _MANY:  # chasing noise: some scipy tails are 1 - cdf
        panels = solve(noise=2e-15)
    return panels
