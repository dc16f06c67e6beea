from math import inf

import numpy as np
import pytest
from scipy import signal, stats

import qtlib as qt


def test_independent_values_get_students_interval():
    values = np.random.default_rng(1).normal(size=7)
    estimate = qt.estimate_mean(values, level=0.9)
    expected = stats.ttest_1samp(values, 0).confidence_interval(0.9)
    assert (estimate.low, estimate.high) == pytest.approx(expected)


@pytest.mark.parametrize("hits", [0, 1, 17, 50])
def test_a_probability_gets_an_interval_that_never_collapses(hits):
    estimate = qt.Sample(np.arange(50)).tail(49.5 - hits)
    expected = stats.binomtest(hits, 50).proportion_ci()
    assert (estimate.low, estimate.high) == pytest.approx(expected)


def test_tiny_values_keep_their_spread():
    values = np.array([2.0, 3.0, 7.0])
    assert qt.estimate_mean(values * 1e-200).high * 1e200 == pytest.approx(
        qt.estimate_mean(values).high
    )


def test_batch_means_cover_a_correlated_mean_as_often_as_they_say():
    noise = np.random.default_rng(2).normal(size=(400, 20_000))
    series = signal.lfilter([1], [1, -0.9], noise)
    assert 0.95 in qt.estimate_mean([0 in qt.batch_means(row) for row in series], level=0.99)


def test_batch_means_warn_of_a_drift():
    with pytest.warns(qt.AccuracyWarning, match="correlation"):
        qt.batch_means(np.random.default_rng(3).normal(size=10_000).cumsum())


@pytest.mark.slow
def test_nominal_95_per_cent_covers_a_busy_queue_nine_times_in_ten():
    queue = qt.GIGc(interarrival=qt.Exponential(rate=0.9), service=qt.Exponential(rate=1))
    covered = [9 in queue.simulate(customers=200_000, rng=seed).mean_wait for seed in range(200)]
    assert np.mean(covered) >= 0.9


def test_a_seldom_seen_tail_is_covered_although_its_events_come_in_clumps():
    queue = qt.GIGc(interarrival=qt.Exponential(rate=0.7), service=qt.Exponential(rate=1))
    tails = [queue.simulate(customers=30_000, rng=seed).wait_tail(28) for seed in range(200)]
    assert 40 < sum(tail.value == 0 for tail in tails) < 190
    assert np.mean([0.7 * np.exp(-0.3 * 28) in tail for tail in tails]) >= 0.9


def test_the_regenerative_variance_is_the_known_one():
    queue = qt.GIGc(interarrival=qt.Exponential(rate=0.5), service=qt.Exponential(rate=1))
    waits = queue.simulate(customers=2_000_000, rng=4).waits
    first = np.flatnonzero(waits == 0)
    estimate = qt.estimate_ratio(np.add.reduceat(waits, first)[:-1], np.diff(first))
    assert 1 in estimate
    per_cycle = (estimate.half_width / 1.96) ** 2 * len(first)
    assert per_cycle == pytest.approx((2 + 2.5 - 1 + 0.125) / 0.25, rel=0.1)


@pytest.mark.parametrize("totals", [[0] * 100, [0] * 99 + [50]])
def test_cycles_that_say_next_to_nothing_warn(totals):
    with pytest.warns(qt.AccuracyWarning, match="too short"):
        qt.estimate_ratio(totals, [1] * 100)


@pytest.mark.parametrize("samples", [[1.0], [[1, 2], [3, 4]], [1, inf], [1, np.nan]])
def test_bad_samples_are_named(samples):
    with pytest.raises(ValueError, match="samples must be"):
        qt.estimate_mean(samples)


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((2.781, 2.72, 2.842), "2.78 ± 0.06"),
        ((2.781, 2.647, 2.915), "2.78 ± 0.13"),
        ((1234.4, 1200.4, 1268.4), "1234 ± 34"),
        ((1.02e-12, 0.97e-12, 1.07e-12), "(1.02 ± 0.05)e-12"),
        ((0, 0, 0.004), "0 (0 to 0.004)"),
        ((3, 3, 3), "3 ± 0"),
        ((2, 0, inf), "2 (0 to inf)"),
    ],
)
def test_an_estimate_prints_the_digits_it_has_earned(numbers, text):
    assert str(qt.Estimate(*numbers)) == text


def test_a_change_of_sign_keeps_the_ends_in_order():
    assert -2 * qt.Estimate(1, 0.5, 3) == qt.Estimate(-2, -6, -1)
