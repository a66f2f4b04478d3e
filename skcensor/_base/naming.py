"""Arguments that name columns of `X`, by name or by position."""

from numbers import Integral
from typing import Any

import numpy as np

from .._numerics.arrays import Array


def is_sequence(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


def find_column(argument: str, column: Any, names: Array | None, n_features: int) -> int:
    if (
        isinstance(column, Integral)
        and not isinstance(column, bool)
        and -n_features <= int(column) < n_features
    ):
        return int(column) % n_features
    if isinstance(column, str) and names is not None and column in names:
        return list(names).index(column)
    if is_sequence(column):
        raise ValueError(f"{argument} must name one column; got {column!r}. Combine several into one.")
    if isinstance(column, str) and names is None:
        raise ValueError(
            f"{argument} names the column {column!r}, but X has no column names. Pass a data frame (in a "
            "pipeline, call set_output(transform='pandas')), or give positions."
        )
    available = f"{n_features} columns" if names is None else f"the columns {list(names)}"
    raise ValueError(f"{argument} names the column {column!r}, but X has {available}.")


def find_each_column(argument: str, columns: Any, names: Array | None, n_features: int) -> Array:
    """Return the positions of one column or of a list of them; None stands for all."""
    if columns is None:
        return np.arange(n_features)
    listed = columns if is_sequence(columns) else [columns]
    positions = np.array([find_column(argument, column, names, n_features) for column in listed], int)
    if np.unique(positions).size < positions.size:
        raise ValueError(f"{argument} names a column twice; got {columns!r}.")
    return positions
