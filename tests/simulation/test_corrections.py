import numpy as np
import pytest
from scipy import sparse

import qtlib as qt

RNG = np.random.default_rng(1)
BASE, OTHER = RNG.dirichlet(np.full(5, 0.5), (2, 5))
F = np.array([3.0, 0, 1, 7, 2])


def solve(matrix):
    return np.linalg.matrix_power(matrix, 4096)[0]


def correction(size, **options):
    perturbed = (1 - size) * BASE + size * OTHER
    problem = {"base": BASE, "stationary": solve(BASE), "perturbed": sparse.csr_array(perturbed)}
    estimate = qt.stationary_correction(
        **{**problem, "f": F, "excursions": 200_000, "rng": 2, "level": 0.999, **options}
    )
    return estimate, (solve(perturbed) - solve(BASE)) @ F


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize("size", [1e-7, 0.01, 1])
@pytest.mark.parametrize("options", [{}, {"coupled": False}, {"marked": 3}])
def test_the_correction_is_exact_at_any_size(size, options):
    estimate, exact = correction(size, **options)
    assert exact in estimate
    assert estimate.half_width < 0.5 * abs(exact)


def test_first_order_is_right_only_for_a_small_change():
    estimate, exact = correction(1e-3, first_order=True)
    assert exact in estimate
    estimate, exact = correction(1, first_order=True)
    assert exact not in estimate


def test_coupling_narrows_the_interval():
    assert correction(0.01)[0].half_width < correction(0.01, coupled=False)[0].half_width


def test_no_change_needs_no_correction():
    assert correction(0)[0].half_width == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stationary": np.full(5, 0.2)}, "not stationary"),
        ({"perturbed": np.eye(5)}, "must reach marked=0"),
        ({"f": [1, 2]}, "f 2"),
    ],
)
def test_bad_problems_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        correction(0.1, **options)
