"""The rows of a large sample on which a search takes its first, inaccurate steps."""

import numpy as np

from .._numerics.arrays import Array
from .._numerics.whitening import whiten

_ROWS_FOR_PILOT = 5000
# A level is taken whole unless a sample can expect this many of its rows.
_FEWEST_OF_A_LEVEL = 10


def pilot_rows(weights: Array, share: float = 0.0) -> Array:
    """Return all the rows unless they are many. A random choice follows no pattern in them."""
    n_rows = weights.size
    # Uneven weights make a sample worth fewer rows.
    fewest = round(_ROWS_FOR_PILOT * np.mean((weights / weights.mean()) ** 2))
    if n_rows < 4 * fewest:
        return np.arange(n_rows)
    size = max(fewest, int(share * n_rows))
    return np.sort(np.argpartition(np.random.PCG64(0).random_raw(n_rows), size)[:size])


def with_rare_rows(rows: Array, X: Array, weights: Array) -> Array:
    """Add to a sample the rows of high leverage, such as those of a rare level.

    Without them it could get their effect wildly wrong. A choice by the covariates biases no regression.
    """
    if rows.size == weights.size:
        return rows
    columns = whiten(X, weights).columns
    # Each of a level's k rows has a leverage of about 1 / k.
    leverage = np.einsum("ij,ij->j", columns, columns) * (weights / weights.sum())
    is_taken = leverage * _FEWEST_OF_A_LEVEL > rows.size / weights.size
    is_taken[rows] = True
    return is_taken.nonzero()[0]
