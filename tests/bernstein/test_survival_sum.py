import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcensor._bernstein.likelihood import BernsteinLaw
from skcensor._numerics.laws.base import LOGISTIC
from skcensor._size_limits import BERNSTEIN_DEGREE


@pytest.mark.parametrize("degree", [0, 1, 7, 8, 30, BERNSTEIN_DEGREE.most])
@pytest.mark.parametrize("last_is_empty", [False, True])
def test_survival_keeps_its_digits_in_both_tails(degree, last_is_empty, rng):
    weights = rng.dirichlet(np.ones(degree + 1))
    weights[-1] *= not (last_is_empty and degree)
    law = BernsteinLaw(LOGISTIC, weights / weights.sum())
    x = np.array([-600.0, -40, -3, 0, 0.7, 5, 20, 45, 68, 70, 200, 600])
    tails = np.cumsum(law.weights[::-1])[::-1]

    def exact(point):
        v, size = 1 / (1 + mpmath.exp(point)), degree + 1
        terms = (
            tail * mpmath.binomial(size, k) * (1 - v) ** k * v ** (size - k) for k, tail in enumerate(tails)
        )
        return float(mpmath.fsum(terms))

    with mpmath.workdps(30):
        assert_allclose(law.sf(x), [exact(point) for point in x], rtol=1e-11)
    assert_allclose(law.sf(np.array([-np.inf, np.inf])), [1, 0], rtol=1e-14)
