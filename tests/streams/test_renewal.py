import itertools
import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, linalg, special, stats

import qtlib as qt

ERLANG = qt.Erlang(phases=2, mean=2)


def close(expected, rel=1e-6):
    """The library's promise: a relative error, down to tails of 1e-15."""
    return pytest.approx(expected, rel=rel, abs=1e-15 * rel)


def renewal(gap, first_gap=None):
    return qt.RenewalProcess(gap=gap, first_gap=first_gap)


def uniform_sum_cdf(n, t):
    with mpmath.workdps(150):
        t = mpmath.mpf(t)
        terms = ((-1) ** k * math.comb(n, k) * (t - k) ** n for k in range(min(int(t), n) + 1))
        return sum(terms) / mpmath.factorial(n)


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize(
    ("shape", "unit"), [(0.05, 1), (0.3, 1e-6), (1, 1), (2.5, 1e6), (100, 1), (1e5, 1)]
)
def test_gamma_gaps_from_singular_to_nearly_regular(shape, unit):
    stream = renewal(stats.gamma(shape, scale=unit / shape))
    t, n = np.array([1e-9, 0.01, 0.99, 2, 7.003, 50]), np.arange(1, 2000)
    exact = special.gammainc(shape * n[:, None], shape * t).sum(axis=0)
    assert stream.mean_count(unit * t) == close(exact)
    for time in (0.99, 50):
        count, at_least = stream.count(unit * time), special.gammainc(shape * n, shape * time)
        assert count.sf(n - 1) == close(at_least)
        assert count.cdf(n - 1) == close(special.gammaincc(shape * n, shape * time))
        assert count.var() == close((2 * n - 1) @ at_least - at_least.sum() ** 2)


def test_exponential_gaps_give_poisson_counts_in_the_thousands():
    k = np.arange(2500, 3500)
    count = renewal(qt.Exponential(rate=3)).count(1000)
    assert count.pmf(k) == close(stats.poisson(3000).pmf(k))
    assert count.ppf([0.001, 0.5, 0.999]) == close(stats.poisson(3000).ppf([0.001, 0.5, 0.999]))


def test_uniform_gaps_at_corners_and_where_the_alternating_sum_fails():
    stream = renewal(stats.uniform())
    for t in (0.5, 1, 1.0001, 2, 40):
        exact = sum(uniform_sum_cdf(n, t) for n in range(1, 200))
        assert stream.mean_count(t) == close(float(exact))


@pytest.mark.parametrize("t", [3.0, 5.01, 5.98])
def test_count_next_to_the_ends_of_the_range_of_a_sum(t):
    count = renewal(stats.uniform(1, 1)).count(t)
    exact = [uniform_sum_cdf(n, max(t - n, 0)) for n in range(1, 8)]
    assert count.sf(range(7)) == close([float(p) for p in exact])
    assert count.cdf(range(7)) == close([float(1 - p) for p in exact])


@pytest.mark.parametrize("gap", [stats.lognorm(1.5), stats.weibull_min(0.4), stats.pareto(1.5)])
def test_renewal_function_satisfies_its_equation(gap):
    stream, t = renewal(gap), 9.0
    u, weights = special.roots_legendre(400)
    u, weights = gap.cdf(t) * (u + 1) / 2, gap.cdf(t) * weights / 2
    later = weights @ stream.mean_count(t - gap.ppf(u))
    assert stream.mean_count(t) == close(gap.cdf(t) + later)


@pytest.mark.slow
def test_heavy_tail_of_a_sum_of_two_against_quadrature():
    gap, t = stats.lognorm(1), 1500.0
    half = integrate.quad(lambda x: gap.pdf(x) * gap.sf(t - x), 0, t / 2, epsabs=0, points=[1, 30])
    assert renewal(gap).count(t).cdf(1) == close(2 * half[0] + gap.sf(t / 2) ** 2)


def test_gaps_without_a_mean():
    stream, n = renewal(stats.levy()), np.arange(1, 500)  # the sum of n is n^2 times one
    assert stream.count(400).sf(n - 1) == close(stats.levy.cdf(400 / n**2))
    assert stream.mean_count(400) == close(stats.levy.cdf(400 / n**2).sum())
    assert (stream.intensity, stream.residual_life(1).mean()) == (0, math.inf)


def test_far_future_follows_the_asymptote():
    t = np.array([1e3, 1e5, 1e12])
    assert renewal(ERLANG).mean_count(t) == close(t / 2 - 1 / 4, rel=1e-10)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_ripples_that_outlast_a_coarse_grid():
    stream = renewal(stats.gamma(1e5, scale=1e-5))
    exact = special.gammainc(1e5 * np.arange(1, 2100), 1e5 * 2000.25).sum()
    assert stream.mean_count(2000.25) == pytest.approx(exact, abs=1e-5)


