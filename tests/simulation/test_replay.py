from datetime import datetime
from math import inf, nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import qtlib as qt

pytestmark = pytest.mark.filterwarnings("ignore:the run is too short")


def test_one_long_service_keeps_the_server_fully_busy_not_more():
    run = qt.replay([0], [10], until=4)
    assert run.utilisation.value == pytest.approx(1)
    assert (run.n_served, run.n_present) == (0, 1)


def test_the_lost_have_no_wait():
    run = qt.replay([0, 1, 2], [5, 5, 5], waiting_room=1)
    assert (run.n_served, run.n_lost) == (2, 1)
    assert run.mean_wait.value == 2
    assert run.p_wait.value == pytest.approx(2 / 3)
    assert_array_equal(run.sojourns, [5, 9, nan])
    assert_array_equal(run.departures, [5, 10, 2])
    assert_array_equal(run.number_at([-1, 0, 2, 5, 99]), [0, 1, 2, 1, 0])
    assert run.mean_number.value == pytest.approx(1.4)
    assert run.time_share(2).value == pytest.approx(0.4)


def test_new_servers_take_waiting_customers_at_once():
    shifts = qt.Schedule([0, 2], [1, 3])
    assert_array_equal(qt.replay([0, 0, 0], [10, 10, 10], shifts).starts, [0, 2, 2])


def test_one_server_follows_lindleys_recursion():
    gaps, services = np.random.default_rng(1).exponential([[1], [0.9]], (2, 2000))
    waits = [0.0]
    for service, gap in zip(services, gaps[1:], strict=False):
        waits.append(max(waits[-1] + service - gap, 0))
    assert_allclose(qt.replay(gaps.cumsum(), services).waits, waits, atol=1e-10)


@pytest.mark.slow
@pytest.mark.exhaustive
@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    customers=st.lists(st.tuples(st.integers(0, 4), st.integers(0, 9)), min_size=1, max_size=40),
    servers=st.sampled_from([1, 2, 3, 10**12, inf]),
    room=st.sampled_from([0, 1, 3, 10**12, inf]),
    until=st.none() | st.integers(4, 60),
)
def test_ties_fall_alike_in_both_engines_and_in_any_unit(customers, servers, room, until):
    gaps, services = np.array(customers).T
    exact = qt.replay(gaps.cumsum(), services, servers, room, until=until)
    for classes in (None, 0):  # having classes is enough to need the event engine
        times = np.cumsum(gaps * 0.1)
        run = qt.replay(
            times, services * 0.1, servers, room, classes=classes, until=until and until * 0.1
        )
        assert_allclose(run.waits, exact.waits * 0.1, atol=1e-12)
        assert_allclose(run.departures, exact.departures * 0.1, atol=1e-12)
        assert_array_equal(run.lost, exact.lost)
        assert run.p_wait.value == exact.p_wait.value
        assert run.n_arrived == run.n_served + run.n_lost + run.n_present


def test_timestamps_far_from_zero_change_nothing():
    gaps, services = np.random.default_rng(2).integers(0, 100, (2, 500))
    near, far = (qt.replay(origin + gaps.cumsum(), services) for origin in (-1000, 1.7e9))
    assert_array_equal(near.waits, far.waits)
    assert far.utilisation.value == pytest.approx(near.utilisation.value)


def test_the_future_is_not_known():
    with pytest.raises(ValueError, match="t must be"):
        qt.replay([0], [10], until=4).number_at(5)


def test_an_estimate_with_nothing_behind_it_is_an_error():
    with pytest.raises(ValueError, match="nothing from which to estimate mean_sojourn"):
        _ = qt.replay([0], [10], until=4).mean_sojourn


@pytest.mark.parametrize(
    ("arrivals", "services", "message"),
    [
        ([0, 2, 1], [1, 1, 1], r"arrivals\[2\] = 1 follows 2"),
        ([0, 1], [1], "2 arrival times but 1 services"),
        ([0, 1], [1, -1], "services must be >= 0"),
        ([0, nan], [1, 1], "arrivals must be numbers"),
        ([], [], "non-empty"),
    ],
)
def test_bad_records_are_explained(arrivals, services, message):
    with pytest.raises(ValueError, match=message):
        qt.replay(arrivals, services)


@pytest.mark.parametrize(
    "stamps",
    [["2026-01-05 09:00"], np.array(["2026-01-05T09:00"], "M8[s]"), [datetime(2026, 1, 5, 9)]],
)
def test_timestamps_are_sent_to_the_reader(stamps):
    with pytest.raises(TypeError, match="read_log"):
        qt.replay(stamps, [1])
