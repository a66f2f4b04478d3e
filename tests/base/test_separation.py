"""An infinite estimate gets its limit and its p-value from the likelihood."""

import pickle

import numpy as np
import pytest
from inference_designs import followed_to, weibull_times
from scipy import optimize, stats
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import skcensor as sk

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def nobody_treated_fails(n_treated=15):
    rng, arm = np.random.default_rng(0), np.arange(60) < n_treated
    y = followed_to(np.where(arm, 9.0, weibull_times(rng, np.zeros(60))), 2.0)
    return np.column_stack([arm, rng.normal(size=60)]), y


@pytest.mark.parametrize("n_treated", [15, 1])
def test_the_limit_is_where_the_partial_likelihood_has_fallen_by_half_a_chi_square(n_treated):
    X, y = nobody_treated_fails(n_treated)
    at_risk, is_event = y[:, 0] >= y[:, :1], y[:, 1] < np.inf

    def profile(effect):
        def loss(other):
            eta = X @ [effect, other]
            return -(eta - np.log(at_risk @ np.exp(eta)))[is_event].sum()

        return -optimize.minimize_scalar(loss).fun

    limit = optimize.brentq(lambda b: 2 * (profile(-40) - profile(b)) - 1.959964**2, -10, 10)
    row = pickle.loads(pickle.dumps(sk.StepCox().fit(X, y))).summary().to_frame().loc["x0"]
    assert row["lower"] == -np.inf
    assert row["p_value"] == pytest.approx(stats.chi2.sf(2 * (profile(-40) - profile(0)), 1), rel=1e-3)
    # Across zero the limit is extrapolated, and errs on the wide side.
    assert row["upper"] == pytest.approx(limit, abs=0.03) if limit < 0 else limit <= row["upper"] < 3 * limit


@pytest.mark.parametrize(
    "model",
    [
        sk.ParametricAFT(),
        sk.ParametricAFT("gamma"),
        sk.SplineCox(1),
        sk.StepProportionalOdds(),
        sk.BernsteinAFT(2),
    ],
    ids=repr,
)
def test_every_model_reports_the_likelihood_ratio(model):
    X, y = nobody_treated_fails()
    with pytest.warns(ConvergenceWarning, match="separate the outcomes"):
        whole = clone(model).fit(X, y)
    deviance = 2 * (whole.log_likelihood_ - clone(model).fit(X[:, 1:], y).log_likelihood_)
    row = whole.summary().to_frame().loc["x0"]
    assert row["z"] ** 2 == pytest.approx(deviance, rel=0.02)
    assert row["lower"] * row["upper"] == np.inf
    assert sk.stats.wald_test(whole, 0).pvalue == pytest.approx(row["p_value"])
    with pytest.raises(ValueError, match="likelihood_ratio_test"):
        sk.stats.wald_test(whole, [0, 1])


def test_a_classifier_reports_it_too(rng):
    z, arm = rng.normal(size=80), np.arange(80) < 12
    X, y = np.column_stack([arm, z - 0.1, z + 0.1]), (rng.random(80) < 0.5) & ~arm
    model = sk.CensoredCovariateClassifier(covariate_model="npmle")
    whole, null = clone(model).fit(X, y), clone(model).fit(X[:, 1:], y)
    assert whole.summary().columns["z"][1] ** 2 == pytest.approx(
        2 * (whole.log_likelihood_ - null.log_likelihood_), rel=0.02
    )


def test_clusters_leave_the_limits_unknown():
    X, y = nobody_treated_fails()
    row = sk.ParametricAFT().fit(X, y, groups=np.arange(60) // 2).summary().to_frame().loc["x0"]
    assert (row["lower"], row["upper"]) == (-np.inf, np.inf) and np.isnan(row["p_value"])


def test_separated_resamples_count_as_extreme():
    X, y = nobody_treated_fails(10)
    boot = sk.Bootstrap(sk.ParametricAFT(), 39, random_state=0)
    own = sk.ParametricAFT().fit(X, y).summary().columns["lower"][1]
    assert 0 < own == boot.fit(X, y).confidence_interval()[0][0] == boot.summary().columns["lower"][1]
    with pytest.raises(ValueError, match="separates the outcomes"):
        boot.survival_band(X[:1], 1.0)
    y[0] = 1.5
    low, high = boot.fit(X, y).confidence_interval()
    assert boot.n_failed_ == 0 and 0.2 < np.isinf(boot.coef_samples_[:, 0]).mean() < 0.6
    assert (
        np.isfinite(low[0])
        and high[0] == boot.standard_errors_[0] == boot.summary().columns["upper"][1] == np.inf
    )


def test_plots_show_no_interval_that_is_unsound():
    X, y = nobody_treated_fails()
    display = sk.CoefficientDisplay.from_estimator(sk.ParametricAFT().fit(X, y), exponentiate=True)
    assert display.high[0] == np.inf and display.ax_.get_xlim()[1] < 100
    with pytest.warns(UserWarning, match="left out of the plot"):
        display = sk.CoefficientDisplay.from_estimator(sk.ParametricAFT(max_iter=1).fit(X[15:], y[15:]))
    assert np.isnan([display.low, display.high]).all()
