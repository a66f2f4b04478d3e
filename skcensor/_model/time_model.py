"""The predictor of a transformation model, which most families are once they are fitted."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from .._numerics.arrays import Array, row_blocks
from .._numerics.laws.base import Law, Rows, StandardLaw
from .._numerics.tasks import for_each, task_blocks
from .._numerics.time_maps import TimeMap, scale_bounds, to_scale
from .predictor import Predictor, Transformed

_Index = slice | tuple[slice, None]


@dataclass(eq=False)
class TimeModel(Predictor):
    """`stretch * h(T) + shift` follows `law`, where h acts on log time or on time itself.

    `shift` has a value for each row, as have any `stretch` and any `shape` of the law. By default there is
    one row, the baseline.
    """

    law: Law
    h: TimeMap
    log_time: bool
    shift: Array = field(default_factory=lambda: np.zeros(1))
    stretch: Array | None = None
    shape: Array | None = None

    @property
    def size(self) -> int:
        return self.shift.size

    @property
    def breakpoints(self) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self.h.knots) if self.log_time else self.h.knots

    def shifted(self, shift: Array, stretch: Array | None = None, shape: Array | None = None) -> Self:
        return replace(self, shift=shift, stretch=stretch, shape=shape)

    def _of_rows(self, rows: _Index) -> tuple[Law, Array | float, Array]:
        """Return the law, stretch and shift of some rows."""
        law = self.law if self.shape is None else self.law.with_shape(self.shape[rows])
        return law, 1.0 if self.stretch is None else self.stretch[rows], self.shift[rows]

    def survival(self, times: Array) -> Array:
        return self._curves(lambda law, x, _: law.sf(x), times)

    def cumulative_hazard(self, times: Array) -> Array:
        return self._curves(lambda law, x, _: 0.0 - law.logsf(x), times)

    def transformed(self, times: Array) -> Transformed:
        law, stretch, shift = self._of_rows((slice(None), None))
        if not isinstance(law, StandardLaw):
            return super().transformed(times)
        return Transformed(law, shift, stretch * self.h(to_scale(times[None], self.log_time)))

    def density(self, times: Array) -> Array:
        return self._rates(lambda law, x: law.logpdf(x), times)

    def hazard(self, times: Array) -> Array:
        return self._rates(lambda law, x: law.log_hazard(x), times)

    def _curves(self, function: Callable[[Law, Array, Array | float], Array], times: Array) -> Array:
        heights = self.h(to_scale(times, self.log_time))
        out = np.empty((self.size, times.size))

        def fill(block: slice) -> None:
            law, stretch, shift = self._of_rows((block, None))
            out[block] = function(law, shift + stretch * heights, stretch)

        for_each(fill, task_blocks(self.size, 2 * times.size, fewest=1))
        return out

    def _rates(self, log_rate: Callable[[Law, Array], Array], times: Array) -> Array:
        """Carry a rate back to the data's units. At 0 and infinity it is taken at the nearest float."""
        outside = times < 0 if self.log_time else times == -np.inf
        times = np.clip(times, 1e-300 if self.log_time else -1e300, 1e300)
        points = to_scale(times, self.log_time)
        with np.errstate(divide="ignore", over="ignore"):
            log_jacobian = np.log(self.h.slope(points)) - (points if self.log_time else 0.0)
            log_jacobian[outside] = -np.inf
            return self._curves(
                lambda law, x, stretch: np.exp(log_rate(law, x) + (log_jacobian + np.log(stretch))), times
            )

    def quantiles(self, levels: Array) -> Array:
        def invert(law: Law) -> Array:
            with np.errstate(divide="ignore"):
                return law.inverse(np.log(levels), np.log1p(-levels))

        out = np.empty((self.size, levels.size))
        shared = invert(self.law) if self.shape is None else None

        def fill(block: slice) -> None:
            law, stretch, shift = self._of_rows((block, None))
            out[block] = self.to_times(((invert(law) if shared is None else shared) - shift) / stretch)

        for_each(fill, row_blocks(self.size, levels.size))
        return out

    def to_times(self, heights: Array) -> Array:
        """Invert h."""
        points = self.h.inverse(heights)
        with np.errstate(over="ignore"):
            return np.exp(points) if self.log_time else points

    def log_likelihood(self, bounds: Array) -> Array:
        out = np.empty(self.size)

        def fill(block: slice) -> None:
            law, stretch, shift = self._of_rows(block)
            kind, anchor, width = self.h.map_bounds(scale_bounds(bounds[block], self.log_time))
            out[block] = law.log_likelihood(Rows(kind, stretch * anchor + shift, stretch * width))

        for_each(fill, task_blocks(self.size, 16))
        return out

    def quantiles_within(self, bounds: Array, levels: Array) -> Array:
        law, stretch, shift = self._of_rows(slice(None))
        ends = stretch * self.h(to_scale(bounds.T, self.log_time)) + shift
        log_shares = np.log([1.0 - levels, levels])
        log_cdf = np.logaddexp(*(law.logcdf(ends) + log_shares))
        log_sf = np.logaddexp(*(law.logsf(ends) + log_shares))
        times = self.to_times((law.inverse(log_cdf, log_sf) - shift) / stretch)
        return np.clip(times, np.nextafter(bounds[:, 0], bounds[:, 1]), bounds[:, 1])
