"""The transient workload, against Markov chains that know nothing of Prabhu's formulas."""

import numpy as np
import pytest
from scipy import linalg, special, stats

import qtlib as qt


def close(expected, rel=1e-6):
    return pytest.approx(expected, rel=rel, abs=0)


def lattice_chain(rate, tenths, probs, start, t):
    """The law of the workload rounded up to tenths; `start` and `t` are in tenths too."""
    job, slot, power = np.bincount(tenths, probs), np.zeros(400), np.ones(1)
    for n in range(20):
        slot[: power.size] += stats.poisson.pmf(n, rate / 10) * power
        power = np.convolve(power, job)[:400]
    law = np.eye(1, 600, start)[0]
    for _ in range(t):
        law = np.convolve(np.append(law[0] + law[1], law[2:]), slot)[:600]
    return law


@pytest.mark.parametrize(("tenths", "probs"), [([3], [1]), ([0, 2, 7], [0.2, 0.5, 0.3])])
@pytest.mark.parametrize(("start", "t"), [(0, 9), (6, 6), (7, 4), (4, 31)])
def test_decimal_inputs_that_land_on_jumps(tenths, probs, start, t):
    queue = qt.MG1(arrival_rate=3, service=qt.Discrete(np.array(tenths) / 10, probs))
    work, exact = queue.workload_at(t / 10, start / 10), lattice_chain(3, tenths, probs, start, t)
    assert work.cdf(np.arange(13) / 10) == close(np.cumsum(exact)[:13], 1e-10)
    assert work.sf(6) == close(exact[61:].sum(), 1e-9)


def test_work_that_has_not_run_out_has_atoms():
    work = qt.MG1(arrival_rate=2, service=qt.Deterministic(0.3)).workload_at(0.5, start=0.7)
    assert work.pmf([0.2, 0.5, 0.6]) == close([np.exp(-1), np.exp(-1), 0])
    assert work.ppf(0.5) == close(0.5, 1e-12)
    assert (work.mean(), work.var()) == close((0.5, 0.09))


@pytest.mark.parametrize(("rate", "t"), [(0.8, 1e-3), (0.8, 10), (1.5, 40)])
def test_mm1_from_empty_in_both_tails(rate, t):
    number = qt.MMc(arrival_rate=rate, service_rate=1).number_at(t)
    n, z = np.arange(1, 400), np.array([0, 2, 30])
    work = qt.MG1(arrival_rate=rate, service=qt.Exponential(mean=1)).workload_at(t)
    assert work.sf(z) == close(stats.gamma.sf(z[:, None], n) @ number.pmf(n))
    assert work.cdf(0) == close(number.pmf(0))
    assert (work.mean(), work.var()) == close((number.mean(), number.mean() + number.var()))


def test_erlang_service_against_the_chain_of_phases():
    size = 150
    rates = 0.8 * np.eye(size, k=3) + 3 * np.eye(size, k=-1)
    begun = np.zeros(size)
    begun[::3] = stats.poisson.pmf(np.arange(50), 0.8 * 2)
    phases = begun @ linalg.expm(8 * (rates - np.diag(rates.sum(axis=1))))
    exact = phases[1:] @ stats.gamma.sf(1.5, np.arange(1, size), scale=1 / 3)
    work = qt.MG1(arrival_rate=0.8, service=qt.Erlang(3, 1)).workload_at(10, start=2)
    assert work.sf(1.5) == close(exact)


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize("service", [stats.gamma(0.5, scale=2), stats.uniform(0.5, 1)])
def test_it_forgets_its_start(service):
    queue = qt.MG1(arrival_rate=0.5, service=service)
    assert queue.workload_at(2000, start=5).sf([0, 4]) == close(queue.wait.sf([0, 4]))


