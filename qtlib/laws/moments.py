"""Laws that know their moments, and the moments of a sum."""

from math import comb, inf
from typing import Any

from qtlib.laws.base import Law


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
