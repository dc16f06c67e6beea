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
from qtlib.data._watching import Windows, closed_daily, day_lengths, windows_of, within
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
    "cannot tell": "cannot tell: the rate bends too much within three intervals; try shorter ones",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PoissonCheck:
    """What `check_poisson` returns; `plot_poisson_check` draws it.

    Attributes
    ----------
    verdict : {"poisson", "over-dispersed", "under-dispersed", "too few", "cannot tell"}
        "poisson" means that nothing clearly contradicts it, which a small sample seldom does.
        "cannot tell" means that the daily curve of the rate is enough to explain the scatter.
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

    verdict: Literal["poisson", "over-dispersed", "under-dispersed", "too few", "cannot tell"]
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


def check_poisson(arrivals: Arrivals, *, observed: Windows | None = None) -> PoissonCheck:
    """Test arrivals for bursts and for regularity, allowing for a varying rate and for rounding.

    It looks at windows that hold from half an arrival to eight, or at the intervals of `Counts`.
    Anything slower is taken to be a change of rate; `fit_rate` shows that. The
    rate must be nearly straight across any three intervals. A departure counts if
    it is significant at 1% and the variance is off by a factor of 1.15 or more.

    Parameters
    ----------
    arrivals : Log, Counts or array of times
    observed : list of (from, to), optional
        When someone was watching: times like the arrivals', or "2024-05-06 09:00" for a `Log` with
        dates. Arrivals at other times are left out.

    Examples
    --------
    >>> import numpy as np
    >>> import qtlib as qt
    >>> stream = qt.PoissonProcess(rate=lambda t: 1 + 0.8 * np.sin(t / 100))
    >>> times = stream.arrivals(until=5000, rng=1).round()
    >>> qt.check_poisson(times).verdict, qt.check_poisson(times.repeat(2)).verdict
    ('poisson', 'over-dispersed')
    """
    watched = None if observed is None else windows_of(observed, arrivals)
    if isinstance(arrivals, Counts):
        if (arrivals.counts % 1).any():
            raise ValueError("only whole counts can be checked, and these have fractions")
        resolution, some = arrivals.interval, arrivals.counts > 0
        times, weights = arrival_times(arrivals.starts[some]), arrivals.counts[some]
        holes = np.cumsum(np.diff(arrivals.starts, prepend=-np.inf) > 1.5 * resolution)
        unobserved = np.diff(holes[some]) > 0
    else:
        times = arrival_times(arrivals)
        visit = np.zeros(times.size, dtype=np.intp)
        if watched is not None:
            times, visit = within(times, watched)
        resolution, weights = _resolution(times), np.ones(times.size)
        unobserved = np.diff(visit) > 0
    closed = unobserved | _closures(times, weights, resolution)
    days = day_lengths(arrivals)
    for day in days:
        closed |= closed_daily(times, day, resolution)
    breaks = np.flatnonzero(closed) + 1
    gap = np.diff(times)[~closed].sum() / weights.sum()
    windows = gap * np.array(_GAPS_A_WINDOW)
    if resolution:
        windows = resolution * np.unique(np.maximum(np.round(windows / resolution), 1))

    rows, curved = [], []
    for window in windows[windows > 0]:
        middle, total, begins = _triples(times, weights, breaks, window, resolution)
        if total.size >= _FEWEST_TRIPLES:
            scores = (middle - total / 3) / np.sqrt(2 * total / 9)
            rows.append((window, np.mean(scores**2), np.sum(2 - 1.5 / total) / total.size**2))
            counted = isinstance(arrivals, Counts)
            curved.append(counted and any(_is_daily_curve(scores, begins, day) for day in days))
    windows, index, variance = np.reshape(rows, (-1, 3)).T
    null, tail = stats.gamma(1 / variance, scale=variance), _FALSE_ALARMS / 2 / max(len(rows), 1)
    low, high = null.ppf(tail), null.isf(tail)
    over, under = index > np.maximum(high, _TOLERATED), index < np.minimum(low, 1 / _TOLERATED)
    return PoissonCheck(
        verdict=(
            "too few" if not rows
            else "over-dispersed" if (over & ~np.array(curved)).any()
            else "cannot tell" if over.any()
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


def _is_daily_curve(scores: Floats, begins: Floats, day: float) -> bool:
    """Whether the scores repeat from day to day, and scatter about that pattern as Poisson's do."""
    _, slot, size = np.unique(
        (begins / day % 1).round(6) % 1, return_inverse=True, return_counts=True
    )
    freedom = scores.size - size.size
    if freedom < _FEWEST_TRIPLES or size.size < 2:
        return False
    scatter = np.sum((scores - (np.bincount(slot, scores) / size)[slot]) ** 2) / freedom
    pattern = (np.sum(scores**2) - freedom * scatter) / size.size
    repeats = pattern > scatter * stats.f.isf(_FALSE_ALARMS, size.size, freedom)
    limit = max(_TOLERATED, stats.chi2.isf(_FALSE_ALARMS / 2, freedom) / freedom)
    return bool(repeats and scatter <= limit)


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
) -> tuple[Floats, Floats, Floats]:
    """The middle count, total and start of each complete triple of windows with two or more."""
    firsts = np.append(0, breaks)
    lengths = np.diff(firsts, append=times.size)
    # A spell's first arrival is not random, since the windows are laid out from it. Where spells
    # are short that would look like regularity, so the windows begin just after it.
    short = firsts.size > 1 and weights.sum() < 50 * firsts.size
    opened = np.repeat(times[firsts], lengths) + short * resolution
    # Half a step keeps rounded times away from the edges of the windows.
    elapsed = (times - opened + resolution / 2) / window
    complete = ((elapsed[firsts + lengths - 1] + resolution / 2 / window + 1e-6) // 3).astype(int)
    triple, place = np.divmod(elapsed.astype(np.int64), 3)
    inside = (triple < np.repeat(complete, lengths)) & ((elapsed > 0) | (not short))
    begins = opened + 3 * window * triple
    triple += np.repeat(np.cumsum(complete) - complete, lengths)
    _, first, which = np.unique(triple[inside], return_index=True, return_inverse=True)
    total = np.bincount(which, weights[inside]).astype(float)
    middle = np.bincount(which, (weights * (place == 1))[inside]).astype(float)
    return middle[total >= 2], total[total >= 2], begins[inside][first][total >= 2]