def test_regular_gaps_count_an_arrival_that_lands_on_a_decimal():
    stream = renewal(qt.Deterministic(0.1))
    assert stream.mean_count([0, 0.05, 0.3, 0.3 - 1e-10, 0.53, 100]).tolist() == [
        0,
        0,
        3,
        2,
        5,
        1000,
    ]
    assert (stream.count(0.7).pmf(7), stream.count(0.7).var()) == (1, 0)
    assert stream.residual_life(0.3).pmf(0.1) == 1
    assert stream.residual_life(0.53).mean() == close(0.07)
    assert stream.arrivals(100, rng=1).size == 1000
    assert stream.stationary().count(0.53).pmf([5, 6]) == close([0.7, 0.3])


@pytest.mark.parametrize("values", [(0.3, 0.5, 1.1), (1, 2**0.5, math.pi), (0.3, 0.5, 0.7000001)])
def test_discrete_gaps_against_enumeration(values):
    probs, t = np.array([0.5, 0.3, 0.2]), 2 * values[0] + values[1] + values[2]
    at_least = [
        sum(
            probs[list(path)].prod()
            for path in itertools.product(range(3), repeat=n)
            if sum(values[i] for i in path) <= t + 1e-12
        )
        for n in range(1, 9)
    ]
    stream = renewal(qt.Discrete(values, probs))
    assert stream.count(t).sf(range(8)) == close(at_least)
    assert stream.mean_count(t) == close(sum(at_least))


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize("atom", [0, 0.3])
@pytest.mark.parametrize("shape", [0.5, 1])
def test_an_atom_beside_a_density_on_and_near_the_jumps(atom, shape):
    stream = renewal(qt.Mixture([qt.Deterministic(atom), stats.gamma(shape)], [0.4, 0.6]))
    n, m = np.arange(1, 120)[:, None], np.arange(120)
    for t in (0, 0.58, 0.62, 2) + (0.6, 2.1) * (shape == 1):
        left = np.round(t - atom * (n - m), 12)
        fits = np.where(m == 0, left >= 0, special.gammainc(shape * m.clip(1), left.clip(0)))
        at_least = (stats.binom.pmf(m, n, 0.6) * fits).sum(axis=1)
        assert stream.mean_count(t) == close(at_least.sum())
        assert stream.count(t).sf(range(119)) == close(at_least)


def test_delayed_and_stationary_counts_against_the_phase_generator():
    phases = linalg.expm(7 * (np.eye(80, k=1) - np.eye(80)))
    ordinary, delayed = phases[:2].reshape(2, 40, 2).sum(axis=2)[:, :30]
    stream, k = renewal(ERLANG), np.arange(30)
    assert renewal(ERLANG, qt.Exponential(mean=1)).count(7).pmf(k) == close(delayed)
    assert stream.stationary().count(7).pmf(k) == close((ordinary + delayed) / 2)
    assert stream.stationary().palm_count(7).pmf(k) == close(ordinary)


def test_a_fixed_delay_before_a_singular_law():
    stream, n = renewal(stats.gamma(0.3), qt.Deterministic(100)), np.arange(1, 60)
    at_least = special.gammainc(0.3 * n, 0.25)
    assert stream.mean_count([99, 100, 100.25]) == close([0, 1, 1 + at_least.sum()])
    assert stream.count(100.25).sf(n) == close(at_least)
    assert (stream.count(99).pmf(0), stream.count(100).pmf(1)) == (1, 1)


def test_bursty_gaps_against_the_phase_generator():
    rates, shares = np.array([10, 0.1]), np.array([0.9, 0.1])
    stream = renewal(qt.Mixture([qt.Exponential(rate=rate) for rate in rates], shares))
    generator = np.kron(np.eye(200, k=1), np.outer(rates, shares)) - np.diag(np.tile(rates, 200))
    exact = (shares @ linalg.expm(30 * generator)[:2]).reshape(200, 2).sum(axis=1)
    assert stream.count(30).pmf(range(200)) == close(exact)


def test_variance_constants_depend_on_the_start():
    stream = renewal(ERLANG)
    assert stream.count(40).var() == close(10 + 1 / 16)
    assert stream.stationary().count(40).var() == close(10 + 1 / 8)


@pytest.mark.parametrize(
    "gap",
    [stats.gamma(0.4), stats.pareto(1.2), stats.uniform(1, 2), qt.Empirical([0, 1, 1, 2.5])],
)
def test_equilibrium_start_makes_the_mean_count_linear(gap):
    stream = renewal(gap).stationary()
    count, k = stream.count(4.2), np.arange(300)
    assert count.pmf(k) @ k == close(4.2 / gap.mean())
    first = stream.first_gap
    assert first.sf(2) + first.cdf(2) == close(1)
    assert first.sf(2) in qt.estimate_mean(first.rvs(20_000, rng=1) > 2, level=0.999)


