"""Sparse X gives what dense X does, stays sparse where it can, and is refused where it cannot fit."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    estimators_with_data,
    fitted_values,
    mixed_data,
    one_hot,
    peak_megabytes,
    state_estimators_with_data,
)
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone

import skcensor as sk
from skcensor._base import memory

REGRESSIONS = [
    case
    for case in estimators_with_data() + state_estimators_with_data()
    if hasattr(case[0], "predict") and case[2] is not None
]


@pytest.mark.parametrize("container", [sparse.csr_matrix, sparse.csc_array, sparse.coo_matrix])
@pytest.mark.parametrize(("estimator", "X", "y"), REGRESSIONS, ids=lambda value: type(value).__name__)
def test_sparse_and_dense_agree(estimator, X, y, container):
    expected = fitted_values(clone(estimator).fit(X, y), X)
    model = clone(estimator).fit(container(X), y)
    assert_allclose(fitted_values(model, container(X)), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        sk.SplineCox(0, alpha=0.01, strata=0),
        sk.ParametricAFT(alpha=0.01, categorical=[0]),
        sk.BernsteinAFT(1, alpha=0.01),
        sk.StepCox(alpha=0.1),
        sk.CureModel(sk.ParametricAFT(alpha=0.01)),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore:Follow-up is too short")
def test_predictions_keep_x_sparse(model, rng):
    X, y = (
        sparse.hstack([rng.integers(2, size=(50_000, 1)), one_hot(50_000, 100, rng)], "csr"),
        np.where(np.arange(150)[:, None] % 3, mixed_data()[1], [90, np.inf]),
    )
    model.fit(X[:150], y).predict_survival_function(X[:2], [1.0])
    assert peak_megabytes(lambda: model.predict_survival_function(X, [1.0])) < 20
    assert peak_megabytes(lambda: sk.standardized_survival(model, X, [1.0], {0: 1})) < 20
    assert_allclose(
        sk.standardized_survival(model, X[:99], [1.0], {0: 1}),
        sk.standardized_survival(model, X[:99].toarray(), [1.0], {0: 1}),
    )


def test_a_column_of_many_levels_is_coded_sparsely(rng):
    X, y = mixed_data(600)
    frame = pd.DataFrame({"site": pd.Categorical(np.arange(600) % 200).rename_categories(str), "x": X[:, 0]})
    model, many = sk.ParametricAFT(alpha=0.01).fit(frame, y), pd.concat([frame] * 100)
    assert_allclose(model.predict(many), np.tile(model.predict(frame), 100))
    assert peak_megabytes(lambda: model.predict(many)) < 30


def test_unsorted_and_repeated_entries_are_summed_and_left_alone():
    X, y = mixed_data()
    halves = np.column_stack([X[:, 1], X[:, 0] / 2, X[:, 0] / 2])
    given = sparse.csr_matrix((halves.ravel(), np.tile([1, 0, 0], 150), np.arange(151) * 3))
    before = given.indices.copy()
    assert_allclose(sk.SplineCox().fit(given, y).predict(given), sk.SplineCox().fit(X, y).predict(X))
    assert np.array_equal(given.indices, before)


def test_a_sparse_nan_is_named_by_its_row():
    X, y = mixed_data()
    X[:7], X[7, 1] = 0.0, np.nan
    with pytest.raises(ValueError, match="NaN or infinity.* row 7\\."):
        sk.SplineCox().fit(sparse.csr_array(X), y)


@pytest.mark.parametrize(
    "model",
    [
        sk.SplineCox(),
        sk.BernsteinAFT(alpha=1),
        sk.StepCox(),
        sk.CensoredCovariateCox(),
        sk.CureModel(sk.SplineCox()),
    ],
    ids=repr,
)
def test_a_dense_fit_without_room_is_refused_before_it_starts(model, rng, monkeypatch):
    monkeypatch.setattr(memory, "machine_memory", lambda: 2**34)
    X, y = one_hot(200_000, 5000, rng), np.tile(mixed_data(200)[1], (1000, 1))

    def refuse():
        with pytest.raises(ValueError, match="200,000 rows and 5,000 terms.*GB.*l1_ratio=1"):
            model.fit(X, y)

    assert peak_megabytes(refuse) < 50
