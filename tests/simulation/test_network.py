from math import inf

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import qtlib as qt

UNIT = qt.Exponential(rate=1)


class Inspector(qt.Block):
    def __init__(self, machine, reject):
        self.machine, self.reject = machine, reject

    def receive(self, customer):
        self.send(customer, to=self.machine if self.rng.random() < self.reject else None)


@pytest.mark.parametrize("length", [{"customers": 5000}, {"until": 2000.5}])
@pytest.mark.parametrize(("servers", "room"), [(1, inf), (3, inf), (3, 0), (2, 3), (inf, inf)])
def test_one_seed_gives_both_engines_the_same_run(servers, room, length):
    gap, queue = qt.Exponential(rate=2.5), {"servers": servers, "waiting_room": room}
    queue["service"] = stats.gamma(2, scale=0.5)
    fast = qt.GIGc(interarrival=gap, **queue).simulate(**length, rng=1)
    network = qt.Network(sources=[qt.Source(gap)], stations=[qt.Station(**queue)])
    slow = network.simulate(**length, rng=1)
    for column in ("arrivals", "waits", "departures", "lost"):
        assert_array_equal(getattr(slow, column), getattr(fast, column))
    assert slow._repr_html_() == fast._repr_html_()


def test_exponential_stations_in_tandem_behave_as_separate_queues():
    stations = [qt.Station(service=qt.Exponential(rate=rate)) for rate in (2, 1.5)]
    network = qt.Network(sources=[qt.Source(UNIT)], stations=stations)
    run = network.simulate(customers=50_000, rng=2, level=0.999)
    assert 1 in run.at_station(0).mean_sojourn
    assert 2 in run.at_station(1).mean_sojourn
    assert 3 in run.mean_sojourn
    assert 3 in run.mean_number
    assert (1 / 2 + 2 / 3) / 2 in run.utilisation
    assert 2 in run.of_class(0).at_station(1).mean_sojourn


def test_a_station_frees_its_server_before_the_one_upstream_hands_over():
    step = qt.Station(service=qt.Deterministic(0.1), waiting_room=0)
    line = qt.Network(sources=[qt.Source(qt.Deterministic(0.1))], stations=[step] * 3)
    run = line.simulate(customers=2000)
    assert run.n_served == 2000
    np.testing.assert_allclose(run.sojourns, 0.3)


def test_a_loss_anywhere_is_a_loss_to_the_line():
    stations = [qt.Station(service=qt.Deterministic(time), waiting_room=0) for time in (1, 5)]
    line = qt.Network(sources=[qt.Source(times=[0, 0.5, 2, 9])], stations=stations)
    run = line.simulate(until=9.5)
    assert_array_equal(run.departures, [6, 0.5, 3, np.nan])
    assert repr(run) == "<Run: 4 arrived, 1 served, 2 lost, 1 present>"


def test_a_block_of_ones_own_can_send_work_back():
    machine = qt.Station(service=qt.Exponential(rate=2))
    shop = qt.Network(sources=[qt.Source(UNIT)], stations=[machine, Inspector(machine, 0.25)])
    run = shop.simulate(customers=40_000, rng=3, level=0.999)
    assert 2 in run.mean_sojourn  # Jackson: the machine sees rate 4/3
    assert 4 / 3 in qt.estimate_mean(run.services * 2, level=0.999)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_customers_who_can_never_leave_are_an_error_not_a_hang():
    machine = qt.Station(service=UNIT)
    shop = qt.Network(sources=[qt.Source(UNIT)], stations=[machine, Inspector(machine, 1)])
    with pytest.raises(RuntimeError, match="2 customers have not left"):
        shop.simulate(customers=2, rng=4)


def test_a_run_leaves_the_model_as_it_was():
    network = qt.Network(sources=[qt.Source(UNIT)], stations=[qt.Station(service=UNIT)])
    first, again = (network.simulate(customers=500, rng=5) for _ in range(2))
    assert_array_equal(first.departures, again.departures)
    assert network.sources[0].to is None


def test_a_crowd_at_one_instant_is_not_mistaken_for_a_loop():
    source = qt.Source(times=np.zeros(60_000), services=np.zeros(60_000))
    assert qt.Network(sources=[source], stations=[qt.Station()]).simulate().n_served == 60_000


def test_gaps_that_are_always_zero_are_refused():
    network = qt.Network(sources=[qt.Source(qt.Deterministic(0))], stations=[qt.Station()])
    with pytest.raises(ValueError, match="always 0"):
        network.simulate(until=1)


def test_bad_wiring_is_explained():
    with pytest.raises(TypeError, match=r"sources must be a list of qt\.Source"):
        qt.Network(sources=[UNIT], stations=[qt.Station()])
    with pytest.raises(ValueError, match="at least one"):
        qt.Network(sources=[qt.Source(UNIT)], stations=[])
    with pytest.raises(ValueError, match="only 2 are recorded"):
        qt.Network(sources=[qt.Source(times=[0, 1])], stations=[qt.Station()]).simulate(customers=3)
