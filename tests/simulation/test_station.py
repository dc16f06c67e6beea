"""Each mechanism against a case worked by hand, and against a formula that it does not use."""

from math import inf, nan

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import qtlib as qt

UNIT = qt.Exponential(rate=1)


def poisson(rates, customers=40_000, **station):
    sources = [qt.Source(qt.Exponential(rate=rate)) for rate in rates]
    network = qt.Network(sources=sources, stations=[qt.Station(**station)])
    return network.simulate(customers=customers, rng=1, level=0.999)


def recorded(times, services, classes=None, until=None, **station):
    source = qt.Source(times=times, services=services, classes=classes)
    return qt.Network(sources=[source], stations=[qt.Station(**station)]).simulate(until=until)


@pytest.mark.parametrize(
    ("order", "preemption", "departures"),
    [
        ("fcfs", None, [4, 6, 9, 10]),
        ("lcfs", None, [4, 10, 8, 5]),
        ("priority", None, [4, 9, 7, 10]),
        ("lcfs", "resume", [10, 7, 6, 4]),
        ("priority", "resume", [7, 9, 5, 10]),
        ("priority", "repeat", [9, 11, 5, 12]),
        ("priority", "loss", [2, 7, 5, 8]),
    ],
)
def test_orders_of_service_by_hand(order, preemption, departures):
    run = recorded([0, 1, 2, 3], [4, 2, 3, 1], [1, 1, 0, 1], order=order, preemption=preemption)
    assert_array_equal(run.departures, departures)
    assert run.n_lost == (preemption == "loss")


def test_processor_sharing_by_hand():
    assert_allclose(recorded([0, 1], [3, 1], order="sharing").departures, [4, 3])
    run = recorded([0, 0, 0, 0], [2, 2, 4, 1], order="sharing", servers=2, waiting_room=1)
    assert_allclose(run.departures, [3, 3, 5, 0])


def test_priority_waits_follow_cobhams_formula():
    run = poisson([0.3, 0.4], service=[qt.Deterministic(1), UNIT], order="priority")
    residual = (0.3 * 1 + 0.4 * 2) / 2
    assert residual / 0.7 in run.of_class(0).mean_wait
    assert residual / (0.7 * 0.3) in run.of_class(1).mean_wait


def test_the_top_class_does_not_notice_a_class_it_can_preempt():
    run = poisson([0.3, 0.4], service=UNIT, order="priority", preemption="resume")
    assert 1 / 0.7 in run.of_class(0).mean_sojourn
    assert 1 / (0.7 * 0.3) in run.of_class(1).mean_sojourn
    assert 0.4 in run.of_class(1).utilisation
    assert 0.7**2 / 0.3 in run.mean_queue


def test_a_repeated_service_is_drawn_afresh():
    run = poisson([0.3, 0.3], service=UNIT, order="priority", preemption="repeat")
    assert 1 / (0.7 * 0.4) in run.of_class(1).mean_sojourn  # no memory, so the same as resuming


def test_preemption_in_a_loss_system_splits_erlangs_formula():
    run = poisson(
        [1, 1], service=UNIT, servers=2, waiting_room=0, order="priority", preemption="loss"
    )
    assert 0.2 in run.of_class(0).p_loss
    assert 2 * 0.4 - 0.2 in run.of_class(1).p_loss


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize("rule", [{"order": "sharing"}, {"order": "lcfs", "preemption": "resume"}])
def test_sharing_and_preemptive_lcfs_are_insensitive(rule):
    run = poisson([0.6], service=qt.Deterministic(1), **rule)
    assert 2.5 in run.mean_sojourn
    assert 0.6 in run.utilisation
    assert 0.4 * 0.6**2 in run.time_share(2)


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize(("order", "factor"), [("fcfs", 1), ("random", 1 / 0.7), ("lcfs", 2.5)])
def test_order_changes_the_second_moment_of_the_wait_but_not_the_first(order, factor):
    run = poisson([0.6], customers=100_000, service=UNIT, order=order)
    assert 1.5 in run.mean_wait
    assert 7.5 * factor in qt.batch_means(run.waits**2, level=0.99)


def test_abandonment_matches_erlang_a():
    run = poisson([12], service=UNIT, servers=10, patience=UNIT)
    assert 0.757607838329 in run.p_wait
    assert 0.213632352958 in run.p_loss


