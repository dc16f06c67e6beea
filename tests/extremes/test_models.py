"""Every model, given wrong or extreme parameters, is right or says that it is not."""

import warnings
from math import inf, nan, sqrt
from operator import attrgetter

import numpy as np
import pytest
from scipy import stats

import qtlib as qt


def gamma(mean):
    return stats.gamma(1.5, scale=mean / 1.5)


def timed(name):
    """A duration's mean and tail, in a form that does not depend on the unit of time."""

    def measure(model, unit):
        law = attrgetter(name)(model) if isinstance(name, str) else name(model, unit)
        return [law.mean() / unit, law.sf(1.3 * unit)]

    return measure


def count_at(model, unit):
    return model.number_at(2 * unit).pmf([0, 1])


def arrivals_by(model, unit):
    return model.count(3 * unit).pmf([0, 2])


# For each model: its arguments when one time unit lasts u, and results that must not depend on u.
MODELS = {
    qt.MMc: (
        lambda u: {"arrival_rate": 1.5 / u, "service_rate": 1 / u, "servers": 2, "waiting_room": 5},
        lambda m, u: [*timed("wait")(m, u), *count_at(m, u)],
    ),
    qt.MM1: (
        lambda u: {"arrival_rate": 1.5 / u, "service_rate": 1 / u, "waiting_room": 5},
        timed("wait"),
    ),
    qt.MachineRepair: (
        lambda u: {"machines": 6, "repairers": 2, "failure_rate": 0.3 / u, "repair_rate": 1 / u},
        timed("sojourn"),
    ),
    qt.Spares: (
        lambda u: {"spares": 2, "failure_rate": 1 / u, "standby_failure_rate": 0.2 / u},
        timed("lifetime"),
    ),
    qt.RepairablePair: (
        lambda u: {"failure_rate": 1 / u, "standby_failure_rate": 0.2 / u, "repair_rate": 3 / u},
        timed("lifetime"),
    ),
    qt.PriorityLoss: (
        lambda u: {"servers": 3, "arrival_rates": [1 / u, 2 / u], "service_rates": [1 / u, 2 / u]},
        lambda m, u: m.p_loss,
    ),
    qt.ImpatientMMc: (
        lambda u: {
            "arrival_rate": 3 / u,
            "service_rate": 1 / u,
            "servers": 2,
            "patience": gamma(u),
        },
        timed("wait"),
    ),
    qt.MGc: (
        lambda u: {"arrival_rate": 2 / u, "service": qt.Erlang(3, u), "servers": 3},
        timed("sojourn"),
    ),
    qt.OpenNetwork: (
        lambda u: {
            "arrival_rates": [1 / u, 0.5 / u],
            "service_rates": [2 / u, 3 / u],
            "routing": [[0, 0.5], [0.25, 0.25]],
            "servers": [2, 1],
        },
        timed(lambda m, u: m.sojourn[1]),
    ),
    qt.ClosedNetwork: (
        lambda u: {"customers": 5, "service_rates": [2 / u, 1 / u], "visits": [1, 2], "servers": 2},
        timed(lambda m, u: m.sojourn[1]),
    ),
    qt.MulticlassNetwork: (
        lambda u: {"customers": [2, 3], "demands": [[u, u], [2 * u, 0]], "think_times": [u, 3 * u]},
        lambda m, u: [*m.throughputs * u, m.number[1].pmf(1)],
    ),
    qt.PoissonProcess: (lambda u: {"rate": 1 / u}, arrivals_by),
    qt.MixedPoissonProcess: (lambda u: {"rate": gamma(1 / u)}, arrivals_by),
    qt.RenewalProcess: (lambda u: {"gap": gamma(u)}, arrivals_by),
    qt.MG1: (
        lambda u: {"arrival_rate": 0.7 / u, "service": gamma(u)},
        lambda m, u: [
            *timed("wait")(m, u),
            *timed("busy_period")(m, u),
            m.number.pmf(2),
            m.workload_at(2 * u).sf(u),
        ],
    ),
    qt.StateDependentMG1: (
        lambda u: {"arrival_rate": 1.2 / u, "service": gamma(u), "speed": 1.5, "waiting_room": 4},
        lambda m, u: m.number.pmf([0, 3]),
    ),
    qt.TimeVaryingMG1: (
        lambda u: {
            "arrival_rate": 0.7 / u,
            "service": gamma(u),
            "start": 0.5 * u,
            "tolerance": 1e-5,
        },
        lambda m, u: m.p_empty(2 * u),
    ),
    qt.GIMc: (
        lambda u: {"interarrival": gamma(0.6 * u), "service_rate": 1 / u, "servers": 2},
        timed("wait"),
    ),
    qt.UnreliableMG1: (
        lambda u: {
            "arrival_rate": 0.5 / u,
            "service": gamma(u),
            "busy_failure_rate": 0.3 / u,
            "busy_repair": gamma(u),
        },
        timed("wait"),
    ),
    qt.TwoSpeedMG1: (
        lambda u: {
            "arrival_rate": 0.5 / u,
            "work": gamma(u),
            "speeds": [1.5, 0.5],
            "switch_rates": [1 / u, 1 / u],
        },
        timed("workload"),
    ),
    qt.ImpatientMG1: (
        lambda u: {
            "arrival_rate": 1.2 / u,
            "service": gamma(u),
            "patience": qt.Deterministic(3 * u),
        },
        timed("wait"),
    ),
    qt.PriorityMG1: (
        lambda u: {"arrival_rates": [0.3 / u, 0.3 / u], "services": [gamma(u), gamma(u)]},
        timed(lambda m, u: m.sojourn[1]),
    ),
    qt.GIG1: (lambda u: {"interarrival": gamma(1.4 * u), "service": gamma(u)}, timed("wait")),
    qt.GIGc: (
        lambda u: {"interarrival": gamma(u), "service": gamma(u), "servers": 2, "waiting_room": 3},
        lambda m, u: m.simulate(customers=20_000, rng=1).mean_wait.value / u,
    ),
    qt.MGInf: (
        lambda u: {
            "arrival_rate": 2 / u,
            "service": gamma(u),
            "variance_to_mean": 2,
            "opens_at": 0.5 * u,
        },
        count_at,
    ),
    qt.Part: (
        lambda u: {"demand": 2 / u, "base_repair": gamma(u), "variance_to_mean": 2, "price": 3},
        lambda m, u: count_at(m.pipelines, u),
    ),
    qt.first_entrance_time: (
        lambda u: {"arrival_rate": 2 / u, "service_time": u, "level": 4},
        timed(lambda m, u: m),
    ),
    qt.DeliveryPolicy: (
        lambda u: {
            "arrival_rate": 2 / u,
            "lead_time": u,
            "level": 4,
            "batch_cost": 5,
            "item_cost": 1,
            "individual_cost": 3,
        },
        lambda m, u: m.cost_rate * u,
    ),
    qt.Staffing: (
        lambda u: {
            "service_rate": 1 / u,
            "service_level": 0.8,
            "within": 0.1 * u,
            "shrinkage": 0.2,
        },
        lambda m, u: m.fractional_servers(20 / u),
    ),
}
every_model = pytest.mark.parametrize("model", MODELS, ids=attrgetter("__name__"))
MAY_BE_INFINITE = {"waiting_room", "servers"}


