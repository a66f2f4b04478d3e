"""The distribution of a time given covariates, in the form that every target model shares."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .arrays import Array, row_blocks
from .laws.base import Law, Rows
from .time_maps import TimeMap, scale_bounds, to_scale


class TimeModel(NamedTuple):
    """`h(T) + shift` follows `law`, where h acts on log time or on time itself.

    Curve methods take one shift a row and return shape (n_rows, n_points).
    """

    law: Law
    h: TimeMap
    log_time: bool

    def survival(self, shift: Array, times: Array) -> Array:
        return self._curves(self.law.sf, shift, times)

    def cumulative_hazard(self, shift: Array, times: Array) -> Array:
        return self._curves(lambda x: 0.0 - self.law.logsf(x), shift, times)

    def density(self, shift: Array, times: Array) -> Array:
        return self._rates(self.law.logpdf, shift, times)

    def hazard(self, shift: Array, times: Array) -> Array:
        return self._rates(self.law.log_hazard, shift, times)

    def _curves(self, function: Callable[[Array], Array], shift: Array, times: Array) -> Array:
        heights = self.h(to_scale(times, self.log_time))
        out = np.empty((shift.size, times.size))
        for block in row_blocks(shift.size, times.size):
            out[block] = function(shift[block, None] + heights)
        return out

    def _rates(self, log_rate: Callable[[Array], Array], shift: Array, times: Array) -> Array:
        """Carry a rate back to the data's units. At 0 and infinity it is taken at the nearest float."""
        outside = times < 0 if self.log_time else times == -np.inf
        times = np.clip(times, 1e-300 if self.log_time else -1e300, 1e300)
        points = to_scale(times, self.log_time)
        with np.errstate(divide="ignore", over="ignore"):
            log_jacobian = np.log(self.h.slope(points)) - (points if self.log_time else 0.0)
            log_jacobian[outside] = -np.inf
            return self._curves(lambda x: np.exp(log_rate(x) + log_jacobian), shift, times)

    def quantiles(self, shift: Array, levels: Array) -> Array:
        with np.errstate(divide="ignore"):
            errors = self.law.inverse(np.log(levels), np.log1p(-levels))
        out = np.empty((shift.size, levels.size))
        for block in row_blocks(shift.size, levels.size):
            out[block] = self.to_times(errors - shift[block, None])
        return out

    def to_times(self, heights: Array) -> Array:
        """Invert h."""
        points = self.h.inverse(heights)
        with np.errstate(over="ignore"):
            return np.exp(points) if self.log_time else points

    def log_likelihood(self, shift: Array, bounds: Array) -> Array:
        out = np.empty(shift.size)
        for block in row_blocks(shift.size, 8):
            rows = self.h.map_bounds(scale_bounds(bounds[block], self.log_time))
            out[block] = self.law.log_likelihood(Rows(rows.kind, rows.anchor + shift[block], rows.width))
        return out

    def quantiles_within(self, shift: Array, bounds: Array, levels: Array) -> Array:
        """Return one quantile a row of the time given that it lies within the row's bounds."""
        ends = self.h(to_scale(bounds.T, self.log_time)) + shift
        log_shares = np.log([1.0 - levels, levels])
        log_cdf = np.logaddexp(*(self.law.logcdf(ends) + log_shares))
        log_sf = np.logaddexp(*(self.law.logsf(ends) + log_shares))
        times = self.to_times(self.law.inverse(log_cdf, log_sf) - shift)
        return np.clip(times, np.nextafter(bounds[:, 0], bounds[:, 1]), bounds[:, 1])
