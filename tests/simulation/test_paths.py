from math import exp, inf, sin

import numpy as np
import pytest
from scipy import integrate, sparse, stats

import qtlib as qt

Q = np.array([[-1.0, 1, 0], [2, -3, 1], [1, 3, -4]])
STATIONARY = np.linalg.solve(np.vstack([Q.T[:2], np.ones(3)]), [0, 0, 1])
FLIP = [[0, 1], [1, 0]]


def swinging(t):
    up = 1 + sin(3 * t)
    return [[-up, up, 0], [1, -1 - up, up], [0, 2, -2]]


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix])
def test_a_chain_and_a_process_settle_to_the_stationary_law(form):
    chain = qt.chain_path(form(np.eye(3) + Q / 5), steps=50_000, rng=1)
    process = qt.markov_path(form(Q), until=20_000, rng=1)
    for path in (chain, process):
        assert all(STATIONARY[k] in path.time_share(k, level=0.999) for k in range(3))
        assert STATIONARY @ [0, 1, 4] in path.time_average(lambda k: k * k, level=0.999)


def test_a_chain_given_by_a_rule_may_have_tuples_for_states():
    def flip_one(state, rng):
        return (1 - state[0], state[1]) if rng.random() < 0.5 else (state[0], 1 - state[1])

    path = qt.chain_path(flip_one, steps=20_000, start=(0, 0), rng=2)
    assert path.at(0) == (0, 0)
    assert 0.25 in path.time_share((1, 0), level=0.999)


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize(
    ("method", "paths"),
    [
        ({"method": "thinning", "bound": 3}, 3000),
        ({"method": "hazard", "step": 0.5}, 600),
        ({"method": "grid", "step": 0.02}, 1500),
    ],
)
def test_varying_rates_follow_the_forward_equations(method, paths):
    exact = integrate.solve_ivp(lambda t, p: p @ swinging(t), (0, 1.5), [1, 0, 0], rtol=1e-9).y
    rng = np.random.default_rng(3)
    ends = [qt.markov_path(swinging, until=1.5, rng=rng, **method).at(1.5) for _ in range(paths)]
    assert stats.chisquare(np.bincount(ends), paths * exact[:, -1]).pvalue > 0.001


def test_the_grid_has_the_bias_of_a_geometric_stay():
    def survives(rng):
        return (
            qt.markov_path([[-1, 1], [0, 0]], until=1, method="grid", step=0.5, rng=rng).at(1) == 0
        )

    survival = qt.replicate(survives, 2000, rng=4, level=0.999).mean
    assert 0.25 in survival
    assert exp(-1) not in survival


def test_an_absorbing_state_ends_the_jumps():
    assert qt.markov_path([[-1, 1], [0, 0]], until=1e9, rng=5).states.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("generator", "options", "message"),
    [
        (swinging, {}, "rates that vary need"),
        (swinging, {"method": "thinning", "bound": 1.5}, "above bound = 1.5"),
        (swinging, {"method": "grid", "step": 1}, "above 1 / step"),
        (swinging, {"method": "grid", "step": 1e-9}, "the limit is"),
        (lambda t: [[t - 1, 1 - t], [1, -1]], {"method": "thinning", "bound": 1}, ">= 0"),
        ([[-1, 2], [1, -1]], {}, "row 0 gives 1"),
        ([[1, -1], [1, -1]], {}, r"generator\[0, 1\] must not be negative"),
        ([[-1, 1]], {}, "square"),
        (Q * 1e9, {}, "the limit is"),
        (Q, {"start": 3}, "start is ., and the limit is 2"),
    ],
)
def test_bad_rates_are_explained(generator, options, message):
    with pytest.raises(ValueError, match=message):
        qt.markov_path(generator, until=100, rng=6, **options)


def test_semi_markov_time_shares_weigh_visits_by_their_length():
    stays = [[None, qt.Deterministic(1), stats.uniform(0, 6)], qt.Erlang(2, 4.0), stats.expon(1)]
    path = qt.semi_markov_path(stays, [[0, 0.25, 0.75], [1, 0, 0], [1, 0, 0]], until=1e5, rng=7)
    weights = np.array([0.25 * 1 + 0.75 * 3, 0.25 * 4, 0.75 * 2])
    assert all(weights[k] / weights.sum() in path.time_share(k, level=0.999) for k in range(3))


def test_the_hazards_of_competing_clocks_add():
    wear, shock = stats.weibull_min(2), qt.Exponential(rate=0.5)
    back = [qt.Deterministic(1), None, None]
    path = qt.semi_markov_path([[None, wear, shock], back, back], until=5000, rng=8)
    lives = np.diff(path.times)[::2]
    assert stats.kstest(lives, lambda x: 1 - np.exp(-(x**2) - 0.5 * x)).pvalue > 0.001


def test_stays_of_no_length_are_an_error_not_a_hang():
    with pytest.raises(RuntimeError, match="time is stuck"):
        qt.semi_markov_path([qt.Deterministic(0)] * 2, FLIP, until=1)


def test_a_shared_repairer_gives_a_law_that_ignores_the_shape_of_the_repair_time():
    def jump(down, clocks, j, rng):
        clocks[j] = rng.exponential(2) if down[j] else 1.0
        return (*down[:j], not down[j], *down[j + 1 :]), clocks

    def speeds(down):
        return [1 / sum(down) if broken else 1 for broken in down]

    path = qt.piecewise_linear_path(
        jump, speeds, start=(False,) * 3, clocks=[1, 2, 3], until=30_000, rng=9
    )
    weights = np.cumprod([1, 3 / 2, 2 / 2, 1 / 2])
    assert weights @ np.arange(4) / weights.sum() in path.time_average(sum, level=0.999)


def test_clocks_that_tie_but_for_rounding_expire_in_order_and_paused_ones_never():
    def jump(state, clocks, j, rng):
        clocks[j] = inf
        return j, clocks

    path = qt.piecewise_linear_path(
        jump, lambda _: [1, 1, 0], start=-1, clocks=[0.1 + 0.2, 0.3, 0.1], until=5
    )
    assert path.states.tolist() == [-1, 0, 1]
    assert path.times[1] == path.times[2]


def test_a_short_path_warns_and_knows_where_it_ends():
    path = qt.Path([0, 1], [0, 1], until=4)
    with pytest.warns(qt.AccuracyWarning):
        assert path.time_share(1, warm_up=0).value == pytest.approx(0.75)
    with pytest.raises(ValueError, match="between 0 and 4"):
        path.at(5)
