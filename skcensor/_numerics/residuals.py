"""Residuals of censored rows, from the cumulative hazard at their two ends (Farrington 2000)."""

import numpy as np
from scipy.special import exprel

from .arrays import Array


def martingale(hazards: Array) -> Array:
    """Return the mean of 1 - H(T) within each row."""
    lower, upper = hazards.T
    return 1.0 / exprel(np.minimum(upper - lower, 700.0)) * (upper < np.inf) - lower


def deviance(hazards: Array) -> Array:
    """Return the signed root of twice what a row would gain from a hazard ratio of its own."""
    lower, width = hazards[:, 0], hazards[:, 1] - hazards[:, 0]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratio = width / lower
        # The best ratio r has r * width = log(1 + ratio). These forms hold as the width goes to zero.
        best = -np.where(ratio > 0, np.log1p(ratio) / ratio, 1.0) - np.log(lower + width)
        gain = best + lower - np.log(exprel(-width))
        gain = np.where(ratio < np.inf, gain, lower - np.log(-np.expm1(-width)))
    return np.sign(martingale(hazards)) * np.sqrt(2.0 * np.maximum(gain, 0.0))
