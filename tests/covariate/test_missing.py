"""Missing two-valued and categorical covariates."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import numerical_hessian
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import expit, log_softmax, logsumexp
from sklearn.exceptions import ConvergenceWarning

import skcensor as sk
from skcensor.intervals import truncated

STAGES = np.array(["I", "II", "III"], object)


def as_bounds(values, is_missing):
    return np.where(is_missing[:, None], [-np.inf, np.inf], values[:, None])


def cohort(n, seed=0):
    """Stage is missing more often for the old, and for a large response."""
    rng = np.random.default_rng(seed)
    age, arm = rng.normal(size=n), rng.integers(2, size=n)
    stage = np.argmax(np.outer(age, [0, 0.7, 1.4]) + rng.gumbel(size=(n, 3)), axis=1)
    y = 0.5 * age + np.array([0, 1, -1])[stage] + arm * (stage == 2) + rng.normal(size=n)
    X = pd.DataFrame({"age": age, "arm": arm, "stage": STAGES[stage]})
    return X, X.assign(stage=X.stage.mask(rng.random(n) < expit(0.5 * (age + y) - 0.5))), y


def of_stage(**options):
    return sk.CensoredCovariateRegressor(censored=None, missing="stage", **options)


def test_half_of_a_binary_covariate_missing_biases_nothing():
    rng, n = np.random.default_rng(2), 4000
    x = rng.normal(size=n)
    z = 1.0 * (rng.uniform(size=n) < expit(1.5 * x - 1.5))
    t = np.floor(4 * rng.exponential(size=n) / np.exp(0.3 * x + 1.2 * z))
    is_missing, y = rng.uniform(size=n) < 0.5, np.c_[t, t + 1]
    fit = sk.CensoredCovariateCox().fit(np.c_[x, as_bounds(z, is_missing)], y)
    assert (fit.converged_, fit.covariate_model_) == (True, "categorical")
    assert (np.abs(fit.coef_ - [0.3, 1.2]) < 2.5 * fit.standard_errors_).all()
    assert_allclose(fit.covariate_distribution_.mean(), z.mean(), atol=0.02)
    for model, columns in [
        (sk.CensoredCovariateCox(), np.where(is_missing[:, None], [0, 1], z[:, None])),
        (sk.CensoredCovariateCox(None, missing=[1]), np.where(is_missing, np.nan, z)),
    ]:
        assert_allclose(model.fit(np.c_[x, columns], y).coef_, fit.coef_, 1e-6)


def test_a_missing_level_in_an_interaction_matches_a_brute_force_fit():
    _, X, y = cohort(500)
    fit = of_stage(formula="age + arm * stage").fit(X, y)
    exact, is_possible = (
        np.c_[np.ones(500), X.age, X.arm],
        X.stage.isna().to_numpy()[:, None] | (X.stage.to_numpy(object)[:, None] == STAGES),
    )
    whitened = (exact[:, 1:] - exact[:, 1:].mean(axis=0)) @ np.linalg.inv(
        np.linalg.cholesky(np.cov(exact[:, 1:].T, ddof=0))
    ).T

    def terms(params):
        means = (exact @ params[:3])[:, None] + np.r_[0, params[3:5]] + np.outer(X.arm, np.r_[0, params[5:7]])
        logits = np.c_[np.zeros(500), np.c_[np.ones(500), whitened] @ params[8:].reshape(3, 2)]
        priors = np.where(is_possible, log_softmax(logits, axis=1), -np.inf)
        return means, priors, stats.norm.logpdf(y[:, None], means, np.exp(params[7]))

    def log_posterior(params):
        penalty = 0.5 * np.sum((params[8:] / [10, 10, 3, 3, 3, 3]) ** 2)
        return logsumexp(sum(terms(params)[1:]), axis=1).sum() - penalty

    best = optimize.minimize(lambda params: -log_posterior(params) / 500, np.zeros(14), tol=1e-8).x
    errors = np.sqrt(np.linalg.inv(-numerical_hessian(log_posterior, best)).diagonal())
    table, (means, priors, densities) = fit.summary(), terms(best)
    assert table.terms == [
        "intercept",
        "age",
        "arm",
        "stage[II]",
        "stage[III]",
        "arm:stage[II]",
        "arm:stage[III]",
    ]
    assert_allclose([table.columns["coef"], table.columns["std_error"]], [best[:7], errors[:7]], atol=1e-4)
    assert_allclose(fit.log_likelihood_, logsumexp(priors + densities, axis=1).sum(), atol=1e-2)
    fit, shares = pickle.loads(pickle.dumps(fit)), np.exp(log_softmax(priors, axis=1))
    assert_allclose(fit.predict(X), (shares * means).sum(axis=1), atol=1e-3)
    assert_allclose(fit.pointwise_log_likelihood(X, y), logsumexp(densities, axis=1, b=shares), atol=1e-3)
    assert_allclose(
        fit.impute_covariate(X, y)[:, :2], np.exp(log_softmax(priors + densities, axis=1))[:, 1:], atol=1e-3
    )
    medians = fit.predict_quantiles(X[:20], 0.5)
    assert_allclose(
        (shares[:20] * stats.norm.cdf(medians, means[:20], np.exp(best[7]))).sum(axis=1), 0.5, atol=1e-3
    )


def test_blank_text_and_missing_numbers_in_a_formula_are_missing_levels():
    _, X, y = cohort(200)
    expected, numbers = of_stage().fit(X, y).coef_, X.stage.map({"I": 1, "II": 2, "III": 3})
    assert_allclose(of_stage().fit(X.fillna({"stage": " "}), y).coef_, expected)
    assert_allclose(of_stage(formula="age + arm + C(stage)").fit(X.assign(stage=numbers), y).coef_, expected)


def test_without_missing_values_the_fit_is_the_plain_one():
    X, _, y = cohort(200)
    fit, plain = of_stage().fit(X, y), sk.ParametricAFT("normal").fit(X, y)
    assert_allclose([fit.coef_, fit.standard_errors_], [plain.coef_, plain.standard_errors_], 1e-6)


def test_dummies_that_are_missing_together_act_as_their_factor():
    _, X, y = cohort(1000)
    pairs = [
        as_bounds(1.0 * (X.stage == level).to_numpy(), X.stage.isna().to_numpy()) for level in STAGES[1:]
    ]
    fit = sk.CensoredCovariateRegressor(censored=[(2, 3), (4, 5)]).fit(
        np.hstack([X[["age", "arm"]], *pairs]), y
    )
    other = of_stage().fit(X, y)
    assert_allclose((fit.coef_ - other.coef_) / other.standard_errors_, 0, atol=0.02)


@pytest.mark.parametrize("n_continuous", [1, 2])
def test_factors_go_with_censored_and_missing_continuous_covariates(n_continuous):
    rng, n = np.random.default_rng(3), 2000
    x = rng.normal(size=n)
    smoker = 1.0 * (rng.random(n) < expit(1.5 * x - 1))
    marker, weight = smoker + 0.5 * x + rng.normal(size=(2, n))
    y = 0.3 * x + 1.2 * smoker + 0.5 * marker - 0.4 * weight + rng.normal(size=n)
    X = pd.DataFrame(
        {"x": x, "smoker": np.where(rng.random(n) < expit(y - 1), np.nan, smoker), "weight": weight}
    )
    X = X.assign(low=np.where(marker < 0, -np.inf, marker), high=np.maximum(marker, 0))
    if n_continuous == 2:
        X["weight"] = X.weight.mask(rng.random(n) < 0.3)
    fit = sk.CensoredCovariateRegressor(missing=["smoker", "weight"][:n_continuous]).fit(X, y)
    table = fit.summary().to_frame().loc[["x", "smoker", "[low, high]", "weight"]]
    assert (np.abs(table.coef - [0.3, 1.2, 0.5, -0.4]) < 3 * table.std_error).all()
    assert_allclose(fit.predict(X[5:6]), fit.predict(X[:50])[5:6])
    assert abs(fit.residuals(X, y).mean()) < 0.01


def test_delayed_entry_selects_the_levels_too():
    rng, n = np.random.default_rng(4), 8000
    x = rng.normal(size=n)
    z = 1.0 * (rng.random(n) < expit(x))
    t, entry = rng.exponential(np.exp(-0.3 * x - 1.2 * z)), rng.uniform(0, 1, n) ** 2
    X, seen = np.c_[x, as_bounds(z, rng.random(n) < 0.5)], t > entry
    fit = sk.CensoredCovariateCox().fit(X[seen], truncated(t[seen], entry=entry[seen]))
    assert (np.abs(fit.coef_ - [0.3, 1.2]) < 3 * fit.standard_errors_).all()
    curves = fit.predict_survival_function([[0, 0, 0], [0, 1, 1], [0, -np.inf, np.inf]], 0.5)[:, 0]
    assert_allclose(curves[2], curves[:2].mean(), atol=0.015)


def test_weights_clusters_and_resamples():
    _, X, y = cohort(200)
    rows = np.arange(200).repeat(weights := np.arange(200) % 3)
    fit, weighted = of_stage().fit(X.iloc[rows], y[rows]), of_stage().fit(X, y, weights)
    assert_allclose([weighted.coef_, weighted.standard_errors_], [fit.coef_, fit.standard_errors_], 1e-5)
    twice, once = np.arange(200).repeat(2), of_stage().fit(X, y)
    clustered = of_stage().fit(X.iloc[twice], y[twice], groups=twice)
    boot = sk.Bootstrap(of_stage(), 60, random_state=0).fit(X, y)
    assert_allclose([clustered.standard_errors_, boot.standard_errors_], [once.standard_errors_] * 2, 0.3)


def test_a_contrast_needs_the_columns_that_modify_it():
    _, X, y = cohort(300)
    fit = of_stage(formula="age + arm * stage").fit(X, y)
    table = sk.linear_contrast(
        fit, X.dropna().drop_duplicates("stage").sort_values("stage"), {"arm": 1}, {"arm": 0}
    )
    assert_allclose(table.columns["coef"], fit.coef_[1] + np.r_[0, fit.coef_[-2:]])
    assert_allclose(sk.linear_contrast(fit, X, {"age": 1}, {"age": 0}).columns["coef"], fit.coef_[0])
    with pytest.raises(ValueError, match="known amount"):
        sk.linear_contrast(fit, X, {"arm": 1}, {"arm": 0})


def test_what_cannot_be_modelled_is_refused_with_the_routes():
    whole, X, y = cohort(100)
    lacking_age = whole.assign(age=whole.age.mask(y > 1))
    for model, table, message in [
        (sk.ParametricAFT("normal"), X, r"NaN.*\(stage\) in rows.*missing=.*IterativeImputer.*stats.pool"),
        (of_stage(), lacking_age, r"NaN.*\(age\) in rows.*missing="),
        (of_stage(formula="age"), X, "which the formula does not"),
        (of_stage(formula="age * arm").set_params(missing="age"), lacking_age, "stats.pool"),
        (of_stage(formula="I(age > 0)").set_params(missing="age"), lacking_age, "make that column yourself"),
        (
            sk.CensoredCovariateRegressor(missing="stage"),
            X[["stage", "arm", "age"]],
            "by default the last two",
        ),
        (of_stage(), X.assign(stage=X.stage.where(X.stage == "I")), "fewer than two values"),
        (sk.CensoredCovariateRegressor(missing="stage"), X, "censored=None"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(table, y)
    with pytest.raises(ValueError, match="did not see in row 0"):
        of_stage().fit(X, y).predict(X[:1].assign(stage="IV"))
    many = np.where(np.arange(100)[:, None] < 50, np.nan, np.random.default_rng(0).integers(8, size=(100, 6)))
    with pytest.raises(ValueError, match="too many to sum over"):
        sk.CensoredCovariateRegressor(censored=None, missing=list(range(6))).fit(many, y)


def test_a_level_that_separates_the_known_rows_is_named():
    rng = np.random.default_rng(0)
    z = 1.0 * (np.arange(60) % 4 == 0)
    t = np.floor(3 * rng.exponential(size=60)) * (1 - z)
    X = np.c_[rng.normal(size=60), np.where(np.arange(60) % 3, z, np.nan)]
    with pytest.warns(ConvergenceWarning, match="'x1', which separate"):
        table = sk.CensoredCovariateCox(None, missing=[1]).fit(X, np.c_[t, t + 1]).summary().columns
    assert 0 < table["lower"][1] < table["upper"][1] == np.inf
