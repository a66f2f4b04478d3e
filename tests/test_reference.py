"""Agreement with other implementations on real data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from references import answers, read_table, read_X_y

import skcensor as sk
from skcensor.stats import logrank_test

both_data_sets = pytest.mark.parametrize("name", ["cosmesis", "diabetes"])
SPLINES = {"probit": sk.SplineProbit, "logit": sk.SplineProportionalOdds, "cloglog": sk.SplineCox}


def assert_same_fit(model, expected):
    assert model.log_likelihood_ == approx(expected["loglik"], abs=1e-5)
    assert model.coef_[0] == approx(expected["coef"], abs=1e-5)
    assert model.standard_errors_[0] == approx(expected["se"], rel=1e-4)


@both_data_sets
@pytest.mark.parametrize("distribution", ["weibull", "lognormal", "loglogistic"])
def test_parametric(name, distribution):
    expected = answers("basic")["parametric_aft"][name][distribution]
    model = sk.ParametricAFT(distribution).fit(*read_X_y(name))
    assert_same_fit(model, expected)
    assert (model.intercept_, model.scale_) == approx((expected["intercept"], expected["scale"]), abs=1e-5)


@both_data_sets
@pytest.mark.parametrize("case", range(7))
def test_spline(name, case):
    expected = answers("basic")["spline"][name][case]
    options = {key: expected[key] for key in ("knots", "degree", "time_scale")}
    X, y = read_X_y(name)
    model = SPLINES[expected["link"]](**options).fit(X, y)
    assert_same_fit(model, expected)
    assert model.pointwise_log_likelihood(X, y).sum() == approx(expected["loglik"], abs=1e-5)


def test_bernstein():
    expected, data = answers("basic")["bernstein_aft"]["cosmesis"], read_X_y("cosmesis")
    paper = {"base": "uniform", "tau": 100, "baseline": [1]}
    model = sk.BernsteinAFT(**paper).fit(*data)
    assert model.degree_ == 6
    assert_same_fit(model, {**expected, "se": expected["se_joint"]})
    assert_allclose(model.weights_, expected["weights"], atol=1e-5)
    assert_allclose(model.degree_path_["log_likelihood"][:13], expected["loglik_degrees_1_to_13"], atol=1e-5)
    cold = [sk.BernsteinAFT(degree, **paper).fit(*data).log_likelihood_ for degree in range(1, 14)]
    assert_allclose(cold, expected["loglik_degrees_1_to_13"], atol=1e-5)
    fixed = sk.BernsteinAFT(6, variance="fixed", **paper).fit(*data)
    assert fixed.standard_errors_[0] == approx(expected["se_weights_fixed"], rel=1e-4)


@pytest.mark.parametrize(
    "case",
    [
        "actg359_gamma",
        "actg359_gaussian",
        "actg359_gaussian_discrete",
        "actg359_gaussian_discrete_interval_y",
        "carotenoids_logit",
    ],
)
def test_censored_covariate(case):
    expected = answers("basic")["censored_covariate"][case]
    table = read_table(case.partition("_")[0])
    if case == "carotenoids_logit":
        model, X, y = sk.CensoredCovariateClassifier(), table.drop(columns="diabetes"), table["diabetes"]
    else:
        model = sk.CensoredCovariateRegressor("gamma" if "gamma" in case else "gaussian")
        X, y = table[["age", "lower", "upper"]], table["rna" if "gamma" in case else "log10_rna"]
    if "discrete" in case:
        model.set_params(covariate_model="discrete", support=range(1, 91))
    if "interval_y" in case:
        y = np.floor(2 * y.to_numpy())[:, None] / 2 + [0, 0.5]
    for variance, key in [("joint", "se_profile"), ("fixed", "se_weights_fixed")]:
        model.set_params(closed=expected["closed"], variance=variance).fit(X, y)
        assert_allclose([model.intercept_standard_error_, *model.standard_errors_], expected[key], rtol=0.015)
    assert model.log_likelihood_ == approx(expected["loglik"], abs=1e-5)
    assert model.n_components_ == expected["n_cells"]
    assert model.dispersion_ == approx(expected.get("dispersion", 1.0), rel=1e-4)
    errors = np.subtract([model.intercept_, *model.coef_], [expected["intercept"], *expected["coef"]])
    assert_allclose(errors / expected["se_profile"], 0, atol=1e-3)


@both_data_sets
@pytest.mark.parametrize("closed", ["right", "both"])
def test_turnbull(name, closed):
    expected = answers("basic")["turnbull"][name][closed]
    model = sk.TurnbullEstimator(closed).fit(read_X_y(name)[1])
    assert model.log_likelihood_ == approx(expected["loglik"], abs=1e-7)
    assert_allclose(model.intervals_.T, [expected["lower"], expected["upper"]])
    assert_allclose(model.masses_, expected["mass"], atol=1e-7)


@both_data_sets
@pytest.mark.parametrize("scores", ["sun", "finkelstein", "wilcoxon"])
def test_logrank(name, scores):
    expected, (X, y) = answers("basic")["two_sample"][name][scores], read_X_y(name)
    assert tuple(logrank_test(y, X[:, 0], scores, variance="permutation")) == approx(
        (expected["abs_z"] ** 2, expected["p"]), rel=1e-6
    )


def test_bivariate():
    expected = answers("basic")["bivariate"]["actg181"]
    model = sk.BivariateTurnbull("both").fit(read_table("actg181"))
    assert model.log_likelihood_ == approx(expected["loglik"], abs=1e-6)
    assert_allclose(model.rectangles_, expected["rectangles"])


@pytest.mark.parametrize("criterion", ["full", "simple"])
def test_least_squares(criterion):
    expected = answers("basic")["least_squares"]["two_inspections"][criterion]
    table = read_table("two_inspections")
    model = sk.IsotonicLeastSquares(criterion).fit(table[["u", "v"]], table["status"])
    assert model.criterion_ == approx(expected["criterion"], abs=1e-6)
    assert_allclose(model.distribution_.cdf(expected["times"]), expected["cdf"], atol=1e-6)


@pytest.mark.slow
def test_bootstrap_matches_analytic_errors_with_a_censored_covariate():
    table = read_table("actg359")
    X, y = table[["age", "lower", "upper"]].to_numpy(), table["log10_rna"].to_numpy()
    boot = sk.Bootstrap(sk.CensoredCovariateRegressor(variance="fixed"), 2000, random_state=0).fit(X, y)
    assert_allclose(
        boot.standard_errors_, sk.CensoredCovariateRegressor().fit(X, y).standard_errors_, rtol=0.15
    )


@pytest.mark.parametrize(
    "name",
    [
        "one_gaussian",
        "one_logistic",
        "one_gaussian_flexible",
        "two_gaussian",
        "actg359_gaussian",
        "carotenoids_logistic",
        "carotenoids_logistic_log",
    ],
)
def test_covariates_that_depend_on_the_others(name):
    expected = answers("covariate")[name]
    table = read_table(expected["file"]).astype(float)
    pairs = list(zip(expected["lower"], expected["upper"], strict=True))
    if expected["log_bounds"]:
        with np.errstate(divide="ignore"):
            table[list(pairs[0])] = np.log(table[list(pairs[0])])
    model = sk.CensoredCovariateRegressor(
        "binomial" if expected["fit"] == "logistic" else "gaussian",
        censored=pairs,
        covariate_model="conditional" if expected["fit"] == "flexible" else "normal",
    ).fit(table[[*expected["x"], *np.ravel(pairs).tolist()]], table[expected["y"]])
    columns, errors, is_drawn = model.summary().columns, expected["standard_errors"], len(pairs) > 1
    assert model.log_likelihood_ == approx(expected["log_likelihood"], abs=0.2 if is_drawn else 1e-4)
    assert_allclose((columns["coef"] - expected["coef"]) / errors, 0, atol=0.1 if is_drawn else 1e-3)
    assert_allclose(columns["std_error"], errors, rtol=0.02)
