"""The generalised gamma law against arbitrary precision."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcensor._numerics.laws import row_terms as kinds
from skcensor._numerics.laws.base import GUMBEL, NORMAL, Rows
from skcensor._numerics.laws.generalised_gamma import GeneralisedGamma


def exact_tails(q, x):
    with mp.workdps(40):
        k = 1 / mp.mpf(q) ** 2
        y = k * mp.exp(mp.mpf(q) * x)
        lower = (
            y**k * mp.exp(-y) / mp.gamma(k + 1) * mp.hyp1f1(1, k + 1, y, maxterms=10**6) if y < k else None
        )
        upper = mp.gammainc(k, y, regularized=True) if lower is None else 1 - lower
        logs = (mp.log1p(-upper), mp.log(upper)) if lower is None else (mp.log(lower), mp.log1p(-lower))
        return [float(value) for value in logs][:: 1 if q > 0 else -1]


@pytest.mark.parametrize("q", [-6, -0.8, -0.199, -0.03, 0.02, 0.1, 0.199, 0.201, 0.5, 1.3, 3, 10])
def test_both_tails_keep_their_digits_for_every_shape(q):
    # Each method of the incomplete gamma function is met on both sides of its limits.
    x = np.append(np.linspace(-6, 6, 25), np.array([-30, -1.3, -1.1, 0.8, 0.9, 4]) / q)
    x, law = x[q * x < 20], GeneralisedGamma(q)
    expected = np.array([exact_tails(q, point) for point in x]).T
    assert_allclose([law.logcdf(x), law.logsf(x)], expected, rtol=1e-10, atol=1e-300)
    assert_allclose(law.sf(x), np.exp(expected[1]), rtol=1e-10, atol=1e-300)


@pytest.mark.parametrize(("q", "law"), [(0.0, NORMAL), (1e-14, NORMAL), (1.0, GUMBEL)])
def test_its_special_cases_have_the_terms_of_the_standard_laws(q, law, rng):
    kind = rng.integers(kinds.UNINFORMATIVE + 1, size=3000).astype(np.int8)
    rows = Rows(kind, rng.uniform(-12, 4, kind.size), rng.choice([1e-8, 0.01, 0.5, 3.0], kind.size))
    own, expected = GeneralisedGamma(q).terms(rows), law.terms(rows)
    assert_allclose(own[0], expected[0], rtol=1e-10)
    assert_allclose(own[1:], expected[1:], rtol=1e-6, atol=1e-6)
    x = np.linspace(-30, 6, 50)
    assert_allclose(GeneralisedGamma(q).log_hazard(x), law.log_hazard(x), rtol=1e-10, atol=1e-10)


def test_each_row_may_have_its_own_shape_and_any_point():
    shapes, x = np.array([-2, 0, 0, 0.1, 2])[:, None], np.array([-np.inf, -1e200, -3, 0, 3, 1e200, np.inf])
    curves = GeneralisedGamma(shapes).sf(x)
    assert_allclose(curves, [GeneralisedGamma(q).sf(x) for q in shapes[:, 0]], rtol=1e-15)
    assert (curves[:, :2] == 1).all()
    assert (curves[:, -2:] == 0).all()
    assert np.isfinite(GeneralisedGamma(shapes).log_hazard(x)).all()
