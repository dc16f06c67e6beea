from itertools import product
from math import inf

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate

import qtlib as qt

UNIT = qt.Exponential(rate=1)


def desks(*rates, **rules):
    return [qt.Station(service=qt.Exponential(rate=rate), **rules) for rate in rates]


def test_feedback_multiplies_the_visits():
    # Half come back, so the flows are 2 and the utilisations 1/2 and 2/3.
    network = qt.Network(
        sources=[qt.Source(UNIT)], stations=desks(4, 3), routing=[[0, 1], [0.5, 0]]
    )
    run = network.simulate(customers=15_000, rng=1)
    parts = [run.at_station(i) for i in (0, 1)]
    qt.assert_agrees([2, 1, 2], [parts[1].throughput, *(part.mean_number for part in parts)])
    qt.assert_agrees(3, run.mean_sojourn)
    assert run.services.sum() == pytest.approx(sum(part.services.sum() for part in parts))


def test_each_class_has_its_own_entry_and_route():
    stations = [qt.Station(service=qt.Deterministic(time)) for time in (1, 10, 100)]
    forward, back = np.eye(3, k=1), np.eye(3, k=-1)
    sources = [qt.Source(times=[0]), qt.Source(times=[1000])]
    network = qt.Network(sources=sources, stations=stations, routing=[forward, back], entry=[0, 1])
    run = network.simulate()
    assert_array_equal(run.sojourns, [111, 11])
    assert run.at_station(2).n_arrived == 1


@pytest.mark.parametrize("routing", [None, [[0, 1], [1, 0]]])
def test_a_closed_population_is_the_machine_repair_model(routing):
    stations = [*desks(0.25, servers=inf), *desks(1)]
    run = qt.Network(population=4, stations=stations, routing=routing).simulate(until=15_000, rng=1)
    exact = qt.MachineRepair(machines=4, repairers=1, failure_rate=0.25, repair_rate=1)
    qt.assert_agrees(
        [exact.number.mean(), exact.throughput], [run.at_station(1).mean_number, run.throughput]
    )
    assert run.mean_number.value == pytest.approx(4)
    assert run.n_present == 4


def test_closed_classes_at_shared_servers():
    # Lazowska et al.'s two classes, whose throughputs are 3/19 and 2/19.
    stations = [
        qt.Station(service=[qt.Deterministic(a), qt.Exponential(mean=b)], order="sharing")
        for a, b in ((1, 2), (3, 4))
    ]
    run = qt.Network(population=[1, 1], stations=stations).simulate(customers=10_000, rng=1)
    qt.assert_agrees([3 / 19, 2 / 19], [run.of_class(k).throughput for k in (0, 1)])


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize(("routing", "looks"), [("random", 1), ("two choices", 2), ("shortest", 3)])
def test_choosing_a_line_agrees_with_the_generator(routing, looks):
    samples = [s for s in product(range(3), repeat=looks) if len(set(s)) == looks]

    def operations(state):
        def moved(i, step):
            return tuple(sorted(n + step * (i == j) for j, n in enumerate(state)))

        for sample in samples:
            best = min(sample, key=state.__getitem__)
            if state[best] < 4:
                yield 2.4 / len(samples), moved(best, 1)
        yield from ((1, moved(i, -1)) for i in range(3) if state[i])

    exact = qt.MarkovModel(start=(0, 0, 0), operations=operations).law(sum).mean()
    source, stations = qt.Source(qt.Exponential(rate=2.4)), desks(1, 1, 1, waiting_room=3)
    run = qt.Network(sources=[source], stations=stations, routing=routing).simulate(
        customers=25_000, rng=1
    )
    qt.assert_agrees(exact, run.mean_number)
    qt.assert_agrees(
        [run.throughput.value / 3] * 3, [run.at_station(i).throughput for i in range(3)]
    )


def test_a_batch_spreads_over_the_shortest_lines():
    stations = [qt.Station(service=qt.Deterministic(1))] * 4
    network = qt.Network(sources=[qt.Source(times=[0] * 8)], stations=stations, routing="shortest")
    assert_array_equal(network.simulate().waits, [0] * 4 + [1] * 4)


@pytest.mark.parametrize(
    ("order", "servers", "departures"),
    [("sjf", 1, [6, 12, 9, 7]), ("srpt", 1, [12, 4, 7, 5]), ("srpt", 2, [8, 4, 4, 5])],
)
def test_orders_by_size_by_hand(order, servers, departures):
    jobs = qt.Source(times=[0, 1, 2, 4], services=[6, 3, 2, 1])
    run = qt.Network(sources=[jobs], stations=[qt.Station(order=order, servers=servers)]).simulate()
    assert_allclose(run.departures, departures)


