from math import exp, inf, sqrt

import numpy as np
import pytest
from scipy import integrate, stats

import qtlib as qt

ONE, SWAP = qt.Deterministic(1), [[0, 1], [1, 0]]
CHAIN = [[0.2, 0.5, 0.3], [0.6, 0, 0.4], [1, 0, 0]]
PHASES, MEANS = [[1, 2, 3], [2, 1, 4], [3, 1, 1]], [[1, 2, 0.5], [0.3, 1, 3], [0.7, 1, 1]]
ERLANGS = qt.SemiMarkov(
    stays=[list(map(qt.Erlang, *rows)) for rows in zip(PHASES, MEANS, strict=True)],
    transitions=CHAIN,
)
LATTICE = qt.SemiMarkov(
    stays=[[ONE, qt.Deterministic(sqrt(2))], qt.Deterministic(2 - sqrt(2))],
    transitions=[[0.5, 0.5], [1, 0]],
)


def in_phases():
    def enter(i):
        return {(i, j, PHASES[i][j]): p for j, p in enumerate(CHAIN[i])}

    def operations(state):
        i, j, left = state
        yield PHASES[i][j] / MEANS[i][j], (i, j, left - 1) if left > 1 else enter(j)

    return [(p, qt.MarkovModel(start=s, operations=operations)) for s, p in enter(0).items()]


@pytest.mark.parametrize("t", [0, 1e-3, 0.8, 7, 5000, inf])
def test_erlang_stays_against_their_phases(t):
    exact = sum(p * model.law(lambda s: s[0], t).pmf([0, 1, 2]) for p, model in in_phases())
    np.testing.assert_allclose(ERLANGS.probabilities(t), exact, rtol=1e-6)


def test_backward_transform_and_entries():
    kernel, s = ERLANGS.kernel_transform(1.0), 1.0
    inverse = np.linalg.inv(np.eye(3) - kernel)
    t, weights = np.polynomial.laguerre.laggauss(80)
    np.testing.assert_allclose(
        weights @ ERLANGS.probabilities(t / s), inverse[0] * (1 - kernel.sum(axis=1)), rtol=1e-5
    )
    np.testing.assert_allclose(weights @ ERLANGS.entries(t / s), (kernel @ inverse)[0], rtol=1e-5)


@pytest.mark.parametrize("shape", [0.3, 2, 400])
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_gamma_up_times_and_constant_repairs(shape, unit):
    up, n = stats.gamma(shape, scale=unit / shape), np.arange(1, 300)[:, None]
    machine = qt.SemiMarkov(stays=[up, qt.Deterministic(0.3 * unit)], transitions=SWAP)
    t = np.array([0.1, 0.31, 0.45, 1, 2.35, 20])
    failed, mended = (stats.gamma.cdf(shape * (t - 0.3 * k), n * shape).sum(0) for k in (n - 1, n))
    np.testing.assert_allclose(machine.probabilities(t * unit)[:, 1], failed - mended, 1e-6, 1e-9)
    np.testing.assert_allclose(machine.entries(t * unit)[:, 0], mended, 1e-6, 1e-9)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_cusp_is_reported():
    stays = [stats.gamma(0.3), qt.Deterministic(0.3)]
    with pytest.warns(qt.AccuracyWarning, match="may be out by"):
        qt.SemiMarkov(stays=stays, transitions=SWAP).probabilities(0.3)


def test_one_state_is_a_renewal_process():
    uniform = qt.SemiMarkov(stays=[stats.uniform()], transitions=[[1]])
    assert uniform.entries([1, 2])[:, 0] == pytest.approx([exp(1) - 1, exp(2) - exp(1) - 1])
    ticks = qt.SemiMarkov(stays=[[qt.Deterministic(0.1)]])
    assert ticks.entries([0.3, 0.7, 1000])[:, 0] == pytest.approx([3, 7, 10_000])
    bursts = qt.Mixture([qt.Deterministic(0), qt.Exponential(mean=1)], [0.5, 0.5])
    assert qt.SemiMarkov(stays=[[bursts]]).entries([0, 3])[:, 0] == pytest.approx([1, 7])


def test_the_counterexample_never_settles():
    assert (LATTICE.chain.period, LATTICE.span) == (1, pytest.approx(1))
    assert LATTICE.time_shares[1] == pytest.approx((2 - sqrt(2)) / 3)
    assert LATTICE.probabilities([60.2, 60.7])[:, 1] == pytest.approx([0, 1 / 3])
    with pytest.raises(ValueError, match="multiples of 1"):
        LATTICE.probabilities()


@pytest.mark.parametrize(
    ("up", "span"), [([0.1, 0.4], 0.1), ([1, 3], 2), ([1, sqrt(2)], 0), ([100.1, 100.2], 0.1)]
)
def test_span(up, span):
    model = qt.SemiMarkov(stays=[qt.Discrete(up, [0.5, 0.5]), ONE], transitions=SWAP)
    assert model.span == pytest.approx(span)


@pytest.mark.parametrize("digits", [1, 15])
def test_observed_stays_against_simulation(digits):
    rng = np.random.default_rng(3)
    up, down = (qt.Empirical(rng.gamma(3, mean / 3, 300).round(digits)) for mean in (4, 1))
    ends = np.stack([up.rvs((20_000, 20), 1), down.rvs((20_000, 20), 2)], 2).reshape(20_000, -1)
    down_at = (ends.cumsum(axis=1) <= 18.03).sum(axis=1) % 2
    exact = qt.SemiMarkov(stays=[up, down], transitions=SWAP).probabilities(18.03)[1]
    assert exact in qt.estimate_mean(down_at, level=0.999)


