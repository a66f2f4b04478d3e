import numpy as np
import pytest

from skcensor._numerics.sorting import pool_ties, sort_with_order, weighted_quantiles


@pytest.mark.parametrize("offset", [0.0, 1e6, 1e12])
def test_the_sort_matches_numpy(rng, offset):
    special = [0.0, -0.0, np.inf, -np.inf, 5e-324, -1e300]
    values = np.concatenate([rng.standard_normal(30_000) + offset, rng.choice(special, 5000)])
    ordered, order = sort_with_order(values)
    assert np.array_equal(ordered, np.sort(values))
    assert np.array_equal(values[order], ordered)
    assert np.array_equal(np.sort(order), np.arange(values.size))


@pytest.mark.parametrize(("n_values", "is_pooled"), [(3, True), (85, True), (300, False)])
def test_equal_rows_are_pooled_with_their_weights_unless_too_many_differ(rng, n_values, is_pooled):
    bounds, weights = rng.integers(n_values, size=(30_000, 2)) / 4.0, rng.uniform(size=30_000)
    bounds[bounds[:, 1] == 0, 1] = np.inf
    pooled, totals = pool_ties(bounds, weights)
    distinct, members = np.unique(bounds, axis=0, return_inverse=True)
    assert len(pooled) == (len(distinct) if is_pooled else len(bounds))
    again, pooled_members = np.unique(pooled, axis=0, return_inverse=True)
    assert np.array_equal(again, distinct)
    assert np.allclose(np.bincount(pooled_members.ravel(), totals), np.bincount(members.ravel(), weights))


@pytest.mark.parametrize("most", [1, 4])
def test_weighted_quantiles_are_those_of_repeated_rows(rng, most):
    values, counts, levels = (
        rng.normal(size=200),
        rng.integers(1, most + 1, 200),
        np.array([0.013, 0.5, 0.777]),
    )
    expected = np.quantile(values.repeat(counts), levels, method="inverted_cdf")
    assert np.array_equal(weighted_quantiles(values, counts.astype(float), levels), expected)


@pytest.mark.parametrize("size", [100, 30_000])
@pytest.mark.parametrize("offset", [0.0, 1e6, 1e13])
def test_ties_are_ordered_by_their_ranks(rng, size, offset):
    values = np.append(rng.normal(size=size).round(2) + offset, rng.choice([0.0, -0.0, np.inf, -np.inf], 50))
    ranks = rng.integers(4, size=values.size).astype(np.int8)
    assert np.array_equal(sort_with_order(values, ranks)[1], np.lexsort((ranks, values)))
