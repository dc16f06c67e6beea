"""Every model with awkward distributions, checked by the identities of `benchmarks/zoo.py`."""

from itertools import product

import numpy as np
import pytest

from benchmarks.zoo import AGREED, IDENTITIES, ZOO, try_out

PAIRS = list(product(ZOO, IDENTITIES))
SAMPLE = np.random.default_rng(0).choice(len(PAIRS), 8, replace=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("animal", "identity"),
    [
        pytest.param(*pair, marks=() if i in SAMPLE else pytest.mark.exhaustive)
        for i, pair in enumerate(PAIRS)
    ],
)
def test_two_routes_agree_or_one_warns(animal, identity):
    difference, warning, _ = try_out(animal, identity)
    assert difference <= (1e-3 if warning else AGREED)
