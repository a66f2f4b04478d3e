"""The information of many strata is factorised as a sparse matrix, with the results of a dense one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import skcensor as sk
from skcensor._numerics.solvers import sparse_matrices
from skcensor._numerics.solvers.newton import flip_negative_curvature, invert_information
from skcensor._numerics.thresholds import Threshold
from skcensor.datasets import make_visit_data
from skcensor.intervals import truncated


@pytest.fixture
def arrow(rng):
    """Sixty blocks of five parameters, after three that all of them meet."""
    matrix = np.zeros((303, 303))
    for first in range(3, 303, 5):
        own, rows = np.r_[:3, first : first + 5], rng.standard_normal((20, 8))
        matrix[np.ix_(own, own)] += rows.T @ rows
    return matrix


def test_the_blocks_and_the_inverse_are_found(arrow):
    blocks = sparse_matrices.diagonal_blocks(sparse_matrices.sparse_if_cheaper(arrow))
    assert [block.tolist() for block in blocks] == [*np.arange(3, 303).reshape(60, 5).tolist(), [0, 1, 2]]
    assert_allclose(invert_information(arrow), np.linalg.inv(arrow), atol=1e-12)


def test_a_direction_without_curvature_gets_a_huge_variance_and_spares_the_others(arrow):
    covariance = invert_information(block_diag(arrow, np.ones((2, 2)), 0.0))
    assert (covariance.diagonal()[-3:] > 1e12).all()
    assert_allclose(covariance[:303, :303], np.linalg.inv(arrow), atol=1e-12)


@pytest.mark.parametrize("place", [(10, 10), (0, 10)], ids=["in a block", "between blocks"])
def test_negative_curvature_is_found_and_turned(arrow, place):
    assert flip_negative_curvature(arrow) is arrow
    arrow[place] = arrow[place[::-1]] = -1000.0
    assert np.linalg.eigvalsh(flip_negative_curvature(arrow))[0] > 0


@pytest.mark.parametrize("entry", [0.0, 0.2])
def test_many_strata_get_the_fit_of_dense_algebra(entry, monkeypatch):
    X, y = make_visit_data(2500, random_state=1)
    X, y = np.column_stack([X[:, :2], np.arange(2500) % 24])[y[:, 0] >= entry], y[y[:, 0] >= entry]
    y = truncated(y, entry * np.linspace(0, 1, len(y)))
    own = sk.SplineCox(strata=2).fit(X, y)
    monkeypatch.setattr(sparse_matrices, "SPARSE_PARAMETERS", Threshold(10**9))
    dense = sk.SplineCox(strata=2).fit(X, y)
    assert own.smoothing_ == dense.smoothing_
    for name in ["coef_", "standard_errors_", "spline_coef_", "effective_df_", "log_likelihood_"]:
        assert_allclose(getattr(own, name), getattr(dense, name), rtol=1e-5, atol=1e-6)
