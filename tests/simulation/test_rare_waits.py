from math import exp, log

import pytest
from scipy import optimize, stats

import qtlib as qt

UNIT = qt.Exponential(rate=1)


def tail(gap, service, x):
    return qt.rare_wait_tail(interarrival=gap, service=service, x=x, rng=1, level=0.999)


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize("load", [0.02, 0.5, 0.9])
@pytest.mark.parametrize("target", [1e-2, 1e-12])
def test_a_markov_tail_to_two_per_cent(load, target):
    estimate = tail(qt.Exponential(rate=load), UNIT, log(load / target) / (1 - load))
    assert target in estimate
    assert estimate.half_width <= 0.02 * estimate.value


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize(
    ("gap", "transform"),
    [
        (qt.Deterministic(1.5), lambda s: exp(-1.5 * s)),
        (stats.gamma(0.5, scale=3), lambda s: (1 + 3 * s) ** -0.5),
        (stats.levy(), lambda s: exp(-((2 * s) ** 0.5))),
        (stats.uniform(0, 3), lambda s: (1 - exp(-3 * s)) / (3 * s)),
    ],
)
def test_any_gaps_with_exponential_service(gap, transform):
    root = optimize.brentq(lambda z: transform(1 - z) - z, 0, 0.99)
    assert 1e-12 in tail(gap, UNIT, log(root / 1e-12) / (1 - root))


def test_a_lattice_walk_is_the_gamblers_ruin():
    estimate = tail(qt.Deterministic(0.2), qt.Discrete([0.1, 0.3], [0.75, 0.25]), 2.5)
    assert estimate.value == pytest.approx(3.0**-26, rel=1e-6)


def test_constant_service_follows_cramers_asymptote():
    rate = optimize.brentq(lambda s: 0.8 * (exp(s) - 1) - s, 0.01, 5)
    expected = 0.2 / (0.8 * exp(rate) - 1) * exp(-rate * 60)
    assert expected in tail(qt.Exponential(rate=0.8), qt.Deterministic(1), 60)


def test_a_queue_that_cannot_form_has_no_tail():
    assert tail(qt.Deterministic(2), stats.uniform(0, 2), 0).high == 0


@pytest.mark.parametrize("service", [stats.lognorm(1), stats.pareto(3), stats.weibull_min(0.5)])
def test_heavy_tails_are_refused(service):
    with pytest.raises(ValueError, match="too heavy"):
        tail(qt.Exponential(mean=4), service, 100)


def test_impossible_requests_are_refused_at_once():
    with pytest.raises(qt.UnstableError):
        tail(UNIT, UNIT, 1)
    with pytest.raises(ValueError, match="steps to reach x = 30000"):
        tail(qt.Exponential(rate=0.999), UNIT, 30_000)
