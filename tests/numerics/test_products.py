import pytest
from numpy.testing import assert_allclose

from skcensor._numerics.products import tile_space, weighted_products


@pytest.mark.parametrize("n_columns", [1, 256, 777])
@pytest.mark.parametrize(("n_left", "n_right"), [(1, 1), (2, 7), (6, 3), (11, 4)])
def test_products_are_numpys_for_any_shape_and_sign(rng, n_left, n_right, n_columns):
    left, right, factors = (rng.normal(size=(n, n_columns)) for n in (n_left, n_right, 1))
    for other in (right, left):
        assert_allclose(weighted_products(left, factors[0], other), left * factors @ other.T, atol=1e-11)


def test_every_row_of_scratch_space_begins_at_a_cache_line():
    spaces = [tile_space(2, height) for height in range(1, 20)]
    assert all(row.ctypes.data % 64 == 0 for space in spaces for row in space.reshape(-1, space.shape[-1]))
    assert all(space.flags.carray for space in spaces)
