import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from skcensor._numerics.elementary import exp_in_place, log_in_place, softplus

EDGES = np.array([-np.inf, -800.0, -745.0, -710.0, -0.0, 709.7, 710.0, 800.0, np.inf, np.nan])


def test_the_exponential_is_numpys_over_the_whole_range(rng):
    values = np.concatenate([rng.uniform(-708, 709, 50_000), rng.normal(size=50_000)])
    assert_allclose(exp_in_place(values.copy()), np.exp(values), rtol=7e-16)
    with np.errstate(over="ignore"):
        assert_allclose(exp_in_place(EDGES.copy()), np.exp(EDGES), rtol=1e-13)


def test_a_strided_view_is_overwritten_too():
    values = np.zeros((3, 4))
    exp_in_place(values[:, ::2])
    assert_array_equal(values, np.tile([1.0, 0.0], (3, 2)))


def test_softplus_keeps_its_digits_in_both_tails(rng):
    values = np.concatenate([rng.uniform(-700, 700, 20_000), rng.normal(size=20_000), EDGES]).reshape(-1, 2).T
    with np.errstate(invalid="ignore"):
        assert_allclose(softplus(values), np.logaddexp(0.0, values), rtol=2e-15, atol=1e-320)


def test_the_logarithm_is_numpys_over_the_whole_range(rng):
    near_one = 1.0 + rng.normal(size=20_000) * 10.0 ** rng.uniform(-15, -1, 20_000)
    edges = [0.0, -0.0, -1.0, 5e-324, 1e-310, 1.0, 1.7e308, np.inf, np.nan]
    values = np.concatenate([np.exp(rng.uniform(-744, 709, 20_000)), near_one, edges])
    with np.errstate(divide="ignore", invalid="ignore"):
        assert_allclose(log_in_place(values.copy()), np.log(values), rtol=5e-16)
