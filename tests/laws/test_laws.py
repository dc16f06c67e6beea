"""Every law against a scipy twin, a hand calculation or mpmath."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import qtlib as qt
from qtlib.laws.counts import Geometric
from qtlib.laws.exponential import ErlangMixture, TwoStages

TWINS = {
    "exponential": (qt.Exponential(rate=0.25), stats.expon(scale=4)),
    "erlang": (qt.Erlang(3, 6), stats.gamma(3, scale=2)),
    "gamma": (qt.Gamma(mean=1, sd=2), stats.gamma(0.25, scale=4)),
    "lognormal": (qt.Lognormal(mean=2, sd=2 * 3**0.5), stats.lognorm(np.log(4) ** 0.5)),
    "uniform": (qt.Uniform(0.25, 3), stats.uniform(0.25, 2.75)),
    "shifted": (qt.Erlang(3, 6) / 2 + 0.1, stats.gamma(3, loc=0.1)),
    "scaled": (np.float64(3) * qt.law(stats.weibull_min(2)), stats.weibull_min(2, scale=3)),
    "shifted count": (1 + qt.law(stats.poisson(7)), stats.poisson(7, loc=1)),
    "equal stages": (TwoStages(2, 2), stats.gamma(2, scale=0.5)),
    "geometric stages": (ErlangMixture(Geometric(np.log(2), 1), 3), stats.expon(scale=2 / 3)),
    "mixture": (
        qt.Mixture([stats.uniform(0, 1), stats.uniform(1, 3)], [0.25, 0.75]),
        stats.uniform(0, 4),
    ),
    "geometric": (Geometric(-np.log(0.7), 1), stats.geom(0.3)),
    "logarithmic": (qt.Logarithmic(0.6), stats.logser(0.6)),
    "discrete": (qt.Discrete(range(6), stats.binom.pmf(range(6), 5, 0.4)), stats.binom(5, 0.4)),
    "scipy count": (qt.law(stats.poisson(7)), stats.poisson(7)),
}


@pytest.mark.parametrize("name", TWINS)
def test_agrees_with_its_scipy_twin(name):
    law, twin = TWINS[name]
    x = np.array([[-1, 0, 0.3, 1], [2, 2.5, 9, 20]])
    q = [0.001, 0.21, 0.52, 0.93, 0.9999]
    assert_allclose(law.cdf(x), twin.cdf(x), rtol=1e-10)
    assert_allclose(law.sf(x), 1 - twin.cdf(x), rtol=1e-9, atol=1e-15)
    assert_allclose(law.ppf(q), twin.ppf(q), rtol=1e-9)
    assert_allclose(law.isf(q), twin.isf(q), rtol=1e-9)
    assert_allclose([law.mean(), law.var()], twin.stats(), rtol=1e-10)
    assert law.moment(3) == pytest.approx(twin.moment(3), rel=1e-7)
    if hasattr(twin, "pmf"):
        assert_allclose(law.pmf(x), twin.pmf(x), rtol=1e-10)
    else:
        assert_allclose(law.pdf([0.3, 2.5]), twin.pdf([0.3, 2.5]), rtol=1e-10)
    expected = twin.expect(lambda x: np.exp(-0.7 * x))
    assert law.laplace(0.7) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("name", TWINS)
def test_draws_follow_the_law_and_the_seed(name):
    law, twin = TWINS[name]
    draws = law.rvs(40_000, rng=1)
    cuts = twin.ppf([0.1, 0.4, 0.7, 0.95])
    assert_allclose((draws[:, None] <= cuts).mean(axis=0), twin.cdf(cuts), atol=0.01)
    assert_array_equal(draws, law.rvs(40_000, np.random.default_rng(1)))
    assert law.rvs((2, 3), rng=1).shape == (2, 3)
    assert np.isscalar(law.rvs(rng=1))
    assert law.rvs(0, rng=1).size == 0


@pytest.mark.parametrize("name", ["gamma", "lognormal", "uniform", "shifted", "scaled"])
def test_a_seed_gives_the_draws_that_scipy_gives(name):
    law, twin = TWINS[name]
    assert_allclose(law.rvs(99, rng=5), twin.rvs(99, np.random.default_rng(5)), rtol=1e-13)


@pytest.mark.parametrize("name", ["gamma", "lognormal", "uniform", "shifted"])
def test_a_queue_cannot_tell_a_law_from_its_scipy_twin(name):
    ours, theirs = (qt.MG1(arrival_rate=0.2, service=service) for service in TWINS[name])
    assert_allclose(ours.wait.sf([1, 30]), theirs.wait.sf([1, 30]), rtol=1e-6)
    assert_allclose(ours.number.pmf([1, 9]), theirs.number.pmf([1, 9]), rtol=1e-6)


def test_atoms_survive_a_shift_that_rounds():
    count = stats.poisson(7)
    law, k = qt.law(count) * 0.1 + 0.7, np.arange(30)
    assert_allclose(law.pmf(k * 0.1 + 0.7), count.pmf(k))
    assert_allclose(law.cdf(k * 0.1 + 0.7), count.cdf(k))
    assert_allclose(law.cdf(np.nextafter(k * 0.1 + 0.7, 0)), count.cdf(k - 1))


def test_a_family_is_kept_where_it_can_be():
    assert (qt.Exponential(mean=2) * 60).rate == 1 / 120
    assert (qt.Deterministic(2) * 60 - 5).value == 115
    assert repr(qt.Uniform(0, 1) * 2 + 1) == "Uniform(1, 3)"
    assert repr((qt.Exponential(mean=2) + 1) * 3) == "Exponential(mean=2) * 3 + 3"


@pytest.mark.parametrize("name", TWINS)
def test_ends_of_the_line(name):
    law, _ = TWINS[name]
    assert_array_equal(law.cdf([-np.inf, 1e300, np.inf]).round(12), [0, 1, 1])
    assert_array_equal(law.sf([-np.inf, 1e300, np.inf]), [1, 0, 0])
    assert tuple(law.ppf([0, 1])) == law.support()


@pytest.mark.parametrize("fast", [1, 1 + 1e-9, 3, 1e12])
@pytest.mark.parametrize("x", [1e-14, 1e-6, 0.4, 40, 600])
def test_two_stages_keep_both_tails(fast, x):
    with mp.workdps(120):
        a, b = mp.mpf(1), mp.mpf(fast) + mp.mpf(10) ** -40
        tail = (b * mp.exp(-a * x) - a * mp.exp(-b * x)) / (b - a)
        expected = [float(tail), float(1 - tail)]
    law = TwoStages(fast, 1)
    assert_allclose([law.sf(x), law.cdf(x)], expected, rtol=1e-11)


@pytest.mark.parametrize(("p", "k"), [(1e-9, 3), (0.5, 200), (0.999, 40_000), (1 - 1e-9, 5)])
def test_logarithmic_tail(p, k):
    with mp.workdps(40):
        tail = mp.mpf(p) ** (k + 1) * mp.lerchphi(p, 1, k + 1) / -mp.log1p(-p)
    assert qt.Logarithmic(p).sf(k) == pytest.approx(float(mp.re(tail)), rel=1e-9, abs=0)


def test_logarithmic_variance_of_nearly_single_batches():
    assert qt.Logarithmic(1e-12).var() == pytest.approx(0.5e-12, rel=1e-8, abs=0)


def test_quantiles_land_on_atoms():
    law = qt.Mixture([qt.Deterministic(0), qt.Exponential(rate=1)], [0.4, 0.6])
    assert_array_equal(law.ppf([0.1, 0.4]), [0, 0])
    assert law.ppf(0.7) == pytest.approx(np.log(2))
    assert_array_equal(qt.Discrete(range(10), [0.1] * 10).ppf(np.arange(1, 10) / 10), range(9))


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=30), st.integers(1, 999))
def test_empirical_matches_numpy(samples, per_mille):
    law, q = qt.Empirical(samples), per_mille / 1000 + 1e-7
    assert law.ppf(q) == np.quantile(samples, q, method="inverted_cdf")
    assert law.cdf(samples[0]) == pytest.approx(np.mean(np.array(samples) <= samples[0]))
    assert law.var() == pytest.approx(np.var(samples), rel=1e-9, abs=1e-6)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_tail_integrals_in_any_unit(scale):
    x = np.array([0.5, 3, 1e4])
    pareto = qt.law(stats.lomax(1.2, scale=scale))
    assert_allclose(pareto.excess(x * scale) / scale, (1 + x) ** -0.2 / 0.2, rtol=1e-8)
    assert_allclose(pareto.limited_mean(x * scale) / scale, (1 - (1 + x) ** -0.2) / 0.2, rtol=1e-8)
    steps = qt.Discrete([scale, 4 * scale], [0.5, 0.5])
    assert_allclose(steps.excess(x * scale) / scale, [2, 0.5, 0], rtol=1e-10)
    singular, s = qt.law(stats.gamma(0.3, scale=scale)), np.array([0.1, 50, 1 + 2j])
    assert_allclose(singular.laplace(s / scale), (1 + s) ** -0.3, rtol=1e-8)


def test_an_integral_that_cannot_be_trusted_warns():
    with pytest.warns(qt.AccuracyWarning, match="estimated error"):
        qt.Exponential(rate=1).expect(lambda x: np.sin(1e7 * x))


@pytest.mark.parametrize("family", [stats.pareto, stats.lomax, stats.fisk, stats.invweibull])
def test_divergent_moments_are_infinite(family):
    assert qt.law(family(0.8)).mean() == np.inf
    assert qt.law(family(1.5)).mean() < qt.law(family(1.5)).var() == np.inf
    assert qt.law(family(2.5)).var() < qt.law(family(2.5)).moment(3) == np.inf


def test_scipy_arguments_keep_their_scipy_meaning():
    assert qt.law(stats.expon(0.2)).mean() == pytest.approx(1.2)
    assert qt.law(stats.logser(0.6)).sf(2.5) == stats.logser(0.6).sf(2)
    assert qt.law(stats.lognorm(3)).moment(3) == pytest.approx(np.exp(81 / 2))
    assert qt.law(stats.rv_discrete(values=([0.5, 2], [0.5, 0.5]))).pmf(0.5) == 0.5
    assert qt.law(stats.rv_histogram(([1, 1], [0, 1, 2]))).cdf(1.5) == pytest.approx(0.75)


def test_a_law_does_not_change_with_the_list_it_was_made_from():
    values = np.array([1.0, 2.0])
    law = qt.Discrete(values, [0.5, 0.5])
    values[0] = 100
    assert law.mean() == 1.5


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: qt.law(3), r"Deterministic\(3\)"),
        (lambda: qt.law([1, 2]), "Empirical"),
        (lambda: qt.law(stats.expon), "frozen"),
        (lambda: qt.law(stats.gamma(-1)), r"invalid parameters: gamma\(-1\)"),
        (lambda: qt.law(stats.cauchy()).mean(), "no moment"),
        (lambda: qt.Exponential(rate=1, mean=1), "exactly one"),
        (lambda: qt.Exponential(rate=-2), "rate .* -2"),
        (lambda: qt.Erlang(2.5, 1), "phases .* 2.5"),
        (lambda: qt.Deterministic(np.nan), "value .* nan"),
        (lambda: qt.Discrete([1, 2], [0.5, 0.6]), "probs must sum to 1"),
        (lambda: qt.Discrete([1, 2], [1]), "probs must have 2"),
        (lambda: qt.Uniform(2, 1), "high must be above low"),
        (lambda: qt.Gamma(mean=1, sd=0), "sd .* 0"),
        (lambda: qt.Lognormal(mean=-1, sd=1), "mean .* -1"),
        (lambda: qt.Erlang(2, 1) * -1, "factor .* -1"),
        (lambda: qt.Erlang(2, 1) + qt.Erlang(2, 1), "added .* must be a number"),
        (lambda: qt.Empirical([]), "samples"),
        (lambda: qt.Mixture([1, 2], [0.5, 0.5]), r"laws\[0\]"),
        (lambda: qt.Logarithmic(1), "p must"),
        (lambda: qt.Erlang(2, 1).cdf([1, np.nan]), "x .* nan"),
        (lambda: qt.Erlang(2, 1).cdf("1"), "x must be real"),
        (lambda: qt.Erlang(2, 1).ppf(1.5), "q .* 1.5"),
        (lambda: qt.Erlang(2, 1).rvs(3, rng="seed"), "rng"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
