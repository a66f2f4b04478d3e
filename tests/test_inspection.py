"""Standardised curves, and curves out of fold."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import lung_cancer, mixed_data
from numpy.testing import assert_allclose
from scipy import integrate, sparse
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.model_selection import KFold, ShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, PolynomialFeatures, StandardScaler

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


def trial(rng, n):
    X = pd.DataFrame({"treat": rng.integers(2, size=n), "male": rng.integers(2, size=n)})
    X["age"], X["stage"] = rng.uniform(40, 80, n), pd.Categorical(rng.choice(["I", "II", "III"], n))
    years = np.floor(3 * rng.exponential(size=n) / np.exp(0.3 * X.treat - 1.5 * X.treat * X.male).to_numpy())
    return X, np.c_[years, years + 1]


DERIVED = {
    "binary product": (lambda X: X.treat * X.male, {"treat": 1}),
    "centred product": (lambda X: (X.treat - 0.5) * (X.age - 60), {"treat": 1}),
    "rounded product": (lambda X: (X.age * (X.male - 0.3)).round(2), {"age": 60}),
    "product with a level": (lambda X: X.treat * (X.stage == "II") * 1, {"treat": 0}),
    "product of a level": (lambda X: (X.age - 60) * (X.stage == "II"), {"stage": "I"}),
    "square": (lambda X: (X.age - 60) ** 2, {"age": 50}),
    "log": (lambda X: np.log(X.age), {"age": 50}),
    "band": (lambda X: pd.cut(X.age, [0, 55, 65, 99], labels=["young", "middle", "old"]), {"age": 50}),
    "second dummy": (lambda X: (1 - X.treat) * (X.index % 2), {"treat": 1}),
    "the product itself": (lambda X: X.treat * X.male, {"made": 1}),
    "an impossible product": (lambda X: X.treat * X.male, {"treat": 1, "made": 1}),
}


@pytest.mark.parametrize("kind", DERIVED)
def test_a_setting_that_contradicts_another_column_is_refused(kind, rng):
    (X, y), (make, values) = trial(rng, 200), DERIVED[kind]
    model = sk.ParametricAFT().fit(X := X.assign(made=make(X)), y)
    for call in (sk.standardized_survival, lambda *given: sk.standardized_contrast(*given, {})):
        with pytest.raises(ValueError, match="contradicts the column.*one value for each row") as caught:
            call(model, X, 3, values)
        assert "'made'" in str(caught.value)


@pytest.mark.parametrize("container", [np.array, sparse.csr_array, pl.DataFrame])
def test_an_interaction_that_is_set_too_gives_the_true_contrast(container, rng):
    X, y = trial(rng, 4000)
    A, male = container(np.c_[X.treat, X.male, X.treat * X.male] * 1.0), X.male.to_numpy()
    model = sk.SplineCox().fit(A, y)
    with pytest.raises(ValueError, match="reference sets the column"):
        sk.standardized_contrast(model, A, 3, {0: 1, 2: male}, {0: 0})
    own = sk.standardized_contrast(model, A, 3, {0: 1, 2: male}, {0: 0, 2: 0})
    assert_allclose(own[0], np.exp(-np.exp(0.3 - 1.5 * male)).mean() - np.exp(-1), atol=0.03)
    X, products = X[["treat", "male"]], PolynomialFeatures(interaction_only=True, include_bias=False)
    pipe = make_pipeline(products, sk.SplineCox()).fit(X, y)
    assert_allclose(sk.standardized_contrast(pipe, X, 3, {"treat": 1}, {"treat": 0}), own, rtol=1e-6)


def test_a_named_interaction_is_noticed_among_the_treated_alone(rng):
    X, y = trial(rng, 200)
    model = sk.SplineCox().fit(X := X.assign(treat_male=X.treat * X.male), y)
    with pytest.raises(ValueError, match="'treat_male'"):
        sk.standardized_survival(model, X[X.treat == 1], 3, {"treat": 0})


@pytest.mark.parametrize("n", [8, 20, 60, 500])
def test_rare_and_correlated_columns_contradict_nothing(n, rng):
    model = sk.ParametricAFT().fit(rng.normal(size=(200, 8)), rng.lognormal(size=200))
    for _ in range(30):
        age = rng.normal(size=n)
        treat = rng.random(n) < 1 / (1 + np.exp(-1.5 * age))
        X = np.c_[treat, age, age + 0.5 * rng.normal(size=n), rng.random((n, 4)) < 0.05, rng.poisson(1, n)]
        for j in (0, 1):
            expected = model.predict_survival_function(np.where(np.arange(8) == j, 1, X), 1).mean()
            assert_allclose(sk.standardized_survival(model, X, 1, {j: 1}), expected)


def test_a_label_that_the_model_does_not_use_contradicts_nothing(rng):
    X, y = trial(rng, 200)
    X = X[["treat", "age"]].sort_values("treat").assign(id=np.arange(200))
    pipe = make_pipeline(make_column_transformer(("passthrough", [0, 1])), sk.SplineCox()).fit(X, y)
    expected = sk.standardized_survival(pipe[-1], X.to_numpy()[:, :2], 3, {0: 1})
    assert_allclose(sk.standardized_survival(pipe, X, 3, {"treat": 1}), expected)


@pytest.mark.parametrize("arm", [0, 1])
def test_an_interaction_is_noticed_within_one_arm_whatever_its_name(arm, rng):
    X = pd.DataFrame({"arm": rng.integers(0, 2, 2000), "age": rng.normal(60, 10, 2000)})
    X["k"] = X["arm"] * X["age"]
    scales = np.exp(1 + np.outer([1, 0], 0.5 + 0.03 * (X["age"] - 60)))
    model = sk.ParametricAFT().fit(X, rng.weibull(2, 2000) * np.where(X["arm"], *scales))
    rows = X[X["arm"] == arm]
    with pytest.raises(ValueError, match="contradicts the columns .*'k'"):
        sk.standardized_contrast(model, rows, 3, {"arm": 1}, {"arm": 0})
    table = sk.standardized_contrast(model, rows, 3, {"arm": 1, "k": rows["age"]}, {"arm": 0, "k": 0})
    truth = np.subtract(*np.exp(-((3 / scales) ** 2)).mean(axis=1))
    assert table[0][0] == pytest.approx(truth, abs=0.04)
