"""A fit is replaced whole or not at all, and nothing else moves what it predicts."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import estimators_with_data, everything_reported, mixed_data, state_estimators_with_data
from numpy.testing import assert_equal
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils.validation import check_is_fitted

import skcensor as sk


def cases():
    usual = estimators_with_data()
    (_, X, y), (_, both, response) = usual[0], usual[5]
    open_ended = np.where(both > 12, [np.inf, np.inf, 12, np.inf], both)
    return [
        *usual,
        *state_estimators_with_data()[:2],
        (sk.SplineCox(knots=[1, 6, 60], time_scale="identity", alpha=0.1), X, y),
        (sk.BernsteinAFT(base="uniform", degree_range=(2, 4)), X, y),
        (sk.CensoredCovariateRegressor("binomial", "probit", n_trials=4), both, response % 5),
        (sk.CensoredCovariateRegressor("poisson", closed="both"), both, y),
        (
            sk.CensoredCovariateRegressor(covariate_model="smooth", covariate_bounds=[0, 40]),
            open_ended,
            response,
        ),
        (sk.CensoredCovariateRegressor(covariate_model="discrete", support=np.arange(61)), both, response),
        (sk.IntervalImputer("draw", closed="both", random_state=0), y, None),
        (sk.TurnbullIntervals(), y, None),
        (sk.Bootstrap(sk.ParametricAFT(), 5, random_state=0), X, y),
    ]


every_estimator = pytest.mark.parametrize(("estimator", "X", "y"), cases(), ids=lambda v: type(v).__name__)


@every_estimator
def test_set_params_after_fit_changes_nothing(estimator, X, y):
    expected, model = everything_reported(clone(estimator).fit(X, y), X, y), clone(estimator).fit(X, y)
    for value in model.get_params(deep=False).values():
        if isinstance(value, list | np.ndarray):
            value[0] = -99
        elif hasattr(value, "set_params"):
            value.set_params(distribution="normal")
    # How the jackknife's work is spread changes no result, and stays free to set.
    model.set_params(
        **{name: "junk" for name in model.get_params(deep=False) if name not in ("n_jobs", "verbose")}
    )
    assert_equal(everything_reported(model, X, y), expected)


@every_estimator
def test_a_failed_fit_leaves_the_estimator_as_it_was(estimator, X, y):
    model, spoilt = clone(estimator), pd.DataFrame(X).add_prefix("c").astype(object)
    spoilt.iloc[3, -1] = "lots"
    with pytest.raises(ValueError, match="row 3"):
        model.fit(spoilt, y)
    with pytest.raises(NotFittedError):
        check_is_fitted(model)
    before = pickle.dumps(model.fit(X, y))
    with pytest.raises(ValueError, match="row 3"):
        model.fit(spoilt, y)
    assert pickle.dumps(model) == before


def test_a_warning_raised_as_an_error_undoes_the_fit_too():
    X, y = mixed_data()
    model = sk.ParametricAFT().fit(X, y)
    expected = model.predict(X)
    with warnings.catch_warnings(), pytest.raises(ConvergenceWarning):
        warnings.simplefilter("error")
        model.set_params(distribution="normal", max_iter=1).fit(X[:, :1], y)
    assert_equal(model.predict(X), expected)


@every_estimator
def test_a_refit_forgets_column_names(estimator, X, y):
    refitted = clone(estimator).fit(pd.DataFrame(X).add_prefix("c"), y).fit(X, y)
    assert vars(refitted).keys() == vars(clone(estimator).fit(X, y)).keys()


def test_a_refit_keeps_no_attribute_that_it_does_not_set():
    X, y = mixed_data()
    encoder = sk.TurnbullIntervals(output="probability").fit(y)
    assert not hasattr(encoder.set_params(output="indicator").fit(y), "masses_")
    boot = sk.Bootstrap(sk.ParametricAFT(), 3).fit(X, y)
    assert not hasattr(boot.set_params(estimator=sk.TurnbullEstimator()).fit(y), "coef_")


def test_a_subclass_keeps_its_own_arguments_and_attributes():
    class Centred(sk.ParametricAFT):
        def __init__(self, shift=1.0):
            super().__init__("lognormal")
            self.shift = shift

        def fit(self, X, y):
            self.centre_ = X.mean(axis=0) + self.shift
            return super().fit(X - self.centre_, y)

    X, y = mixed_data()
    model = Centred().fit(X, y).fit(X, y)
    assert model.predict(X - model.centre_) == pytest.approx(
        sk.ParametricAFT("lognormal").fit(X, y).predict(X)
    )


def test_output_can_be_set_after_fit():
    y = mixed_data()[1]
    assert isinstance(sk.TurnbullIntervals().fit(y).set_output(transform="pandas").transform(y), pd.DataFrame)
