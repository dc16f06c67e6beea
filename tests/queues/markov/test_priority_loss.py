import numpy as np
import pytest

import qtlib as qt


def model(servers, arrivals, services):
    return qt.PriorityLoss(servers=servers, arrival_rates=arrivals, service_rates=services)


@pytest.mark.parametrize(
    ("servers", "loads"),
    [(4, [1, 2]), (30, [2, 3]), (3, [1e5, 1]), (220, [20, 190]), (9, [2, 3, 1, 4]), (5, [3])],
)
def test_equal_rates_make_nested_erlang_systems(servers, loads):
    lost = np.cumsum(loads) * qt.erlang_b(servers, np.cumsum(loads))
    system = model(servers, loads, [1] * len(loads))
    np.testing.assert_allclose(system.p_loss, np.diff(lost, prepend=0) / loads, rtol=1e-9)
    np.testing.assert_allclose(system.p_blocked, qt.erlang_b(servers, np.cumsum(loads)), rtol=1e-9)


@pytest.mark.parametrize("services", [[1.5, 0.7], [1e6, 1e-6], [1e-6, 1e6]])
def test_class_0_is_alone_and_class_1_balances(services):
    system = model(12, np.multiply(services, [6, 7]), services)
    assert system.number[0].pmf(12) == pytest.approx(qt.erlang_b(12, 6), rel=1e-10)
    assert system.number[1].mean() == pytest.approx(7 * (1 - system.p_loss[1]), rel=1e-9, abs=1e-14)


@pytest.mark.parametrize("fast", [1.5, 2.7])  # at 2.7 the printed transient is 0/0
def test_one_server(fast):
    system, t = model(1, [1, 2], [fast, 0.7]), 0.9
    assert system.p_evicted[1] / (1 - system.p_blocked[1]) == pytest.approx(1 / 1.7)
    a, b, gap = 1 + fast, 3.7, 2.7 - fast
    blend = np.exp(-b * t) * (np.expm1(gap * t) / gap if gap else t)
    exact = 2 / a * (fast / b * -np.expm1(-b * t) + blend)
    assert system.process.law(lambda s: s[1], t).mean() == pytest.approx(exact, rel=1e-10)


def test_a_class_that_never_comes():
    assert model(3, [0, 2], [1, 1]).p_loss == pytest.approx([0, qt.erlang_b(3, 2)])
    lone, few = model(3, [2, 0], [1, 0.5]), model(3, [2, 1e-9], [1, 0.5])
    assert lone.p_loss == pytest.approx(few.p_loss)
    assert lone.number[1].mean() == 0


def test_simulated_twin():
    system = model(4, [1, 2, 1], [1.5, 0.7, 2])
    run = system.simulate(customers=60_000, rng=1, level=0.999)
    for k in range(3):
        assert system.p_loss[k] in run.of_class(k).p_loss
        assert system.number[k].mean() in run.of_class(k).mean_number


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, [1], [1]), "servers"),
        ((1, [1, -1], [1, 1]), "arrival_rates.*-1"),
        ((1, [1, 1], [1, 0]), "service_rates.*0"),
        ((1, [1, 1], [1]), "2 arrival_rates but 1"),
        ((500, [99] * 5, [1] * 5), "limit"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        _ = model(*arguments).p_loss
