import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import qtlib as qt
from qtlib.laws.transforms import one_minus_laplace

EXP = qt.Exponential(mean=1)


@pytest.mark.parametrize("law", [stats.gamma(0.4), stats.uniform(1, 2)])
def test_shortfall_against_closed_forms(law):
    s = np.array([1e-3, 0.3 + 5j, 2 + 900j])
    exact = (1 + s) ** -0.4 if law.mean() < 1 else (np.exp(-s) - np.exp(-3 * s)) / (2 * s)
    np.testing.assert_allclose(one_minus_laplace(qt.law(law), s), 1 - exact, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize("scheme", ["resume", "repeat", "loss", None])
def test_twin_agrees_for_three_classes(scheme):
    jobs = [qt.Deterministic(0.5), qt.Erlang(2, 1), qt.Discrete([0.5, 1.5], [0.5, 0.5])]
    model = qt.PriorityMG1(arrival_rates=[0.3, 0.2, 0.15], services=jobs, preemption=scheme)
    run = model.simulate(customers=60_000, rng=2, level=0.999)
    for k in (1, 2):
        seen = run.of_class(k)
        assert model.wait[k].mean() in seen.mean_wait
        assert model.wait[k].sf(1) in seen.wait_tail(1)
        assert model.sojourn[k].mean() in seen.mean_sojourn
        assert model.p_loss[k] in seen.p_loss
        assert model.sojourn[k].cdf(1.5) == pytest.approx(
            np.mean(seen.sojourns <= 1.5 + 1e-9), abs=0.025
        )


@pytest.mark.parametrize("scheme", ["resume", "repeat"])
@pytest.mark.parametrize("second", [0.3, 0.59])
def test_exponential_sojourn_against_talbot(scheme, second):
    def tail(s):
        busy = (s + 1.4 - mp.sqrt(s + 1.4 - 2 * 0.4**0.5) * mp.sqrt(s + 1.4 + 2 * 0.4**0.5)) / 0.8
        wait = (0.6 - second) * (s + 0.4 - 0.4 * busy) / (s - second * (1 - busy))
        return (1 - wait * busy) / s

    model = qt.PriorityMG1(arrival_rates=[0.4, second], services=[EXP, EXP], preemption=scheme)
    for x in (0.1, 5, 60):
        exact = float(mp.invertlaplace(tail, x))
        assert model.sojourn[1].sf(x) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize(
    "job", [qt.Deterministic(0.1), stats.lognorm(1, scale=0.06), stats.pareto(1.5, scale=0.03)]
)
def test_a_negligible_urgent_class_leaves_mg1_with_its_corners(job):
    model = qt.PriorityMG1(arrival_rates=[1e-12, 8], services=[qt.Exponential(mean=0.1), job])
    plain, x = qt.MG1(arrival_rate=8, service=job), [0.1, 0.2, 0.23]
    np.testing.assert_allclose(model.wait[1].sf(x), plain.wait.sf(x), rtol=1e-6)
    np.testing.assert_allclose(model.sojourn[1].sf(x), plain.sojourn.sf(x), rtol=1e-6)
    assert model.wait[1].mean() == pytest.approx(plain.wait.mean())
    assert model.sojourn[1].var() == pytest.approx(plain.sojourn.var())


def test_cobhams_means_and_an_overloaded_last_class():
    model = qt.PriorityMG1(arrival_rates=[0.2, 0.3, 2], services=[EXP] * 3, preemption=None)
    assert [law.mean() for law in model.wait[:2]] == pytest.approx([1 / 0.8, 1 / 0.8 / 0.5])
    assert model.wait[0].ppf(0.5) == pytest.approx(np.log(2) / 0.8)
    with pytest.raises(qt.UnstableError):
        model.wait[2]


def test_a_tail_below_the_rounding_is_loud():
    model = qt.PriorityMG1(arrival_rates=[0.2, 0.2], services=[EXP, EXP])
    with pytest.warns(qt.AccuracyWarning):
        model.wait[1].sf(130)
