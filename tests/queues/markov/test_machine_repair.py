import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import qtlib as qt


def shop(machines, repairers, failure_rate):
    return qt.MachineRepair(
        machines=machines, repairers=repairers, failure_rate=failure_rate, repair_rate=1
    )


@given(st.integers(1, 400), st.integers(1, 30), st.floats(1e-3, 50))
def test_failures_balance_repairs_and_little_holds(machines, repairers, failure_rate):
    model = shop(machines, repairers, failure_rate)
    failures = machines * model.availability * failure_rate
    assert model.busy.mean() == pytest.approx(failures, rel=1e-10)
    assert model.queue.mean() == pytest.approx(failures * model.wait.mean(), rel=1e-10)
    assert model.number.mean() == pytest.approx(failures * model.sojourn.mean(), rel=1e-10)


def test_a_repairer_for_each_machine_makes_them_independent():
    model, k = shop(5000, 5000, 0.25), [800, 1000, 1230]
    assert_allclose(model.number.pmf(k), stats.binom.pmf(k, 5000, 0.2), rtol=1e-9)
    down = 0.2 * -np.expm1(-1.25 * 0.4)
    assert model.number_at(0.4).sf(500) == pytest.approx(stats.binom.sf(500, 5000, down), rel=1e-8)


def test_one_repairer_is_idle_with_the_erlang_loss_probability():
    assert shop(300, 1, 0.004).number.pmf(0) == pytest.approx(qt.erlang_b(300, 250), rel=1e-10)


@pytest.mark.parametrize("length", [{"customers": 60_000}, {"until": 40_000}])
def test_the_simulated_twin_agrees(length):
    model = shop(8, 2, 0.3)
    run = model.simulate(**length, rng=2, level=0.999)
    assert model.number.mean() in run.mean_number
    assert model.p_wait in run.p_wait
    assert model.wait.sf(1) in run.wait_tail(1)


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match=r"repairers .* 0"):
        shop(3, 0, 1)
    with pytest.raises(ValueError, match="start is 4, and the limit is 3"):
        shop(3, 1, 1).number_at(1, start=4)
