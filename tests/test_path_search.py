"""The search along a path of penalties, against a grid search of separate fits."""

import numpy as np
import pandas as pd
import pytest
from helpers import cohort_data, wide_data
from numpy.testing import assert_allclose
from pytest import approx
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skcensor as sk
from skcensor import RegularizationPathCV

LASSO = sk.SplineCox(2, l1_ratio=1)


@pytest.mark.parametrize(
    "model",
    [
        LASSO,
        sk.SplineProbit(2, l1_ratio=0.5),
        sk.SplineCox(2),
        sk.ParametricAFT(l1_ratio=1),
        sk.ParametricAFT("exponential", l1_ratio=1),
        sk.ParametricAFT("gamma", l1_ratio=1),
        make_pipeline(StandardScaler(), sk.ParametricAFT("lognormal", l1_ratio=1)),
    ],
    ids=repr,
)
def test_it_is_a_grid_search_over_the_same_penalties(model):
    X, y = wide_data(120, 15)
    search = RegularizationPathCV(model, alphas=8, cv=3).fit(X, y)
    (name,) = search.best_params_
    grid = GridSearchCV(model, {name: search.alphas_}, cv=KFold(3, shuffle=True, random_state=0)).fit(X, y)
    for key in ("mean_test_score", "std_test_score", "split1_test_score", "rank_test_score"):
        assert_allclose(search.cv_results_[key], grid.cv_results_[key], rtol=1e-4, atol=1e-5)
    assert search.best_params_ == grid.best_params_ and search.best_score_ == approx(
        grid.best_score_, abs=1e-5
    )
    assert_allclose(search.predict_quantiles(X, [0.2]), sk.predict_quantiles(grid, X, [0.2]))
    for alpha, coef in zip(search.alphas_, search.coef_path_.T, strict=True):
        alone = clone(model).set_params(**{name: alpha}).fit(X, y)
        assert_allclose(coef, (alone[-1] if "__" in name else alone).coef_, atol=2e-5)


@pytest.mark.parametrize("model", [sk.SplineCox(l1_ratio=1), sk.ParametricAFT(l1_ratio=0.5)], ids=repr)
def test_the_path_starts_where_the_first_term_enters_and_finds_the_true_ones(model):
    X, y = wide_data(150, 400)
    search = RegularizationPathCV(model, alphas=20, cv=3).fit(X, y)
    assert search.cv_results_["n_nonzero"][0] == 0
    assert clone(model).set_params(alpha=0.999 * search.alphas_[0]).fit(X, y).coef_.any()
    assert set(np.argsort(-np.abs(search.best_estimator_.coef_))[:3]) == {0, 1, 2}
    assert_allclose(search.coef_path_[:, search.best_index_], search.best_estimator_.coef_, atol=1e-2)


def test_weights_groups_sparse_rows_and_workers(rng):
    (X, y), counts, groups = wide_data(90, 10), rng.integers(1, 4, 90), np.arange(90) // 3
    weighted = RegularizationPathCV(LASSO, 6, 3, n_jobs=2).fit(sparse.csr_array(X), y, counts, groups=groups)
    rows = np.arange(90).repeat(counts)
    folds = [
        [np.isin(rows, part).nonzero()[0] for part in fold]
        for fold in GroupKFold(3, shuffle=True, random_state=0).split(X, y, groups)
    ]
    repeated = RegularizationPathCV(LASSO, 6, folds).fit(X[rows], y[rows])
    assert_allclose(weighted.coef_path_, repeated.coef_path_, atol=1e-5)
    assert_allclose(
        weighted.cv_results_["mean_test_score"], repeated.cv_results_["mean_test_score"], atol=1e-5
    )


def test_truncated_rows_are_scored_within_their_windows():
    X, y, window = cohort_data()
    y, model = sk.intervals.truncated(y, window[:, 0]), sk.ParametricAFT(l1_ratio=1)
    search = RegularizationPathCV(model, [0.01, 0.1], KFold(3)).fit(X, y)
    expected = cross_val_score(model.set_params(alpha=0.1), X, y, cv=3).mean()
    assert search.cv_results_["mean_test_score"][0] == approx(expected, abs=1e-6)


