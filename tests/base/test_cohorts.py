"""Truncation, strata and clusters, in every model that takes them."""

import numpy as np
import pandas as pd
import pytest
from helpers import cohort_data, estimators_with_data, mixed_data
from numpy.testing import assert_allclose
from pytest import approx
from scipy import integrate, optimize, stats
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skcensor as sk
from skcensor.datasets import load_channing_house, make_censored_covariate_data
from skcensor.intervals import truncated

SMOOTH = [
    sk.ParametricAFT(),
    sk.ParametricAFT("exponential"),
    sk.ParametricAFT("gengamma", scale_columns=[1]),
    sk.SplineCox(),
    sk.SplineProbit(2),
    sk.SplineProportionalOdds(),
    sk.BernsteinAFT(4),
]
STRATIFIED = [sk.SplineCox(), sk.SplineProbit(2), sk.StepCox(), sk.StepProportionalOdds()]


def each(models):
    return pytest.mark.parametrize("model", models, ids=lambda model: " ".join(repr(model).split()))


def assert_same_fit(first, second, rtol=1e-6):
    for name in ("coef_", "standard_errors_", "log_likelihood_"):
        assert_allclose(getattr(first, name), getattr(second, name), rtol=rtol)


@each([*SMOOTH, sk.StepCox(), sk.StepProportionalOdds()])
def test_entry_at_zero_changes_nothing(model):
    X, y = mixed_data()
    plain, windowed = clone(model).fit(X, y), clone(model).fit(X, truncated(y, entry=0))
    assert_same_fit(plain, windowed, 0)
    assert str(plain.summary()) == str(windowed.summary())


@each(SMOOTH)
def test_scores_are_conditional_on_the_window(model):
    X, y, window = cohort_data(limited=True)
    model = clone(model).fit(X, truncated(y, *window.T))
    expected = model.pointwise_log_likelihood(X, y) - model.pointwise_log_likelihood(X, window)
    assert_allclose(model.pointwise_log_likelihood(X, truncated(y, *window.T)), expected, atol=1e-10)
    assert model.log_likelihood_ == approx(expected.sum(), abs=1e-5)
    assert clone(model).fit(X, y).score(X, truncated(y, *window.T)) < expected.mean()
    assert "with delayed entry" in str(model.summary())


@each([*SMOOTH, sk.StepCox()])
def test_weights_equal_repeated_rows_under_entry(model, rng):
    (X, y, window), counts = cohort_data(), rng.integers(0, 3, 300)
    y = truncated(y, window[:, 0])
    assert_same_fit(
        clone(model).fit(X, y, counts), clone(model).fit(X.repeat(counts, 0), y.repeat(counts)), 1e-4
    )


@each([sk.ParametricAFT(), sk.ParametricAFT("gamma"), sk.SplineCox(knots=[0.01, 1, 2, 30])])
def test_the_pilot_of_a_large_fit_leaves_no_trace(model):
    X, y, window = cohort_data(limited=True)
    y = truncated(y, *window.T)
    assert_same_fit(
        clone(model).fit(X, y, 140), clone(model).fit(np.tile(X, (140, 1)), np.tile(y, 140)), 1e-5
    )


@each(SMOOTH)
def test_curves_given_a_time(model):
    X, y = mixed_data()
    model, rows, given = clone(model).fit(X, y), X[:3], np.array([0.5, 1, 2])
    grid = np.linspace(0.1, 4, 8000)
    start = model.predict_survival_function(rows, given).diagonal()[:, None]
    survival = model.predict_survival_function(rows, grid, given=given)
    assert_allclose(survival, np.minimum(model.predict_survival_function(rows, grid) / start, 1), atol=1e-12)
    density = model.predict_density(rows, grid, given=given)
    assert_allclose(integrate.trapezoid(density, grid), 1 - survival[:, -1], atol=2e-3)
    medians = model.predict_quantiles(rows, 0.5, given=given)[:, 0]
    assert_allclose(model.predict_survival_function(rows, medians, given=given).diagonal(), 0.5)


@each([sk.ParametricAFT(), sk.SplineCox(), sk.BernsteinAFT(), sk.StepCox()])
def test_a_tail_that_nobody_was_seen_in_warns_and_given_mends_it(model):
    X, y = load_channing_house(return_X_y=True)
    model = clone(model).fit(X, y)
    with pytest.warns(UserWarning, match="Nobody was observed before 733.*given=733"):
        model.predict([[0]])
    # Kaplan-Meier gives 0.72 for these women, and ignoring entry 0.88.
    assert model.predict_survival_function([[0]], 960, given=816) == approx(0.72, abs=0.04)


