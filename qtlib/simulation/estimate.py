"""A number measured by simulation, with its confidence interval."""

from dataclasses import dataclass
from math import floor, isclose, isfinite, log10
from typing import NoReturn


@dataclass(frozen=True, repr=False)
class Estimate:
    """A simulated figure and a confidence interval for the quantity it estimates.

    Attributes
    ----------
    value : float
        The point estimate, also given by ``float(estimate)``.
    low, high : float
        The ends of the interval. For a probability they need not be equally far from `value`.
    level : float
        The share of such intervals that should contain the true value.

    Examples
    --------
    >>> wait = Estimate(2.781, 2.72, 2.842)
    >>> wait
    2.78 ± 0.06
    >>> 2.8 in wait
    True
    >>> 60 * wait  # from minutes to seconds
    167 ± 4
    """

    value: float
    low: float
    high: float
    level: float = 0.95

    def __post_init__(self) -> None:
        if not self.low <= self.value <= self.high:
            raise ValueError(
                f"an estimate needs low <= value <= high, got low={self.low!r}, "
                f"value={self.value!r}, high={self.high!r}"
            )

    @property
    def half_width(self) -> float:
        """The distance from `value` to the farther end of the interval."""
        return max(self.high - self.value, self.value - self.low)

    def __contains__(self, x: float) -> bool:
        return bool(self.low <= x <= self.high)

    def __float__(self) -> float:
        return float(self.value)

    def __call__(self, *_: object) -> NoReturn:
        raise TypeError(
            "an estimate is not a function, so leave out the brackets: write run.mean_wait or "
            "sample.mean, and add .value for the number alone"
        )

    def __mul__(self, factor: float) -> "Estimate":
        factor = float(factor)
        low, high = sorted((self.low * factor, self.high * factor))
        return Estimate(self.value * factor, low, high, self.level)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Estimate":
        return self * (1 / divisor)

    def __format__(self, spec: str) -> str:
        if not spec:
            return repr(self)
        if self._is_symmetric():
            return f"{self.value:{spec}} ± {self.half_width:{spec}}"
        return f"{self.value:{spec}} ({self.low:{spec}} to {self.high:{spec}})"

    def __repr__(self) -> str:
        """Show the digits that the interval justifies, and no more."""
        width, size = self.half_width, abs(self.value)
        if not isfinite(width) or not self._is_symmetric():
            return f"{self:.3g}" if self.high - self.low > size / 10 else f"{self:.6g}"
        if width <= 1e-12 * size:
            return f"{self.value:.6g} ± 0"
        last_digit = floor(log10(width / 2))  # two digits of a width that starts with 1, else one
        exponent = floor(log10(max(size, width)))
        if -4 <= exponent < 7:
            return f"{self:.{max(0, -last_digit)}f}"
        return f"({self / 10.0**exponent:.{exponent - last_digit}f})e{exponent}"

    def _is_symmetric(self) -> bool:
        above, below = self.high - self.value, self.value - self.low
        return isclose(above, below, rel_tol=0.2, abs_tol=1e-12 * abs(self.value))
