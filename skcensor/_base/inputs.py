"""Checks of `X`, weights and the points to predict at."""

from collections.abc import Callable, Sized
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.exceptions import DataConversionWarning
from sklearn.utils.validation import validate_data

from .._messages import reject_rows, warn
from .._numerics.arrays import Array
from .._numerics.tasks import all_rows
from .._typing import Data
from ..intervals._columns import (
    TEXT_REMEDY,
    all_to_floats,
    as_array,
    float_column,
    is_missing,
    reject_false_numbers,
    split_columns,
)
from ..intervals._frames import as_frame
from ..intervals._labels import encode_labels
from .memory import as_dense

_FEWEST_MISTAKEN_LABELS = 50


def check_names(estimator: BaseEstimator, X: Data, *, reset: bool) -> None:
    """Record or check the number of columns and, if `X` is a frame, their names."""
    if reset and type(X) is np.ndarray and X.ndim == 2 and not hasattr(estimator, "feature_names_in_"):
        # The usual case inside a bootstrap, where scikit-learn's check is a fair part of a fit.
        estimator.n_features_in_ = X.shape[1]
        return
    frame = as_frame(X)
    validate_data(estimator, X if frame is None else frame.to_native(), reset=reset, skip_check_array=True)


def check_features(
    estimator: BaseEstimator, X: Data, *, reset: bool, finite: bool = True, keep_sparse: bool = False
) -> Any:
    """Return `X` as a float array or a CSR array, recording or checking its columns. Never write to it."""
    frame = as_frame(X)
    if type(X) is np.ndarray and X.ndim == 2 and X.dtype == np.float64 and X.size:
        # Such an array needs no conversion, and scikit-learn's checks would be a fair part of a small fit.
        check_names(estimator, X, reset=reset)
    elif frame is not None and frame.shape[1] == 0:
        raise ValueError("X has no columns. For a model without covariates, pass one constant column.")
    elif frame is not None and frame.shape[0]:
        check_names(estimator, frame, reset=reset)
        names = [f"Column {label!r} of X" for label in frame.columns]
        X = np.column_stack(all_to_floats(split_columns(frame, "X"), names, CATEGORY_REMEDY))
    else:
        if not sparse.issparse(X) and frame is None and X is not None:
            X = as_array(X, "X")
            if X.ndim == 2 and X.dtype.kind not in "fiubc":
                names = [f"Column {position} of X" for position in range(X.shape[1])]
                reject_false_numbers(list(X.T), names, CATEGORY_REMEDY)
                X = np.vectorize(_to_float, otypes=[float])(X)
        X = validate_data(
            estimator, X, reset=reset, dtype=np.float64, accept_sparse="csr", ensure_all_finite=False
        )
        if sparse.issparse(X):
            X = _canonical(X) if keep_sparse else as_dense(X, estimator, reset)
    if finite:
        require_finite(X, names=getattr(estimator, "feature_names_in_", None))
    return X


def _canonical(X: sparse.csr_array) -> Any:
    """SciPy sorts and sums the entries in place when it needs to, and they may be the caller's."""
    X = sparse.csr_array(X)
    if not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()
    return X


MISSING_REMEDY = (
    "Model missing values by naming their columns in missing=, in CensoredCovariateCox or "
    "CensoredCovariateRegressor; or impute them several times with IterativeImputer, and combine the fits "
    "with stats.pool; or drop the rows. A censored value needs its two bounds in censored=."
)
CATEGORY_REMEDY = f"{TEXT_REMEDY} For categories, name the column in categorical=, or use OneHotEncoder."


def _to_float(value: Any) -> float:
    return np.nan if is_missing(value) else float(value)


def rows_where(X: Any, test: Callable[[Array], Array]) -> Array:
    """Flag the rows of a dense or CSR matrix in which a value passes `test`, as zero must not."""
    if not sparse.issparse(X):
        return np.asarray(test(X).any(axis=1))
    return np.diff(np.append(0, test(X.data).cumsum())[X.indptr]) > 0