@every_model
@pytest.mark.parametrize("wrong", [-1, nan, inf, "3", 1j, {}], ids=repr)
def test_a_wrong_argument_is_refused_by_name(model, wrong):
    arguments = MODELS[model][0](1)
    for name, value in arguments.items():
        if wrong == inf and name in MAY_BE_INFINITE:
            continue
        spoiled = [value[0], wrong] if isinstance(value, list) else wrong
        with pytest.raises((TypeError, ValueError), match=name):
            model(**{**arguments, name: spoiled})


@every_model
def test_zero_is_refused_by_name_or_gives_numbers(model):
    build, measure = MODELS[model]
    for name, value in build(1).items():
        zero = [value[0], 0] if isinstance(value, list) else 0
        try:
            built, refusal = model(**{**build(1), name: zero}), None
        except (TypeError, ValueError) as error:
            refusal = str(error)
        assert name in refusal if refusal else np.isfinite(measure(built, 1)).all(), name


@every_model
def test_the_unit_of_time_changes_nothing(model):
    build, measure = MODELS[model]
    usual, *others = (measure(model(**build(unit)), unit) for unit in (1, 1e-6, 1e6))
    for other in others:
        np.testing.assert_allclose(other, usual, rtol=2e-5 if model is qt.TimeVaryingMG1 else 2e-6)


