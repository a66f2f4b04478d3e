"""The distribution of a time given covariates, in the form that every target model shares."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, row_blocks
from .laws.base import Law, Rows
from .tasks import for_each, task_blocks
from .time_maps import TimeMap, scale_bounds, to_scale


class Stretched(NamedTuple):
    """Rows for which `stretch * h(T) + shift` follows the law, in the form that it has at their `shape`."""

    shift: Array
    stretch: Array
    shape: Array | None = None

    @property
    def size(self) -> int:
        return self.shift.size


Shifts = Array | Stretched


class TimeModel(NamedTuple):
    """`h(T) + shift` follows `law`, where h acts on log time or on time itself.

    Curve methods take one shift a row and return shape (n_rows, n_points).
    """

    law: Law
    h: TimeMap
    log_time: bool

    def _place(self, shift: Shifts, rows: Any) -> tuple[Law, Any, Array]:
        """Return the law, stretch and shift of the `rows`, which may be any index."""
        if not isinstance(shift, Stretched):
            return self.law, 1.0, shift[rows]
        law = self.law if shift.shape is None else self.law.with_shape(shift.shape[rows])
        return law, shift.stretch[rows], shift.shift[rows]

    def survival(self, shift: Shifts, times: Array) -> Array:
        return self._curves(lambda law, x, _: law.sf(x), shift, times)

    def cumulative_hazard(self, shift: Shifts, times: Array) -> Array:
        return self._curves(lambda law, x, _: 0.0 - law.logsf(x), shift, times)

    def density(self, shift: Shifts, times: Array) -> Array:
        return self._rates(lambda law, x: law.logpdf(x), shift, times)

    def hazard(self, shift: Shifts, times: Array) -> Array:
        return self._rates(lambda law, x: law.log_hazard(x), shift, times)

    def _curves(self, function: Callable[[Law, Array, Any], Array], shift: Shifts, times: Array) -> Array:
        heights = self.h(to_scale(times, self.log_time))
        out = np.empty((shift.size, times.size))

        def fill(block: slice) -> None:
            law, stretch, offset = self._place(shift, (block, None))
            out[block] = function(law, offset + stretch * heights, stretch)

        for_each(fill, task_blocks(shift.size, 2 * times.size, fewest=1))
        return out

    def _rates(self, log_rate: Callable[[Law, Array], Array], shift: Shifts, times: Array) -> Array:
        """Carry a rate back to the data's units. At 0 and infinity it is taken at the nearest float."""
        outside = times < 0 if self.log_time else times == -np.inf
        times = np.clip(times, 1e-300 if self.log_time else -1e300, 1e300)
        points = to_scale(times, self.log_time)
        with np.errstate(divide="ignore", over="ignore"):
            log_jacobian = np.log(self.h.slope(points)) - (points if self.log_time else 0.0)
            log_jacobian[outside] = -np.inf
            return self._curves(
                lambda law, x, stretch: np.exp(log_rate(law, x) + (log_jacobian + np.log(stretch))),
                shift,
                times,
            )

    def quantiles(self, shift: Shifts, levels: Array) -> Array:
        def invert(law: Law) -> Array:
            with np.errstate(divide="ignore"):
                return law.inverse(np.log(levels), np.log1p(-levels))

        out = np.empty((shift.size, levels.size))
        shared = None if isinstance(shift, Stretched) and shift.shape is not None else invert(self.law)

        def fill(block: slice) -> None:
            law, stretch, offset = self._place(shift, (block, None))
            out[block] = self.to_times(((invert(law) if shared is None else shared) - offset) / stretch)

        for_each(fill, row_blocks(shift.size, levels.size))
        return out

    def to_times(self, heights: Array) -> Array:
        """Invert h."""
        points = self.h.inverse(heights)
        with np.errstate(over="ignore"):
            return np.exp(points) if self.log_time else points

    def log_likelihood(self, shift: Shifts, bounds: Array) -> Array:
        out = np.empty(shift.size)

        def fill(block: slice) -> None:
            law, stretch, offset = self._place(shift, block)
            kind, anchor, width = self.h.map_bounds(scale_bounds(bounds[block], self.log_time))
            out[block] = law.log_likelihood(Rows(kind, stretch * anchor + offset, stretch * width))

        for_each(fill, task_blocks(shift.size, 16))
        return out

    def quantiles_within(self, shift: Shifts, bounds: Array, levels: Array) -> Array:
        """Return one quantile a row of the time given that it lies within the row's bounds."""
        law, stretch, offset = self._place(shift, slice(None))
        ends = stretch * self.h(to_scale(bounds.T, self.log_time)) + offset
        log_shares = np.log([1.0 - levels, levels])
        log_cdf = np.logaddexp(*(law.logcdf(ends) + log_shares))
        log_sf = np.logaddexp(*(law.logsf(ends) + log_shares))
        times = self.to_times((law.inverse(log_cdf, log_sf) - offset) / stretch)
        return np.clip(times, np.nextafter(bounds[:, 0], bounds[:, 1]), bounds[:, 1])
