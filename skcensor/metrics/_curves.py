"""Check predicted curves against the rows that they are to be scored on."""

import numpy as np

from .._base.inputs import check_points, check_weights
from .._messages import check_option, reject_rows
from .._numerics.arrays import Array
from .._typing import Data
from ..intervals._check import CLOSURES, check_intervals
from ..intervals._closure import choose_closure


def check_curves(
    y: Data, survival: Data, times: Data, closed: str, sample_weight: Data
) -> tuple[Array, Array, Array, Array, str]:
    """Return the bounds, curves, times, weights and closure, without the rows that have no weight."""
    check_option("closed", closed, CLOSURES)
    bounds, times = check_intervals(y, closed=closed), check_points(times, "times")
    if not times.size or not np.isfinite(times).all() or (np.diff(times) <= 0).any():
        raise ValueError("times must be one or more finite increasing values. Pass np.unique(times).")
    curves = np.asarray(survival, dtype=float)
    if curves.shape != (len(bounds), times.size):
        raise ValueError(
            f"survival must have one row for each row of y and one column for each time, "
            f"{(len(bounds), times.size)}, but its shape is {curves.shape}."
        )
    valid = ((curves >= 0) & (curves <= 1)).all(axis=1)
    reject_rows(~valid, "survival is not a probability", "Pass the output of predict_survival_function.")
    weights = check_weights(sample_weight, len(bounds))
    bounds, curves, weights = bounds[weights > 0], curves[weights > 0], weights[weights > 0]
    return bounds, curves, times, weights, choose_closure(closed, bounds, y)
