import itertools
import math
import warnings
from functools import cache

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import qtlib as qt


@cache
def law(load, level):
    return qt.first_entrance_time(arrival_rate=load, service_time=1, level=level)


def close(expected, rel=1e-8):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.fixture(autouse=True)
def _many_digits():
    with mp.workdps(320):
        yield


def level_two_sf(load, t):
    """Jansen's (13)."""
    load, t = mp.mpf(load), mp.mpf(t)
    terms = ((load * (t - k + 1)) ** k / mp.factorial(k) for k in range(int(mp.ceil(t)) + 1))
    return mp.exp(-load * t) * mp.fsum(terms)


def ballot_determinant(a, b):
    """det C(a, b) of Jansen's Proposition 2."""
    n = range(len(a))
    rows = [[inverse_factorial(b[i] - a[j] - i + j) for j in n] for i in n]
    return mp.det(mp.matrix(rows)) if a else 1


@cache
def inverse_factorial(k):
    return 1 / mp.factorial(k) if k >= 0 else mp.mpf(0)


def paper_sf(load, level, n, s):
    """Jansen's (35) with his own (31) and (34), and its exponent's sign corrected."""
    load, s, total = mp.mpf(load), mp.mpf(s), 0
    for counts in itertools.product(range(level), repeat=2 * n + 1):
        if any(x + y >= level for x, y in itertools.pairwise(counts)):
            continue
        arrived = [0, *itertools.accumulate(counts)]
        shifted = [
            [arrived[2 * i + part] - i * (level - 1) for i in range(size)]
            for part, size in ((0, n + 1), (1, n + 1), (2, n))
        ]
        total += (
            (load * s) ** sum(counts[::2])
            * (load * (1 - s)) ** sum(counts[1::2])
            * ballot_determinant(shifted[0], shifted[1])
            * ballot_determinant(shifted[1][:n], shifted[2])
        )
    return mp.exp(-load * (n + s)) * total


def second_period_sf(load, level, s):
    """S(1 + s) by reflection alone: m arrivals in (s, 1] lower the level by m."""
    load, s = mp.mpf(load), mp.mpf(s)
    p = [mp.exp(-load * s) * (load * s) ** k * inverse_factorial(k) for k in range(level + 1)]
    below = [0, *itertools.accumulate(p)]
    total = 0
    for m in range(level):
        k = level - m
        touching = p[k] * mp.fsum((k - 1 - j) * p[j] for j in range(k - 1))
        weight = mp.exp(-load * (1 - s)) * (load * (1 - s)) ** m * inverse_factorial(m)
        total += weight * (below[k] ** 2 - touching)
    return total


def assert_both_tails(T, t, exact_sf, rel=1e-8):
    assert T.sf(t) == close(float(exact_sf), rel)
    assert T.cdf(t) == close(float(1 - exact_sf), rel)


@pytest.mark.parametrize("load", [1e-100, 1e-9, 1e-3, 0.04, 0.7, 3, 8, 20, 45])
def test_level_two_matches_the_closed_forms(load):
    T = law(load, 2)
    for t in [1e-5, 0.4, 1, 1.001, 1.5, 2, 2.7, 6.2, 13, 40.5, 300.25]:
        if (exact := level_two_sf(load, t)) > 1e-200:
            assert_both_tails(T, t, exact, rel=1e-7)
    hit = -math.expm1(-load)
    assert T.mean() == close((1 + 1 / hit) / load)
    assert T.decay_rate == close(float(load - mp.lambertw(load)))


@pytest.mark.parametrize("load", [1e-6, 0.3, 3, 30])
def test_level_two_variance_matches_its_transform(load):
    def log_transform(x):  # one gap, then gaps longer than 1 until one is shorter
        gap, long = load / (load + x), mp.exp(-(load + x))
        return mp.log(gap * gap * (1 - long) / (1 - gap * long))

    assert law(load, 2).var() == close(float(mp.diff(log_transform, 0, 2)))


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize(
    ("load", "level", "n", "s"),
    [(3, 5, 2, 0.5), (1e-3, 5, 2, 0.3), (25, 4, 2, 0.8), (0.02, 3, 3, 0.6), (12, 3, 3, 0.25)],
)
def test_both_methods_match_the_papers_sum_in_high_precision(load, level, n, s):
    exact = paper_sf(load, level, n, s)
    assert_both_tails(law(load, level), n + s, exact)
    assert law(load, level).sf_by_paths(n + s) == close(float(exact), 1e-11)


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize(("load", "level"), [(0.1, 10), (0.1, 100), (50, 100), (80, 100), (90, 40)])
def test_second_period_matches_reflection(load, level):
    for s in [1e-9, 0.003, 0.37, 0.99, 1]:
        assert_both_tails(law(load, level), 1 + s, second_period_sf(load, level, s))


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize(("load", "level"), [(0.1, 10), (0.1, 100), (30, 100), (1e-4, 4)])
def test_rare_alarms_come_at_the_rate_the_ballot_theorem_gives(load, level):
    # An arrival that finds K - 1 present is the first of its burst with probability
    # E[1 - N / K; N < K], for N the arrivals one window earlier. Other bursts are negligible.
    counts = np.arange(level)
    pmf = stats.poisson.pmf(counts, load)
    rate = load * pmf[-1] * np.sum(pmf * (1 - counts / level))
    T = law(load, level)
    assert T.decay_rate == close(rate)
    assert T.mean() == close(1 / rate)
    assert T.std() == close(1 / rate)
    assert T.cdf(1e12) == close(-math.expm1(-rate * 1e12))
    assert T.ppf(0.5) == close(math.log(2) / rate)


