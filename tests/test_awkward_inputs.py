"""Inputs that users really bring. The right values come from closed forms or exact series."""

import subprocess
import sys
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg, special, stats

import qtlib as qt
from benchmarks.bench_awkward import CASES, DAY
from qtlib.numerics.uniformisation import evolve

TENTH = qt.Deterministic(0.1)


@pytest.mark.parametrize("until", [480, 1000])
def test_no_clock_drifts(until):
    runs = [
        qt.GIGc(interarrival=TENTH, service=TENTH).simulate(until=until),
        qt.Network(sources=[qt.Source(TENTH)], stations=[qt.Station(service=TENTH)]).simulate(
            until=until
        ),
    ]
    assert [run.n_arrived for run in runs] == [10 * until] * 2
    assert qt.RenewalProcess(gap=TENTH).arrivals(until).size == 10 * until


def test_exactly_enough_servers_lose_nobody():
    lines = qt.GIGc(interarrival=TENTH, service=qt.Deterministic(20), servers=200, waiting_room=0)
    assert lines.simulate(customers=20_000).n_lost == 0


def test_a_warning_names_its_cause_and_points_at_the_caller():
    job = qt.Exponential(mean=1)
    with pytest.warns(qt.AccuracyWarning, match="tail at 200 .* rounding") as caught:
        qt.PriorityMG1(arrival_rates=[0.2, 0.2], services=[job, job]).wait[1].sf(200)
    with pytest.warns(qt.AccuracyWarning, match="workload") as from_a_cached_result:
        _ = qt.ImpatientMG1(
            arrival_rate=1 - 1e-6, service=job, patience=qt.Deterministic(1e12)
        ).p_loss
    assert {warning.filename for warning in [*caught, *from_a_cached_result]} == {__file__}


@pytest.mark.parametrize(
    ("service", "wait"),
    [
        (stats.Uniform(a=0, b=2), 2 / 3),
        (stats.truncate(stats.Normal(mu=1, sigma=0.1), lb=0), 0.505),
        (stats.norm(1, 0.1), 0.505),
        (qt.law(stats.norm(60, 6)) / 60, 0.505),
        (qt.Mixture([stats.norm(0.5, 0.05), stats.norm(1.5, 0.05)], [0.5, 0.5]), 0.62625),
    ],
)
def test_newer_and_barely_negative_distributions_are_taken(service, wait):
    model = qt.MG1(arrival_rate=0.5, service=service)
    assert model.wait.mean() == pytest.approx(wait)
    assert wait in model.simulate(customers=20_000, rng=1, level=0.999).mean_wait


def test_a_normal_with_a_real_negative_part_is_pointed_to_truncnorm():
    with pytest.raises(ValueError, match="truncnorm"):
        qt.MG1(arrival_rate=0.5, service=stats.norm(1, 0.5))


def test_a_tail_that_scipy_gives_as_one_minus_the_cdf():
    log_logistic, x = qt.law(stats.fisk(1.2)), np.array([10, 1e6, 1e15, 1e40])
    assert_allclose(log_logistic.sf(x), 1 / (1 + x**1.2), rtol=1e-9)
    rate = 0.8 / log_logistic.mean()
    wait = qt.MG1(arrival_rate=rate, service=log_logistic).wait
    assert wait.sf(1000 * log_logistic.mean()) == pytest.approx(0.4158137911)
    room = qt.MG1(arrival_rate=rate, service=log_logistic, waiting_room=5)
    assert room.p_loss == pytest.approx(0.2868795620)
    assert qt.law(stats.mielke(10.4, 4.6)).excess(0) == pytest.approx(1.3601287351)


def test_a_step_in_an_expectation():
    wait = qt.GIG1(interarrival=stats.gamma(1, scale=2), service=qt.Exponential(mean=1)).wait
    assert wait.expect(lambda x: 1.0 * (x > 3)) == pytest.approx(np.exp(-1.5) / 2)


