"""Processes that forget their past at each jump, but may stay for a time with any law."""

import reprlib
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property, partial
from math import inf, lcm
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qtlib import _checks as check
from qtlib._model import Model, immutable
from qtlib._types import Floats
from qtlib.laws.adapter import LawLike, as_duration
from qtlib.laws.base import Law
from qtlib.laws.solved.decomposition import Decomposition
from qtlib.laws.solved.race import race
from qtlib.laws.tail import smooth_edges
from qtlib.numerics.elimination import long_run
from qtlib.numerics.piecewise import resolve
from qtlib.processes._markov_renewal import ENTRIES, PROBABILITIES, Transition, solve
from qtlib.processes.markov_chain import MarkovChain

_MAX_TRANSIENT_STATES = 200


@immutable
class SemiMarkov(Model):
    """A semi-Markov process on the states 0, 1, ..., which has just entered `start` at time 0.

    Parameters
    ----------
    stays : list
        ``stays[i][j]`` is the distribution of the stay in i before a jump to j, or None for never.
        With `transitions`, ``stays[i]`` may be the same for every j. If ``stays[i]`` is None,
        state i is never left.
    transitions : matrix, optional
        The embedded chain, which picks j before the stay is drawn. Without it the stays of a row
        are competing clocks: the shortest wins, and the lowest j wins a tie.
    start : int

    Notes
    -----
    Gnedenko and Kovalenko, section 3.1. To simulate, hand it to `semi_markov_path`.

    Examples
    --------
    >>> import qtlib as qt
    >>> up, down = qt.Erlang(2, mean=9), qt.Deterministic(1)
    >>> machine = qt.SemiMarkov(stays=[up, down], transitions=[[0, 1], [1, 0]])
    >>> machine.time_shares.round(6), machine.probabilities(5).round(4)
    (array([0.9, 0.1]), array([0.9103, 0.0897]))
    """

    stays: Sequence[LawLike | Sequence[LawLike | None] | None]
    transitions: Any = None
    start: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.stays, list | tuple) or not self.stays:
            raise TypeError(
                f"stays must be a list with an entry for each state, got {reprlib.repr(self.stays)}"
            )
        size = len(self.stays)
        if self.transitions is not None:
            self._store(transitions=MarkovChain(transitions=self.transitions).transitions)
            if len(self.transitions) != size:
                raise ValueError(
                    f"transitions has {len(self.transitions)} states but stays has {size}"
                )
        self._store(
            start=check.count("start", self.start, 0, size - 1),
            stays=tuple(self._checked_row(i, row) for i, row in enumerate(self.stays)),
        )

    def __repr__(self) -> str:
        return f"<SemiMarkov on {len(self.stays):,} states>"

    @cached_property
    def chain(self) -> MarkovChain:
        """The embedded chain of the states entered. A state that is never left leads to itself."""
        matrix = self._by_jump(lambda law: 1.0)
        totals = matrix.sum(axis=1)
        matrix += np.diag(totals == 0)
        return MarkovChain(transitions=matrix / matrix.sum(axis=1, keepdims=True))

    @property
    def mean_stays(self) -> Floats:
        """The mean time from entering each state until the next jump."""
        return np.array([mean for mean, _ in self._rows])

    def kernel(self, x: float) -> Floats:
        """Entry (i, j) is the chance that a stay in i lasts at most `x`, and is followed by j."""
        return self._by_jump(lambda law: law.cdf(check.real("x", x)))

    def kernel_transform(self, s: float) -> Floats:
        """The Laplace-Stieltjes transform of each entry of the kernel, for real `s` >= 0."""
        return self._by_jump(lambda law: law.laplace(check.non_negative("s", s)))

    @property
    def time_shares(self) -> Floats:
        """The long-run share of time in each state, averaged over where the chain may end up."""
        visits, shares = long_run(self.chain.transitions, self.start), np.zeros(len(self.stays))
        for members in self._classes_reached:
            endless = np.isinf(self.mean_stays[members])
            if endless.sum() > 1:
                raise ValueError(
                    f"states {members[endless].tolist()} all have infinite mean stays, "
                    "so their means do not decide how they share the time"
                )
            times = endless if endless.any() else visits[members] * self.mean_stays[members]
            shares[members] = visits[members].sum() * times / times.sum()
        return shares

    @cached_property
    def span(self) -> float:
        """The largest d of which all return times to a recurring state are multiples, or 0.

        When it is positive the state probabilities may oscillate for ever.
        """
        classes = [members for members in self._classes_reached if members.size > 1]
        return max((self._span_of(members) for members in classes), default=0.0)

    def probabilities(self, t: ArrayLike = inf) -> Floats:
        """The chance of each state at time `t`, by default in the limit; a row for each time."""
        times = check.array("t", t, low=0)
        if np.isinf(times).any() and self.span:
            raise ValueError(
                f"return times are multiples of {self.span:g}, so the probabilities need have "
                "no limit; see time_shares"
            )
        result = np.empty((*times.shape, len(self.stays)))
        if np.isfinite(times).any():
            result[times < inf] = np.clip(self._transient(times[times < inf], PROBABILITIES), 0, 1)
        if np.isinf(times).any():
            result[times == inf] = self.time_shares
        return result

    def entries(self, t: ArrayLike) -> Floats:
        """The mean number of jumps into each state by time `t`; a row for each time."""
        counts = self._transient(check.array("t", t, low=0, finite=True), ENTRIES)
        counts[..., self.start] -= 1
        return np.maximum(counts, 0)

    def reward_rate(self, f: Callable[[int, Floats], Any]) -> float:
        """The long-run average of `f(state, age)`, where ages are times since the last jump."""
        check.function("f", f, of="the state and its age")
        shares, means = self.time_shares, self.mean_stays
        if np.isinf(means[shares > 0]).any():
            raise ValueError("the process comes to a state with an infinite mean stay")
        total = 0.0
        for source, _, chance, stay in self._jumps:
            if shares[source] and stay.law.support()[1]:
                earned = resolve(partial(_earning, f, source, stay.law), smooth_edges(stay.law))
                if abs(earned.integrals[-1]) > 1e-9 * np.abs(earned.integrals).sum() and (
                    stay.law.support()[1] > earned.edges[-1]
                ):
                    raise ValueError(f"f grows too fast for the tail of the stay in state {source}")
                total += shares[source] / means[source] * chance * earned.integrals.sum()
        return float(total)

    def _checked_row(self, i: int, row: Any) -> tuple[Law | None, ...]:
        size = len(self.stays)
        if isinstance(row, list | tuple) and len(row) == size:
            laws = [
                None if x is None else as_duration(f"stays[{i}][{j}]", x) for j, x in enumerate(row)
            ]
        elif row is None or (self.transitions is not None and not isinstance(row, list | tuple)):
            laws = [None if row is None else as_duration(f"stays[{i}]", row)] * size
        else:
            raise ValueError(f"stays[{i}] must list {size} entries, each a distribution or None")
        if self.transitions is not None and any(laws):
            for j in np.flatnonzero(self.transitions[i]):
                if laws[j] is None:
                    raise ValueError(
                        f"stays[{i}][{j}] is None, but transitions[{i}][{j}] is not 0; "
                        "to stop for ever, add a state whose stay is None"
                    )
        return tuple(laws)

    @cached_property
    def _rows(self) -> list[tuple[float, list[Transition]]]:
        """For each state, its mean stay and its possible jumps."""
        rows: list[tuple[float, list[Transition]]] = []
        stays: Any = self.stays
        for i, row in enumerate(stays):
            targets = [j for j, law in enumerate(row) if law is not None]
            outcomes: list[tuple[float, Law]] = []
            if not targets:
                mean = inf
            elif self.transitions is None:
                mean, outcomes = race([row[j] for j in targets])
            else:
                outcomes = [(self.transitions[i, j], row[j]) for j in targets]
                mean = sum(chance * law.mean() for chance, law in outcomes if chance)
            pairs = zip(targets, outcomes, strict=True)
            rows.append(
                (mean, [Transition(i, j, p, Decomposition(law)) for j, (p, law) in pairs if p])
            )
        return rows

    @property
    def _jumps(self) -> list[Transition]:
        return [jump for _, jumps in self._rows for jump in jumps]

    def _by_jump(self, of_stay: Callable[[Law], float]) -> Floats:
        matrix = np.zeros((len(self.stays),) * 2)
        for source, target, chance, stay in self._jumps:
            matrix[source, target] = chance * of_stay(stay.law)
        return matrix

    @cached_property
    def _classes_reached(self) -> list[Any]:
        visits = long_run(self.chain.transitions, self.start)
        classes = [np.array(c) for c in self.chain.closed_classes if visits[list(c)].any()]
        for members in classes:
            if not self.mean_stays[members].any():
                raise ValueError(f"time stops in states {members.tolist()}, whose stays are all 0")
        return classes

    def _span_of(self, members: Any) -> float:
        """Give each state the time of one route to it; other routes differ by multiples of d."""
        found, offsets = [int(members[0])], {int(members[0]): 0.0}
        gaps: list[float] = []
        for state in found:
            for _, target, _, stay in self._rows[state][1]:
                if stay.continuous_mass:
                    return 0.0
                arrivals = offsets[state] + stay.atoms.values
                if target not in offsets:
                    offsets[target] = arrivals[0]
                    found.append(target)
                differences = np.abs(arrivals - offsets[target])
                gaps.extend(differences[differences > 1e-13 * arrivals])
        # With a wide tolerance, since a difference of decimals may have lost several digits.
        multiples = np.unique(gaps) / min(gaps)
        ratios = [Fraction(x).limit_denominator(10**4) for x in multiples]
        if not np.allclose(np.array(ratios, dtype=float), multiples, rtol=1e-11, atol=0):
            return 0.0
        return float(min(gaps)) / lcm(*(ratio.denominator for ratio in ratios))

    def _transient(self, times: Floats, wanted: int) -> Floats:
        size = check.count("the number of states", len(self.stays), 1, _MAX_TRANSIENT_STATES)
        _ = self._classes_reached
        distinct, which = np.unique(times, return_inverse=True)
        results = solve(self._jumps, size, self.start, distinct, wanted)
        return results[which.ravel()].reshape(*times.shape, size)

    def _figures(self) -> Iterator[tuple[str, float]]:
        for state, share in enumerate(self.time_shares[:12]):
            yield f"share of time in state {state}", share


def _earning(f: Callable[[int, Floats], Any], state: int, stay: Law, ages: Floats) -> Any:
    tails = stay.sf(ages)
    rewards = np.zeros(ages.size)
    rewards[tails > 0] = check.array("f(state, age)", f(state, ages[tails > 0]), finite=True)
    return tails * rewards
