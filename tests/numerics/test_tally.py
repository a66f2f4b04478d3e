import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcensor._numerics.tally import tally


@pytest.mark.parametrize("n_rows", [0, 1, 2, 5, 70_000])
@pytest.mark.parametrize("positive", [False, True])
def test_totals_and_extremes_are_those_of_masks(n_rows, positive, rng):
    floor = 0.0 if positive else -np.inf
    lower = rng.choice([-np.inf, 0.0, 1.0, 2.0], n_rows) * (1 + rng.random(n_rows))
    upper = np.maximum(lower, 0.0) + rng.choice([0.0, 1.0, np.inf], n_rows)
    bounds, weights = np.array([lower, upper]).T, rng.random(n_rows)
    exact, below, above = lower == upper, (lower <= floor) & (lower < upper), upper == np.inf
    kinds = [exact, ~(exact | below | above), below & ~above, above & ~below, below & above]
    ends = bounds[(bounds > floor) & (bounds < np.inf)]
    found = tally(bounds, positive, weights)
    assert_allclose(found.totals, [weights[rows].sum() for rows in kinds])
    assert found[1:] == (ends.min(initial=np.inf), ends.max(initial=-np.inf))
    assert tally(bounds, positive).totals.tolist() == [rows.sum() for rows in kinds]