def require_finite(X: Any, names: Any = None) -> None:
    if not all_rows(np.isfinite, X.data if sparse.issparse(X) else X):
        which = ""
        if names is not None and not sparse.issparse(X):
            bad = [
                str(name)
                for name, is_finite in zip(names, np.isfinite(X).all(axis=0), strict=True)
                if not is_finite
            ]
            which = f" ({', '.join(bad[:5])}{' and more' * (len(bad) > 5)})"
        reject_rows(
            rows_where(X, lambda values: ~np.isfinite(values)),
            f"X has NaN or infinity in an exactly observed covariate{which}",
            MISSING_REMEDY,
        )


def check_weights(sample_weight: Data, n_rows: int) -> Array:
    """Return a new array of non-negative weights, one per row."""
    if sample_weight is None:
        return np.ones(n_rows)
    if as_array(sample_weight, "sample_weight").ndim == 0:
        sample_weight = np.full(n_rows, sample_weight)
    weights = float_column(sample_weight, "sample_weight")
    require_same_length(n_rows, weights, "sample_weight")
    reject_rows(
        ~(np.isfinite(weights) & (weights >= 0)),
        "sample_weight is negative, missing or infinite",
        "Use a finite weight of zero or more.",
        weights,
    )
    if not weights.any():
        raise ValueError("Every sample_weight is zero. Give at least one row a positive weight.")
    return weights


def check_groups(groups: Data, n_rows: int, name: str = "groups") -> Array | None:
    """Return the number, from 0, of each row's cluster."""
    if groups is None:
        return None
    labels, clusters = encode_labels(groups, name)
    require_same_length(n_rows, clusters, name)
    reject_measurement(labels, n_rows, name)
    return clusters


def reject_measurement(labels: Array, n_rows: int, name: str) -> None:
    """Refuse distinct `labels` that are fractions, and so many that most rows have their own."""
    if labels.size > max(0.5 * n_rows, _FEWEST_MISTAKEN_LABELS) and any(
        isinstance(label, float) and not label.is_integer() for label in labels[:1000].tolist()
    ):
        raise ValueError(
            f"{name} has {labels.size:,} different numbers in {n_rows:,} rows, so it looks like a "
            "measurement. Cut it into a few groups, or make it a covariate of a model. If these are labels, "
            "pass them as text."
        )


def reject_identifier(n_levels: int, n_rows: int, name: str) -> None:
    if n_levels > max(0.9 * n_rows, _FEWEST_MISTAKEN_LABELS):
        raise ValueError(
            f"{name} has {n_levels:,} levels in {n_rows:,} rows, so it looks like an identifier, or a "
            "measurement that was taken for a category. Leave out an identifier, and pass a measurement as a "
            "covariate of plain numbers."
        )


def require_same_length(n_rows: int, values: Sized, name: str) -> None:
    if len(values) != n_rows:
        raise ValueError(
            f"Found inconsistent numbers of samples: {name} has {len(values)} rows where {n_rows} are "
            "expected. Pass one row per subject."
        )


def warn_column_vector(y: Data) -> None:
    """Follow scikit-learn in flagging an (n, 1) array, which here may be a bound that lost its partner."""
    if isinstance(y, np.ndarray) and y.ndim == 2 and y.shape[1] == 1:
        warn(
            "A column-vector y was passed when a 1d array was expected. It is read as exact values; "
            "pass y.ravel() for those, or two columns for intervals.",
            DataConversionWarning,
        )


def check_points(points: Data, name: str) -> Array:
    """Return a number or a vector of times or levels as a vector."""
    values = float_column(points, name)
    reject_rows(np.isnan(values), f"{name} is NaN", "Remove those entries.")
    return values


def check_levels(q: Data) -> Array:
    levels = check_points(q, "q")
    reject_rows((levels < 0) | (levels > 1), "q is outside [0, 1]", "Write the median as 0.5.", levels)
    return levels


def weighted_mean(values: Array, sample_weight: Data) -> float:
    weights = check_weights(sample_weight, len(values))
    kept = weights > 0
    return float(np.average(values[kept], weights=weights[kept]))
