"""Strata, clusters, truncation and penalties go with whatever a likelihood is summed over."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import expit
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skcensor as sk
from skcensor.intervals import truncated

pytestmark = pytest.mark.filterwarnings("ignore:Nobody was observed before")


def cured_cohort(n=900, n_noise=0, seed=0):
    """Two sites have Weibull latencies of different shapes. Only x acts, and on both parts."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 1 + n_noise)), columns=["x", *map("noise{}".format, range(n_noise))])
    site, x = rng.integers(2, size=n), X["x"].to_numpy()
    times = (rng.exponential(size=n) * np.exp(-0.6 * x)) ** np.where(site, 0.4, 0.8)
    times[rng.random(n) > expit(0.5 + x)] = np.inf
    end, entry = rng.uniform(4, 12, n), rng.uniform(-0.3, 0.3, n).clip(0)
    y = np.column_stack([np.minimum(times, end), np.where(times < end, times, np.inf)])
    seen = times > entry
    return X[seen].assign(site=np.array(["a", "b"])[site[seen]]), y[seen], entry[seen]


def test_a_stratified_cure_model_without_covariates_is_a_fit_to_each_stratum():
    X, y, entry = cured_cohort()
    latency, y = sk.SplineCox(knots=[0.01, 1, 6], degree=1), truncated(y, entry)
    whole = sk.CureModel(sk.SplineCox(**latency.get_params() | {"strata": "site"})).fit(X[["site"]], y)
    assert whole.summary().terms == ["incidence: intercept", "incidence: site[b]"]
    for site in "ab":
        rows = (X["site"] == site).to_numpy()
        alone = sk.CureModel(latency, incidence_columns=[], latency_columns=[]).fit(X[rows][["x"]], y[rows])
        expected = alone.survival_band(X[rows][["x"]][:1], [0.5, 2, 9])
        assert_allclose(whole.survival_band(X[rows][["site"]][:1], [0.5, 2, 9]), expected, atol=1e-4)


@pytest.mark.parametrize("as_array", [False, True])
def test_a_cure_model_takes_strata_clusters_entry_and_a_ridge_together(as_array):
    X, y, entry = cured_cohort(2000)
    x, site = (0, 1) if as_array else ("x", "site")
    X = X.assign(site=X["site"] == "b").to_numpy(float) if as_array else X
    model = sk.CureModel(sk.SplineCox(strata=site, alpha=1e-4), incidence_columns=[x], latency_columns=[x])
    once = pickle.loads(pickle.dumps(model.fit(X, truncated(y, entry))))
    assert abs(once.coef_ - 0.6) < 3 * once.standard_errors_
    assert abs(once.incidence_coef_ - 1) < 3 * once.incidence_standard_errors_
    # A copy of each row in its own cluster adds no information.
    model.fit(X, truncated(y, entry), np.full(len(y), 2), groups=np.arange(len(y)))
    assert_allclose(model.summary().columns["std_error"], once.summary().columns["std_error"], rtol=0.1)
    assert np.isfinite(once.score(X, y))


@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
def test_a_lasso_cure_model_meets_the_optimality_conditions(l1_ratio):
    X, y, entry = cured_cohort(n_noise=8)
    X, alpha = X.drop(columns="site").to_numpy(), 0.04
    model = sk.CureModel(sk.ParametricAFT(alpha=alpha, l1_ratio=l1_ratio)).fit(X, truncated(y, entry))
    scale, is_event = model.estimator_.scale_, y[:, 1] < np.inf

    def mean_log_likelihood(params):
        b, c, (level, odds, log_scale) = np.split(params, [9, 18])
        law, p = (
            stats.weibull_min(np.exp(-log_scale), 0, np.exp(level + np.exp(log_scale) * X @ b)),
            expit(odds + X @ c),
        )
        own = np.where(is_event, p * law.pdf(y[:, 0]), 1 - p * law.cdf(y[:, 0]))
        return np.log(own / (1 - p * law.cdf(entry))).mean()

    coef = np.append(model.coef_ / scale, model.incidence_coef_)
    params = np.append(coef, [model.intercept_, model.incidence_intercept_, np.log(scale)])
    gradient = optimize.approx_fprime(params, mean_log_likelihood, 1e-7)
    slopes = gradient[:18] - alpha * (1 - l1_ratio) * coef
    assert_allclose(slopes[coef != 0], alpha * l1_ratio * np.sign(coef[coef != 0]), atol=1e-5)
    assert (np.abs(slopes[coef == 0]) <= alpha * l1_ratio + 1e-5).all()
    assert_allclose(gradient[18:], 0, atol=1e-5)
    assert coef[[0, 9]].all() and not coef[1:9].all() and not coef[10:].all()
    assert mean_log_likelihood(params) * len(y) == pytest.approx(model.log_likelihood_)
    assert "The lasso kept" in str(model.summary())


def test_a_weak_lasso_on_a_stratified_cure_model_is_the_plain_fit():
    X, y, entry = cured_cohort(n_noise=2)
    y, groups = truncated(y, entry), np.arange(len(y)) // 3
    plain, weak, strong = (
        sk.CureModel(sk.SplineCox(strata="site", alpha=alpha, l1_ratio=1.0 * (alpha > 0))).fit(
            X, y, groups=groups
        )
        for alpha in (0, 1e-7, 0.06)
    )
    assert_allclose(weak.summary().columns["coef"], plain.summary().columns["coef"], atol=1e-3)
    assert_allclose(
        weak.predict_survival_function(X, [1, 9]), plain.predict_survival_function(X, [1, 9]), atol=1e-3
    )
    assert (strong.coef_ != 0).tolist() == [True, False, False]
    assert (strong.incidence_coef_ != 0).tolist() == [True, False, False, True]


