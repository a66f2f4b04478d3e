"""The estimators as citizens of scikit-learn."""

import pickle

import numpy as np
import pytest
import sklearn
from helpers import estimators_with_data, fitted_values, mixed_data
from numpy.testing import assert_allclose
from pytest import approx
from scipy import sparse
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    RandomizedSearchCV,
    TunedThresholdClassifierCV,
    cross_val_score,
    cross_validate,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import skcensor as sk
from skcensor.datasets import load_diabetes_nephropathy

UNBOUNDED = "The check's 15 rows have 30 features, so no maximum exists; it passes with alpha > 0."


RELABELLED = "scikit-learn 1.6 makes the weighted and the repeated labels binary in different ways."


def expected_failures(estimator):
    checks = [f"check_sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse")]
    if isinstance(estimator, sk.SplineProbit) and estimator.alpha == 0:
        return dict.fromkeys(checks, UNBOUNDED)
    if isinstance(estimator, sk.CensoredCovariateClassifier) and sklearn.__version__.startswith("1.6."):
        return dict.fromkeys(checks, RELABELLED)
    return {}


# The checks' toy targets are often exact functions of X, which the models rightly warn about.
toy_data = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@toy_data
@parametrize_with_checks(
    [
        sk.ParametricAFT(alpha=0.01),
        sk.ParametricAFT("normal", alpha=0.01),
        sk.SplineProbit(alpha=0.01),
        sk.SplineCox(alpha=0.01),
        sk.SplineProportionalOdds(alpha=0.01),
        sk.BernsteinAFT(degree_range=(1, 3), alpha=0.01),
        sk.ParametricAFT("gamma", alpha=0.01),
        sk.StepCox(alpha=0.01),
        sk.StepProportionalOdds(alpha=0.01),
        sk.ParametricAFT(),
        sk.SplineProbit(),
        sk.SplineCox(alpha=0.1, l1_ratio=1),
        sk.IntervalGradientBoosting(),
    ],
    expected_failed_checks=expected_failures,
)
def test_target_models_pass_the_checks(estimator, check):
    check(estimator)


@toy_data
@parametrize_with_checks(
    [
        sk.CensoredCovariateRegressor(alpha=0.01),
        sk.CensoredCovariateClassifier(alpha=0.01),
        sk.CensoredCovariateCox(alpha=0.01),
    ],
    expected_failed_checks=expected_failures,
)
def test_covariate_models_pass_the_checks(estimator, check, monkeypatch):
    # The checks' last two columns are random, so each row's pair is put in order. All else is read as usual.
    monkeypatch.setattr("skcensor._covariate.layout.as_declared_bounds", np.sort)
    check(estimator)


@pytest.mark.parametrize(
    ("estimator", "X", "y"), estimators_with_data(), ids=lambda value: type(value).__name__
)
def test_clone_pickle_and_refit(estimator, X, y):
    before = estimator.get_params()
    assert estimator.fit(X, y) is estimator
    assert estimator.get_params() == before
    assert repr(clone(estimator).get_params()) == repr(before)
    assert not hasattr(clone(estimator), "n_features_in_")
    assert estimator.n_features_in_ == X.shape[1]
    expected = fitted_values(estimator, X)
    assert np.array_equal(fitted_values(pickle.loads(pickle.dumps(estimator)), X), expected)
    assert np.array_equal(
        fitted_values(estimator.fit(X[::2], None if y is None else y[::2]).fit(X, y), X), expected
    )


def test_the_main_job():
    X, y = load_diabetes_nephropathy(return_X_y=True, as_frame=True)
    pipe = make_pipeline(StandardScaler(), sk.SplineProbit()).set_output(transform="pandas")
    search = GridSearchCV(pipe, {"splineprobit__n_knots": [0, 2, 5]}, n_jobs=2).fit(X, y)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()
    direct = sk.SplineProbit(search.best_params_["splineprobit__n_knots"]).fit(X, y)
    assert_allclose(
        sk.predict_survival_function(search, X, [5, 20]), direct.predict_survival_function(X, [5, 20])
    )
    assert search.best_estimator_[-1].summary().terms == ["male"]


