"""The terms of the step models against arbitrary-precision arithmetic."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcensor._nonparametric import jump_terms

TERMS = {
    "FAILS_WITHIN": lambda x, s: mp.log(-mp.expm1(-x * mp.exp(s))),
    "FAILS_AT": lambda x, s: mp.log(x) + s,
    "ODDS_RISE": lambda x, s: mp.log(-mp.expm1(-x)),
    "ODDS_OF_EVENT": lambda x, s: -mp.log1p(mp.exp(-x - s)),
    "ODDS_OF_SURVIVAL": lambda x, s: -mp.log1p(mp.exp(x + s)),
}


def figures(name, sums, shifts):
    out, inputs = np.empty((6, sums.size)), (sums, shifts, np.exp(shifts), np.full(sums.size, 0.5))
    for in_shift, rows in ((False, out[:3]), (True, out[3:])):
        jump_terms.FILL_TERMS[getattr(jump_terms, name)](0, sums.size, inputs, in_shift, rows)
    return 2.0 * out


@pytest.mark.parametrize("name", TERMS)
def test_values_and_derivatives_from_tiny_jumps_to_certain_events(name):
    sums, shifts = (
        grid.ravel() for grid in np.meshgrid([1e-14, 1e-6, 0.009, 0.4, 3, 60, 900], [-30, -2, 0.0, 0.7, 12])
    )
    orders = {(0, 0): 1, (1, 0): 1, (2, 0): -1, (0, 1): 1, (0, 2): -1, (1, 1): -1}
    with mp.workdps(80):
        expected = [
            [float(sign * mp.diff(TERMS[name], (x, s), order)) for x, s in zip(sums, shifts, strict=True)]
            for order, sign in orders.items()
        ]
    got = figures(name, sums, shifts)
    assert_allclose(got[0], expected[0], rtol=1e-14, atol=3e-16)
    assert_allclose(got[1:4], expected[1:4], rtol=1e-12, atol=1e-60)
    # These two are differences from the slopes, and are accurate beside them.
    assert (
        np.abs(got[4:] - expected[4:]) <= 1e-12 * (np.abs(expected[4:]) + np.abs(got[[3, 1]])) + 1e-60
    ).all()


def test_an_event_without_hazard_is_impossible_and_one_with_endless_hazard_is_certain():
    got = figures("FAILS_WITHIN", np.array([0.0, np.inf, 1e300]), np.array([0.0, 0.0, 700.0]))
    assert_array_equal(got[:2, 0], [-np.inf, np.inf])
    assert_array_equal(got[:, 1:], 0.0)
