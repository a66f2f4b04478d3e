"""The tails of a distribution that truncated rows say nothing about."""

from typing import cast

import numpy as np

from .._messages import at_least
from .._model.target import Target
from .._numerics.arrays import Array, representative_points, rows_by_stratum
from .._numerics.sorting import weighted_quantiles
from .._numerics.tally import tally
from .._numerics.time_maps import to_scale

# In spans of the central 80% of the events. A Weibull law has a thousandth of its mass so far below them, and
# a loglogistic one so far above.
_NEGLIGIBLE_BELOW, _NEGLIGIBLE_ABOVE = 1.5, 1.0


def unseen_tails(target: Target) -> Array:
    """Return each stratum's earliest entry and latest limit, or an infinity for one too remote to matter."""
    bounds, weights, log_time = target.bounds, target.weights, target.log_time
    events, window = bounds[:, 1] < np.inf, cast(Array, target.window)
    points = representative_points(*to_scale(bounds[events].T, log_time))
    low, high = weighted_quantiles(points, weights[events], np.array([0.1, 0.9]))
    span = (high - low) or np.inf
    groups = [slice(None)] if target.strata is None else [rows for _, rows in rows_by_stratum(target.strata)]
    ends = np.array([[window[rows, 0].min(), window[rows, 1].max()] for rows in groups])
    first, last = to_scale(ends.T, log_time)
    matters = [first > low - _NEGLIGIBLE_BELOW * span, last < high + _NEGLIGIBLE_ABOVE * span]
    return np.where(np.column_stack(matters), ends, [-np.inf, np.inf])


def describe_unseen(tails: Array, starts: Array | float, remedy: str | None = None) -> list[str]:
    """Say what rests on an assumption, for rows with these `tails` that are known to outlast `starts`."""
    first, last = tails[starts < tails[:, 0], 0].max(initial=-np.inf), tails[:, 1].min(initial=np.inf)
    where = " in the stratum" * bool((tails != tails[:1]).any())
    remedy = (
        remedy or f"Pass given={at_least(first)}, or a later time, for those still free of the event then."
    )
    early = (
        f"Nobody was observed before {first:.10g}, the earliest entry{where}, so unconditional curves and "
        f"quantiles rest on the model's guess at how many events come earlier. {remedy}"
    )
    late = (
        f"Nobody could be observed after {last:.10g}, the latest limit{where}, so curves and quantiles rest "
        "on the model's guess at how many events come later. The data show only "
        f"P(T <= t) / P(T <= {last:.10g})."
    )
    return [early] * bool(first > -np.inf) + [late] * bool(last < np.inf)


def seen_range(bounds: Array, log_time: bool) -> tuple[float, float]:
    """Return the least and the greatest finite bound, beyond which a curve is extrapolated."""
    return tally(bounds, log_time)[1:]
