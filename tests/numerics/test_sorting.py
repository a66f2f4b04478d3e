import numpy as np
import pytest

from skcensor._numerics.sorting import sort_with_order


@pytest.mark.parametrize("offset", [0.0, 1e12])
def test_radix_sort_matches_numpy(rng, offset):
    special = [0.0, -0.0, np.inf, -np.inf, 5e-324, -1e300]
    values = np.concatenate([rng.standard_normal(30_000) + offset, rng.choice(special, 5000)])
    ordered, order = sort_with_order(values)
    assert np.array_equal(ordered, np.sort(values))
    assert np.array_equal(values[order], ordered)
    assert np.array_equal(np.sort(order), np.arange(values.size))
