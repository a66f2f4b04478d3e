"""Columns of `X` that are not covariates, such as the labels of strata."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator

from .._messages import reject_rows
from .._numerics.arrays import Array
from ..intervals._columns import all_to_floats, encode_labels, split_columns
from ..intervals._frames import as_frame
from .inputs import CATEGORY_REMEDY, check_features, check_names, require_finite
from .naming import find_column


def split_features(
    estimator: BaseEstimator, X: Any, wanted: dict[str, Any], *, reset: bool
) -> tuple[Array, dict[str, Array]]:
    """Return the covariates of `X` as floats, and the column that each `wanted` argument names as it is."""
    X = X.toarray() if sparse.issparse(X) else X
    frame = as_frame(X)
    if frame is None and np.ndim(X) != 2:
        check_features(estimator, X, reset=reset)
    columns = split_columns(X if frame is None else frame, "X")
    check_names(estimator, np.empty((1, len(columns))) if frame is None else frame, reset=reset)
    names = getattr(estimator, "feature_names_in_", None)
    positions = {
        argument: find_column(argument, value, names, len(columns)) for argument, value in wanted.items()
    }
    if len(set(positions.values())) < len(positions):
        raise ValueError(
            f"{', '.join(wanted)} must name different columns of X; got {list(wanted.values())}."
        )
    if not len(columns[0]):
        raise ValueError("X has no rows (0 samples). Pass at least one.")
    others = [position for position in range(len(columns)) if position not in positions.values()]
    labels = [f"Column {position if names is None else names[position]!r} of X" for position in others]
    numbers = all_to_floats([columns[position] for position in others], labels, CATEGORY_REMEDY)
    covariates = np.column_stack(numbers) if numbers else np.empty((len(columns[0]), 0))
    require_finite(covariates)
    return covariates, {argument: columns[position] for argument, position in positions.items()}


def plain_labels(labels: Array) -> Array:
    """Return distinct labels in a type that is saved without any frame library."""
    if labels.dtype != object or all(isinstance(label, str | Integral | float) for label in labels):
        return labels
    return np.array([str(label) for label in labels], object)


def find_strata(column: Array, known: Array) -> Array:
    """Return each row's position among the `known` strata."""
    labels, codes = encode_labels(column, "The strata column")
    places = {label: place for place, label in enumerate(known.tolist())}
    strata = np.array([places.get(label, -1) for label in plain_labels(labels).tolist()])[codes]
    reject_rows(
        strata < 0,
        "X has a stratum that the fit had no informative row of",
        "It has no baseline. Merge rare strata or, in cross-validation, put every stratum in each fold.",
        column,
    )
    return strata
