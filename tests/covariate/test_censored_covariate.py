import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from covariate_helpers import (
    GLMS,
    LINKS,
    RESPONSES,
    censor_response,
    parameters,
    regressor,
    response_likelihood,
    simulate,
)
from helpers import CLOSURES, contains, mixed_data, numerical_hessian
from numpy.testing import assert_allclose
from pytest import approx
from scipy import integrate, special, stats
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

from skcensor import CensoredCovariateClassifier, CensoredCovariateRegressor, ParametricAFT
from skcensor.datasets import make_censored_covariate_data, make_censored_response_and_covariate_data

every_model = pytest.mark.parametrize("covariate_model", ["npmle", "smooth", "discrete"])


def joint_log_likelihood(model, params, X, y):
    """Integrate over unit cells, within which the fitted density is smooth, with a dense Gauss rule."""
    fitted, (x, lower, upper) = model.covariate_distribution_, X.T[:, :, None]
    nodes, weights = special.roots_sh_legendre(12)
    if model.covariate_model == "smooth":
        edges = np.union1d(fitted.knots, X[:, 1:])
        points = (edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel()
        masses = (np.diff(edges)[:, None] * weights).ravel() * fitted.pdf(points)
    else:
        points = (fitted.intervals[:, :1] + np.diff(fitted.intervals) * nodes).ravel()
        masses = np.outer(fitted.masses, weights).ravel()
    y = np.broadcast_to(y.T, (2, len(X)))[:, :, None]
    inside = contains(X[:, 1:], points, model.closed_) * masses
    likelihoods = (response_likelihood(model, params, x, points, y) * inside).sum(axis=1)
    if model.covariate_model == "smooth":
        at_point = response_likelihood(model, params, x, lower, y) * fitted.pdf(lower)
        likelihoods = np.where(lower == upper, at_point, likelihoods[:, None])
    return np.log(likelihoods).sum()


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.DomainWarning")
@pytest.mark.parametrize(("family", "link"), [(family, link) for family in GLMS for link in GLMS[family][1]])
def test_exact_covariates_give_the_ordinary_glm(family, link):
    X, y, z = simulate(family)
    X[:, 1:] = z[:, None]
    response = np.column_stack([y, 5 - y]) if family == "binomial" else y
    glm = sm.GLM(response, sm.add_constant(X[:, :2]), GLMS[family][0](LINKS[link](), check_link=False)).fit(
        tol=1e-13
    )
    model = regressor(family, link).fit(X, y)
    assert_allclose((parameters(model)[:3] - glm.params) / glm.bse, 0, atol=1e-4)
    assert_allclose(model.predict(X), glm.fittedvalues * model.n_trials, rtol=1e-5)
    assert_allclose(model.residuals(X, y), y - model.predict(X), atol=1e-8)
    hessian = glm.model.hessian(glm.params, scale=model.dispersion_, observed=True)
    assert_allclose(model.standard_errors_, np.sqrt(np.linalg.inv(-hessian).diagonal()[1:]), rtol=1e-3)


@pytest.mark.parametrize(("family", "name"), [("gaussian", "normal"), ("weibull",) * 2, ("lognormal",) * 2])
@pytest.mark.parametrize("alpha", [0, 0.2])
def test_an_exact_covariate_and_interval_response_give_the_parametric_model(family, name, alpha):
    X, y = mixed_data()
    model, aft = (
        CensoredCovariateRegressor(family, alpha=alpha).fit(X[:, [0, 1, 1]], y),
        ParametricAFT(name, alpha=alpha).fit(X, y),
    )
    assert_allclose(
        [model.intercept_, *model.coef_, model.dispersion_],
        [aft.intercept_, *aft.coef_, aft.scale_**2],
        rtol=1e-5,
    )
    assert_allclose(model.standard_errors_, aft.standard_errors_, rtol=1e-4)
    assert model.score(X[:, [0, 1, 1]], y) == approx(aft.score(X, y))


@every_model
@pytest.mark.parametrize(
    ("family", "interval_y"),
    [(family, flag) for family in RESPONSES for flag in (0, 1) if family != "binomial" or not flag],
)
def test_fit_is_a_maximum_of_an_independent_likelihood(family, interval_y, covariate_model):
    X, y, _ = simulate(family, 60)
    y = censor_response(y) if interval_y else y
    model = regressor(family, covariate_model=covariate_model, n_knots=2, variance="fixed").fit(X, y)
    params = parameters(model)

    def log_likelihood(params):
        return joint_log_likelihood(model, params, X, y)

    assert model.log_likelihood_ == approx(log_likelihood(params), abs=1e-5)
    covariance = np.linalg.inv(-numerical_hessian(log_likelihood, params))
    errors = [
        model.intercept_standard_error_,
        *model.standard_errors_,
        model.dispersion_standard_error_ / model.dispersion_,
    ]
    assert_allclose(errors[: params.size], np.sqrt(covariance.diagonal()), rtol=2e-3)
    slopes = [
        (log_likelihood(params + step) - log_likelihood(params - step)) / 2e-5
        for step in 1e-5 * np.eye(params.size)
    ]
    assert slopes @ covariance @ slopes < 1e-7


@pytest.mark.parametrize("closed", CLOSURES)
def test_discrete_masses_are_optimal_under_every_closure(closed):
    X, y, _ = simulate("gaussian")
    model = regressor("gaussian", covariate_model="discrete", closed=closed).fit(X, y)
    points, fitted = np.arange(-2.0, 11), model.covariate_distribution_
    matrix = response_likelihood(model, parameters(model), X[:, :1], points, [y[:, None]] * 2)
    matrix *= contains(X[:, 1:], points, closed)
    likelihoods = matrix @ (fitted.cdf(points) - fitted.cdf(points - 0.5))
    assert model.log_likelihood_ == approx(np.log(likelihoods).sum())
    assert (matrix / likelihoods[:, None]).mean(axis=0).max() < 1 + 1e-6


@pytest.mark.parametrize("covariate_model", ["npmle", "smooth"])
@pytest.mark.parametrize("noise", [0.05, 1e-4])
@pytest.mark.parametrize("half_width", [0, 1])
def test_cells_many_noise_deviations_wide(rng, covariate_model, noise, half_width):
    z = rng.uniform(0, 100, 120)
    X, y = np.column_stack([z, z]), 2 * z + noise * rng.standard_normal(120)
    X[40:] = 50 * (z[40:, None] // 50 + [0, 1])
    y = y[:, None] + half_width * np.array([-1, 1]) * (np.arange(120)[:, None] >= 40)
    model = CensoredCovariateRegressor(covariate_model=covariate_model, n_knots=0).fit(X, y)
    fitted, sigma = model.covariate_distribution_, np.sqrt(model.dispersion_)

    total = 0.0
    for (low, high), (least, most) in zip(X, y, strict=True):

        def likelihood(z, least=least, most=most):
            law = stats.norm(model.intercept_ + model.coef_[0] * z, sigma)
            return law.pdf(least) if least == most else law.cdf(most) - law.cdf(least)

        cliffs = (np.array([[least], [most]]) + sigma * np.arange(-9, 10) - model.intercept_) / model.coef_[0]
        breaks = fitted.knots if covariate_model == "smooth" else fitted.intervals
        edges = np.unique(np.clip(np.append(cliffs, breaks), low, high))
        nodes, weights = special.roots_sh_legendre(10)
        points = edges[:-1, None] + np.diff(edges)[:, None] * nodes
        if covariate_model == "smooth":
            spread = (likelihood(points) * fitted.pdf(points)) @ weights @ np.diff(edges)
            total += np.log(likelihood(low) * fitted.pdf(low) if low == high else spread)
        else:
            is_atom = np.diff(fitted.intervals)[:, 0] == 0
            atoms, masses = fitted.intervals[is_atom, 0], fitted.masses[is_atom]
            at_atoms = contains(np.array([[low, high]]), atoms, "right")[0] * likelihood(atoms) @ masses
            between = np.diff(fitted.cdf(edges) - (atoms <= edges[:, None]) @ masses)
            total += np.log(at_atoms + likelihood(points) @ weights @ between)
    assert model.log_likelihood_ == approx(total, abs=2e-5)
    assert sigma == approx(noise, rel=0.4)


def test_joint_errors_are_the_curvature_of_the_whole_likelihood():
    X, y, _ = simulate("gamma")
    model = regressor("gamma", covariate_model="smooth", n_knots=1).fit(X, y)
    fitted, params = model.covariate_distribution_, parameters(model)
    free = fitted.weights > 0

    def log_likelihood(point):
        fitted.weights[free] = np.append(point[4:], 1 - point[4:].sum())
        return joint_log_likelihood(model, point[:4], X, y)

    covariance = np.linalg.inv(
        -numerical_hessian(log_likelihood, np.append(params, fitted.weights[free][:-1]))
    )
    assert_allclose(model.covariance_, covariance[1:3, 1:3], rtol=2e-3)


@pytest.mark.parametrize("family", [name for name in RESPONSES if name != "binomial"])
def test_predictions_and_posteriors_match_numerical_integration(family):
    X, y, _ = simulate(family)
    model = regressor(family, covariate_model="smooth", n_knots=1).fit(X, y)
    params, fitted, row, bounds = parameters(model), model.covariate_distribution_, [[0.5, 1, 7]], [4.0, 7.0]
    z = np.linspace(1, 7, 2001)
    law = RESPONSES[family](
        LINKS[model._link_name()]().inverse(params[:3] @ [z**0, 0.5 * z**0, z]), model.dispersion_
    )
    prior = fitted.pdf(z) / (fitted.cdf(7) - fitted.cdf(1))
    chance = law.cdf(7) - law.cdf(4)
    if family == "poisson":
        partial_mean = sum(k * law.pmf(k) for k in (5, 6, 7))
    else:
        partial_mean = integrate.quad_vec(lambda t: t * law.pdf(t), 4, 7)[0]

    def expect(values):
        return integrate.simpson(values * prior, x=z)

    assert model.predict(row)[0] == approx(expect(law.mean()))
    assert model.impute_covariate(row)[0] == approx(expect(z))
    assert model.score(row, [bounds]) == approx(np.log(expect(chance)))
    assert model.impute_covariate(row, [bounds])[0] == approx(expect(z * chance) / expect(chance))
    residual = expect(partial_mean - chance * law.mean()) / expect(chance)
    assert model.residuals(row, [bounds])[0] == approx(residual, abs=1e-5)


@every_model
def test_new_rows_without_mass(covariate_model):
    X, y, _ = simulate("gamma")
    model = regressor("gamma", covariate_model=covariate_model).fit(X, y)
    rows = np.array([[0, 2.5, 2.5], [0, 40, 40], [0, 40, 50], [0, -30, -20], [0, 9.99, 60], [0, 3.2, 3.3]])
    assert np.isfinite(model.pointwise_log_likelihood(rows, [5, 1e-9, 1e5, 5, 5, 5])).all()
    assert_allclose(model.impute_covariate(rows)[:4], [2.5, 40, 45, -25])
    slope = model.coef_[-1]
    expected = [np.exp(40 * slope), (np.exp(50 * slope) - np.exp(40 * slope)) / (10 * slope)]
    assert_allclose(model.predict(rows)[1:3], np.exp(model.intercept_) * np.array(expected))


@every_model
def test_weights_units_and_column_order_change_nothing(rng, covariate_model):
    X, y, _ = simulate("gaussian")
    counts = rng.integers(0, 3, len(X))
    model = regressor("gaussian", covariate_model=covariate_model)
    repeated = clone(model).fit(X.repeat(counts, axis=0), y.repeat(counts))
    frame = pd.DataFrame({"high": X[:, 2] + 1e6, "x": X[:, 0] * 1e-6, "low": X[:, 1] + 1e6})
    model.set_params(censored=("low", "high")).fit(frame, y * 1e6, sample_weight=counts)
    assert_allclose(model.coef_ / [1e12, 1e6], repeated.coef_, rtol=1e-5)
    assert_allclose(model.standard_errors_ / [1e12, 1e6], repeated.standard_errors_, rtol=1e-3)
    assert_allclose(model.predict(frame) / 1e6, repeated.predict(X), rtol=1e-5)
    assert model.summary().terms == ["intercept", "x", "[low, high]"]


def test_many_exact_values_use_the_iterative_solver(rng, scale_thresholds):
    z = rng.lognormal(size=900)
    X, y = np.where(z[:, None] < 0.6, [0, 0.6], z[:, None]), z + 0.3 * rng.standard_normal(900)
    X[::9] = np.floor(z[::9, None]) + [0, 1]
    iterative = regressor("gaussian").fit(X, y)
    scale_thresholds()
    dense = regressor("gaussian").fit(X, y)
    assert dense.covariate_distribution_.masses.size > 500
    assert iterative.log_likelihood_ == approx(dense.log_likelihood_, abs=1e-6)
    assert_allclose(iterative.standard_errors_, dense.standard_errors_, rtol=1e-3)


def test_simulated_truths_are_recovered():
    X, y = make_censored_response_and_covariate_data(3000, informative=False, random_state=0)
    model = CensoredCovariateRegressor(covariate_model="discrete", closed="both").fit(X, y)
    assert abs(model.coef_[0] - 2) < 3 * model.standard_errors_[0]
    assert abs(model.dispersion_ - 1) < 3 * model.dispersion_standard_error_
    X, y = make_censored_covariate_data(600, covariate="bimodal", random_state=0)
    search = GridSearchCV(regressor("gamma", covariate_model="smooth"), {"n_knots": [0, 9]}).fit(X, y)
    assert search.best_params_ == {"n_knots": 9}
    fitted = search.best_estimator_.covariate_distribution_
    assert fitted.mean() == approx(0.3 * 49, abs=1)
    assert fitted.cdf(fitted.ppf(0.3)) == approx(0.3)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog", "cauchit"])
def test_classifier(link):
    X, y = make_censored_covariate_data(150, family="binomial", coef=0.1, random_state=0)
    labels = np.where(y == 1, "sick", "healthy")
    model, binomial = (
        CensoredCovariateClassifier(link).fit(X, labels),
        CensoredCovariateRegressor("binomial", link).fit(X, y),
    )
    probabilities = model.predict_proba(X)
    assert_allclose(probabilities, np.column_stack([1 - binomial.predict(X), binomial.predict(X)]), atol=1e-7)
    assert_allclose(special.expit(model.decision_function(X)), probabilities[:, 1])
    assert model.score(X, labels) == np.mean((probabilities[:, 1] > 0.5) == y)
    assert_allclose(
        np.exp(model.pointwise_log_likelihood(X, labels)), probabilities[np.arange(150), y.astype(int)]
    )
    assert np.isfinite(model.decision_function([[1e4, 1e4], [-1e4, -9e3]])).all()
    with pytest.raises(ValueError, match="label not seen in fit in row 0"):
        model.residuals(X[:1], ["dead"])


def test_separated_classes_are_named_and_ridge_mends_them():
    X, _ = make_censored_covariate_data(random_state=0)
    y = np.arange(100) % 2
    X = pd.DataFrame({"tell": y * (np.arange(100) < 30), "low": X[:, 0], "high": X[:, 1]})
    with pytest.warns(ConvergenceWarning, match="of 'tell', which separate"):
        CensoredCovariateClassifier().fit(X, y)
    assert CensoredCovariateClassifier(alpha=0.01).fit(X, y).converged_


def test_trials_may_vary_by_row(rng):
    X, _, z = simulate("binomial")
    X[:, 1:], trials = z[:, None], rng.integers(1, 9, len(X))
    y = rng.binomial(trials, special.expit(0.2 * z - 1))
    model = CensoredCovariateRegressor("binomial").fit(X, y, n_trials=trials)
    glm = sm.GLM(np.column_stack([y, trials - y]), sm.add_constant(X[:, :2]), sm.families.Binomial()).fit()
    assert model.score(X, y, n_trials=trials) * len(y) == approx(glm.llf)


@every_model
def test_open_ends_need_covariate_bounds(covariate_model):
    X, y, _ = simulate("gaussian")
    closed = X.copy()
    X[3, 2], X[5, 1], closed[3, 2], closed[5, 1] = np.inf, np.nan, 12, -4
    model = regressor("gaussian", covariate_model=covariate_model, closed="both")
    with pytest.raises(ValueError, match=r"open end in rows 3 .*covariate_bounds"):
        model.fit(X, y)
    assert_allclose(
        clone(model).fit(closed, y).coef_, model.set_params(covariate_bounds=(-4, 12)).fit(X, y).coef_
    )


@pytest.mark.parametrize(
    ("options", "value", "message"),
    [
        ({"family": "gamma"}, 0, "zero or negative in row 4.*family='gamma'"),
        ({"family": "poisson"}, -1, "outside the range of family='poisson' in row 4"),
        ({"family": "poisson"}, 0.5, "outside the range of family='poisson' in row 4"),
        ({"family": "binomial", "n_trials": 20}, 21, "outside the range of family='binomial' in row 4"),
        ({"covariate_model": "discrete", "support": [0, 1]}, 1, "holds no support point in rows"),
        ({"covariate_model": "smooth", "knots": [0, 1]}, 1, "knots must increase and span"),
        ({"family": "weibull", "link": "identity"}, 1, "link must be one of 'auto', 'log'"),
        ({"censored": ("a", "b")}, 1, "X has no column names"),
        ({"censored": (1, -2)}, 1, "two different columns"),
        ({"n_trials": 3}, 1, "n_trials belongs to family='binomial'"),
    ],
)
def test_bad_input_is_named(options, value, message):
    X, y, _ = simulate("poisson")
    y += 1
    y[4] = value
    with pytest.raises(ValueError, match=message):
        CensoredCovariateRegressor(**options).fit(X, y)


def test_a_mean_driven_out_of_range_is_an_error(rng):
    X, y, _ = simulate("gamma")
    with pytest.raises(
        ValueError, match="link='inverse' drives the mean out of .* in row 1\\. Use link='log'"
    ):
        regressor("gamma", "inverse").fit(X, y).predict([[0, 1, 2], [0, 1, 500]])
    z = rng.uniform(0, 10, 200)
    with pytest.raises(ValueError, match="link='identity' drives the mean out of"):
        regressor("poisson", "identity").fit(
            np.floor(z)[:, None] + [0, 1], rng.poisson(np.maximum(z - 5, 0) * 3)
        )


def test_too_large_for_npmle():
    with pytest.raises(ValueError, match="too large.*covariate_model='conditional'"):
        regressor("gamma").fit(*make_censored_covariate_data(50_000, random_state=0))


def capped_covariate(seed):
    rng = np.random.default_rng(seed)
    z = rng.gamma(4, 2, 100)
    return np.where(z[:, None] > 12, [12, np.inf], np.floor(z)[:, None] + [0, 1]), 1 + 0.5 * z + rng.normal(
        size=100
    )


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("covariate_model", ["npmle", "smooth"])
def test_generous_bounds_never_flatten_the_slope_in_silence(covariate_model, seed):
    model = CensoredCovariateRegressor(covariate_model=covariate_model, covariate_bounds=(0, 999))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(*capped_covariate(seed))
    assert (model.coef_[0] < 0.25) == any("flattened it" in str(w.message) for w in caught)


def test_suspect_settings_are_flagged():
    X, y = capped_covariate(1)
    with pytest.warns(UserWarning, match="outside covariate_bounds.*scaler"):
        CensoredCovariateRegressor(covariate_bounds=(5, 20)).fit(X, y)


def test_scores_stay_finite_absurdly_far_from_a_sharp_fit(rng):
    z = rng.random(50)
    model = CensoredCovariateRegressor("weibull").fit(
        np.column_stack([z, z]), np.exp(z) * rng.weibull(3000, 50)
    )
    rows = rng.random((200, 1)) + [0, 2e-6]
    assert np.isfinite(model.pointwise_log_likelihood(rows, np.exp(rows[:, 0] + 0.03))).all()