def orders_that_stay_below(counts, level):
    """Follow every order of the folded arrivals; return (those below the level, all)."""
    labels = [period for period, k in enumerate(counts) for _ in range(k)]
    orders, good = set(itertools.permutations(labels)), 0
    for order in orders:
        present = [0, *counts]
        for period in order:
            present[period] += 1
            present[period + 1] -= 1
            if present[period] >= level:
                break
        else:
            good += 1
    return good, len(orders)


@pytest.mark.parametrize(("level", "periods"), [(3, 3), (4, 2), (2, 6)])
def test_whole_periods_match_an_enumeration_of_paths(level, periods):
    exact = 0
    for counts in itertools.product(range(level), repeat=periods):
        good, total = orders_that_stay_below(counts, level)
        exact += stats.poisson.pmf(counts, 1.7).prod() * good / total
    assert law(1.7, level).sf(periods) == close(exact)
    assert law(1.7, level).sf_by_paths(periods) == close(exact, 1e-12)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(load=st.floats(0.01, 15), level=st.integers(1, 6), t=st.floats(0, 4))
def test_the_two_methods_agree(load, level, t):
    assert law(load, level).sf(t) == close(law(load, level).sf_by_paths(t))


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_two_methods_agree_at_level_100():
    assert law(80, 100).sf(3) == close(law(80, 100).sf_by_paths(3))


def test_level_one_is_exponential():
    T = qt.first_entrance_time(arrival_rate=4, service_time=0.3, level=1)
    t = np.array([0, 0.1, 0.3, 2, 100])
    assert T.sf(t) == close(np.exp(-4 * t), 1e-12)
    assert T.pdf(t) == close(4 * np.exp(-4 * t), 1e-12)
    assert (T.mean(), T.var(), T.decay_rate) == close((1 / 4, 1 / 16, 4), 1e-12)


@pytest.mark.parametrize("load", [400, 1e6, 1e300])
def test_a_flood_of_arrivals_makes_it_erlang(load):
    T = law(load, 100)
    assert (T.mean(), T.std()) == close((100 / load, 10 / load), 1e-10)
    assert T.ppf(0.3) == close(stats.gamma.ppf(0.3, 100) / load)
    assert T.cdf(1.5) == 1


@pytest.mark.parametrize("unit", [1e-6, 0.1, 1e6])
def test_the_unit_of_time_does_not_matter(unit):
    T, base = qt.first_entrance_time(arrival_rate=3 / unit, service_time=unit, level=5), law(3, 5)
    t = np.array([0.5, 1, 2.5, 3, 40])
    assert T.sf(t * unit) == close(base.sf(t), 1e-10)
    assert T.pdf(t * unit) * unit == close(base.pdf(t))
    assert T.sf_by_paths(3 * unit) == close(base.sf(3))
    assert (T.mean() / unit, T.var() / unit**2) == close((base.mean(), base.var()))
    assert (T.decay_rate * unit, T.mean_arrivals()) == close((base.decay_rate, 3 * base.mean()))
    assert T.tail_approximation().mean / unit == close(base.tail_approximation().mean)
    assert T.tail_approximation().sf(4 * unit) == close(base.sf(4))


@pytest.mark.parametrize(("load", "level"), [(3, 5), (0.1, 10), (20, 3)])
def test_there_is_no_jump_at_a_multiple_of_the_service_time(load, level):
    T, whole = law(load, level), np.arange(1.0, 26)
    for side in (0, np.inf):
        assert T.sf(np.nextafter(whole, side)) == close(T.sf(whole), 1e-11)
        assert T.cdf(np.nextafter(whole, side)) == close(T.cdf(whole), 1e-11)


def test_arrays_keep_their_shape_and_infinity_is_allowed():
    T = law(3, 5)
    t = [[-np.inf, -1, 0], [1e300, 1.7e308, np.inf]]
    assert T.sf(t).tolist() == [[1, 1, 1], [0, 0, 0]]
    assert T.cdf(t).tolist() == [[0, 0, 0], [1, 1, 1]]
    assert not T.pdf(t).any()
    assert T.ppf([0, 1]).tolist() == [0, np.inf]
    assert T.sf([]).shape == T.sf_by_paths([]).shape == (0,)
    assert T.sf_by_paths([[-1, 0]]).tolist() == [[1, 1]]


