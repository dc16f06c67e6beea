import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats

import qtlib as qt
from qtlib.numerics.quadrature import gauss_rule


def model(rate, servers, patience, limit="wait", service_rate=1):
    return qt.ImpatientMMc(
        arrival_rate=rate,
        service_rate=service_rate,
        servers=servers,
        patience=patience,
        limit=limit,
    )


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


LAWS = [
    qt.Deterministic(0.7), qt.Exponential(mean=2), qt.Discrete([0, 0.3, 2], [0.2, 0.3, 0.5]),
    qt.Empirical(np.random.default_rng(1).gamma(2, size=300)), stats.uniform(0.2, 1),
    stats.gamma(0.3), stats.lognorm(1.5), stats.weibull_min(3), stats.lomax(0.7), stats.poisson(1),
    qt.Mixture([qt.Deterministic(1), stats.expon()], [0.5, 0.5]),
]  # fmt: skip


def test_erlang_a_reference_values():
    small = model(12, 10, qt.Exponential(rate=1))
    assert (small.p_wait, small.p_loss) == close((0.757607838329, 0.213632352958), 1e-11)
    assert model(1100, 1000, stats.expon()).p_wait == close(0.998940676746, 1e-11)


@pytest.mark.parametrize("limit", ["wait", "sojourn"])
@pytest.mark.parametrize(
    ("rate", "servers", "nu"),
    [(2.5, 3, 0.5), (0.1, 9, 3), (50, 1, 0.01), (4995, 5000, 1e-3), (3, 3, 1e6), (9e3, 2e3, 2)],
)
def test_exponential_patience_is_a_birth_death_process(rate, servers, nu, limit):
    def leaving(k):
        return nu * (k if limit == "sojourn" else np.maximum(k - servers, 0))

    exact = qt.BirthDeath(birth_rate=rate, death_rate=lambda k: min(k, servers) + leaving(k)).number
    system = model(rate, servers, qt.Exponential(rate=nu), limit)
    k = exact.ppf([1e-15, 0.5, 1 - 1e-15])
    assert system.number.pmf(k) == close(exact.pmf(k))
    assert system.p_loss == close(exact.expect(leaving) / rate)


@pytest.mark.parametrize(
    ("rate", "servers", "tau"),
    [(1.5, 2, 1), (2, 2, 3), (2 + 1e-12, 2, 3), (3000, 1000, 5), (1, 4, 12), (999, 1000, 2)],
)
def test_constant_wait_against_barrers_formulas(rate, servers, tau):
    system = model(rate, servers, qt.Deterministic(tau))
    with mp.workdps(60):
        a = rate - mp.mpf("1e-30")  # steps aside from the removable singularity
        theta = servers - a
        free = mp.fsum(a**k / mp.factorial(k) for k in range(servers))
        full = a**servers / mp.factorial(servers)
        total = free + full * (servers - a * mp.exp(-theta * tau)) / theta
        assert system.p_loss == close(float(full * mp.exp(-theta * tau) / total))
        for k in map(int, system.queue.isf([0.1 * system.p_wait, 1e-15])):
            tail = mp.gammainc(k, 0, servers * tau, regularized=True) if k else 1
            exact = full / total * (a / servers) ** k * tail
            assert system.number.pmf(servers + k) == close(float(exact), 1e-8)
    assert system.wait.sf(tau) == 0


@pytest.mark.parametrize("patience", LAWS)
@pytest.mark.parametrize(("rate", "servers"), [(2, 3), (260, 200)])
def test_any_patience_conserves_customers(patience, rate, servers):
    system, law = model(rate, servers, patience), qt.law(patience)
    assert system.busy.mean() == close(rate * (1 - system.p_loss))
    assert system.sojourn.mean() == close(system.wait.mean() + 1)
    assert system.sojourn.var() == close(system.wait.var() + 1)
    # Little's law, with each arrival waiting for the shorter of its patience and the offered wait
    edges = np.union1d(system._offered.mesh.edges, 0)
    x, weights = gauss_rule(edges[:-1], edges[1:], 12)
    assert system.queue.mean() == close(
        rate * (weights * law.sf(x) * system.offered_wait.sf(x)).sum(), 1e-7
    )


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize(
    ("patience", "limit"),
    [(LAWS[i], "wait") for i in (2, 6)] + [(LAWS[i], "sojourn") for i in (0, 1)],
)
def test_simulated_twin(patience, limit):
    system = model(4, 3, patience, limit)
    run = system.simulate(customers=60_000, rng=2, level=0.999)
    assert system.p_wait in run.p_wait
    assert system.p_loss in run.p_loss
    assert system.wait.mean() in run.mean_wait
    assert system.wait.sf(0.2) in run.wait_tail(0.2)
    assert system.sojourn.mean() in run.mean_sojourn
    assert system.number.pmf(4) in run.time_share(4)


