"""The ragged matrix against a dense one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcensor._numerics.solvers.ragged import RaggedMatrix, run_offsets


@pytest.mark.parametrize("n_used", [0, 1, 30, 2000])
def test_a_large_product_is_the_same_however_few_columns_have_weight(n_used, rng):
    start = rng.integers(1000, size=1500).astype(np.int32)
    stop = start + rng.integers(1, 1000, size=start.size).astype(np.int32)
    inside = (np.arange(2000) >= start[:, None]) & (np.arange(2000) < stop[:, None])
    dense, weights = rng.random(inside.shape) * inside, np.zeros(2000)
    weights[rng.choice(2000, n_used, replace=False)] = rng.normal(size=n_used)
    matrix = RaggedMatrix(start, stop, run_offsets(start, stop), dense[inside], 2000)
    assert_allclose(matrix.dot(weights), dense @ weights, atol=1e-11)


def test_products_follow_the_columns_that_were_last_selected(rng):
    start = rng.integers(30, size=50).astype(np.int32)
    stop = start + rng.integers(1, 31, size=start.size).astype(np.int32)
    inside = (np.arange(60) >= start[:, None]) & (np.arange(60) < stop[:, None])
    dense, factors = rng.random(inside.shape) * inside, rng.random(50)
    matrix = RaggedMatrix(start, stop, run_offsets(start, stop), dense[inside], 60)
    for columns in ([0, 7, 59], [0, 7, 59], [1, 7, 58], [3], list(range(60))):
        gram = matrix.curvature(np.array(columns), factors).matrix
        assert_allclose(gram, dense[:, columns].T * factors @ dense[:, columns], atol=1e-13)
        for used in (columns, columns[:1], [*columns, 20]):
            weights = np.isin(np.arange(60), used) * rng.normal(size=60)
            assert_allclose(matrix.dot(weights), dense @ weights, atol=1e-13)
