"""Means, residuals and delta-method bands."""

import numpy as np
import pytest
from helpers import cohort_data, lung_cancer, mixed_data
from numpy.testing import assert_allclose
from pytest import approx
from scipy import integrate, optimize, special, stats
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skcensor as sk
from skcensor.intervals import truncated

ROWS = [0, 9, 13, 49, 136]
SMOOTH = [
    sk.ParametricAFT("gengamma", scale_columns=[1]),
    sk.ParametricAFT("normal"),
    sk.SplineCox(),
    sk.SplineProbit(2),
]


def each(models):
    return pytest.mark.parametrize("model", models, ids=lambda model: " ".join(repr(model).split()))


@pytest.mark.parametrize("scale", [0.01, 0.5, 0.9, 2.5])
def test_means_have_their_closed_forms(scale):
    X, y = mixed_data()
    factors = {
        "weibull": special.gamma(1 + scale),
        "lognormal": np.exp(scale**2 / 2),
        "loglogistic": 1 / np.sinc(scale) if scale < 1 else np.inf,
    }
    for name, factor in factors.items():
        model = sk.ParametricAFT(name).fit(X, y)
        model.scale_ = scale
        assert_allclose(model.predict_mean(X), np.exp(model.intercept_ + X @ model.coef_) * factor, rtol=1e-5)


@each([*SMOOTH, sk.BernsteinAFT(4), sk.StepCox(), sk.SplineProportionalOdds()])
def test_restricted_means_are_areas_under_the_curves(model):
    X, y = mixed_data()
    model, grid = clone(model).fit(X, y), np.linspace(-40, 3, 430_001)
    for given in (None, 1.0):
        areas = integrate.trapezoid(model.predict_survival_function(X[:4], grid, given=given), grid) - 40
        assert_allclose(model.predict_mean(X[:4], 3, given=given), areas, rtol=1e-6)
    assert model.predict_mean(X[:1], -50) == approx(-50)


def test_a_mean_that_rests_on_an_unseen_tail_warns_and_one_with_cure_is_infinite():
    X, y = mixed_data(400)
    short = np.where(y[:, 1:] > 1.5, np.column_stack([y[:, 0].clip(0, 1.5), np.full(400, np.inf)]), y)
    model = sk.SplineCox().fit(X, short)
    with pytest.warns(UserWarning, match="extrapolated tail. Pass upper=1.5"):
        model.predict_mean(X)
    assert (model.predict_mean(X, 1.5) < 1.5).all()
    cure = sk.CureModel(sk.ParametricAFT()).fit(X, np.where(np.arange(400)[:, None] % 3, y, [99, np.inf]))
    assert np.isinf(cure.predict_mean(X[:2])).all()
    grid = np.linspace(0, 50, 100_001)
    assert_allclose(
        cure.predict_mean(X[:2], 50),
        integrate.trapezoid(cure.predict_survival_function(X[:2], grid), grid),
        rtol=1e-4,
    )


def test_residuals_are_rs():
    X, y = lung_cancer()
    cox = sk.StepCox().fit(X, y)
    assert_allclose(
        cox.residuals(X, y)[ROWS], [0.7399282, -0.2744693, -0.0623786, -0.0830508, -0.1945308], atol=1e-6
    )
    assert_allclose(
        cox.residuals(X, y, "deviance")[ROWS],
        [1.1016981, -0.7409039, -0.3532099, -0.0808570, -0.1831793],
        atol=1e-6,
    )
    # survreg's are positive for late events.
    weibull = -sk.ParametricAFT().fit(X, y).residuals(X, y, "deviance")[ROWS]
    assert_allclose(weibull, [-1.0618934, 0.7516153, 0.3221017, 0.0539645, 0.1714536], atol=1e-6)
    X, y = sk.datasets.load_channing_house(return_X_y=True)
    assert_allclose(
        sk.StepCox().fit(X, y).residuals(X, y)[[0, 1, 199, 457]],
        [-0.3530463, 0.3860013, -0.5443669, 0.5207698],
        atol=1e-6,
    )


@each([sk.ParametricAFT(), sk.SplineCox(), sk.StepCox()])
def test_martingale_residuals_of_a_hazard_model_are_its_scores(model):
    X, y, window = cohort_data()
    y = truncated(y, window[:, 0])
    residuals = clone(model).fit(X, y).residuals(X, y)
    assert_allclose(np.append(residuals @ X, residuals.sum()), 0, atol=1e-4)


