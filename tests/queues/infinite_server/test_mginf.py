from math import exp, inf

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg, special, stats

import qtlib as qt

EXP = qt.Exponential(rate=0.5)
ONE_OR_TWO = qt.Discrete([1, 2], [0.5, 0.5])
SURGE = qt.Rate.piecewise([0, 1, 3, 9], [2, 5, 1])
COUNTS = np.arange(70)


def chain(arrival, service):
    q = np.diag(np.full(69, float(arrival)), 1) + np.diag(service * COUNTS[1:], -1)
    return q - np.diag(q.sum(axis=1))


@pytest.mark.parametrize("start", [0, 7])
def test_late_opening_and_two_times_match_the_chain(start):
    model = qt.MGInf(arrival_rate=3, service=EXP, start=start, opens_at=1)
    at_2 = (linalg.expm(chain(3, 0)) @ linalg.expm(chain(3, 0.5)))[start]
    joint = at_2[:, None] * linalg.expm(1.5 * chain(3, 0.5))
    assert_allclose(model.number_at(2).pmf(COUNTS), at_2, atol=1e-12)
    assert_allclose(model.joint_pmf(2, 3.5, COUNTS[:, None], COUNTS), joint, atol=1e-12)
    product = COUNTS @ joint @ COUNTS - model.mean_number_at([2, 3.5]).prod()
    assert_allclose(model.covariance(3.5, 2), product)


@pytest.mark.parametrize(
    "law",
    [
        stats.gamma(0.3),
        stats.pareto(0.8),
        stats.triang(0.3, 1, 2),
        qt.Empirical([0, 0.4, 0.4, 2.5]),
        qt.Mixture([EXP, qt.Deterministic(2)], [0.5, 0.5]),
    ],
)
def test_steps_and_functions_match_quadrature(law):
    def area(low, high):
        return integrate.quad(law.sf, low, high, points=[0.4, 1, 1.6, 2, 2.5, 3], epsabs=1e-11)[0]

    expected = 2 * area(3.2, 4.2) + 5 * area(1.2, 3.2) + area(0, 1.2)
    for rate in (SURGE, SURGE.__call__):
        assert_allclose(qt.MGInf(arrival_rate=rate, service=law).mean_number_at(4.2), expected)


def test_a_brief_spike():
    rate = qt.Rate(lambda t: 1 + 100 * stats.norm.pdf(t, 37.3, 0.01), breakpoints=[37.3])
    exact = 20 * -np.expm1(-2.5) + 100 * exp(-12.7 / 20 + 0.01**2 / 800)
    model = qt.MGInf(arrival_rate=rate, service=qt.Exponential(mean=20))
    assert_allclose(model.mean_number_at(50), exact, rtol=1e-9)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_finite_history_drains_far_into_the_tail(unit):
    model = qt.MGInf(
        arrival_rate=0, service=qt.Exponential(mean=2 * unit), start="steady",
        past_rate=3 / unit, past_length=2 * unit,
    )  # fmt: skip
    t = np.array([0, 1, 70])
    assert_allclose(model.mean_number_at(t * unit), 6 * np.exp(-t / 2) * (1 - exp(-1)), rtol=1e-8)


def test_a_steady_start_stays_steady_with_a_heavy_tail():
    model = qt.MGInf(arrival_rate=2, service=stats.pareto(1.1), start="steady")
    assert_allclose(model.mean_number_at([0, 3, 1e4]), 22)
    assert_allclose(model.departure_rate([0.5, 3]), 2)


@pytest.mark.parametrize("ratio", [1, 2.5])
def test_thousands_in_the_pipeline(ratio):
    model = qt.MGInf(arrival_rate=1500, service=qt.Deterministic(2), variance_to_mean=ratio)
    exact = stats.poisson(3000) if ratio == 1 else stats.nbinom(2000, 0.4)
    assert_allclose(model.number_at(5).sf([3000, 3750]), exact.sf([3000, 3750]), rtol=1e-8)


@pytest.mark.parametrize(
    "service",
    [lambda s: stats.expon(scale=1 + s), lambda s: qt.Exponential(mean=1 + s)],
)
def test_service_that_depends_on_the_arrival_time(service):
    exact = integrate.quad(lambda s: 3 * exp(-(4 - s) / (1 + s)), 0, 4)[0]
    model = qt.MGInf(arrival_rate=3, service=service)
    assert_allclose(model.mean_number_at(4), exact)
    assert exact in model.simulate(until=4, runs=500, rng=1, level=0.999).number_at(4).mean


@pytest.mark.parametrize("past_rate", [0.5, 2000])
def test_survivors_of_logarithmic_batches_are_beta_binomial(past_rate):
    model = qt.MGInf(
        arrival_rate=0, service=qt.Deterministic(4), variance_to_mean=3, start=9,
        past_rate=past_rate,
    )  # fmt: skip
    exact = stats.betabinom(9, 1.5 * past_rate, 0.5 * past_rate)
    assert_allclose(model.number_at(1).pmf(range(10)), exact.pmf(range(10)), rtol=1e-8)
    assert_allclose(model.covariance(1, 1), exact.var())


