"""Laws whose mean is infinite, or so large that it hides an error on an ordinary scale."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import qtlib as qt


def pareto_shortfall(index, s):
    """1 - E exp(-sX) for the tail x^-index above 1."""
    with mp.workdps(40):
        index = mp.mpf(index)
        return float(1 - index * mp.expint(1 + index, s))


@pytest.mark.parametrize("index", [0.1, 0.5, 0.7])
def test_infinite_server_mean_is_the_area_under_a_pareto_tail(index):
    t = np.logspace(0.3, 9, 12)
    shop = qt.MGInf(arrival_rate=1, service=stats.pareto(index))
    exact = 1 + (t ** (1 - index) - 1) / (1 - index)
    assert shop.mean_number_at(t) == pytest.approx(exact, rel=1e-10)


def test_infinite_server_mean_with_a_finite_but_enormous_mean_service():
    t, sigma = np.logspace(-1, 9, 11), 9
    z = np.log(t) / sigma
    exact = np.exp(sigma**2 / 2) * stats.norm.cdf(z - sigma) + t * stats.norm.sf(z)
    shop = qt.MGInf(arrival_rate=1, service=stats.lognorm(sigma))
    assert shop.mean_number_at(t) == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize("index", [0.1, 0.5])
@pytest.mark.parametrize("threat", [1e-9, 1e-5, 1e-2])
def test_chance_that_a_pareto_job_is_interrupted(index, threat):
    jobs = [qt.Deterministic(1), stats.pareto(index)]
    press = qt.PriorityMG1(arrival_rates=[threat, 1], services=jobs, preemption="loss")
    assert press.p_loss[1] == pytest.approx(pareto_shortfall(index, threat), rel=1e-10)


@pytest.mark.parametrize("rate", [1e-4, 1])
def test_busy_period_with_an_infinite_mean_job_solves_takacs_equation(rate):
    queue, s = qt.MG1(arrival_rate=rate, service=stats.pareto(0.5)), 1e-7
    never = queue.p_endless
    assert never == pytest.approx(pareto_shortfall(0.5, rate * never), rel=1e-9)
    lost = 1 - queue.busy_period.laplace(s)
    assert lost == pytest.approx(pareto_shortfall(0.5, s + rate * lost), rel=1e-9)
