"""A resample of rows that were read once gives the fit that reading them again would."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import skcensor as sk
from skcensor.datasets import load_diabetes_nephropathy
from skcensor.intervals import truncated


@pytest.mark.parametrize(
    "model",
    [
        sk.ParametricAFT(),
        sk.SplineCox(),
        sk.SplineProbit(2, alpha=0.01, l1_ratio=0.5),
        sk.BernsteinAFT(3),
        sk.StepCox(),
    ],
    ids=repr,
)
@pytest.mark.parametrize("kind", ["plain", "frame", "entry", "weights", "groups"])
def test_rows_that_are_read_once_fit_as_in_a_pipeline(model, kind):
    X, y = load_diabetes_nephropathy(return_X_y=True)
    rows = np.arange(len(X))
    options = {"weights": {"sample_weight": rows % 3 / 2}, "groups": {"groups": rows // 3}}.get(kind, {})
    X = pd.DataFrame(X, columns=["male"]) if kind == "frame" else X
    y = truncated(y, entry=y[:, 0] * (rows % 2) / 2) if kind == "entry" else y
    # A pipeline reads each resample anew.
    read_once, piped = (
        sk.Bootstrap(each, 3, random_state=0, scheme="ordinary").fit(X, y, **options)
        for each in (model, make_pipeline(model))
    )
    assert_allclose(read_once.coef_samples_, piped.coef_samples_, atol=1e-5)
    for ours, (theirs,) in zip(read_once.estimators_, piped.estimators_, strict=True):
        assert ours.censoring_counts_ == theirs.censoring_counts_
        assert_allclose(ours.log_likelihood_, theirs.log_likelihood_, atol=1e-4)
    assert not hasattr(model, "coef_")


@pytest.mark.parametrize("library", [pd, pl])
def test_labels_that_floats_cannot_tell_apart_stay_apart(library, rng):
    x, site = rng.integers(2, size=300) * 1.0, rng.integers(3, size=300)
    times = np.floor(rng.exponential(3 * np.exp(site - x)).clip(max=6))
    y = np.column_stack([times, np.where(times == 6, np.inf, times + 1)])
    boot = sk.Bootstrap(sk.StepCox(strata="site"), 4, random_state=0)
    small, large = (
        boot.fit(library.DataFrame({"x": x, "site": first + site}), y).coef_samples_ for first in (0, 2**60)
    )
    assert_allclose(large, small, atol=1e-6)


@pytest.mark.parametrize(
    "model",
    [sk.ParametricAFT("gamma"), sk.SplineCox(strata="site"), sk.BernsteinAFT(2), sk.StepCox(strata="site")],
    ids=repr,
)
@pytest.mark.parametrize("has_entry", [False, True])
def test_rows_that_are_read_once_leave_the_state_of_an_ordinary_fit(model, has_entry, rng):
    X, y = load_diabetes_nephropathy(return_X_y=True)
    X = pd.DataFrame({"male": X[:, 0], "site": rng.integers(3, size=len(X))})
    y = truncated(y, entry=y[:, 0] / 3) if has_entry else y
    rows, weights = np.sort(rng.choice(len(X), 400, replace=False)), rng.integers(1, 4, 400) * 1.0
    refit = model._refits(X, y)
    refit(np.arange(len(X)) % 2)
    quick, plain = refit(np.bincount(rows, weights, len(X))), clone(model).fit(X.iloc[rows], y[rows], weights)
    assert vars(quick).keys() == vars(plain).keys()
    assert set(quick._fit_attributes) == set(plain._fit_attributes)
    assert str(pickle.loads(pickle.dumps(quick)).summary()) == str(plain.summary())
    assert quick.score(X, y) == pytest.approx(plain.score(X, y), abs=1e-9)
    assert not hasattr(model, "n_features_in_")


def test_a_resample_without_a_level_still_refuses_to_predict_for_it():
    X, y = load_diabetes_nephropathy(return_X_y=True)
    level = np.where(np.arange(len(X)) == np.argmax(y[:, 0] == y[:, 1]), "c", np.where(X[:, 0], "a", "b"))
    X = pd.DataFrame({"level": pd.Categorical(level)})
    with pytest.warns(UserWarning, match="not identified"):
        boot = sk.Bootstrap(sk.ParametricAFT(), 10, random_state=0).fit(X, y)
    with pytest.raises(ValueError, match="did not see"):
        next(fit for fit in boot.estimators_ if fit.coef_.size == 1).predict(X)


def test_a_subclass_gets_every_row():
    class Counting(sk.ParametricAFT):
        def fit(self, X, y):
            self.n_rows_ = len(X)
            return super().fit(X, y)

    boot = sk.Bootstrap(Counting(), 3, random_state=0).fit(*load_diabetes_nephropathy(return_X_y=True))
    assert [fit.n_rows_ for fit in boot.estimators_] == [731] * 3


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "model", [sk.ParametricAFT(), sk.SplineCox(), sk.SplineCox(1), sk.BernsteinAFT(), sk.StepCox()], ids=repr
)
@pytest.mark.parametrize("n", [25, 2000])
@pytest.mark.slow
def test_merging_equal_rows_changes_no_fit_and_no_failure(model, n, rng):
    x = rng.random((n, 2)) < [0.5, 0.15]
    times = np.floor(rng.exponential(3 * np.exp(-0.5 * x.sum(axis=1))).clip(max=5))
    y = np.column_stack([times, np.where(times == 5, np.inf, times + 1)])
    merged, piped = (
        sk.Bootstrap(each, 20, random_state=0, scheme="ordinary").fit(x * 1.0, y)
        for each in (model, make_pipeline(model))
    )
    assert merged.failures_.keys() == piped.failures_.keys()
    assert_allclose(merged.coef_samples_, piped.coef_samples_, atol=1e-3)
