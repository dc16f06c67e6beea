import numpy as np
import pytest
from scipy import stats

import qtlib as qt

RATES = {0: [(1, 1), (2, 2)], 1: [(0.5, 0), (1, 3)], 2: [(0.7, 3), (0.2, 0)], 3: [(0.4, 2)]}
ROUTES = {2: {0: 0.5, 3: 0.3, 2: 0.2}, 3: {1: 0.6, 2: 0.4}}
WORK = {2: qt.Erlang(2, 1.0), 3: qt.Erlang(3, 2.0)}


def single_server(rate, service, top, **more):
    return qt.LinedProcess(
        start=0,
        jumps=lambda n: [(rate, min(n + 1, top))],
        work=lambda n: service if n else None,
        finish=lambda n: n - 1,
        **more,
    )


def with_phases(speeds, start):
    """The test process as a Markov one: (state, the work's law, its phases left)."""

    def fresh(j):
        return (j, WORK[j], WORK[j].phases) if j in WORK else (j, None, 0)

    def operations(state):
        i, law, left = state
        for rate, j in RATES[i]:
            yield rate, (j, law, left) if law and j in WORK else fresh(j)
        if law:
            ending = {fresh(j): p for j, p in ROUTES[i].items()}
            yield speeds[i] * law.rate, (i, law, left - 1) if left > 1 else ending

    return qt.MarkovModel(start=fresh(start), operations=operations)


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize("speeds", [{2: 1, 3: 1}, {2: 0.5, 3: 2}, {2: 1, 3: 0}, {2: 0, 3: 1e-2}])
@pytest.mark.parametrize("start", [0, 3])
def test_against_the_phase_generator(speeds, start):
    lined = qt.LinedProcess(
        start=start, jumps=RATES.get, work=WORK.get, finish=ROUTES.get, speed=speeds.get
    )
    markov = with_phases(speeds, start)
    gather = np.array([[state[0] == j for j in lined.states] for state in markov.states])
    p = markov.probabilities()
    ends = [speeds[i] * law.rate if left == 1 else 0 for i, law, left in markov.states]
    tails = [stats.gamma.sf(0.8 * law.rate, left) if law else 0 for _, law, left in markov.states]
    resolvent = np.linalg.inv(0.3 * np.eye(p.size) - markov.generator().toarray())[0]
    np.testing.assert_allclose(lined.time_shares, p @ gather, rtol=1e-9)
    np.testing.assert_allclose(lined.completion_rates, (p * ends) @ gather, rtol=1e-9)
    np.testing.assert_allclose(lined.remaining_work(0.8), (p * tails) @ gather, rtol=1e-9)
    np.testing.assert_allclose(lined.at_catastrophe(0.3), 0.3 * resolvent @ gather, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "service",
    [
        qt.Deterministic(1), stats.gamma(0.3), stats.lognorm(1), stats.pareto(1.5), stats.uniform(),
        qt.Discrete([0, 0.1, 7], [0.3, 0.6, 0.1]), stats.weibull_min(0.5),
    ],
)  # fmt: skip
def test_one_waiting_place_with_any_service(service):
    desk, law = single_server(0.8, service, 2), qt.law(service)
    quiet = law.laplace(0.8)
    cycle = quiet + 0.8 * law.mean()
    assert desk.time_shares == pytest.approx([quiet / cycle, (1 - quiet) / cycle, 1 - 1 / cycle])
    assert desk.remaining_work(0.5).sum() == pytest.approx(0.8 / cycle * law.excess(0.5))


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_tails_of_a_long_buffer(unit):
    exact = qt.MMc(arrival_rate=0.5, service_rate=1, waiting_room=59).number.pmf(np.arange(61))
    desk = single_server(0.5 / unit, qt.Exponential(mean=3 * unit), 60, speed=3)
    np.testing.assert_allclose(desk.time_shares, exact, rtol=1e-8)


def test_pollaczek_khinchin_near_saturation():
    assert single_server(0.97, qt.Deterministic(1), 600).law().mean() == pytest.approx(
        0.97 + 0.97**2 / 0.06
    )


def test_simulated_twin():
    work = {2: stats.lognorm(1), 3: qt.Deterministic(1)}
    lined = qt.LinedProcess(
        start=2, jumps=RATES.get, work=work.get, finish=ROUTES.get, speed={2: 2, 3: 0}.get
    )
    path = qt.piecewise_linear_path(lined, until=20_000, rng=1)
    for state, share in zip(lined.states, lined.time_shares, strict=True):
        assert share in path.time_share(state, level=0.999)


def test_bad_input():
    with pytest.raises(ValueError, match=r"work\(1\) needs a finite mean"):
        single_server(1, stats.pareto(0.5), 2)
    with pytest.raises(ValueError, match=r"speed in state 1.*-1"):
        single_server(1, stats.expon(), 2, speed=-1)
    with pytest.raises(ValueError, match="never resume"):
        _ = single_server(1, stats.expon(), 2, speed=0).time_shares


def test_spontaneous_jumps_and_clock_readings():
    def jump(busy, clocks, j, rng):
        return (1, [sum(clocks) + 1]) if j is None else (0, [])

    workload = qt.PiecewiseLinear(
        start=0, clocks=[], speeds=lambda busy: [1] * busy, jump=jump, spontaneous=0.5
    )
    path = qt.piecewise_linear_path(workload, until=40_000, rng=1)
    seen = [path.clocks_before(n).sum() for n in np.flatnonzero(path.states == 1)]
    assert 0.5 in qt.batch_means(seen, level=0.999)
    assert 0.5 in qt.batch_means(
        [path.clocks_at(t).sum() for t in range(0, 40_000, 4)], level=0.999
    )
    with pytest.raises(TypeError, match="leave them out"):
        qt.piecewise_linear_path(workload, start=1, until=1)
