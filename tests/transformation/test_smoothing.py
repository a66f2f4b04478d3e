"""The penalised spline, and the warning for free knots that run away."""

import warnings

import numpy as np
import pytest
from helpers import mixed_data
from numpy.testing import assert_allclose
from pytest import approx
from scipy import optimize, stats
from scipy.interpolate import BSpline
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, RepeatedKFold, cross_val_score

import skcensor as sk
from skcensor.datasets import load_breast_cosmesis, load_diabetes_nephropathy, load_mice, make_aft_data

every_link = pytest.mark.parametrize(
    ("spline", "family"),
    [(sk.SplineCox, "weibull"), (sk.SplineProbit, "lognormal"), (sk.SplineProportionalOdds, "loglogistic")],
)


def current_status(n, rng, family="weibull"):
    law = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "loglogistic": stats.logistic}[family]
    X, visits = np.column_stack([rng.normal(size=n), rng.random(n) < 0.5]), rng.uniform(0.5, 10, (n, 1))
    times = np.exp(1.6 + 0.6 * (law.rvs(size=n, random_state=rng) - X @ [0.7, 0.5]))
    return X, visits * np.where(times[:, None] <= visits, [0, 1], [1, np.inf])


def bimodal(n, seed):
    X, y = make_aft_data(n, errors="bimodal", random_state=seed)
    return X, y * np.exp(-X @ [0.5, -0.5])[:, None]


def dense_probit(model, X, y):
    """The summed log-likelihood and the roughness as functions of (coef, level, increments), from SciPy."""
    knots = np.pad(np.log(model.knots_), 2, mode="edge")
    ends, line = np.log(np.clip(y, *model.knots_[[0, -1]])), np.diff(knots[1:-2] + knots[2:-1])

    def log_likelihood(params):
        h = BSpline(knots, np.cumsum(params[2:]), 2)(ends) + (X @ params[:2])[:, None]
        return np.log(
            np.diff(np.where(y == 0, 0, np.where(np.isinf(y), 1, stats.norm.cdf(h)))) + 1e-300
        ).sum()

    return (
        log_likelihood,
        lambda params: (np.diff(params[3:] * line.sum() / line) ** 2).sum(),
        line / line.sum(),
    )


def numerical_information(function, point):
    return -optimize.approx_fprime(point, lambda x: optimize.approx_fprime(x, function, 1e-5), 1e-5)


@pytest.mark.filterwarnings("ignore:invalid value encountered in log:RuntimeWarning")
@pytest.mark.parametrize("n_knots", ["auto", 4])
def test_the_fit_and_its_errors_match_a_dense_penalised_fit(n_knots):
    X, y = make_aft_data(200, random_state=0)
    model = sk.SplineProbit(n_knots, smoothing=2.0).fit(X, y)
    log_likelihood, roughness, line = dense_probit(model, X, y)

    def objective(params):
        return log_likelihood(params) - roughness(params)

    best = optimize.minimize(
        lambda p: -objective(p),
        [0, 0, -3, *6 * line],
        method="SLSQP",
        bounds=[(None, None)] * 3 + [(0, None)] * line.size,
        tol=1e-12,
    ).x
    assert_allclose([*model.coef_, *model.spline_coef_[1:]], np.delete(best, 2), atol=2e-4)
    assert model.log_likelihood_ == approx(log_likelihood(best), abs=1e-3)
    covariance = np.linalg.inv(numerical_information(objective, best))
    assert_allclose(model.covariance_, covariance[:2, :2], rtol=0.01)
    assert model.effective_df_ == approx(
        np.trace(covariance @ numerical_information(log_likelihood, best)), abs=0.05
    )
    assert model.aic_ == approx(2 * model.effective_df_ - 2 * model.log_likelihood_)


def test_the_chosen_smoothing_is_near_the_best_marginal_likelihood():
    X, y = make_aft_data(400, errors="lognormal", random_state=0)
    y = np.where(y > 2, 2 + 4 * (y - 2), y)
    chosen = sk.SplineProbit().fit(X, y)

    def evidence(smoothing):
        model = sk.SplineProbit(smoothing=smoothing).fit(X, y)
        log_likelihood, roughness, _ = dense_probit(model, X, y)
        first = stats.norm.isf(model.predict_survival_function([[0, 0]], model.knots_[0]).item())
        params = np.array([*model.coef_, first, *model.spline_coef_[1:]])

        def objective(params):
            return log_likelihood(params) - 0.5 * smoothing * roughness(params)

        curvature = np.linalg.slogdet(numerical_information(objective, params))[1]
        return objective(params) + 0.5 * (params.size - 4) * np.log(smoothing) - 0.5 * curvature

    below, at, above = (evidence(chosen.smoothing_ * factor) for factor in (1 / 3, 1, 3))
    assert at > max(below, above)
    assert_allclose(
        sk.SplineProbit(smoothing=chosen.smoothing_).fit(X, y).predict(X), chosen.predict(X), rtol=1e-6
    )
    assert "chosen by marginal likelihood" in str(chosen.summary())


@every_link
@pytest.mark.parametrize("smoothing", [1e7, 1e30])
def test_heavy_smoothing_gives_the_parametric_model(spline, family, smoothing):
    X, y = mixed_data()
    model, parametric = spline(smoothing=smoothing).fit(X, y), sk.ParametricAFT(family).fit(X, y)
    assert_allclose(
        model.predict_quantiles(X, [0.01, 0.9]), parametric.predict_quantiles(X, [0.01, 0.9]), rtol=1e-4
    )
    assert model.aic_ == approx(parametric.aic_, abs=1e-3)


