from fractions import Fraction
from itertools import product
from math import comb, exp, factorial, inf

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import qtlib as qt

UNIT = qt.Exponential(mean=1)
COIN = qt.GIG1(interarrival=qt.Deterministic(0.2), service=qt.Discrete([0.1, 0.3], [0.6, 0.4]))


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize(
    "gap",
    [
        qt.Deterministic(2),
        qt.Deterministic(1 / 0.999),
        qt.Erlang(3, 1.1),
        qt.Discrete([0, 2.5], [0.5, 0.5]),
        qt.law(stats.gamma(0.5, scale=2.5)),
        qt.law(stats.lognorm(1)),
    ],
    ids=repr,
)
def test_exponential_service_gives_the_gi_m_1_root(gap):
    root = optimize.brentq(lambda s: gap.laplace(1 - s) - s, 0, 1 - 1e-5, xtol=1e-15)
    queue, x = qt.GIG1(interarrival=gap, service=UNIT), np.array([0, 0.3, 3, 33])
    assert_allclose(queue.wait.sf(x / (1 - root)), root * np.exp(-x), rtol=1e-6)
    assert_allclose(queue.sojourn.sf(x / (1 - root)), np.exp(-x), rtol=1e-6)
    assert_allclose(queue.wait.mean(), root / (1 - root), rtol=1e-6)
    assert_allclose(queue.sojourn.var(), (1 - root) ** -2, rtol=1e-6)
    assert_allclose(queue.ladder_height.sf(1.3), exp(-1.3), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize(
    ("service", "rho", "x"),
    [
        (qt.Deterministic(1), 0.9, [0, 0.5, 1, 2.01, 100]),
        (stats.uniform(0, 2), 0.999, [0, 1, 20_000]),
        (stats.lognorm(1), 0.9, [0, 1, 30, 1000]),
        (stats.lomax(2.5), 0.8, [0, 1, 30]),
    ],
)
def test_factorisation_agrees_with_pollaczek_khinchin(service, rho, x):
    rate = rho / service.mean()
    queue = qt.GIG1(interarrival=stats.expon(scale=1 / rate), service=service)  # not delegated
    known = qt.MG1(arrival_rate=rate, service=service).wait
    assert_allclose(queue.wait.sf(x), known.sf(x), rtol=1e-6)
    assert_allclose([queue.wait.mean(), queue.wait.var()], [known.mean(), known.var()], rtol=1e-6)


def test_ladder_heights_of_poisson_arrivals_are_residual_services():
    ladder = qt.GIG1(interarrival=qt.Exponential(mean=3), service=stats.uniform(0, 2)).ladder_height
    assert_allclose(ladder.sf([0.5, 1]), [0.75**2, 0.25], rtol=1e-6)
    assert_allclose([ladder.mean(), ladder.var()], [2 / 3, 2 / 9], rtol=1e-6)


def test_decimal_lattice_is_exact_at_its_jumps():
    assert_allclose(COIN.wait.sf([0, 0.29, 0.3, 8]), (2 / 3) ** np.array([1, 3, 4, 81]), rtol=1e-9)
    assert_allclose(COIN.wait.pmf([0, 0.3, 0.35]), [1 / 3, 8 / 81, 0], rtol=1e-9)
    assert COIN.wait.ppf(0.9) == pytest.approx(0.5)
    assert COIN.ladder_height.pmf(0.1) == pytest.approx(1)


def test_a_lattice_customer_against_every_path():
    masses = np.zeros(7)
    for steps in product([-1, 1], repeat=6):
        masses[max(0, *np.cumsum(steps))] += 0.4 ** steps.count(1) * 0.6 ** steps.count(-1)
    assert_allclose(COIN.wait_of(7).atoms(), [np.arange(7) / 10, masses], rtol=1e-9)


def test_spitzer_with_uniform_service_in_exact_arithmetic():
    def positive_part(k, gap):  # E (Irwin-Hall - k gap)^+, which cancels badly in floats
        top = k * (1 - gap)
        terms = ((-1) ** j * comb(k, j) * (top - j) ** (k + 1) for j in range(int(top) + 1))
        return sum(terms) / factorial(k + 1)

    means = np.cumsum([float(positive_part(k, Fraction(3, 4)) / k) for k in range(1, 70)])
    queue = qt.GIG1(interarrival=qt.Deterministic(0.75), service=stats.uniform())
    assert_allclose([queue.wait_of(5).mean(), queue.wait.mean()], means[[3, -1]], rtol=1e-6)


def test_mm1_from_empty():
    queue = qt.GIG1(interarrival=qt.Exponential(rate=0.9), service=UNIT)
    means = [queue.wait_of(n).mean() for n in (1, 2, 100)] + [queue.wait.mean()]
    assert_allclose(means, [0, 0.473684, 6.399234, 9], atol=5e-7)
    assert_allclose(queue.wait_of(2).sf([0, 30]), 9 / 19 * np.exp([0, -30]), rtol=1e-6)


def test_overload_has_customers_but_no_steady_state():
    queue = qt.GIG1(interarrival=qt.Erlang(2, 0.8), service=UNIT)
    with pytest.raises(qt.UnstableError, match=r"1\.25"):
        _ = queue.wait
    rng = np.random.default_rng(1)
    walks = (rng.exponential(1, (40_000, 29)) - rng.gamma(2, 0.4, (40_000, 29))).cumsum(axis=1)
    sample = qt.Sample(walks.max(axis=1).clip(0), level=0.999)
    assert queue.wait_of(30).mean() in sample.mean
    assert queue.wait_of(30).sf(10) in sample.tail(10)


@pytest.mark.parametrize(
    ("gap", "service"),
    [
        (stats.weibull_min(0.8, scale=1.4), stats.lognorm(0.5)),
        (qt.Deterministic(1.5), qt.Empirical(np.random.default_rng(2).gamma(2, 0.5, 300).round(2))),
        (qt.Deterministic(2), qt.Mixture([qt.Deterministic(3), UNIT], [0.2, 0.8])),
    ],
)
def test_against_simulation(gap, service):
    queue = qt.GIG1(interarrival=gap, service=service)
    run = queue.simulate(customers=300_000, rng=3, level=0.999)
    assert queue.wait.mean() in run.mean_wait
    assert queue.p_wait in run.p_wait
    assert queue.wait.sf(1.234) in run.wait_tail(1.234)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_time_does_not_matter(unit):
    queue = qt.GIG1(interarrival=qt.Deterministic(2 * unit), service=qt.Exponential(mean=unit))
    assert_allclose(queue.wait.mean() / unit, 0.20318786998 / 0.79681213002, rtol=1e-6)


def test_infinite_variance_gives_an_infinite_mean():
    queue = qt.GIG1(interarrival=stats.expon(scale=4), service=stats.lomax(1.5))
    assert queue.wait.mean() == inf
    assert queue.p_wait == pytest.approx(0.5, rel=1e-6)


def test_atoms_on_no_lattice_are_warned_about():
    service = qt.Discrete([0.1, np.pi / 2], [0.8, 0.2])
    with pytest.warns(qt.AccuracyWarning):
        qt.GIG1(interarrival=qt.Deterministic(1), service=service).wait_of(3).sf(np.pi / 2 - 1)


def test_a_service_that_barely_outlasts_a_gap():
    queue = qt.GIG1(interarrival=qt.Deterministic(1.9), service=stats.uniform(0, 2))
    assert_allclose(queue.wait.mean(), queue.wait_of(20).mean(), rtol=1e-6)


def test_a_short_range_whose_corners_share_no_lattice():
    gap, low, x = np.pi / 3, np.e / 10, np.array([0, 0.5, 0.94])
    queue = qt.GIG1(interarrival=qt.Deterministic(gap), service=stats.uniform(low, 2 - low))
    assert_allclose(queue.wait_of(2).sf(x), (2 - gap - x) / (2 - low), rtol=1e-6)


def test_constant_times():
    one = qt.Deterministic(1)
    assert qt.GIG1(interarrival=one, service=one).wait.mean() == 0
    assert qt.GIG1(interarrival=one, service=qt.Deterministic(3)).wait_of(4).mean() == 6
    with pytest.raises(ValueError, match="n must"):
        COIN.wait_of(0)


def test_the_approximations_where_they_are_exact():
    desk = qt.GIGc(interarrival=qt.Exponential(rate=4), service=UNIT, servers=5)
    exact = qt.MMc(arrival_rate=4, service_rate=1, servers=5).wait.mean()
    assert desk.allen_cunneen_mean_wait() == pytest.approx(exact)
    single = qt.GIGc(interarrival=qt.Exponential(rate=0.5), service=qt.Deterministic(1))
    assert single.kingman_mean_wait() == pytest.approx(0.5)


def test_kingman_is_right_in_heavy_traffic():
    laws = {"interarrival": qt.Erlang(2, 1.001), "service": stats.uniform(0, 2)}
    exact = qt.GIG1(**laws).wait.mean()
    assert qt.GIGc(**laws).kingman_mean_wait() == pytest.approx(exact, rel=2e-3)


def test_the_approximations_refuse_what_they_do_not_cover():
    with pytest.raises(qt.UnstableError):
        qt.GIGc(interarrival=UNIT, service=UNIT).kingman_mean_wait()
    with pytest.raises(ValueError, match="unlimited room"):
        qt.GIGc(interarrival=UNIT, service=UNIT, waiting_room=3).allen_cunneen_mean_wait()
