"""The theorems of the chapter on general methods, each against a route that does not use it."""

import numpy as np
import pytest
from scipy import integrate, stats

import qtlib as qt

UNIT = qt.Exponential(mean=1)


def test_nbue_and_nwue_gaps_order_the_waits():
    bursts = qt.Mixture([qt.Exponential(mean=0.5), qt.Exponential(mean=3)], [0.6, 0.4])
    tails = [
        qt.GIG1(interarrival=gap, service=stats.uniform(0, 2)).wait.sf([0, 0.5, 3, 20])
        for gap in (qt.Erlang(3, 1.5), qt.Exponential(mean=1.5), bursts)
    ]
    assert (np.diff(tails, axis=0) > 0).all()


def test_constant_service_makes_one_line_a_rotation():
    one = qt.Deterministic(1)
    post = qt.GIGc(interarrival=qt.Exponential(rate=2.4), service=one, servers=3)
    lane = qt.GIG1(interarrival=qt.Erlang(3, 1.25), service=one)
    assert lane.wait.mean() in post.simulate(customers=200_000, rng=1, level=0.999).mean_wait


def test_rotation_is_worse_on_average_but_not_for_everyone():
    arrivals, services = np.cumsum(UNIT.rvs(50_000, rng=1)), UNIT.rvs(50_000, rng=2)
    common = qt.replay(arrivals, services, servers=2).waits[::2]
    cyclic = qt.replay(arrivals[::2], services[::2]).waits
    assert cyclic.mean() > common.mean()
    assert np.mean(cyclic < common - 1e-9) == pytest.approx(0.11, abs=0.015)


@pytest.mark.parametrize("service", [qt.Deterministic(2), stats.lomax(2.5, scale=3)])
def test_erlangs_loss_is_insensitive(service):
    park = qt.GIGc(interarrival=UNIT, service=service, servers=3, waiting_room=0)
    run = park.simulate(customers=100_000, rng=1, level=0.999)
    assert qt.erlang_b(servers=3, load=2) in run.p_loss


@pytest.mark.parametrize(("repack", "loss"), [(True, 0.25), (False, 0.2670)])
def test_the_shared_pool_needs_repacking(repack, loss):
    def operations(state):
        own, pool = state  # the offices whose own line is busy, and the one that has the pool
        for office in "ab":
            if office not in own:
                yield 1, (own | {office}, pool)
                continue
            if not pool:
                yield 1, (own, office)
            yield 1, (own, "") if repack and pool == office else (own - {office}, pool)
        if pool:
            yield 1, (own, "")

    model = qt.MarkovModel(start=(frozenset(), ""), operations=operations)
    blocked = model.law(lambda state: float("a" in state[0] and state[1] != ""))
    assert blocked.mean() == pytest.approx(loss, abs=5e-5)


def test_light_traffic_uses_the_integrated_tail():
    rate, service = 1e-4, qt.Erlang(2, 3)  # at mean 1, an exponential tail is its own integral
    area = integrate.quad(lambda x: x * service.excess(x), 0, 100)[0]
    exact = qt.MG1(arrival_rate=rate, service=service, waiting_room=2).p_loss
    assert exact == pytest.approx(rate**3 * area, rel=2e-3, abs=0)


def test_a_long_walk_has_the_brownian_maximum():
    coin = qt.GIG1(interarrival=qt.Deterministic(1), service=qt.Discrete([0, 2], [0.51, 0.49]))
    drift, spread, x = 0.02 * 900, 30, 25
    limit = stats.norm.sf((x + drift) / spread)
    limit += np.exp(-2 * drift * x / spread**2) * stats.norm.sf((x - drift) / spread)
    assert coin.wait_of(901).sf(x - 1) == pytest.approx(limit, rel=5e-3)
