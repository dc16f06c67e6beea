import pickle

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import qtlib as qt

LOOPING = qt.PhaseType([0.7, 0.3, 0], [[-3, 1, 1], [0.5, -2, 1.5], [0, 0.8, -1.4]])
MIXED = qt.Mixture([qt.Exponential(mean=0.5), qt.Exponential(mean=5.5)], [0.9, 0.1])
CONSTANT = qt.Deterministic(1.5)


def at_utilisation(rho, service, servers):
    return qt.MGc(arrival_rate=rho * servers / service.mean(), service=service, servers=servers)


def test_phases_against_a_generator_that_follows_each_server():
    rate, start, moves = 0.5, LOOPING.start, np.maximum(LOOPING.generator, 0)

    def operations(state):
        waiting, phases = state

        def with_phase(i, phase):
            return (*phases[:i], phase, *phases[i + 1 :])

        if None in phases:
            yield rate, {(0, with_phase(phases.index(None), j)): start[j] for j in (0, 1)}
        elif waiting < 120:
            yield rate, (waiting + 1, phases)
        for i, phase in enumerate(phases):
            if phase is not None:
                yield from ((moves[phase, j], (waiting, with_phase(i, j))) for j in range(3))
                following = {(waiting - 1, with_phase(i, j)): start[j] for j in (0, 1)}
                yield LOOPING.exit_rates[phase], following if waiting else (0, with_phase(i, None))

    chain = qt.MarkovModel(start=(0, (None,) * 3), operations=operations)
    number = chain.law(lambda state: state[0] + sum(phase is not None for phase in state[1]))
    model, k = qt.MGc(arrival_rate=rate, service=LOOPING, servers=3), np.arange(50)
    assert_allclose(model.number.pmf(k), number.pmf(k), rtol=1e-9)
    assert_allclose(model.queue.sf(k), number.sf(k + 3), rtol=1e-9)


@pytest.mark.parametrize(("servers", "rho"), [(2, 0.3), (60, 0.999), (60, 0.2)])
def test_exponential_service_in_disguise_is_erlang_c(servers, rho):
    disguised = qt.PhaseType([0.3, 0.7], [[-3, 2], [0.5, -1.5]])  # each phase ends at rate 1
    model = at_utilisation(rho, disguised, servers)
    plain = qt.MMc(arrival_rate=rho * servers, service_rate=1, servers=servers)
    for name in ("number", "queue", "busy", "wait", "sojourn"):
        found, exact = getattr(model, name), getattr(plain, name)
        x = exact.isf(exact.sf(0) * np.array([0.9, 0.1, 1e-14]))
        assert_allclose(found.sf(x), exact.sf(x), rtol=1e-9)
        assert_allclose(found.cdf(x), exact.cdf(x), rtol=1e-9)
        assert_allclose([found.mean(), found.var()], [exact.mean(), exact.var()], rtol=1e-9)


@pytest.mark.parametrize("service", [LOOPING, MIXED, CONSTANT, stats.gamma(3), qt.Uniform(0, 1)])
def test_one_server_is_mg1(service):
    model = at_utilisation(0.8, service, 1)
    single, x = qt.MG1(arrival_rate=model.arrival_rate, service=service), [0, 1, 4, 30]
    for name in ("number", "wait", "sojourn"):
        assert_allclose(getattr(model, name).sf(x), getattr(single, name).sf(x), rtol=1e-6)
    assert model.wait.var() == pytest.approx(single.wait.var(), rel=1e-9)


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize(
    ("servers", "rho"),
    [(2, 0.01), (3, 0.999), (3, 1 - 2**-30), (30, 0.5), (100, 0.99), (2000, 0.95)],
)
def test_constant_service_against_the_roots_of_its_equation(servers, rho):
    # E z^Q is proportional to the product of (z - root) over the roots of z^c = exp(a (z - 1)) in
    # the unit disc, over that equation's two sides' difference.
    with mpmath.workdps(40):
        c, a = servers, mpmath.mpf(rho) * servers
        turns = (mpmath.expjpi(mpmath.mpf(2 * k) / c) for k in range(1, c))
        roots = [-mpmath.lambertw(-a / c * mpmath.exp(-a / c) * turn) * c / a for turn in turns]
        mean_queue = sum(1 / (1 - z) for z in roots) + (a**2 - c * (c - 1)) / (2 * (c - a))
        p_wait = 1 - (c - a) / mpmath.fprod(1 - z for z in roots)
    model = at_utilisation(rho, qt.Deterministic(1), servers)
    assert model.p_wait == pytest.approx(float(p_wait.real), rel=1e-10)
    assert model.wait.sf(0) == pytest.approx(float(p_wait.real), rel=1e-10)
    assert model.queue.mean() == pytest.approx(float(mean_queue.real), rel=1e-10)
    assert model.number.mean() == pytest.approx(float(a + mean_queue.real), rel=1e-10)


