import dataclasses
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

import qtlib as qt


def generator(rate, servers, top):
    rates = np.diag([rate] * top, 1) + np.diag(np.minimum(np.arange(1.0, top + 1), servers), -1)
    return rates - np.diag(rates.sum(axis=1))


def tagged_customer_tails(found, servers, t):
    """Follow one customer down the line and through service, by a matrix exponential."""
    start = np.append(found[:servers].sum(), found[servers:])
    rates = np.array([1.0] + [servers] * (start.size - 1))
    where = start @ linalg.expm((np.diag(rates[1:], -1) - np.diag(rates)) * t)
    return where[1:].sum(), where.sum()


@given(st.floats(0.1, 9), st.integers(1, 5), st.integers(0, 6), st.floats(0.01, 6))
def test_finite_room_against_a_generator_solve(rate, servers, room, t):
    model = qt.MMc(arrival_rate=rate, service_rate=1, servers=servers, waiting_room=room)
    top = servers + room
    p = linalg.null_space(generator(rate, servers, top).T, rcond=1e-12)[:, 0]
    p /= p.sum()
    assert_allclose(model.number.pmf(range(top + 1)), p, atol=1e-12)
    assert_allclose([model.p_loss, model.p_wait], [p[-1], p[servers:].sum()], atol=1e-12)
    tails = tagged_customer_tails(p[:-1] / p[:-1].sum(), servers, t)
    assert_allclose([model.wait.sf(t), model.sojourn.sf(t)], tails, atol=1e-10)
    admitted = rate * (1 - model.p_loss)
    assert model.queue.mean() == pytest.approx(admitted * model.wait.mean())
    assert model.number.mean() == pytest.approx(admitted * model.sojourn.mean())
    assert model.busy.mean() == pytest.approx(admitted)


@pytest.mark.parametrize(("rate", "servers"), [(0.5, 1), (2.0, 3), (4.0, 5), (0.3, 6)])
def test_an_endless_room_is_the_limit_of_large_ones(rate, servers):
    endless = qt.MMc(arrival_rate=rate, service_rate=1, servers=servers)
    large = dataclasses.replace(endless, waiting_room=900)
    for name in ("number", "queue", "busy", "wait", "sojourn"):
        ours, theirs = getattr(endless, name), getattr(large, name)
        x = [0, 1e-9, 0.5, 3, 40]
        assert_allclose(ours.sf(x), theirs.sf(x), rtol=1e-9)
        assert_allclose(ours.cdf(x), theirs.cdf(x), rtol=1e-9)
        assert_allclose([ours.mean(), ours.var()], [theirs.mean(), theirs.var()], rtol=1e-9)
        assert_allclose(ours.ppf([0.31, 0.99]), theirs.ppf([0.31, 0.99]), rtol=1e-9)


@pytest.mark.parametrize(("servers", "load"), [(144, 143), (100_000, 99_700), (10**6, 999_000)])
def test_many_servers(servers, load):
    model = qt.MMc(arrival_rate=load, service_rate=1, servers=servers)
    assert model.p_wait == pytest.approx(qt.erlang_c(servers, load), rel=1e-9)
    assert model.busy.mean() == pytest.approx(load, rel=1e-11)
    assert model.number.pmf(np.arange(servers + 60_000)).sum() == pytest.approx(1, rel=1e-11)


def test_utilisation_a_hair_below_one():
    rate = 0.3 - 3e-10
    spare = 3 * Fraction(0.1) - Fraction(rate)
    model = qt.MMc(arrival_rate=rate, service_rate=0.1, servers=3)
    assert model.wait.mean() == pytest.approx(float(1 / spare), rel=1e-8)


def test_heavy_overload_with_a_large_room():
    model = qt.MMc(arrival_rate=1e6, service_rate=1, servers=2, waiting_room=5000)
    assert model.busy.mean() == pytest.approx(2)
    assert model.p_loss == pytest.approx(1 - 2e-6, rel=1e-12)
    assert model.wait.mean() == pytest.approx(2500)


def test_a_loss_too_small_for_one_minus_a_sum():
    model = qt.MMc(arrival_rate=0.5, service_rate=1, waiting_room=199)
    assert model.p_loss == pytest.approx(2.0**-201, rel=1e-11, abs=0)


