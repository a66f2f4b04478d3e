"""Regression on a step baseline."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import cohort_data, mixed_data, numerical_hessian, right_censored_cohort
from numpy.testing import assert_allclose
from pytest import approx
from scipy import integrate, optimize, special, stats
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold, cross_val_score

from skcensor import SplineCox, StepCox, StepProportionalOdds, TurnbullEstimator, datasets
from skcensor.intervals import from_events, truncated


@pytest.fixture(params=[StepCox(), StepCox("discrete"), StepProportionalOdds()], ids=repr)
def model(request):
    return clone(request.param)


@pytest.mark.parametrize("digits", [1, 8])
@pytest.mark.parametrize("n", [200, 2000])
def test_on_right_censored_rows_it_is_breslows_fit(digits, n):
    X, entry, time, event = right_censored_cohort(n, digits=digits)
    strata = np.arange(n) % 3
    # statsmodels counts a row as at risk at its entry.
    peer = sm.PHReg(time, X, event, entry + 1e-10, strata, ties="breslow").fit()
    ours = StepCox("breslow", strata=2).fit(
        np.column_stack([X, strata]), truncated(from_events(time, event), entry)
    )
    assert_allclose(ours.coef_, peer.params, atol=1e-6)
    assert_allclose(ours.standard_errors_, peer.bse, rtol=1e-4)


def test_curves_pass_through_breslows_baseline():
    X, entry, time, event = right_censored_cohort(digits=2)
    model = StepCox().fit(X, truncated(from_events(time, event), entry))
    times, deaths = np.unique(time[event], return_counts=True)
    at_risk = (entry < times[:, None]) & (times[:, None] <= time)
    expected = np.cumsum(deaths / (at_risk @ np.exp(X @ model.coef_)))
    assert_allclose(model.predict_cumulative_hazard_function([[0, 0]], times)[0], expected, rtol=1e-6)
    assert_allclose(model.intervals_[:, 1], times)
    assert_allclose(
        model.baseline_survival_, np.exp(-expected * np.exp(model.baseline_ @ model.coef_)), rtol=1e-6
    )


@pytest.mark.parametrize(
    ("model", "law"), [(StepCox(), stats.gumbel_l), (StepProportionalOdds(), stats.logistic)]
)
def test_on_a_grid_it_is_ordinal_regression_with_its_sandwich(model, law, rng):
    X, groups = rng.normal(size=(300, 2)), np.arange(300) // 3
    levels = np.searchsorted([-1.5, -0.5, 0.5], law.rvs(size=300, random_state=rng) - X @ [0.6, -0.4])

    def by_row(params):
        cuts = np.concatenate([[-np.inf], params[2:], [np.inf]])
        return np.log(law.cdf(cuts[levels + 1] + X @ params[:2]) - law.cdf(cuts[levels] + X @ params[:2]))

    best = optimize.minimize(
        lambda p: -by_row(p).mean(), [0, 0, -1.5, -0.5, 0.5], method="SLSQP", tol=1e-14
    ).x
    bread = np.linalg.inv(-numerical_hessian(lambda p: by_row(p).sum(), best))
    sums = optimize.approx_fprime(best, by_row).reshape(100, 3, 5).sum(axis=1)
    y = np.array([0, 1, 2, 3, np.inf])[levels[:, None] + [0, 1]]
    assert_allclose(model.fit(X, y).coef_, best[:2], atol=1e-5)
    assert_allclose(model.covariance_, bread[:2, :2], rtol=1e-3)
    assert_allclose(model.predict_survival_function([[0, 0]], [1, 2, 3])[0], law.sf(best[2:]), atol=1e-5)
    assert_allclose(
        model.fit(X, y, groups=groups).covariance_,
        (bread @ sums.T @ sums @ bread)[:2, :2] * (100 / 99) ** 3,
        rtol=1e-3,
    )


@pytest.mark.parametrize("model", [StepCox("discrete"), StepProportionalOdds()], ids=repr)
@pytest.mark.parametrize("n", [60, 3000])
def test_without_covariates_it_is_turnbulls_estimate(model, n):
    y = mixed_data(n)[1]
    model, turnbull = model.fit(np.ones((n, 1)), y), TurnbullEstimator().fit(y)
    assert model.log_likelihood_ == approx(turnbull.log_likelihood_, abs=1e-6)
    assert_allclose(model.baseline_survival_, turnbull.distribution_.sf(model.intervals_[:, 1]), atol=1e-5)


def test_weights_equal_repeated_rows_and_units_change_nothing(model, rng):
    (X, y), counts = mixed_data(), rng.integers(0, 4, 150)
    other = clone(model).fit((X * 1e5 + 1e7).repeat(counts, axis=0), 1e-4 * y.repeat(counts, axis=0))
    model.fit(X, y, counts)
    assert_allclose(other.coef_ * 1e5, model.coef_, rtol=1e-6)
    assert_allclose(other.standard_errors_ * 1e5, model.standard_errors_, rtol=1e-5)
    assert_allclose(other.predict(X * 1e5 + 1e7), 1e-4 * model.predict(X), rtol=1e-5)
    assert other.score(X * 1e5 + 1e7, 1e-4 * y) + np.mean(y[:, 0] == y[:, 1]) * np.log(1e-4) == approx(
        model.score(X, y)
    )


def test_curves_are_proper_and_agree_with_scores(model):
    X, y = mixed_data(400)
    model.fit(X, y)
    levels = np.array([1e-9, 0.01, 0.5, 0.9, 1 - 1e-9])
    times = model.predict_quantiles(X[:1], levels)[0]
    assert_allclose(model.predict_survival_function(X[:1], times)[0], 1 - levels, atol=1e-9)
    grid = np.geomspace(times[0], times[-1], 20_000)
    assert (np.diff(model.predict_cumulative_hazard_function(X[:1], grid)) > 0).all()
    assert integrate.trapezoid(model.predict_density(X[:1], grid)[0], grid) == approx(1, abs=1e-3)
    ends = [model.predict_survival_function(X, end).diagonal() for end in y.T]
    expected = np.where(y[:, 0] == y[:, 1], model.predict_density(X, y[:, 0]).diagonal(), ends[0] - ends[1])
    assert_allclose(np.exp(model.pointwise_log_likelihood(X, y)), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "data",
    [
        datasets.load_mice(return_X_y=True),
        datasets.load_breast_cosmesis(return_X_y=True),
        datasets.load_diabetes_nephropathy(return_X_y=True),
        datasets.make_aft_data(300, exact_fraction=1.0, random_state=0),
        datasets.make_visit_data(2000, random_state=0),
    ],
    ids=["mice", "cosmesis", "tied", "exact", "visits"],
)
def test_held_out_rows_score_nearly_as_under_a_spline(model, data):
    folds = KFold(5, shuffle=True, random_state=0)
    ours, spline = (cross_val_score(each, *data, cv=folds).mean() for each in (model, SplineCox()))
    assert abs(ours - spline) < 0.12


def test_separation_is_named_and_ridge_mends_it(model):
    X, y = mixed_data()
    X = pd.DataFrame({"dose": X[:, 0], "immune": np.isinf(y[:, 1]) & (X[:, 0] > 0)})
    with pytest.warns(ConvergenceWarning, match="of 'immune', which separate"):
        model.fit(X, y)
    assert model.set_params(alpha=0.01).fit(X, y).converged_
    with pytest.warns(ConvergenceWarning, match="of 'x0', which separate"):
        model.set_params(alpha=0).fit(np.arange(30)[:, None], np.arange(1, 31))


def test_a_far_row_that_fits_disturbs_nothing(model):
    X, y = mixed_data()
    plain = clone(model).fit(X, y)
    far = np.append(300 * np.sign(plain.coef_[0]), 0)
    assert_allclose(model.fit(np.vstack([X, far]), np.vstack([y, [0, 2]])).coef_, plain.coef_, rtol=1e-5)


def test_a_collapsed_baseline_spoils_only_unconditional_curves():
    X, y, window = cohort_data()
    window[:, 0], kept = np.maximum(window[:, 0], 0.1), y[:, 0] > 0.1
    X, y, entry = X[kept], y[kept], window[kept, 0]
    plain = StepCox().fit(X, truncated(y, entry))
    model = StepCox().fit(np.vstack([X, X[:1]]), truncated(np.vstack([y, [0.01, 0.02]]), np.append(entry, 0)))
    assert_allclose(model.coef_, plain.coef_, rtol=1e-6)
    with pytest.warns(UserWarning, match="or to 0, by 0.02.*given=0.02"):
        model.predict(X[:1])
    curves = [fit.predict_survival_function(X[:3], [2, 3], given=1) for fit in (model, plain)]
    assert_allclose(*curves, atol=0.02)


def test_what_it_cannot_honour_is_refused():
    X, y, window = cohort_data(limited=True)
    with pytest.raises(ValueError, match="has a limit. Use SplineCox"):
        StepCox().fit(X, truncated(y, *window.T))
    with pytest.raises(ValueError, match="takes no truncation"):
        StepProportionalOdds().fit(X, truncated(y, window[:, 0]))
    with pytest.raises(ValueError, match="^ties "):
        StepCox("efron").fit(X, y)
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        StepCox(max_iter=1).fit(X, y)


@pytest.mark.parametrize("n", [60, 300, 1500])
def test_risks_that_span_dozens_of_orders_of_magnitude(rng, n):
    x = np.append(rng.normal(size=n - 3), [60, 120, 180])[:, None]
    time = rng.exponential(size=n) * np.exp(-x[:, 0])
    at_risk = time >= time[:, None]

    def partial_likelihood(coef):
        return (coef * x[:, 0] - special.logsumexp(np.where(at_risk, coef * x[:, 0], -np.inf), axis=1)).sum()

    best = optimize.minimize_scalar(lambda coef: -partial_likelihood(coef), (0.8, 1.2)).x
    assert StepCox().fit(x, time).coef_ == approx(best, rel=1e-5)
    assert StepCox("discrete").fit(x, time).coef_ == approx(best, rel=0.15)


def test_an_early_drop_that_few_rows_decide_warns(rng):
    entry = np.append([0, 0], rng.uniform(5, 10, 198))
    time = np.append(1, entry[1:] + rng.exponential(20, 199))
    model = StepCox().fit(np.ones((200, 1)), truncated(time, entry))
    with pytest.warns(UserWarning, match="drops sharply.*given=1 "):
        model.predict([[1]])
