import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

import qtlib as qt


def close(expected, rel=1e-8):
    return pytest.approx(expected, rel=rel, abs=1e-280)


def test_count_under_a_sine_rate():
    count = qt.PoissonProcess(rate=lambda t: 10 * (1 + np.sin(t))).count(2 * math.pi)
    assert (count.mean(), count.var()) == close((20 * math.pi, 20 * math.pi))


def test_no_arrival_while_the_rate_is_zero():
    stream = qt.PoissonProcess(rate=qt.Rate.piecewise([0, 1, 2], [0, 100]))
    assert (stream.count(1).pmf(0), stream.count(1).ppf(0.9)) == (1, 0)
    assert stream.count(2, since=1).pmf([80, 100]) == close(stats.poisson(100).pmf([80, 100]))
    assert stream.arrivals(5, rng=1).min() >= 1
    assert stream.arrivals(0, rng=1).size == 0


def test_varying_rate_with_batches_solves_the_forward_equations():
    def rate(t):
        return 2 + np.cos(3 * t)

    def forward(t, p):
        return rate(t) * (np.convolve(p, [0.1, 0.5, 0, 0.4])[: p.size] - p)

    solved = integrate.solve_ivp(forward, (0.5, 3), np.eye(25)[0], rtol=1e-11, atol=1e-14).y[:, -1]
    stream = qt.PoissonProcess(rate=rate, batch=qt.Discrete([0, 1, 3], [0.1, 0.5, 0.4]))
    assert stream.count(3, since=0.5).pmf(np.arange(25)) == close(solved)


@pytest.mark.parametrize("mean", [1e-9, 3, 5000, 1e8])
def test_poisson_tails_against_mpmath(mean):
    count = qt.PoissonProcess(rate=mean).count(1)
    k = int(mean + 8 * mean**0.5 + 3)
    with mpmath.workdps(30):
        term = mpmath.exp((k + 1) * mpmath.log(mean) - mean - mpmath.loggamma(k + 2))
        tail = term * mpmath.hyp1f1(1, k + 2, mean, maxterms=10**6)
    assert count.sf(k) == close(float(tail))
    assert count.isf(float(tail) * 1.0001) == k


@pytest.mark.parametrize(("batches", "p"), [(1e-6, 0.5), (2, 0.9), (800, 0.3), (6000, 0.8)])
def test_logarithmic_batches_give_the_negative_binomial_in_both_tails(batches, p):
    count = qt.PoissonProcess(rate=batches, batch=qt.Logarithmic(p)).count(1)
    exact = stats.nbinom(-batches / math.log1p(-p), 1 - p)
    k = np.unique(np.maximum(0, exact.mean() + (exact.std() + 9) * np.arange(-12, 16)).round())
    for method in ("pmf", "cdf", "sf"):
        assert getattr(count, method)(k) == close(getattr(exact, method)(k))
    assert count.ppf([0.01, 0.5, 0.99]).tolist() == exact.ppf([0.01, 0.5, 0.99]).tolist()
    assert (count.mean(), count.var()) == close(exact.stats())


def test_a_question_far_past_a_light_tail_is_cheap():
    count = qt.PoissonProcess(rate=3, batch=qt.Deterministic(2)).count(1)
    assert (count.sf(1e18), count.cdf(1e18), count.pmf(7)) == (0, 1, 0)
    assert count.sf(81) == close(stats.poisson(3).sf(40))


def test_heavy_batches_keep_the_tail():
    count = qt.PoissonProcess(rate=2, batch=stats.yulesimon(8)).count(1)
    with mpmath.workdps(50):
        weights = [2 * j * 8 * mpmath.beta(j, 9) for j in range(1, 301)]
        p = [mpmath.exp(-2)]
        for k in range(1, 301):
            p.append(mpmath.fdot(weights[:k], p[::-1]) / k)
        assert count.sf(300) == close(float(1 - sum(p)))


def test_batches_without_a_mean_have_a_finite_parameter():
    stream = qt.PoissonProcess(rate=2, batch=stats.yulesimon(1))  # 1 / (k (k + 1))
    assert (stream.parameter, stream.intensity, stream.mean_count(0)) == (2, math.inf, 0)
    assert stream.count(1).cdf(2) == close(math.exp(-2) * (1 + 1 + 1 / 2 + 1 / 3))


def test_sampler_follows_the_rate_through_a_spike_and_a_pole():
    def total(t):
        return 2000 * np.sqrt(t) + 5000 * special.ndtr((t - 7) / 1e-5)

    rate = qt.Rate(lambda t: 1000 / np.sqrt(t) + 5000 * stats.norm.pdf(t, 7, 1e-5), [7])
    times = qt.PoissonProcess(rate=rate).arrivals(25, rng=2)
    assert abs(times.size - 15000) < 4 * 15000**0.5
    assert stats.kstest(np.diff(total(times)), "expon").pvalue > 0.001


def test_thinned_batches_agree_with_thinning_a_path():
    stream = qt.PoissonProcess(rate=2, batch=stats.geom(0.4))
    times = stream.arrivals(20_000, rng=3)
    kept = times[np.random.default_rng(4).random(times.size) < 0.3]
    counts = np.bincount(kept.astype(int))
    thin = stream.thinned(0.3)
    for k in range(4):
        assert thin.count(1).sf(k) in qt.estimate_mean(counts > k, level=0.999)
    assert thin.parameter == close(2 * 0.3 / (0.4 + 0.6 * 0.3))
    assert thin.count(1).mean() in qt.estimate_mean(thin.count(1).rvs(9000, rng=5), level=0.999)


def test_thinning_scales_a_varying_rate():
    assert qt.PoissonProcess(rate=lambda t: t).thinned(0.25).mean_count(4) == close(2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qt.PoissonProcess(rate=-1), "rate must be finite and >= 0, got -1"),
        (lambda: qt.PoissonProcess(rate=[1, 2]), r"rate must be a number, a qt.Rate .* \[1, 2\]"),
        (lambda: qt.PoissonProcess(rate=1, batch=2), "batch must be a distribution"),
        (lambda: qt.PoissonProcess(rate=1, batch=stats.expon()), "batch must take only"),
        (lambda: qt.PoissonProcess(rate=1, batch=qt.Deterministic(1.5)), "batch must take only"),
        (lambda: qt.PoissonProcess(rate=1).count(-1), "t must be >= 0, got -1"),
        (lambda: qt.PoissonProcess(rate=1).thinned(0), "q must be above 0"),
        (lambda: qt.PoissonProcess(rate=1).arrivals(1e12), "by until=1e.12 is .* the limit"),
        (lambda: qt.PoissonProcess(rate=abs).intensity, "intensity needs a constant rate"),
        (lambda: qt.PoissonProcess(rate=1e9, batch=stats.geom(0.5)).count(1).sf(5), "the limit is"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