def test_a_light_tail_whose_far_quantiles_scipy_gets_wrong_can_be_tilted():
    gap, service = qt.Exponential(rate=0.8), stats.invgauss(2, scale=0.5)
    tail = qt.rare_wait_tail(
        interarrival=gap, service=service, x=40, precision=0.05, rng=1, level=0.999
    )
    assert qt.MG1(arrival_rate=0.8, service=service).wait.sf(40) in tail


def lunch_rush(t):
    return 1 + 10 * ((t % 24 >= 12) & (t % 24 < 13))


LUNCHES = [
    qt.Rate(lunch_rush, period=24),
    qt.Rate.piecewise([0, 12, 13, 24], [1, 11, 1], period=24),
]


@pytest.mark.parametrize("rate", [*LUNCHES, qt.Rate(lunch_rush)])
def test_a_daily_rush_is_counted_all_year(rate):
    assert qt.PoissonProcess(rate=rate).count(8760).mean() == pytest.approx(365 * 34)
    assert rate.integral([36.5, 61], since=12.5) == pytest.approx([34, 73.5])


@pytest.mark.parametrize("rate", LUNCHES)
def test_a_rate_that_repeats_works_wherever_a_rate_does(rate):
    assert (2 * rate).integral(24e9 + 13) == pytest.approx(2 * (34e9 + 23), rel=1e-13)
    times = qt.PoissonProcess(rate=rate).arrivals(24 * 500 + 12.5, rng=1)
    assert 11 / 34 in qt.estimate_mean(np.floor(times % 24) == 12, level=0.999)
    assert 24 * 500 + 12 < times[-1] <= 24 * 500 + 12.5
    shop = qt.MGInf(arrival_rate=rate, service=qt.Deterministic(2))
    assert shop.mean_number_at(24 * 300 + np.array([12.5, 14, 20])) == pytest.approx([7, 12, 2])


def test_a_rota_finds_a_peak_between_its_looks():
    plan = qt.Staffing(service_rate=1 / 3, service_level=0.8, within=1 / 3)
    burst = qt.Rate.piecewise([0, 245, 260, 480], [2, 10, 2])
    peak = 10 - 8 * np.exp(-15 / 3)  # as an arrival rate, at the end of the burst
    assert plan.rota(burst, [0, 480]).tolist() == [plan.servers(peak)] == [35]
    # With constant service the load is the integral of the rate over the last three minutes.
    wave = plan.rota(lambda t: 900 + 800 * np.sin(t / 5), [0, 100], service=qt.Deterministic(3))
    assert wave.tolist() == [plan.servers(900 + 800 * np.sin(0.3) / 0.3)]


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_hard_case_is_right_and_gives_no_warning(name):
    job, right = CASES[name]
    assert job() == pytest.approx(right, rel=1e-6)


@pytest.mark.parametrize(("shape", "shift"), [(0.3, 0.5), (1.2, 0.25)])
def test_busy_period_of_a_shifted_gamma_is_the_sum_of_its_series(shape, shift):
    rate, times = 0.6 / (shape + shift), np.array([0.7, 2 * shift + 0.02, 4.4])

    def term(n, t):
        def smooth(u):
            mean = rate * (u + n * shift)
            return stats.poisson.pmf(n - 1, mean) / n * np.exp(-u) / special.gamma(n * shape)

        return integrate.quad(smooth, 0, t - n * shift, weight="alg", wvar=(n * shape - 1, 0))[0]

    series = [sum(term(n, t) for n in range(1, int(t / shift) + 1)) for t in times]
    busy = qt.MG1(arrival_rate=rate, service=stats.gamma(shape, loc=shift)).busy_period
    assert busy.cdf(times) == pytest.approx(series)


