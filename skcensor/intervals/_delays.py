"""The structured target of delays whose origins are known only to a window."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from .._messages import reject_rows
from .._model.origins import Origins
from .._numerics.arrays import Array, representative_points
from .._typing import Data
from ._columns import TRUNCATED_FIELDS, as_records, float_column
from ._frames import column_names

DELAY_FIELDS = (
    "lower",
    "upper",
    "event_lower",
    "event_upper",
    "limit",
    "origin_width",
    "growth_rate",
    "is_narrow",
)

# A window of this share of the central 80% of normal delays adds half a per cent to their variance.
_OF_SPREAD, _OF_MEDIAN = 0.1, 0.01


def is_delays(y: Data) -> bool:
    return (names := column_names(y)) is not None and set(names) == set(DELAY_FIELDS)


def delays(widest: Array, event: Array, limit: Array | float, width: Array, growth: Array | float) -> Array:
    """Return the target. The `event` and its `limit` are counted from the end of the origin's window.

    Whether the windows are narrow is settled here, so that every fold and resample is read alike.
    """
    limit, growth, width = (np.broadcast_to(part, len(widest)) for part in (limit, growth, width))
    located = (event + 0.5 * width[:, None])[np.isfinite(event).any(axis=1)]
    points = representative_points(*located.T)
    events = points[located[:, 1] < np.inf]
    spread = np.ptp(np.quantile(events, [0.1, 0.9])) if events.size else 0.0
    allowed = max(_OF_SPREAD * spread, _OF_MEDIAN * np.median(np.abs(points))) if points.size else np.inf
    is_narrow = np.full(len(widest), np.sqrt(np.mean(width**2)) <= allowed)
    return as_records(DELAY_FIELDS, [*widest.T, *event.T, limit, width, growth, is_narrow])


def _fields(y: Data, fields: Sequence[str], name: str) -> list[Array]:
    """Like truncated rows, delays may have become a data frame."""
    return [float_column(cast(Array, y)[field], name) for field in fields]


def read_origins(y: Data, name: str) -> Origins:
    floor, _, lower, upper, limit, width, growth = _fields(y, DELAY_FIELDS[:-1], name)
    is_sound = (lower <= upper) & (upper <= limit) & (width >= 0) & np.isfinite(width + growth)
    reject_rows(~is_sound | np.isnan(floor), f"{name} has impossible windows", "Make it with from_windows.")
    return Origins(lower, upper, limit, width, growth, floor)


def at_midpoints(origins: Origins) -> Array:
    """Return plain or truncated rows, as if each origin were the middle of its window."""
    bounds, limit = origins.at_midpoints()
    if not (limit < np.inf).any():
        return as_records(TRUNCATED_FIELDS[:2], list(bounds.T))
    return as_records(TRUNCATED_FIELDS, [*bounds.T, np.full(limit.size, -np.inf), limit])


def split_origins(y: Data, name: str, real_line_remedy: str | None) -> tuple[Data, Origins | None]:
    """Return delays at their midpoints, and their origins unless all are known.

    A model of positive delays gives its remedy for negative ones.
    """
    origins = read_origins(y, name)
    if real_line_remedy is not None:
        is_negative = (origins.upper + origins.width <= 0) | ((origins.floor < 0) & (origins.floor > -np.inf))
        problem = f"This model needs positive delays, but {name} is zero or negative"
        reject_rows(is_negative, problem, f"Check those dates. {real_line_remedy}")
        origins = origins.positive()
    else:
        # The converters start a delay at 0 for the sake of positive laws, and cutting another would bias it.
        origins = replace(
            origins, floor=np.where((origins.floor == 0) & (origins.lower < 0), -np.inf, origins.floor)
        )
    return at_midpoints(origins), origins if origins.width.any() else None


def widest_intervals(y: Data) -> Data:
    """Return all that each delay could be, and any other `y` as it is."""
    return as_records(DELAY_FIELDS[:2], _fields(y, DELAY_FIELDS[:2], "y")) if is_delays(y) else y


def without_origins(y: Data, name: str) -> Data:
    """Return `y` for a method that cannot integrate over origins: delays at their midpoints, if harmless."""
    if not is_delays(y):
        return y
    origins = read_origins(y, name)
    if origins.width.any() and not _fields(y, ["is_narrow"], name)[0].all():
        raise ValueError(
            f"The origins of {name} are known only to windows that are wide beside the spread of the delays. "
            "This method cannot integrate over them, and their midpoints would bias it. Fit "
            "ParametricDistribution to each group, or a parametric, spline or Bernstein regression. Compare "
            "fits by their own score, and draw them with DelayDisplay or SurvivalCurveDisplay. To accept the "
            f"bias of the widest intervals, pass {name}[['lower', 'upper']]. If {name} comes from "
            "from_dates, origin_resolution=None takes the origins as instants."
        )
    return at_midpoints(origins)