def test_the_tools_reach_through_it():
    X, y = wide_data(90, 6)
    X = pd.DataFrame(X).add_prefix("gene").assign(site=pd.Categorical(np.resize(list("abc"), 90)))
    search = RegularizationPathCV(LASSO, 5, 3)
    with pytest.raises(NotFittedError):
        search.predict(X)
    assert search.fit(X, y).summary().terms[-2:] == ["site[b]", "site[c]"]
    assert sk.metrics.log_likelihood_scorer(search, X, y) == search.score(X, y)
    low, high = sk.Bootstrap(search, 5, random_state=0).fit(X, y).survival_band(X[:2], [1.0])
    assert (low < high).all()


def test_one_column_in_large_units_does_not_shut_the_others_out():
    X, y = wide_data(150, 5)
    assert RegularizationPathCV(LASSO, 20).fit(X * [1e4, 1, 1, 1, 1], y).best_estimator_.coef_[:3].all()


def test_columns_shut_out_by_their_units_are_named():
    X, y = wide_data(200, 8)
    with pytest.warns(UserWarning, match=r"\['x0'.*one scale"):
        RegularizationPathCV(LASSO, 10).fit(X * np.where(np.arange(8) < 2, 1e-5, 1), y)


def test_a_row_that_decides_the_penalty_is_named():
    X, y = wide_data(100, 6)
    X[40, 0] = -9999
    with pytest.warns(UserWarning, match="Row 40 is predicted so badly"):
        RegularizationPathCV(make_pipeline(StandardScaler(), LASSO), 10).fit(X, y)


def test_a_level_with_one_row_is_scored_as_the_reference():
    X, y = wide_data(60, 3)
    X = np.column_stack([X, np.append(2, np.arange(59) % 2)])
    dummies = np.column_stack([X[:, :3], X[:, 3:] == [1, 2]])
    coded = RegularizationPathCV(clone(LASSO).set_params(categorical=[3]), 5).fit(X, y)
    assert coded.best_score_ == approx(RegularizationPathCV(LASSO, 5).fit(dummies, y).best_score_)


def test_a_ridge_gets_sandwich_errors_from_the_groups():
    X, y, groups = (values.repeat(4, axis=0) for values in (*wide_data(50, 4), np.arange(50)))
    search = RegularizationPathCV(sk.ParametricAFT(), 5).fit(X, y, groups=groups)
    alone = sk.ParametricAFT(alpha=search.alpha_).fit(X, y, groups=groups)
    assert_allclose(search.best_estimator_.standard_errors_, alone.standard_errors_)


def test_it_warns_of_a_path_that_ends_too_soon_or_does_not_converge():
    X, y = wide_data(150, 5)
    with pytest.warns(UserWarning, match="still rising.*one scale"):
        RegularizationPathCV(LASSO, 10, alpha_min_ratio=0.5).fit(X, y)
    with pytest.warns(ConvergenceWarning) as caught:
        RegularizationPathCV(sk.ParametricAFT(l1_ratio=1, max_iter=1), [0.01]).fit(X, y)
    assert "6 of 6 fits along the paths" in str(caught[-1].message)


@pytest.mark.parametrize(
    ("search", "message"),
    [
        (RegularizationPathCV(sk.BernsteinAFT()), "estimator must be"),
        (RegularizationPathCV(sk.TimeVaryingCox()), "estimator must be"),
        (RegularizationPathCV(sk.ParametricAFT(scale_columns=[0])), "does not go with scale_columns"),
        (RegularizationPathCV(sk.SplineCox(l1_ratio="1")), "l1_ratio must be"),
        (RegularizationPathCV(LASSO, 0.1), "alphas must be an integer"),
        (RegularizationPathCV(LASSO, [0.1, 0]), "alphas is not positive"),
        (RegularizationPathCV(LASSO, []), "alphas is empty"),
        (RegularizationPathCV(LASSO, alpha_min_ratio=2.0), "alpha_min_ratio must"),
    ],
)
def test_bad_arguments_are_named(search, message):
    with pytest.raises(ValueError, match=message):
        search.fit(*wide_data(30, 3))
