from math import nan

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from qtlib.simulation.run import run_from_records
from qtlib.simulation.tallies import time_covered


@pytest.mark.parametrize("arrange", [np.sort, np.asarray])
@pytest.mark.parametrize("length", [0.01, 30])
def test_time_covered_is_the_overlap_with_each_slice(arrange, length):
    rng = np.random.default_rng(1)
    begins = arrange(rng.uniform(0, 110, 3000))
    ends = begins + rng.exponential(length, 3000)
    ends[::100] = nan
    edges = np.linspace(10, 100, 46)
    overlaps = np.fmin(ends[:, None], edges[1:]) - np.maximum(begins[:, None], edges[:-1])
    assert_allclose(time_covered(begins, ends, edges, None), overlaps.clip(0).sum(axis=0))


def test_records_in_any_order_become_a_run_that_hides_the_future():
    run = run_from_records(
        arrivals=[3, 0, 9, 1, 2],
        services=[1, 4, 1, 1, 1],
        starts=[6, 0, 9, nan, 4],
        departures=[7, 4, 10, 2, 6],
        classes=[1, 0, 0, 1, 0],
        servers=1,
        until=5,
    )
    assert repr(run) == "<Run: 4 arrived, 1 served, 1 lost, 2 present>"
    assert_array_equal(run.waits, [0, nan, 2, nan])
    assert_array_equal(run.of_class(1).departures, [2, nan])
    with pytest.raises(ValueError, match="no customer of class 2"):
        run.of_class(2)
