from math import exp, factorial, inf

import numpy as np
import pytest
from scipy import stats

import qtlib as qt
from qtlib.simulation import fcfs, renewal_input


def markov(load, servers=1, waiting_room=inf):
    return qt.GIGc(
        interarrival=qt.Exponential(rate=load),
        service=qt.Exponential(rate=1),
        servers=servers,
        waiting_room=waiting_room,
    )


def clockwork(gap, service, **more):
    return qt.GIGc(interarrival=qt.Deterministic(gap), service=qt.Deterministic(service), **more)


def test_every_estimate_matches_the_birth_and_death_solution():
    weights = np.array([2.5**k / factorial(min(k, 3)) / 3 ** max(k - 3, 0) for k in range(8)])
    p, k = weights / weights.sum(), np.arange(8)
    queue, admitted = p @ np.maximum(k - 3, 0), 2.5 * (1 - p[7])
    run = markov(2.5, 3, 4).simulate(customers=400_000, rng=1, level=0.999)
    assert queue / admitted in run.mean_wait
    assert p @ k / admitted in run.mean_sojourn
    assert p[3:].sum() in run.p_wait
    assert p[7] in run.p_loss
    assert p @ k in run.mean_number
    assert queue in run.mean_queue
    assert admitted / 3 in run.utilisation
    assert all(p[n] in run.time_share(n) for n in k)
    assert p[3:7] @ stats.gamma.sf(0.5, [1, 2, 3, 4], scale=1 / 3) / (1 - p[7]) in run.wait_tail(
        0.5
    )
    assert run.mean_wait.half_width < 0.03 * run.mean_wait.value


@pytest.mark.parametrize(
    ("rate", "service", "wait"),
    [
        (0.08, qt.Exponential(mean=10), 40),
        (0.08, qt.Exponential(rate=0.1), 40),
        (0.08, stats.expon(scale=10), 40),
        (0.5, stats.expon(0.2), 1.525),
    ],
)
def test_a_service_law_means_what_it_says(rate, service, wait):
    model = qt.GIGc(interarrival=qt.Exponential(rate=rate), service=service)
    assert wait in model.simulate(customers=500_000, rng=2, level=0.999).mean_wait


def test_infinitely_many_servers_hold_a_poisson_number():
    model = qt.GIGc(interarrival=qt.Exponential(rate=3), service=stats.uniform(0, 2), servers=inf)
    run = model.simulate(until=30_000, rng=3, level=0.999)
    assert not run.waits.any()
    assert run.mean_queue.value == 0
    assert 3 in run.mean_number
    assert 4.5 * exp(-3) in run.time_share(2)


def test_the_horizon_is_inclusive():
    run = clockwork(1, 1).simulate(until=24)
    assert (run.n_arrived, run.n_served, run.n_present) == (24, 23, 1)
    assert not run.waits.any()


def test_rounding_does_not_decide_a_tie():
    run = clockwork(0.1, 0.3, servers=3, waiting_room=0).simulate(customers=100_000)
    assert run.n_lost == 0
    assert run.time_share(3).value == pytest.approx(1)
    assert clockwork(0.1, 0.1).simulate(until=2.4).n_arrived == 24


def test_gaps_that_are_always_zero_are_an_error_not_a_hang():
    with pytest.raises(ValueError, match="always 0"):
        clockwork(0, 1).simulate(until=10)
    assert clockwork(0, 1).simulate(customers=3).waits.tolist() == [0, 1, 2]


@pytest.mark.parametrize("until", [0.01, 7.5, 500, 40_000])
def test_everyone_is_accounted_for(until):
    run = markov(3, 2, 2).simulate(until=until, rng=4)
    assert run.n_arrived == len(run.arrivals) == run.n_served + run.n_lost + run.n_present
    assert run.number_at(until) == run.n_present <= 4


def test_a_longer_run_extends_a_shorter_one():
    short, long = (markov(0.9).simulate(customers=n, rng=5) for n in (1_000, 50_000))
    np.testing.assert_array_equal(short.waits, long.waits[:1_000])


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize("length", [{"customers": 100_000}, {"until": 40_000}])
@pytest.mark.parametrize("queue", [markov(0.7), markov(2.5, 3), markov(2.5, 3, 4)])
def test_a_run_that_keeps_no_records_gives_the_same_answers(monkeypatch, queue, length):
    kept = queue.simulate(**length, rng=6)
    monkeypatch.setattr(fcfs, "_MAX_KEPT", 10)
    monkeypatch.setattr(renewal_input, "_STREAMED_CHUNK", 100)  # many joins to get wrong
    streamed = queue.simulate(**length, rng=6)
    assert not isinstance(streamed._chunks, list)
    assert streamed._repr_html_() == kept._repr_html_()
    assert streamed.wait_tail(1) == kept.wait_tail(1)
    np.testing.assert_array_equal(streamed.waits, kept.waits)


@pytest.mark.parametrize(("load", "customers"), [(0.5, 50), (0.95, 5_000), (1.2, 100_000)])
def test_a_run_too_short_to_trust_warns_when_an_estimate_is_asked_for(load, customers):
    run = markov(load).simulate(customers=customers, rng=7)
    assert "run too short" in run._repr_html_()
    with pytest.warns(qt.AccuracyWarning, match="too short") as caught:
        _ = run.mean_wait
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either customers"),
        ({"customers": 5, "until": 5}, "either customers"),
        ({"customers": 0}, "customers must be"),
        ({"customers": 1e12}, "the limit is"),
        ({"until": inf}, "until must be"),
        ({"until": 1e15}, "the limit is"),
        ({"until": 5, "warm_up": 100}, "warm_up is a share"),
        ({"until": 5, "level": 95}, "level must be"),
        ({"until": 5, "rng": -1}, "rng must be"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        markov(0.5).simulate(**options)


def test_durations_cannot_be_negative():
    with pytest.raises(ValueError, match="service must not take negative"):
        qt.GIGc(interarrival=qt.Exponential(rate=1), service=stats.norm(1, 1))


def test_a_mean_that_is_infinite_in_theory_is_not_reported_in_silence():
    queue = qt.GIGc(interarrival=qt.Exponential(rate=0.2), service=stats.pareto(1.5))
    with pytest.warns(qt.AccuracyWarning, match="infinite variance"):
        _ = queue.simulate(customers=200_000, rng=1).mean_wait


def test_a_clock_too_coarse_for_the_service_is_reported():
    with pytest.warns(qt.AccuracyWarning, match="too coarse"):
        _ = clockwork(1e12, 0.001).simulate(customers=1000).mean_sojourn
