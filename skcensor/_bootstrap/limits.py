"""Confidence limits from resampled statistics. The first axis of `samples` runs over resamples."""

import numpy as np
from scipy.special import ndtr, ndtri

from .._base.results import Band
from .._numerics.arrays import Array


def _quantiles(samples: Array, levels: Array | float) -> Array:
    """Take each entry's own level, skipping NaN. Rank (n + 1) * level gives the nominal coverage."""
    ordered, count = np.sort(samples, axis=0), (~np.isnan(samples)).sum(axis=0)
    last = np.maximum(count - 1, 0)
    position = np.clip(np.nan_to_num(levels * (count + 1) - 1), 0, last)
    below = position.astype(int)
    low, high = (
        np.take_along_axis(ordered, rank[None], 0)[0] for rank in (below, np.minimum(below + 1, last))
    )
    with np.errstate(invalid="ignore"):
        between = low + (position - below) * (high - low)
    return np.where((position == below) | np.isinf(low), low, between)


def percentile(samples: Array, level: float) -> Band:
    return _quantiles(samples, 0.5 - level / 2), _quantiles(samples, 0.5 + level / 2)


def bias_corrected(samples: Array, estimate: Array, jackknife: Array, level: float) -> Band:
    """Efron's (1987) bias-corrected and accelerated limits."""
    count = np.maximum((~np.isnan(samples)).sum(axis=0), 1)
    below = ((samples < estimate).sum(axis=0) + (samples <= estimate).sum(axis=0)) / (2 * count)
    bias = ndtri(np.clip(below, 0.5 / count, 1 - 0.5 / count))
    influence = np.where(np.isfinite(jackknife), jackknife, estimate)
    with np.errstate(invalid="ignore"):
        influence = np.nan_to_num(influence.mean(axis=0) - influence)
    acceleration = (influence**3).sum(axis=0) / (6 * (influence**2).sum(axis=0) ** 1.5 + 1e-300)

    def limit(z: float) -> Array:
        return _quantiles(samples, ndtr(bias + (bias + z) / np.maximum(1 - acceleration * (bias + z), 1e-9)))

    return limit(ndtri(0.5 - level / 2)), limit(ndtri(0.5 + level / 2))


def _distances(samples: Array, estimate: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.where(samples == estimate, 0.0, np.abs(samples - estimate))


def rescaled_margin(samples: Array, estimate: Array, level: float, shrink: float) -> Array:
    """Half the width of the symmetric m-out-of-n interval; `shrink` is m / n to the power of the rate."""
    return shrink * _quantiles(_distances(samples, estimate), level)


def rescaled_percentile(samples: Array, estimate: Array, level: float, shrink: float) -> Band:
    """Percentile limits, drawn towards the estimate from those of smaller resamples."""
    with np.errstate(invalid="ignore"):
        low, high = (
            np.where(np.isfinite(end - estimate), estimate + shrink * (end - estimate), end)
            for end in percentile(samples, level)
        )
    return low, high


def simultaneous_limits(samples: Array, estimate: Array, level: float, shrink: float) -> Band:
    """Limits on probabilities that hold along the whole last axis at once (the sup-t band).

    The arcsine scale keeps the resamples about equally spread near 0 and 1.
    """
    angles, centre = np.arcsin(np.sqrt(samples)), np.arcsin(np.sqrt(estimate))
    spread = np.sqrt(((angles - centre) ** 2).mean(axis=0))
    worst = (np.abs(angles - centre) / (spread + 1e-300)).max(axis=-1)
    margin = shrink * _quantiles(worst, level)[..., None] * spread
    low, high = (np.sin(np.clip(centre + side * margin, 0, np.pi / 2)) ** 2 for side in (-1, 1))
    return low, high


def settles_at_root_n(small: Array, full: Array, share: float) -> Array:
    """Say whether a statistic's spread falls more nearly as the square root than the cube root of the size.

    `small` are its values in resamples of that `share` of the size of the `full` ones.
    """
    with np.errstate(invalid="ignore"):
        spreads = [np.subtract(*percentile(samples, 0.8)[::-1]) for samples in (small, full)]
        return (spreads[1] > 0) & (spreads[1] < spreads[0] * share ** (5 / 12))


def rests_on_an_extreme(samples: Array, level: float, alternative: str) -> bool:
    """Say whether a statistic that varies piles up at the end that sets one of the wanted limits."""
    least, most = np.fmin.reduce(samples), np.fmax.reduce(samples)
    ends = {"less": [most], "greater": [least]}.get(alternative, [least, most])
    enough = max((1.0 - level) * len(samples), 3)
    return any(
        (np.isfinite(end) & (least < most) & ((samples == end).sum(axis=0) >= enough)).any() for end in ends
    )
