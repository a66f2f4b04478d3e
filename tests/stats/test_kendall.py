from itertools import permutations

import numpy as np
import pytest
from helpers import tied_intervals
from pytest import approx
from scipy import stats

from skcensor.stats import kendall_tau


@pytest.mark.parametrize(("n", "digits"), [(12, 9), (200, 9), (200, 0)])
def test_on_exact_data_it_is_scipys(rng, n, digits):
    a, b = np.round(rng.normal(size=(2, n)) + rng.normal(size=n), digits)
    assert tuple(kendall_tau(a, b)) == approx(tuple(stats.kendalltau(a, b)))
    assert tuple(kendall_tau(a, b, sample_weight=1)) == approx(
        tuple(stats.kendalltau(a, b, method="asymptotic"))
    )


def signs(bounds):
    lower, upper = bounds.T
    is_before = (upper[:, None] < lower) | ((upper[:, None] == lower) & (lower < upper))
    return is_before * 1 - is_before.T


def test_the_statistic_and_its_variance_over_all_permutations(rng):
    for _ in range(3):
        a, b = tied_intervals(rng, 7, 12), tied_intervals(rng, 7, 12)
        first, second = signs(a), signs(b)
        totals = [(first * second[np.ix_(order, order)]).sum() for order in permutations(range(7))]
        result = kendall_tau(a, b)
        assert result.statistic == approx(totals[0] / np.sqrt((first**2).sum() * (second**2).sum()))
        assert result.tau_a == approx(totals[0] / 42)
        assert result.pvalue == approx(2 * stats.norm.sf(abs(totals[0]) / np.std(totals)))


def test_weights_equal_repeated_rows(rng):
    a, b, counts = tied_intervals(rng, 50), tied_intervals(rng, 50), rng.integers(0, 4, 50)
    assert tuple(kendall_tau(a, b, sample_weight=counts)) == approx(
        tuple(kendall_tau(a.repeat(counts, 0), b.repeat(counts, 0)))
    )


def test_a_variable_without_order_warns():
    with pytest.warns(UserWarning, match="no interval lies wholly before"):
        assert tuple(kendall_tau([[0, 1]] * 5, range(5))) == (0, 1)


def test_permutations_give_the_chance_of_one_detect_unasked():
    y = [[0, 1]] * 49 + [[5, 5]]
    assert kendall_tau(y, y).pvalue == approx(1 / 50, abs=0.005)
    assert kendall_tau(y, y, n_permutations=9999).pvalue == approx(1 / 50, abs=0.005)