def test_infinitely_many_servers_and_no_arrivals():
    model = qt.MMc(arrival_rate=3000, service_rate=2, servers=np.inf)
    assert_allclose(model.number.sf([1400, 1850]), stats.poisson.sf([1400, 1850], 1500), rtol=1e-9)
    assert (model.p_wait, model.p_loss, model.wait.mean(), model.queue.mean()) == (0, 0, 0, 0)
    idle = qt.MMc(arrival_rate=0, service_rate=2, servers=3)
    assert (idle.number.mean(), idle.wait.mean(), idle.sojourn.mean()) == (0, 0, 0.5)


@pytest.mark.parametrize(("rho", "t"), [(0.9, 7), (0.999, 3000), (1, 50), (1.5, 200)])
def test_single_server_transient_against_the_bessel_series(rho, t):
    start, z = 3, 2 * np.sqrt(rho) * t

    def term(order, power):
        with np.errstate(divide="ignore"):
            return np.exp(np.log(special.ive(order, z)) + z - (1 + rho) * t + power * np.log(rho))

    law = qt.MMc(arrival_rate=rho, service_rate=1).number_at(t, start)
    for k in map(int, law.isf([0.9, 0.5, 1e-15])):
        j = np.arange(k + start + 2, k + 2000)
        exact = term(k - start, (k - start) / 2) + term(k + start + 1, (k - start - 1) / 2)
        exact += (1 - rho) * term(j, k - j / 2).sum()
        assert law.pmf(k) == pytest.approx(exact, rel=1e-8, abs=0)


@pytest.mark.parametrize("t", [2e3, 1e5, 1e15])
def test_the_transient_reaches_the_steady_state(t):
    model = qt.MMc(arrival_rate=4, service_rate=1, servers=5)
    assert_allclose(model.number_at(t, 30).sf([0, 9, 150]), model.number.sf([0, 9, 150]), rtol=1e-8)


def test_a_transient_beyond_the_limit_is_refused():
    with pytest.raises(ValueError, match="limit"):
        qt.MMc(arrival_rate=1, service_rate=1).number_at(1e7)


@pytest.mark.parametrize("room", [0, 3, np.inf])
def test_the_simulated_twin_agrees(room):
    model = qt.MMc(arrival_rate=2.2, service_rate=1, servers=3, waiting_room=room)
    run = model.simulate(customers=200_000, rng=1, level=0.999)
    assert model.p_wait in run.p_wait
    assert model.p_loss in run.p_loss
    assert model.sojourn.mean() in run.mean_sojourn
    assert model.number.mean() in run.mean_number


@pytest.mark.parametrize("name", ["number", "queue", "busy", "wait", "sojourn", "p_wait", "p_loss"])
@pytest.mark.parametrize(("rate", "utilisation"), [(0.36, "1.2,"), (0.3, "1,")])
def test_overload_has_no_steady_state(name, rate, utilisation):
    model = qt.MMc(arrival_rate=rate, service_rate=0.1, servers=3)
    with pytest.raises(qt.UnstableError, match=utilisation):
        getattr(model, name)
    assert "no steady state" in model._repr_html_()


@pytest.mark.parametrize("name", ["arrival_rate", "service_rate", "servers", "waiting_room"])
@pytest.mark.parametrize("bad", [-1, np.nan, "2", None, True])
def test_bad_arguments_are_named(name, bad):
    with pytest.raises((TypeError, ValueError), match=name):
        qt.MMc(**{"arrival_rate": 1, "service_rate": 2, name: bad})


def test_a_model_is_immutable_and_of_limited_size():
    with pytest.raises(dataclasses.FrozenInstanceError):
        qt.MMc(arrival_rate=1, service_rate=2).servers = 2
    with pytest.raises(ValueError, match="the limit is 5,000,000"):
        qt.MMc(arrival_rate=1, service_rate=2, waiting_room=10**12)


def test_the_table_of_a_model_rounds_its_caption():
    table = qt.MMc(arrival_rate=16 / 60, service_rate=1.25)._repr_html_()
    assert "arrival_rate=0.266667, service_rate=1.25," in table


def test_mm1_is_geometric_and_can_be_varied():
    till = replace(qt.MM1(arrival_rate=1, service_rate=4), arrival_rate=3)
    assert_allclose(till.number.pmf(range(5)), 0.25 * 0.75 ** np.arange(5))
    assert replace(till, waiting_room=0).p_loss == pytest.approx(3 / 7)
    assert repr(till) == "MM1(arrival_rate=3.0, service_rate=4.0, waiting_room=inf)"
