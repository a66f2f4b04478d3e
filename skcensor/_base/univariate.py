"""Input checks of the estimators whose `X` is itself interval-valued."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from .._model.origins import Origins
from .._numerics.arrays import Array
from .._typing import Data
from ..intervals._check import as_declared_bounds, check_intervals
from ..intervals._closure import Closed, check_closed, choose_closure
from ..intervals._columns import (
    EVENT_REMEDY,
    all_to_floats,
    holds_intervals,
    is_truncated,
    reject_structured,
    split_columns,
)
from ..intervals._delays import is_delays, split_origins, without_origins
from ..intervals._frames import as_frame, column_names
from ..intervals._truncation import check_truncated
from .estimator import Estimator
from .inputs import check_names, check_weights


class IntervalEstimator(Estimator):
    """Takes one interval-valued variable as `X`."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _check_intervals(self, X: Data, *, reset: bool, closed: str | None = None) -> Array:
        return self._check_names(X, check_intervals(X, closed=closed, name="X"), reset)

    def _check_truncated(
        self, X: Data, *, reset: bool, closed: str | None = None, copy: bool = True
    ) -> tuple[Array, Array | None]:
        bounds, window = check_truncated(X, closed=closed, name="X", copy=copy)
        return self._check_names(X, bounds, reset), window

    def _check_delays(
        self, X: Data, *, reset: bool, remedy: str | None = None
    ) -> tuple[Array, Array | None, Origins | None]:
        """Like `_check_truncated`, with any origins. A model of positive delays gives a `remedy`."""
        X, origins = split_origins(X, "X", remedy) if is_delays(X) else (X, None)
        return *self._check_truncated(X, reset=reset), origins

    def _check_names(self, X: Data, bounds: Array, reset: bool) -> Array:
        # Every container stands for two columns, but only a frame of two has names for them.
        if (frame := as_frame(X)) is not None and frame.shape[1] == 2:
            if reset or hasattr(self, "feature_names_in_"):
                check_names(self, X, reset=reset)
        elif reset:
            check_names(self, bounds, reset=True)
        return bounds


def check_columns(estimator: BaseEstimator, X: Any, *, reset: bool) -> list[Array]:
    """Return the columns of `X` as they are, recording or checking their names and number."""
    reject_structured(column_names(X := without_origins(X, "X")), "X")
    columns = split_columns(X, "X")
    if not columns:
        raise ValueError(
            f"Found array with 0 feature(s) (shape={np.shape(X)}) while a minimum of 2 is required."
        )
    is_table = as_frame(X) is not None or np.ndim(X) == 2
    check_names(estimator, X if is_table else np.empty((1, len(columns))), reset=reset)
    return columns


def _split_pairs(estimator: BaseEstimator, X: Data, reset: bool) -> dict[str, Any]:
    """Return each variable in `X` by its name in messages: a pair of columns, or one of pandas intervals."""
    columns = check_columns(estimator, X, reset=reset)
    if all(map(holds_intervals, columns)):
        return {f"Column {j} of X": column for j, column in enumerate(columns)}
    if len(columns) == 2:
        return {"X": X}
    columns = all_to_floats(columns, [f"Column {j} of X" for j in range(len(columns))])
    if len(columns) % 2:
        raise ValueError(
            f"X must hold [lower, upper] pairs of columns, but n_features={len(columns)}. Select the pairs "
            "with a ColumnTransformer. Reshape your data so that an exact variable is two equal columns."
        )
    return {
        f"X (columns {j} and {j + 1})": as_declared_bounds(np.column_stack(columns[j : j + 2]))
        for j in range(0, len(columns), 2)
    }


def check_pairs(estimator: BaseEstimator, X: Data, *, reset: bool) -> list[Array]:
    """Return the bounds of each variable in `X`."""
    return [check_intervals(source, name=name) for name, source in _split_pairs(estimator, X, reset).items()]


def check_closed_pairs(
    estimator: BaseEstimator, X: Data, closed: Closed, *, reset: bool, sample_weight: Data = None
) -> tuple[list[Array], list[str]]:
    """Return the bounds of each variable in `X`, and its closure, which the rows with weight decide."""
    sources, pairs, closures = _split_pairs(estimator, X, reset), [], []
    for (name, source), asked in zip(sources.items(), check_closed(closed, len(sources)), strict=True):
        pairs.append(bounds := check_intervals(source, closed=asked, name=name))
        closures.append(choose_closure(asked, bounds[check_weights(sample_weight, len(bounds)) > 0], source))
    return pairs, closures


def reject_target(estimator: BaseEstimator, X: Data, y: Any) -> None:
    """Object to a `y` that looks like part of the data. Others pass, since pipelines send them."""
    if y is None or np.ndim(y) == 0:
        return
    name = type(estimator).__name__
    if (
        is_truncated(column_names(y))
        or len(columns := split_columns(y, "y")) > 1
        or holds_intervals(columns[0])
    ):
        raise ValueError(
            f"{name} has no covariates and takes the intervals as X, but y holds intervals. Call fit(y)."
        )
    given = [] if is_truncated(column_names(X)) else split_columns(X, "X")
    if len(given) == 1 and not holds_intervals(given[0]):
        raise ValueError(
            f"{name} would ignore y, and read X as exact values. If they are, leave y out. If the two are "
            f"bounds, pass np.column_stack([lower, upper]). If y is a status: {EVENT_REMEDY}"
        )


def reject_covariates(estimator: BaseEstimator, X: Data) -> None:
    if X is not None:
        raise ValueError(f"{type(estimator).__name__} has no covariates, so X must be None.")
