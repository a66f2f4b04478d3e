"""The rows of a large sample on which a search takes its first, inaccurate steps.

Neither `n_iter_` nor `max_iter` counts those steps. Their result is dropped if it suits all the rows worse
than chance explains, as it may with a rare level.
"""

import numpy as np

from .arrays import Array
from .thresholds import COVARIATE_PILOT_ROWS
from .whitening import whiten

# A level is taken whole unless a sample can expect this many of its rows.
_FEWEST_OF_A_LEVEL = 10


def is_sampled(rows: Array, share: float) -> Array:
    """Flag a `share` of some row numbers.

    Multiples of the golden ratio spread evenly, and fall in step with no pattern in the rows.
    """
    turns = rows * 0.6180339887498949
    return turns - np.floor(turns) < share


def pilot_rows(weights: Array, share: float = 0.0) -> Array:
    """Return all the rows unless they are many, and then at least this `share` of them."""
    rows = np.arange(weights.size)
    # Uneven weights make a sample worth fewer rows.
    fewest = COVARIATE_PILOT_ROWS.size * np.mean((weights / weights.mean()) ** 2)
    return rows if rows.size < 4 * fewest - 1 else rows[is_sampled(rows, max(fewest / rows.size, share))]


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
