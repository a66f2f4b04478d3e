"""Find the censored covariate in X."""

from numbers import Integral
from typing import Any

import numpy as np

from .._numerics.arrays import Array


def find_columns(censored: Any, names: Array | None, n_features: int) -> Array:
    """Return the positions of the two columns that `censored` names."""
    if n_features < 2:
        raise ValueError(
            f"X needs two columns for the censored covariate, [lower, upper], but n_features={n_features}. "
            "A feature selector must keep at least two."
        )
    if isinstance(censored, str) or not hasattr(censored, "__len__") or len(censored) != 2:
        raise ValueError(f"censored must be two column names or positions, (lower, upper); got {censored!r}.")
    positions = []
    for column in censored:
        if isinstance(column, Integral) and -n_features <= int(column) < n_features:
            positions.append(int(column) % n_features)
        elif isinstance(column, str) and names is not None and column in names:
            positions.append(list(names).index(column))
        elif isinstance(column, str) and names is None:
            raise ValueError(
                f"censored names the column {column!r}, but X has no column names. Pass a data frame (in a "
                "pipeline, call set_output(transform='pandas')), or give positions."
            )
        else:
            available = f"{n_features} columns" if names is None else f"the columns {list(names)}"
            raise ValueError(f"censored names the column {column!r}, but X has {available}.")
    if positions[0] == positions[1]:
        raise ValueError(f"censored must name two different columns, (lower, upper); got {censored!r}.")
    return np.array(positions)