@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: make_pipeline(model),
        lambda model: make_pipeline("passthrough", make_pipeline(StandardScaler(), model)),
        lambda model: make_pipeline(StandardScaler(), GridSearchCV(model, {"alpha": [0]})),
        lambda model: RandomizedSearchCV(
            make_pipeline(make_column_transformer((StandardScaler(), [1, 0])), model), {}, n_iter=1
        ),
    ],
)
def test_predictions_reach_through_wrappers(wrap):
    X, y = mixed_data()
    expected, wrapped = (
        sk.SplineCox().fit(X, y).predict_quantiles(X, [0.1, 0.8]),
        wrap(sk.SplineCox()).fit(X, y),
    )
    assert_allclose(sk.predict_quantiles(wrapped, X, [0.1, 0.8]), expected, rtol=1e-6)
    assert_allclose(sk.predict_quantiles(FrozenEstimator(wrapped), X, [0.1, 0.8]), expected, rtol=1e-6)


def test_unwrapping_explains_its_failures():
    X, y = mixed_data()
    with pytest.raises(ValueError, match="refit=True"):
        sk.predict_quantiles(GridSearchCV(sk.SplineCox(), {}, refit=False).fit(X, y), X, 0.5)
    with pytest.raises(
        TypeError, match=r"SplineCox has no predict_cure_probability\. That needs a CureModel"
    ):
        sk.predict_cure_probability(sk.SplineCox(), None)
    with pytest.raises(TypeError, match="LinearRegression has no predict_quantiles"):
        sk.predict_quantiles(LinearRegression().fit(X, X[:, 0]), X, 0.5)


@pytest.mark.parametrize("model", [sk.ParametricAFT(), sk.SplineCox(), sk.BernsteinAFT(3)], ids=repr)
def test_metadata_routing_and_parallel_folds(model, rng):
    X, y = mixed_data()
    weights, folds = rng.uniform(0.5, 2, len(X)), list(KFold(3).split(X))
    expected = [clone(model).fit(X[a], y[a], weights[a]).score(X[b], y[b], weights[b]) for a, b in folds]
    with sklearn.config_context(enable_metadata_routing=True):
        routed = clone(model).set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        pipe = make_pipeline(StandardScaler().set_fit_request(sample_weight=False), routed)
        if hasattr(pipe, "set_score_request"):
            # Older pipelines must ask for the weights themselves.
            pipe.set_score_request(sample_weight=True)
        scores = cross_validate(pipe, X, y, cv=folds, params={"sample_weight": weights}, n_jobs=2)[
            "test_score"
        ]
    assert_allclose(scores, expected, rtol=1e-6)
    assert cross_val_score(model, sparse.csr_matrix(X), y).mean() == approx(
        cross_val_score(model, X, y).mean()
    )


@pytest.mark.parametrize(
    "model", [sk.SplineCox(0), sk.BernsteinAFT(12), sk.CensoredCovariateRegressor()], ids=repr
)
def test_a_fit_does_not_depend_on_where_its_arrays_lie(model, rng):
    X, y = mixed_data()
    X = np.column_stack([X, X[:, 0] + rng.random(len(X))])[:, [1, 0, 2]]
    clutter, results = [], set()
    for _ in range(25):
        clutter += [np.empty(size) for size in rng.integers(1, 400, 5)]
        results.add(clone(model).fit(X.copy(), y).coef_.tobytes())
    assert len(results) == 1


def test_a_tuned_threshold_is_no_search():
    X, y = sk.datasets.make_censored_covariate_data(family="binomial", coef=0.1, random_state=0)
    tuned = TunedThresholdClassifierCV(sk.CensoredCovariateClassifier(), cv=2).fit(X, y)
    with pytest.raises(TypeError, match="TunedThresholdClassifierCV has no pointwise_log_likelihood"):
        sk.metrics.log_likelihood_scorer(tuned, X, y)
    assert len(sk.Bootstrap(tuned, 2, random_state=0).fit(X, y).estimators_) == 2
