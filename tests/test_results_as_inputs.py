"""One model's result as another's input, beside the same distribution in a closed form."""

from functools import cache
from itertools import product

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

import qtlib as qt

TIMES = np.array([0.4137, 2.7183, 5.0123])
QUICK = qt.Exponential(rate=2)
LONG = qt.Deterministic(22)
TWO_STAGES = stats.gamma(2, scale=0.25)
# With arrivals at rate 1, the sojourn of that service has the transform 8 / (s² + 7s + 8).
SLOW, FAST = (7 - 17**0.5) / 2, (7 + 17**0.5) / 2
SOJOURN = qt.PhaseType([1, 0], [[-SLOW, SLOW], [0, -FAST]])


class BusyPeriodOfMM1(stats.rv_continuous):
    def _pdf(self, t):
        return 2 * special.i1e(2 * t) * np.exp(-t / 2) / np.maximum(t, 1e-300)  # rates 1/2 and 2


def mg1(job, **more):
    return qt.MG1(arrival_rate=0.7 / job.mean(), service=job, **more)


def one_server(job, rate, top):
    return qt.LinedProcess(
        start=0,
        jumps=lambda n: [(rate, min(n + 1, top))],
        work=lambda n: job if n else None,
        finish=lambda n: n - 1,
    )


def priorities(**more):
    return qt.PriorityMG1(arrival_rates=[0.4, 0.4], services=[QUICK, QUICK], **more)


RESULTS = {
    "M/G/1 wait": lambda: (
        qt.MG1(arrival_rate=1, service=TWO_STAGES).wait,
        qt.PhaseType([0.25, 0.25], [[-4, 4], [1, -3]]),
    ),
    "M/G/1 sojourn": lambda: (qt.MG1(arrival_rate=1, service=TWO_STAGES).sojourn, SOJOURN),
    "busy period": lambda: (
        qt.MG1(arrival_rate=0.5, service=stats.gamma(1, scale=0.5)).busy_period,
        qt.law(BusyPeriodOfMM1(a=0)()),
    ),
    "GI/G/1": lambda: (qt.GIG1(interarrival=stats.gamma(1), service=TWO_STAGES).sojourn, SOJOURN),
    "priority": lambda: (
        priorities(preemption=None).sojourn[0],
        qt.PhaseType([0.4, 0.6], [[-1.6, 1.6], [0, -2]]),
    ),
    "M/D/c": lambda: (
        qt.MGc(arrival_rate=1, service=qt.Deterministic(0.5), servers=1).sojourn,
        qt.MG1(arrival_rate=1, service=qt.Deterministic(0.5)).sojourn,
    ),
    "M/PH/c": lambda: (
        qt.MGc(arrival_rate=1, service=qt.Erlang(2, 0.5), servers=1).sojourn,
        SOJOURN,
    ),
    "network": lambda: (
        qt.OpenNetwork(
            arrival_rates=[1, 0], service_rates=[3, 2], routing=[[0, 1], [0, 0]]
        ).sojourn[1],
        qt.Exponential(mean=1),
    ),
}

