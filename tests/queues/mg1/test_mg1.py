"""The stationary M/G/1 queue, against closed forms, exact arithmetic and its simulated twin."""

from math import inf

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats

import qtlib as qt

LAWS = {
    "constant": qt.Deterministic(1),
    "two values": qt.Discrete([0.3, 1.7], [0.5, 0.5]),
    "empirical": qt.Empirical(np.random.default_rng(1).exponential(1, 40)),
    "uniform": stats.uniform(0, 2),
    "gamma": stats.gamma(0.5, scale=2),
    "lognormal": stats.lognorm(1, scale=np.exp(-0.5)),
    "often zero": qt.Mixture([qt.Deterministic(0), qt.Exponential(mean=2)], [0.5, 0.5]),
}


def close(expected, rel=1e-6):
    return pytest.approx(expected, rel=rel, abs=0)


def erlang_tail(rate, x):
    """Erlang's alternating sum for M/D/1, with enough digits to survive it."""
    with mp.workdps(150):
        rate, x = mp.mpf(rate), mp.mpf(x)
        terms = [
            (rate * (k - x)) ** k * mp.exp(rate * (x - k)) / mp.factorial(k)
            for k in range(int(x) + 1)
        ]
        return float(1 - (1 - rate) * sum(terms))


@pytest.mark.parametrize(
    "service", [qt.Exponential(mean=10), qt.Exponential(rate=0.1), stats.expon(scale=10)]
)
def test_three_spellings_of_one_service_law(service):
    assert qt.MG1(arrival_rate=0.08, service=service).wait.mean() == close(40)


def test_a_scipy_shift_is_not_a_rate():
    queue = qt.MG1(arrival_rate=0.5, service=stats.expon(0.2))
    assert (queue.service.mean(), queue.wait.mean()) == close((1.2, 1.525))


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize(("load", "unit"), [(0.01, 1e-6), (0.5, 1), (0.999, 1e6)])
def test_exponential_service_is_mm1_far_into_the_tail(load, unit):
    ours = qt.MG1(arrival_rate=load / unit, service=qt.Exponential(mean=unit))
    markov = qt.MMc(arrival_rate=load / unit, service_rate=1 / unit)
    for name in ("wait", "sojourn", "number", "queue"):
        law, exact = getattr(ours, name), getattr(markov, name)
        x = exact.isf([0.3, 1e-3, 1e-14])
        assert law.sf(x) == close(exact.sf(x))
        assert law.var() == close(exact.var())
    assert ours.number.ppf(0.9) == markov.number.ppf(0.9)


@pytest.mark.parametrize("load", [0.8, 0.9])
def test_constant_service_at_kinks_and_where_erlangs_sum_fails(load):
    x = [0.5, 1, 2, 30, 40]
    wait = qt.MG1(arrival_rate=load, service=qt.Deterministic(1)).wait
    assert wait.sf(x) == close([erlang_tail(load, point) for point in x])


def test_small_state_probabilities_survive():
    with mp.workdps(80):
        f = [mp.exp(-0.5) * mp.mpf(0.5) ** k / mp.factorial(k) for k in range(41)]
        p = [mp.mpf(0.5)]
        for k in range(40):
            p.append(
                (p[k] - p[0] * f[k] - sum(p[j] * f[k + 1 - j] for j in range(1, k + 1))) / f[0]
            )
    number = qt.MG1(arrival_rate=0.5, service=qt.Deterministic(1)).number
    assert number.pmf(np.arange(41)) == close([float(x) for x in p], 1e-9)


def test_prabhus_inversion_is_beness_series():
    n = np.arange(1, 1500)

    def density(t):
        return stats.poisson.pmf(n, 0.5 * t) @ stats.gamma.pdf(t + 3, n / 2, scale=2)

    prabhu = 0.5 * integrate.quad(density, 0, 900, points=[1, 10, 100])[0]
    assert qt.MG1(arrival_rate=0.5, service=LAWS["gamma"]).wait.sf(3) == close(prabhu)


def test_infinite_variance_gives_an_infinite_mean_and_a_power_tail():
    queue = qt.MG1(arrival_rate=0.8, service=stats.pareto(1.5, scale=1 / 3))
    assert queue.wait.mean() == queue.number.mean() == queue.busy_period.var() == inf
    x = 1e18
    assert queue.wait.sf(x) == close(4 * 2 / 3 * (3 * x) ** -0.5)  # one long job
    inside, outside = queue.number.sf([2047, 2048])  # the recursion hands over here
    assert inside - outside == close(queue.number.pmf(2048), 1e-3)


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize(("load", "room"), [(0.5, 0), (0.5, 58), (1, 7), (3, 20), (1000, 4)])
def test_a_finite_room_with_exponential_service(load, room):
    ours = qt.MG1(arrival_rate=load, service=qt.Exponential(mean=1), waiting_room=room)
    markov = qt.MMc(arrival_rate=load, service_rate=1, waiting_room=room)
    states, x = np.arange(room + 2), [0.5, 5, 45]
    assert ours.number.pmf(states) == close(markov.number.pmf(states), 1e-8)
    assert (ours.p_loss, ours.p_wait) == close((markov.p_loss, markov.p_wait), 1e-8)
    assert ours.wait.sf(x) == close(markov.wait.sf(x))
    assert ours.sojourn.sf(x) == close(markov.sojourn.sf(x))


def test_a_loss_of_1e_minus_18_with_constant_service():
    beyond = erlang_tail(0.5, 32)  # P(N > m) is P(W > m) when every service takes 1
    exact = 0.5 * beyond / (1 - 0.5 * beyond)
    queue = qt.MG1(arrival_rate=0.5, service=qt.Deterministic(1), waiting_room=32)
    assert exact < 2e-18
    assert queue.p_loss == close(exact, 1e-8)


@pytest.mark.parametrize("room", [3, inf])
@pytest.mark.parametrize("name", LAWS)
def test_the_twin_agrees(name, room):
    load = 0.6 if room == inf else 1.2
    queue = qt.MG1(arrival_rate=load / LAWS[name].mean(), service=LAWS[name], waiting_room=room)
    run = queue.simulate(customers=300_000, rng=2, level=0.9999)
    assert queue.wait.mean() in run.mean_wait
    assert queue.wait.sf(2.1) in run.wait_tail(2.1)
    assert queue.number.pmf(2) in run.time_share(2)
    assert queue.p_wait in run.p_wait
    served = queue.arrival_rate * (1 - queue.p_loss)
    assert queue.number.mean() == close(served * queue.sojourn.mean(), 1e-9)


@pytest.mark.parametrize("name", ["number", "queue", "wait", "sojourn", "p_wait", "p_loss"])
def test_overload_has_no_steady_state(name):
    with pytest.raises(qt.UnstableError, match=r"1\.2"):
        getattr(qt.MG1(arrival_rate=1.2, service=qt.Deterministic(1)), name)


def test_no_arrivals_and_bad_input():
    idle = qt.MG1(arrival_rate=0, service=qt.Deterministic(2))
    assert (idle.wait.mean(), idle.sojourn.mean(), idle.workload_at(1, 3).mean()) == (0, 2, 2)
    with pytest.raises(TypeError, match="Deterministic"):
        qt.MG1(arrival_rate=1, service=0.5)
    with pytest.raises(ValueError, match="negative"):
        qt.MG1(arrival_rate=1, service=stats.norm())
    with pytest.raises(ValueError, match="start"):
        idle.time_to_empty(-1)
    with pytest.raises(NotImplementedError, match="unlimited room"):
        qt.MG1(arrival_rate=1, service=qt.Deterministic(1), waiting_room=2).workload_at(1)
