from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import qtlib as qt

PARTS = [
    qt.Part(
        demand=qt.Rate.piecewise([0, 5, 20], [3 * rate, rate]),
        past_demand=rate / 2,
        base_repair=stats.gamma(2),
        depot_repair=qt.Deterministic(9),
        depot_share=0.3,
        variance_to_mean=ratio,
        price=price,
    )
    for rate, ratio, price in [(0.2, 1, 7), (0.4, 3, 2), (0.1, 1.5, 3)]
]
FLEET = qt.Fleet(parts=PARTS, aircraft=6)


def test_backorders_and_fill_rate_match_sums_over_the_law():
    stock = [2, 40, 3]
    for i, part in enumerate(PARTS):
        k = np.arange(300)
        chances = part.pipelines.number_at(5).pmf(k)
        assert_allclose(FLEET.backorders(stock, 5)[i], chances @ np.maximum(k - stock[i], 0))
        ratio = part.variance_to_mean
        sizes = stats.logser.pmf(k, 1 - 1 / ratio) if ratio > 1 else 1.0 * (k == 1)
        met = np.minimum.outer(np.maximum(stock[i] - k, 0), k)
        assert_allclose(FLEET.fill_rate(stock, 5)[i], chances @ met @ sizes / (k @ sizes))


def test_the_twin_agrees():
    sample = FLEET.simulate([1, 2, 0], until=5, runs=20_000, rng=1, level=0.999)
    assert FLEET.availability([1, 2, 0], 5) in sample.mean


def test_no_stock_beats_the_curve():
    curve = FLEET.cost_curve(5, up_to=0.9)
    stocks = list(product(range(8), range(16), range(8)))
    costs = np.array([FLEET.cost(s) for s in stocks])
    shares = np.array([FLEET.availability(s, 5) for s in stocks])
    assert (curve.stock(-1) < [8, 16, 8]).all()
    assert_allclose([shares[costs <= c].max() for c in curve.cost], curve.availability)


def test_targets_hold_at_every_time():
    days = np.arange(21)
    assert FLEET.availability(FLEET.stock_for(days, availability=0.95), days).min() >= 0.95
    stock = FLEET.stock_for(days, fill_rate=0.9)
    assert (FLEET.fill_rate(stock, days).min(axis=1) >= 0.9).all()
    assert (FLEET.fill_rate(stock - 1, days).min(axis=1) < 0.9).all()


def test_a_pipeline_far_larger_than_the_fleet():
    fleet = qt.Fleet(parts=[qt.Part(demand=1000, base_repair=qt.Deterministic(2))], aircraft=5)
    stock = fleet.stock_for([0, 3], availability=0.9)
    assert fleet.availability(stock - 1, 3) < 0.9 <= fleet.availability(stock, 3)


def test_sites_with_unequal_batches():
    sites = [
        qt.MGInf(arrival_rate=2, service=qt.Deterministic(1), variance_to_mean=v) for v in (1.25, 5)
    ]
    k = np.arange(40)
    exact = np.convolve(stats.nbinom.pmf(k, 8, 0.8), stats.nbinom.pmf(k, 0.5, 0.2))[:40]
    assert_allclose(qt.Pipelines(sites=sites).number_at(2).pmf(k), exact)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="stock"):
        FLEET.backorders([1, 2], 0)
    with pytest.raises(ValueError, match="availability"):
        FLEET.stock_for(0, availability=1)
    with pytest.raises(ValueError, match="demand"):
        qt.Part(demand=-1, base_repair=qt.Deterministic(1))
    with pytest.raises(ValueError, match="depot_repair"):
        qt.Part(demand=1, base_repair=qt.Deterministic(1), depot_share=0.5)