@pytest.mark.parametrize("start", [0, 4, "steady"])
@pytest.mark.parametrize("batch", [None, ONE_OR_TWO])
def test_the_twin_agrees(start, batch):
    model = qt.MGInf(
        arrival_rate=SURGE, service=stats.uniform(0.5, 2), batch=batch, start=start, opens_at=0.3
    )
    runs = model.simulate(until=3, runs=20_000, rng=2, level=0.9999)
    assert model.number_at(1.5).sf(7) in runs.number_at(1.5).tail(7)
    assert model.departures(1, 3).sf(7) in runs.departures(1, 3).tail(7)
    average = model.time_average(3, since=1)
    assert average.mean() in runs.time_average(3, since=1).mean
    assert average.sf(8.3) in runs.time_average(3, since=1).tail(8.3)
    spread = (runs.time_average(3, since=1).values - average.mean()) ** 2
    assert average.var() in qt.estimate_mean(spread, 0.9999)
    phases = 0.1 * runs.time_average(3).values + 0.2 * runs.number_at(2).values
    value = model.characteristic_functional(0.1 / 3, 3, impulses={2: 0.2})
    assert value.imag in qt.estimate_mean(np.sin(phases), 0.9999)


def test_the_functional_matches_feynman_kac():
    q, n = chain(3, 0.5), np.diag(COUNTS)
    exact = (linalg.expm(q + 0.7j * n) @ linalg.expm(0.3j * n) @ linalg.expm(2 * (q - 0.4j * n)))[5]
    model = qt.MGInf(arrival_rate=3, service=EXP, start=5)
    value = model.characteristic_functional(lambda t: 0.7 if t < 1 else -0.4, 3, impulses={1: 0.3})
    assert_allclose(value, exact.sum(), rtol=1e-8)


def test_constant_service_delays_the_stream():
    model = qt.MGInf(arrival_rate=SURGE, service=qt.Deterministic(2))
    assert_allclose(model.departure_rate([1, 2.5, 4]), [0, 2, 5])
    for of, mean in ("arrivals", 13), ("departures", 7), ("number", 6):
        value = model.characteristic_functional(impulses={4: 0.5}, of=of)
        assert_allclose(value, np.exp(mean * np.expm1(0.5j)))


@pytest.mark.parametrize("t", [1e-6, 4])
def test_moments_and_atom_of_the_time_average(t):
    average = qt.MGInf(arrival_rate=3, service=EXP).time_average(t)
    exact = [3 * t * special.hyp1f1(n, n + 2, -t / 2) / (n + 1) for n in (1, 2)]
    assert_allclose([average.mean(), average.var(), average.pmf(0)], [*exact, exp(-3 * t)])


def test_the_tail_of_the_time_average_when_nobody_leaves():
    """Each share is then uniform, so the average is a Poisson mixture of Irwin-Hall laws."""
    x = np.array([0.3, 1, 2.5, 14])
    exact = sum(stats.poisson.pmf(n, 2) * stats.irwinhall(n).sf(x) for n in range(1, 50))
    for start in (0, 2):
        model = qt.MGInf(arrival_rate=2, service=qt.Deterministic(5), start=start, past_length=0)
        some = slice(None) if start == 0 else [0, 2]
        assert_allclose(model.time_average(1).sf(x[some] + start), exact[some], rtol=1e-6)


def test_departures_tell_nothing_unless_the_start_was_counted():
    unseen = qt.MGInf(arrival_rate=0, service=stats.gamma(2), start="steady", past_rate=2)
    runs = unseen.simulate(until=1, runs=40_000, rng=3)
    left, gone = runs.number_at(1).values, runs.departures(0, 1).values
    for m in (0, 4):
        assert unseen.number_at(1, departed=m).mean() in qt.estimate_mean(left[gone == m], 0.999)
    counted = qt.MGInf(arrival_rate=0, service=stats.gamma(2), start=5)
    assert_allclose(counted.number_at(1, departed=2).pmf(3), 1)
    with pytest.raises(ValueError, match="departed=6"):
        counted.number_at(1, departed=6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"arrival_rate": -1}, "arrival_rate"),
        ({"start": 3, "batch": qt.Deterministic(2)}, "start=3 is unreachable"),
        ({"start": "full"}, "start"),
        ({"variance_to_mean": 0.5}, "variance_to_mean"),
        ({"variance_to_mean": 2, "batch": ONE_OR_TWO}, "not both"),
        ({"opens_at": inf}, "opens_at"),
        ({"start": "steady", "service": stats.pareto(0.9)}, "infinite mean"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        qt.MGInf(**{"arrival_rate": 1, "service": EXP} | change)
