"""The compiled row likelihoods against arbitrary-precision arithmetic."""

from itertools import product

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcensor._numerics.laws import base as laws
from skcensor._numerics.laws import row_terms as kinds

TAILS = {
    "NORMAL": (mp.ncdf, lambda x: mp.ncdf(-x)),
    "LOGISTIC": (lambda x: 1 / (1 + mp.exp(-x)), lambda x: 1 / (1 + mp.exp(x))),
    "GUMBEL": (lambda x: -mp.expm1(-mp.exp(x)), lambda x: mp.exp(-mp.exp(x))),
    "LOG_UNIFORM": (
        lambda x: mp.exp(-mp.log1p(mp.exp(-10_000 * x)) / 10_000),
        lambda x: -mp.expm1(-mp.log1p(mp.exp(-10_000 * x)) / 10_000),
    ),
}
ANCHORS = {
    "NORMAL": [-200, -36, -3, 0.2, 8, 200],
    "LOGISTIC": [-800, -20, -1, 0.3, 30, 800],
    "GUMBEL": [-800, -35, -3, 0.1, 3, 9],
    "LOG_UNIFORM": [-30, -0.5, -1e-4, 2e-4, 0.1],
}


@pytest.mark.parametrize("name", TAILS)
@pytest.mark.parametrize(
    "kind", [kinds.EXTENDS_UP, kinds.EXTENDS_DOWN, kinds.RIGHT_CENSORED, kinds.LEFT_CENSORED]
)
def test_values_and_derivatives_in_far_tails_and_narrow_intervals(name, kind):
    cdf, sf = TAILS[name]

    def exact(anchor, width):
        if kind in (kinds.RIGHT_CENSORED, kinds.LEFT_CENSORED):
            return mp.log((sf if kind == kinds.RIGHT_CENSORED else cdf)(anchor))
        low, high = (anchor, anchor + width) if kind == kinds.EXTENDS_UP else (anchor - width, anchor)
        return mp.log(sf(low) - sf(high) if low > 0 else cdf(high) - cdf(low))

    for anchor, width in product(ANCHORS[name], [1e-13, 1e-6, 9e-4, 2e-3, 2.0]):
        rows = laws.Rows(np.array([kind], np.int8), np.array([anchor], float), np.array([width]))
        got = getattr(laws, name).terms(rows)[:, 0]
        with mp.workdps(50):
            orders = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
            expected = np.array([float(mp.diff(exact, (anchor, width), order)) for order in orders])
        assert_allclose(got[0], expected[0], rtol=1e-11, atol=1e-11)
        assert_allclose(got[1:3], expected[1:3], rtol=1e-7, atol=1e-8)
        assert_allclose(got[3:], expected[3:], rtol=1e-4, atol=1e-6 * (1 + got[1] ** 2))


@pytest.mark.parametrize("name", TAILS)
def test_inverse_recovers_points_from_either_tail(name):
    law, points = getattr(laws, name), np.array(ANCHORS[name], float)
    assert_allclose(law.inverse(law.logcdf(points), law.logsf(points)), points, rtol=1e-8)
