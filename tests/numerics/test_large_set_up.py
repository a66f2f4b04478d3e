"""The ways in which large or wide data are summarised must give what the plain ways do."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcensor._numerics.sorting import weighted_quantiles
from skcensor._numerics.time_maps import scale_bounds
from skcensor._numerics.whitening import whiten


@pytest.mark.parametrize("n", [1, 7, 20, 90_000])
@pytest.mark.parametrize("decimals", [0, 9])
def test_quantiles_under_equal_weights_invert_the_empirical_cdf(n, decimals, rng):
    values, levels = rng.exponential(size=n).round(decimals), np.array([0.5, 0, 0.25, 0.5, 0.875, 1])
    before = values.copy()
    expected = np.quantile(values, levels, method="inverted_cdf")
    assert_array_equal(weighted_quantiles(values, np.full(n, 0.1), levels), expected)
    assert_array_equal(values, before)


def test_moments_in_blocks_are_those_of_all_the_rows(rng):
    lower, weights = 1e6 + np.sort(rng.exponential(size=60_000)), rng.lognormal(0, 2, 60_000)
    mean = np.average(lower + 1, weights=weights)
    deviation = np.sqrt(np.average((lower + 1 - mean) ** 2, weights=weights))
    moments = scale_bounds(np.column_stack([lower, lower + 2]), False).moments(weights)
    assert_allclose(moments, [mean, deviation], rtol=1e-9)


@pytest.mark.parametrize("n_columns", [60, 97, 130])
@pytest.mark.parametrize("spread", [0, 1])
def test_many_correlated_columns_come_out_white(n_columns, spread, rng):
    X = (rng.normal(size=(2500, n_columns)).cumsum(axis=1) + 50) * rng.lognormal(0, 3, n_columns)
    weights = rng.lognormal(0, spread, 2500)
    white = whiten(X, weights)
    assert_allclose(white.columns, ((X - white.mean) @ white.to_coef).T, atol=1e-9)
    assert_allclose(np.cov(white.columns, aweights=weights, ddof=0), np.eye(n_columns), atol=1e-9)


@pytest.mark.parametrize(("noise", "rank"), [(0, 119), (1e-8, 119), (1e-5, 120), (1e-3, 120)])
def test_one_of_many_columns_is_redundant_where_it_would_be_among_few(noise, rank, rng):
    X = rng.normal(size=(2500, 120))
    X[:, 7] = X[:, 3] - X[:, 100] + noise * X[:, 7]
    white, few = whiten(X, np.ones(2500)), whiten(X[:, [3, 7, 100]], np.ones(2500))
    assert (len(white.columns), len(few.columns)) == (rank, rank - 117)
    assert_array_equal((~white.identified).nonzero()[0], [3, 7, 100] if rank < 120 else [])
    assert_allclose(np.cov(white.columns, ddof=0), np.eye(rank), atol=1e-4)
