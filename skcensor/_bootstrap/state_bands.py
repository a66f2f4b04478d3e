"""Bands for cumulative incidences, state probabilities and times in a state."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._base.inputs import check_points
from .._base.results import Band, Limits
from .._base.unwrap import call, unwrap
from .._messages import collect_warnings
from .._model.histories import Label
from .._numerics.arrays import Array
from .._typing import Data


def state_band(
    boot: BaseEstimator,
    predict: str,
    X: Data,
    times: ArrayLike,
    label: Label,
    given: ArrayLike | None,
    level: float,
    method: str,
    simultaneous: bool,
) -> Limits:
    """`predict` names the estimator's method, which takes the `label` of a cause or a state."""
    boot._check_request(X, level, method)
    points, options = check_points(times, "times"), (level, method, simultaneous)
    # It refuses what the estimator cannot predict, and gives any warning once.
    call(whole := boot.estimator_, predict, X, points[:1], label, given=given)
    core = unwrap(whole)[0]

    def band(times: Array, _: Array) -> Band:
        return boot._row_limits(predict, X, times, given, options, label)

    with collect_warnings():
        if hasattr(core, "_find_curve"):
            curve = core._find_curve(label, "cause" if "incidence" in predict else "state", "time" in predict)
            return Limits(*boot._support(X, given).span_states(band, points, curve, core._resolution))
        low, high = boot._limits(
            lambda fit: call(fit, predict, None, points, label, given=given)[None], *options
        )
        own = core.cumulative_incidence_band(None, points, label, level, given=given)
        least, most = core.incidence_bounds(points, label, given=given)
    # No resample shows an event that the data lack, or what they leave undetermined.
    is_blind = (least < most) | (low[0] <= 0) | (high[0] >= 1) | (own[1] - own[0] == 1)
    spanned = np.minimum(low[0], own[0]), np.maximum(high[0], own[1])
    return Limits(*np.where(is_blind, spanned, (low[0], high[0])).clip(0, 1))