def test_equilibrium_tail_far_out():
    first = renewal(ERLANG).stationary().first_gap
    x = np.array([1e-12, 2, 40])
    assert first.sf(x) == close(np.exp(-x) * (1 + x / 2), rel=1e-10)
    assert (first.cdf(1e-12), first.mean(), first.var()) == close((5e-13, 1.5, 1.75))


def test_palm_count_leaves_out_the_rest_of_the_batch():
    gap = qt.Mixture([qt.Deterministic(0), qt.Exponential(rate=2)], [0.25, 0.75])
    batches = qt.PoissonProcess(rate=2, batch=stats.geom(0.75))
    assert renewal(gap).palm_count(3).pmf(range(40)) == close(batches.count(3).pmf(range(40)))
    assert (renewal(gap).parameter, renewal(gap).intensity) == close((2, batches.intensity))


def test_residual_life_against_the_phase_in_progress():
    life, second_phase = renewal(ERLANG).residual_life(0.8), (1 - math.exp(-1.6)) / 2
    exact = qt.Mixture([qt.Exponential(mean=1), ERLANG], [second_phase, 1 - second_phase])
    x = np.array([0, 1e-5, 1.5, 35])
    assert life.sf(x) == close(exact.sf(x))
    assert life.cdf(x) == close(exact.cdf(x))
    assert (life.mean(), life.var(), life.ppf(0.9)) == close(
        (exact.mean(), exact.var(), exact.ppf(0.9))
    )
    assert renewal(ERLANG).residual_life(math.inf).sf(1.5) == close(1.75 * math.exp(-1.5))


@pytest.mark.slow
@pytest.mark.exhaustive
def test_residual_life_of_a_singular_law_has_the_area_that_wald_gives():
    life = renewal(stats.gamma(0.5)).residual_life(1.3)
    root, weights = special.roots_legendre(24)
    root = 2.5 * (root + 1)
    assert (5 * weights * root) @ life.sf(root**2) == close(life.mean())


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize(
    "gap",
    [
        stats.lognorm(1),
        qt.Empirical([0.3, 0.3, 0.7, 2.1]),
        qt.Mixture([qt.Deterministic(1), stats.uniform(0, 3)], [0.5, 0.5]),
    ],
)
def test_count_and_residual_life_against_simulated_paths(gap):
    stream, rng = renewal(gap, qt.Deterministic(0.5)), np.random.default_rng(2)
    ends = 0.5 + np.cumsum(stream.gap.rvs((20_000, 40), rng), axis=1)
    later = ends > 2.9 + 1e-9
    waits = np.where(later, ends, np.inf).min(axis=1) - 2.9
    life = stream.residual_life(2.9)
    for x in (0.3, 0.6, 1.5):
        assert life.sf(x) in qt.estimate_mean(waits > x + 1e-9, level=0.999)
    assert life.pmf(0.6) in qt.estimate_mean(abs(waits - 0.6) < 1e-9, level=0.999)
    assert life.var() in qt.estimate_mean((waits - life.mean()) ** 2, level=0.999)
    sizes = [stream.arrivals(2.9, rng).size for _ in range(1000)]
    assert stream.count(2.9).mean() in qt.estimate_mean(sizes, level=0.999)


def test_a_few_unrounded_observations_warn_where_their_steps_show():
    stream = renewal(qt.Empirical(np.random.default_rng(1).exponential(size=24)))
    with pytest.warns(qt.AccuracyWarning, match="estimated error"):
        stream.count(5 * stream.gap.mean()).pmf(range(30))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: renewal(2), "gap must be a distribution, got the number 2"),
        (lambda: renewal(stats.norm()), "gap must not take negative"),
        (lambda: renewal(ERLANG, stats.norm()), "first_gap must not take negative"),
        (lambda: renewal(qt.Deterministic(0)), "gap must not always be 0"),
        (lambda: renewal(ERLANG).count(-1), "t must be finite and >= 0, got -1"),
        (lambda: renewal(ERLANG).mean_count([1, math.nan]), "t must be numbers, got nan"),
        (lambda: renewal(ERLANG).residual_life(-2), "t must be finite and >= 0, got -2"),
        (lambda: renewal(ERLANG).count(1e9).pmf(3), "the limit is 50,000"),
        (lambda: renewal(ERLANG).arrivals(1e12), "by until=1e.12 is .* the limit"),
        (lambda: renewal(ERLANG).thinned(1.5), "q must be above 0 and at most 1, got 1.5"),
        (lambda: renewal(stats.pareto(0.8)).stationary(), "finite mean, got pareto"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
