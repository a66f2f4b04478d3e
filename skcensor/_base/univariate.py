"""Input checks of the estimators whose `X` is itself interval-valued."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from .._numerics.arrays import Array
from ..intervals._check import check_intervals
from ..intervals._columns import holds_intervals, is_frame, split_columns, to_floats
from .estimator import Estimator


class IntervalEstimator(Estimator):
    """Takes one interval-valued variable as `X`."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _reject_target(self, y: Any) -> None:
        if y is not None and np.shape(y)[1:] == (2,):
            raise ValueError(
                f"{type(self).__name__} has no covariates and takes the intervals as X, but y has two "
                "columns. Call fit(y)."
            )

    def _check_intervals(self, X: Any, *, reset: bool, closed: str | None = None) -> Array:
        bounds = check_intervals(X, closed=closed, name="X")
        # Every container stands for two columns, but only a frame of two has names for them.
        if is_frame(X) and X.shape[1] == 2:
            if reset or hasattr(self, "feature_names_in_"):
                validate_data(self, X, reset=reset, skip_check_array=True)
        elif reset:
            validate_data(self, bounds, skip_check_array=True)
        return bounds


def check_columns(estimator: BaseEstimator, X: Any, *, reset: bool) -> list[Array]:
    """Return the columns of `X` as they are, recording or checking their names and number."""
    columns = split_columns(X, "X")
    if not columns:
        raise ValueError(
            f"Found array with 0 feature(s) (shape={np.shape(X)}) while a minimum of 2 is required."
        )
    is_table = is_frame(X) or np.ndim(X) == 2
    validate_data(
        estimator, X if is_table else np.empty((1, len(columns))), reset=reset, skip_check_array=True
    )
    return columns


def check_pairs(estimator: BaseEstimator, X: Any, *, reset: bool, closed: str | None = None) -> list[Array]:
    """Return the bounds of each variable in `X`: a pair of columns, or one column of pandas intervals."""
    columns = check_columns(estimator, X, reset=reset)
    if all(map(holds_intervals, columns)):
        return [
            check_intervals(column, closed=closed, name=f"Column {j} of X")
            for j, column in enumerate(columns)
        ]
    if len(columns) == 2:
        return [check_intervals(X, closed=closed, name="X")]
    columns = [to_floats(column, f"Column {j} of X") for j, column in enumerate(columns)]
    if len(columns) % 2:
        raise ValueError(
            f"X must hold [lower, upper] pairs of columns, but n_features={len(columns)}. Select the pairs "
            "with a ColumnTransformer. Reshape your data so that an exact variable is two equal columns."
        )
    return [
        check_intervals(np.column_stack(columns[j : j + 2]), name=f"X (columns {j} and {j + 1})")
        for j in range(0, len(columns), 2)
    ]