def test_smoothing_can_be_searched_and_explicit_knots_have_none():
    X, y = bimodal(400, 0)
    assert GridSearchCV(sk.SplineCox(), {"smoothing": [1e4, 0.05]}).fit(X, y).best_params_ == {
        "smoothing": 0.05
    }
    for model in (sk.SplineCox(3), sk.SplineCox(knots=[0.01, 0.7, 1.5, 2.5, 9])):
        assert (model.fit(X, y).smoothing_, model.effective_df_) == (0, 8)
    with pytest.raises(ValueError, match="^smoothing must be"):
        sk.SplineCox(smoothing=-1).fit(X, y)


@every_link
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(("n", "most"), [(40, 4), (100, 0)])
def test_the_default_does_not_collapse_on_current_status_data(spline, family, n, most, rng):
    failures = 0
    for _ in range(200):
        train, test = current_status(n, rng, family), current_status(200, rng, family)
        failures += sk.ParametricAFT(family).fit(*train).score(*test) - spline().fit(*train).score(*test) > 1
    assert failures <= most


@every_link
@pytest.mark.filterwarnings("ignore:.*runs away")
@pytest.mark.parametrize("load", [load_mice, load_breast_cosmesis, load_diabetes_nephropathy])
def test_the_default_cross_validates_with_the_best(spline, family, load):
    folds = RepeatedKFold(n_splits=5, n_repeats=2, random_state=0)
    default, *others = (
        cross_val_score(model, *load(return_X_y=True), cv=folds).mean()
        for model in (spline(), spline(5), sk.ParametricAFT(family))
    )
    assert default > max(others) - 0.03


@every_link
def test_the_default_follows_large_data_as_free_knots_do(spline, family):
    test = bimodal(5000, 1)
    scores = [
        [spline(knots).fit(*bimodal(2000, seed)).score(*test) for seed in range(2, 12)]
        for knots in ("auto", 5)
    ]
    assert np.mean(scores[0]) > np.mean(scores[1])
    X, y = load_diabetes_nephropathy(return_X_y=True)
    default, free = spline().fit(X, y), spline(5).fit(X, y)
    assert abs(default.coef_ - free.coef_) < 0.1 * free.standard_errors_
    curves = [
        model.predict_survival_function([[0], [1]], np.arange(1, 45, 0.25)) for model in (default, free)
    ]
    assert_allclose(*curves, atol=0.02)


@pytest.mark.parametrize("n", [60, 600, 6000])
def test_a_value_in_a_gap_scores_by_the_size_of_the_sample(n, rng):
    times = np.append(rng.uniform(1, 2, n // 2), rng.uniform(30, 60, n // 2))
    model, gap = sk.SplineProbit().fit(rng.random((n, 1)), times), np.geomspace(1, 60, 200)
    assert (model.predict_density([[0.5]], gap) * gap).min() > 0.01 / n


def test_held_out_rounded_times_never_meet_a_flat_piece(rng):
    for _ in range(100):
        X, ends = rng.normal(size=(340, 1)), rng.uniform(1, 15, 340)
        times = np.exp(1.5 + 0.4 * X[:, 0] + 0.7 * rng.normal(size=340))
        seen = np.ceil(np.minimum(times, ends))
        y = np.column_stack([seen, np.where(times <= ends, seen, np.inf)])
        model = sk.SplineProbit().fit(X[:40], y[:40])
        assert model.spline_coef_[1:].min() > 1e-3


@pytest.mark.parametrize(
    ("y", "cause"),
    [([[1, 5], [2, 6], [0, 4]], "shrinks to zero"), ([[0, 1], [3, None], [4, None]], "infinite")],
)
def test_the_default_names_degenerate_data_as_the_parametric_model_does(y, cause):
    with pytest.warns(ConvergenceWarning, match=cause):
        sk.SplineCox().fit(np.ones((3, 1)), y)


def test_free_knots_that_run_away_say_so_but_stay_in_the_bootstrap(rng):
    caught_out = missed = 0
    for _ in range(60):
        train, test = current_status(100, rng), current_status(500, rng)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = sk.SplineCox(5).fit(*train)
        if model.converged_ and model.score(*test) < -2:
            missed += not caught
            if caught and "n_knots='auto'" in str(caught[0].message) and "runs away" in str(model.summary()):
                caught_out, runaway = caught_out + 1, train
    assert missed <= 0.1 * caught_out > 1
    with pytest.warns(UserWarning) as caught:
        boot = sk.Bootstrap(sk.SplineCox(5), 30, random_state=0).fit(*runaway)
    assert "runs away" in str(caught[0].message)
    assert not any("runs away" in cause for cause in boot.failures_.values())
    assert sum("runs away" in str(fit.summary()) for fit in boot.estimators_) > 20


@pytest.mark.parametrize("offset", [10, 100])
def test_the_tail_follows_a_spline_that_levels_off(offset, rng):
    for _ in range(20):
        X, times = rng.normal(size=(340, 1)), offset + rng.lognormal(1, 0.8, 340)
        default, weibull = (model.fit(X[:40], times[:40]) for model in (sk.SplineCox(), sk.ParametricAFT()))
        assert default.score(X[40:], times[40:]) > weibull.score(X[40:], times[40:]) - 0.1
    beyond = default.knots_[-1] * np.array([1.01, 1.05])
    levels = 1 - default.predict_survival_function([[0]], beyond)[0]
    assert_allclose(default.predict_quantiles([[0]], levels)[0], beyond, rtol=1e-6)
