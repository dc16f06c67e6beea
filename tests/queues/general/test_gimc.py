import numpy as np
import pytest
from scipy import special, stats

import qtlib as qt


@pytest.mark.parametrize(("servers", "rate"), [(1, 0.999), (4, 3), (20, 0.5), (300, 290)])
def test_poisson_arrivals_give_mmc(servers, rate):
    model = qt.GIMc(interarrival=stats.expon(scale=1 / rate), service_rate=1, servers=servers)
    exact = qt.MMc(arrival_rate=rate, service_rate=1, servers=servers)
    k = np.arange(servers + 9)
    for ours in (model.number, model.number_found):
        np.testing.assert_allclose(ours.pmf(k), exact.number.pmf(k), rtol=1e-7, atol=1e-25)
    assert model.queue.mean() == pytest.approx(exact.queue.mean(), rel=1e-7, abs=0)
    assert model.sojourn.sf(3) == pytest.approx(exact.sojourn.sf(3), rel=1e-7)


@pytest.mark.parametrize("gap", [1.001, 2, 30])
def test_punctual_arrivals_against_lamberts_function(gap):
    model = qt.GIMc(interarrival=qt.Deterministic(gap * 1e6), service_rate=1e-6)
    root = -special.lambertw(-gap * np.exp(-gap)).real / gap
    assert (model.p_wait, model.tail_ratio) == pytest.approx((root, root), rel=1e-8, abs=0)


@pytest.mark.parametrize(
    "gap", [stats.lognorm(1, scale=0.3), stats.gamma(0.4), qt.Discrete([0, 1], [0.5, 0.5])]
)
def test_twin_agrees(gap):
    model = qt.GIMc(interarrival=gap, service_rate=1.2, servers=3)
    run = model.simulate(customers=200_000, rng=1, level=0.999)
    assert model.wait.mean() in run.mean_wait
    assert model.number.pmf(1) in run.time_share(1)
    assert model.busy.mean() == pytest.approx(model.load, rel=1e-8)


def test_infinite_variance_keeps_the_balance_of_work():
    model = qt.GIMc(interarrival=stats.pareto(1.5), service_rate=0.2, servers=2)
    assert model.busy.mean() == pytest.approx(model.load, rel=1e-7)


def test_overload_has_no_steady_state():
    with pytest.raises(qt.UnstableError):
        _ = qt.GIMc(interarrival=qt.Deterministic(1), service_rate=1).wait