USES = {
    "wait": lambda law: mg1(law).wait.sf(TIMES),
    "number": lambda law: mg1(law).number.sf([1, 5]),
    "busy period": lambda law: mg1(law).busy_period.sf(TIMES),
    "workload": lambda law: mg1(law).workload_at(1.1).sf(TIMES / 2),
    "finite room": lambda law: mg1(law, waiting_room=4).wait.sf(TIMES / 2),
    "abandonment": lambda law: (
        qt.ImpatientMG1(arrival_rate=1, service=law, patience=qt.Deterministic(2.1)).p_loss
    ),
    "priority": lambda law: (
        qt.PriorityMG1(arrival_rates=[0.3, 0.3], services=[law, law]).wait[1].sf(TIMES)
    ),
    "GI/G/1 service": lambda law: qt.GIG1(interarrival=qt.Erlang(2, 1.5), service=law).wait.sf(1.1),
    "GI/G/1 arrivals": lambda law: qt.GIG1(interarrival=law, service=QUICK / 3).wait.sf(0.3),
    "GI/M/c": lambda law: qt.GIMc(interarrival=law, service_rate=2, servers=3).number.pmf([0, 4]),
    "count": lambda law: qt.RenewalProcess(gap=law).count(2.7183).pmf([1, 2, 4]),
    "semi-Markov": lambda law: qt.SemiMarkov(
        stays=[law, QUICK], transitions=[[0, 1], [1, 0]]
    ).probabilities(TIMES),
    "M/G/∞": lambda law: qt.MGInf(arrival_rate=1, service=law).mean_number_at(TIMES),
    "M(t)/G/∞": lambda law: qt.MGInf(
        arrival_rate=lambda t: 2 + np.sin(t), service=law
    ).mean_number_at([1, 100]),
    "late opening": lambda law: qt.MGInf(arrival_rate=1, service=law, opens_at=1).departure_rate(
        2.2
    ),
    "patience": lambda law: qt.ImpatientMMc(
        arrival_rate=3, service_rate=1, servers=2, patience=law
    ).wait.sf(0.5),
    "residual life": lambda law: qt.RenewalProcess(gap=law).residual_life(2).sf([0.5, 1]),
    "race": lambda law: (
        qt.SemiMarkov(stays=[[None, law, QUICK], [law, None, None], [law, None, None]]).time_shares
    ),
    "lined": lambda law: one_server(law, rate=0.7, top=4).remaining_work(0.5)[1:],
    "random rate": lambda law: qt.MixedPoissonProcess(rate=law).palm_count(2).pmf([0, 3]),
    "phases": lambda law: qt.HyperErlang(law, step=0.5).var(),
}

SAMPLE = {
    ("GI/G/1", "GI/M/c"),
    ("GI/G/1", "busy period"),
    ("GI/G/1", "count"),
    ("GI/G/1", "residual life"),
    ("priority", "M(t)/G/∞"),
    ("priority", "patience"),
    ("priority", "finite room"),
    ("priority", "number"),
    ("busy period", "GI/G/1 service"),
}


@cache
def result_and_closed_form(name):
    return RESULTS[name]()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("result", "use"),
    [
        pytest.param(*pair, marks=() if pair in SAMPLE else pytest.mark.exhaustive)
        for pair in product(RESULTS, USES)
    ],
)
def test_a_result_does_as_well_as_its_closed_form(result, use):
    computed, closed = result_and_closed_form(result)
    assert USES[use](computed) == pytest.approx(USES[use](closed), rel=1e-6)


