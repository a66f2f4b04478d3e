"""Widen a flexible model's limits to all that the data leave open.

A curve that the rows place says nothing before the first entry, after the last limit, or beyond their bounds.
Its band there would be that of the extrapolation rule, so it is replaced by what any falling curve could do.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .._model.fit import Sample
from .._model.histories import Curve
from .._model.predictor import Predictor
from .._numerics.arrays import Array, rows_by_stratum
from ..intervals._columns import spread_over_rows
from .inputs import check_points
from .results import Band


class Support(NamedTuple):
    """Where the training rows support the curves of some new rows. The arrays have shape (n_rows, 1).

    Each row is known to outlast `starts`, and has support from `first` to `last`. It `is_early` if it starts
    before anyone entered, and `is_late` if it could outlast the latest limit. Limits are to be found for
    the time `given`, which is no earlier than that entry.
    """

    rows: Predictor
    given: Array | None
    starts: Array
    first: Array
    last: Array
    is_early: Array
    is_late: Array

    @classmethod
    def of(cls, sample: Sample, rows: Predictor, given: ArrayLike | None, log_time: bool) -> Self:
        starts = np.maximum(rows.starts, 0.0 if log_time else -np.inf)
        if given is not None:
            starts = np.maximum(starts, spread_over_rows(check_points(given, "given"), rows.size, "given"))
        first, last = entry, limit = np.repeat([[-np.inf], [np.inf]], rows.size, axis=1)
        if sample.followed is not None:
            first, last = sample.followed[rows.strata].T
            entry, limit = np.broadcast_to(sample.unseen, sample.followed.shape)[rows.strata].T
        is_early = starts < entry
        known = None if given is None and not is_early.any() else np.maximum(starts, entry)
        return cls(rows, known, *(part[:, None] for part in (starts, first, last, is_early, limit < np.inf)))

    def take(self, rows: Array, predictor: Predictor) -> "Support":
        return Support(
            predictor, None if self.given is None else self.given[rows], *(own[rows] for own in self[2:])
        )

    def is_open(self, times: Array) -> Array:
        """Flag, with shape (n_rows, n_times), where one limit of the survival is 0 or 1 for lack of data."""
        return (times > self.starts) & ((times > self.last) | self.is_early | self.is_late)

    def span_survival(self, band: Callable[[Array, ArrayLike | None], Band], times: Array) -> Band:
        """`band` gives the model's limits at some times, given a time."""
        strata = [rows for _, rows in rows_by_stratum(self.rows.strata)]
        ends = np.array([[self.first[rows[0], 0], self.last[rows[0], 0]] for rows in strata])
        if not np.isfinite(ends).any():
            return band(times, self.given)
        # A model without cure holds that everyone fails in the end.
        is_over = times == np.inf
        if is_over.any() and self.rows.survival(np.array([np.inf])).any():
            is_over[:] = False
        # Times at which the survival is certain must not widen a simultaneous band.
        is_certain = is_over | (times <= self.starts.min())
        asked = np.where(is_certain, times[is_certain.argmin()] if times.size else 0.0, times)
        asked = np.append(asked, [np.inf] * bool(self.is_late.any()))
        grid = np.unique(supported := np.clip(asked, ends[:, :1], ends[:, 1:]))
        on_grid, (low, high) = band(grid, self.given), np.empty((2, self.rows.size, asked.size))
        for rows, places in zip(strata, grid.searchsorted(supported), strict=True):
            low[rows], high[rows] = (limits[rows].take(places, 1) for limits in on_grid)
        if asked.size > times.size:
            # The least survival is that of those who fail within the windows.
            within = np.maximum(low - high[:, -1:], 0.0) / np.maximum(1.0 - high[:, -1:], 1e-300)
            low, high = np.where(self.is_late, within, low)[:, :-1], high[:, :-1]
        low[(times > self.last) | self.is_early] = 0.0
        high[(times < self.first) | self.is_late] = 1.0
        high[:, is_over] = 0.0
        low[times <= self.starts] = high[times <= self.starts] = 1.0
        return low, high

    def span_states(
        self, band: Callable[[Array, Array], Band], times: Array, curve: Curve, resolution: float
    ) -> Band:
        """`band` gives a model's limits at some times, at which the curve can be at most some `spans`.

        If exact times were rounded to a `resolution`, up or down, the curve may be out by half of that. A
        density that is fitted to the ties errs by a little more.
        """

        def spans(times: Array) -> Array:
            return (
                np.maximum(times - self.starts, 1e-300) if curve.is_integrated else np.ones((1, times.size))
            )

        first, last = self.first.min(), self.last.max()
        slack = 0.0 if curve.is_integrated else 0.7 * resolution
        within = np.unique(shifted := np.clip(times + [[-slack], [0.0], [slack]], first, last))
        low, high = (limits[:, within.searchsorted(shifted)] for limits in band(within, spans(within)))
        low, high = low.min(axis=1), high.max(axis=1)
        (is_before, is_after), most = (times - slack < first, times > last), spans(times)
        # Outside the data, a subject can have moved on at any time.
        if curve.is_integrated:
            high = np.minimum(high + np.maximum(times - last, 0.0), most)
            low = np.maximum(low - np.maximum(first - times, 0.0), 0.0)
        elif curve.weights[0]:
            low, high = np.where(is_after, 0.0, low), np.where(is_before, 1.0, high)
        else:
            low = np.where(is_before | (is_after & (not curve.never_falls)), 0.0, low)
            high = np.where(is_after, 1.0, high)
        low, high = np.where(self.is_early, 0.0, low), np.where(self.is_early, most, high)
        at_start = 0.0 if curve.is_integrated else curve.weights[0]
        return np.where(times > self.starts, low, at_start), np.where(times > self.starts, high, at_start)

    def span_quantiles(self, low: Array, high: Array) -> Band:
        is_unset = (low < self.first) | self.is_early | self.is_late
        low = np.where(is_unset, self.starts, np.minimum(low, np.maximum(self.last, self.starts)))
        return low, np.where((high > self.last) | self.is_late, np.inf, np.maximum(high, self.first))
