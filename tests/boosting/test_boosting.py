"""Boosted trees, against known truths and their own curves."""

import sys

import numpy as np
import pandas as pd
import pytest
from helpers import cohort_data, mixed_data
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import integrate, sparse, stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GroupKFold, ShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline

import skcensor as sk
from skcensor import IntervalGradientBoosting
from skcensor._boosting.law import WarpedLaw, to_pieces
from skcensor._numerics.laws.base import LOGISTIC, Rows
from skcensor._numerics.time_maps import MonotoneBasis, SplineMap

SKEWED = stats.skewnorm(6, loc=-0.7)


def curved(n, seed, log=True):
    """Return X, rows of every type, the true values, and the truth's mean log-likelihood."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (n, 6))
    centre, spread = np.cos(3 * X[:, 0]) * 0.5 + 0.6 * X[:, 1] * (X[:, 2] > 0), 0.4 * np.exp(0.7 * X[:, 3])
    values = centre + spread * SKEWED.rvs(n, random_state=rng)
    lower = np.floor(values / 0.3 + (phase := rng.random(n))) * 0.3 - 0.3 * phase
    ends = np.where(rng.random((n, 1)) < 0.3, values[:, None], lower[:, None] + [0, 0.3])
    ends[values > 1], ends[values < -1] = [1, np.inf], [-np.inf, -1]
    low, high = (ends.T - centre) / spread
    density = SKEWED.pdf(low) / spread / (np.exp(values) if log else 1)
    truth = np.log(np.where(low == high, density, SKEWED.cdf(high) - SKEWED.cdf(low))).mean()
    return (X, np.exp(ends), np.exp(values), truth) if log else (X, ends, values, truth)


@pytest.fixture(scope="module", params=[True, False], ids=["positive", "real line"])
def fitted(request):
    return IntervalGradientBoosting(0).fit(*curved(2000, 0, request.param)[:2]), request.param


def test_it_closes_most_of_the_gap_to_the_truth_and_covers(fitted):
    model, log = fitted
    X, y, values, truth = curved(5000, 1, log)
    linear = sk.SplineProbit(time_scale=model.time_scale_).fit(*curved(2000, 0, log)[:2]).score(X, y)
    assert model.time_scale_ == ("log" if log else "identity")
    assert 0 < truth - model.score(X, y) < 0.3 * (truth - linear)
    assert model.best_score_ == approx(model.score(X, y), abs=0.1)
    low, high = model.predict_quantiles(X, [0.05, 0.95]).T
    assert 0.87 < np.mean((low < values) & (values <= high)) < 0.93
    assert model.feature_importances_.sum() == approx(1) and set(
        model.feature_importances_.argsort()[:2]
    ) == {4, 5}
    assert model.summary().terms[0] == "x0"


def test_its_predictions_describe_one_distribution(fitted):
    model, log = fitted
    X, y = curved(60, 2, log)[:2]
    levels = np.array([1e-9, 0.01, 0.5, 0.9, 1 - 1e-9])
    for row, times in zip(X[:5], model.predict_quantiles(X[:5], levels), strict=True):
        assert_allclose(model.predict_survival_function([row], times)[0], 1 - levels, atol=1e-9)
    assert_allclose(model.predict_survival_function(X[:1], [-np.inf, np.inf]), [[1, 0]])
    grid = np.linspace(0.3, 2, 8001)
    density, survival = model.predict_density(X, grid), model.predict_survival_function(X, grid)
    assert_allclose(integrate.trapezoid(density, grid), survival[:, 0] - survival[:, -1], atol=2e-4)
    assert_allclose(model.predict_hazard(X, grid) * survival, density, atol=1e-9)
    means = model.predict_mean(X, 2, given=0.3)
    assert_allclose(means, 0.3 + integrate.trapezoid(survival, grid) / survival[:, 0], rtol=1e-3)
    ends = [model.predict_survival_function(X, end).diagonal() for end in y.T]
    expected = np.where(y[:, 0] == y[:, 1], model.predict_density(X, y[:, 0]).diagonal(), ends[0] - ends[1])
    assert_allclose(np.exp(model.pointwise_log_likelihood(X, y)), expected, rtol=1e-7)
    drawn = model.impute(X, y, "draw", 0)
    assert ((y[:, 0] <= drawn) & (drawn <= y[:, 1])).all()


def test_wild_rows_get_finite_scores(fitted):
    X = np.array([[1e30] * 6, [-1e30] * 6, [np.nan] * 6])
    assert np.isfinite(
        fitted[0].pointwise_log_likelihood(X, [[1e-30, 1e-30], [1e9, np.inf], [1e4, 2e4]])
    ).all()
    assert (np.abs(fitted[0].predict(X)) < 10).all()


def test_the_warped_law_is_the_logistic_of_its_spline_with_true_slopes(rng):
    basis = MonotoneBasis(np.array([-2.0, -0.5, 0.3, 2.0]), 2)
    g = SplineMap(basis, 0.2, rng.uniform(0.3, 2, 4), False)
    law, points = WarpedLaw(to_pieces(g)), rng.uniform(-4, 4, 300)
    assert_allclose(law.sf(points), LOGISTIC.sf(g(points)), rtol=1e-12)
    rows = Rows(np.resize(np.arange(5, dtype=np.int8), 300), points, rng.uniform(0.1, 1, 300))
    for index, field in [(1, "anchor"), (2, "width")]:
        up, down = (
            law.log_likelihood(rows._replace(**{field: getattr(rows, field) + d})) for d in (1e-6, -1e-6)
        )
        assert_allclose(law.terms(rows)[index], (up - down) / 2e-6, atol=1e-6)


def test_the_seed_alone_decides_the_model(capfd):
    X, y = curved(400, 3)[:2]
    one, two, other = (IntervalGradientBoosting(s, n_jobs=j).fit(X, y) for s, j in [(0, 1), (0, 3), (1, 1)])
    assert one.n_iter_ > 0 and capfd.readouterr() == ("", "")
    assert_array_equal(one.pointwise_log_likelihood(X, y), two.pointwise_log_likelihood(X, y))
    assert not np.array_equal(one.predict(X), other.predict(X))


@pytest.mark.parametrize("seed", range(5))
def test_noise_and_its_copies_give_the_covariate_free_model(seed, rng):
    (_, y, *_), (X, test, *_) = curved(100, seed + 10), curved(2000, 9)
    noise, rows = rng.uniform(-1, 1, (100, 6)), rng.integers(100, size=300)
    free = sk.BaselineRegressor().fit(noise, y).score(X, test)
    assert IntervalGradientBoosting(0).fit(noise, y).score(X, test) == approx(free, abs=0.05)
    assert IntervalGradientBoosting(0).fit(noise[rows], y[rows]).score(X, test) > free - 0.15


def test_weights_equal_repeated_rows(rng):
    (X, y), counts = curved(400, 4)[:2], rng.integers(0, 4, 400)
    weighted = IntervalGradientBoosting(0).fit(X, y, counts)
    repeated = IntervalGradientBoosting(0).fit(X.repeat(counts, axis=0), y.repeat(counts, axis=0))
    assert weighted.n_iter_ > 0
    assert_array_equal(weighted.predict(X), repeated.predict(X))


def test_weights_decide_between_rows_that_disagree():
    X, y = curved(600, 5)[:2]
    model = IntervalGradientBoosting(0).fit(
        np.vstack([X, X]), np.vstack([y, 9 * y]), np.repeat([0.01, 0.7], 600)
    )
    assert np.median(model.predict(X)) == approx(9 * np.median(curved(600, 5)[2]), rel=0.15)


def test_a_table_of_counts_gives_back_its_shares():
    cells = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    counts = np.array([[300, 100, 50, 50], [50, 50, 100, 300], [50, 100, 250, 100], [250, 150, 50, 50]])
    y = np.tile([[0, 1], [1, 2], [2, 3], [3, np.inf]], (4, 1))
    model = IntervalGradientBoosting(0).fit(cells.repeat(4, axis=0), y, counts.ravel())
    assert_allclose(
        model.predict_survival_function(cells, [1, 2, 3]), 1 - counts.cumsum(1)[:, :3] / 500, atol=0.07
    )


def two_arms(n, rng, n_columns=1):
    X = rng.integers(2, size=(n, n_columns))
    lower = np.minimum(np.floor(np.exp(X[:, 0] + 0.5 * rng.normal(size=n))), 4)
    return X, np.column_stack([lower, np.where(lower == 4, np.inf, lower + 1)])


def test_survey_weights_on_discrete_rows_neither_hide_effects_nor_invent_them(rng):
    X, y = two_arms(2000, rng)
    model = IntervalGradientBoosting(0).fit(X, y, rng.uniform(0.5, 2, 2000))
    assert_allclose(model.predict([[0], [1]]), [1, np.e], rtol=0.1)
    (X, y), new = two_arms(200, rng, 5), two_arms(3000, rng, 5)
    model = IntervalGradientBoosting(0).fit(X, y, rng.integers(500, 3000, 200))
    assert model.score(*new) > sk.SplineProbit().fit(X, y).score(*new) - 0.05


def test_counts_given_as_exact_values_get_no_spikes(rng):
    X = rng.normal(size=(1000, 3))
    model = IntervalGradientBoosting(0).fit(X, rng.poisson(np.exp(0.5 * X[:, 0])) + 1)
    assert_allclose(
        model.predict_mean(np.outer([-1.5, 0, 1.5], [1, 0, 0])), np.exp([-0.75, 0, 0.75]) + 1, rtol=0.12
    )
    assert "rounded" in str(model.summary())


def test_a_stray_zero_among_skewed_values_is_refused(rng):
    with pytest.raises(ValueError, match="looks like positive.* row 0"):
        IntervalGradientBoosting().fit(rng.normal(size=(60, 2)), np.append(0, rng.lognormal(0, 2, 59)))


def test_declared_levels_that_a_fold_lacks_are_scored(rng):
    X, y = curved(150, 8)[:2]
    X = pd.DataFrame({"x": X[:, 0], "site": pd.Categorical(rng.integers(80, size=150).astype(str))})
    assert np.isfinite(cross_val_score(IntervalGradientBoosting(0), X, y, cv=2, error_score="raise")).all()


def test_missing_values_and_levels_are_learned_from(rng):
    level, is_missing = rng.integers(8, size=1500), rng.random(1500) < 0.2
    names = np.array([*"abcdefg", None], object)
    X = pd.DataFrame(
        {"site": pd.Categorical(names[level]), "dose": np.where(is_missing, np.nan, rng.random(1500))}
    )
    centre = np.array([0, 1, 0, -1, 1, 0, -1, 2])[level] + is_missing
    model = IntervalGradientBoosting(0).fit(X, np.exp(centre + 0.3 * rng.normal(size=1500)))
    assert np.abs(np.log(model.predict(X)) - centre).mean() < 0.07
    assert_allclose(model.predict(X[level == 7]), model.predict(X)[level == 7])
    assert_array_equal(model.predict(X[:9].assign(site="z")), model.predict(X[:9].assign(site=None)))


def test_sparse_rows_predict_as_dense_ones():
    X, y = curved(500, 6)[:2]
    X = np.column_stack([np.where(np.abs(X) < 0.3, 0, X), np.arange(500) % 3, X[:, 1] + 5])
    X[::9, 0] = X[::7, 6] = np.nan
    model = IntervalGradientBoosting(0, categorical=[6]).fit(sparse.csc_array(X), y)
    assert model.n_iter_ > 0 and model._linear_coef.any()
    X[:5, -1] = 0
    assert_allclose(model.predict(sparse.csr_matrix(X)), model.predict(X), rtol=1e-10)


@pytest.mark.parametrize("cv", [5, GroupKFold(3)])
@pytest.mark.slow
def test_groups_keep_the_trees_from_recognising_a_cluster(cv, rng):
    def clusters(count):
        groups = np.arange(count).repeat(15)
        X = rng.normal(size=(count, 4))[groups] + 0.01 * rng.normal(size=(groups.size, 4))
        return X, np.exp(rng.normal(size=count)[groups] + 0.3 * rng.normal(size=groups.size)), groups

    (X, y, groups), new = clusters(60), clusters(300)[:2]
    free = sk.BaselineRegressor().fit(X, y).score(*new)
    assert IntervalGradientBoosting(0, cv=cv).fit(X, y, groups=groups).score(*new) > free - 0.1
    assert IntervalGradientBoosting(0).fit(X, y).score(*new) < free - 1
    for model in (IntervalGradientBoosting(0), make_pipeline(IntervalGradientBoosting(0))):
        boot = sk.Bootstrap(model, 2, random_state=0).fit(X, y, groups=groups)
        assert min(fit.score(*new) for fit in [boot.estimator_, *boot.estimators_]) > free - 0.5


def test_progress_and_stopping_short_are_shown(capsys):
    X, y = curved(500, 7)[:2]
    with pytest.warns(ConvergenceWarning, match="still rising. Raise max_rounds"):
        model = IntervalGradientBoosting(0, max_rounds=15, verbose=True).fit(X, y)
    assert not model.converged_ and model.n_iter_ == 15
    assert f"out-of-fold score {model.validation_score_[-1]:.4f}" in capsys.readouterr().err
    IntervalGradientBoosting(0).fit(X, y)
    assert capsys.readouterr() == ("", "")


def test_without_lightgbm_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "lightgbm", None)
    with pytest.raises(ImportError, match="pip install lightgbm"):
        IntervalGradientBoosting().fit(*mixed_data())


@pytest.mark.parametrize(
    "options",
    [{"learning_rate": 0}, {"max_depth": 0}, {"cv": 1}, {"cv": ShuffleSplit(3)}, {"time_scale": "sqrt"}],
    ids=str,
)
def test_bad_arguments_are_named(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))} must"):
        IntervalGradientBoosting(**options).fit(*mixed_data())


def test_what_it_cannot_honour_is_refused():
    X, y, window = cohort_data()
    with pytest.raises(ValueError, match="y is truncated"):
        IntervalGradientBoosting().fit(X, sk.intervals.truncated(y, window[:, 0]))
    with pytest.raises(ValueError, match="X has infinity in row 0"):
        IntervalGradientBoosting().fit(np.vstack([[np.inf, 0], X[1:]]), y)
    y[:30, 0], y[40] = 0, -3
    with pytest.raises(ValueError, match="looks like positive.* row 40.*identity"):
        IntervalGradientBoosting().fit(X, y)
    model = IntervalGradientBoosting(0).fit(*mixed_data())
    with pytest.raises(TypeError, match="needs coefficients"):
        sk.stats.wald_test(model, 0)
    with pytest.raises(ValueError, match="Use Bootstrap"):
        model.survival_band(X, [1.0])
