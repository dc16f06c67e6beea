import math

import numpy as np
import pytest
from scipy import stats

import qtlib as qt


@pytest.mark.parametrize("width", [1e-2, 1e-5, 1e-7])
@pytest.mark.parametrize("shape", [stats.norm, stats.expon, stats.uniform, stats.gamma(3)])
def test_a_listed_spike_is_never_stepped_over(shape, width):
    rate = qt.Rate(lambda t: 1 + 100 * shape.pdf((t - 37.3) / width) / width, breakpoints=[37.3])
    assert rate.integral([20, 5000]) == pytest.approx([20, 5100], rel=1e-8)


def test_unlisted_jumps_and_spikes_a_thousandth_wide_are_found():
    for start in np.random.default_rng(1).uniform(0, 99, 25):
        rate = qt.Rate(lambda t, a=start: 1 + 500.0 * ((t >= a) & (t < a + 0.1)))
        assert rate.integral(100) == pytest.approx(150, rel=1e-10)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_periodic_rate_agrees_with_its_antiderivative_in_any_unit(unit):
    rate = qt.Rate(lambda t: 3 * np.sin(0.8 * t / unit) ** 2 / unit)
    t = np.array([0.31, 2.9, 5000])
    exact = 1.5 * (t - 0.3) - 1.5 * np.sin(0.8 * (t - 0.3)) * np.cos(0.8 * (t + 0.3)) / 0.8
    assert rate.integral(t * unit, since=0.3 * unit) == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize(
    ("function", "t", "exact"),
    [
        (lambda t: 0.3 * t**-0.7, 8, 8**0.3),
        (lambda t: t * np.exp(-t), 1e9, 1),
        (lambda t: 10 * (1 + math.sin(t)), 2 * math.pi, 20 * math.pi),
        (lambda t: 0 if t < 1 else 100, 2.5, 150),
        (lambda t: max(0, 1 - t), 3, 0.5),
        (lambda t: 5, 3, 15),
    ],
)
def test_poles_long_horizons_and_functions_of_one_number(function, t, exact):
    assert qt.Rate(function).integral(t) == pytest.approx(exact, rel=1e-9)


def test_piecewise_rate_is_zero_outside_and_takes_the_new_value_on_an_edge():
    rate = qt.Rate.piecewise([-1, 0.3, 2], [4, 10])
    assert rate([-2, -1, 0.3, 2]).tolist() == [0, 4, 10, 0]
    assert rate.integral([[-5, 0], [1, 9]], since=-5) == pytest.approx(
        np.array([[0, 4], [12.2, 22.2]])
    )


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_rate_that_cannot_be_resolved_warns():
    with pytest.warns(qt.AccuracyWarning, match="changes too often"):
        qt.Rate(lambda t: 1 + np.sin(t)).integral(1e9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qt.Rate(np.sin).integral(5), r"rate must be finite and >= 0, got -.* at t = 3.1"),
        (lambda: qt.Rate(np.log)(-1), "got nan at t = -1"),
        (lambda: qt.Rate(3), "function must be .* got 3"),
        (lambda: qt.Rate(lambda t: "many")(1), "one number at each time"),
        (lambda: qt.Rate(abs, [math.nan]), "breakpoints"),
        (lambda: qt.Rate(abs).integral(1, since=2), "t must be >= 2, got 1"),
        (lambda: qt.Rate(abs).integral(math.inf), "t must be finite"),
        (lambda: qt.Rate.piecewise([0, 1], [1, 2]), "one more entry"),
        (lambda: qt.Rate.piecewise([0, 2, 1], [1, 2]), "edges must increase, got 2 and then 1"),
        (lambda: qt.Rate.piecewise([0, 1], [-3]), "values must be >= 0, got -3"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