def test_a_late_tail_that_nobody_was_seen_in_warns(rng):
    times = rng.weibull(2, 500)
    model = sk.ParametricAFT().fit(
        np.ones(((times < 1.5).sum(), 1)), truncated(times[times < 1.5], limit=1.5)
    )
    with pytest.warns(UserWarning, match="Nobody could be observed after 1.5"):
        assert model.predict([[1]]) == approx(np.log(2) ** 0.5, abs=0.08)


def test_searches_and_the_bootstrap_carry_the_window():
    X, y = load_channing_house(return_X_y=True, as_frame=True)
    pipe = make_pipeline(StandardScaler(), sk.SplineCox())
    search = GridSearchCV(pipe, {"splinecox__n_knots": [0]}, cv=KFold(3, shuffle=True, random_state=0)).fit(
        X, y
    )
    assert search.best_estimator_[-1].log_likelihood_ == approx(sk.SplineCox(0).fit(X, y).log_likelihood_)
    boot = sk.Bootstrap(sk.StepCox(), 100, random_state=0).fit(X, y)
    assert boot.coef_samples_.mean() == approx(0.316, abs=0.05)
    low, high = boot.survival_band(X[:1], 960, given=816)
    assert 0.6 < low < 0.72 < high < 0.85
    assert boot.quantile_interval(X[:2], 0.5, given=[816, 1080])[0][1] > 1080
    assert sk.SurvivalCurveDisplay.from_estimator(boot, X[:1], given=816).survival[0, 0] > 0.97


def test_whatever_cannot_honour_a_window_refuses_it():
    honouring = (
        sk.ParametricAFT,
        sk.BernsteinAFT,
        sk.BernsteinDensity,
        sk.ParametricDistribution,
        sk.TurnbullEstimator,
        sk.StepCox,
        sk.CureModel,
        sk.CensoredCovariateCox,
        sk.RegularizationPathCV,
        sk.MixedModel,
    )
    for estimator, X, y in estimators_with_data():
        if isinstance(estimator, honouring) or type(estimator).__name__.startswith("Spline"):
            continue
        window = truncated(np.tile([2.0, 3.0], (len(X), 1)), entry=1)
        with pytest.raises(ValueError, match="truncat"):
            estimator.fit(*([window] if y is None else [X, window]))
    X, y = load_channing_house(return_X_y=True)
    model = sk.ParametricAFT().fit(X, y)
    for tool in (
        sk.metrics.brier_scorer,
        sk.metrics.concordance_scorer,
    ):
        with pytest.raises(ValueError, match="truncat"):
            tool(model, X, y)
    with pytest.raises(ValueError, match="truncat"):
        sk.stats.logrank_test(y, X[:, 0])


@each(STRATIFIED)
def test_one_stratum_changes_nothing(model):
    X, y = mixed_data()
    frame = pd.DataFrame({"a": X[:, 0], "site": "Oslo", "b": X[:, 1]})
    plain, stratified = clone(model).fit(X, y), clone(model).set_params(strata="site").fit(frame, y)
    assert_same_fit(plain, stratified)
    assert_allclose(stratified.predict(frame), plain.predict(X), rtol=1e-6)
    assert stratified.summary().terms == ["a", "b"]


@each([sk.SplineCox(knots=[0.01, 1.5, 30]), sk.StepCox(), sk.StepProportionalOdds()])
def test_strata_that_share_no_covariate_are_separate_fits(model):
    (X1, y1), (X2, y2) = mixed_data(), mixed_data(seed=1)
    X = np.block([[X1, np.zeros((150, 3))], [np.zeros((150, 2)), X2 + 5, np.ones((150, 1))]])
    joint = clone(model).set_params(strata=4).fit(X, np.vstack([y1, y2]))
    first, second = clone(model).fit(X1, y1), clone(model).fit(X2, y2)
    assert_allclose(joint.coef_, np.append(first.coef_, second.coef_), rtol=1e-5)
    assert_allclose(
        joint.standard_errors_, np.append(first.standard_errors_, second.standard_errors_), rtol=1e-4
    )
    assert_allclose(joint.predict(X), np.append(first.predict(X1), second.predict(X2)), rtol=1e-4)
    with pytest.raises(ValueError, match="stratum that the fit had no informative row of in row 0"):
        joint.predict([[0, 0, 0, 0, 7]])


def grouped_cases():
    X, y, window = cohort_data()
    yield from (
        (model, X, truncated(y, window[:, 0]))
        for model in [*SMOOTH[:3], sk.SplineCox(2), sk.BernsteinAFT(4), sk.StepCox()]
    )
    for name in ("npmle", "smooth", "conditional"):
        model = sk.CensoredCovariateRegressor("gamma", covariate_model=name)
        yield model, *make_censored_covariate_data(150, random_state=0)


