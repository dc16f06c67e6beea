"""Is a Poisson stream, with a rate that may drift, a reasonable model of these arrivals?

Take three equal windows side by side. If the stream is Poisson and its rate is a straight line
across them, then given their total n the middle count is binomial(n, 1/3), whatever the line. So
(middle - n/3)^2 / (2n/9) has mean exactly 1, and its average is an index of dispersion that needs
no fitted rate.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from qtlib._html import table_html
from qtlib._types import Floats
from qtlib.data.counts import Counts
from qtlib.data.rate_fit import Arrivals, arrival_times

_GAPS_A_WINDOW = (0.5, 1, 2, 4, 8)  # over longer windows a curved rate would pass for bursts
_FEWEST_TRIPLES = 8
_FALSE_ALARMS = 0.01
_TOLERATED = 1.15  # an index within this factor of 1 changes few decisions
_CLOSED = 15  # mean gaps of silence that mean the doors were shut

_MEANING = {
    "poisson": "Poisson is reasonable: no window shows a departure that matters",
    "over-dispersed": "burstier than Poisson, so a Poisson model will understate the waits",
    "under-dispersed": "more regular than Poisson, so a Poisson model will overstate the waits",
    "too few": "too few arrivals to judge",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PoissonCheck:
    """What `check_poisson` returns; `plot_poisson_check` draws it.

    Attributes
    ----------
    verdict : {"poisson", "over-dispersed", "under-dispersed", "too few"}
        "poisson" means that nothing clearly contradicts it, which a small sample seldom does.
    windows, dispersion : array
        The lengths of window tried, and the variance-to-mean ratio of the counts in each, after
        allowing for a drifting rate.
    low, high : array
        A Poisson process stays between these at every window about 99 times in 100.
    resolution : float
        The step to which the times are rounded, or 0. Windows are whole numbers of steps.
    closures : int
        The number of long silences, such as nights, that were left out.

    Examples
    --------
    >>> import qtlib as qt
    >>> qt.check_poisson(range(1000))
    <PoissonCheck: more regular than Poisson, so a Poisson model will overstate the waits>
    """

    verdict: Literal["poisson", "over-dispersed", "under-dispersed", "too few"]
    windows: Floats
    dispersion: Floats
    low: Floats
    high: Floats
    resolution: float
    closures: int

    def __repr__(self) -> str:
        return f"<PoissonCheck: {self}>"

    def __str__(self) -> str:
        return _MEANING[self.verdict]

    def _repr_html_(self) -> str:
        rows = [
            [f"{window:.3g}", f"{index:.2f}", f"{low:.2f} to {high:.2f}"]
            for window, index, low, high in zip(
                self.windows, self.dispersion, self.low, self.high, strict=True
            )
        ]
        return table_html(f"Verdict: {self}", rows, ["window", "variance / mean", "Poisson range"])


def check_poisson(arrivals: Arrivals) -> PoissonCheck:
    """Test arrivals for bursts and for regularity, allowing for a varying rate and for rounding.

    It looks at windows that hold from half an arrival to eight, or at the intervals of `Counts`.
    Anything slower is taken to be a change of rate; `fit_rate` shows that. The
    rate must be nearly straight across any three intervals. A departure counts if
    it is significant at 1% and the variance is off by a factor of 1.15 or more.

    Parameters
    ----------
    arrivals : Log, Counts or array of times

    Examples
    --------
    >>> import numpy as np
    >>> import qtlib as qt
    >>> stream = qt.PoissonProcess(rate=lambda t: 1 + 0.8 * np.sin(t / 100))
    >>> times = stream.arrivals(until=5000, rng=1).round()
    >>> qt.check_poisson(times).verdict, qt.check_poisson(times.repeat(2)).verdict
    ('poisson', 'over-dispersed')
    """
    if isinstance(arrivals, Counts):
        if (arrivals.counts % 1).any():
            raise ValueError("only whole counts can be checked, and these have fractions")
        resolution, some = arrivals.interval, arrivals.counts > 0
        times, weights = arrival_times(arrivals.starts[some]), arrivals.counts[some]
        holes = np.cumsum(np.diff(arrivals.starts, prepend=-np.inf) > 1.5 * resolution)
        unobserved = np.diff(holes[some]) > 0
    else:
        times = arrival_times(arrivals)
        resolution, weights = _resolution(times), np.ones(times.size)
        unobserved = np.zeros(times.size - 1, dtype=bool)
    closed = unobserved | _closures(times, weights, resolution)
    breaks = np.flatnonzero(closed) + 1
    gap = np.diff(times)[~closed].sum() / weights.sum()
    windows = gap * np.array(_GAPS_A_WINDOW)
    if resolution:
        windows = resolution * np.unique(np.maximum(np.round(windows / resolution), 1))

    rows = []
    for window in windows:
        middle, total = _triples(times, weights, breaks, window, resolution)
        if total.size >= _FEWEST_TRIPLES:
            ratio = np.mean((middle - total / 3) ** 2 / (2 * total / 9))
            rows.append((window, ratio, np.sum(2 - 1.5 / total) / total.size**2))
    windows, index, variance = np.reshape(rows, (-1, 3)).T
    null, tail = stats.gamma(1 / variance, scale=variance), _FALSE_ALARMS / 2 / max(len(rows), 1)
    low, high = null.ppf(tail), null.isf(tail)
    over, under = index > np.maximum(high, _TOLERATED), index < np.minimum(low, 1 / _TOLERATED)
    return PoissonCheck(
        verdict=(
            "too few" if not rows
            else "over-dispersed" if over.any()
            else "under-dispersed" if under.any()
            else "poisson"
        ),
        windows=windows,
        dispersion=index,
        low=low,
        high=high,
        resolution=resolution,
        closures=breaks.size,
    )  # fmt: skip


def _resolution(times: Floats) -> float:
    """The step of the grid on which the times lie, if it is near the smallest gap."""
    gaps = np.diff(times)
    noise = 8 * np.spacing(np.abs(times).max())
    gaps = gaps[gaps > noise]
    if not gaps.size:
        return 0.0
    smallest = gaps[gaps < 1.01 * gaps.min()].mean()
    short = gaps[gaps < 100 * smallest]  # an error in the step adds up over long gaps
    for step in smallest / np.arange(1, 5):
        if short.size >= 10 and np.abs(short / step - np.round(short / step)).max() < 0.02:
            return float(short.sum() / np.round(short / step).sum())
    return 0.0


def _closures(times: Floats, weights: Floats, resolution: float) -> NDArray[np.bool_]:
    """Which gaps are far too long to have come about while the doors were open."""
    gaps = np.diff(times)
    typical = gaps[gaps <= np.quantile(gaps, 0.95)].mean() / 0.84  # right for exponential gaps
    closed = gaps - resolution > _CLOSED * (typical or resolution) / weights.mean()
    spells = np.add.reduceat(weights, np.flatnonzero(np.append(True, closed)))
    # Silences between short runs of arrivals are not closures but the gaps between bursts.
    return np.asarray(closed & (np.median(spells) >= 20) & gaps[~closed].any())


def _triples(
    times: Floats, weights: Floats, breaks: NDArray[np.intp], window: float, resolution: float
) -> tuple[Floats, Floats]:
    """The middle count and the total of each complete triple of windows that has two or more."""
    firsts = np.append(0, breaks)
    lengths = np.diff(firsts, append=times.size)
    # Half a step keeps rounded times away from the edges of the windows.
    elapsed = (times - np.repeat(times[firsts], lengths) + resolution / 2) / window
    complete = ((elapsed[firsts + lengths - 1] + resolution / 2 / window + 1e-6) // 3).astype(int)
    triple, place = np.divmod(elapsed.astype(np.int64), 3)
    inside = triple < np.repeat(complete, lengths)
    triple += np.repeat(np.cumsum(complete) - complete, lengths)
    which = np.unique(triple[inside], return_inverse=True)[1]
    total = np.bincount(which, weights[inside]).astype(float)
    middle = np.bincount(which, (weights * (place == 1))[inside]).astype(float)
    return middle[total >= 2], total[total >= 2]