def test_residuals_of_intervals_by_their_definitions():
    X, y = mixed_data(40)
    model = sk.ParametricAFT("lognormal").fit(X, y)
    hazards = model.residuals(X, y, "cox_snell")
    assert_allclose(hazards.T, [model.predict_cumulative_hazard_function(X, end).diagonal() for end in y.T])
    found = zip(hazards, model.residuals(X, y), model.residuals(X, y, "deviance"), strict=True)
    for (low, high), martingale, deviance in found:
        if low < high:
            assert martingale == approx(1 - stats.expon.expect(lb=low, ub=high, conditional=True))

            def loss(log_ratio, low=low, high=high):
                return np.exp(log_ratio) * low - np.log(-np.expm1(np.exp(log_ratio) * (low - high)))

            best = optimize.minimize_scalar(loss, bounds=(-25, 25), method="bounded").fun
            assert deviance == approx(np.sign(martingale) * np.sqrt(2 * (loss(0) - best)), abs=1e-4)


def test_cox_snell_residuals_are_exponential_within_any_window(rng):
    times, entry = rng.weibull(2, 6000), rng.uniform(0, 1, 6000)
    seen = (times > entry) & (times < entry + 0.7)
    X, y = np.zeros((seen.sum(), 1)), truncated(times[seen], entry[seen], entry[seen] + 0.7)
    assert (
        stats.kstest(sk.ParametricAFT().fit(X, y).residuals(X, y, "cox_snell")[:, 0], "expon").pvalue > 0.05
    )


def test_quantile_intervals_are_survregs():
    X, y = lung_cancer()
    limits = np.log(sk.ParametricAFT().fit(X, y).quantile_interval(X[:1], [0.25, 0.5]))[:, 0]
    assert_allclose(
        limits, [4.3157267, 5.1319626] + np.outer([-1.959964, 1.959964], [0.2720574, 0.2541591]), rtol=1e-5
    )


@each([*SMOOTH, sk.ParametricAFT("gamma"), sk.SplineCox(2, strata=1), sk.CureModel(sk.SplineCox(1))])
@pytest.mark.slow
def test_bands_are_as_wide_as_the_bootstraps(model):
    X, y = mixed_data(600)
    X[:, 1] = X[:, 1] > 0
    if isinstance(model, sk.CureModel):
        y[::3] = 99, np.inf
    boot, rows = sk.Bootstrap(model, 150, random_state=0).fit(X, y), [[0.3, 0], [-0.3, 1]]
    for method, points in [("survival_band", [1.5, 2.5]), ("quantile_interval", [0.1, 0.2])]:
        delta, resampled = (
            np.array(getattr(fit, method)(rows, points, given=0.5)) for fit in (boot.estimator_, boot)
        )
        assert np.abs(delta - resampled).max() < 0.3 * np.diff(resampled, axis=0).max()


def test_bands_at_the_ends_with_clusters_and_at_once():
    X, y = mixed_data()
    model, times = sk.SplineCox(2).fit(X, y), [0, 0.5, 1, 2, 4, np.inf]
    low, high = model.survival_band(X[:2], times)
    assert low[:, [0, -1]].tolist() == high[:, [0, -1]].tolist() == [[1, 0]] * 2
    wide, bonferroni = (
        model.survival_band(X[:2], times, simultaneous=True),
        model.survival_band(X[:2], times, 1 - 0.05 / 4),
    )
    assert (bonferroni[0][:, 1:-1] < wide[0][:, 1:-1]).all() and (wide[0][:, 1:-1] < low[:, 1:-1]).all()
    rows = np.arange(150).repeat(4)
    copies = sk.SplineCox(2).fit(X[rows], y[rows], groups=rows)
    assert_allclose(copies.survival_band(X[:2], times), (low, high), atol=0.03)
    with pytest.raises(ValueError, match="StepCox has no delta-method intervals. Use Bootstrap"):
        sk.StepCox().fit(X, y).survival_band(X, 1)


def test_every_prediction_reaches_through_wrappers():
    X, y = mixed_data()
    y[::3] = 99, np.inf
    plain = sk.CureModel(sk.ParametricAFT()).fit(X, y)
    wrapped = GridSearchCV(make_pipeline(StandardScaler(), clone(plain)), {}, cv=2).fit(X, y)
    methods = {name for name in dir(plain) if name.startswith("predict_")} | {
        "survival_band",
        "quantile_interval",
    }
    for name in methods | {"impute", "residuals"}:
        arguments = {"predict_cure_probability": (), "impute": (y,), "residuals": (y,)}.get(name, (0.3,))
        assert_allclose(
            getattr(sk, name)(wrapped, X, *arguments), getattr(plain, name)(X, *arguments), rtol=1e-4
        )
