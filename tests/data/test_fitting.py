import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import qtlib as qt

HOURLY = np.array([0] * 8 + [20, 45, 60, 50, 90, 70, 40, 35, 30, 15] + [0] * 6)


def shop(days, rng):
    """Arrivals in hours, at a shop that closes at night."""
    counts = rng.poisson(np.tile(HOURLY, days))
    return np.sort(np.repeat(np.arange(counts.size), counts) + rng.random(counts.sum()))


def wave(rng):
    return qt.PoissonProcess(rate=lambda t: 1 + 0.9 * np.sin(t / 60)).arrivals(4000, rng)


def counts_of(times, width):
    counts = np.bincount((times // width).astype(int))
    return qt.read_counts(
        pd.DataFrame({"t": width * np.arange(counts.size), "n": counts}), "t", "n"
    )


def test_a_periodic_rate_is_recovered_from_times_and_from_counts():
    times = shop(200, np.random.default_rng(1))
    for data in (times, counts_of(times, 0.25)):
        rate = qt.fit_rate(data, width=1, period=24, start=0, end=4800)
        assert_allclose(rate(np.arange(24) + 24_000.5), HOURLY, rtol=0.05)
        assert rate.integral(240_000) == pytest.approx(50 * rate.integral(4800), rel=1e-10)
        assert rate.integral(4800) == pytest.approx(times.size, rel=0.002)


def test_unobserved_time_does_not_dilute_a_rate():
    calls = qt.read_counts(pd.DataFrame({"t": [0, 1, 4], "n": [6, 2, 10]}), "t", "n")
    assert_allclose(qt.fit_rate(calls, period=4)([0.5, 1.5, 2.5]), [8, 2, 0])


def test_the_chosen_width_follows_the_data():
    rng = np.random.default_rng(2)
    times, t = wave(rng), np.linspace(50, 3950, 500)
    assert qt.fit_rate(times).integral(4000) == pytest.approx(times.size)
    assert np.abs(qt.fit_rate(times)(t) - 1 - 0.9 * np.sin(t / 60)).mean() < 0.25
    assert qt.fit_rate(rng.uniform(0, 1, 4000)).breakpoints.size < 8


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize(
    ("name", "family", "shape"),
    [
        ("gamma", stats.gamma, 0.4),
        ("lognormal", stats.lognorm, 1),
        ("weibull", stats.weibull_min, 3),
    ],
)
def test_the_true_family_wins(name, family, shape, scale):
    sample = family(shape).rvs(5000, random_state=3)
    fit = qt.fit_service(scale * sample)
    assert fit.aic[name] == 0
    by_scipy = family(*family.fit(sample, floc=0))
    assert_allclose(fit.best.ppf([0.1, 0.9]) / scale, by_scipy.ppf([0.1, 0.9]), rtol=1e-3)
    assert fit.distance[name] == pytest.approx(stats.kstest(scale * sample, fit.best.cdf).statistic)
    gain = 2 * (by_scipy.logpdf(sample) - stats.expon(scale=sample.mean()).logpdf(sample)).sum()
    assert fit.aic["exponential"] == pytest.approx(gain - 2, rel=1e-5)


def test_zeros_and_constants():
    assert qt.fit_service([0, 1, 2, 4]).best.cdf(0) == 0.25
    assert qt.fit_service([3, 3, 3]).best.var() == 0
    with pytest.raises(ValueError, match="services must be >= 0"):
        qt.fit_service([1, 2, -3])


def office(a_day, days, rng):
    """Arrivals in minutes, on weekdays from nine to five."""
    weekdays = np.flatnonzero(np.arange(days) % 7 < 5)
    day = np.repeat(weekdays, rng.poisson(a_day, weekdays.size))
    return np.sort(1440 * day + rng.uniform(540, 1020, day.size))


def test_a_rate_is_fitted_to_the_time_observed():
    stamps = ["2024-05-06 09:10", "2024-05-06 09:20", "2024-05-06 13:00", "2024-05-07 09:40"]
    log = qt.read_log(pd.DataFrame({"t": stamps}), "t", unit="minutes")
    by_date = [("2024-05-07 09:30", "2024-05-07 09:45"), ("2024-05-06 09:00", "2024-05-06 09:30")]
    for observed in (by_date, [(-10, 20), (1460, 1475)]):
        rate = qt.fit_rate(log, width=60, period=1440, observed=observed)
        assert_allclose(rate([0, 230]), [3 / 45, 0])
    with pytest.raises(ValueError, match="overlap"):
        qt.fit_rate(log, observed=[(0, 10), (5, 20)])


def test_short_visits_are_not_bursts_once_they_are_declared():
    rng = np.random.default_rng(8)
    begins = 1440 * np.arange(40) + rng.uniform(0, 1300, 40)
    times = np.concatenate([rng.uniform(t, t + 60, rng.poisson(12)) for t in begins])
    assert qt.check_poisson(times, observed=[(t, t + 60) for t in begins]).verdict == "poisson"


def test_bursts_are_still_found_in_a_quiet_office():
    times = office(8, 60, np.random.default_rng(9))
    assert qt.check_poisson(np.append(times, times + 1)).verdict == "over-dispersed"


def test_a_daily_curve_in_large_counts_is_not_called_bursts():
    rng = np.random.default_rng(10)
    starts = 30 * np.arange(48 * 30)
    means = 1100 + 600 * np.sin(2 * np.pi * starts / 240)
    for counts, verdict in [
        (rng.poisson(means), "cannot tell"),
        (3 * rng.poisson(means / 3), "over-dispersed"),
    ]:
        calls = qt.read_counts(pd.DataFrame({"t": starts, "n": counts}), "t", "n")
        assert qt.check_poisson(calls).verdict == verdict


POISSON = {
    "15 a day": lambda rng: office(15, 28, rng),
    "4 a day, to the minute": lambda rng: office(4, 365, rng).round(),
    "15 a day, counted": lambda rng: counts_of(office(15, 56, rng), 30),
    "steady": lambda rng: rng.uniform(0, 1, 2000),
    "small": lambda rng: rng.uniform(0, 1, 100),
    "wave": wave,
    "rounded": lambda rng: 1.7e9 + wave(rng).round(),
    "coarsely rounded": lambda rng: wave(rng) // 10 / 6,
    "closed at night": lambda rng: shop(20, rng),
    "closed, to the minute": lambda rng: (60 * shop(20, rng)).round(),
    "counts": lambda rng: counts_of(shop(20, rng), 1 / 12),
}


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize("name", POISSON)
def test_poisson_streams_are_seldom_accused(name):
    rng = np.random.default_rng(4)
    verdicts = [qt.check_poisson(POISSON[name](rng)).verdict for _ in range(60)]
    assert verdicts.count("poisson") >= 57


@pytest.mark.parametrize("step", [1e-9, 1])
def test_bursts_and_regularity_are_told_apart_under_a_varying_rate(step):
    times = wave(np.random.default_rng(5))
    follow_ups = np.append(times, times + np.random.default_rng(6).exponential(0.3, times.size))
    assert qt.check_poisson(follow_ups // step).verdict == "over-dispersed"
    assert qt.check_poisson(times[::3] // step).verdict == "under-dispersed"


def test_the_index_measures_the_batch_size():
    times = np.random.default_rng(7).uniform(0, 1e4, 100_000).repeat(3)
    assert qt.check_poisson(counts_of(times, 1)).dispersion[0] == pytest.approx(3, rel=0.06)
    assert qt.check_poisson([1, 2, 4]).verdict == "too few"


def in_minutes(times):
    return qt.read_log(pd.DataFrame({"t": times}), "t", unit="minutes")


def test_a_timetable_with_delays_shows_between_days():
    rng = np.random.default_rng(11)
    timetable = np.add.outer(1440 * np.arange(14), rng.uniform(360, 1320, 300)).ravel()
    check = qt.check_poisson(timetable + rng.exponential(20, timetable.size))
    assert check.verdict == "under-dispersed"
    assert check.between_days < 0.5


def test_a_sharp_rush_one_days_curve_and_brief_visits_are_not_called_bursts():
    rng = np.random.default_rng(12)
    rush = qt.Rate.piecewise(540 + 60 * np.arange(6), [0.05, 0.5, 0.05, 0.6, 0.02], period=1440)
    bell = rng.poisson(1700 * np.exp(-(np.linspace(-2.5, 2.5, 30) ** 2)) + 50)
    begins = 1440 * np.arange(40) + rng.uniform(0, 1300, 40)
    for data in (
        in_minutes(qt.PoissonProcess(rate=rush).arrivals(60 * 1440, rng)),
        counts_of(np.repeat(np.arange(30), bell) + 0.5, 1),
        in_minutes(np.concatenate([rng.uniform(t, t + 60, rng.poisson(10)) for t in begins])),
    ):
        assert qt.check_poisson(data).verdict in ("poisson", "cannot tell")
