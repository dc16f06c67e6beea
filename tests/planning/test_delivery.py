import math
from collections import deque

import numpy as np
import pytest

import qtlib as qt

COSTS = {"batch_cost": 5, "item_cost": 1, "individual_cost": 3}


def policy(**changes):
    return qt.DeliveryPolicy(**{"arrival_rate": 3, "lead_time": 1, "level": 5} | COSTS | changes)


def test_the_two_lowest_levels_by_hand():
    assert policy(level=1).cost_rate == pytest.approx(3 * (5 + 1))
    alone = 1 / math.expm1(3)  # each gap longer than the lead time sends one order alone
    assert policy(level=2).cost_rate == pytest.approx(3 * (5 + 2 + 3 * alone) / (2 + alone))
    assert policy(level=2).p_individual == pytest.approx(alone / (2 + alone))


def test_a_level_never_reached_sends_everything_alone():
    assert policy(level=60).cost_rate == pytest.approx(3 * 3)


def test_the_twin_pays_the_same_bills_as_a_clerk_with_a_list():
    orders = np.cumsum(np.random.default_rng(3).exponential(1 / 6, size=40_000))
    waiting, bills = deque(), [0]
    for now in orders:
        while waiting and waiting[0] + 0.5 < now:
            waiting.popleft()
            bills[-1] += 3
        waiting.append(now)
        if len(waiting) == 5:
            bills[-1] += 5 + len(waiting)
            bills.append(0)
            waiting.clear()
    run = policy(arrival_rate=6, lead_time=0.5).simulate(runs=len(bills) - 1, rng=3)
    assert run.costs.tolist() == bills[:-1]
    assert run.cycles.sum() == pytest.approx(orders[run.orders.sum() - 1])


@pytest.mark.parametrize("level", [2, 4, 7])
def test_simulation_agrees(level):
    model = policy(arrival_rate=0.6, lead_time=7, level=level)
    run = model.simulate(runs=100_000, rng=level)
    assert model.cost_rate in qt.estimate_ratio(run.costs, run.cycles, level=0.999)
    assert model.cycle.mean_arrivals() in qt.estimate_mean(run.orders, level=0.999)
    assert run.cost_rate.value == pytest.approx(run.costs.sum() / run.cycles.sum())


@pytest.mark.parametrize(("rate", "level"), [(3, 5), (5, 6)])
def test_the_best_levels_are_jansens(rate, level):
    assert qt.DeliveryPolicy.best(arrival_rate=rate, lead_time=1, **COSTS).level == level


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize(("rate", "batch_cost"), [(0.2, 5), (3, 0.1), (3, 20), (12, 1), (12, 22)])
def test_the_search_agrees_with_trying_every_level(rate, batch_cost):
    costs = [policy(arrival_rate=rate, batch_cost=batch_cost, level=k) for k in range(1, 22)]
    best = qt.DeliveryPolicy.best(
        arrival_rate=rate, lead_time=1, **COSTS | {"batch_cost": batch_cost}
    )
    assert best == min(costs, key=lambda candidate: candidate.cost_rate)


def test_free_batches_should_go_at_once():
    best = qt.DeliveryPolicy.best(arrival_rate=3, lead_time=1, **COSTS | {"batch_cost": 0})
    assert best.level == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"individual_cost": 1}, "no batch saves"),
        ({"arrival_rate": 500}, "limit is 200"),
        ({"batch_cost": 1e9}, "limit is 200"),
        ({"lead_time": 0}, "lead_time must"),
        ({"item_cost": -1}, "item_cost must"),
    ],
)
def test_the_search_says_why_it_cannot_answer(changes, message):
    with pytest.raises(ValueError, match=message):
        qt.DeliveryPolicy.best(**{"arrival_rate": 3, "lead_time": 1} | COSTS | changes)


def test_a_policy_shows_as_a_table():
    assert "7.284" in policy()._repr_html_()  # Jansen's Table 5 has 7.28
