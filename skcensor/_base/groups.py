"""The labels by which rows are tabulated or drawn."""

import numpy as np

from .._numerics.arrays import Array
from .._size_limits import SizeLimit
from .._typing import Data
from ..intervals._columns import one_column
from ..intervals._frames import as_frame, wrap
from .columns import declared_categories, find_labels, find_levels, name_level
from .inputs import reject_measurement, require_same_length
from .naming import find_column


def read_groups(
    by: Data, n_rows: int, X: Data = None, name: str = "by", limit: SizeLimit | None = None
) -> tuple[Array, Array]:
    """Return labels, in their declared order if they have one, and each row's position among them.

    A frame of several columns has a group for each combination that occurs. A plot has a `limit`.
    """
    labels, codes = _number_groups(by, n_rows, X, name)
    if limit is not None:
        limit.check(labels.size, f"The groups in {name} are", "Use several plots.")
    return labels, codes


def _number_groups(by: Data, n_rows: int, X: Data, name: str) -> tuple[Array, Array]:
    if by is None:
        return np.array(["all rows"], object), np.zeros(n_rows, int)
    if isinstance(by, str) and (frame := as_frame(X)) is not None:
        by = frame[:, find_column(name, by, np.array(frame.columns, object), frame.shape[1])]
    if (frame := as_frame(by)) is not None and frame.shape[1] > 1:
        levels, codes = zip(
            *(read_groups(column, n_rows, name=name) for column in frame.iter_columns()), strict=True
        )
        combinations, places = np.unique(np.column_stack(codes), axis=0, return_inverse=True)
        names = [
            ", ".join(name_level(own[k]) for own, k in zip(levels, row, strict=True)) for row in combinations
        ]
        return np.array(names, object), places.ravel()
    column, series = one_column(by, name), wrap(by)
    require_same_length(n_rows, column, name)
    declared = declared_categories(series.to_frame()) if hasattr(series, "to_frame") else {}
    labels = find_levels(column, declared.get(0, []), name)
    reject_measurement(labels, n_rows, name)
    return labels, find_labels(column, labels, name, "", "")