@pytest.mark.slow
def test_the_sojourn_of_a_low_priority_feeds_other_queues():
    def transform(s):
        # It is the busy period of the upper class, begun by an M/M/1 sojourn at rate 2 - 0.8.
        root = mpmath.sqrt(s + 2.4 - 2 * 0.8**0.5) * mpmath.sqrt(s + 2.4 + 2 * 0.8**0.5)
        return 1.2 / (1.2 + s + 0.4 - (s + 2.4 - root) / 2)

    stay = priorities(preemption="resume").sojourn[1]
    sigma = mpmath.findroot(lambda x: transform(2 * (1 - x)) - x, 0.5)
    assert qt.GIMc(interarrival=stay, service_rate=2).p_wait == pytest.approx(float(sigma))
    load = 0.6 / 1.2 / 0.8
    tail = 1 - mpmath.invertlaplace(lambda s: (1 - load) / (s - 0.6 + 0.6 * transform(s)), 3)
    hasty = qt.ImpatientMG1(arrival_rate=0.6, service=stay, patience=qt.Deterministic(3))
    assert hasty.p_loss == pytest.approx(float((1 - load) * tail / (1 - load * tail)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "ask",
    [
        lambda law: mg1(law).number.sf(100),
        lambda law: mg1(law, waiting_room=2).wait.sf(25),
        lambda law: qt.GIG1(interarrival=qt.Erlang(2, 5), service=law).wait.sf(20),
        lambda law: qt.RenewalProcess(gap=law).count(18).pmf(0),
        lambda law: qt.RenewalProcess(gap=law).residual_life(np.inf).sf(20),
        lambda law: law.excess(20),
        lambda law: qt.MG1(arrival_rate=0.2, service=law, waiting_room=14).p_loss,
        lambda law: (qt.MG1(arrival_rate=0.2, service=law, waiting_room=30).number * 2).sf(30),
        lambda law: qt.MG1(arrival_rate=0.05, service=law).served_in_busy_period.pmf(14),
        lambda law: qt.ImpatientMG1(arrival_rate=0.1, service=law, patience=LONG).p_loss,
        lambda law: qt.ImpatientMG1(arrival_rate=0.1, service=law, patience=QUICK).workload.sf(23),
        lambda law: qt.ImpatientMMc(
            arrival_rate=3, service_rate=0.1, servers=1, patience=law
        ).wait.isf(1e-12),
        lambda law: qt.GIMc(interarrival=law, service_rate=0.04, servers=40).number.cdf(0),
        lambda law: one_server(law, rate=0.3, top=16).time_shares,
        lambda law: qt.MGInf(arrival_rate=1, service=law).covariance(1, 21),
        lambda law: qt.MGInf(arrival_rate=0, past_rate=1, start=3, service=law).number_at(21),
        lambda law: qt.MixedPoissonProcess(rate=law).count(10).sf(210),
    ],
)
def test_a_value_that_rests_on_the_end_of_an_inputs_table_warns(ask):
    with pytest.warns(qt.AccuracyWarning):
        ask(result_and_closed_form("GI/G/1")[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    "ask",
    [
        lambda law: law.cdf([1e-6, 1e-3, 0.1, 0.4, 0.5]),
        lambda law: law.laplace(1e4),
        lambda law: qt.GIMc(interarrival=law, service_rate=1e5).p_wait,
        lambda law: qt.MG1(arrival_rate=0.3, service=law).busy_period.cdf([1e-4, 0.01]),
        lambda law: qt.MGInf(arrival_rate=1, service=law).departures(0, 1e-3).mean(),
    ],
)
def test_a_value_that_rests_on_the_shortest_sojourns_of_gig1_is_right(ask):
    computed, closed = result_and_closed_form("GI/G/1")
    assert ask(computed) == pytest.approx(ask(closed), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("job", [stats.uniform(0.5), stats.weibull_min(0.7, loc=1)])
def test_a_small_cdf_of_the_gig1_sojourn_is_that_of_mg1(job):
    # Until the shortest service time, P(W <= w) is (1 - ρ) exp(λw).
    rate, low, points = 0.5 / job.mean(), job.support()[0], job.ppf([1e-7, 1e-4, 0.05, 0.45])
    later = [
        integrate.quad(lambda w, x=x: np.exp(rate * w) * job.cdf(x - w), 0, x - low)[0]
        for x in points
    ]
    general = qt.GIG1(interarrival=qt.Erlang(1, 1 / rate), service=job)
    assert general.sojourn.cdf(points) == pytest.approx(
        (job.cdf(points) + rate * np.array(later)) / 2
    )


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_table_of_an_input_does_not_round_off_its_kinks():
    # The density of this sojourn jumps at each sum of two service times.
    job = qt.Mixture([qt.Deterministic(0.5), qt.Deterministic(0.83)], [0.5, 0.5])
    stay = qt.MG1(arrival_rate=1, service=job, waiting_room=1).sojourn
    t = np.array([0.999, 1, 1.001, 1.33, 1.3301])
    once = qt.SemiMarkov(stays=[stay, None], transitions=[[0, 1], [0, 1]])
    assert once.probabilities(t)[:, 0] == pytest.approx(stay.sf(t))