def three_sites(seed, rare=0.05, end=8):
    """Few ever fail at the last site, and `end` is the longest follow-up there."""
    rng = np.random.default_rng(seed)
    x, site = rng.normal(size=600), np.arange(600) % 3
    times = (rng.exponential(size=600) * np.exp(-0.7 * x)) ** (1 / 1.5)
    times[rng.random(600) > np.where(site == 2, rare, 0.6)] = np.inf
    last = rng.uniform(0.5, 1, 600) * np.where(site == 2, end, 8)
    y = np.column_stack([np.minimum(times, last), np.where(times < last, times, np.inf)])
    return pd.DataFrame({"x": x, "site": site}), y


@pytest.mark.parametrize("l1_ratio", [0.0, 1.0])
@pytest.mark.parametrize("seed", range(3))
def test_a_penalty_does_not_move_a_stratum_s_cure_into_its_baseline(seed, l1_ratio):
    X, y = three_sites(seed)
    model = sk.CureModel(sk.SplineCox(strata="site", alpha=0.01, l1_ratio=l1_ratio)).fit(X, y)
    assert model.predict_cure_probability(X[X["site"] == 2]).mean() == pytest.approx(0.95, abs=0.04)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("alpha", [0.0, 0.02])
def test_each_stratum_must_show_its_own_plateau(alpha):
    model = sk.CureModel(sk.SplineCox(strata="site", alpha=alpha, l1_ratio=1.0 * (alpha > 0)))
    with pytest.warns(UserWarning, match="In stratum 2: Follow-up is too short"):
        model.fit(*three_sites(0, rare=0.6, end=0.7))


def test_strata_stay_categorical_when_the_latency_is_a_pipeline():
    X, y = three_sites(0, rare=0.4)
    scale_x = make_column_transformer(
        (StandardScaler(), ["x"]), remainder="passthrough", verbose_feature_names_out=False
    ).set_output(transform="pandas")
    latency = sk.SplineCox(strata="site")
    alone, *piped = (
        sk.CureModel(each).fit(X, y)
        for each in (latency, make_pipeline(latency), make_pipeline(scale_x, latency))
    )
    for model in piped:
        assert_allclose(model.incidence_coef_, alone.incidence_coef_, atol=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_a_lasso_on_many_columns_casts_no_false_doubt_on_cure(seed):
    X, y, _ = cured_cohort(130, n_noise=150, seed=seed)
    model = sk.CureModel(sk.ParametricAFT(alpha=0.06, l1_ratio=1)).fit(X.drop(columns="site"), y)
    assert not any("Follow-up" in note for note in model.summary().notes)


def late_entrants(n, rng, side="entry"):
    """A covariate below a limit raises the hazard, so those who enter late have less of it."""
    x = rng.normal(size=n)
    z = 0.5 * x + rng.normal(size=n)
    times = (rng.exponential(size=n) * np.exp(-0.3 * x - 0.8 * z)) ** 0.7
    window = rng.uniform(-0.2, 1.5, n).clip(0) if side == "entry" else rng.uniform(0.5, 4, n)
    seen = times > window if side == "entry" else times < window
    X = np.column_stack([x, np.where(z < 0, -np.inf, z), np.maximum(z, 0)])
    return X[seen], times[seen], window[seen]


def test_a_truncated_covariate_cox_model_maximises_the_likelihood_written_out(rng):
    X, times, entry = late_entrants(700, rng)
    model = sk.CensoredCovariateCox(covariate_model="normal", n_knots=0, degree=1).fit(
        X, truncated(times, entry)
    )
    (x, lower, upper), (nodes, weights) = X.T, np.polynomial.legendre.leggauss(60)

    def log_likelihood(params):
        of_x, of_z, level, shape, mean, slope, spread = params

        def joint(z, t, is_event):
            hazard = np.exp(level + of_x * x + of_z * z) * t**shape
            return (
                stats.norm.pdf(z, mean + slope * x, spread)
                * np.exp(-hazard)
                * (shape * hazard / t if is_event else 1)
            )

        below = 4 * weights @ joint(4 * nodes[:, None] - 4, times, True)
        entered = 8 * weights @ joint(8 * nodes[:, None], entry, False)
        return np.log(np.where(lower < upper, below, joint(upper, times, True)) / entered).sum()

    best = optimize.minimize(
        lambda params: -log_likelihood(params), [0.3, 0.8, 0, 1.4, 0, 0.5, 1], method="BFGS"
    )
    assert_allclose(model.coef_, best.x[:2], atol=0.01)
    assert model.log_likelihood_ == pytest.approx(-best.fun, abs=0.05)
    hessian = optimize.approx_fprime(
        best.x, lambda at: optimize.approx_fprime(at, log_likelihood, 1e-5), 1e-4
    )
    assert_allclose(model.standard_errors_, np.sqrt(np.linalg.inv(-hessian).diagonal()[:2]), rtol=0.03)


@pytest.mark.parametrize("side", ["entry", "limit"])
@pytest.mark.parametrize("is_positive", [False, True])
def test_the_default_covariate_cox_model_finds_the_effects_under_truncation(side, is_positive, rng):
    X, times, window = late_entrants(3000, rng, side)
    X[:, 1:] += 5 * is_positive
    X[:, 1] = X[:, 1].clip(0 if is_positive else -np.inf)
    y = truncated(times, **{side: window})
    model = sk.CensoredCovariateCox().fit(X, y, groups=np.arange(len(X)) // 2)
    assert model.converged_
    assert (np.abs(model.coef_ - [0.3, 0.8]) < 3 * model.standard_errors_).all()
    assert abs(model.residuals(X, y).mean()) < 0.05
