"""A fit says that there is no maximum exactly when there is none, and blames only the guilty."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import skcensor as sk


def awkward_sample(rng):
    """A few rows, with skewed, outlying, tied or rare covariates, under one of five kinds of censoring."""
    n = rng.integers(8, 45)
    X = np.column_stack([rng.normal(size=n), rng.random(n) < rng.choice([0.1, 0.5])])
    times = np.exp(1.5 + X @ [rng.choice([0.4, 1.5]), -0.5] + 0.7 * rng.normal(size=n))
    X[:, 0] = [X[:, 0], np.exp(3 * X[:, 0]), np.round(X[:, 0]), X[:, 0]][shape := rng.integers(4)]
    if shape == 3:
        X[0, 0] = rng.choice([-1, 1]) * 10.0 ** rng.integers(2, 7)
    visits, limit = rng.uniform(0.5, 10, n), np.quantile(times, rng.choice([0.1, 0.3]))
    grid = np.array([0, 3, 6, np.inf])
    kinds = [
        np.where(times <= visits, [0 * visits, visits], [visits, np.inf * visits]),
        [np.minimum(times, limit), np.where(times <= limit, times, np.inf)],
        [np.where(times > 9, times, 0), np.maximum(times, 9)],
        grid[np.searchsorted(grid, times) - np.array([[1], [0]])],
        [np.ceil(np.minimum(times, visits)), np.where(times <= visits, np.ceil(times), np.inf)],
    ]
    return X, np.transpose(kinds[rng.integers(5)])


def has_maximum(X, y):
    """One programme on the raw data: the most rows that a direction can help while it harms none."""
    with np.errstate(divide="ignore"):
        lower, upper = (np.column_stack([X, np.ones(len(X)), np.log(end)]) for end in y.T)
    rows = np.vstack([-lower[y[:, 0] > 0], upper[y[:, 1] < np.inf]])
    steeper = np.eye(rows.shape[1])[-1]
    rows = np.vstack([rows / np.abs(rows).max(axis=1)[:, None], steeper * (y[:, 0] == y[:, 1]).any()])
    m, size = rows.shape
    limits = [(None, None)] * (size - 1) + [(0, None)] + [(0, 1)] * m
    solved = optimize.linprog(
        -np.repeat([0, 1], [size, m]), np.hstack([-rows, np.eye(m)]), np.zeros(m), bounds=limits
    )
    return -solved.fun < 0.5


def complaints(model, X, y):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(X, y)
    return " ".join(str(warning.message) for warning in caught if warning.category is ConvergenceWarning)


@pytest.mark.parametrize(
    ("model", "count"),
    [
        (sk.ParametricAFT(), 400),
        (sk.ParametricAFT("lognormal"), 400),
        (sk.ParametricAFT("loglogistic"), 200),
        (sk.BernsteinAFT(2), 60),
    ],
    ids=repr,
)
def test_the_flag_agrees_with_linear_programming(model, count, rng):
    verdicts = []
    while len(verdicts) < count:
        X, y = awkward_sample(rng)
        try:
            message = complaints(model, X, y)
        except ValueError as error:
            assert "Every" in str(error)
            continue
        verdicts.append(has_maximum(X, y))
        assert verdicts[-1] != ("no maximum" in message)
        assert "max_iter" not in message
    assert 0.1 < np.mean(verdicts) < 0.9


def wide_table(rng, n=600):
    """Fifty correlated columns, where `copy` differs from `flag` only in rows that never fail."""
    values = rng.normal(size=(n, 6)) @ rng.normal(size=(6, 48)) + 0.3 * rng.normal(size=(n, 48))
    X = pd.DataFrame(np.where(np.arange(48) % 2, values, values > 1)).add_prefix("c")
    times, ends = rng.exponential(size=(2, n))
    X["flag"] = 1.0 * (values[:, 0] > 0.5)
    X["copy"] = np.where((times > ends) & (np.arange(n) < 20), 1.0, X["flag"])
    return X, np.column_stack([np.minimum(times, ends), np.where(times <= ends, times, np.inf)])


@pytest.mark.parametrize(
    "model",
    [
        sk.ParametricAFT(),
        sk.SplineCox(),
        sk.SplineProbit(3),
        sk.BernsteinAFT(2),
        sk.BernsteinAFT(2, "uniform"),
        sk.CensoredCovariateRegressor("weibull", covariate_model="smooth", n_knots=1),
        sk.CensoredCovariateClassifier(covariate_model="smooth", n_knots=1),
    ],
    ids=repr,
)
def test_only_the_guilty_are_named_and_removing_them_works(model, rng):
    (X, y), model = wide_table(rng), clone(model)
    if hasattr(model, "censored"):
        X["low"] = rng.random(len(X))
        X["high"] = X["low"] + 0.1
        y = y if hasattr(model, "family") else np.isinf(y[:, 1])
    named = re.findall(r"'(\w+)'", complaints(model, X, y))
    assert named == ["flag", "copy"]
    assert model.fit(X.drop(columns=named), y).converged_


def test_two_covariates_that_each_separate_are_both_named(rng):
    X, y = wide_table(rng, 3000)
    X = pd.DataFrame(
        {"a": X["c1"], "b": X["copy"] - X["flag"], "c": (X["copy"] - X["flag"]) * rng.random(3000)}
    )
    assert "of 'b', 'c', which" in complaints(sk.ParametricAFT(), X, y)


def test_a_skewed_covariate_matches_survreg():
    rng = np.random.default_rng(447)
    X = np.column_stack([rng.normal(size=40), rng.random(40) < 0.5])
    times = np.exp(1.5 + X @ [0.4, -0.5] + 0.7 * rng.normal(size=40))
    X[:, 0] = np.exp(3 * X[:, 0])
    model = sk.ParametricAFT().fit(
        X, np.column_stack([np.minimum(times, 1.15), np.where(times <= 1.15, times, np.inf)])
    )
    assert model.coef_[0] == pytest.approx(0.05489956, rel=1e-3)
    assert model.standard_errors_[0] == pytest.approx(0.1071, rel=1e-3)


@pytest.mark.parametrize("outlier", [1e3, 1e6, 1e9])
@pytest.mark.parametrize(
    "model",
    [sk.ParametricAFT(), sk.SplineProbit(), sk.BernsteinAFT(0), sk.CensoredCovariateClassifier()],
    ids=repr,
)
def test_an_outlier_that_the_others_explain_changes_nothing(model, outlier):
    X, y = sk.datasets.make_aft_data(80, censoring="current_status", random_state=0)
    row = np.flatnonzero(np.isinf(y[:, 1]))[0]
    X[row, 0], others = outlier, np.arange(80) != row
    if hasattr(model, "censored"):
        X, y = X[:, [0, 1, 1]], np.isinf(y[:, 1])
    whole, rest = clone(model).fit(X, y), clone(model).fit(X[others], y[others])
    # The spline's knots move with the row.
    tolerance = 0.05 if hasattr(model, "degree") and hasattr(model, "knots") else 1e-3
    assert whole.coef_ == pytest.approx(rest.coef_, rel=tolerance)
    assert whole.standard_errors_ == pytest.approx(rest.standard_errors_, rel=tolerance)


@pytest.mark.parametrize("share", [0.0005, 0.3])
@pytest.mark.parametrize("one_event", [False, True])
@pytest.mark.parametrize("model", [sk.ParametricAFT(tol=1e-5), sk.SplineCox(3, tol=1e-5)], ids=repr)
def test_a_single_row_decides_in_a_large_table(model, one_event, share, rng):
    """The loose tolerance leaves doubt in every case, so that the verdict is the programme's."""
    times, ends = rng.exponential(size=(2, 8000))
    y = np.column_stack([np.minimum(times, ends), np.where(times <= ends, times, np.inf)])
    X = np.column_stack([rng.normal(size=8000), np.zeros(8000)])
    X[np.flatnonzero(times > ends)[-round(8000 * share) :], 1] = 1
    X[1::2][np.argmax(times[1::2] <= ends[1::2]), 1] = one_event
    assert ("no maximum" in complaints(model, X, y)) != one_event