def test_exponential_clocks_make_a_markov_process():
    rates = [[0, 1, 2], [1e-9, 0, 3], [0.5, 0.1, 0]]
    model = qt.SemiMarkov(
        stays=[[qt.Exponential(rate=r) if r else None for r in row] for row in rates]
    )
    twin = qt.MarkovModel(start=0, operations=lambda i: zip(rates[i], range(3), strict=True))
    np.testing.assert_allclose(
        model.chain.transitions * np.sum(rates, 1)[:, None], rates, rtol=1e-10
    )
    np.testing.assert_allclose(
        model.probabilities([0.4, 3, inf]), twin.probabilities([0.4, 3, inf]), 1e-6
    )
    assert model.kernel(0.2)[0, 1] == pytest.approx((1 - exp(-0.6)) / 3)


@pytest.mark.parametrize(
    ("first", "second", "chance", "mean"),
    [
        (stats.gamma(0.1), stats.gamma(0.3), stats.beta.cdf(0.5, 0.1, 0.3), None),
        (stats.lomax(0.7), stats.lomax(0.8), 7 / 15, 2),
        (stats.lomax(0.3), stats.lomax(0.5), 3 / 8, inf),
        (stats.arcsine(), stats.uniform(), 0.5, 5 / 16),
        (ONE, ONE, 1, 1),
        (qt.Deterministic(0), qt.Deterministic(0), 1, 0),
        (stats.expon(), qt.Discrete([0, 2], [0.5, 0.5]), (1 - exp(-2)) / 2, (1 - exp(-2)) / 2),
    ],
)
def test_races(first, second, chance, mean):
    model = qt.SemiMarkov(stays=[[None, first, second], None, None])
    assert model.probabilities() == pytest.approx([0, chance, 1 - chance], rel=1e-8)
    assert mean is None or model.mean_stays[0] == pytest.approx(mean, rel=1e-8)


def test_replacement_at_a_fixed_age_against_a_path():
    life = stats.weibull_min(2.5, scale=2)
    model = qt.SemiMarkov(
        stays=[[None, life, ONE], [stats.lognorm(1), None, None], [ONE, None, None]]
    )
    path = qt.semi_markov_path(model, until=30_000, rng=1)
    assert all(model.time_shares[j] in path.time_share(j, level=0.999) for j in range(3))
    assert model.mean_stays[0] == pytest.approx(integrate.quad(life.sf, 0, 1)[0])
    np.testing.assert_allclose(model.probabilities(3000), model.time_shares, rtol=1e-6)


def test_rewards():
    model = qt.SemiMarkov(stays=[stats.lognorm(1), ONE], transitions=SWAP)
    cycle = exp(0.5) + 1
    assert model.reward_rate(lambda j, age: age) == pytest.approx((exp(2) + 1) / 2 / cycle)
    assert model.reward_rate(lambda j, age: j * (age > 0.3)) == pytest.approx(0.7 / cycle)
    assert model.reward_rate(lambda j, age: 1) == pytest.approx(1)
    with pytest.raises(ValueError, match="grows too fast"):
        qt.SemiMarkov(stays=[[stats.pareto(1.5)]]).reward_rate(lambda j, age: age)


def test_infinite_and_zero_stays():
    heavy, zero = stats.pareto(0.5), qt.Deterministic(0)
    assert qt.SemiMarkov(stays=[ONE, heavy], transitions=SWAP).time_shares.tolist() == [0, 1]
    assert qt.SemiMarkov(stays=[zero, ONE], transitions=SWAP).time_shares.tolist() == [0, 1]
    with pytest.raises(ValueError, match="infinite mean stays"):
        _ = qt.SemiMarkov(stays=[heavy, heavy], transitions=SWAP).time_shares
    with pytest.raises(ValueError, match="time stops"):
        qt.SemiMarkov(stays=[zero, zero], transitions=SWAP).probabilities(1)
    with pytest.raises(ValueError, match=r"stays\[0\]\[1\] is None"):
        qt.SemiMarkov(stays=[[ONE, None], ONE], transitions=SWAP)


def test_chain():
    chain = qt.MarkovChain(transitions=[[0.7, 0.3], [0.1, 0.9]])
    assert chain.stationary == pytest.approx([0.25, 0.75])
    assert chain.contraction == pytest.approx(0.6)
    assert [chain.distance(n) / 0.6**n for n in (0, 1, 200)] == pytest.approx([1.5] * 3)
    assert chain.drift([0, 10]) == pytest.approx([3, -1])
    assert 0.75 in qt.chain_path(chain, steps=20_000, rng=1).time_share(1, level=0.999)
    assert qt.MarkovChain(transitions=np.roll(np.eye(6), 1, axis=1)).period == 6
    split = qt.MarkovChain(transitions=[[1, 0, 0], [0.5, 0, 0.5], [0, 0, 1]])
    assert split.closed_classes == ((0,), (2,))
    with pytest.raises(ValueError, match="2 closed classes"):
        _ = split.stationary
