"""What an infinite-server queue needs to know of the time before 0."""

import pytest

import qtlib as qt


def test_an_empty_start_allows_a_rate_with_a_pole_at_time_0():
    shop = qt.MGInf(arrival_rate=lambda t: t**-0.5, service=qt.Deterministic(5))
    assert shop.mean_number_at([4, 9]) == pytest.approx([4, 2], rel=1e-7)
