import pickle

import numpy as np
import pytest
import sklearn
from helpers import CLOSURES, contains, mixed_data, tied_intervals
from pytest import approx
from scipy import integrate, stats
from sklearn.model_selection import GridSearchCV, KFold, LeaveOneOut, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcensor import CensoredCovariateClassifier, ParametricAFT, SplineCox
from skcensor.datasets import make_aft_data
from skcensor.intervals import from_events
from skcensor.metrics._scorers import (
    auc_scorer,
    brier_scorer,
    concordance_index,
    concordance_scorer,
    integrated_brier_score,
    log_likelihood_scorer,
    make_brier_scorer,
)

SCORERS = {
    "likelihood": log_likelihood_scorer,
    "concordance": concordance_scorer,
    "brier": brier_scorer,
    "brier at fixed times": make_brier_scorer([1, 2, 3]),
}


@pytest.mark.parametrize("closed", CLOSURES)
def test_concordance_matches_a_direct_count(rng, closed):
    points = np.arange(-2.5, 6, 0.5)
    for _ in range(20):
        y, predicted, weights = tied_intervals(rng, 40), rng.integers(0, 6, 40), rng.random(40)
        inside = contains(y, points, closed) > 0
        earlier = np.where(inside, points, -9).max(axis=1)[:, None] < np.where(inside, points, 9).min(axis=1)
        credit = (1 + np.sign(predicted - predicted[:, None])) / 2
        expected = np.average(credit, weights=earlier * np.outer(weights, weights))
        assert concordance_index(
            y, predicted, method="comparable", closed=closed, sample_weight=weights
        ) == approx(expected)


def test_concordance_matches_scikit_survival(rng):
    times, events, predicted = rng.random(300), rng.random(300) < 0.7, rng.random(300)
    peer = pytest.importorskip("sksurv.metrics", reason="scikit-survival has no release for this environment")
    expected = peer.concordance_index_censored(events, times, -predicted)[0]
    assert concordance_index(from_events(times, events), predicted, method="comparable") == approx(expected)


def test_brier_on_exact_data_is_the_ordinary_one(rng):
    values, survival, times = rng.integers(0, 9, 500), rng.random((500, 4)), np.array([1, 2, 2.5, 7])
    errors = (((values[:, None] > times) - survival) ** 2).mean(axis=0)
    assert integrated_brier_score(values, survival, times) == approx(
        integrate.trapezoid(errors, times) / 6, rel=1e-12
    )


@pytest.mark.parametrize("censoring", ["visits", "current_status", "right"])
def test_brier_estimates_what_uncensored_data_would_give(censoring):
    X, y = make_aft_data(20_000, censoring=censoring, n_visits=3, visit_gap=3, random_state=0)
    times = np.linspace(0.5, 3, 20)
    truth = stats.weibull_min(2, scale=2 * np.exp(X @ [0.5, -0.5])[:, None]).sf(times)
    for survival in (truth, truth.round(), np.tile(truth.mean(axis=0), (len(X), 1))):
        expected = integrate.trapezoid((truth * (1 - 2 * survival) + survival**2).mean(axis=0), times) / 2.5
        assert integrated_brier_score(y, survival, times) == approx(expected, abs=0.008)


@pytest.mark.parametrize("name", SCORERS)
@pytest.mark.parametrize("censoring", ["visits", "current_status", "right"])
def test_scorers_prefer_the_true_model(name, censoring):
    (X, y), test = (make_aft_data(2000, censoring=censoring, random_state=seed) for seed in (0, 1))
    true, wrong = ParametricAFT().fit(X, y), ParametricAFT().fit(X * [0, 1], y)
    assert SCORERS[name](true, *test) > SCORERS[name](wrong, *test)


def test_scorers_work_through_pipelines_on_any_fold():
    X, y = make_aft_data(30, n_visits=4, random_state=0)
    with pytest.warns(UserWarning, match="concordance is set to 0.5"):
        scores = cross_validate(
            make_pipeline(StandardScaler(), SplineCox(0)), X, y, scoring=SCORERS, cv=LeaveOneOut()
        )
    assert all(np.isfinite(scores[f"test_{name}"]).all() for name in SCORERS)


@pytest.mark.parametrize(
    ("survival", "times", "message"),
    [
        ([[0.5]], [1, 2], "shape"),
        ([[0.5, 1.5]], [1, 2], "not a probability"),
        ([[0.5, 0.5]], [2, 1], "increasing"),
    ],
)
def test_brier_refuses_bad_curves(survival, times, message):
    with pytest.raises(ValueError, match=message):
        integrated_brier_score([[1, 2]], survival, times)


def weighted_scores(scorer, weights, weigh_scores=True):
    X, y = mixed_data()
    fits = [(ParametricAFT().fit(X[a], y[a], weights[a]), b) for a, b in KFold(3).split(X)]
    return [scorer(fit, X[b], y[b], weights[b] if weigh_scores else None) for fit, b in fits]


@pytest.mark.parametrize("name", SCORERS)
def test_scorers_take_routed_weights(name):
    (X, y), scorer = mixed_data(), SCORERS[name]
    weights = np.where(X[:, 0] > 0, 5.0, 0.2)
    with sklearn.config_context(enable_metadata_routing=True):
        model = ParametricAFT().set_fit_request(sample_weight=True)
        declining = pickle.loads(pickle.dumps(scorer.set_score_request(sample_weight=False)))
        options = {"cv": 3, "params": {"sample_weight": weights}}
        alone = cross_validate(model, X, y, scoring=scorer, **options)
        both = cross_validate(model, X, y, scoring={"with": scorer, "without": declining}, **options)
    assert alone["test_score"] == approx(weighted_scores(scorer, weights))
    assert both["test_with"] == approx(alone["test_score"])
    assert both["test_without"] == approx(weighted_scores(scorer, weights, weigh_scores=False))
    assert both["test_without"] != approx(both["test_with"])


def test_a_search_with_a_dict_of_scorers_takes_weights_without_routing():
    X, y = mixed_data()
    weights = np.where(X[:, 0] > 0, 5.0, 0.2)
    search = GridSearchCV(ParametricAFT(), {}, scoring=SCORERS, refit=False, cv=3).fit(
        X, y, sample_weight=weights
    )
    # Before 1.7, scikit-learn passed a search's weights to the fits alone.
    weigh_scores = not sklearn.__version__.startswith("1.6.")
    for name, scorer in SCORERS.items():
        assert search.cv_results_[f"mean_test_{name}"] == approx(
            np.mean(weighted_scores(scorer, weights, weigh_scores))
        )


@pytest.mark.parametrize(("scorer", "remedy"), [(auc_scorer, "roc_auc"), (brier_scorer, "neg_brier_score")])
def test_a_classifier_is_sent_to_the_scorer_of_scikit_learn(scorer, remedy, rng):
    X, y = rng.normal(size=(60, 1)) + [0, 1], rng.choice([False, True], 60)
    model = CensoredCovariateClassifier(covariate_model="smooth").fit(X, y)
    with pytest.raises(ValueError, match=remedy):
        scorer(model, X, y)
    assert np.isfinite(sklearn.metrics.get_scorer(remedy)(model, X, y))