@pytest.mark.parametrize(
    ("rate", "servers", "tau"),
    [(0.5, 1, 2), (1, 1, 300), (9, 1, 200), (1.5, 2, 2), (5e3, 2e3, 3), (30, 2, 0.1), (1, 5, 34)],
)
def test_a_constant_sojourn_balances(rate, servers, tau):
    system = model(rate, servers, qt.Deterministic(tau), "sojourn")
    assert system.busy.mean() == close(rate * (1 - system.p_loss))
    assert system.number.mean() == close(rate * system.sojourn.mean())
    assert system.sojourn.pmf(tau) == close(system.p_loss)


def test_far_tails_of_wait_and_sojourn():
    system, patient = (
        model(4.5, 5, qt.Deterministic(1e4)),
        qt.MMc(arrival_rate=4.5, service_rate=1, servers=5),
    )
    t = np.array([1e-9, 1, 20, 70])
    for name in ("wait", "sojourn"):
        assert getattr(system, name).sf(t) == close(getattr(patient, name).sf(t))
        assert getattr(system, name).cdf(t) == close(getattr(patient, name).cdf(t))
    assert system.wait.laplace(2.0) == close(patient.wait.laplace(2.0))
    assert stats.kstest(system.sojourn.rvs(2000, 1), patient.sojourn.cdf).pvalue > 0.001


def test_wait_against_direct_quadrature():
    def density(x):
        return np.exp(12 * 0.5 * -np.expm1(-2 * x) - 10 * x - 2 * x)

    wait = model(12, 10, qt.Exponential(rate=2)).wait
    beyond = [integrate.quad(density, t, t + 9, epsabs=0, epsrel=1e-12)[0] for t in (0, 3.5)]
    assert wait.sf(3.5) / wait.sf(0) == close(beyond[1] / beyond[0])


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize(("family", "limit"), [(stats.rayleigh, "wait"), (stats.expon, "sojourn")])
def test_the_unit_of_time_does_not_matter(unit, family, limit):
    plain, scaled = (model(6 / u, 5, family(scale=u), limit, 1 / u) for u in (1, unit))
    assert scaled.p_loss == close(plain.p_loss)
    assert scaled.wait.ppf(0.99) == close(unit * plain.wait.ppf(0.99))


def test_edges():
    none = model(3, 4, qt.Deterministic(0))
    assert (none.p_loss, none.wait.mean()) == close((qt.erlang_b(4, 3), 0))
    assert none.queue.mean() == 0
    instant = model(3, 4, qt.Deterministic(0), "sojourn")
    assert (instant.p_loss, instant.number.mean(), instant.sojourn.mean()) == (1, 0, 0)
    empty = model(0, 1, qt.Exponential(mean=1))
    assert (empty.p_loss, empty.number.mean(), empty.wait.mean()) == (0, 0, 0)
    assert model(20, 10, qt.Exponential(mean=1e9)).p_loss == close(0.5)


def test_bad_input():
    with pytest.raises(TypeError, match="patience must be a distribution"):
        model(1, 1, 2.0)
    with pytest.raises(ValueError, match=r"limit.*'stay'"):
        model(1, 1, stats.expon(), "stay")
    unsolved = model(1, 2, stats.uniform(), "sojourn")
    with pytest.raises(NotImplementedError, match="use simulate"):
        _ = unsolved.p_loss
    assert "load" in unsolved._repr_html_()
