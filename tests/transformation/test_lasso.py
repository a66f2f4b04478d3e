"""The elastic net, against its optimality conditions, Coxnet and the whitened fits."""

import pickle
from copy import copy

import numpy as np
import pandas as pd
import pytest
from helpers import cohort_data, mixed_data, one_hot, peak_megabytes, wide_data
from numpy.testing import assert_allclose
from pytest import approx
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import skcensor as sk
from skcensor.intervals import truncated

MODELS = [
    sk.SplineCox(),
    sk.SplineProbit(3),
    sk.SplineProportionalOdds("aic"),
    sk.SplineCox(2, time_scale="identity"),
    *(sk.ParametricAFT(name) for name in ("weibull", "exponential", "lognormal", "logistic")),
]
SHAPED = [sk.ParametricAFT("gamma"), sk.ParametricAFT("gengamma")]


def slope(model, name, direction, *data):
    """Differentiate the score numerically along a fitted attribute."""
    scores = []
    for step in (1e-5, -1e-5):
        setattr(moved := copy(model), name, getattr(model, name) + step * direction)
        scores.append(moved.score(*data))
    return (scores[0] - scores[1]) / 2e-5


def worst_violation(model, X, y, weights=None, scale=None):
    scale = scale or getattr(model, "scale_", 1.0)
    own, (l1, l2) = model.coef_ / scale, model.alpha * np.array([model.l1_ratio, 1 - model.l1_ratio])
    gradient = np.array([slope(model, "coef_", scale * unit, X, y, weights) for unit in np.eye(own.size)])
    gradient -= l2 * own
    return np.where(own == 0, np.abs(gradient) - l1, np.abs(gradient - l1 * np.sign(own))).max()


@pytest.mark.parametrize("l1_ratio", [1.0, 0.3])
@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_optimality_conditions_hold_with_more_terms_than_rows(model, l1_ratio, rng):
    (X, y), weights = wide_data(60, 80), rng.uniform(0.2, 3, 60)
    model = (
        clone(model)
        .set_params(alpha=0.1 / l1_ratio, l1_ratio=l1_ratio, weight_type="frequency")
        .fit(X, y, weights)
    )
    assert model.converged_ and 0 < np.count_nonzero(model.coef_) < 60
    assert worst_violation(model, X, y, weights) < 1e-6
    assert model.log_likelihood_ == approx(model.score(X, y, weights) * weights.sum(), abs=1e-5)


@pytest.mark.parametrize("model", SHAPED, ids=repr)
def test_laws_with_a_shape_are_penalised_in_their_own_scale(model):
    X, y = wide_data(300, 20) if model.distribution == "gengamma" else wide_data(40, 60)
    model = clone(model).set_params(alpha=0.1, l1_ratio=1).fit(X, y)
    assert model.converged_ and 0 < np.count_nonzero(model.coef_) < 30
    scale = model.shape_**-0.5 if model.distribution == "gamma" else model.scale_
    assert worst_violation(model, X, y, scale=scale) < 1e-6


def awkward_columns(kind, rng):
    X, y = wide_data(150, 30)
    levels = np.digitize(X[:, 0], [-1, 0, 1])
    return {
        "copies": np.hstack([X, X[:, :3], -X[:, :2], np.full((150, 1), 0.1)]),
        "nearly copies": np.hstack([X, X[:, :5] + 1e-4 * rng.normal(size=(150, 5))]),
        "correlated": 0.2 * X + rng.normal(size=(150, 1)),
        "full one-hot": np.hstack([np.eye(4)[levels], X[:, 1:]]),
        "far from zero": X + 100,
        "mixed units": X * np.geomspace(1e-3, 10, 30)[::-1],
        "separating": np.column_stack([np.isinf(y[:, 1]), X]),
    }[kind], y


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("alpha", [1e-4, 0.02])
@pytest.mark.parametrize(
    "kind",
    ["copies", "nearly copies", "correlated", "full one-hot", "far from zero", "mixed units", "separating"],
)
def test_awkward_columns_reach_the_optimum(kind, alpha, container, rng):
    X, y = awkward_columns(kind, rng)
    model = sk.SplineCox(alpha=alpha, l1_ratio=1).fit(container(X), y)
    assert model.converged_ and worst_violation(model, X, y) < 1e-6


@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize(
    "model", [sk.SplineCox(), sk.SplineProbit(1), sk.ParametricAFT("loglogistic")], ids=repr
)
def test_truncated_rows_reach_the_optimum(model, limited, rng):
    X, y, window = cohort_data(limited=limited)
    X, y = np.hstack([X, rng.normal(size=(len(X), 20))]), truncated(y, *window.T)
    model = clone(model).set_params(alpha=0.02, l1_ratio=1).fit(X, y)
    assert model.converged_ and worst_violation(model, X, y) < 1e-6


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_strata_and_categories_reach_the_optimum(container, rng):
    X, y = wide_data(300, 10)
    X = container(np.column_stack([rng.integers(3, size=(300, 2)), X]))
    model = sk.SplineCox(strata=0, categorical=[1], alpha=0.02, l1_ratio=1).fit(X, y)
    assert model.spline_coef_.shape[0] == 3 and model.coef_.size == 12
    assert worst_violation(model, X, y) < 1e-6
    assert (
        abs(slope(model, "spline_coef_", np.eye(3, model.spline_coef_.shape[1]) * [[1], [0], [0]], X, y))
        < 1e-6
    )


