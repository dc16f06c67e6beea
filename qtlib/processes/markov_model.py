"""A Markov process written as the operations that are under way in each state."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from math import inf
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from qtlib import _checks as check
from qtlib._model import immutable
from qtlib._types import Floats, Sparse
from qtlib.laws.base import Law
from qtlib.numerics.elimination import LEAK, communicating_classes, long_run, mean_times
from qtlib.numerics.uniformisation import evolve
from qtlib.processes._states import Discovered, Operations, discover, law_of, moves

MAX_STATES = 1_000_000
_FEW_STATES = 500  # up to here, squaring the matrix reaches any time at once
_FIRST_TICKS = 2000


@immutable
class MarkovModel(Discovered):
    """A system whose operations all take exponential times.

    Parameters
    ----------
    start : hashable
        The state at time 0: a number, a string, a tuple, ...
    operations : function of the state
        Returns or yields a pair (rate, outcome) for each operation under way, waiting for an
        arrival included. The outcome is the next state, or a dict of states and probabilities.

    Notes
    -----
    Gnedenko and Kovalenko, section 1.6. The states are those that can be reached from `start`,
    a million at most. Arrays of results follow the order of `states`. To simulate, hand the
    model to `markov_path`.

    Examples
    --------
    >>> import qtlib as qt
    >>> def operations(n):
    ...     if n < 2:
    ...         yield 1, n + 1
    ...     yield n, n - 1
    >>> lines = qt.MarkovModel(start=0, operations=operations)
    >>> lines.states, lines.probabilities().round(6)
    ((0, 1, 2), array([0.4, 0.4, 0.2]))
    >>> round(lines.mean_time_to(lambda n: n == 2), 6)
    3.0
    """

    start: Any
    operations: Operations

    def __post_init__(self) -> None:
        check.function("operations", self.operations, of="the state")
        _ = self._space  # follows the rules now, while the variables they read are unchanged

    def __repr__(self) -> str:
        return f"<MarkovModel on {len(self.states):,} states>"

    def generator(self) -> Sparse:
        """The sparse matrix of transition rates, with rows that sum to zero."""
        return self._generator.copy()

    def probabilities(self, t: ArrayLike = inf) -> Floats:
        """The probability of each state at time `t`, by default in the long run.

        Several times give one row each.
        """
        times = check.array("t", t, low=0)
        distinct, which = np.unique(times, return_inverse=True)
        rows = np.empty((distinct.size, len(self.states)))
        now, law = 0.0, self._at_start
        for row, time in zip(rows, distinct, strict=True):
            law = self._limit if time == inf else self._advance(law, time - now)[0]
            row[:], now = law, time
        return rows[which.ravel()].reshape(*times.shape, len(self.states))

    def law(self, f: Callable[[Any], float] | None = None, t: float = inf) -> Law:
        """The distribution of `f(state)`, or of the state, at time `t` or in the long run."""
        return law_of(f, self.states, self.probabilities(check.real("t", t)))

    def occupation(self, until: float) -> Floats:
        """The mean time spent in each state between 0 and `until`."""
        return self._advance(self._at_start, check.non_negative("until", until), integrate=True)[1]

    def long_stays(self, until: float, longer_than: float = 0) -> Floats:
        """The mean number of stays in each state that outlast `longer_than` by time `until`."""
        until = check.non_negative("until", until)
        length = check.non_negative("longer_than", longer_than)
        if length >= until:
            return np.zeros(len(self.states))
        begun = self._at_start + self.occupation(until - length) @ self._rates
        return begun * np.exp(-length * self._rates.sum(axis=1))  # type: ignore[no-any-return]

    def mean_time_to(self, target: Callable[[Any], bool]) -> float:
        """The mean time until `target(state)` first holds; `inf` if that may never happen."""
        check.function("target", target, of="the state")
        outside = np.array([not target(state) for state in self.states])
        if not outside[0]:
            return 0.0
        stopped = scipy.sparse.csr_array(scipy.sparse.diags_array(1.0 * outside) @ self._rates)
        reached = scipy.sparse.csgraph.breadth_first_order(stopped, 0, return_predecessors=False)
        before = reached[outside[reached]]
        if communicating_classes(stopped)[1][before].any():
            return inf
        exits = (stopped @ ~outside)[before]
        times = mean_times(stopped[before][:, before], exits, self._at_start[None, before])[0]
        if times @ exits < 1 - 1e-9:
            fastest = stopped.sum(axis=1).max()
            raise check.too_large("the mean time", 1e-9 / LEAK / fastest)
        return float(times.sum())

    @cached_property
    def _space(self) -> tuple[dict[Any, int], list[Sparse]]:
        return discover(self.start, [partial(moves, "operations", self.operations)], MAX_STATES)

    @cached_property
    def _rates(self) -> Sparse:
        """An operation that leaves the state as it was is no jump."""
        rates = self._space[1][0]
        return scipy.sparse.csr_array(rates - scipy.sparse.diags_array(rates.diagonal()))

    @cached_property
    def _generator(self) -> Sparse:
        exits = scipy.sparse.diags_array(self._rates.sum(axis=1))
        return scipy.sparse.csr_array(self._rates - exits)

    @property
    def _at_start(self) -> Floats:
        return np.eye(1, len(self.states))[0]  # type: ignore[no-any-return]

    @cached_property
    def _limit(self) -> Floats:
        return long_run(self._rates)

    def _advance(self, law: Floats, span: float, integrate: bool = False) -> tuple[Floats, Floats]:
        """The law after `span`, and if asked its integral over that time.

        A large model goes in ever longer legs, and stops early once it has settled.
        """
        generator, total = self._generator, np.zeros(law.size)
        fastest = -generator.diagonal().min()
        leg = _FIRST_TICKS / fastest if law.size > _FEW_STATES else inf
        while span > 0:
            leg = min(leg, span)
            if integrate:
                total += leg * evolve(generator, law, leg, average=True)
            law, span = evolve(generator, law, leg), span - leg
            if span > 0 and np.allclose(law, self._limit, rtol=1e-9, atol=1e-25):
                return self._limit, total + span * self._limit
            # After a few legs, all the rest: that is either done or refused at once.
            leg = 2 * leg if leg * fastest < 6 * _FIRST_TICKS else inf
        return law, total

    def _figures(self) -> Iterator[tuple[str, float]]:
        yield "states", len(self.states)
        yield "possible jumps", self._rates.nnz
        yield "largest rate of leaving a state", float(self._rates.sum(axis=1).max())