NEARLY_FULL = 1 - 1e-9
SERVICE = qt.Exponential(rate=1)
GAP = qt.Exponential(rate=NEARLY_FULL)
ENDLESS = qt.Deterministic(1e12)
AS_MM1 = {
    "MMc": lambda: qt.MMc(arrival_rate=NEARLY_FULL, service_rate=1).wait,
    "MG1": lambda: qt.MG1(arrival_rate=NEARLY_FULL, service=SERVICE).wait,
    "GIMc": lambda: qt.GIMc(interarrival=GAP, service_rate=1).wait,
    # Each of the next three is disguised, or the model would hand it to MG1.
    "GIG1": lambda: qt.GIG1(interarrival=qt.Erlang(1, GAP.mean()), service=SERVICE).wait,
    "UnreliableMG1": lambda: (
        qt.UnreliableMG1(
            arrival_rate=NEARLY_FULL, service=SERVICE, busy_failure_rate=1e-15, busy_repair=SERVICE
        ).wait
    ),
    "PriorityMG1": lambda: qt.PriorityMG1(
        arrival_rates=[1e-15, NEARLY_FULL], services=[SERVICE] * 2
    ).wait[1],
    "ImpatientMMc": lambda: (
        qt.ImpatientMMc(arrival_rate=NEARLY_FULL, service_rate=1, servers=1, patience=ENDLESS).wait
    ),
    "TwoSpeedMG1": lambda: (
        qt.TwoSpeedMG1(
            arrival_rate=NEARLY_FULL, work=SERVICE, speeds=[1, 1], switch_rates=[1, 1]
        ).workload
    ),
}


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize("name", AS_MM1)
@pytest.mark.parametrize("result", ["mean", "tail"])
def test_a_nearly_full_server_gives_the_mm1_wait_or_warns(name, result):
    spare = 1 - NEARLY_FULL
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", qt.AccuracyWarning)
        wait = AS_MM1[name]()
        found = wait.mean() * spare if result == "mean" else wait.sf(1 / spare) * np.e
    assert name == "MG1" or not isinstance(wait, type(AS_MM1["MG1"]()))
    assert caught or found == pytest.approx(NEARLY_FULL, rel=1e-5)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_endless_patience_near_full_load_is_right_then_warns_then_is_refused():
    def mean_wait(spare):
        return qt.ImpatientMG1(
            arrival_rate=1 - spare, service=SERVICE, patience=ENDLESS
        ).wait.mean()

    assert mean_wait(1e-4) == pytest.approx(1e4 - 1, rel=1e-6)
    with pytest.warns(qt.AccuracyWarning):
        assert mean_wait(1e-6) == pytest.approx(1e6, rel=1e-3)
    with pytest.raises(ValueError, match="rounding"):
        mean_wait(1e-9)


def test_a_million_servers_meet_the_halfin_whitt_limit():
    servers = 10**6
    load = servers - sqrt(servers)
    limit = 1 / (1 + stats.norm.cdf(1) / stats.norm.pdf(1))
    station = qt.MMc(arrival_rate=load, service_rate=1, servers=servers)
    assert station.p_wait == pytest.approx(limit, rel=2e-3)
    patient = qt.ImpatientMMc(
        arrival_rate=load, service_rate=1, servers=servers, patience=qt.Deterministic(1)
    )
    assert patient.p_wait == pytest.approx(station.p_wait, rel=1e-6)
    plan = qt.Staffing(service_rate=1, service_level=1 - station.p_wait - 1e-7)
    assert plan.servers(load) == servers


def test_a_million_servers_under_a_light_load_hold_a_poisson_number():
    lines = qt.PriorityLoss(servers=10**6, arrival_rates=[1, 1], service_rates=[1, 2])
    assert lines.number[1].pmf(4) == pytest.approx(stats.poisson.pmf(4, 0.5), rel=1e-8)


def test_a_million_servers_are_refused_where_the_work_grows_too_fast():
    with pytest.raises(ValueError, match="servers"):
        _ = qt.GIMc(interarrival=GAP, service_rate=1, servers=10**6).p_wait


def test_a_million_machines_keep_every_repairer_at_work():
    shop = qt.MachineRepair(machines=10**6, repairers=2, failure_rate=0.5, repair_rate=1)
    assert shop.number.mean() == pytest.approx(10**6 - 2 / 0.5, rel=1e-12)


def test_a_million_simulated_servers_keep_nobody_waiting():
    run = qt.GIGc(interarrival=GAP, service=SERVICE, servers=10**6).simulate(customers=999, rng=1)
    assert not run.waits.any()


def test_an_impatient_queue_in_deep_overload_serves_at_full_speed_or_is_refused():
    def queue(rate):
        return qt.ImpatientMG1(arrival_rate=rate, service=SERVICE, patience=qt.Deterministic(3))

    assert 1 - queue(100).p_loss == pytest.approx(1 / 100, rel=1e-6)
    with pytest.raises(ValueError, match="overload"):
        _ = queue(1e9).p_loss


def test_phases_too_fine_to_sum_are_refused():
    with pytest.raises(ValueError, match="Poisson terms"):
        qt.HyperErlang(SERVICE, step=1e-12).sf(1)