def test_a_far_tail_falls_and_is_never_noise():
    wait = qt.GIG1(interarrival=qt.Deterministic(1), service=qt.Gamma(1, 0.5)).wait_of(4)
    x = np.array([10, 20, 30, 50, 200])
    # The wait is the largest of three partial sums, and so far out it is nearly always the last.
    sums = np.array([stats.gamma.sf(x + n, 4 * n, scale=0.25) for n in (1, 2, 3)])
    tails = wait.sf(x)
    assert np.all(np.diff(tails) <= 0)
    assert np.all(tails <= sums.sum(axis=0) + 1e-40)
    assert np.all(tails[:2] >= sums[2, :2])


def test_the_renewal_function_of_measured_times_needs_no_warning():
    gaps = 1 + np.random.default_rng(5).gamma(2, 0.1, 300)
    pairs = np.add.outer(gaps, gaps).ravel()
    triples = np.searchsorted(np.sort(pairs), 3.6 - gaps, side="right").sum() / 300**3
    by_counting = np.mean(gaps <= 3.6) + np.mean(pairs <= 3.6) + triples
    assert qt.RenewalProcess(gap=qt.Empirical(gaps)).mean_count(3.6) == pytest.approx(by_counting)


@pytest.mark.slow
def test_a_long_overload_still_dips_against_its_drift():
    # The chance of ever going back down by 3 is 1e-6, and there the process would stay.
    process = qt.BirthDeath(birth_rate=lambda k: 1000 * (k > 0), death_rate=10)
    assert process.number_at(12, start=3).pmf(0) == pytest.approx(1e-6, rel=1e-8)


@pytest.mark.parametrize(
    "job", [stats.lognorm(0.1), stats.lognorm(0.01, scale=1.03), stats.uniform(0.7, 0.5)]
)
def test_a_cdf_that_rises_steeply_keeps_its_small_values(job):
    # Until the shortest service time, P(W <= w) is (1 - ρ) exp(λw).
    rate, low = 0.5 / job.mean(), job.ppf(1e-30)
    for x in job.ppf([1e-13, 1e-10, 1e-6, 0.01]):
        if x > low * (1 + 1e-7):  # or x itself has too few digits
            later = integrate.quad(
                lambda w, x=x: np.exp(rate * w) * job.cdf(x - w), 0, x - low, epsabs=0
            )
            desk = qt.MG1(arrival_rate=rate, service=job)
            assert desk.sojourn.cdf(x) == pytest.approx((job.cdf(x) + rate * later[0]) / 2)
            alone = integrate.quad(lambda u: np.exp(-rate * u) * job.pdf(u), low, x, epsabs=0)
            assert desk.busy_period.cdf(x) == pytest.approx(alone[0])


def test_the_density_of_the_wait_is_right_just_after_its_atom():
    # It begins at λ (1 - ρ), and for a constant service it then grows as exp(λw).
    w = np.array([0, 1e-12, 2e-9, 1e-7, 1e-5, 1e-3])
    desk = qt.MG1(arrival_rate=1, service=qt.Deterministic(0.25))
    assert desk.wait.pdf(w) == pytest.approx(0.75 * np.exp(w))
    assert desk.sojourn.pdf(0.25 + w[1:3]) == pytest.approx(0.75)


def test_a_long_overload_agrees_with_the_plain_generator():
    process = qt.BirthDeath(birth_rate=250, death_rate=lambda k: min(k, 3))
    plain = evolve(process.generator(9600), np.eye(1, 9601)[0], 34)
    counts = np.array([7700, 8200, 8400, 9100])
    assert process.number_at(34).pmf(counts) == pytest.approx(plain[counts], rel=1e-8)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_day_of_two_thousand_arrivals_follows_the_forward_equations():
    states, chances, empty = 400, np.eye(400)[0], []
    for rate in DAY(np.arange(0, 12, 0.5)):
        generator = qt.BirthDeath(birth_rate=rate, death_rate=300).generator(states - 1)
        chances = chances @ linalg.expm(generator.toarray() / 2)
        empty.append(chances[0])
    grill = qt.TimeVaryingMG1(arrival_rate=DAY, service=qt.Exponential(rate=300))
    assert grill.p_empty(np.arange(1, 25) / 2) == pytest.approx(empty, abs=1e-6)