@pytest.mark.parametrize(("load", "level"), [(3, 5), (0.1, 10), (20, 3), (50, 100), (80, 100)])
def test_quantiles_invert_both_tails(load, level):
    T, q = law(load, level), np.geomspace(1e-25, 0.99, 400)
    assert T.cdf(T.ppf(q)) == close(q, 1e-10)
    assert T.sf(T.isf(q)) == close(q, 1e-10)


@pytest.mark.parametrize(("load", "level"), [(3, 5), (5, 3), (80, 100)])
def test_the_density_has_the_stated_moments(load, level):
    T = law(load, level)
    edges = [*range(20), np.inf]
    mass, mean, square = (
        sum(
            integrate.tanhsinh(lambda t, k=k: t**k * T.pdf(t), a, b, atol=1e-13).integral
            for a, b in itertools.pairwise(edges)
        )
        for k in range(3)
    )
    assert (mass, mean, square - mean**2) == close((1, T.mean(), T.var()))


@pytest.mark.parametrize(("load", "level"), [(2, 1), (0.5, 2), (3, 5), (3, 8), (20, 7), (80, 100)])
def test_simulation_agrees(load, level):
    T = law(load, level)
    values = T.simulate(runs=40_000, rng=1).values
    assert stats.kstest(values, T.cdf).pvalue > 0.001
    assert T.mean() in qt.estimate_mean(values, level=0.999)
    assert T.var() in qt.estimate_mean((values - T.mean()) ** 2, level=0.999)
    assert stats.ks_2samp(values, T.rvs(40_000, rng=2)).pvalue > 0.001


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize(("load", "level"), [(1, 1), (1, 2), (3, 6), (1, 9), (190, 200)])
def test_simulation_matches_a_plain_loop_on_the_same_arrivals(load, level):
    arrivals = np.cumsum(np.random.default_rng(5).exponential(1 / load, size=1_000_000))
    ends, present = [0.0], []
    for now in arrivals.tolist():
        while present and present[0] + 1 <= now:
            del present[0]
        present.append(now)
        if len(present) == level:
            ends.append(now)
            present = []
    assert len(ends) > 3
    sample = law(load, level).simulate(runs=len(ends) - 1, rng=5)
    np.testing.assert_allclose(sample.values, np.diff(ends), rtol=1e-9, atol=1e-8)


def test_the_approximation_is_the_papers():
    T = law(3, 5)
    approximation = T.tail_approximation()
    at_3, at_4 = T.sf_by_paths([3, 4])
    rate = math.log(at_3 / at_4)
    head = sum(integrate.fixed_quad(T.sf_by_paths, n, n + 1, n=12)[0] for n in range(3))
    assert approximation.rate == close(rate)
    assert approximation.coefficient == close(at_4 * math.exp(4 * rate))
    assert approximation.mean == close(head + at_3 / rate)
    assert law(0.1, 10).tail_approximation().mean == close(law(0.1, 10).mean())


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize(("load", "level"), [(90, 40), (130, 40), (200, 40), (500, 40)])
def test_the_far_tail_is_right_or_loud(load, level):
    for s in (0.2, 0.5, 1):
        exact = float(second_period_sf(load, level, s))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", qt.AccuracyWarning)
            value = law(load, level).sf(1 + s)
        assert exact < 1e-30 if caught else value == close(exact, 1e-6)


def test_warnings_name_the_trouble():
    with pytest.warns(qt.AccuracyWarning, match="rounding error") as caught:
        law(400, 100).sf(1.5)
    assert caught[0].filename == __file__
    with pytest.warns(qt.AccuracyWarning, match="variance is finite"):
        assert law(0.1, 100).var() == math.inf


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"arrival_rate": 0}, "arrival_rate must"),
        ({"service_time": math.inf}, "service_time must"),
        ({"level": 0}, "level must"),
        ({"level": 2.5}, "level must"),
        ({"level": 201}, "the limit is 200"),
        ({"arrival_rate": 1e-3, "level": 100}, "out of reach"),
        ({"arrival_rate": 1e200, "service_time": 1e200}, r"arrival_rate \* service_time"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        qt.first_entrance_time(**{"arrival_rate": 3, "service_time": 1, "level": 5} | changes)


def test_hopeless_tasks_are_refused():
    for t in (7, 5.5, 1e18):
        with pytest.raises(ValueError, match="determinants"):
            law(3, 10).sf_by_paths([1, t])
    with pytest.raises(ValueError, match="rvs"):
        law(0.1, 10).simulate(runs=10)
    with pytest.raises(ValueError, match="too small to fit"):
        law(500, 3).tail_approximation()
