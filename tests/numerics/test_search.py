import numpy as np
import pytest

from qtlib.numerics.search import first_whole


@pytest.mark.parametrize("guess", [1, 7, 1000])
@pytest.mark.parametrize("step", [1, 30])
def test_first_whole_finds_every_threshold_and_never_looks_below_its_limit(guess, step):
    thresholds = np.append(np.arange(-2, 1100), 10**12)

    def holds(n):
        assert (n >= 1).all()
        return n >= thresholds

    found = first_whole(holds, 1, np.full(thresholds.size, guess), step)
    assert np.array_equal(found, np.maximum(thresholds, 1))