def test_no_path_drifts():
    def rewind(state, clocks, j, rng):
        return state + 1, [0.1]

    paths = [
        qt.semi_markov_path([TENTH, TENTH], [[0, 1], [1, 0]], until=1000),
        qt.piecewise_linear_path(rewind, lambda s: [1], start=0, clocks=[0.1], until=1000),
    ]
    assert [path.times.size for path in paths] == [10_001] * 2
    assert paths[1].at([0.3, 999.9]).tolist() == [3, 9999]


def test_a_daily_minute_without_a_period_is_right_or_names_that_option():
    rate = qt.Rate(lambda t: 1 + 600 * ((t % 24 >= 9) & (t % 24 < 9 + 1 / 60)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        total = rate.integral(24 * 100)
    assert total == pytest.approx(3400) or "period=" in str(caught[0].message)


def test_a_first_wait_does_not_import_scipys_slowest_packages():
    code = (
        "import sys, qtlib as qt;"
        "qt.MG1(arrival_rate=0.8, service=qt.Gamma(1, 0.5)).wait.sf(5);"
        "qt.MM1(arrival_rate=1, service_rate=2, waiting_room=3).sojourn.sf(1);"
        "sys.exit(bool({'scipy.signal', 'scipy.stats', 'scipy.optimize'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.slow
def test_a_result_serves_as_an_input_and_warns_only_where_its_tail_runs_out():
    job = qt.Exponential(mean=0.5)
    stay = qt.GIG1(interarrival=qt.Erlang(1, 1), service=job).sojourn  # exponential, of mean 1
    assert qt.RenewalProcess(gap=stay).mean_count(3) == pytest.approx(3)
    wait = qt.MG1(arrival_rate=0.5, service=stay).wait
    assert wait.sf(3) == pytest.approx(np.exp(-1.5) / 2)
    with pytest.warns(qt.AccuracyWarning):
        wait.sf(60)


def test_a_rate_is_not_read_after_the_last_time_asked_for():
    job = qt.Exponential(mean=0.2) + 0.3
    falling, floored = (
        qt.TimeVaryingMG1(arrival_rate=rate, service=job).p_empty(4.1)
        for rate in (lambda t: 4.1 - t, lambda t: np.maximum(4.1 - t, 0))
    )
    assert falling == pytest.approx(floored)


MEASURED = 1 + np.random.default_rng(7).gamma(2, 0.1, 3000)


def share_of_sums_up_to(t, *samples):
    """By counting: every choice of one value from each sample."""
    *others, last = samples
    sums = np.add.outer(*others) if len(others) == 2 else others[0]
    return np.searchsorted(np.sort(last), t - sums, side="right").mean() / last.size


@pytest.mark.slow
@pytest.mark.parametrize("t", [2.2, 3.3])
def test_a_count_of_measured_times_is_right_without_a_warning(t):
    count = qt.RenewalProcess(gap=qt.Empirical(MEASURED)).count(t)
    two, three = (share_of_sums_up_to(t, *[np.sort(MEASURED)] * n) for n in (2, 3))
    assert count.pmf([1, 2, 3]) == pytest.approx([1 - two, two - three, three], rel=1e-9)


@pytest.mark.slow
def test_a_semi_markov_process_of_measured_times_is_right_without_a_warning():
    up, down = np.sort(MEASURED), np.sort(MEASURED[:2000]) * 0.9
    machine = qt.SemiMarkov(
        stays=[qt.Empirical(up), qt.Empirical(down)], transitions=[[0, 1], [1, 0]]
    )
    for t in (2.1, 3.5):
        two, three = share_of_sums_up_to(t, up, down), share_of_sums_up_to(t, up, down, up)
        one = np.mean(up <= t)
        assert machine.probabilities(t)[1] == pytest.approx(one - two + three)
        assert machine.entries(t)[1] == pytest.approx(one + three)
