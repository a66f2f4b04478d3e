"""The Cox model with covariates that change."""

import numpy as np
import pandas as pd
import pytest
from helpers import cohort_data
from numpy.testing import assert_allclose
from pytest import approx
from scipy import integrate
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skcensor as sk
from skcensor.intervals import truncated


def simulate(n=200, seed=0):
    """Three pieces a subject, with a covariate that changes; a third of the events are exact."""
    rng = np.random.default_rng(seed)
    edges = np.cumsum(rng.uniform(0.2, 1, (n, 4)), axis=1) * [0, 1, 1, 1]
    x = rng.normal(size=(n, 3))
    hazards = np.cumsum(np.pad(np.exp(0.7 * x) * np.diff(edges) / 2, [(0, 0), (1, 0)]), axis=1)
    times = np.array(
        [np.interp(rng.exponential(), *row, right=np.inf) for row in zip(hazards, edges, strict=True)]
    )
    y = np.column_stack([np.floor(times / 0.7) * 0.7, np.minimum(np.ceil(times / 0.7) * 0.7, edges[:, -1])])
    y[::3] = times[::3, None]
    y[np.isinf(times)] = np.column_stack([edges[:, -1], times])[np.isinf(times)]
    columns = {"id": np.arange(n).repeat(3), "start": edges[:, :-1], "stop": edges[:, 1:], "x": x}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}), y.repeat(3, axis=0)


@pytest.mark.parametrize("strata", [None, -1])
def test_constant_covariates_give_the_spline_fit_however_they_are_split(rng, strata):
    X, y, window = cohort_data()
    X, groups, weights = np.column_stack([X, np.arange(300) % 2]), np.arange(300) // 5, rng.uniform(0, 2, 300)
    edges = window[:, :1] + np.cumsum(rng.random((300, 4)), axis=1) * [0, 1, 1, np.inf]
    order = rng.permutation(900)
    subject = np.arange(300).repeat(3)[order]
    pieces = np.column_stack([subject, edges[:, :-1].ravel()[order], edges[:, 1:].ravel()[order], X[subject]])
    plain = sk.SplineCox(strata=strata).fit(X, truncated(y, window[:, 0]), weights, groups=groups)
    model = sk.TimeVaryingCox(strata=strata).fit(pieces, y[subject], weights[subject], groups=groups[subject])
    for name in ("coef_", "standard_errors_", "log_likelihood_", "spline_coef_", "bic_"):
        assert_allclose(getattr(model, name), getattr(plain, name), rtol=1e-5, atol=1e-6)
    assert model.score(pieces, y[subject], weights[subject]) == approx(
        plain.score(X, truncated(y, window[:, 0]), weights)
    )
    first = pd.unique(subject)
    for method, points in [("predict_survival_function", [0.5, 2, 9]), ("predict_quantiles", [0.1, 0.9])]:
        expected = getattr(plain, method)(X[first], points, given=window[first, 0])
        assert_allclose(getattr(model, method)(pieces, points), expected, rtol=1e-5, atol=1e-9)


def test_splitting_a_piece_changes_nothing(rng):
    X, y = simulate()
    middle = rng.uniform(X.start, X.stop)
    halves, twice = pd.concat([X.assign(stop=middle), X.assign(start=middle)]), np.vstack([y, y])
    whole, split = sk.TimeVaryingCox().fit(X, y), sk.TimeVaryingCox().fit(halves, twice)
    for name in ("coef_", "standard_errors_", "log_likelihood_", "baseline_", "spline_coef_"):
        assert_allclose(getattr(split, name), getattr(whole, name), rtol=1e-7)
    assert_allclose(
        split.pointwise_log_likelihood(halves, twice), whole.pointwise_log_likelihood(X, y), rtol=1e-6
    )
    assert whole.log_likelihood_ == approx(whole.pointwise_log_likelihood(X, y).sum())