@pytest.mark.parametrize(("model", "X", "y"), list(grouped_cases()), ids=lambda value: type(value).__name__)
def test_copies_within_a_cluster_add_no_information(model, X, y):
    rows = np.arange(len(X))
    plain, single = clone(model).fit(X, y), clone(model).fit(X, y, groups=rows)
    doubled = clone(model).fit(X[rows.repeat(2)], y[rows.repeat(2)], groups=rows.repeat(2))
    assert np.array_equal(single.coef_, plain.coef_)
    assert_allclose(single.standard_errors_, plain.standard_errors_, rtol=0.35)
    # A model that chooses its own flexibility takes a little more from twice the rows.
    assert_allclose(doubled.standard_errors_, single.standard_errors_, rtol=0.05)
    assert f"(jackknife) standard errors, from {len(X)} groups" in str(doubled.summary())


@pytest.mark.parametrize("name", ["npmle", "smooth"])
def test_weights_and_clusters_stay_with_the_rows_that_a_covariate_model_reorders(name):
    (X, y), generator = make_censored_covariate_data(300, random_state=3), np.random.default_rng(0)
    weights, groups = generator.integers(0, 4, 300), generator.integers(60, size=300)
    model = sk.CensoredCovariateRegressor("gamma", covariate_model=name)
    weighted = clone(model).fit(X, y, sample_weight=weights, groups=groups)
    rows = generator.permutation(np.arange(300).repeat(weights))
    shuffled = clone(model).fit(X[rows], y[rows], groups=groups[rows])
    assert_allclose(shuffled.coef_, weighted.coef_, rtol=1e-6)
    assert_allclose(shuffled.standard_errors_, weighted.standard_errors_, rtol=1e-4)


def test_few_clusters_get_student_s_t_and_one_is_refused():
    X, y = mixed_data()
    table = sk.SplineCox().fit(X, y, groups=np.arange(150) % 5).summary().columns
    assert_allclose(table["upper"] - table["coef"], 2.776445 * table["std_error"], rtol=1e-6)
    with pytest.raises(ValueError, match="one cluster"):
        sk.SplineCox().fit(X, y, groups=["a"] * 150)


@pytest.mark.parametrize("name", ["gamma", "gengamma"])
def test_shaped_laws_with_a_varying_scale_maximise_scipys_likelihood(name):
    X, y = mixed_data(300)
    model = sk.ParametricAFT(name, scale_columns=[1]).fit(X, y)

    def by_row(params):
        location, spread = params[0] + X @ params[1:3], np.exp(params[3] + X[:, 1] * params[4])
        law = stats.gamma(spread, scale=np.exp(location))
        if name == "gengamma":
            q = params[5]
            law = stats.gengamma(q**-2, q / spread, scale=np.exp(location + 2 * spread * np.log(abs(q)) / q))
        with np.errstate(divide="ignore"):
            return np.log(np.where(y[:, 0] == y[:, 1], law.pdf(y[:, 0]), law.sf(y[:, 0]) - law.sf(y[:, 1])))

    spread = model.shape_ if name == "gamma" else model.scale_
    best = np.array([model.intercept_, *model.coef_, np.log(spread), *model.scale_coef_, model.shape_])
    assert_allclose(model.pointwise_log_likelihood(X, y), by_row(best), rtol=1e-7)
    assert np.abs(optimize.approx_fprime(best, lambda params: by_row(params).sum())).max() < 1e-3
    assert_allclose(model.predict_survival_function(X, model.predict(X)).diagonal(), 0.5)


def test_the_time_that_a_warning_names_can_be_passed_back():
    X, months = load_channing_house(return_X_y=True)
    model = sk.ParametricAFT().fit(X, pd.DataFrame(months) / 12)
    with pytest.warns(UserWarning, match="given=61.083334,"):
        model.predict(X)
    assert model.predict_survival_function([[0]], 62, given=61.083334) < 1


@each([sk.SplineCox(strata=1), sk.StepCox(strata=1)])
def test_a_stratum_that_enters_late_warns_for_its_own_rows(model, rng):
    X, times = np.column_stack([rng.normal(size=900), np.arange(900) % 2]), 10 * rng.weibull(1.5, 900)
    seen = times > 8 * X[:, 1]
    model = clone(model).fit(X[seen], truncated(times[seen], 8 * X[seen, 1]))
    with pytest.warns(UserWarning, match="before 8, the earliest entry in the stratum"):
        model.predict([[0, 0], [0, 1]])
    curves = model.predict_survival_function([[0, 0], [0, 1]], 12, given=[0, 8])[:, 0]
    assert_allclose(curves, np.exp(-(1.2**1.5) + np.array([0, 0.8**1.5])), atol=0.06)
