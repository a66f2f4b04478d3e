"""The time-dependent AUC, and the baseline that scores are set against."""

import numpy as np
import pytest
from helpers import lung_cancer
from numpy.testing import assert_allclose
from pytest import approx
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import cross_validate

import skcensor as sk
from skcensor import metrics
from skcensor.intervals import from_events

TIMES = np.array([0.3, 1.0])


def simulate(rng, n):
    risk = rng.normal(size=n).round(1)
    return risk, rng.exponential(np.exp(-risk)), np.exp(-np.outer(np.exp(risk), TIMES))


def test_on_exact_data_it_is_scikit_learns(rng):
    (risk, time, curves), weights = simulate(rng, 200), rng.random(200)
    expected = [roc_auc_score(time <= t, risk, sample_weight=weights) for t in TIMES]
    assert_allclose(metrics.time_dependent_auc(time, curves, TIMES, sample_weight=weights), expected)


def test_censoring_leaves_it_where_it_was(rng):
    (risk, time, curves), ends = simulate(rng, 5000), rng.uniform(0, 3, 5000)
    exact, seen = metrics.time_dependent_auc(time, curves, TIMES), np.minimum(time, ends)
    peer_auc = pytest.importorskip(
        "sksurv.metrics", reason="scikit-survival has no release for this environment"
    ).cumulative_dynamic_auc
    peer = peer_auc(*[np.rec.fromarrays([time < ends, seen])] * 2, risk, TIMES)[0]
    assert_allclose(
        metrics.time_dependent_auc(from_events(seen, time < ends), curves, TIMES), peer, atol=0.01
    )
    visits = (np.floor((time + ends) / 0.4)[:, None] + [0, 1]) * 0.4 - ends[:, None]
    assert_allclose(metrics.time_dependent_auc(visits.clip(0), curves, TIMES), exact, atol=0.04)


def test_a_time_with_one_class_is_refused():
    with pytest.raises(ValueError, match=r"no known survivor in row 1 \(9"):
        metrics.time_dependent_auc([1, 2, 3], np.full((3, 2), 0.5), [2, 9])


def test_every_scorer_takes_the_baseline_whatever_x_holds():
    X, y = lung_cancer()
    names = ["auc_scorer", "concordance_scorer", "brier_scorer", "log_likelihood_scorer"]
    scoring = {name: getattr(metrics, name) for name in names}
    folds = [(np.arange(137) % 2 == k).nonzero() + (np.arange(137) % 2 != k).nonzero() for k in (0, 1)]
    baseline = cross_validate(
        sk.BaselineRegressor(), X.assign(age=np.nan, note="text"), y, cv=folds, scoring=scoring
    )
    model = cross_validate(sk.SplineProportionalOdds(), X, y, cv=folds, scoring=scoring)
    assert all((baseline[f"test_{name}"] < model[f"test_{name}"]).all() for name in names)
    assert baseline["test_auc_scorer"] == approx(0.5) and baseline["test_concordance_scorer"] == approx(0.5)
    constant = sk.SplineCox().fit(np.ones((137, 1)), y)
    assert_allclose(sk.BaselineRegressor().fit(X, y).predict(X[:1]), constant.predict([[1]]))
