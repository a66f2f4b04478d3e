"""Standardised curves, and curves out of fold."""

import numpy as np
import polars as pl
import pytest
from helpers import lung_cancer, mixed_data
from numpy.testing import assert_allclose
from scipy import integrate
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.model_selection import KFold, ShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import skcensor as sk


def test_a_standardised_curve_is_the_mean_with_the_columns_set():
    X, y = lung_cancer()
    X.index, times = X.index[::-1] * 2, [30, 200]
    before, model = X.copy(), sk.SplineCox().fit(X, y)
    expected = model.predict_survival_function(X.assign(cell_type="adeno", age=50.5), times).mean(axis=0)
    encoder = make_column_transformer(
        (OneHotEncoder(drop="first"), make_column_selector(dtype_include="category")), remainder="passthrough"
    )
    polars = pl.from_pandas(X)
    for fit, rows in [
        (model, X),
        (make_pipeline(encoder, sk.SplineCox()).fit(X, y), X),
        (sk.SplineCox().fit(polars, y), polars),
    ]:
        assert_allclose(
            sk.standardized_survival(fit, rows, times, {"cell_type": "adeno", -1: 50.5}), expected, rtol=1e-6
        )
    assert X.equals(before)
    with pytest.raises(ValueError, match="values names the column 'stage'"):
        sk.standardized_survival(model, X, times, {"stage": 1})


def test_contrasts_agree_with_the_curves_and_with_a_bootstrap(rng):
    (X, y), grid = mixed_data(300), np.linspace(0, 2, 2001)
    boot, counts = sk.Bootstrap(sk.SplineCox(2), 200, random_state=0).fit(X, y), rng.integers(0, 3, 300)
    model = boot.estimator_
    first, second = (sk.standardized_survival(model, X, grid, {1: value}) for value in (1, 0))
    expected = {
        "difference": first[-1] - second[-1],
        "risk_ratio": (1 - first[-1]) / (1 - second[-1]),
        "restricted_mean": integrate.trapezoid(first - second, grid),
    }
    for kind, value in expected.items():
        delta, resampled = (
            np.ravel(sk.standardized_contrast(fit, X, 2, {1: 1}, {1: 0}, kind=kind)) for fit in (model, boot)
        )
        assert_allclose(delta[0], value, rtol=1e-5)
        assert_allclose(delta, resampled, atol=0.1 * (delta[2] - delta[1]))
    weighted = sk.standardized_survival(model, X, 2, {1: 1}, sample_weight=counts)
    assert_allclose(weighted, sk.standardized_survival(model, X.repeat(counts, 0), 2, {1: 1}))


def test_each_curve_comes_from_a_fit_without_its_row(rng):
    (X, y), folds, weights = mixed_data(), KFold(3, shuffle=True, random_state=0), rng.random(150)
    curves = sk.cross_val_survival_function(
        sk.ParametricAFT(), X, y, [1, 2], folds, given=weights, params={"sample_weight": weights}
    )
    for train, test in folds.split(X):
        model = sk.ParametricAFT().fit(X[train], y[train], weights[train])
        assert_allclose(curves[test], model.predict_survival_function(X[test], [1, 2], given=weights[test]))
    with pytest.raises(ValueError, match="each row exactly once"):
        sk.cross_val_survival_function(sk.ParametricAFT(), X, y, 1, ShuffleSplit())


def test_the_residuals_function_takes_the_kind_where_the_method_does():
    X, y = sk.datasets.make_visit_data(100, random_state=0)
    pipe = make_pipeline(StandardScaler(), sk.ParametricAFT()).fit(X, y)
    own = pipe[-1].residuals(pipe[0].transform(X), y, "deviance")
    np.testing.assert_array_equal(sk.residuals(pipe, X, y, "deviance"), own)
