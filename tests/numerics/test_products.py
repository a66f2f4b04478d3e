import pytest
from numpy.testing import assert_allclose

from skcensor._numerics.products import weighted_products


@pytest.mark.parametrize("n_columns", [1, 256, 777])
@pytest.mark.parametrize(("n_left", "n_right"), [(1, 1), (2, 7), (6, 3), (11, 4)])
def test_products_are_numpys_for_any_shape_and_sign(rng, n_left, n_right, n_columns):
    left, right, factors = (rng.normal(size=(n, n_columns)) for n in (n_left, n_right, 1))
    for other in (right, left):
        assert_allclose(weighted_products(left, factors[0], other), left * factors @ other.T, atol=1e-11)
