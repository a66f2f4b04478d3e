"""Check predicted curves against the rows that they are to be scored on."""

from collections.abc import Iterable

import numpy as np

from .._base.inputs import check_points
from .._base.weights import read_weights
from .._messages import check_option, reject_rows
from .._nonparametric.turnbull_fit import pseudo_values
from .._numerics.arrays import Array
from .._typing import Data
from ..intervals._check import CLOSURES, check_intervals
from ..intervals._closure import choose_closure
from ._working_model import fit_working_model, normal_scores


def check_curves(
    y: Data, survival: Data, times: Data, closed: str, sample_weight: Data, weight_type: str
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
    weights = read_weights(sample_weight, weight_type, len(bounds)).values
    bounds, curves, weights = bounds[weights > 0], curves[weights > 0], weights[weights > 0]
    return bounds, curves, times, weights, choose_closure(closed, bounds, y)


def estimate_statuses(
    bounds: Array, curves: Array, times: Array, weights: Array, closed: str, method: str
) -> Iterable[Array]:
    """Return, for each time, what stands for each row's indicator of T > t."""
    check_option("method", method, ("auto", "pseudo"))
    is_open = times.searchsorted(bounds[:, 0], "right") < times.searchsorted(bounds[:, 1])
    if method == "auto" and is_open.any():
        working = fit_working_model(bounds, weights, _summarise(curves, weights))
        if working is not None:
            return working.survival(slice(None), times).T
    return pseudo_values(bounds, weights, closed, times)


def _summarise(curves: Array, weights: Array) -> list[Array]:
    """Return each curve's level and, if the curves cross, its tilt."""
    level = curves.mean(axis=1)
    if (np.diff(curves[level.argsort()], axis=0) > -1e-9).all():
        return [level]
    first, last = (normal_scores(half.mean(axis=1), weights) for half in np.array_split(curves, 2, axis=1))
    return [level, last - first]
