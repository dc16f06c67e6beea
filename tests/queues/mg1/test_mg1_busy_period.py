"""Busy periods and times to empty, against Bessel functions, Borel's law and simulation."""

from math import inf

import numpy as np
import pytest
from scipy import integrate, special, stats

import qtlib as qt


def close(expected, rel=1e-6):
    return pytest.approx(expected, rel=rel, abs=0)


def bessel_density(t, rate):
    return special.ive(1, 2 * t * rate**0.5) * np.exp(-t * (1 - rate**0.5) ** 2) / t / rate**0.5


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize(("rate", "t"), [(0.5, [1e-4, 1, 300]), (0.99, [30, 2e4]), (1.5, [2, 90])])
def test_mm1_has_the_bessel_law(rate, t):
    busy = qt.MG1(arrival_rate=rate, service=qt.Exponential(mean=1)).busy_period
    tails = [
        integrate.quad(
            lambda v: np.exp(v) * bessel_density(np.exp(v), rate), np.log(x), 16, epsabs=0
        )[0]
        for x in t
    ]
    assert busy.sf(t) == close(np.array(tails) + max(1 - 1 / rate, 0))
    assert busy.pdf(t) == close(bessel_density(np.array(t), rate))


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize("load", [0.5, 0.99])
def test_constant_service_has_borels_law_at_decimal_times(load):
    queue = qt.MG1(arrival_rate=load / 0.3, service=qt.Deterministic(0.3))
    n = np.arange(1, 1_000_000)
    borel = stats.poisson.pmf(n - 1, load * n) / n
    k = np.array([1, 3, 7, 120] + [5000] * (load > 0.9))
    tails = [borel[j:].sum() for j in k]
    assert queue.busy_period.sf((0.3 * k).round(1)) == close(tails)
    assert queue.busy_period.pmf((0.3 * k).round(1)) == close(borel[k - 1])
    assert queue.served_in_busy_period.sf(k) == close(tails)
    assert queue.busy_period.ppf(0.7) == close(0.3 * queue.served_in_busy_period.ppf(0.7), 1e-12)


def test_overload_makes_the_laws_defective():
    queue = qt.MG1(arrival_rate=2, service=qt.Exponential(mean=1))
    assert queue.p_endless == close(0.5, 1e-10)
    assert queue.busy_period.mean() == queue.busy_period.ppf(0.6) == inf
    assert queue.served_in_busy_period.ppf(0.6) == inf
    assert queue.served_in_busy_period.sf(1e9) == close(0.5)
    assert queue.time_to_empty(10).cdf(1e6) == close(np.exp(-10))


def test_the_root_next_to_1_is_not_missed():
    queue = qt.MG1(arrival_rate=1 + 1e-6, service=qt.Exponential(mean=1))
    assert queue.p_endless == close(1e-6 / (1 + 1e-6))


def test_moments_and_transform_for_mm1():
    busy = qt.MG1(arrival_rate=0.5, service=qt.Exponential(mean=1)).busy_period
    for order in (1, 2, 3):
        exact = integrate.quad(lambda t, k=order: t**k * bessel_density(t, 0.5), 0, 900)[0]
        assert busy.moment(order) == close(exact)
    assert busy.laplace(0.3) == close(1.8 - np.sqrt(1.8**2 - 2))
    assert busy.cdf(busy.ppf([0.2, 0.999])) == close([0.2, 0.999])


@pytest.mark.slow
@pytest.mark.parametrize("service", [stats.uniform(0, 2), stats.lognorm(1, scale=0.6)])
def test_the_tail_integrates_to_the_transform(service):
    busy = qt.MG1(arrival_rate=0.7, service=service).busy_period
    x, weights = np.polynomial.legendre.leggauss(24)
    t = np.arange(0, 24, 2.0)[:, None] + x + 1
    assert 1 - (weights * np.exp(-t) * busy.sf(t)).sum() == close(busy.laplace(1))


def test_one_long_job_makes_a_long_busy_period():
    service = stats.pareto(1.5, scale=1 / 3)
    busy = qt.MG1(arrival_rate=0.5, service=service).busy_period
    assert busy.sf(1e8) == close(service.sf(0.5e8) / 0.5, 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("start", [None, 1.5])
@pytest.mark.parametrize(
    "service",
    [
        qt.Discrete([0, 0.3, 2.7], [0.2, 0.4, 0.4]),
        stats.weibull_min(0.6),
        qt.Mixture([qt.Deterministic(1), stats.uniform(0, 2)], [0.3, 0.7]),
    ],
)
def test_the_twin_agrees(service, start):
    queue = qt.MG1(arrival_rate=0.9, service=service)
    law = queue.busy_period if start is None else queue.time_to_empty(start)
    sample = queue.simulate_emptying(start, runs=100_000, until=10, rng=1, level=0.9999)
    for t in (1.55, 8.05):
        assert law.sf(t) in sample.tail(t)


def test_an_endless_simulation_is_refused():
    with pytest.raises(ValueError, match="until"):
        qt.MG1(arrival_rate=1, service=qt.Deterministic(1)).simulate_emptying(runs=10)
