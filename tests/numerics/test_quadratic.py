"""The bounded step of a quadratic model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import nnls

from skcensor._numerics.solvers.quadratic import DenseCurvature, bounded_step


@pytest.mark.parametrize("size", [1, 2, 9, 64, 150])
@pytest.mark.parametrize("share_free", [0.0, 0.6, 1.0])
def test_a_face_optimum_has_no_slope_in_the_free_variables(size, share_free, rng):
    root, gradient = rng.normal(size=(size, 2 * size)), rng.normal(size=size)
    free = rng.random(size) < share_free
    floor = np.where(free & (rng.random(size) < 0.5), -np.inf, -rng.random(size))
    point = DenseCurvature(root @ root.T).face_optimum(gradient, floor, free)
    assert_array_equal(point[~free], floor[~free])
    assert_allclose((root @ (point @ root))[free], gradient[free], atol=1e-8)


@pytest.mark.parametrize(
    "matrix",
    [np.zeros((3, 3)), np.ones((3, 3)), np.ones((3, 3)) - 1e-8 * np.eye(3), np.diag([1e-200, 1, 1e60])],
)
def test_a_singular_or_slightly_indefinite_matrix_gives_a_step_uphill(matrix):
    gradient = np.array([1.0, 2.0, 4.0])
    assert (
        0 < gradient @ DenseCurvature(matrix).face_optimum(gradient, -np.ones(3), np.ones(3, bool)) < np.inf
    )


@pytest.mark.parametrize("seed", range(20))
def test_a_step_among_collinear_variables_gains_nearly_all_that_it_can(seed):
    rng = np.random.default_rng(seed)
    root = np.exp(-((np.linspace(0, 5, 60)[:, None] - np.sort(rng.uniform(0, 5, 15))) ** 2))
    target, floor = rng.normal(size=60), -0.1 * rng.random(15) * (rng.random(15) < 0.7)
    step = bounded_step(DenseCurvature(root.T @ root), target @ root, floor)
    best = nnls(root, target - root @ floor, maxiter=1000)[0] + floor
    gained, possible = (target @ (root @ d) - 0.5 * np.sum((root @ d) ** 2) for d in (step, best))
    assert (step >= floor).all()
    assert 0.9 * possible <= gained <= possible + 1e-9
