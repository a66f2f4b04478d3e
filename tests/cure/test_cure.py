"""The mixture cure model."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import numerical_hessian
from numpy.testing import assert_allclose
from pytest import approx
from scipy import integrate, optimize, special, stats
from sklearn.compose import make_column_transformer
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skcensor as sk
from skcensor.intervals import truncated


def simulate(n=400, end=12.0, level=0.5, seed=0):
    """Half of the events are exact, and the others known to a quarter of a unit."""
    rng = np.random.default_rng(seed)
    X, ends = rng.normal(size=(n, 2)), rng.uniform(0.6 * end, end, n)
    times = np.exp(0.5 + 0.3 * X[:, 0]) * rng.weibull(1.8, n)
    times[rng.random(n) > special.expit(level + 0.8 * X[:, 1])] = np.inf
    y = np.where(rng.random((n, 1)) < 0.5, times[:, None], (np.floor(4 * times)[:, None] + [0, 1]) / 4)
    return X, np.where(times[:, None] > ends[:, None], ends[:, None] * [1, np.inf], y)


def test_it_maximises_the_written_out_likelihood_with_entry_and_clusters(rng):
    X, y = simulate()
    entry, groups = np.minimum(rng.uniform(0, 1, 400), y[:, 0] / 2), np.arange(400) // 4

    def by_row(params):
        law = stats.weibull_min(np.exp(-params[3]), scale=np.exp(params[0] + X @ params[1:3]))
        p = special.expit(params[4] + X @ params[5:])
        event = np.where(y[:, 0] == y[:, 1], law.pdf(y[:, 0]), law.sf(y[:, 0]) - law.sf(y[:, 1]))
        return np.log((p * event + (1 - p) * np.isinf(y[:, 1])) / (1 - p * law.cdf(entry)))

    model = sk.CureModel(sk.ParametricAFT()).fit(X, truncated(y, entry), groups=groups)
    latency = [model.intercept_, *model.coef_, np.log(model.estimator_.scale_)]
    best = np.array([*latency, model.incidence_intercept_, *model.incidence_coef_])
    assert_allclose(model.pointwise_log_likelihood(X, truncated(y, entry)), by_row(best), rtol=1e-9)
    sums = optimize.approx_fprime(best, by_row).reshape(100, 4, -1).sum(axis=1)
    assert np.abs(sums.sum(axis=0)).max() < 1e-3
    bread = np.linalg.inv(numerical_hessian(lambda params: by_row(params).sum(), best))
    errors = np.sqrt((bread @ sums.T @ sums @ bread).diagonal() * 100 / 99)
    assert_allclose(model.summary().columns["std_error"], np.delete(errors, 3), rtol=1e-3)


@pytest.mark.parametrize("latency", [sk.ParametricAFT("gamma"), sk.SplineCox(), sk.SplineProbit(2)], ids=repr)
def test_curves_level_off_at_the_cure_probability(latency):
    X, y = simulate()
    model = sk.CureModel(latency).fit(X, y)
    assert model.log_likelihood_ == approx(model.pointwise_log_likelihood(X, y).sum(), abs=1e-5)
    cured, rows = model.predict_cure_probability(X[:20]), X[:20]
    assert_allclose(cured, special.expit(-model.incidence_intercept_ - rows @ model.incidence_coef_))
    assert np.abs(cured - special.expit(-0.5 - 0.8 * rows[:, 1])).max() < 0.1
    grid = np.geomspace(0.01, 30, 6000)
    survival, density = model.predict_survival_function(rows, grid), model.predict_density(rows, grid)
    assert_allclose(survival[:, -1], cured, atol=2e-3)
    assert_allclose(integrate.trapezoid(density, grid), survival[:, 0] - survival[:, -1], atol=1e-4)
    assert_allclose(model.predict_hazard(rows, grid) * survival, density, atol=1e-10)
    medians = model.predict(rows)
    assert (np.isinf(medians) == (cured > 0.5)).all() and 0 < np.isinf(medians).sum() < 20
    assert_allclose(model.predict_survival_function(rows, medians).diagonal(), np.maximum(cured, 0.5))
    assert_allclose(model.predict_cure_probability(rows, given=grid[4000]), cured / survival[:, 4000])
    draws = model.impute(np.zeros((4000, 2)), [[1, np.inf]] * 4000, "draw", random_state=0)
    assert np.isinf(draws).mean() == approx(model.predict_cure_probability([[0, 0]], given=1)[0], abs=0.03)


def test_seeds_that_level_off_are_predicted_to():
    days = np.array([[1, 2]] * 3 + [[2, 3]] * 9 + [[3, 4]] * 6 + [[4, 6]] * 2 + [[21, np.inf]] * 80)
    model = sk.CureModel(sk.ParametricAFT("loglogistic")).fit(np.ones((100, 1)), days)
    assert model.predict_survival_function([[1]], [1000]) == approx(0.8, abs=1e-3)
    assert model.incidence_intercept_standard_error_ == approx(np.sqrt(1 / 20 + 1 / 80), rel=1e-3)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("latency", [sk.ParametricAFT(), sk.SplineCox()], ids=repr)
@pytest.mark.parametrize("seed", range(5))
def test_short_follow_up_warns(latency, seed):
    with pytest.warns(UserWarning, match="Follow-up is too short"):
        model = sk.CureModel(latency).fit(*simulate(end=1.8, seed=seed))
    assert "too short" in str(model.summary())


@pytest.mark.filterwarnings("ignore:Follow-up is too short")
def test_an_incidence_without_a_finite_estimate_is_named():
    X, y = simulate()
    X = pd.DataFrame({"dose": X[:, 0], "immune": np.isinf(y[:, 1]) & (X[:, 1] < 0)})
    with pytest.warns(ConvergenceWarning, match="incidence's coefficients of 'immune'"):
        assert not sk.CureModel(sk.ParametricAFT(), latency_columns=["dose"]).fit(X, y).converged_
    assert sk.CureModel(sk.ParametricAFT(alpha=0.01), latency_columns=["dose"]).fit(X, y).converged_
    X, y = simulate(level=50)
    y[:20] = [0.05, np.inf]
    with pytest.warns(ConvergenceWarning, match="no sign of cure"):
        sk.CureModel(sk.ParametricAFT(), incidence_columns=[]).fit(X, y)


def test_each_part_takes_its_own_columns():
    X, y = simulate()
    chosen = sk.CureModel(sk.ParametricAFT(), latency_columns=[1]).fit(X, y)
    piped = make_pipeline(make_column_transformer((StandardScaler(), [1])), sk.ParametricAFT())
    assert_allclose(
        sk.CureModel(piped).fit(X, y).predict_quantiles(X, 0.1), chosen.predict_quantiles(X, 0.1), rtol=1e-6
    )
    assert chosen.summary().terms == [
        "intercept",
        "x1",
        *(f"incidence: {t}" for t in ("intercept", "x0", "x1")),
    ]


def test_it_works_in_searches_bootstraps_and_plots():
    X, y = simulate()
    grid = {"estimator__distribution": ["weibull", "exponential"]}
    search = GridSearchCV(sk.CureModel(sk.ParametricAFT()), grid).fit(X, y)
    assert search.best_params_ == {"estimator__distribution": "weibull"}
    boot = sk.Bootstrap(search.best_estimator_, 60, random_state=0).fit(X, y)
    assert_allclose(boot.standard_errors_, boot.estimator_.standard_errors_, rtol=0.3)
    display = sk.SurvivalCurveDisplay.from_estimator(boot, X[:2])
    assert_allclose(display.survival[:, -1], boot.estimator_.predict_cure_probability(X[:2]), atol=0.02)
    assert 0.5 < sk.metrics.concordance_scorer(search, X, y) < 1


@pytest.mark.parametrize(
    ("latency", "message"),
    [
        (sk.StepCox(), "^estimator must be"),
        (sk.SplineCox, "^estimator must be"),
        (sk.SplineCox(categorical=[0]), "Pass categorical to CureModel"),
    ],
)
def test_other_latencies_are_refused(latency, message):
    with pytest.raises(ValueError, match=message):
        sk.CureModel(latency).fit(*simulate())


def test_rows_without_survivors_are_refused():
    with pytest.raises(ValueError, match="No row of y is right-censored"):
        sk.CureModel(sk.ParametricAFT()).fit(*simulate(level=50, end=100))


@pytest.mark.filterwarnings("ignore:Follow-up|CureModel did not|ParametricAFT did not|SplineCox did not")
@pytest.mark.slow
def test_it_never_stops_below_the_plain_model_that_it_contains(rng):
    for _ in range(40):
        X, visits = rng.normal(size=(60, 2)), 10 * rng.exponential(size=(60, 1)) ** 3
        y = np.where(10 * rng.exponential(size=(60, 1)) ** 3 < visits, visits * [0, 1], visits * [1, np.inf])
        plain = sk.ParametricAFT().fit(X, y)
        assert sk.CureModel(sk.ParametricAFT()).fit(X, y).log_likelihood_ > plain.log_likelihood_ - 1e-3
    assert np.isfinite(sk.CureModel(sk.SplineCox()).fit(X, y).log_likelihood_)


def test_a_chance_plateau_in_a_small_sample_seldom_passes():
    silent = 0
    for seed in range(50):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            sk.CureModel(sk.ParametricAFT()).fit(*simulate(40, end=1.5, level=2.5, seed=seed))
        silent += not caught
    assert silent <= 5


def test_a_column_of_codes_is_categorical_in_both_parts():
    X, y = simulate()
    X = np.column_stack([X, np.arange(400) % 3])
    model = sk.CureModel(sk.SplineCox(), latency_columns=[2, 0], categorical=[2]).fit(X, y)
    assert [term for term in model.summary().terms if "x2" in term] == [
        "x2[1]",
        "x2[2]",
        "incidence: x2[1]",
        "incidence: x2[2]",
    ]
    smaller = sk.CureModel(sk.SplineCox(), latency_columns=[0]).fit(X[:, :2], y)
    wald, ratio = sk.stats.wald_test(model, 2), sk.stats.likelihood_ratio_test(smaller, model)
    assert (wald.df, ratio.df, wald.statistic) == (4, 4, approx(ratio.statistic, rel=0.1))


@pytest.mark.parametrize(("end", "level"), [(12.0, 0.5), (3.0, 0.5), (3.0, 6.0)])
@pytest.mark.filterwarnings("ignore")
def test_a_pilot_drops_only_starts_that_lead_no_higher(end, level, scale_thresholds):
    X, y = simulate(4000, end, level, seed=5)[:2]
    whole = sk.CureModel(sk.ParametricAFT()).fit(X, y)
    scale_thresholds(0.09)
    assert sk.CureModel(sk.ParametricAFT()).fit(X, y).log_likelihood_ == approx(
        whole.log_likelihood_, abs=1e-3
    )
