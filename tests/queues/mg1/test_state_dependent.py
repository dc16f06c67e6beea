"""State-dependent queues, against product forms, a lined process and the simulated twin."""

import numpy as np
import pytest
from scipy import stats

import qtlib as qt


def close(expected, rel=1e-7):
    return pytest.approx(expected, rel=rel, abs=0)


def test_balking_with_exponential_service_is_poisson():
    queue = qt.StateDependentMG1(
        arrival_rate=2, service=qt.Exponential(mean=1), joining=lambda k: 1 / (k + 1)
    )
    k = np.arange(22)
    assert queue.number.pmf(k) == close(stats.poisson.pmf(k, 2))
    joined = stats.poisson.pmf(k + 1, 2) / (1 - np.exp(-2))
    assert queue.sojourn.sf(9) == close(joined @ stats.gamma.sf(9, k + 1), 1e-6)


def test_equal_rates_where_ivnitskiis_recursion_is_zero_over_zero():
    service = stats.gamma(0.5, scale=2)
    plain = qt.MG1(arrival_rate=0.5, service=service)
    queue = qt.StateDependentMG1(arrival_rate=0.5, service=service)
    assert queue.number.pmf([0, 1, 10, 50]) == close(plain.number.pmf([0, 1, 10, 50]))
    assert queue.wait.sf([1, 20]) == close(plain.wait.sf([1, 20]), 1e-6)


def test_everything_varying_against_a_lined_process_and_the_twin():
    rates, speeds = [2, 1.5, 1.5, 0.7, 0], [1, 0.8, 1, 1.5, 2]
    jobs = [stats.uniform(0, 2), qt.Deterministic(0.7), qt.Erlang(2, 0.5)]
    queue = qt.StateDependentMG1(arrival_rate=rates, service=jobs, speed=speeds)
    lined = qt.LinedProcess(
        start=0,
        jumps=lambda n: [(rates[n], n + 1)] if n < 4 else [],
        work=lambda n: jobs[min(n, 3) - 1] if n else None,
        finish=lambda n: n - 1,
        speed=lambda n: speeds[n],
    )
    assert queue.number.pmf(range(5)) == close(lined.law().pmf(range(5)))
    run = queue.simulate(customers=50_000, rng=1, level=0.999)
    assert queue.p_wait in run.p_wait
    assert queue.queue.mean() / queue.throughput in run.mean_wait
    with pytest.raises(NotImplementedError, match="later arrivals"):
        _ = queue.wait


def test_the_twin_balks():
    queue = qt.StateDependentMG1(
        arrival_rate=1.5, service=qt.Deterministic(1), joining=lambda k: 0.7**k
    )
    run = queue.simulate(until=40_000, rng=1, level=0.999)
    assert queue.p_loss in run.p_loss
    assert queue.wait.sf(1.5) in run.wait_tail(1.5)
    assert 1.5 * (1 - queue.p_loss) == close(queue.number.sf(0))


def test_instability_and_bad_rules():
    service = qt.Deterministic(1)
    with pytest.raises(qt.UnstableError, match=r"1\.5"):
        _ = qt.StateDependentMG1(arrival_rate=3, service=service, joining=[1, 0.5]).number
    with pytest.raises(ValueError, match=r"joining\(2\)"):
        qt.StateDependentMG1(arrival_rate=1, service=service, joining=lambda k: 0.5 + 0.3 * k)
    with pytest.raises(ValueError, match="speed"):
        qt.StateDependentMG1(arrival_rate=1, service=service, speed=0)
