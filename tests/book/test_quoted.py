from math import inf, nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import qtlib as qt


@pytest.mark.parametrize(
    ("text", "right", "wrong"),
    [
        ("2.8", 2.849, 2.851),
        ("2.80", 2.804, 2.806),
        ("76%", 0.7551, 76),
        ("0.5%", 0.00549, 0.00551),
        ("1,250", 1250.4, 1251),
        ("2.4e-9", 2.44e-9, 2.46e-9),
        ("−0.3", -0.31, 0.31),
        ("0", 0.4, 0.6),
        ("1/3", 1 / 3, 0.3333),
        ("0.68", 0.675, nan),
        ("0.67", 0.675, inf),
    ],
)
def test_the_value_must_round_to_the_text(text, right, wrong):
    qt.assert_quoted(text, right)
    with pytest.raises(AssertionError, match=f"the text says {text} but"):
        qt.assert_quoted(text, wrong)


@given(st.floats(-1e4, 1e4), st.integers(0, 5))
def test_agrees_with_pythons_own_rounding(value, places):
    text = f"{value:,.{places}f}"
    qt.assert_quoted(text, value)
    with pytest.raises(AssertionError):
        qt.assert_quoted(text, value + 1.1 * 10**-places)


@pytest.mark.parametrize("text", ["", "two", "2.8 min", "1,25", "nan", "1/0"])
def test_text_that_is_no_number_is_refused(text):
    with pytest.raises(ValueError, match="is not a number"):
        qt.assert_quoted(text, 1)


def test_a_float_is_refused_because_it_has_no_last_digit():
    with pytest.raises(TypeError, match="as a string"):
        qt.assert_quoted(2.8, 2.8)


def alarms(exact, groups):
    count = 0
    for estimates in groups:
        try:
            qt.assert_agrees(exact, estimates)
        except AssertionError:
            count += 1
    return count


@pytest.mark.parametrize(("together", "level"), [(1, 0.95), (5, 0.95), (1, 0.5)])
def test_agreement_raises_a_false_alarm_once_in_a_thousand(together, level):
    batches = np.random.default_rng(1).normal(size=(20_000, together, 20))
    reach = stats.t(19).isf((1 - level) / 2) * batches.std(axis=2, ddof=1) / np.sqrt(20)
    groups = [
        [qt.Estimate(m, m - r, m + r, level) for m, r in zip(means, reaches, strict=True)]
        for means, reaches in zip(batches.mean(axis=2), reach, strict=True)
    ]
    assert 7 <= alarms(0, groups) <= 36  # Poisson with mean 20
    assert alarms(2, groups[:100]) == 100


def test_agreement_needs_an_estimate_for_each_value():
    for exact, simulated in [([1, 2], qt.Estimate(1, 0, 2)), ([], []), (1, [])]:
        with pytest.raises(ValueError, match="exact values for"):
            qt.assert_agrees(exact, simulated)
    with pytest.raises(AssertionError):
        qt.assert_agrees(nan, qt.Estimate(1, 0, 2))
