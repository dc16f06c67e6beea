import math

import numpy as np
import pytest
from scipy import special, stats

import qtlib as qt


def close(expected, rel=1e-6):
    return pytest.approx(expected, rel=rel, abs=1e-15 * rel)


@pytest.mark.parametrize("q", [0.5, 1e-3, 1e-12])
def test_thinned_exponential_gaps_stay_exponential(q):
    gap = qt.RenewalProcess(gap=qt.Exponential(rate=1)).thinned(q).gap
    x = np.array([1e-9, 0.01, 1, 34])
    assert gap.sf(x / q) == close(np.exp(-x))
    assert gap.cdf(x / q) == close(-np.expm1(-x))
    assert gap.pdf(x / q) / q == close(np.exp(-x))
    assert (gap.laplace(q), q * gap.ppf(0.3), q**3 * gap.moment(3)) == close(
        (0.5, -math.log(0.7), 6)
    )


@pytest.mark.parametrize("shape", [0.3, 50])
def test_thinned_gap_is_the_geometric_mixture(shape):
    gap = qt.RenewalProcess(gap=stats.gamma(shape)).thinned(0.2).gap
    x, n = shape * np.array([0.5, 3, 140]), np.arange(1, 900)[:, None]
    assert gap.sf(x) == close((stats.geom.pmf(n, 0.2) * special.gammaincc(shape * n, x)).sum(0))
    assert gap.var() in qt.estimate_mean((gap.rvs(30_000, 1) - gap.mean()) ** 2, level=0.999)


def test_thinned_heavy_tail_is_that_of_one_long_gap():
    gap = qt.RenewalProcess(gap=stats.levy()).thinned(0.25).gap
    x, n = np.array([3, 1e4, 1e20]), np.arange(1, 200)[:, None]
    assert gap.sf(x) == close((stats.geom.pmf(n, 0.25) * special.erf(n / np.sqrt(2 * x))).sum(0))


def test_thinned_lognormal_tail_far_out_is_that_of_its_longest_gap():
    gap, q, x = stats.lognorm(1), 0.5, 2000
    tail = qt.RenewalProcess(gap=gap).thinned(q).gap.sf(x)
    # One of 1/q gaps is long, and those with it last 2 (1 - q)/q mean gaps on average.
    assert tail == close(gap.sf(x - 2 * (1 - q) / q * gap.mean()) / q, rel=1e-3)


def test_thinned_regular_stream_is_binomial():
    stream = qt.RenewalProcess(gap=qt.Deterministic(0.1)).thinned(0.3)
    assert stream.gap.sf([0.25, 0.3, 9]) == close(0.7 ** np.array([2, 3, 90]))
    assert (stream.gap.pmf(0.2), stream.gap.ppf(0.6)) == close((0.21, 0.3))
    assert stream.count(2).pmf(range(22)) == close(stats.binom.pmf(range(22), 20, 0.3))
    assert stream.residual_life(0.25).sf(0.1) == close(0.7)


def test_thinning_by_the_gaps_agrees_with_thinning_the_count():
    thinned = qt.RenewalProcess(gap=qt.Erlang(3, 1), first_gap=qt.Deterministic(2)).thinned(0.4)
    rebuilt = qt.RenewalProcess(gap=thinned.gap, first_gap=thinned.first_gap)
    assert rebuilt.count(9).pmf(range(12)) == close(thinned.count(9).pmf(range(12)))
    assert rebuilt.mean_count(9) == close(thinned.mean_count(9))


def test_two_thinnings_make_one():
    stream = qt.RenewalProcess(gap=stats.weibull_min(2))
    twice = qt.RenewalProcess(gap=stream.thinned(0.5).gap).thinned(0.4)
    assert twice.gap.sf([1, 20]) == close(stream.thinned(0.5).thinned(0.4).gap.sf([1, 20]))


def test_renyi_limit_is_approached_in_proportion_to_q():
    stream, x = qt.RenewalProcess(gap=qt.Erlang(2, 1)), 2.0
    for q in (1e-2, 1e-4):
        # Expanding the transform gives exp(-x) (1 + q (1 - x) / 4).
        excess = stream.thinned(q).gap.sf(x / q) * math.exp(x) - 1
        assert excess / q == pytest.approx((1 - x) / 4, abs=q)


def test_merged_poisson_streams_are_poisson_far_into_both_tails():
    streams = [qt.PoissonProcess(rate=0.5)] * 1000 + [qt.PoissonProcess(rate=lambda t: 100 * t)]
    merged, k = qt.MergedStream(streams=streams), np.arange(850, 1600)
    for method in ("pmf", "cdf", "sf"):
        exact = getattr(stats.poisson(1200), method)(k)
        assert getattr(merged.count(2), method)(k) == close(exact, rel=1e-8)
    assert merged.thinned(0.5).mean_count([0, 2]) == close([0, 600])


def test_merged_regular_streams_have_binomial_counts_and_beta_gaps():
    source = qt.RenewalProcess(gap=qt.Deterministic(20)).stationary()
    merged = qt.MergedStream(streams=[source] * 20)
    assert merged.count(3).pmf(range(21)) == close(stats.binom.pmf(range(21), 20, 0.15))
    assert merged.palm_count(3).pmf(0) == close(0.85**19)


def test_palm_count_of_unlike_sources_against_a_path():
    renewal = qt.RenewalProcess(gap=stats.uniform(1, 1)).stationary()
    merged = qt.MergedStream(streams=[renewal, renewal, qt.PoissonProcess(rate=0.3)])
    times = merged.arrivals(40_000, rng=1)
    following = np.searchsorted(times, times + 1.2) - np.arange(times.size) - 1
    for k in range(4):
        assert merged.palm_count(1.2).pmf(k) in qt.batch_means(following[:-20] == k, level=0.999)


def test_bad_input_is_named():
    with pytest.raises(TypeError, match=r"streams must be a list .* got \[3\]"):
        qt.MergedStream(streams=[3])
    with pytest.raises(ValueError, match="needs stationary processes"):
        qt.MergedStream(streams=[qt.RenewalProcess(gap=qt.Erlang(2, 1))]).palm_count(1)
