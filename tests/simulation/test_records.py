from math import nan

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import qtlib as qt
from qtlib.simulation.plan import RunPlan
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


def test_records_become_a_run_that_hides_the_future():
    columns = [0, 1, 2, 3, 9], [4, 1, 1, 1, 1], [0, nan, 4, 6, 9], [4, 2, 6, 7, 10]
    run = RunPlan.checked(None, 5, None, 0, 0.95).run_of(*np.array(columns))
    assert repr(run) == "<Run: 4 arrived, 1 served, 1 lost, 2 present>"
    assert_array_equal(run.waits, [0, nan, 2, nan])
    with pytest.warns(qt.AccuracyWarning, match="too short"):
        assert run.throughput.value == 1 / 5
    with pytest.raises(ValueError, match="no customer of class 2"):
        run.of_class(2)
