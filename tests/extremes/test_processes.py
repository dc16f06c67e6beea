"""Laws, processes and assemblies of models, in other units of time and near their limits."""

import mpmath
import numpy as np
import pytest
from scipy import stats

import qtlib as qt

P = [[0.2, 0.8], [0.7, 0.3]]


def gamma(mean):
    return stats.gamma(1.5, scale=mean / 1.5)


def of_law(law, u):
    law = qt.law(law)
    sizes = [law.mean(), law.std(), law.ppf(0.9), law.excess(1.1 * u), law.limited_mean(1.1 * u)]
    return [*np.divide(sizes, u), law.sf(1.1 * u), law.laplace(1 / u), law.moment(3) / u**3]


def birth_death(u):
    model = qt.BirthDeath(birth_rate=lambda k: 3 / (k + 1) / u, death_rate=1 / u)
    return [model.number.mean(), model.number_at(2 * u).pmf(1)]


def markov_model(u):
    model = qt.MarkovModel(start=0, operations=lambda n: [(1 / u, min(n + 1, 3)), (n / u, n - 1)])
    times = [model.mean_time_to(lambda n: n == 3), *model.occupation(2 * u)]
    return [*model.probabilities(), *model.probabilities(u), *np.divide(times, u)]


def semi_markov(u):
    model = qt.SemiMarkov(stays=[gamma(u), qt.Deterministic(0.7 * u)], transitions=P)
    return [*model.time_shares, *model.probabilities(2 * u), *model.entries(2 * u)]


def lined(u):
    service = qt.law(gamma(u))
    model = qt.LinedProcess(
        start=0,
        jumps=lambda n: [(1 / u, min(n + 1, 3))],
        work=lambda n: service if n else None,
        finish=lambda n: n - 1,
    )
    return [*model.time_shares, *model.remaining_work(u), *model.at_catastrophe(1 / u)]


def clockwork(u):
    line = qt.PiecewiseLinear(
        start=0,
        clocks=[],
        speeds=lambda busy: [1] * busy,
        spontaneous=lambda busy: (1 - busy) / u,
        jump=lambda busy, clocks, j, rng: (0, []) if busy else (1, [2 * u]),
    )
    return qt.piecewise_linear_path(line, until=50 * u, rng=1).times / u


def streams(u):
    wave = qt.PoissonProcess(rate=lambda t: (1 + np.sin(t / u)) / u)
    buses = qt.RenewalProcess(gap=gamma(u))
    both = qt.MergedStream(streams=[wave, buses.thinned(0.5)])
    return [*both.count(3 * u).pmf([0, 4]), buses.residual_life(2 * u).sf(u)]


def fleet(u):
    surge = qt.Rate.piecewise([0, 7 * u, 30 * u], [1.5 / u, 0.5 / u])
    parts = [qt.Part(demand=surge, base_repair=gamma(4 * u), price=price) for price in (9, 1)]
    model = qt.Fleet(parts=parts, aircraft=24)
    stock = model.stock_for(7 * u, availability=0.95)
    return [*stock, model.availability(stock, 9 * u)]


def pipelines(u):
    site = qt.MGInf(arrival_rate=2 / u, service=gamma(u), start=3)
    total = qt.Pipelines(sites=[site, site]).number_at(u)
    return [total.pmf(4), site.covariance(u, 2 * u), site.time_average(2 * u).var()]


def network(u):
    wear = qt.Breakdowns(lifetime=gamma(9 * u), repair=gamma(u))
    stations = [
        qt.Station(service=gamma(u), patience=gamma(3 * u)),
        qt.Station(service=qt.Deterministic(u), breakdowns=wear),
    ]
    model = qt.Network(sources=[qt.Source(gamma(3 * u))], stations=stations)
    return model.simulate(customers=200, rng=1).departures / u


def rare_wait(u):
    arguments = {"interarrival": gamma(2 * u), "service": qt.Exponential(mean=u), "x": 9 * u}
    return qt.rare_wait_tail(**arguments, precision=0.2, rng=1).value


def fits(u):
    gaps = np.random.default_rng(1).lognormal(size=300) * u
    times = gaps.cumsum()
    rate = qt.fit_rate(times, width=100 * u, start=0, end=1000 * u)
    return [rate(150 * u) * u, *qt.check_poisson(times).dispersion]


LAWS = {
    "Exponential": lambda u: qt.Exponential(mean=u),
    "Erlang": lambda u: qt.Erlang(3, mean=u),
    "Discrete": lambda u: qt.Discrete([u, 3 * u], [0.25, 0.75]),
    "Empirical": lambda u: qt.Empirical([u, u, 2 * u]),
    "Mixture": lambda u: qt.Mixture([qt.Deterministic(u), gamma(2 * u)], [0.5, 0.5]),
    "HyperErlang": lambda u: qt.HyperErlang(stats.uniform(0, 2 * u), step=0.1 * u),
    "lognormal": lambda u: stats.lognorm(1, scale=u),
}
PROCESSES = [
    *(birth_death, markov_model, semi_markov, lined, clockwork, streams),
    *(fleet, pipelines, network, rare_wait, fits),
]


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize("name", LAWS)
def test_the_unit_of_time_changes_no_law(name):
    usual, *others = (of_law(LAWS[name](unit), unit) for unit in (1, 1e-6, 1e6))
    np.testing.assert_allclose(others, [usual, usual], rtol=1e-8)


@pytest.mark.parametrize("measure", PROCESSES)
def test_the_unit_of_time_changes_no_process(measure):
    usual, *others = (measure(unit) for unit in (1, 1e-6, 1e6))
    np.testing.assert_allclose(others, [usual, usual], rtol=2e-6)


def test_a_nearly_full_birth_and_death_process_is_refused():
    with pytest.raises(ValueError, match="too large, and the limit"):
        _ = qt.BirthDeath(birth_rate=1 - 1e-9, death_rate=1).number


def test_a_chain_that_almost_never_moves_keeps_its_digits():
    transitions = [[1 - 1e-12, 1e-12], [3e-12, 1 - 3e-12]]
    assert qt.MarkovChain(transitions=transitions).stationary[1] == pytest.approx(0.25, rel=1e-9)


def test_a_million_in_an_infinite_server_queue_are_poisson():
    number = qt.MGInf(arrival_rate=10**6, service=qt.Deterministic(1)).number_at(2)
    first = mpmath.mpf(1_005_001)
    with mpmath.workdps(30):
        lead = mpmath.exp(first * mpmath.log(10**6) - 10**6 - mpmath.loggamma(first + 1))
    tail = float(lead) * (1 + np.cumprod(1e6 / np.arange(1_005_002, 1_020_000)).sum())
    assert number.sf(1_005_000) == pytest.approx(tail, rel=1e-8, abs=0)


def test_a_million_simulated_servers_keep_nobody_waiting():
    desk = qt.GIGc(interarrival=gamma(1e-3), service=gamma(1), servers=10**6)
    assert not desk.simulate(customers=5000, rng=1).waits.any()