@pytest.mark.parametrize(("servers", "load"), [(1, 0.1), (4, 3), (25, 22)])
def test_the_far_tail_of_constant_service_against_a_longer_chain(servers, load):
    arrivals = stats.poisson(load).pmf(np.arange(130))

    def operations(queue):
        return [(p, min(max(queue + n - servers, 0), 500)) for n, p in enumerate(arrivals.tolist())]

    chain = qt.MarkovModel(start=0, operations=operations).law()
    model = qt.MGc(arrival_rate=load, service=qt.Deterministic(1), servers=servers)
    k = np.arange(chain.isf(1e-30))
    assert_allclose(model.queue.sf(k), chain.sf(k), rtol=1e-9)


@pytest.mark.parametrize("service", [MIXED, CONSTANT, qt.Erlang(4, 2)])
def test_the_wait_with_several_servers(service):
    model = at_utilisation(0.7, service, 4)
    wait, rate = model.wait, model.arrival_rate
    kinks = [1.5, 3, 4.5, 6, 20]
    area = integrate.quad(wait.sf, 0, 300, points=kinks, epsrel=1e-11)[0]
    assert rate * area == pytest.approx(model.queue.mean(), rel=1e-9)
    assert integrate.quad(wait.pdf, 0, 1)[0] == pytest.approx(wait.sf(0) - wait.sf(1), rel=1e-9)
    assert model.sojourn.var() == pytest.approx(wait.var() + service.var(), rel=1e-9)
    assert wait.excess(0) == pytest.approx(area, rel=1e-7)
    run = model.simulate(customers=200_000, rng=1)
    x = [0, 0.4, 1, 2]
    qt.assert_agrees(wait.sf(x), [run.wait_tail(t) for t in x])
    assert pickle.loads(pickle.dumps(model)) == model


@pytest.mark.parametrize("service", [MIXED, CONSTANT])
def test_no_arrivals_and_too_many(service):
    idle = qt.MGc(arrival_rate=0, service=service, servers=3)
    assert (idle.p_wait, idle.number.mean(), idle.sojourn) == (0, 0, service)
    with pytest.raises(qt.UnstableError):
        _ = at_utilisation(1, service, 3).wait
    assert at_utilisation(2, service, 3).simulate(customers=10, rng=1).n_served == 10


@pytest.mark.parametrize(
    "service", [qt.Lognormal(1, 1), qt.Gamma(1, 0.6), stats.expon(1), qt.PhaseType([0.5], [[-1]])]
)
def test_other_service_is_sent_elsewhere(service):
    with pytest.raises(ValueError, match=r"fit a qt\.PhaseType to it, or simulate"):
        qt.MGc(arrival_rate=1, service=service, servers=3)


@pytest.mark.parametrize(
    ("service", "servers"),
    [(MIXED, 330), (LOOPING, 39), (qt.Erlang(4, 1), 17), (qt.Erlang(10, 1), 5), (CONSTANT, 20_001)],
)
def test_a_model_beyond_the_stated_size_is_refused(service, servers):
    with pytest.raises(ValueError, match="the limit is"):
        _ = at_utilisation(0.5, service, servers).wait


@pytest.mark.parametrize("phases", [1100, 5000])
def test_one_server_takes_any_number_of_phases(phases):
    queue = qt.MGc(arrival_rate=0.5, service=qt.Erlang(phases, 1))
    assert queue.mean_wait == pytest.approx((1 + 1 / phases) / 2, rel=1e-8)


def test_a_notebook_shows_why_a_model_is_too_large():
    assert "the limit is" in at_utilisation(0.5, CONSTANT, 20_001)._repr_html_()