def test_a_limit_on_the_sojourn_cuts_service_short():
    rule = {"patience": qt.Deterministic(3), "limit": "sojourn"}
    run = recorded([0, 1, 1.5], [5, 1, 2], **rule)
    assert_array_equal(run.departures, [3, 4, 4.5])
    assert_array_equal(run.lost, [True, False, True])


def test_service_that_can_start_just_as_patience_ends_does_start():
    assert recorded([0, 0.1], [0.1 + 0.2, 1], patience=qt.Deterministic(0.2)).n_lost == 0


def test_a_class_may_be_patient():
    run = recorded([0, 0, 0], [5, 5, 5], [0, 0, 1], patience=[qt.Deterministic(1), None])
    assert_array_equal(run.starts, [0, nan, 5])


def test_staff_who_go_off_duty_finish_but_start_nothing():
    shifts = qt.Schedule([1, 3, 10], [2, 0, 1])
    assert_array_equal(recorded([0, 0, 0], [2, 5, 1], servers=shifts).starts, [1, 1, 10])


def test_customers_left_behind_at_closing_time_are_still_present():
    run = recorded([0, 0], [5, 5], servers=qt.Schedule([0, 1], [1, 0]))
    assert (run.n_served, run.n_present) == (1, 1)


def test_utilisation_is_measured_against_the_time_on_duty():
    shifts = qt.Schedule(np.arange(0, 40_000, 10), [2, 4] * 2000)
    assert 1 / 3 in poisson([1], customers=30_000, service=UNIT, servers=shifts).utilisation


def test_wear_during_service_stretches_it_as_pollaczek_and_khinchin_say():
    wear = qt.Breakdowns(lifetime=qt.Exponential(rate=0.5), repair=UNIT, while_idle=False)
    run = poisson([0.4], service=qt.Deterministic(1), breakdowns=wear)
    mean, variance = 1.5, 0.5 * 2
    assert 0.4 * (variance + mean**2) / (2 * (1 - 0.4 * mean)) in run.mean_wait
    assert 0.4 in run.utilisation


def test_a_server_that_fails_even_when_idle_matches_its_generator():
    top = 150  # states 2n and 2n + 1 have n present, with the server up and down
    shift = np.eye(top, k=1)
    rates = np.kron(0.4 * shift, np.eye(2)) + np.kron(shift.T, np.diag([1, 0]))
    rates += np.kron(np.eye(top), [[0, 0.2], [0.6, 0]])
    rates -= np.diag(rates.sum(axis=1))
    p = np.linalg.lstsq(np.vstack([rates.T, np.ones(2 * top)]), np.eye(2 * top + 1)[-1])[0]
    wear = qt.Breakdowns(lifetime=qt.Exponential(rate=0.2), repair=qt.Exponential(rate=0.6))
    run = poisson([0.4], service=UNIT, breakdowns=wear)
    assert p @ (np.arange(2 * top) // 2) in run.mean_number
    assert 1 - p[0] in run.p_wait


@pytest.mark.parametrize("until", [0.001, 30, 3000])
@pytest.mark.parametrize("preemption", [None, "resume", "repeat", "loss"])
def test_everyone_is_accounted_for_with_every_mechanism_at_once(preemption, until):
    station = qt.Station(
        service=stats.gamma(0.5, scale=2),
        servers=3,
        waiting_room=4,
        order="priority",
        preemption=preemption,
        patience=qt.Exponential(mean=3),
        limit="sojourn",
        breakdowns=qt.Breakdowns(lifetime=UNIT, repair=UNIT),
    )
    network = qt.Network(sources=[qt.Source(UNIT)] * 3, stations=[station])
    run = network.simulate(until=until, rng=2)
    assert run.n_arrived == run.n_served + run.n_lost + run.n_present
    assert run.number_at(until) == run.n_present
    assert run.number_at(run.arrivals).max(initial=0) <= 7


@pytest.mark.parametrize(
    ("station", "message"),
    [
        ({"order": "fifo"}, "order must be one of 'fcfs'"),
        ({"preemption": "resume"}, "preemption needs"),
        ({"order": "sharing", "patience": UNIT}, "cannot be used with"),
        ({"servers": 0}, "servers must be"),
        ({"servers": inf, "breakdowns": qt.Breakdowns(lifetime=UNIT, repair=UNIT)}, "breakdowns"),
        ({"service": [UNIT]}, "none for class 1"),
        ({}, "has no service time"),
    ],
)
def test_bad_stations_are_explained(station, message):
    with pytest.raises(ValueError, match=message):
        poisson([1, 1], **station)
