"""Bands and quantile intervals for an estimator without covariates."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import betaincinv
from sklearn.base import BaseEstimator

from .._base.results import Band
from .._base.unwrap import ask
from .._numerics.arrays import Array

# The usual rule for when a count is too small for its own spread to show its uncertainty.
_FEW = 5.0
_POINTS_AT_ONCE = 1500


class DistributionBands:
    """`cores` are the fit to all the data and then those to resamples, whose spread `shrink` rescales.

    `limits_of` takes a statistic of one such fit and returns its confidence limits.
    """

    def __init__(
        self,
        cores: list[Any],
        limits_of: Callable[[Callable[[Any], Array]], Band],
        level: float,
        n_rows: float,
        shrink: float,
        cube_root: bool,
    ) -> None:
        self.cores, self.limits_of, self.level = cores, limits_of, level
        self.n_rows, self.shrink, self.cube_root = n_rows, shrink, cube_root
        self.corners = ask(cores[0].distribution_, "_corners")

    @cached_property
    def _effective_rows(self) -> float:
        """How many uncensored rows would estimate the distribution as precisely."""
        times = self.corners[np.isfinite(self.corners)][:: self.corners.size // 50 + 1]
        curves = np.array([core.distribution_.sf(times) for core in self.cores])
        binomial = (curves[0] * (1.0 - curves[0])).sum()
        variance = self.shrink**2 * ((curves[1:] - curves[0]) ** 2).mean(axis=0).sum()
        return min(binomial / variance, self.n_rows) if binomial > 0 < variance else self.n_rows

    def survival(self, times: Array) -> Band:
        least, most = _open_range(self.cores[0], times)
        if self.cube_root and self.shrink < 1:
            # A smaller resample leaves more undetermined than the data do, and that does not rescale.
            low, high = self.limits_of(lambda core: core.distribution_.sf(times))
            estimate = self.cores[0].distribution_.sf(times)
            low, high = low + (least - estimate), high + (most - estimate)
        else:
            (low, _), (_, high) = self.limits_of(lambda core: _open_range(core, times))
        if self.corners.size:
            low, high = _widen_near_the_ends((low, high), least, most, self._effective_rows, self.level)
            low[(times < 0) & (self.corners[0] >= 0)] = 1.0
        if hasattr(self.cores[0], "_span_unseen"):
            low, high = self.cores[0]._span_unseen(low, high, times)
        return np.clip(low, 0.0, 1.0), np.clip(high, 0.0, 1.0)

    def quantiles(self, levels: Array) -> Band:
        if not self.corners.size:
            return self.limits_of(lambda core: core.distribution_.ppf(levels))
        corners = np.concatenate([core.distribution_._corners() for core in self.cores])
        corners = np.append(corners[np.isfinite(corners)], [0.0] if self.corners[0] >= 0 else [])
        return _invert_band(self.survival, np.unique(corners) if corners.size else np.zeros(1), levels)


def _open_range(core: BaseEstimator, times: Array) -> Array:
    """Return the least and the greatest survival that a fit allows, shape (2, n_times)."""
    if hasattr(core, "survival_bounds"):
        return np.array(core.survival_bounds(times))
    return np.tile(core.distribution_.sf(times), (2, 1))


def _widen_near_the_ends(band: Band, least: Array, most: Array, n_rows: float, level: float) -> Band:
    """Widen a band to Jeffreys' limits for `n_rows` rows where the estimate is within a few rows of 0 or 1.

    Resamples hold no value beyond those seen, so there they all agree, however small the sample.
    """

    def upper_limit(share: Array) -> Array:
        count = np.clip(share, 0.0, 1.0) * n_rows
        return np.where(count < _FEW, betaincinv(count + 0.5, n_rows - count + 0.5, 0.5 + level / 2), 0.0)

    return np.minimum(band[0], 1.0 - upper_limit(1.0 - least)), np.maximum(band[1], upper_limit(most))


def _invert_band(band: Callable[[Array], Band], corners: Array, levels: Array) -> Band:
    """Return the first time at which the band admits P(T <= t) >= q, and the last at which it admits less.

    The band may jump at the sorted `corners`. It is nearly straight between them, and level beyond them.
    """
    points = np.unique([np.nextafter(corners, -np.inf), corners, np.nextafter(corners, np.inf)])
    # Each limit lies in a bracket, which shrinks to two neighbouring points and then within those.
    brackets = np.tile([-np.inf, np.inf], (2, levels.size, 1))
    for _ in range(4):
        grid = np.unique(
            np.concatenate([_between(points, *ends) for ends in np.unique(brackets.reshape(-1, 2), axis=0)])
        )
        edges, (low, high) = np.concatenate([[-np.inf], grid, [np.inf]]), band(grid)
        # The slack keeps a level that the band reaches exactly from being missed by rounding.
        reached, short = low <= 1 - levels[:, None] + 1e-12, high > 1 - levels[:, None] + 1e-12
        first = np.where(reached.any(axis=1), reached.argmax(axis=1), grid.size)
        last = np.where(short.any(axis=1), grid.size - short[:, ::-1].argmax(axis=1), 0)
        brackets = edges[np.array([first, last])[..., None] + [0, 1]]
        start, end = brackets[np.isfinite(brackets).all(axis=-1)].T
        if (np.nextafter(start, end) == end).all():
            break
    limits = np.where(brackets[..., 0] == -np.inf, -np.inf, brackets[..., 1])
    # Beyond the last corner the band no longer changes, so a limit not met by then lies further on.
    limits[0] = np.minimum(limits[0], corners[-1])
    limits[1] = np.maximum(limits[1], corners[0])
    nearest = corners[np.minimum(np.searchsorted(np.nextafter(corners, np.inf), limits), corners.size - 1)]
    low, high = np.where(np.abs(limits - nearest) <= np.spacing(np.abs(nearest)), nearest, limits)
    return low, high


def _between(points: Array, low: float, high: float) -> Array:
    """Return the points from `low` to `high`, thinned if many and filled in if there are no others."""
    inside = points[(points >= low) & (points <= high)]
    if inside.size <= 2 and np.isfinite(high - low):
        return np.linspace(low, high, 65)
    return np.append(inside[:: inside.size // _POINTS_AT_ONCE + 1], inside[-1])
