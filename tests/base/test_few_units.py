"""Limits for effects that rest on a few clusters or rows, and for curves after a strong ridge."""

import numpy as np
import pytest
from inference_designs import between_visits, weibull_times
from scipy.stats import t
from sklearn.base import clone

import skcensor as sk
from skcensor.stats import wald_test

MODELS = [sk.ParametricAFT("lognormal"), sk.SplineCox(), sk.StepCox(), sk.BernsteinAFT(3)]


def trial(n_treated, seed=0):
    rng, groups = np.random.default_rng(seed), np.arange(30).repeat(12)
    X = np.column_stack([groups < n_treated, rng.normal(size=groups.size)])
    return X, between_visits(rng, np.exp(0.4 * rng.normal(size=30)[groups] + rng.normal(size=360))), groups


def critical_values(table):
    return (table.columns["upper"] - table.columns["coef"]) / table.columns["std_error"]


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_two_treated_clusters_give_about_one_degree_of_freedom(model):
    X, y, groups = trial(2)
    table = model.fit(X, y, groups=groups).summary()
    treatment, other = critical_values(table)[-2:]
    # Bell and McCaffrey's figure for 2 clusters against 28 is 1.15.
    assert t.ppf(0.975, 1.5) < treatment < t.ppf(0.975, 1.0)
    assert other == pytest.approx(t.ppf(0.975, 29))
    assert wald_test(model, 0).pvalue == pytest.approx(table.columns["p_value"][-2])
    assert "x0 (1.3)" in str(table)


def test_balanced_clusters_keep_their_degrees_of_freedom():
    X, y, groups = trial(15)
    table = sk.ParametricAFT().fit(X, y, groups=groups).summary()
    np.testing.assert_allclose(critical_values(table), t.ppf(0.975, 29))


def test_one_treated_cluster_sets_no_useful_limits():
    X, y, groups = trial(1)
    columns = sk.SplineCox().fit(X, y, groups=groups).summary().columns
    assert columns["upper"][0] - columns["lower"][0] > 100
    assert columns["p_value"][0] > 0.3


def test_only_the_band_of_the_few_clusters_is_wide():
    X, y, groups = trial(3)
    low, high = np.log(
        sk.ParametricAFT("lognormal").fit(X, y, groups=groups).quantile_interval([[0, 0], [1, 0]], 0.5)
    )
    untreated, treated = (high - low)[:, 0]
    assert untreated < 0.6 < 2 * untreated < treated


def test_the_bootstrap_defers_to_the_model_for_such_an_effect():
    X, y, groups = trial(4)
    with pytest.warns(UserWarning, match="not identified"):
        boot = sk.Bootstrap(sk.ParametricAFT(), 400, random_state=0).fit(X, y, groups=groups)
    own, resampled = boot.estimator_.summary().columns, boot.summary().columns
    assert resampled["lower"][1] == own["lower"][1] == boot.confidence_interval()[0][0]
    assert resampled["p_value"][1] == own["p_value"][1]
    assert resampled["lower"][2] != own["lower"][2]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_incidence_of_a_cure_model_counts_its_clusters_too():
    X, y, groups = trial(2)
    y[::3] = [40, np.inf]
    table = sk.CureModel(sk.ParametricAFT("lognormal")).fit(X, y, groups=groups).summary()
    assert critical_values(table)[table.terms.index("incidence: x0")] > 6


@pytest.mark.parametrize("model", [sk.SplineCox(2), sk.ParametricAFT()], ids=repr)
def test_a_band_after_a_strong_ridge_holds_the_unpenalised_curve(model):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 2))
    y, row, times = between_visits(rng, weibull_times(rng, 0.8 * X[:, 0])), [[1.5, 0]], [1.0, 1.5]
    plain = model.set_params(alpha=0.0).fit(X, y).predict_survival_function(row, times)
    narrowest = np.ptp(model.survival_band(row, times), axis=0)
    low, high = model.set_params(alpha=1.0).fit(X, y).survival_band(row, times)
    assert (np.abs(model.predict_survival_function(row, times) - plain) > narrowest).all()
    assert ((low < plain) & (plain < high)).all()


def test_with_more_terms_than_rows_a_new_row_still_has_limits():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(41, 60))
    model = sk.ParametricAFT("lognormal", alpha=20.0).fit(X[1:], between_visits(rng, rng.lognormal(size=40)))
    low, high = model.prediction_interval(X[:1])
    assert 0.01 < low[0] < high[0] < 100
    assert np.ptp(model.survival_band(X[:1], 1.0)) > 0.9


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_a_site_that_is_a_covariate_too_keeps_its_error(model):
    X, y, groups = trial(15)
    X, model = np.column_stack([X[:, 1], groups % 6]), clone(model).set_params(categorical=[1])
    plain = model.fit(X, y).standard_errors_
    ratios = (model.fit(X, y, groups=groups % 6).standard_errors_ / plain)[1:]
    assert 0.9 < ratios.min() < ratios.max() < 1.6


@pytest.mark.parametrize("rare", [0, 3])
@pytest.mark.parametrize("model", MODELS[:2], ids=repr)
def test_one_rare_level_spoils_neither_the_test_nor_the_bands_of_the_others(model, rare):
    rng, model = np.random.default_rng(0), clone(model).set_params(categorical=[0])
    levels, weights = (rare == 0) + np.arange(900)[:, None] % 3, rng.uniform(0.5, 1.5, 900)
    y = rng.lognormal(1 + 0.7 * (levels[:, 0] == 1), 0.5)
    usual = model.fit(levels, y, weights).survival_band([[2]], 2.7)
    levels[0] = rare
    np.testing.assert_allclose(model.fit(levels, y, weights).survival_band([[2]], 2.7), usual, atol=0.03)
    assert np.ptp(model.survival_band([[rare]], y[0])) > 0.9
    assert wald_test(model, 0).pvalue < 1e-30
