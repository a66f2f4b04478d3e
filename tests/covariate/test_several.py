"""Several censored covariates."""

import numpy as np
import pandas as pd
import pytest
from covariate_helpers import assert_covers, below_limit
from helpers import numerical_hessian
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats
from sklearn.base import clone
from sklearn.feature_selection import RFE

from skcensor import CensoredCovariateClassifier, CensoredCovariateCox, CensoredCovariateRegressor
from skcensor._covariate.conditional import search


def analytes(rng, count, n=300, positive=False, noise=1.0):
    x, shared = rng.standard_normal((2, n))
    z = 0.4 * x + 0.65 * (shared + rng.standard_normal((count, n)))
    z, slopes = np.exp(0.6 * z) if positive else z, np.resize([1, -0.5, 0.25], count)
    pairs = [below_limit(values, np.quantile(values, 0.35), 0 if positive else -np.inf) for values in z]
    for pair in pairs:
        pair[rng.random(n) < 0.08] = -np.inf, np.inf
    y = 0.5 * x + slopes @ z + noise * rng.standard_normal(n)
    model = CensoredCovariateRegressor(censored=[(j, j + 1) for j in range(1, 2 * count, 2)])
    return model, np.column_stack([x, *pairs]), y, [0, 0.5, *slopes]


@pytest.mark.parametrize(
    ("count", "positive", "noise"), [(2, False, 0.1), (3, True, 1.0), (3, True, 0.2), (12, False, 1.0)]
)
def test_the_truth_is_recovered(rng, count, positive, noise):
    model, X, y, truth = analytes(rng, count, positive=positive, noise=noise)
    assert_covers(model.fit(X, y), truth)
    imputed = model.impute_covariate(X, y)
    assert imputed.shape == (300, count)
    assert ((X[:, 1::2] <= imputed) & (imputed <= X[:, 2::2])).all()
    assert not positive or (imputed > 0).all()
    assert_allclose(
        model.predict(X),
        model.intercept_ + np.column_stack([X[:, 0], model.impute_covariate(X)]) @ model.coef_,
    )


def test_missing_values_match_the_closed_form_of_the_normal_model(rng):
    x, z = rng.standard_normal(300), rng.multivariate_normal([0, 1, 2], 0.5 + 0.5 * np.eye(3), 300)
    y = x + z @ [1, -1, 0.5] + 0.5 * rng.standard_normal(300)
    seen = rng.random((300, 3)) < [2, 0.7, 0.7]
    seen[:, 2] &= seen[:, 1]
    X = np.column_stack([x, np.where(seen[..., None], z[..., None], [-np.inf, np.inf]).reshape(300, 6)])
    model = CensoredCovariateRegressor(censored=[(1, 2), (3, 4), (5, 6)], covariate_model="normal").fit(X, y)

    # The pattern is monotone, so the likelihood factors into regressions on the rows that have each value.
    columns, total = np.column_stack([np.ones(300), x, z[:, 0], y, z[:, 1:]]), 0.0
    for j, rows in zip(range(2, 6), [seen[:, 0], seen[:, 0], seen[:, 1], seen[:, 2]], strict=True):
        design, values = columns[rows, :j], columns[rows, j]
        residuals = values - design @ np.linalg.lstsq(design, values, rcond=None)[0]
        total += stats.norm.logpdf(residuals, scale=residuals.std()).sum()
    assert model.log_likelihood_ == approx(total, abs=0.5)


def test_the_derivatives_are_those_of_the_value(rng, monkeypatch):
    searches, maximize = [], search.maximize

    def recording(likelihood, *arguments):
        searches.append((likelihood, maximize(likelihood, *arguments).params))
        return maximize(likelihood, *arguments)

    monkeypatch.setattr(search, "maximize", recording)
    model, X, y, _ = analytes(rng, 2, 40, positive=True)
    model.set_params(alpha=0.1).fit(X, y)
    likelihood, params = searches[-1]
    params, directions = params + 0.02, rng.standard_normal((params.size, 5)) / 3
    point = likelihood(params)

    def value(steps):
        return likelihood(params + directions @ steps).value

    assert_allclose(
        [(value(s) - value(-s)) / 2e-6 for s in 1e-6 * np.eye(5)], point.gradient @ directions, atol=1e-6
    )
    assert_allclose(
        -numerical_hessian(value, np.zeros(5)), directions.T @ point.information @ directions, atol=1e-4
    )


def test_results_are_reproducible_in_any_row_order(rng):
    model, X, y, _ = analytes(rng, 3, 150)
    order = rng.permutation(150)
    assert np.array_equal(model.fit(X, y).coef_, clone(model).fit(X, y).coef_)
    assert_allclose(clone(model).fit(X[order], y[order]).coef_, model.coef_, atol=1e-7)
    assert_allclose(model.pointwise_log_likelihood(X[5:9], y[5:9]), model.pointwise_log_likelihood(X, y)[5:9])


def test_names_order_and_the_classifier(rng):
    _, X, y, _ = analytes(rng, 2)
    X = pd.DataFrame(X, columns=["age", "a_lower", "a_upper", "b_lower", "b_upper"])
    model = CensoredCovariateClassifier(censored=[("b_lower", "b_upper"), ("a_lower", "a_upper")]).fit(
        X, y > 0
    )
    assert model.summary().terms == ["intercept", "age", "[b_lower, b_upper]", "[a_lower, a_upper]"]
    assert model.coef_[1] < 0 < model.coef_[2]
    chances = model.predict_proba(X)[np.arange(300), (y > 0).astype(int)]
    assert_allclose(np.exp(model.pointwise_log_likelihood(X, y > 0)), chances, atol=0.02)