@pytest.mark.slow
@pytest.mark.parametrize(
    "service",
    [
        stats.pareto(1.5, scale=1 / 3),
        qt.Mixture([qt.Deterministic(1), qt.Exponential(mean=1)], [0.2, 0.8]),
    ],
)
def test_the_twin_agrees(service):
    queue = qt.MG1(arrival_rate=1.1, service=service)
    sample = queue.simulate_workload(4, 0.5, runs=100_000, rng=1, level=0.9999)
    for z, tail in zip([0, 2.2], queue.workload_at(4, 0.5).sf([0, 2.2]), strict=True):
        assert tail in sample.tail(z)


def test_reichs_equation_against_the_forward_equations():
    def generator(rate):
        rates = rate * np.eye(80, k=1) + 2 * np.eye(80, k=-1)
        return rates - np.diag(rates.sum(axis=1))

    law = (linalg.expm(2 * generator(3)) @ linalg.expm(3 * generator(0.5)))[0]
    rush = qt.Rate.piecewise([0, 2, 9], [3, 0.5])
    queue = qt.TimeVaryingMG1(arrival_rate=rush, service=qt.Exponential(rate=2))
    assert queue.p_empty([0, 5]) == pytest.approx([1, law[0]], abs=1e-6)
    assert queue.mean_workload(5) == pytest.approx(law @ np.arange(80) / 2, abs=5e-6)
    assert 1 - law[0] in queue.simulate_workload(5, runs=50_000, rng=1, level=0.999).tail(0)


@pytest.mark.slow
@pytest.mark.parametrize("service", [qt.Deterministic(0.3), stats.uniform(0, 0.6)])
def test_reichs_equation_at_a_constant_rate_is_prabhus(service):
    work = qt.MG1(arrival_rate=3, service=service).workload_at(2.2, 0.4)
    varying = qt.TimeVaryingMG1(arrival_rate=3, service=service, start=0.4)
    assert varying.p_empty([0.3, 0.4, 2.2]) == pytest.approx(
        [0, np.exp(-1.2), work.cdf(0)], abs=1e-6
    )
    assert varying.mean_workload(2.2) == pytest.approx(work.mean(), abs=3e-6)


@pytest.mark.slow
def test_integrals_over_the_law():
    number, n = qt.MMc(arrival_rate=0.5, service_rate=1).number_at(1), np.arange(60)
    work = qt.MG1(arrival_rate=0.5, service=qt.Exponential(mean=1)).workload_at(1)
    assert work.laplace(0.7) == close(number.pmf(n) @ 1.7**-n)
    assert work.limited_mean(2) + work.excess(2) == close(number.mean())


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_lattice_with_more_sums_than_can_be_listed():
    hundredths = np.arange(1, 301)
    probs = special.softmax(-hundredths / 100)
    job, slot, power = np.bincount(hundredths, probs), np.zeros(1501), np.ones(1)
    for n in range(6):
        slot[: power.size] += stats.poisson.pmf(n, 0.0105) * power
        power = np.convolve(power, job)
    law, spectrum = np.eye(1, 8192, 2000)[0], np.fft.rfft(slot / slot.sum(), 16384)
    for _ in range(8000):
        drained = np.append(law[0] + law[1], law[2:])
        law = np.fft.irfft(np.fft.rfft(drained, 16384) * spectrum)[:8192]
    queue = qt.MG1(arrival_rate=1.05, service=qt.Discrete(hundredths / 100, probs))
    assert queue.workload_at(80, 20).cdf([0, 3.3]) == close(np.cumsum(law)[[0, 330]], 3e-7)


def test_a_time_varying_run_starts_behind_its_first_work():
    rush = qt.Rate.piecewise([0, 2], [3])
    desk = qt.TimeVaryingMG1(arrival_rate=rush, service=qt.Exponential(mean=0.5), start=0.7)

    def is_empty(rng):
        return desk.simulate(until=3, rng=rng).n_present == 0

    assert desk.p_empty(3) in qt.replicate(is_empty, 600, rng=1, level=0.999).mean
