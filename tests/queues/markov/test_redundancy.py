import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import qtlib as qt


def check_lifetime(model, births, repair, t):
    """Against the chain's matrix exponential in 80 digits."""
    size = len(births) + 1
    with mp.workdps(80):
        generator = mp.zeros(size)
        for k, rate in enumerate(births):
            generator[k, k + 1], generator[k, k] = rate, -mp.mpf(rate)
        generator[1, 0] = repair
        generator[1, 1] -= repair
        row = mp.expm(generator * t)[0, :]
        failed, density = row[size - 1], row[size - 2] * births[-1]
        expected = [float(failed), float(1 - failed), float(density)]
    life = model.lifetime
    assert_allclose([life.cdf(t), life.sf(t), life.pdf(t)], expected, rtol=1e-9)
    assert_allclose(model.number_at(t).pmf(size - 1), expected[0], rtol=1e-9, atol=1e-29)


@pytest.mark.parametrize("standby", [0, 1e-12, 0.3, 1, 1e4])
@pytest.mark.parametrize("t", [1e-4, 1.5, 50])
def test_spares(standby, t):
    model = qt.Spares(spares=3, failure_rate=1, standby_failure_rate=standby)
    check_lifetime(model, [1 + k * standby for k in (3, 2, 1, 0)], 0, t)


@pytest.mark.parametrize(("standby", "repair"), [(0, 0), (1e-9, 0), (1, 0), (0.3, 4), (0, 1e9)])
@pytest.mark.parametrize("lives", [1e-12, 0.5, 30])
def test_repairable_pair(standby, repair, lives):
    model = qt.RepairablePair(failure_rate=1, standby_failure_rate=standby, repair_rate=repair)
    mean = (2 + standby + repair) / (1 + standby)
    assert model.lifetime.mean() == pytest.approx(mean, rel=1e-13)
    check_lifetime(model, [1 + standby, 1], repair, lives * mean)


def test_many_hot_spares_last_as_long_as_the_last_of_them():
    life = qt.Spares(spares=9999, failure_rate=2, standby_failure_rate=2).lifetime
    t = np.array([3, 5, 30])
    assert_allclose(life.sf(t), -np.expm1(10_000 * np.log1p(-np.exp(-2 * t))), rtol=1e-9)


@pytest.mark.parametrize(
    "model",
    [
        qt.Spares(spares=3, failure_rate=2),
        qt.Spares(spares=3, failure_rate=2, standby_failure_rate=0.7),
        qt.RepairablePair(failure_rate=2, repair_rate=0),
        qt.RepairablePair(failure_rate=2, standby_failure_rate=0.7, repair_rate=9),
    ],
)
def test_the_simulated_twin_agrees(model):
    sample = model.simulate(runs=100_000, rng=3, level=0.999)
    assert model.lifetime.mean() in sample.mean
    assert model.lifetime.sf(2) in sample.tail(2)
    assert model.lifetime.var() == pytest.approx(sample.values.var(), rel=0.04)


def test_an_endless_simulation_is_refused():
    with pytest.raises(ValueError, match=r"failures to simulate .* the limit"):
        qt.RepairablePair(failure_rate=1e-9, repair_rate=1).simulate(runs=10)
