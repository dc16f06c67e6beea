"""The characteristic functional of an infinite-server queue, one batch at a time.

With H the integral of the test function, Rockower's equation (7) for the new arrivals is

    log C = ∫ λ(x) (E exp(i (H(x + S) - H(x))) - 1) dx.

The expectation is integrated by parts, and the outer integral adaptively.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from qtlib import _checks as check
from qtlib._types import Floats
from qtlib.laws.base import Law, landmarks
from qtlib.laws.counts import Logarithmic
from qtlib.laws.expectation import expectation_rule
from qtlib.numerics.piecewise import few_panels, resolve
from qtlib.numerics.refinement import warn_if_inexact
from qtlib.queues.infinite_server.arrivals import Arrivals
from qtlib.streams.rate import Rate, breakpoints_until

_MAX_RADIANS = 3000


class Phase:
    """What a customer adds to the integral of a test function against a count.

    H(t) is the integral of the test function before t, with the impulses before t.
    """

    def __init__(
        self, test: Any, until: float, impulses: Mapping[float, float], of: str, batch: Law | None
    ) -> None:
        self.times = check.array("the times of impulses", sorted(impulses), 0, until)
        sizes = check.array("impulses", [impulses[t] for t in sorted(impulses)], finite=True)
        self._steps, self._of, self._batch = np.append(0, np.cumsum(sizes)), of, batch
        if not isinstance(test, Rate):
            level = None if callable(test) else check.real("test", test)
            test = np.vectorize(test if level is None else lambda _: level, otypes=[float])
        breaks = np.append(
            self.times, breakpoints_until(test, until) if isinstance(test, Rate) else []
        )
        panels = few_panels(lambda t: check.array("test", test(t), finite=True), until, breaks)
        self._test, self.until = panels, until
        # Cut again, so that a large batch's phase turns by only a few radians on each panel.
        turns = panels.ceilings * np.diff(panels.edges) * (batch.isf(1e-4) if batch else 1)
        check.array(
            "the test function's integral, times a large batch,", turns.sum(), 0, _MAX_RADIANS
        )
        pieces = zip(panels.edges, panels.edges[1:], (turns // 4).astype(int) + 2, strict=False)
        self.edges = np.unique(np.concatenate([np.linspace(*piece) for piece in pieces]))

    def __call__(self, arrives: Floats, leaves: Floats) -> Any:
        end = np.array([np.inf])
        if self._of == "number":
            return self._h(leaves) - self._h(arrives)
        return self._h(end) - self._h(
            arrives + np.zeros(leaves.shape) if self._of == "arrivals" else leaves
        )

    def mean_factor(self, law: Law, x: Floats, begins: Floats, size: int | None = None) -> Any:
        """E exp(i phase) - 1 for a batch that comes at each x: of this `size`, or a random one."""
        cuts = self.edges - begins[:, None]
        lengths, weights = expectation_rule(law, cuts, np.maximum(self.until - begins, 0))
        phases = self(x[:, None], begins[:, None] + lengths)
        if size is not None or self._batch is None:
            values = np.expm1(1j * (size or 1) * phases)
        elif isinstance(self._batch, Logarithmic):
            p = self._batch.p
            values = np.log1p(-p / (1 - p) * np.expm1(1j * phases)) / np.log1p(-p)
        else:
            atoms = zip(*self._batch.atoms(), strict=True)
            values = sum(f * np.expm1(1j * j * phases) for j, f in atoms if f > 1e-14)
        return (weights * values).sum(axis=1)

    def _h(self, t: Floats) -> Any:
        return self._test.up_to(t) + self._steps[np.searchsorted(self.times, t)]


def log_functional(arrivals: Arrivals, phase: Phase) -> complex:
    """The logarithm of the functional of those who come after time 0."""

    @lru_cache(maxsize=200)  # the real and imaginary parts ask for the same points
    def integrand(points: bytes) -> Any:
        x = np.frombuffer(points)
        groups = np.array_split(x, x.size if arrivals.varies else x.size // 64 + 1)
        factors = [phase.mean_factor(arrivals.law_at(g[0]), g, arrivals.begins(g)) for g in groups]
        return arrivals.rate(x) * np.concatenate(factors)

    marks = np.array([0, phase.until])
    ages = landmarks(arrivals.first_law)
    ages = ages[:: ages.size // 400 + 1]
    jumps = np.append(phase.times, phase.until)
    hints = np.concatenate(
        [
            arrivals.rate_edges(phase.until),
            phase.edges,
            [arrivals.opens_at],
            *(jumps[:, None] - ages),
        ]
    )
    floor = 1e-11 + 1e-14 * arrivals.rate.integral(phase.until)

    def integral(part: Callable[[Any], Any]) -> float:
        panels = resolve(
            lambda x: part(integrand(x.tobytes())), marks, hints, 1e-10, floor, most_new=2000
        )
        why = "the test function or the rate is too rough; give it as a Rate with breakpoints"
        warn_if_inexact("the functional, as a share of its value,", 1.0, panels.error, why=why)
        return float(panels.integrals.sum())

    return complex(integral(np.real), integral(np.imag))
