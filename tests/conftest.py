import os
from collections import Counter

import matplotlib as mpl
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

mpl.use("agg")

# The same examples on every run, however busy the machine is.
settings.register_profile(
    "book",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("book")


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    cases = Counter()
    for item in items:
        if item.get_closest_marker("sweep"):
            if cases[item.function] % 4:
                item.add_marker(pytest.mark.exhaustive)
            cases[item.function] += 1


@pytest.fixture(scope="session")
def unavailable():
    """Call with a reason to skip a test on a laptop, and to fail it in CI."""
    return pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip


@pytest.fixture(autouse=True, scope="session")
def _approx_is_relative():
    """`pytest.approx` allows 1e-12 besides its relative tolerance, so 0 passes for a tiny value.

    Unless a test gives `abs` itself, shrink that allowance to suit the smallest expected value.
    """
    usual = pytest.approx

    def approx(expected, rel=None, abs=None, nan_ok=False):
        if abs is None:
            sizes = np.abs(list(expected.values()) if isinstance(expected, dict) else expected)
            rel = 1e-6 if rel is None else rel
            abs = min([1e-12, *(rel * size for size in np.ravel(sizes) if size > 0)])
        return usual(expected, rel, abs, nan_ok)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pytest, "approx", approx)
        yield
