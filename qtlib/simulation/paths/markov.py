"""Paths of Markov chains and processes, by the methods of Gnedenko & Kovalenko, 6.2.3 and 6.2.4."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import inf, log1p
from typing import Any, Literal

import numpy as np
import scipy

from qtlib import _checks as check
from qtlib._types import Floats, Seed
from qtlib.processes.markov_chain import MarkovChain
from qtlib.processes.markov_model import MarkovModel
from qtlib.simulation.paths.path import Path
from qtlib.simulation.paths.trials import (
    MAX_JUMPS,
    follow,
    row_of,
    trial_by_rows,
    uniforms,
)


def chain_path(transitions: Any, *, steps: int, start: Any = 0, rng: Seed = None) -> Path:
    """Simulate a Markov chain. Step n happens at time n.

    Parameters
    ----------
    transitions : matrix, MarkovChain or callable
        The transition matrix, dense or sparse; or, for a chain too large to write down, a rule
        ``transitions(state, rng)`` that returns the next state.
    steps : int
        How many steps to take, at most ten million.

    Examples
    --------
    >>> chain_path([[0, 1], [1, 0]], steps=4).states
    array([0, 1, 0, 1, 0])
    >>> chain_path(lambda n, rng: max(n + rng.choice([-1, 1]), 0), steps=100, rng=1)
    <Path with 100 jumps up to time 100>
    """
    steps, rng = check.count("steps", steps, 1, MAX_JUMPS), check.generator(rng)
    if isinstance(transitions, MarkovChain):
        transitions = transitions.transitions
    if callable(transitions):
        states = [start]
        for _ in range(steps):
            states.append(transitions(states[-1], rng))
    else:
        matrix = check.square_matrix("transitions", transitions, row_sum=1)
        states = [check.count("start", start, 0, matrix.shape[0] - 1)]
        pick = trial_by_rows(matrix)
        for uniform in rng.random(steps).tolist():
            states.append(pick(states[-1], uniform))
    return Path(np.arange(steps + 1), states, steps)


def markov_path(
    generator: Any,
    *,
    until: float,
    start: Any = None,
    method: Literal["jumps", "thinning", "hazard", "grid"] = "jumps",
    bound: float | None = None,
    step: float | None = None,
    rng: Seed = None,
) -> Path:
    """Simulate a Markov process on the states 0, 1, 2, ..., for at most ten million jumps.

    Parameters
    ----------
    generator : matrix, MarkovModel or callable
        The matrix of transition rates, dense or sparse, or a function that gives it at time t.
        The path of a `MarkovModel` holds that model's own states.
    start : optional
        By default state 0, or the model's start.
    method : {"jumps", "thinning", "hazard", "grid"}
        "jumps" draws each exponential stay, and needs constant rates. "thinning" proposes jumps at
        rate `bound`, which no state's total rate may exceed, and accepts some. "hazard" jumps when
        the integrated rate reaches an exponential draw; it looks at the rates at least once every
        `step`, so a shorter burst may be missed. "grid" allows one jump in each `step`, at its end,
        and is the only method with a bias, which is of order `step`.

    Examples
    --------
    >>> path = markov_path([[-1, 1], [3, -3]], until=10_000, rng=1)
    >>> 0.75 in path.time_share(0)
    True
    >>> def wearing_out(t):
    ...     return [[-t, t], [0, 0]]
    >>> markov_path(wearing_out, until=9, method="thinning", bound=9, rng=1).states
    array([0, 1])
    """
    if isinstance(generator, MarkovModel):
        first = 0 if start is None else generator.index(start)
        path = markov_path(
            generator.generator(), until=until, start=first, method=method, bound=bound, step=step,
            rng=rng,
        )  # fmt: skip
        return Path(path.times, [generator.states[i] for i in path.states], path.until)
    check.choice("method", method, ("jumps", "thinning", "hazard", "grid"))
    until, draws = check.positive("until", until), uniforms(check.generator(rng))
    matrix = check.square_matrix(
        "generator", generator(0.0) if callable(generator) else generator, 0
    )
    start = check.count("start", 0 if start is None else start, 0, matrix.shape[0] - 1)
    if method == "jumps":
        if callable(generator):
            raise ValueError(
                'rates that vary need method="thinning" and bound=, or "hazard" or "grid" and step='
            )
        fewest = round(-matrix.diagonal().max() * until)
        check.size("the lowest total rate times until", fewest, MAX_JUMPS)
        return follow(_jump_to_jump(matrix, draws), start, until)
    process = _Varying(generator if callable(generator) else lambda _: matrix, until, draws)
    if method == "thinning":
        rate = check.positive("bound", bound)
        check.size("bound times until", round(rate * until), MAX_JUMPS)
        return follow(lambda state, time: process.thin(state, time, rate), start, until)
    width = check.positive("step", step)
    check.size("until over step", round(until / width), MAX_JUMPS)
    advance = process.integrate if method == "hazard" else process.tick
    return follow(lambda state, time: advance(state, time, width), start, until)


def _jump_to_jump(matrix: Any, draws: Iterator[float]) -> Callable[[int, float], tuple[int, float]]:
    rates, pick = (-matrix.diagonal()).tolist(), trial_by_rows(matrix)

    def advance(state: int, time: float) -> tuple[int, float]:
        if not rates[state]:
            return state, inf
        return pick(state, next(draws)), time - log1p(-next(draws)) / rates[state]

    return advance


@dataclass(frozen=True)
class _Varying:
    """Three ways to find the next (state, time) when the rates change with time."""

    generator: Callable[[float], Any]
    until: float
    draws: Iterator[float]

    def thin(self, state: int, time: float, bound: float) -> tuple[int, float]:
        while (time := time - log1p(-next(self.draws)) / bound) <= self.until:
            target = self._trial(state, time, bound, f"bound = {bound:g}")
            if target != state:
                return target, time
        return state, inf

    def tick(self, state: int, time: float, step: float) -> tuple[int, float]:
        for n in range(round(time / step), int(self.until / step + 1e-9)):
            target = self._trial(state, (n + 0.5) * step, 1 / step, f"1 / step = {1 / step:g}")
            if target != state:
                return target, min((n + 1) * step, self.until)
        return state, inf

    def integrate(self, state: int, time: float, step: float) -> tuple[int, float]:
        def hazard_left(_: float, left: Floats) -> float:
            return float(left[0])

        hazard_left.terminal = True  # type: ignore[attr-defined]
        solution = scipy.integrate.solve_ivp(
            lambda t, _: [-self._rates(state, t)[-1]],
            (time, self.until),
            [-log1p(-next(self.draws))],
            events=hazard_left,
            max_step=step,
            rtol=1e-8,
            atol=1e-10,
        )
        if not solution.success:
            raise ValueError(f"the rates cannot be integrated past time {solution.t[-1]:g}")
        if solution.status == 0:
            return state, inf
        time = float(solution.t[-1])
        return self._trial(state, time, self._rates(state, time)[-1], ""), time

    def _trial(self, state: int, time: float, scale: float, label: str) -> int:
        """Go to each other state with probability rate / scale, and otherwise stay."""
        rates = self._rates(state, time)
        if rates[-1] > scale * (1 + 1e-12):
            raise ValueError(
                f"state {state} has rate {rates[-1]:g} at time {time:g}, above {label}"
            )
        target = int(rates.searchsorted(next(self.draws) * scale, side="right"))
        return target if target < len(rates) else state

    def _rates(self, state: int, time: float) -> Floats:
        """Running sums of the rates out of `state`."""
        row = row_of(self.generator(time), state).astype(float)
        row[state] = 0
        sums = row.cumsum()
        if not (row.min() >= 0 and sums[-1] < inf):
            raise ValueError(f"rates must be finite and >= 0, got {row} at time {time:g}")
        return sums
