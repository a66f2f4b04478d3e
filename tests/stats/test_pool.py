"""Rubin's rules, against their formulas."""

import numpy as np
import pytest
from helpers import mixed_data
from numpy.testing import assert_allclose
from scipy import stats

import skcensor as sk
from skcensor.stats import pool

X, Y = mixed_data()
DRAWS = [X + np.random.default_rng(seed).normal(0, 0.3, X.shape) for seed in range(6)]


@pytest.mark.parametrize("groups", [None, np.arange(len(X)) % 25])
def test_pooling_follows_rubin_and_barnard(groups):
    fits = [sk.SplineCox().fit(drawn, Y, groups=groups) for drawn in DRAWS]
    coef, errors = np.array([[fit.coef_, fit.standard_errors_] for fit in fits]).transpose(1, 0, 2)
    within, between = (errors**2).mean(axis=0), 7 / 6 * coef.var(axis=0, ddof=1)
    df = 5 * (1 + within / between) ** 2
    if groups is not None:
        complete = np.min([fit.summary()._df for fit in fits], axis=0)
        df = 1 / (1 / df + (complete + 3) / (complete + 1) / complete * (1 + between / within))
    limits = stats.t.interval(0.9, df, coef.mean(axis=0), np.sqrt(within + between))
    table = pool(fits, 0.9, exponentiate=True).columns
    assert_allclose([table["lower"], table["upper"]], np.exp(limits))
    assert_allclose([table["df"], table["missing_information"]], [df, between / (within + between)])


def test_contrasts_pool_as_their_models_do():
    fits = [sk.ParametricAFT().fit(drawn, Y) for drawn in DRAWS]
    tables = (sk.linear_contrast(fit, X[:1], {1: 1}, {1: 0}, exponentiate=True) for fit in fits)
    assert_allclose(pool(tables).to_frame(), pool(fits, exponentiate=True).to_frame()[2:])


def test_a_variance_component_is_averaged_without_limits():
    site = np.arange(len(X)) % 10
    fits = [sk.MixedModel(sk.ParametricAFT(), 2).fit(np.c_[drawn, site], Y) for drawn in DRAWS[:2]]
    assert np.isnan(pool(fits).columns["upper"]).tolist() == [False, False, False, True]


def test_fits_that_cannot_be_pooled_are_refused():
    weibull, lognormal = (sk.ParametricAFT(law).fit(X, Y) for law in ("weibull", "lognormal"))
    for fits, message in [
        ([weibull], "at least two"),
        ([weibull, weibull], "sample_posterior=True"),
        ([weibull, lognormal], "not the model of fit 0"),
        ([sk.SplineCox(alpha=0.1, l1_ratio=1).fit(drawn, Y) for drawn in DRAWS], "lasso"),
    ]:
        with pytest.raises(ValueError, match=message):
            pool(fits)
