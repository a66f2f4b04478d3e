"""The tails of a distribution that truncated rows say nothing about."""

import numpy as np

from .._numerics.arrays import Array, representative_points
from .._numerics.sorting import weighted_quantiles
from .._numerics.time_maps import to_scale

# In spans of the central 80% of the events. A Weibull law has a thousandth of its mass that far below them.
_NEGLIGIBLE = 1.5


def unseen_tails(bounds: Array, window: Array, weights: Array, log_time: bool) -> tuple[float, float]:
    """Return the earliest entry and the latest limit, or an infinity for one too remote to matter."""
    events = bounds[:, 1] < np.inf
    points = representative_points(*to_scale(bounds[events].T, log_time))
    low, high = weighted_quantiles(points, weights[events], np.array([0.1, 0.9]))
    reach = _NEGLIGIBLE * (high - low) or np.inf
    first, last = float(window[:, 0].min()), float(window[:, 1].max())
    scaled = to_scale(np.array([first, last]), log_time)
    return first if scaled[0] > low - reach else -np.inf, last if scaled[1] < high + reach else np.inf


def describe_unseen(first: float, last: float, remedy: str) -> list[str]:
    """Say what rests on an assumption. `remedy` is how to condition on the first entry."""
    early = (
        f"Nobody was observed before {first:.10g}, the earliest entry, so unconditional curves and quantiles "
        f"rest on the model's guess at how many events come earlier. {remedy}"
    )
    late = (
        f"Nobody could be observed after {last:.10g}, the latest limit, so curves and quantiles rest on the "
        f"model's guess at how many events come later. The data show only P(T <= t) / P(T <= {last:.10g})."
    )
    return [early] * (first > -np.inf) + [late] * (last < np.inf)
