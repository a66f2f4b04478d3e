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