@pytest.mark.parametrize("model", [*MODELS[1:], *SHAPED], ids=repr)
def test_the_ends_of_the_path_are_the_plain_and_the_empty_fit(model):
    X, y = mixed_data()
    plain, light = clone(model).fit(X, y), clone(model).set_params(alpha=1e-9, l1_ratio=1).fit(X, y)
    assert_allclose(light.predict(X), plain.predict(X), rtol=1e-4)
    assert light.aic_ == approx(plain.aic_, abs=1e-5)
    heavy, empty = clone(model).set_params(alpha=10, l1_ratio=1).fit(X, y), clone(model).fit(0 * X, y)
    assert not heavy.coef_.any() and heavy.aic_ == approx(empty.aic_, abs=1e-5)


@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
def test_right_censored_rows_agree_with_coxnet(l1_ratio, rng):
    peer = pytest.importorskip("sksurv.linear_model").CoxnetSurvivalAnalysis(l1_ratio=l1_ratio, alphas=[0.06])
    X = rng.normal(size=(500, 700))
    times, ends = rng.weibull(1.5, 500) * np.exp(-X[:, :5].sum(axis=1) / 3), rng.uniform(0, 4, 500)
    peer.fit(X, np.rec.fromarrays([times < ends, np.minimum(times, ends)]))
    y = np.column_stack([np.minimum(times, ends), np.where(times < ends, times, np.inf)])
    ours = sk.SplineCox(alpha=0.06, l1_ratio=l1_ratio).fit(X, y).coef_
    assert np.corrcoef(ours, peer.coef_[:, 0])[0, 1] > 0.999
    assert_allclose(ours, peer.coef_[:, 0], atol=0.02)


@pytest.mark.parametrize("model", MODELS[1:], ids=repr)
def test_a_sparse_ridge_has_the_dense_one_s_errors(model, rng, scale_thresholds):
    scale_thresholds(5e-4)
    X, y = wide_data(200, 8)
    X, weights = np.where(np.abs(X) < 0.7, 0, X + 1), rng.uniform(0.5, 2, 200)
    dense, kept = (
        clone(model).set_params(alpha=0.05, weight_type="frequency").fit(rows, y, weights)
        for rows in (X, sparse.csr_array(X))
    )
    with pytest.raises(ValueError, match="so large an X"):
        kept.survival_band(X[:1], [1])
    for name in dense._fit_attributes:
        if name.endswith("_") and name not in (
            "n_iter_",
            "knot_path_",
            "censoring_counts_",
            "weight_type_",
            "law_",
        ):
            assert_allclose(getattr(kept, name), getattr(dense, name), rtol=1e-4, atol=1e-6, err_msg=name)


@pytest.mark.parametrize("l1_ratio", [0.0, 1.0])
@pytest.mark.parametrize("model", [sk.SplineCox(2), sk.ParametricAFT()], ids=repr)
def test_a_one_hot_matrix_stays_sparse(model, l1_ratio, rng):
    X, effects = one_hot(20_000, 1000, rng), rng.normal(size=1000)
    times = rng.exponential(np.exp(-X @ effects))
    model = clone(model).set_params(alpha=1e-4, l1_ratio=l1_ratio)
    model.fit(X[:200], times[:200])
    assert peak_megabytes(lambda: model.fit(X, times)) < 60
    assert abs(np.corrcoef(model.coef_, effects)[0, 1]) > 0.95
    if l1_ratio == 0:
        assert_allclose(model.covariance_, model.covariance_.T, atol=1e-14)
    else:
        assert len(pickle.dumps(model)) < 50_000


def test_no_p_value_or_interval_survives_selection():
    X, y = wide_data(150, 12)
    X = pd.DataFrame(X).add_prefix("gene")
    model = sk.ParametricAFT(alpha=0.1, l1_ratio=1).fit(X, y)
    summary, kept = model.summary(exponentiate=True), X.columns[model.coef_ != 0]
    assert summary.to_frame()[["std_error", "lower", "upper", "z", "p_value"]].isna().all(axis=None)
    header, *rows = str(summary).split("\n\n")[1].splitlines()
    assert header.split() == ["coef", "time", "ratio"] and "nan" not in str(summary)
    assert [row.split()[0] for row in rows] == ["intercept", *kept]
    resampled = sk.Bootstrap(model, 20, random_state=0).fit(X, y).summary().to_frame()
    assert resampled["p_value"].isna().all() and resampled["upper"].notna().all()
    for refused in (
        lambda: sk.stats.wald_test(model, kept[0]),
        lambda: sk.stats.likelihood_ratio_test(model, model),
        lambda: sk.stats.proportionality_test(model, X, y),
        lambda: model.survival_band(X, [1.0]),
    ):
        with pytest.raises(ValueError, match="lasso chose"):
            refused()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (sk.SplineCox(alpha=0.1, l1_ratio=1.5), "l1_ratio must be"),
        (sk.SplineProbit(solver="em", alpha=0.1, l1_ratio=1), "l1_ratio does not go with solver='em'"),
        (sk.ParametricAFT(scale_columns=[0], alpha=0.1, l1_ratio=1), "does not go with scale_columns"),
    ],
)
def test_what_cannot_take_a_lasso_refuses_it(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*mixed_data())


@pytest.mark.parametrize("model", [sk.SplineCox(), sk.ParametricAFT()], ids=repr)
def test_stopping_short_is_reported(model):
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        assert not clone(model).set_params(alpha=0.01, l1_ratio=1, max_iter=1).fit(*wide_data()).converged_
