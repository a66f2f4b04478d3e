"""The mean of a time, from its survival curve."""

import numpy as np
from scipy.special import roots_legendre

from .._numerics.arrays import Array, row_blocks
from .._numerics.time_maps import to_scale
from .predictor import Predictor

_LEVELS = np.array([1e-11, 0.25, 0.75, 1.0 - 1e-15])
_NODES, _WEIGHTS = roots_legendre(5)
_FEWEST_PANELS, _MOST_PANELS = 100, 5000


def restricted_means(model: Predictor, upper: float, log_time: bool) -> Array:
    """Return the mean of min(T, upper) for each row."""
    quantiles = model.quantiles(_LEVELS)
    points = np.clip(to_scale(quantiles, log_time), *([-700, 700] if log_time else [-1e300, 1e300]))
    is_endless = (quantiles[:, -1] == np.inf) & (upper == np.inf)
    if is_endless.all() or upper <= quantiles[:, 0].min():
        return np.full(model.size, upper)
    first = points[:, 0].min()
    last = min(points[~is_endless, -1].max(), to_scale(np.array(upper), log_time))
    with np.errstate(over="ignore", divide="ignore"):
        wanted = (
            3.0 * (last - first) / (points[:, 2] - points[:, 1])[quantiles[:, 2] < np.inf].min(initial=np.inf)
        )
    edges = np.linspace(first, last, int(np.clip(wanted, _FEWEST_PANELS, _MOST_PANELS)) + 1)
    if log_time:
        # Most of the area lies where the times are large, which an even grid of logs passes over quickly.
        bulk = np.exp([first, min(points[:, 2].max() + 1.0, last)])
        edges = np.unique([*edges, *np.log(np.linspace(bulk[0], bulk[1], _FEWEST_PANELS)[1:-1])])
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


def _power_tail(model: Predictor, time: Array, upper: float) -> Array:
    """Integrate from `time` a curve that falls as the power of time that it does there."""
    survival, excess = model.survival(time)[:, 0], model.hazard(time)[:, 0] * time - 1.0
    with np.errstate(all="ignore"):
        return np.where(
            survival > 0, survival * time * -np.expm1(-excess * np.log(upper / time)) / excess, 0.0
        )
