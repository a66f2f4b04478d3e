"""The compiled row likelihoods against arbitrary-precision arithmetic."""

from functools import partial
from itertools import product

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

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


@pytest.mark.parametrize("name", TAILS)
def test_the_vectorised_terms_keep_their_digits_wherever_they_are_used(name, rng):
    cdf, sf = TAILS[name]
    size, centre, spread = 90, *((-1.0, 1.0) if name == "LOG_UNIFORM" else (0.0, 4.0))
    kind = np.resize(np.arange(kinds.UNINFORMATIVE, dtype=np.int8), size)
    rows = laws.Rows(kind, centre + spread * rng.normal(size=size), 10.0 ** rng.uniform(-2.3, 1, size))

    def exact(own, anchor, width):
        if own == kinds.EXACT:
            slope = mp.diff(cdf, anchor) if anchor < 0 else -mp.diff(sf, anchor)
            return mp.log(slope * width)
        if own in (kinds.RIGHT_CENSORED, kinds.LEFT_CENSORED):
            return mp.log1p(-(cdf if own == kinds.RIGHT_CENSORED else sf)(anchor))
        low, high = (anchor, anchor + width) if own == kinds.EXTENDS_UP else (anchor - width, anchor)
        return mp.log1p(-cdf(low) - sf(high))

    got = np.empty((6, size))
    n_left = getattr(laws, name).loops.fill_terms(*rows, got)
    assert n_left == np.isnan(got[0]).sum() < 0.6 * size
    for terms, own, *point in zip(got.T, *rows, strict=True):
        if not np.isnan(terms[0]):
            with mp.workdps(30):
                orders = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
                expected = [float(mp.diff(partial(exact, own), point, order)) for order in orders]
            assert_allclose(terms[0], expected[0], rtol=1e-13, atol=1e-15 * (own == kinds.EXACT) + 1e-300)
            assert_allclose(terms[1:], expected[1:], rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("name", TAILS)
def test_survival_keeps_its_relative_accuracy_until_it_underflows(name):
    last = {"NORMAL": 37.0, "LOGISTIC": 700.0, "GUMBEL": 6.5, "LOG_UNIFORM": 0.06}[name]
    law, points = getattr(laws, name), np.append(np.linspace(-8, 0, 60), np.geomspace(1e-6, last, 140))
    with mp.workdps(40):
        expected = np.array([float(TAILS[name][1](mp.mpf(x))) for x in points])
    # Rounding the exponent alone costs so many units in the last place.
    assert (np.abs(law.sf(points) / expected - 1) < 3e-15 + 3e-16 * np.abs(np.log(expected))).all()
    assert_array_equal(law.sf(np.array([-np.inf, -1e300, 1e300, np.inf, np.nan])), [1, 1, 0, 0, np.nan])


@pytest.mark.parametrize("name", TAILS)
def test_a_row_gets_the_same_terms_wherever_it_stands(name, rng):
    law = getattr(laws, name)
    rows = laws.Rows(rng.integers(6, size=67).astype(np.int8), rng.normal(size=67) * 3, rng.uniform(size=67))
    alone = [law.terms(laws.Rows(*(part[[i]] for part in rows))) for i in range(67)]
    assert_allclose(law.terms(rows), np.hstack(alone), rtol=1e-11, atol=1e-13)