def test_a_curve_follows_its_path():
    model = sk.TimeVaryingCox().fit(*simulate())
    columns = ["id", "start", "stop", "x"]
    paths = pd.DataFrame([["up", 1, 1.5, 2], ["flat", 0, 1, 0], ["up", 0, 1, 0]], columns=columns)
    grid = np.linspace(1e-4, 3, 30_000)
    up, flat = model.predict_hazard(paths, grid)
    assert_allclose(up / flat, np.where(grid > 1, np.exp(2 * model.coef_), 1))
    hazards = model.predict_cumulative_hazard_function(paths, grid)
    assert_allclose(
        hazards[0] - hazards[0, 0], integrate.cumulative_trapezoid(up, grid, initial=0), atol=1e-3
    )
    levels = np.array([0, 0.1, 0.6, 0.999, 1])
    times = model.predict_quantiles(paths, levels, given=0.5)[0]
    assert_allclose(model.predict_survival_function(paths, times, given=0.5)[0], 1 - levels, atol=1e-10)
    exact, narrow = (
        model.pointwise_log_likelihood(paths[::2], [[1.2, 1.2 + width]] * 2) for width in (0, 2**-40)
    )
    assert narrow - np.log(2**-40) == approx(exact, abs=1e-3)
    middle = model.impute(paths[::2], [[0.5, 1.5]] * 2)[0]
    assert np.diff(model.predict_survival_function(paths, [0.5, middle, 1.5])[0], 2) == approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("column", "row", "change", "message"),
    [
        ("start", 4, 0.05, "gap before the piece in row 4"),
        ("start", 4, -0.05, "overlap in row 4"),
        ("stop", 3, -9, "0 <= start < stop in row 3"),
        ("lower", 4, -1e-3, "y differs within a subject in row 4"),
        ("weight", 4, 1, "sample_weight differs within a subject in row 4"),
        ("group", 4, 1, "groups differs within a subject in row 4"),
    ],
)
def test_inconsistent_rows_are_named(column, row, change, message):
    X, y = simulate()
    table = X.assign(lower=y[:, 0], upper=y[:, 1], weight=1, group=X.id)
    table.loc[table.id == 1, ["lower", "upper"]] = 0.1, 0.2
    table.loc[row, column] += change
    with pytest.raises(ValueError, match=message):
        sk.TimeVaryingCox().fit(table[X.columns], table[["lower", "upper"]], table.weight, groups=table.group)


def test_no_subject_is_split_between_folds_in_silence():
    X, y = simulate()
    for folds in (KFold(7), KFold(3, shuffle=True, random_state=0)):
        with pytest.raises((ValueError, UserWarning), match="GroupKFold"):
            cross_val_score(sk.TimeVaryingCox(), X, y, cv=folds, error_score="raise")
    scores = [
        cross_val_score(sk.TimeVaryingCox(), X, y, groups=X.id, cv=GroupKFold(3), scoring=scoring)
        for scoring in (None, sk.metrics.log_likelihood_scorer)
    ]
    assert np.isfinite(scores).all() and np.array_equal(*scores)


def test_the_bootstrap_draws_whole_subjects():
    X, y = simulate()
    scaler = make_column_transformer((StandardScaler(), ["x"]), remainder="passthrough")
    pipe = make_pipeline(scaler, sk.TimeVaryingCox(1, 2, 3, n_knots=0))
    boot = sk.Bootstrap(pipe, 80, random_state=0).fit(X, y)
    assert (boot.n_failed_, boot.resample_size_) == (0, 200)
    assert {sum(fit[-1].censoring_counts_.values()) for fit in boot.estimators_} == {200}
    assert_allclose(boot.standard_errors_, clone(pipe).fit(X, y)[-1].standard_errors_, rtol=0.25)
    low, high = boot.survival_band(X[:6], [1, 2], given=0.5)
    estimate = sk.predict_survival_function(boot.estimator_, X[:6], [1, 2], given=0.5)
    assert low.shape == (2, 2) and ((low < estimate) & (estimate < high)).all()
    search = GridSearchCV(sk.TimeVaryingCox(), {"n_knots": [0, 1]}, cv=GroupKFold(2))
    assert sk.Bootstrap(search, 3, random_state=0).fit(X, y).n_failed_ == 0


def test_tools_that_would_look_ahead_refuse():
    X, y = simulate()
    model = sk.TimeVaryingCox().fit(X, y)
    for tool in (
        sk.metrics.brier_scorer,
        sk.metrics.concordance_scorer,
        sk.GroupCurvesDisplay.from_estimator,
    ):
        with pytest.raises(ValueError, match="cannot judge a TimeVaryingCox"):
            tool(model, X, y)
    with pytest.raises(ValueError, match="first start is its entry"):
        model.fit(X, truncated(y, 0))