@pytest.mark.parametrize("n_events", [0, 2])
@pytest.mark.parametrize(
    ("model", "n"),
    [
        (sk.SplineCox(strata=2), 2000),
        (sk.SplineProportionalOdds(strata=2, tol=1e-5), 2000),
        (sk.StepCox(strata=2), 2000),
        (sk.StepProportionalOdds(), 50_000),
        (sk.TimeVaryingCox(), 50_000),
    ],
    ids=repr,
)
def test_a_rare_level_without_events_is_named_in_strata_and_among_many_rows(model, n, n_events, rng):
    x, level, ends = rng.normal(size=n), np.zeros(n), rng.uniform(0.02, 0.08, n)
    times = rng.exponential(np.exp(-0.3 * x))
    y = (np.floor(4 * times / ends)[:, None] + [0, 1]) * ends[:, None] / 4
    y[times > ends] = np.column_stack([ends, ends + np.inf])[times > ends]
    level[np.flatnonzero(times > ends)[:8]] = level[np.flatnonzero(times < ends)[:n_events]] = 1
    X = pd.DataFrame({"x": x, "level": level, "site": rng.integers(3, size=n)})
    if isinstance(model, sk.TimeVaryingCox):
        X = pd.concat([pd.DataFrame({"id": np.arange(n), "start": 0.0, "stop": np.inf}), X], axis=1)
    assert re.findall(r"'(\w+)'", complaints(model, X, y)) == ["level"] * (n_events == 0)
    assert model.converged_ == (n_events > 0)


@pytest.mark.parametrize("model", [sk.StepCox(), sk.StepCox(strata=2), sk.SplineCox(strata=2)], ids=repr)
def test_collinear_columns_and_heavy_survivors_are_no_separation(model, rng):
    year, site = rng.normal(2000, 3, 300), rng.integers(2, size=300)
    times, ends = rng.exponential(size=(2, 300))
    y = np.column_stack([np.minimum(times, ends), np.where(times <= ends, times, np.inf)])
    raw, centred = (clone(model).fit(np.column_stack([x, x**2, site]), y) for x in (year, year - 2000))
    assert raw.converged_
    assert raw.coef_[1] == pytest.approx(centred.coef_[1], rel=1e-4)

    X = np.column_stack([year - 2000, np.arange(300) % 2, site])
    y[20:] = np.column_stack([ends, ends + np.inf])[20:]
    weights = np.where(np.isinf(y[:, 1]), 1e4, 1.0)
    assert model.fit(X, y, weights).converged_
    X[np.isfinite(y[:, 1]), 1] = 0
    with pytest.warns(ConvergenceWarning, match="'x1'"):
        model.fit(X, y, weights)
