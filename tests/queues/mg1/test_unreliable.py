import warnings

import numpy as np
import pytest
from scipy import stats

import qtlib as qt

EXP = qt.Exponential(mean=1)


@pytest.mark.parametrize("failures", [0, 0.2])
def test_twin_agrees(failures):
    model = qt.UnreliableMG1(
        arrival_rate=0.4,
        service=qt.Deterministic(1),
        idle_lifetime=stats.uniform(0, 4),
        idle_repair=qt.Erlang(2, 1.5),
        busy_failure_rate=failures,
        busy_repair=qt.Deterministic(2),
        first_service=qt.Deterministic(1.5),
    )
    run = model.simulate(customers=80_000, rng=1, level=0.999)
    assert model.wait.mean() in run.mean_wait
    for x in (0, 1, 4):
        assert model.wait.sf(x) in run.wait_tail(x)
    assert model.availability in model.simulate_availability(customers=80_000, rng=2, level=0.999)


def test_failures_in_service_against_a_two_phase_service():
    # Exponential work and repairs make the completion time a mixture of two exponentials.
    slow, fast = np.sort(-np.roots([1, 1 + 0.5 + 2, 2]))
    share = (2 - slow) / (fast - slow) / slow
    whole = qt.Mixture([qt.Exponential(rate=slow), qt.Exponential(rate=fast)], [share, 1 - share])
    model = qt.UnreliableMG1(
        arrival_rate=0.792, service=EXP, busy_failure_rate=0.5, busy_repair=qt.Exponential(rate=2)
    )
    x = [0.01, 3, 1000]
    exact = qt.MG1(arrival_rate=0.792, service=whole).wait
    np.testing.assert_allclose(model.wait.sf(x), exact.sf(x), rtol=1e-6)
    assert model.wait.moment(3) == pytest.approx(exact.moment(3))


def test_a_failure_needs_its_repair():
    with pytest.raises(ValueError, match="busy_repair"):
        qt.UnreliableMG1(arrival_rate=1, service=EXP, busy_failure_rate=1)


def test_two_equal_speeds_give_mg1():
    job = qt.Deterministic(1)
    model = qt.TwoSpeedMG1(arrival_rate=1.8, work=job, speeds=[2, 2], switch_rates=[1, 3])
    exact, x = qt.MG1(arrival_rate=0.9, service=job).wait, [0, 0.5, 1, 2, 30]
    np.testing.assert_allclose(model.workload.sf(x), exact.sf(x), rtol=1e-6)


@pytest.mark.parametrize("job", [qt.Deterministic(1), stats.lomax(3.2, scale=2.2)])
def test_slow_switching_mixes_two_mg1_queues_and_fast_switching_averages_the_speed(job):
    def moments(switching):
        rates = [switching, 3 * switching]
        model = qt.TwoSpeedMG1(arrival_rate=0.5, work=job, speeds=[2, 1], switch_rates=rates)
        return [model.workload.moment(k) for k in (1, 2)]

    def at_speed(speed):
        return np.array(
            [qt.MG1(arrival_rate=0.5 / speed, service=job).wait.moment(k) for k in (1, 2)]
        )

    # With a power tail, the second moment nears its slow limit only as a power of the rate.
    np.testing.assert_allclose(moments(1e-50), 0.75 * at_speed(2) + 0.25 * at_speed(1), rtol=1e-6)
    np.testing.assert_allclose(moments(1e9), at_speed(1.75), rtol=1e-6)


def test_two_speed_moments_are_areas_under_the_inverted_tail():
    workload = qt.TwoSpeedMG1(
        arrival_rate=0.75, work=qt.Erlang(2, 1), speeds=[2, 0.5], switch_rates=[1, 2]
    ).workload
    nodes, weights = np.polynomial.legendre.leggauss(80)
    x, weights = 20 * (nodes + 1), 20 * weights
    with warnings.catch_warnings(action="ignore", category=qt.AccuracyWarning):
        tail = workload.sf(x)
    assert workload.mean() == pytest.approx(weights @ tail, rel=1e-6)
    assert workload.moment(2) == pytest.approx(weights @ (2 * x * tail), rel=1e-6)


def test_two_speed_twin_agrees():
    model = qt.TwoSpeedMG1(
        arrival_rate=0.75, work=stats.uniform(0, 2), speeds=[2, 0.5], switch_rates=[0.1, 0.2]
    )
    run = model.simulate_workload(customers=200_000, rng=3, level=0.999)
    assert model.workload.mean() in run.mean_wait
    assert model.workload.sf(3) in run.wait_tail(3)
    assert 1 - sum(model.p_empty) in model.simulate(customers=200_000, rng=4, level=0.999).p_wait
