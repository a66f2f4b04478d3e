"""Feature selectors and ensembles."""

import numpy as np
import pytest
from numpy.lib.recfunctions import unstructured_to_structured
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.ensemble import BaggingRegressor, StackingRegressor, VotingRegressor
from sklearn.feature_selection import RFE, RFECV, SelectFromModel
from sklearn.model_selection import cross_val_predict

import skcensor as sk
from skcensor.datasets import make_visit_data

X, BOUNDS = make_visit_data(300, exact_fraction=0.2, random_state=0)
STRUCTURED = unstructured_to_structured(BOUNDS, names=["lower", "upper"])
MODELS = [("weibull", sk.ParametricAFT()), ("spline", sk.SplineCox(2))]


@pytest.mark.parametrize("model", [sk.ParametricAFT(), sk.SplineCox(2), sk.BernsteinAFT(2)], ids=repr)
def test_elimination_takes_open_ends_as_a_structured_array(model):
    assert np.isinf(BOUNDS).any()
    selector = RFE(model, n_features_to_select=3).fit(X, STRUCTURED)
    assert selector.support_.tolist() == [True, True, True, False, False]
    assert selector.score(X, STRUCTURED) == pytest.approx(
        clone(model).fit(X[:, :3], BOUNDS).score(X[:, :3], BOUNDS)
    )


def test_bagging_takes_a_structured_array():
    bag = BaggingRegressor(sk.ParametricAFT(), 4, random_state=0).fit(X, STRUCTURED)
    members = [sk.ParametricAFT().fit(X[rows], BOUNDS[rows]).predict(X) for rows in bag.estimators_samples_]
    assert_allclose(bag.predict(X), np.mean(members, axis=0), rtol=1e-6)
    assert sk.metrics.concordance_scorer(bag, X, STRUCTURED) > 0.65


def test_voting_and_stacking_take_a_structured_array():
    medians = np.column_stack([clone(model).fit(X, BOUNDS).predict(X) for _, model in MODELS])
    assert_allclose(VotingRegressor(MODELS).fit(X, STRUCTURED).predict(X), medians.mean(axis=1))
    held_out = np.column_stack([cross_val_predict(model, X, BOUNDS, cv=3) for _, model in MODELS])
    stack = StackingRegressor(MODELS, final_estimator=sk.ParametricAFT(), cv=3).fit(X, STRUCTURED)
    assert_allclose(stack.predict(X), sk.ParametricAFT().fit(held_out, BOUNDS).predict(medians))


def weak_censored_covariate(order):
    z, a, b, c, noise = np.random.default_rng(0).normal(size=(5, 300))
    columns = {"lower": np.floor(2 * z) / 2, "upper": np.floor(2 * z) / 2 + 0.5, "a": a, "b": b, "c": c}
    return np.column_stack([columns[name] for name in order]), 0.3 * z + 3 * a + b + 2 * c + noise


@pytest.mark.parametrize(
    ("order", "censored"),
    [(["lower", "upper", "a", "b", "c"], (0, 1)), (["b", "a", "c", "lower", "upper"], (-2, -1))],
)
def test_elimination_keeps_the_bounds_and_the_strongest_exact_columns(order, censored):
    model, (X, y) = sk.CensoredCovariateRegressor(censored=censored), weak_censored_covariate(order)
    selector = RFE(model, n_features_to_select=3).fit(X, y)
    assert dict(zip(order, selector.ranking_, strict=True)) == {
        "lower": 1,
        "upper": 1,
        "a": 1,
        "c": 2,
        "b": 3,
    }
    assert_allclose(selector.estimator_.coef_, [3, 0.3], atol=0.3)
    assert RFECV(model, min_features_to_select=2, cv=2).fit(X, y).support_.all()


def test_bounds_in_the_middle_can_be_selected_around_but_not_eliminated_around():
    model = sk.CensoredCovariateRegressor(censored=(1, 2))
    X, y = weak_censored_covariate(["b", "lower", "upper", "a", "c"])
    assert SelectFromModel(model, threshold=2.5).fit(X, y).get_support().tolist() == [
        False,
        True,
        True,
        True,
        False,
    ]
    with pytest.raises(ValueError, match="RFE renumbers.*Put the bounds last"):
        RFE(model).fit(X, y)


@pytest.mark.parametrize("threshold", [None, "median", "2*mean"])
def test_a_threshold_that_the_bounds_would_distort_is_refused(threshold):
    X, y = weak_censored_covariate(["a", "b", "c", "lower", "upper"])
    selector = SelectFromModel(sk.CensoredCovariateRegressor(), threshold=threshold)
    with pytest.raises(ValueError, match="threshold=-np.inf with max_features"):
        selector.fit(X, y).get_support()
    kept = selector.set_params(threshold=-np.inf, max_features=4).fit(X, y).get_support()
    assert kept.tolist() == [True, False, True, True, True]
