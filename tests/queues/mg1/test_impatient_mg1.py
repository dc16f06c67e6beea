import numpy as np
import pytest
from scipy import stats

import qtlib as qt


@pytest.mark.parametrize("limit", ["wait", "sojourn"])
@pytest.mark.parametrize("patience", [qt.Deterministic(2), qt.Exponential(mean=30)])
@pytest.mark.parametrize("rate", [0.3, 5])
def test_exponential_service_gives_the_markov_model(limit, patience, rate):
    common = {"arrival_rate": rate, "patience": patience, "limit": limit}
    model = qt.ImpatientMG1(service=qt.Exponential(mean=1), **common)
    exact, x = qt.ImpatientMMc(service_rate=1, **common), [0, 1, 20]
    assert model.p_loss == pytest.approx(exact.p_loss, rel=1e-7)
    np.testing.assert_allclose(model.wait.sf(x), exact.wait.sf(x), rtol=1e-6)
    assert model.workload.mean() == pytest.approx(exact.offered_wait.mean(), rel=1e-7)


def test_long_patience_gives_md1_far_into_the_tail():
    job, x = qt.Deterministic(1e-6), np.array([0.5, 1, 2, 25]) * 1e-6
    model = qt.ImpatientMG1(arrival_rate=5e5, service=job, patience=qt.Deterministic(1))
    exact = qt.MG1(arrival_rate=5e5, service=job).wait
    np.testing.assert_allclose(model.workload.sf(x), exact.sf(x), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize(
    "job",
    [stats.gamma(0.4), stats.pareto(1.5), qt.Empirical(np.random.default_rng(0).gamma(2, 1, 60))],
)
def test_work_done_is_work_admitted(job):
    model = qt.ImpatientMG1(arrival_rate=0.9, service=job, patience=stats.uniform(1, 2))
    assert model.p_wait == pytest.approx(model.load * (1 - model.p_loss), rel=1e-6)


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize("limit", ["wait", "sojourn"])
@pytest.mark.parametrize("patience", [qt.Deterministic(1), stats.weibull_min(0.7, scale=2)])
def test_twin_agrees(limit, patience):
    job = qt.Discrete([0.3, 1], [0.5, 0.5])
    model = qt.ImpatientMG1(arrival_rate=1.6, service=job, patience=patience, limit=limit)
    run = model.simulate(customers=40_000, rng=5, level=0.999)
    assert model.p_loss in run.p_loss
    assert model.wait.mean() in run.mean_wait
