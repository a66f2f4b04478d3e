"""The mean of a time, from its survival curve."""

import numpy as np
from scipy.special import roots_legendre

from .._numerics.arrays import Array, row_blocks
from .._numerics.time_maps import to_scale
from .predictor import Predictor

_LEVELS = np.array([1e-11, 0.25, 0.75, 1.0 - 1e-15])
_NODES, _WEIGHTS = roots_legendre(5)
_WIDENING_PANELS, _MOST_PANELS, _MOST_BREAKPOINTS = 24, 5000, 300


def restricted_means(model: Predictor, upper: float, log_time: bool) -> Array:
    """Return the mean of min(T, upper) for each row."""
    quantiles = model.quantiles(_LEVELS)
    points = np.clip(to_scale(quantiles, log_time), *([-700, 700] if log_time else [-1e300, 1e300]))
    is_endless = (quantiles[:, -1] == np.inf) & (upper == np.inf)
    if is_endless.all() or upper <= quantiles[:, 0].min():
        return np.full(model.size, upper)
    first = points[:, 0].min()
    last = float(min(points[~is_endless, -1].max(), to_scale(np.array(upper), log_time)))
    with np.errstate(over="ignore"):
        spread = (points[:, 2] - points[:, 1])[quantiles[:, 2] < np.inf].min(initial=np.inf)
    # On log time the curves are multiplied by an exponential, which sets a spread of its own.
    spread = min(spread, 2.0) if log_time else spread
    quartile, breakpoints = min(points[:, 1].min(), last), to_scale(model.breakpoints, log_time)
    edges = _panel_edges(first, quartile, last, spread, breakpoints)
    halves = 0.5 * np.diff(edges)[:, None]
    times, weights = (edges[:-1, None] + halves * (1.0 + _NODES)).ravel(), (halves * _WEIGHTS).ravel()
    if log_time:
        times, edges = np.exp(times), np.exp(edges)
        weights *= times
    means = np.full(model.size, edges[0])
    for block in row_blocks(times.size, model.size // 64):
        means += model.survival(times[block]) @ weights[block]
    if log_time and upper > edges[-1] * (1.0 + 1e-9):
        means += _power_tail(model, edges[-1:], upper)
    return np.where(is_endless, np.inf, means)


def _panel_edges(first: float, quartile: float, last: float, spread: float, breakpoints: Array) -> Array:
    """Cut a range at its `breakpoints`, and into panels that are short against the least `spread` of a row.

    Below the earliest `quartile` the curves level off, so the panels widen with their distance from it.
    """
    spread = max(min(spread, (last - first) / 10.0), (last - first) / _MOST_PANELS, 1e-300)
    even = np.linspace(quartile, last, int(min(8.0 * (last - quartile) / spread, _MOST_PANELS)) + 2)
    widening = quartile + spread - np.geomspace(spread, spread + (quartile - first), _WIDENING_PANELS)
    inside = np.unique(breakpoints[(first < breakpoints) & (breakpoints < last)])
    return np.unique([*even, *widening[1:], *inside[:: 1 + inside.size // _MOST_BREAKPOINTS]])


def _power_tail(model: Predictor, time: Array, upper: float) -> Array:
    """Integrate from `time` a curve that falls as the power of time that it does there."""
    survival, excess = model.survival(time)[:, 0], model.hazard(time)[:, 0] * time - 1.0
    with np.errstate(all="ignore"):
        return np.where(
            survival > 0, survival * time * -np.expm1(-excess * np.log(upper / time)) / excess, 0.0
        )
