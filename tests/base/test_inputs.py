"""Containers that users hold data in, and mistakes that they make."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import estimators_with_data, fitted_values, mixed_data
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skcensor as sk


def frame(values, dtype=float):
    table = pd.DataFrame(values, index=np.arange(len(values))[::-1] * 3).astype(dtype)
    return table[0] if values.ndim == 1 else table.add_prefix("c")


def read_only_and_strided(values):
    strided = np.asfortranarray(values.repeat(2, axis=0))[::2]
    strided.flags.writeable = False
    return strided


CONTAINERS = {
    "list": lambda values: values.tolist(),
    "float32": lambda values: values.astype(np.float32),
    "integer": lambda values: values.astype(np.int16),
    "object": lambda values: values.astype(object),
    "read-only": read_only_and_strided,
    "pandas": frame,
    "nullable": lambda values: frame(values, "Int64"),
    "pandas on Arrow": lambda values: frame(values, "double[pyarrow]"),
    "object columns": lambda values: frame(values, object),
    "polars": lambda values: pl.Series(values) if values.ndim == 1 else pl.DataFrame(values, orient="row"),
    "Arrow table": lambda values: (
        pa.chunked_array([values]) if values.ndim == 1 else pa.table(dict(frame(values)))
    ),
    "Arrow batch": lambda values: (
        pa.array(values) if values.ndim == 1 else pa.record_batch(dict(frame(values)))
    ),
}
every_estimator = pytest.mark.parametrize(
    ("estimator", "X", "y"), estimators_with_data(), ids=lambda v: type(v).__name__
)


@every_estimator
@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_gives_the_same_fit(estimator, X, y, container):
    convert, original = CONTAINERS[container], X.copy()
    if container in ("integer", "nullable") and isinstance(estimator, sk.CureModel):
        y = np.where(np.isinf(y), np.nan, y)
        convert = lambda values: CONTAINERS[container if values is X else "nullable"](values)  # noqa: E731
    expected = fitted_values(clone(estimator).fit(X, y), X)
    assert_array_equal(X, original)
    other = clone(estimator).fit(convert(X), None if y is None else convert(y))
    assert_allclose(fitted_values(other, convert(X)), expected, rtol=1e-6, atol=1e-9)


@every_estimator
@pytest.mark.parametrize("converter", ["from_text", "from_dates"])
def test_text_and_dates_in_X_name_their_converter(estimator, X, y, converter):
    if isinstance(estimator, sk.IntervalParser):
        converter = "from_dates"
    table = frame(X)
    table[table.columns[-1]] = "3-7" if converter == "from_text" else pd.Timestamp("2020-01-01")
    for data in (table, table.to_numpy()):
        with pytest.raises(ValueError, match=converter):
            clone(estimator).fit(data, y)


def test_bounds_scaled_apart_are_named():
    X, y = sk.datasets.make_censored_covariate_data(random_state=0)
    with pytest.raises(ValueError, match="scaled apart.*IntervalScaler"):
        make_pipeline(StandardScaler(), sk.CensoredCovariateRegressor("gamma")).fit(X, y)
    model = sk.CensoredCovariateRegressor("gamma", covariate_model="npmle")
    scaled = make_pipeline(sk.IntervalScaler(), model).fit(X, y).predict(X)
    assert_allclose(scaled, model.fit(X, y).predict(X), rtol=1e-5)


@pytest.mark.parametrize("weights", [[-1] + [1] * 149, [np.nan] * 150, [0] * 150, [1] * 3])
def test_bad_weights_are_named(weights):
    with pytest.raises(ValueError, match="sample_weight"):
        sk.SplineCox().fit(*mixed_data(), sample_weight=weights)


@every_estimator
@pytest.mark.parametrize("container", ["pandas", "polars", "Arrow table", "Arrow batch"])
def test_every_frame_keeps_its_column_names(estimator, X, y, container):
    table = CONTAINERS[container](X)
    names = table.column_names if "Arrow" in container else list(table.columns)
    assert clone(estimator).fit(table, y).feature_names_in_.tolist() == names


def test_swapped_arrow_columns_are_refused():
    X, y = mixed_data()
    table = pa.table({"a": X[:, 0], "b": X[:, 1]})
    with pytest.raises(ValueError, match="same order"):
        sk.ParametricAFT().fit(table, y).predict(table.select(["b", "a"]))


@pytest.mark.parametrize(
    "estimator", [sk.TurnbullEstimator(), sk.BernsteinDensity(2), sk.BivariateTurnbull()]
)
def test_estimators_without_covariates_refuse_intervals_as_y(estimator):
    y = mixed_data()[1]
    X = np.hstack([y, y]) if isinstance(estimator, sk.BivariateTurnbull) else y
    structured, intervals = (
        np.rec.fromarrays(y.T, names="lower,upper"),
        pd.arrays.IntervalArray.from_arrays(*y.T),
    )
    for target in (
        y,
        np.hstack([y, y]),
        structured,
        intervals,
        pa.table(dict(frame(y))),
        list(map(tuple, y)),
    ):
        with pytest.raises(ValueError, match=r"Call fit\(y\)"):
            clone(estimator).fit(X, target)
    assert (
        clone(estimator).fit(X, np.arange(len(y))).log_likelihood_ == clone(estimator).fit(X).log_likelihood_
    )


def test_bounds_passed_as_two_arguments_are_refused():
    with pytest.raises(ValueError, match="ignore y.*column_stack.*from_events"):
        sk.TurnbullEstimator().fit([1, 2, 3], [2, 4, 6])


@pytest.mark.parametrize(
    "points", [pd.to_timedelta([1], "D"), np.timedelta64(1, "D"), pd.Timestamp("2020-01-01")]
)
def test_distributions_refuse_dates_and_durations(points):
    y = mixed_data()[1]
    for model in (sk.TurnbullEstimator(), sk.BernsteinDensity(2)):
        with pytest.raises(ValueError, match="from_dates"):
            model.fit(y).distribution_.sf(points)


@pytest.mark.parametrize("n_rows", [30, 25_000])
@pytest.mark.parametrize("open_end", [np.inf, np.nan])
def test_turnbull_reads_its_rows_in_place_but_neither_changes_nor_keeps_them(n_rows, open_end):
    y = sk.datasets.make_visit_data(n_rows, exact_fraction=0.2, random_state=0)[1]
    y[y == np.inf] = open_end
    original = y.copy()
    model = sk.TurnbullEstimator().fit(y)
    assert_array_equal(y, original)
    saved = pickle.dumps(model)
    y[:] = -1.0
    assert pickle.dumps(model) == saved


@pytest.mark.parametrize(
    "model", [sk.ParametricAFT(), sk.Bootstrap(sk.ParametricAFT(), 3), sk.IntervalScaler()], ids=repr
)
def test_a_lazy_frame_is_named(model):
    X, y = mixed_data()
    with pytest.raises(ValueError, match=r"lazy frame. Call collect\(\)"):
        model.fit(pl.DataFrame(X).lazy(), y)


def test_one_column_of_pairs_is_read_as_bounds_and_named_in_x():
    X, y = mixed_data()
    for table in (pl.DataFrame({"y": y}), pl.DataFrame({"y": y.tolist()}), pa.table({"y": y.tolist()})):
        assert_array_equal(sk.check_intervals(table), y)
        assert_array_equal(sk.check_intervals(table["y"]), y)
        with pytest.raises(ValueError, match="Column 'y' of X holds something other than a number"):
            sk.ParametricAFT().fit(table, y)
    assert_array_equal(sk.check_intervals(pd.DataFrame({"y": list(map(tuple, y))})), y)
