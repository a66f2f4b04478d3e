"""What every model of a censored target must do."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import mixed_data
from numpy.testing import assert_allclose
from pytest import approx
from scipy import integrate, stats
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from skcensor import BernsteinAFT, ParametricAFT, SplineCox, SplineProbit, SplineProportionalOdds
from skcensor.datasets import load_breast_cosmesis, load_mice, make_aft_data

LOG_TIME = [
    *(ParametricAFT(name) for name in ("weibull", "exponential", "lognormal", "loglogistic", "gamma")),
    SplineProbit(),
    SplineCox(),
    SplineProportionalOdds(n_knots="aic", degree=3),
    BernsteinAFT(degree_range=(1, 8)),
    BernsteinAFT(5, "lognormal"),
    BernsteinAFT(4, "loglogistic"),
    BernsteinAFT(base="uniform", degree_range=(1, 10)),
]
REAL_LINE = [ParametricAFT("normal"), ParametricAFT("logistic"), SplineProbit(2, 1, time_scale="identity")]


@pytest.fixture(params=LOG_TIME + REAL_LINE, ids=repr)
def model(request):
    return clone(request.param)


@pytest.fixture(params=LOG_TIME, ids=repr)
def log_time_model(request):
    return clone(request.param)


def test_curves_are_consistent_with_each_other(model):
    X, y = mixed_data()
    model.fit(X, y)
    X, levels = X[:3], np.array([1e-9, 0.01, 0.3, 0.5, 0.9, 1 - 1e-9])
    quantiles = model.predict_quantiles(X, levels)
    assert_allclose(model.predict(X), quantiles[:, 3])
    for row, times in zip(X, quantiles, strict=True):
        assert_allclose(model.predict_survival_function([row], times)[0], 1 - levels, atol=1e-9)

    times = np.concatenate([[-np.inf, -1e9], np.geomspace(1e-12, 1e12, 400), [np.inf]])
    survival = model.predict_survival_function(X, times)
    assert (np.diff(survival) <= 1e-15).all()
    assert_allclose(survival[:, [0, 1, -2, -1]], [[1, 1, 0, 0]] * 3, atol=1e-8)
    assert_allclose(np.exp(-model.predict_cumulative_hazard_function(X, times)), survival, atol=1e-12)
    assert not np.isnan(model.predict_hazard(X, np.append(times, 0.0))).any()

    grid = np.linspace(0.5, 3, 4001)
    density, survival = model.predict_density(X, grid), model.predict_survival_function(X, grid)
    assert_allclose(integrate.trapezoid(density, grid), survival[:, 0] - survival[:, -1], atol=2e-4)
    assert_allclose(model.predict_hazard(X, grid) * survival, density, atol=1e-9)


def test_log_likelihood_is_that_of_the_curves(model):
    X, y = mixed_data()
    pointwise = model.fit(X, y).pointwise_log_likelihood(X, y)
    ends = np.array(
        [model.predict_survival_function([row], bounds)[0] for row, bounds in zip(X, y, strict=True)]
    )
    density = model.predict_density(X, y[:, 0]).diagonal()
    assert_allclose(
        np.exp(pointwise), np.where(y[:, 0] == y[:, 1], density, ends[:, 0] - ends[:, 1]), rtol=1e-7
    )
    assert model.log_likelihood_ == approx(pointwise.sum(), abs=1e-5)
    assert model.score(X, y) == approx(pointwise.mean())
    assert_allclose(np.sqrt(model.covariance_.diagonal()), model.standard_errors_)


def test_weights_equal_repeated_rows(model, rng):
    X, y = mixed_data()
    counts = rng.integers(0, 4, len(X))
    repeated = clone(model).fit(X.repeat(counts, axis=0), y.repeat(counts, axis=0))
    model.fit(X, y, sample_weight=counts)
    for name in ("coef_", "standard_errors_", "log_likelihood_", "bic_"):
        assert_allclose(getattr(model, name), getattr(repeated, name), rtol=1e-5)
    assert_allclose(model.predict(X), repeated.predict(X), rtol=1e-5)
    assert model.score(X, y, counts) == approx(
        model.score(X.repeat(counts, axis=0), y.repeat(counts, axis=0))
    )


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_units_change_nothing(model, factor):
    X, y = mixed_data()
    moved = X * [factor, 1] + [0, 1e6]
    other = clone(model).fit(moved, y * factor)
    model.fit(X, y)
    assert_allclose(other.predict(moved) / factor, model.predict(X), rtol=1e-6)
    assert_allclose(other.coef_ / other.standard_errors_, model.coef_ / model.standard_errors_, rtol=1e-4)
    jacobian = (y[:, 0] == y[:, 1]).sum() * np.log(factor)
    assert other.log_likelihood_ + jacobian == approx(model.log_likelihood_, abs=1e-5)


@pytest.mark.parametrize("width", [1e-5, 1e-9, 1e-14])
def test_narrow_intervals_fit_like_exact_values(model, width):
    X, y = make_aft_data(100, exact_fraction=1.0, random_state=1)
    if "knots" in model.get_params():
        model.set_params(knots=[0.01, 1, 2, 20])
    narrow = y * [1, 1 + width]
    other = clone(model).fit(X, narrow)
    assert_allclose(other.coef_, model.fit(X, y).coef_, rtol=1e-4)
    assert other.log_likelihood_ - np.log(np.diff(narrow)).sum() == approx(model.log_likelihood_, abs=1e-2)


def test_uninformative_rows_change_nothing(model):
    X, y = mixed_data()
    padded = clone(model).fit(np.vstack([X, X[:9] + 5]), np.vstack([y, [[-np.inf, np.inf]] * 9]))
    assert_allclose(padded.coef_, model.fit(X, y).coef_)
    assert model.score(X[:1], [[-np.inf, np.inf]]) == approx(0, abs=1e-12)


def tied_visits():
    X, y = make_aft_data(200, exact_fraction=1.0, random_state=2)
    visits = np.array([0, 1, 2, 3, np.inf])
    return X, visits[np.searchsorted(visits, y[:, :1]) - np.array([1, 0])]


@pytest.mark.parametrize(
    "data",
    [
        load_mice(return_X_y=True),
        load_breast_cosmesis(return_X_y=True),
        make_aft_data(200, random_state=3),
        make_aft_data(200, censoring="current_status", random_state=3),
        tied_visits(),
    ],
    ids=["mice", "cosmesis", "visits", "current status", "tied visits"],
)
def test_awkward_data_converge_and_cross_validate(log_time_model, data):
    assert log_time_model.fit(*data).converged_
    assert np.isfinite(log_time_model.standard_errors_).all()
    folds = KFold(4, shuffle=True, random_state=0)
    assert np.isfinite(cross_val_score(log_time_model, *data, cv=folds, error_score="raise")).all()


def test_far_rows_score_finitely_and_impute_inside(model):
    X, y = mixed_data()
    far = np.array([[1e-30, 1e-30], [0, 1e-20], [1e4, 1e4], [1e6, np.inf], [1e9, 2e9], [1e200, 1e200]])
    far = far[:-1] if model.get_params().get("distribution") == "normal" or "identity" in repr(model) else far
    rows = np.resize([[0, 0], [50, -50], [-50, 50]], (len(far), 2))
    assert np.isfinite(model.fit(X, y).pointwise_log_likelihood(rows, far)).all()
    for method in ("median", "draw"):
        values = model.impute(rows, far, method, random_state=0)
        assert (np.isfinite(values) & (values >= far[:, 0]) & (values <= far[:, 1])).all()


def test_imputations_follow_the_conditional_distribution(model):
    model.fit(*mixed_data())
    X, y = np.zeros((2000, 2)), np.tile([1.0, 3.0], (2000, 1))

    def conditional_cdf(times):
        survival = model.predict_survival_function(X[:1], np.append([1, 3], times))[0]
        return (survival[0] - survival[2:]) / (survival[0] - survival[1])

    assert conditional_cdf(model.impute(X[:1], y[:1])) == approx(0.5)
    draws = model.impute(X, y, "draw", random_state=0)
    assert stats.kstest(draws, conditional_cdf).pvalue > 0.001
    assert np.array_equal(draws, model.impute(X, y, "draw", random_state=0))


def test_full_one_hot_encoding(model, rng):
    X, y = mixed_data()
    labels = pd.DataFrame({"arm": np.where(X[:, 1] > 0, "a", rng.choice(["b", "c"], len(X)))})
    full = make_pipeline(OneHotEncoder(), clone(model)).fit(labels, y)
    dropped = make_pipeline(OneHotEncoder(drop="first"), model).fit(labels, y)
    assert_allclose(full.predict(labels), dropped.predict(labels), rtol=1e-5)
    assert full[-1].aic_ == approx(model.aic_)
    assert "x0, x1, x2" in str(full[-1].summary()).partition("Not identified")[2]
    assert "Not identified" not in str(model.summary())


def test_only_the_redundant_columns_are_unidentified(model):
    X, y = mixed_data()
    wide = clone(model).fit(np.column_stack([X, 2 * X[:, 1] + 1, np.full(len(X), 0.1)]), y)
    assert np.isinf(wide.standard_errors_).tolist() == [False, True, True, True]
    assert wide.standard_errors_[0] == approx(model.fit(X, y).standard_errors_[0], rel=1e-4)


def test_separation_is_named_and_ridge_mends_it(model):
    X, y = mixed_data()
    X = pd.DataFrame({"dose": X[:, 0], "immune": np.isinf(y[:, 1]) & (X[:, 0] > 0)})
    with pytest.warns(ConvergenceWarning, match="of 'immune', which separate.*alpha=0.01"):
        assert not model.fit(X, y).converged_
    assert "did not converge" in str(model.summary())
    assert model.set_params(alpha=0.01).fit(X, y).converged_


def test_ridge_shrinks(model):
    sizes = [
        np.abs(model.set_params(alpha=alpha).fit(*mixed_data()).coef_).sum() for alpha in (0, 0.1, 1, 1e6)
    ]
    assert (np.diff(sizes) < 0).all()
    assert sizes[-1] < 1e-4


def test_stopping_short_is_reported(model):
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        assert not model.set_params(max_iter=1).fit(*mixed_data()).converged_


@pytest.mark.parametrize("row", [[0, 0], [-1, 2], [-3, -2], [-np.inf, 0]])
def test_non_positive_times_are_refused(log_time_model, row):
    X, y = mixed_data()
    y[7] = row
    with pytest.raises(ValueError, match=r"zero or negative in row 7 .*(identity|normal)"):
        log_time_model.fit(X, y)
    for remedy in REAL_LINE:
        assert clone(remedy).fit(X, y).converged_


@pytest.mark.parametrize("side", ["left", "right"])
def test_censoring_all_on_one_side_is_refused(model, rng, side):
    times = rng.uniform(1, 2, 20)
    y = np.column_stack([times, np.full(20, np.nan)] if side == "right" else [np.full(20, np.nan), times])
    with pytest.raises(ValueError, match=f"Every row of y is {side}-censored"):
        model.fit(rng.random((20, 1)), y)


def test_one_inspection_time_needs_a_fixed_scale(rng):
    X, y = rng.random((50, 1)), np.where(rng.random((50, 1)) < 0.5, [0, 2], [2, np.inf])
    for model in (SplineCox(), ParametricAFT(), BernsteinAFT()):
        with pytest.raises(ValueError, match="Every finite bound equals 2.*exponential"):
            model.fit(X, y)
    assert ParametricAFT("exponential").fit(X, y).converged_


@pytest.mark.parametrize(
    ("y", "cause"),
    [([[1, 5], [2, 6], [0, 4]], "shrinks to zero"), ([[0, 1], [3, None], [4, None]], "infinite")],
)
def test_degenerate_scales_are_named(y, cause):
    with pytest.warns(ConvergenceWarning, match=cause):
        ParametricAFT().fit(np.ones((3, 1)), y)


def test_summary(model):
    with pytest.raises(NotFittedError):
        model.summary()
    X, y = mixed_data()
    summary = model.fit(pd.DataFrame(X, columns=["<b>a&b", "$x$"]), y).summary(0.9)
    frame = summary.to_frame().iloc[-2:]
    assert_allclose(frame["upper"], model.coef_ + stats.norm.ppf(0.95) * model.standard_errors_)
    assert_allclose(frame["p_value"], 2 * stats.norm.sf(abs(model.coef_ / model.standard_errors_)))
    assert f"{np.isinf(y[:, 1]).sum()} right-censored" in str(summary)
    later = model.predict(pd.DataFrame([[1, 0], [0, 0]], columns=frame.index)) @ [1, -1] > 0
    assert ("a later" if later == (model.coef_[0] > 0) else "an earlier") in str(summary)
    assert "&lt;b&gt;a&amp;b" in summary._repr_html_()
    assert "<b>" not in summary._repr_html_()


@pytest.mark.parametrize(
    "estimator",
    [
        ParametricAFT("frechet"),
        ParametricAFT(alpha=-1),
        ParametricAFT(tol=0),
        ParametricAFT(max_iter=0.5),
        SplineCox(n_knots="cv"),
        SplineCox(degree=0),
        SplineCox(knots=[3, 1]),
        SplineCox(knots=[0, 1]),
        SplineCox(time_scale="sqrt"),
        SplineProbit(solver="bfgs"),
        BernsteinAFT(degree=501),
        BernsteinAFT(base="beta"),
        BernsteinAFT(tau=-1),
        BernsteinAFT(baseline=[1]),
        BernsteinAFT(degree_range=(5, 2)),
        BernsteinAFT(variance="robust"),
    ],
    ids=repr,
)
def test_bad_arguments_are_named(estimator):
    argument = repr(estimator).partition("(")[2].partition("=")[0]
    with pytest.raises(ValueError, match=f"^{argument} "):
        estimator.fit(*mixed_data())


@pytest.mark.parametrize("estimator", REAL_LINE, ids=repr)
@pytest.mark.parametrize("huge", [1e8, 1e300])
def test_a_huge_bound_fits_like_an_open_end(estimator, huge):
    X, y = mixed_data()
    assert_allclose(
        clone(estimator).fit(X, np.minimum(y, huge)).coef_, clone(estimator).fit(X, y).coef_, rtol=1e-6
    )


@pytest.mark.parametrize("n_knots", ["auto", 5])
@pytest.mark.slow
def test_no_absurd_standard_error_passes_in_silence(rng, n_knots):
    warned = 0
    for _ in range(100):
        X, visits = rng.integers(2, size=(40, 1)), rng.uniform(0.2, 4, (40, 1))
        happened = np.exp(X + 0.5 * rng.standard_normal((40, 1))) < visits
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = SplineCox(n_knots).fit(X, np.where(happened, visits * [0, 1], visits * [1, np.inf]))
        failed = any(warning.category is ConvergenceWarning for warning in caught)
        warned += failed
        assert failed or model.standard_errors_[0] < max(100, abs(model.coef_[0]))
    assert 0 < warned < 50
