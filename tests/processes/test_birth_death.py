import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, stats

import qtlib as qt

RATES = st.lists(st.floats(0.05, 20), min_size=6, max_size=6)


@given(RATES, RATES, st.floats(0, 50), st.integers(0, 5))
def test_against_the_dense_generator(births, deaths, t, start):
    process = qt.BirthDeath(
        birth_rate=births.__getitem__, death_rate=deaths.__getitem__, capacity=5
    )
    rates = np.diag(births[:5], 1) + np.diag(deaths[1:], -1)
    generator = rates - np.diag(rates.sum(axis=1))
    assert_allclose(process.generator().toarray(), generator)
    assert_allclose(process.number.pmf(range(6)) @ generator, 0, atol=1e-12)
    expected = linalg.expm(generator * t)[start]
    assert_allclose(process.number_at(t, start).pmf(range(6)), expected, atol=1e-11)


@pytest.mark.parametrize("t", [1e-9, 0.3, 5, 40, 1e12])
def test_immigration_and_death_is_poisson_far_into_both_tails(t):
    law = qt.BirthDeath(birth_rate=300, death_rate=lambda k: k).number_at(t)
    exact = stats.poisson(-300 * np.expm1(-t))
    low, high = exact.ppf(1e-15), exact.isf(1e-15) - 1
    assert law.cdf(low) == pytest.approx(exact.cdf(low), rel=1e-9, abs=0)
    assert law.sf(high) == pytest.approx(exact.sf(high), rel=1e-9, abs=0)


def test_linear_birth_is_geometric_and_linear_death_binomial():
    growth = qt.BirthDeath(birth_rate=lambda k: k, death_rate=0).number_at(2, start=1)
    assert_allclose(growth.sf([1, 200]), stats.geom(np.exp(-2)).sf([1, 200]), rtol=1e-9)
    decay = qt.BirthDeath(birth_rate=0, death_rate=lambda k: k).number_at(1e-3, start=10**6)
    counts = [998_800, 999_000]
    assert_allclose(decay.pmf(counts), stats.binom.pmf(counts, 10**6, np.exp(-1e-3)), rtol=1e-8)


def test_the_mode_may_lie_far_from_zero():
    law = qt.BirthDeath(birth_rate=20_000, death_rate=lambda k: k).number
    assert_allclose([law.mean(), law.var()], 20_000, rtol=1e-10)


def test_states_that_are_left_for_good_or_never_reached():
    process = qt.BirthDeath(birth_rate=lambda k: 1.0 * (k < 3), death_rate=lambda k: 1.0 * (k > 2))
    assert_allclose(process.number.pmf(range(5)), [0, 0, 0.5, 0.5, 0])


def test_no_steady_state():
    with pytest.raises(qt.UnstableError, match="birth rate is 1 and the death rate 1"):
        _ = qt.BirthDeath(birth_rate=1, death_rate=1).number


@pytest.mark.slow
@pytest.mark.exhaustive
def test_explosion_is_refused():
    with pytest.raises(ValueError, match="explode"):
        qt.BirthDeath(birth_rate=lambda k: (k + 1) ** 2, death_rate=0).number_at(2)


def test_a_bad_rate_is_named_with_its_state():
    with pytest.raises(ValueError, match=r"birth_rate in state 4 .* -1"):
        _ = qt.BirthDeath(birth_rate=lambda k: 3 - k, death_rate=1, capacity=9).number