def test_jobs_of_equal_size_go_in_order_of_arrival():
    jobs = qt.Source(times=[0, 0, 0, 0], services=[1, 1, 1, 1])
    for order in ("sjf", "srpt"):
        run = qt.Network(sources=[jobs], stations=[qt.Station(order=order)]).simulate()
        assert_array_equal(run.departures, [1, 2, 3, 4])


def test_orders_by_size_agree_with_their_formulas():
    rate = 0.7  # sizes are uniform on (0, 2)

    def free(x):
        return 1 - rate * x**2 / 4

    def sjf(x):
        return rate * (4 / 3) / 2 / free(x) ** 2 + x

    def srpt(x):
        wait = rate * (x**3 / 6 + x**2 * (1 - x / 2)) / 2 / free(x) ** 2
        return wait + integrate.quad(lambda t: 1 / free(t), 0, x)[0]

    for order, sojourn in (("sjf", sjf), ("srpt", srpt)):
        station = qt.Station(service=qt.Uniform(0, 2), order=order)
        network = qt.Network(sources=[qt.Source(qt.Exponential(rate=rate))], stations=[station])
        run = network.simulate(customers=30_000, rng=1)
        qt.assert_agrees(integrate.quad(sojourn, 0, 2)[0] / 2, run.mean_sojourn)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"routing": [[0, 1]]}, "a row and a column for each of the 2 stations"),
        ({"routing": [[0.6, 0.6], [0, 0]]}, "row 0 gives 1.2"),
        ({"routing": [[0, -1], [0, 0]]}, "between 0 and 1"),
        ({"routing": [[0, 0.5], [0, 1]]}, r"from stations \[1\] they can never leave"),
        ({"routing": [np.eye(2, k=1)] * 2}, "2 matrices, for 1 classes"),
        ({"routing": "best"}, "routing must be one of"),
        ({"routing": "shortest", "entry": 1}, "takes no entry"),
        ({"entry": 2}, "entry must be between 0 and 1"),
        ({"entry": [0, 1]}, "a list of 1"),
        ({"population": 2}, "not both"),
        ({"sources": (), "population": 0}, "the whole population"),
        ({"sources": (), "population": 2, "routing": [[0, 1], [0, 1]]}, "never come back"),
        ({"sources": (), "population": 2, "stations": desks(1, waiting_room=0)}, "cannot lose"),
        ({"stations": [qt.Station(service=[UNIT, UNIT * 2], servers=2)]}, "a list is by class"),
    ],
)
def test_bad_networks_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        qt.Network(**{"sources": [qt.Source(UNIT)], "stations": desks(2, 2)} | arguments)


def test_a_distribution_that_no_class_can_use_is_pointed_out():
    with pytest.warns(qt.AccuracyWarning, match="never used"):
        qt.Network(sources=[qt.Source(UNIT)], stations=[qt.Station(service=[UNIT, UNIT])])


def test_runs_that_would_take_too_long_are_refused_at_once():
    with pytest.raises(ValueError, match="the number of customers"):
        qt.Network(population=3, stations=desks(1, 1)).simulate(until=1e9)
    loop = qt.Network(sources=[qt.Source(UNIT)], stations=desks(1e9), routing=[[1 - 1e-6]])
    with pytest.raises(ValueError, match="the number of visits"):
        loop.simulate(customers=1000)


def test_a_population_whose_journeys_take_no_time_is_stopped(monkeypatch):
    monkeypatch.setattr("qtlib.simulation.events.journeys._MAX_INSTANT_JOURNEYS", 100)
    desk = qt.Station(service=[UNIT, qt.Deterministic(0)], servers=2)
    with pytest.raises(RuntimeError, match="class 1 take no time"):
        qt.Network(population=[1, 1], stations=[desk]).simulate(until=5, rng=1)
    sometimes = qt.Station(service=qt.Discrete([0, 1], [0.5, 0.5]))
    run = qt.Network(population=1, stations=[sometimes]).simulate(until=1000, rng=1)
    assert (run.services == 0).sum() > 500


def test_too_long_a_run_is_refused_when_the_classes_share_no_station():
    apart = qt.MulticlassNetwork(customers=1, demands=[[1, 0], [0, 1]])
    with pytest.raises(ValueError, match=r"customers by until.* is 2,000,000,000"):
        apart.simulate(until=1e9)


@pytest.mark.parametrize("unit", [1, 10, 60])
def test_a_job_with_as_much_left_as_the_newcomer_keeps_the_server(unit):
    jobs = qt.Source(times=[0, 1 / unit], services=[4 / unit, 3 / unit])
    run = qt.Network(sources=[jobs], stations=[qt.Station(order="srpt")]).simulate()
    assert_allclose(run.departures, [4 / unit, 7 / unit])