def test_a_selector_keeps_every_pair(rng):
    model, X, y, _ = analytes(rng, 2, 150)
    model.set_params(censored=[(-4, -3), (-2, -1)])
    assert RFE(model, n_features_to_select=5).fit(
        np.column_stack([rng.standard_normal(150), X]), y
    ).support_.tolist() == [False, *[True] * 5]


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (13, {}, "at most 12 continuous covariates.*name 13"),
        (2, {"covariate_model": "smooth"}, "'smooth' takes exactly 1.*'conditional'"),
        (2, {"covariate_bounds": [(0, 1)] * 3}, "one such pair for each"),
        (2, {"censored": [(1, 2), (2, 3)]}, "two different columns"),
        (2, {"censored": [(1, 2), 3]}, "a list of such pairs"),
    ],
)
def test_what_cannot_be_fitted_is_refused(rng, count, options, message):
    model, X, y, _ = analytes(rng, count, 30)
    with pytest.raises(ValueError, match=message):
        model.set_params(**options).fit(X, y)


@pytest.mark.parametrize("kind", ["named", "limit", "bands", "windows"])
def test_an_undeclared_pair_of_bounds_is_noticed(rng, kind):
    a, b = rng.uniform(0, 10, (2, 80))
    windows = a[:, None] + rng.random((80, 2)) * [-1, 1]
    pair = {"limit": below_limit(a, 3, 0), "bands": 2 * (a[:, None] // 2 + [0, 1])}.get(kind, windows)
    X = np.column_stack([pair, b, b])
    X = pd.DataFrame(X, columns=["a_lower", "a_upper", "b_lower", "b_upper"]) if kind == "named" else X
    y, declared = a + b + rng.standard_normal(80), r"censored=\[\((0, 1|'a_lower', 'a_upper')\), "
    with pytest.raises(ValueError, match=f"look like the bounds.*{declared}.*other_columns='exact'"):
        CensoredCovariateRegressor().fit(X, y)
    assert CensoredCovariateRegressor(other_columns="exact").fit(X, y).coef_.size == 3


def test_ordered_measurements_are_not_taken_for_bounds(rng):
    diastolic, children = rng.normal(80, 8, 200), rng.poisson(2, 200)
    X = np.column_stack(
        [diastolic, diastolic + rng.normal(45, 5, 200), rng.binomial(children, 0.5), children]
    )
    z = rng.random((200, 1)).repeat(2, axis=1)
    assert CensoredCovariateRegressor().fit(np.hstack([X, z]), rng.random(200)).converged_


@pytest.mark.filterwarnings("ignore:.*complete")
@pytest.mark.parametrize("seed", range(6))
def test_a_search_does_not_follow_the_noise_of_its_draws_below_a_high_limit(seed, scale_thresholds):
    generator = np.random.default_rng(seed)
    x, shared = generator.standard_normal((2, 300))
    z = np.exp(0.3 * x + 0.4 * shared + 0.7 * generator.standard_normal((2, 300)))
    X = np.column_stack([x, *(below_limit(values, np.quantile(z, 0.7), 0) for values in z)])
    y = 0.3 * x + 0.4 * z.sum(axis=0) + generator.standard_normal(300)
    usual = CensoredCovariateRegressor(censored=[(1, 2), (3, 4)]).fit(X, y)
    scale_thresholds(8)
    fine = clone(usual).fit(X, y)
    assert np.abs((usual.coef_ - fine.coef_) / fine.standard_errors_).max() < 0.1
    assert usual.intercept_ == approx(fine.intercept_, abs=0.1 * fine.intercept_standard_error_)


def under_a_limit(z, limit=0.0):
    return np.column_stack([np.where(z < limit, -np.inf, z), np.maximum(z, limit)])


REPEATS = {
    "the same": lambda z, w: [under_a_limit(z), under_a_limit(z)],
    "other units": lambda z, w: [under_a_limit(z), (3 - 1000 * under_a_limit(z))[:, ::-1].round(2)],
    "another limit": lambda z, w: [under_a_limit(z), under_a_limit(z, -0.5)],
    "bands": lambda z, w: [np.floor(z)[:, None] + [0, 1]] * 2,
    "a sum": lambda z, w: [under_a_limit(z), under_a_limit(w), under_a_limit(z) + under_a_limit(w)],
    "substituted": lambda z, w: [np.where(z < 0, -0.5, z)[:, None], under_a_limit(z)],
}


@pytest.mark.parametrize("kind", REPEATS)
@pytest.mark.parametrize("model", [CensoredCovariateRegressor, CensoredCovariateCox])
def test_a_covariate_that_repeats_others_is_refused(kind, model, rng):
    z, w = rng.normal(size=(2, 300))
    X = np.hstack(REPEATS[kind](z, w))
    pairs = np.arange(X.shape[1] % 2, X.shape[1]).reshape(-1, 2).tolist()
    with pytest.raises(ValueError, match="linear function of other columns.*censored="):
        model(censored=pairs).fit(X, np.exp(z + rng.normal(size=300)))


def test_covariates_that_are_only_much_alike_are_fitted(rng):
    z = rng.normal(size=300)
    X = np.hstack([under_a_limit(z), under_a_limit(z + 0.1 * rng.normal(size=300))])
    model = CensoredCovariateRegressor(censored=[(0, 1), (2, 3)]).fit(X, z + rng.normal(size=300))
    assert abs(model.coef_.sum() - 1) < 0.2
