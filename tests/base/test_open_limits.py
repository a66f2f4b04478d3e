"""Limits span what the data leave open, and allow for what was estimated."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import mixed_data
from inference_designs import followed_to, under_limit
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skcensor as sk
from skcensor.intervals import from_text, truncated

ROW = np.zeros((1, 1))
flexible = pytest.mark.parametrize(
    "model",
    [sk.SplineCox(), sk.Bootstrap(make_pipeline(sk.StepCox()), 20, random_state=0)],
    ids=["delta", "bootstrap"],
)


@flexible
def test_beyond_follow_up_any_falling_curve_fits(model, rng):
    X, y = rng.normal(size=(300, 1)), followed_to(rng.lognormal(size=300), rng.uniform(0.2, 1, 300))
    low, high = model.fit(X, y).survival_band(ROW, [1e-4, y[:, 0].max(), 3])
    assert high[0, 0] == 1 > low[0, 0] and low[0, 1] > low[0, 2] == 0 and high[0, 2] == high[0, 1]
    assert_allclose(np.ravel(model.quantile_interval(ROW, 0.95)), [y[:, 0].max(), np.inf])
    assert np.ravel(sk.standardized_contrast(model, X, 3, {0: 1}, {0: 0})[1:]).tolist() == [-1, 1]
    assert sk.ParametricAFT().fit(X, y).survival_band(ROW, 3)[0] > 0


def test_each_stratum_has_its_own_follow_up(rng):
    X = pd.DataFrame({"x": rng.normal(size=400), "site": np.arange(400) % 2})
    model = sk.SplineCox(strata="site").fit(X, followed_to(rng.lognormal(size=400), 1 + 3 * X["site"]))
    assert (model.survival_band(X[:2], 2)[0] > 0).ravel().tolist() == [False, True]


@flexible
def test_before_the_first_entry_any_share_may_have_failed(model, rng):
    times, entry = rng.exponential(2, 1500), rng.uniform(0.7, 2, 1500)
    y = truncated(followed_to(times, entry + 3)[times > entry], entry[times > entry])
    model.fit(rng.normal(size=(len(y), 1)), y)
    with pytest.warns(UserWarning) if hasattr(model, "estimators_") else np.errstate():
        (low, high), given = model.survival_band(ROW, 2), model.survival_band(ROW, 2, given=y["entry"].min())
        if hasattr(model, "estimators_"):
            sk.predict_survival_function(model.estimator_, ROW, 2)
    assert low == 0 < given[0] and high == given[1]


def test_turnbull_s_limits_span_the_unseen_unless_it_is_given_a_time(rng):
    times, entry = rng.exponential(2, 3000), rng.uniform(0.7, 2, 3000)
    y = truncated(followed_to(times, entry + 3)[times > entry], entry[times > entry])
    plain, given = sk.TurnbullEstimator().fit(y), sk.TurnbullEstimator(given=1).fit(y)
    boot = sk.Bootstrap(plain, 5, random_state=0).fit(y)
    assert (
        plain.survival_band(None, 2)[0]
        == boot.survival_band(None, 2)[0]
        == plain.quantile_interval(None, 0.5)[0]
        == 0
    )
    assert "pass given=" in str(plain.summary()) and "pass given=" not in str(given.summary())
    assert given.survival_band(None, 2)[0] < np.exp(-0.5) < given.survival_band(None, 2)[1] < 0.7


@pytest.mark.filterwarnings("ignore:Nobody could be observed")
def test_after_the_last_limit_any_share_may_be_left(rng):
    times, limit = rng.weibull(2, 1500), rng.uniform(0.6, 1.3, 1500)
    y = truncated(times[times < limit], limit=limit[times < limit])
    low, high = sk.SplineCox().fit(rng.normal(size=(len(y), 1)), y).survival_band(ROW, 0.7)
    assert 0 < low < (np.exp(-0.49) - np.exp(-1.69)) / (1 - np.exp(-1.69)) and high == 1


def test_a_doubtful_cure_reaches_no_cure(rng):
    X, y = rng.normal(size=(100, 1)), followed_to(rng.lognormal(0, 1.2, 100), rng.uniform(2, 6, 100))
    with pytest.warns(UserWarning, match="Follow-up is too short"):
        model = sk.CureModel(sk.ParametricAFT()).fit(X, y)
    assert model.summary().to_frame().loc["incidence: intercept", "upper"] == np.inf
    low, high = model.survival_band(ROW, [y[:, 0].max(), np.inf])
    assert low[0, 1] == 0 < high[0, 0] == high[0, 1]


def test_high_limits_leave_the_moments_open():
    def table(cells):
        return sk.TurnbullEstimator("left").fit(from_text(cells, minimum=0)).summary().to_frame()

    assert 10 < table(["0.4", "0.5"] + ["<50"] * 18).loc["std", "upper"] <= 25
    assert table(["<1"] + ["<50"] * 11).loc["mean", "upper"] == np.inf
    # Six rows are located, and a seventh could lie anywhere below 50.
    assert 50 / 7 < table(["<1", "1.1", "1.2", "1.3", "1.4", "1.5"] + ["<50"] * 11).loc["mean", "upper"] < 50
    law = sk.ParametricDistribution("lognormal")
    # The high limits rule out only a log deviation above 2 or so, which two values allow one time in twenty.
    idle, alone = (
        law.fit(from_text(["0.4", "0.5"] + ["<50"] * count, minimum=0)).quantile_interval(None, 0.5, level)
        for count, level in [(18, 0.95), (0, 0.85)]
    )
    assert idle[0] <= alone[0] and idle[1] >= alone[1]


def test_the_prediction_interval_of_a_normal_model_is_the_classical_one(rng):
    X, new = rng.normal(size=(25, 3)), rng.normal(size=(4, 3))
    y = X.sum(axis=1) + rng.normal(size=25)
    peer = (
        sm.OLS(y, sm.add_constant(X)).fit().get_prediction(sm.add_constant(new)).conf_int(obs=True, alpha=0.1)
    )
    pipe = make_pipeline(StandardScaler(), sk.ParametricAFT("normal")).fit(X, y)
    assert_allclose(sk.prediction_interval(pipe, new, 0.9), peer.T, atol=1e-3)


@pytest.mark.parametrize(
    "model",
    [
        sk.SplineCox(),
        sk.StepCox(),
        sk.BernsteinAFT(2),
        sk.ParametricAFT(alpha=0.05, l1_ratio=1),
        sk.IntervalGradientBoosting(0),
    ],
    ids=repr,
)
def test_prediction_intervals_hold_two_quantiles(model):
    X, y = mixed_data()
    low, high = model.fit(X, y).prediction_interval(X, 0.5)
    inner = model.predict_quantiles(X, [0.25, 0.75])
    assert (low < inner[:, 0]).all() and (inner[:, 1] < high).all() and np.median(high / inner[:, 1]) < 1.15


def test_prediction_intervals_of_one_variable_and_of_a_response(rng):
    values = np.sort(rng.lognormal(size=79))
    assert sk.TurnbullEstimator().fit(values).prediction_interval() == (values[1], values[-2])
    assert sk.TurnbullEstimator().fit(values[:20]).prediction_interval() == (0, np.inf)
    logs = np.log(sk.ParametricDistribution("lognormal").fit(values).prediction_interval())
    assert np.ptp(logs) == pytest.approx(
        2 * 1.99085 * np.log(values).std(ddof=1) * np.sqrt(80 / 79), rel=1e-3
    )
    X = under_limit(np.log(values), -0.5, -np.inf)
    model = sk.CensoredCovariateRegressor().fit(X, np.log(values) + rng.normal(size=79))
    ratios = np.ptp(model.prediction_interval(X), axis=0) / np.ptp(
        model.predict_quantiles(X, [0.025, 0.975]), axis=1
    )
    assert_allclose(ratios, 1.99085 / 1.95996 * np.sqrt(79 / 77 * 81 / 79), rtol=0.01)


def test_a_strong_ridge_prints_no_intervals_and_a_weak_one_does():
    X, y = mixed_data()
    strong, weak = (sk.SplineCox(alpha=alpha).fit(X, y) for alpha in (0.2, 1e-4))
    assert np.isnan([strong.summary().columns[name] for name in ("lower", "upper", "p_value")]).all()
    assert_allclose(
        weak.summary().columns["lower"], sk.SplineCox().fit(X, y).summary().columns["lower"], atol=0.01
    )
    with pytest.raises(ValueError, match="alpha=0"):
        sk.stats.wald_test(strong, 0)
