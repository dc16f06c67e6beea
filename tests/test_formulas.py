import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate

import qtlib as qt
from qtlib import formulas


@pytest.mark.parametrize(
    ("servers", "load", "b", "c"),
    [
        (144, 143, 0.0596225331638023, 0.901283301371241),
        (100_000, 99_700, 0.00096901064201016547, 0.24432307808257419),
    ],
)
def test_where_factorials_overflow(servers, load, b, c):
    assert qt.erlang_b(servers=servers, load=load) == pytest.approx(b, rel=1e-11)
    assert qt.erlang_c(servers=servers, load=load) == pytest.approx(c, rel=1e-11)


@given(st.integers(0, 3000), st.floats(-3, 3))
def test_b_against_adding_one_server_at_a_time(servers, log_utilisation):
    load, loss = (servers + 1) * 10 ** (log_utilisation**3), 1.0
    for c in range(1, servers + 1):
        loss = load * loss / (c + load * loss)
    assert qt.erlang_b(servers, load) == pytest.approx(loss, rel=1e-10, abs=1e-300)


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize("servers", [0.3, 13.04, 99.5, 2500.5, 1e6 + 0.5])
@pytest.mark.parametrize("excess", [-0.5, 0, 3.9, 4.5, 9, 30])
def test_fractional_servers_against_the_integral(servers, excess):
    load = servers + excess * np.sqrt(servers)
    with mp.workdps(30):
        cuts = [0, *(4**k for k in range(9)), mp.inf]
        inverse = mp.quad(lambda t: mp.exp(servers * mp.log1p(t / load) - t), cuts)
    assert qt.erlang_b(servers, load) == pytest.approx(float(1 / inverse), rel=1e-10)


def test_arrays_broadcast():
    table = qt.erlang_c(servers=[[1], [2]], load=[0, 0.5])
    np.testing.assert_allclose(table, [[0, 0.5], [0, 0.1]])


@pytest.mark.parametrize(("load", "utilisation"), [(12, "1.2,"), (10, "1,"), ([5, 11], "1.1,")])
def test_overload_gives_the_utilisation(load, utilisation):
    with pytest.raises(qt.UnstableError, match=utilisation):
        qt.erlang_c(servers=10, load=load)


@pytest.mark.parametrize("bad", [-1, np.nan, np.inf, "3", None])
def test_bad_arguments_are_named(bad):
    with pytest.raises((TypeError, ValueError), match="servers"):
        qt.erlang_b(servers=bad, load=1)
    with pytest.raises((TypeError, ValueError), match="load"):
        qt.erlang_c(servers=1, load=bad)


SERVICE = qt.Gamma(mean=0.5, sd=0.8)
SECOND = 0.5**2 + 0.8**2


def chain_mean_queue(arrival_rate, service_rate, servers):
    def operations(n):
        return [(arrival_rate, min(n + 1, 400)), (min(n, servers) * service_rate, n - 1)]

    return qt.MarkovModel(start=0, operations=operations).law(lambda n: max(n - servers, 0)).mean()


def test_markov_means_against_a_generator_solve():
    queue = chain_mean_queue(3, 4, 1)
    assert formulas.mm1_mean_number(0.75) == pytest.approx(queue + 0.75)
    assert formulas.littles_law(3, formulas.mm1_mean_wait(3, 4)) == pytest.approx(queue)
    assert formulas.mm1_mean_sojourn(3, 4) == pytest.approx(queue / 3 + 1 / 4)
    waits = [chain_mean_queue(5, 2, c) / 5 for c in (3, 6)]
    assert_allclose(formulas.mmc_mean_wait(5, 2, [3, 6]), waits)
    area = integrate.quad(lambda t: formulas.mmc_wait_tail(5, 2, 3, t), 0, np.inf)[0]
    assert area == pytest.approx(waits[0])
    assert formulas.allen_cunneen(3, 2.5, 0.5, 1, 1) == pytest.approx(waits[0])


def test_mg1_means_against_the_area_under_each_tail():
    model = qt.MG1(arrival_rate=1.2, service=SERVICE)
    wait = model.wait.limited_mean(200)
    assert formulas.pollaczek_khinchine(1.2, 0.5, SECOND) == pytest.approx(wait, rel=1e-6)
    assert formulas.kingman(0.6, 0.5, 1, 0.8**2 / 0.5**2) == pytest.approx(wait, rel=1e-6)
    residual = integrate.quad(lambda x: x * SERVICE.sf(x) / 0.5, 0, np.inf)[0]
    assert formulas.mean_residual_life(0.5, SECOND) == pytest.approx(residual)
    assert (
        formulas.mean_busy_period(1.2, 0.5)
        in model.simulate_emptying(runs=50_000, rng=1, level=0.999).mean
    )
    served = model.served_in_busy_period.sf(np.arange(800)).sum()
    assert formulas.mean_served_in_busy_period(0.6) == pytest.approx(served)


def test_priority_means_against_the_transforms():
    rates, jobs = [0.4, 0.2, 0.1], [SERVICE, qt.Deterministic(1), qt.Uniform(1, 3)]
    moments = [0.5, 1, 2], [SECOND, 1, 13 / 3]
    polite, rude = (
        qt.PriorityMG1(arrival_rates=rates, services=jobs, preemption=p) for p in (None, "resume")
    )
    assert_allclose(formulas.priority_mean_waits(rates, *moments), [w.mean() for w in polite.wait])
    assert_allclose(
        formulas.preemptive_mean_sojourns(rates, *moments), [s.mean() for s in rude.sojourn]
    )


def test_the_gim1_root_against_lambert_w():
    root = float(-mp.lambertw(-2 * mp.exp(-2)) / 2)
    assert formulas.gim1_root(qt.Deterministic(2), 1) == pytest.approx(root, rel=1e-12)
    assert formulas.gim1_root(qt.Exponential(rate=0.999), 1) == pytest.approx(0.999, rel=1e-10)
    lindley = qt.GIG1(interarrival=qt.Deterministic(2), service=qt.Exponential(rate=1))
    assert formulas.gimc_mean_wait(root, root, 1, 1) == pytest.approx(lindley.wait.mean())


def test_palm_against_a_simulation():
    runs = qt.MGInf(arrival_rate=6, service=SERVICE).simulate(until=30, rng=1, level=0.999)
    assert formulas.palm_mean(6, 0.5) in runs.number_at(30).mean


def test_an_infinite_moment_gives_an_infinite_mean():
    assert formulas.pollaczek_khinchine(0.5, 1, np.inf) == np.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: formulas.mm1_mean_wait(5, 4), "utilisation is 1.25"),
        (lambda: formulas.mm1_mean_wait(1, 0), "service_rate"),
        (lambda: formulas.pollaczek_khinchine(2, 1, 1), "utilisation is 2"),
        (lambda: formulas.priority_mean_waits([1, 1], [0.5, 0.6], 1), "utilisation is 1.1"),
        (lambda: formulas.priority_mean_waits([1, 1], [0.1] * 3, 1), "mean_services has shape"),
        (lambda: formulas.kingman(0.5, 1, -1, 1), "arrival_scv"),
        (lambda: formulas.littles_law(0, np.inf), "undefined"),
        (lambda: formulas.gim1_root(qt.Deterministic(1), 1), "utilisation is 1"),
        (lambda: formulas.gim1_root(2, 1), "interarrival must be"),
    ],
)
def test_a_formula_names_what_is_wrong(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
