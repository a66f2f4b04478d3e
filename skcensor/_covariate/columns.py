"""Find the censored covariate in X, and lay out the components of its distribution."""

from numbers import Integral
from typing import Any

import numpy as np

from .._base.inputs import check_points
from .._messages import name_rows, reject_rows, warn
from .._nonparametric.cells import partition
from .._numerics.arrays import Array
from .._numerics.sorting import weighted_quantiles
from .integration.segments import Segments, cell_segments, spline_segments

COVARIATE = "The censored covariate"

# Each pair of a row and a cell inside its interval takes 8 bytes.
MAX_PAIRS = 120_000_000
_MAX_SUPPORT = 1_000_000


def find_columns(censored: Any, names: Array | None, n_features: int) -> Array:
    """Return the positions of the two columns that `censored` names."""
    if n_features < 2:
        raise ValueError(
            f"X needs two columns for the censored covariate, [lower, upper], but n_features={n_features}."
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


def close_open_ends(bounds: Array, covariate_bounds: Any, support: Array | None) -> Array:
    """Replace infinite ends with `covariate_bounds`, or else with points just beyond `support`."""
    if covariate_bounds is not None:
        limits = np.array(covariate_bounds, dtype=float, ndmin=1)
        if limits.shape != (2,) or limits[0] >= limits[1]:
            raise ValueError(
                f"covariate_bounds must be (low, high) with low < high; got {covariate_bounds!r}."
            )
        bounds = np.where(np.isinf(bounds) & np.isfinite(limits), limits, bounds)
    if support is not None:
        step = np.ptp(support) / support.size or 1.0
        beyond = np.minimum(support[0], bounds[:, 1]) - step, np.maximum(support[-1], bounds[:, 0]) + step
        bounds = np.where(np.isinf(bounds), np.column_stack(beyond), bounds)
    reject_rows(
        np.isinf(bounds).any(axis=1),
        f"{COVARIATE} has an open end",
        "Pass covariate_bounds=(low, high), finite and no wider than is plausible, to close it. With open "
        "ends, prefer covariate_model='smooth'.",
        bounds,
    )
    reject_rows(
        bounds[:, 0] > bounds[:, 1],
        f"{COVARIATE} lies outside covariate_bounds={covariate_bounds!r}",
        "Widen covariate_bounds.",
    )
    return bounds


def warn_outside_bounds(given: Array, covariate_bounds: Any) -> None:
    if covariate_bounds is not None:
        low, high = np.array(covariate_bounds, dtype=float)
        outside = (given[:, 1] < low) | (given[:, 0] > high)
        if outside.any():
            warn(
                f"{COVARIATE} lies outside covariate_bounds={covariate_bounds!r} in "
                f"{name_rows(outside, given)}. Give them in the units that this estimator sees, which a "
                "scaler before it changes."
            )


def check_support(support: Any) -> Array:
    points = np.unique(check_points(support, "support"))
    if not points.size or not np.isfinite(points).all():
        raise ValueError("support must hold at least one point, and only finite ones.")
    return points


def discrete_segments(bounds: Array, support: Array | None) -> Segments:
    if support is None:
        if (bounds != np.round(bounds)).any() or np.ptp(bounds) > _MAX_SUPPORT:
            raise ValueError(
                "covariate_model='discrete' needs support, the values that the covariate can take, unless "
                f"its bounds are whole numbers within a range of {_MAX_SUPPORT:,}. Pass support, or use "
                "covariate_model='smooth'."
            )
        support = np.arange(bounds.min(), bounds.max() + 1)
    return cell_segments(np.column_stack([support, support]))


def npmle_segments(bounds: Array, closed: str) -> Segments:
    return cell_segments(partition(bounds, closed, augmented=True).intervals)


def smooth_segments(bounds: Array, weights: Array, n_knots: int, knots: Any) -> Segments:
    low, high = bounds.min(), bounds.max()
    if knots is not None:
        knots = check_points(knots, "knots")
        increasing = knots.size >= 2 and np.isfinite(knots).all() and (np.diff(knots) > 0).all()
        if not increasing or knots[0] > low or knots[-1] < high:
            raise ValueError(f"knots must increase and span the covariate's range, [{low:g}, {high:g}].")
        return spline_segments(knots)
    if low == high:
        raise ValueError(
            f"{COVARIATE} is {low:g} in every row (n_samples={len(bounds)}), so it has no density. "
            "Use covariate_model='npmle'."
        )
    # Quantiles alone leave the tails without knots, and an even grid wastes most of them there.
    levels = np.arange(1, n_knots + 1) / (n_knots + 1)
    interior = 0.5 * (weighted_quantiles(bounds.mean(axis=1), weights, levels) + low + levels * (high - low))
    return spline_segments(np.concatenate([[low], interior, [high]]))


def check_size(start: Array, stop: Array, model: str) -> None:
    pairs = int((stop - start).sum(dtype=np.int64))
    if pairs > MAX_PAIRS:
        raise ValueError(
            f"These data are too large for covariate_model={model!r}: the rows cover {pairs:,} cells in "
            f"all, and the limit is {MAX_PAIRS:,}. Use covariate_model='smooth', whose cost is linear in "
            "the number of rows."
        )
