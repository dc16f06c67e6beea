"""The batches that reach an infinite-server queue after time 0, and integrals over them."""

import warnings
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np

from qtlib._errors import AccuracyWarning
from qtlib._types import Floats
from qtlib.laws.adapter import LawLike, as_duration
from qtlib.laws.base import Law, chance_between
from qtlib.laws.tail_area import NODES, TailArea, tail_area
from qtlib.numerics.adaptive import Panels, crowd_towards, resolve
from qtlib.numerics.blocks import row_blocks
from qtlib.numerics.quadrature import gauss_rule
from qtlib.streams.rate import Rate, StepRate

ServiceLike: TypeAlias = LawLike | Callable[[Any], LawLike]
# From the service law, the arrival times and the rows' parameters to a probability.
Kernel: TypeAlias = Callable[..., Any]

_BLOCK = 200_000  # points at a time, to bound memory


def as_service(name: str, value: Any) -> Any:
    """A law, checked; or a function of the arrival time, whose laws are checked as they come."""
    varies = callable(value) and not hasattr(value, "cdf")
    return value if varies else as_duration(name, value)


def few_panels(f: Callable[[Floats], Any], end: float, breakpoints: Floats) -> Panels:
    """Panels of [0, end] on which f is smooth: few of them, unless a finer look finds more."""
    marks = np.union1d(np.linspace(0, end, 5), breakpoints.clip(0, end))
    fine = resolve(f, marks, np.append(np.linspace(0, end, 257), crowd_towards(marks)))
    coarse = resolve(f, marks)
    sums = np.add.reduceat(fine.integrals, np.searchsorted(fine.edges, marks[:-1]))
    rough = np.add.reduceat(coarse.integrals, np.searchsorted(coarse.edges, marks[:-1]))
    return coarse if np.allclose(rough, sums, rtol=1e-11, atol=0) else fine


class Arrivals:
    """Batches come at `rate`. One that comes at x starts its service at max(x, `opens_at`)."""

    def __init__(self, rate: Rate, service: Any, opens_at: float) -> None:
        self.rate, self.opens_at = rate, opens_at
        self._service = as_service("service", service)
        self.varies = not isinstance(self._service, Law)
        self.law_at = lru_cache(maxsize=20_000)(self._law_at)
        self.rate_edges = lru_cache(maxsize=8)(self._rate_edges)
        self.first_law: Law = self.law_at(0.0) if self.varies else self._service

    @cached_property
    def area(self) -> TailArea:
        """Kept here, because a fleet has more laws than the shared cache holds."""
        return tail_area(self.first_law)

    def begins(self, x: Any) -> Any:
        """When an arrival at x starts service."""
        return np.maximum(x, self.opens_at)

    def present(self, s: Floats, t: Floats) -> Floats:
        """The mean number of batches that are there both at s and at t >= s."""
        if self.varies or not isinstance(self.rate, StepRate):
            return self.integrate(lambda law, x, t: law.sf(t - self.begins(x)), s, [t], t)
        law, opening = self.first_law, self.opens_at
        total = np.zeros(s.size)
        if opening:
            total += self.rate.integral(np.minimum(s, opening)) * law.sf(t - opening)
        steps = self.rate.breakpoints
        steps = np.union1d(steps[(steps > opening) & (steps < s.max(initial=0))], opening)
        levels, ends = self.rate(steps), np.append(steps, np.inf)
        for rows in row_blocks(s.size, ends.size, _BLOCK):
            ages = t[rows, None] - np.minimum(ends, s[rows, None])
            total[rows] += self.area.between(ages) @ levels
        return total

    def leaving(self, arrived: tuple[float, float], left: tuple[float, float]) -> float:
        """The mean number of batches that arrive in one interval and leave in another."""

        def chance(law: Any, x: Floats, _: Floats) -> Any:
            return chance_between(law, *(end - self.begins(x) for end in left)) * (x > arrived[0])

        upto = np.array(arrived[1:])
        anchors = [np.array([end]) for end in left]
        return float(self.integrate(chance, upto, anchors, upto, kinks=arrived[:1])[0])

    def integrate(
        self,
        kernel: Kernel,
        upto: Floats,
        anchors: list[Floats],
        parameter: Floats,
        kinks: tuple[float, ...] = (),
        mirrored: Floats | None = None,
    ) -> Floats:
        """For each row, the integral of rate(x) kernel(law at x, x, parameter) from 0 to `upto`.

        The kernel reads the law at an anchor less x, or at x less `mirrored`, or at a fixed point.
        """
        total, end = np.zeros(upto.size), float(upto.max(initial=0))
        if end == 0:
            return total
        fixed = np.append(self.rate_edges(end), [self.opens_at, *kinks])

        def cuts_of(rows: Any, ages: Floats) -> Floats:
            moving = [anchor[rows, None] - ages for anchor in anchors]
            moving += [] if mirrored is None else [mirrored[rows, None] + ages]
            cuts = np.hstack([np.tile(fixed, (upto[rows].size, 1)), *moving])
            return np.sort(cuts.clip(0, upto[rows, None]), axis=1)

        if self.varies:
            for i in np.flatnonzero(upto):
                hints = cuts_of([i], self.law_at(float(upto[i]))._landmarks)[0]
                total[i] = self._adapt(kernel, upto[i], parameter[i], hints)
            return total
        ages = self.area.edges
        ages = ages[ages <= max([self.opens_at, *(a.max() for a in anchors)])]
        for rows in row_blocks(upto.size, (fixed.size + 2 * ages.size) * NODES, _BLOCK):
            cuts = cuts_of(rows, ages)
            row, column = np.nonzero(np.diff(cuts))
            x, weights = gauss_rule(cuts[row, column], cuts[row, column + 1], NODES)
            values = self.rate(x) * kernel(self.first_law, x, parameter[rows][row, None])
            total[rows] = np.bincount(row, (weights * values).sum(axis=1), len(cuts))
        return total

    def laws_together(self, x: Floats) -> Any:
        """The laws at all of x as one scipy distribution, or None if `service` cannot do that."""
        try:
            frozen = self._service(np.append(x, x[0])[:, None])
            low = frozen.support()[0]
            if np.shape(low) == (x.size + 1, 1) and (low >= 0).all():
                return self._service(x)
        except (TypeError, ValueError, IndexError, AttributeError):
            pass  # one at a time instead, which also reports a bad law properly
        return None

    def _adapt(self, kernel: Kernel, end: float, parameter: float, hints: Floats) -> float:
        def integrand(x: Floats) -> Any:
            if (laws := self.laws_together(x)) is not None:
                return self.rate(x) * kernel(laws, x, parameter)
            return self.rate(x) * [kernel(self.law_at(u), u, parameter) for u in x.tolist()]

        hints = np.append(hints, np.linspace(0, end, 17))
        panels = resolve(integrand, np.array([0, end]), hints, 1e-10, most_new=3000)
        total, error = float(panels.integrals.sum()), panels.errors.sum()
        if not error <= 1e-6 * total + 1e-290:
            message = f"a mean count of {total:.6g} has an estimated error of {error:.1e}"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return max(total, 0.0)

    def _law_at(self, x: float) -> Law:
        return as_duration(f"service({x:g})", self._service(x)) if self.varies else self.first_law

    def _rate_edges(self, end: float) -> Floats:
        if isinstance(self.rate, StepRate):
            return self.rate._with_breakpoints(np.array([0, end]))
        self.rate.integral(end)  # warns of a rate that cannot be integrated
        return few_panels(self.rate._at, end, self.rate.breakpoints).edges
