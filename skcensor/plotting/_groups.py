"""Survival curves by group, with or without a model."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._base.delta import survival_limits
from .._base.groups import read_groups
from .._base.inputs import require_same_length
from .._base.predictions import predict_survival_function
from .._base.rows import as_rows, count_rows, take_rows
from .._base.unwrap import reject_subjects, unwrap, weight_type_of
from .._base.weights import Weights, read_weights
from .._nonparametric.turnbull import TurnbullEstimator
from .._numerics.arrays import Array, row_blocks
from .._size_limits import DRAWN_GROUPS
from .._typing import Data
from ..intervals._check import as_declared_bounds, count_censoring
from ..intervals._closure import choose_closure
from ..intervals._measurements import looks_like_measurements
from ..intervals._truncation import check_truncated
from ._axes import choose_scale, name_axis, time_grid
from ._base import Style, add_keys, add_legend, fitted_model
from ._curve_base import CurveDisplay, has_own_bands, training_sample, with_corners
from ._entry import common_start, read_entry

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BANDS = 6
# The colours repeat after ten groups.
_DASHES = ("-", "--", ":", "-.")


class GroupCurvesDisplay(CurveDisplay):
    """Each group's Turnbull estimate, alone or under a model's mean curve, with bands and numbers at risk.

    Parameters
    ----------
    groups : ndarray of shape (n_groups,)
    times : ndarray of shape (n_times,)
    survival : ndarray of shape (n_groups, n_times) or None
        The model's curves.
    turnbull : list of TurnbullEstimator
    bands : list of (times, low, high), optional
        Around each group's curve.
    at_risk : list of ndarray of shape (n_rows, 2), optional
        For each group, the times after which and up to which its rows are known to be at risk.

    Attributes
    ----------
    ax_, figure_, lines_ : matplotlib objects

    Examples
    --------
    >>> from skcensor import GroupCurvesDisplay
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> len(GroupCurvesDisplay.from_intervals(y, X[:, 0]).turnbull)
    2
    """

    bands: list[Any] | None = None
    at_risk: list[Array] | None = None
    _counts: list[Array] | None = None

    def __init__(
        self,
        groups: Array,
        times: Array,
        survival: Array | None,
        turnbull: list[TurnbullEstimator],
        *,
        bands: list[Any] | None = None,
        at_risk: list[Array] | None = None,
    ) -> None:
        self.groups, self.times, self.survival, self.turnbull = groups, times, survival, turnbull
        self.bands, self.at_risk = bands, at_risk

    @classmethod
    def _of_data(
        cls,
        y: Data,
        labels: Array,
        codes: Array,
        weights: Weights,
        closed: str,
        given: float | None,
        at_risk: bool | None,
        options: dict[str, Any],
    ) -> Self:
        bounds, window = check_truncated(y, closed=closed)
        ones, closed = np.ones(len(bounds)), choose_closure(closed, bounds, y)
        is_measurement = looks_like_measurements(bounds, ones, count_censoring(bounds, ones, True))
        xscale = choose_scale(bounds, is_measurement, options)
        times = time_grid(bounds if given is None else np.maximum(bounds, given), xscale, options.get("xlim"))
        rows, members = (
            as_declared_bounds(bounds) if window is None else as_rows(y),
            [(codes == code).nonzero()[0] for code in range(labels.size)],
        )
        turnbull = [
            TurnbullEstimator(closed, given=given, weight_type=weights.kind).fit(
                take_rows(rows, own), None, weights.values[own]
            )
            for own in members
        ]
        display = cls(labels, times, None, turnbull)
        if at_risk or (at_risk is None and not is_measurement and labels.size <= _MOST_BANDS):
            entry = (
                np.full(len(bounds), -np.inf)
                if window is None
                else np.where(window[:, 0], window[:, 0], -np.inf)
            )
            display.at_risk = [np.column_stack([entry, bounds[:, 0]])[own] for own in members]
            display._counts = [weights.counts[own] for own in members]
        display._given = given
        return display._on_axis(xscale, name_axis(is_measurement))

    @classmethod
    def from_intervals(
        cls,
        intervals: Data,
        by: Data = None,
        *,
        confidence_level: float | None = 0.95,
        at_risk: bool | None = None,
        given: float | None = None,
        closed: str = "auto",
        sample_weight: Data = None,
        weight_type: str = "auto",
        ax: Axes | None = None,
        **options: Any,
    ) -> Self:
        """Plot Turnbull's estimate for each group in `by`; the intervals may be truncated.

        Up to six groups get pointwise bands, unless `confidence_level` is None. Times get numbers `at_risk`
        by default: the rows that have entered and are known to be free of the event. `options` are those of
        :meth:`plot`.
        """
        labels, codes = read_groups(
            by, len(check_truncated(intervals, closed=closed, name="intervals")[0]), limit=DRAWN_GROUPS
        )
        weights = read_weights(sample_weight, weight_type, codes.size)
        display = cls._of_data(
            intervals, labels, codes, weights, closed, given, at_risk, {"ax": ax, **options}
        )
        if confidence_level is not None and labels.size <= _MOST_BANDS:
            grids = [with_corners(display.times, fit.intervals_) for fit in display.turnbull]
            ends = [
                fit.intervals_[-1, 0] if fit.intervals_[-1, 1] == np.inf else np.inf
                for fit in display.turnbull
            ]
            grids = [grid[grid <= end] for grid, end in zip(grids, ends, strict=True)]
            display.bands = [
                (grid, *fit.survival_band(None, grid, confidence_level))
                for grid, fit in zip(grids, display.turnbull, strict=True)
            ]
            display._band_label = f"{100 * confidence_level:g}% band"
        return display.plot(ax, **options)

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        X: Data,
        y: Data,
        by: Data = None,
        *,
        confidence_level: float | None = 0.95,
        at_risk: bool | None = None,
        given: float | None = None,
        closed: str = "auto",
        sample_weight: Data = None,
        ax: Axes | None = None,
        **options: Any,
    ) -> Self:
        """Compare a fitted model with the data in each group in `by`, which may name a column of `X`.

        The bands are the model's, or a :class:`~skcensor.Bootstrap`'s. Under delayed entry the curves are
        `given` survival to a time, by default one by which each group has enough rows at risk. See also
        :meth:`from_intervals`.
        """
        (bounds, window), X, model = check_truncated(y, closed=closed), as_rows(X), fitted_model(estimator)
        reject_subjects(model, "GroupCurvesDisplay")
        require_same_length(count_rows(X), bounds, "y")
        labels, codes = read_groups(by, len(bounds), X, limit=DRAWN_GROUPS)
        weights = read_weights(sample_weight, weight_type_of(model), codes.size)
        entry = read_entry(window, codes.size)
        given = common_start(entry, codes, weights.counts) if given is None else given
        display = cls._of_data(y, labels, codes, weights, closed, given, at_risk, {"ax": ax, **options})
        times, (core, inner) = display.times, unwrap(model, X)
        of_rows = partial(
            _mean_curves, codes=codes, weights=weights.values, entry=entry, times=times, given=given
        )
        display.survival, limits = of_rows(X)(model), None
        if confidence_level is not None and labels.size <= _MOST_BANDS:
            if estimator is not model:
                limits = estimator._limits(of_rows(X), confidence_level, "percentile")
            elif has_own_bands(core):
                curves = of_rows(as_rows(inner))
                limits = survival_limits(
                    core, lambda fit: -np.log(np.minimum(curves(fit), 1.0)), confidence_level
                )
            display._band_label = f"{100 * confidence_level:g}% band"
        display.bands = None if limits is None else [(times, *pair) for pair in zip(*limits, strict=True)]
        display._seen = training_sample(core).seen
        return display.plot(ax, **options)

    def _draw(self, ax: Axes, style: Style) -> None:
        self.lines_, is_alone = [], self.survival is None
        for k, fit in enumerate(self.turnbull):
            times = with_corners(self.times, fit.intervals_)
            low, high = fit.survival_bounds(times)
            steps = self._shown(np.where(low == high, low, np.nan))
            main = (times, steps) if self.survival is None else (self.times, self._shown(self.survival[k]))
            self.lines_ += ax.plot(
                *main, **{"linewidth": 1.5 if is_alone else 2.0, "linestyle": _DASHES[k // 10 % 4], **style}
            )
            color = self.lines_[-1].get_color()
            if not is_alone:
                ax.plot(times, steps, color=color, lw=0.8)
                self._keys["Turnbull's estimate"] = ax.plot([], [], color="0.4", lw=0.8)[0]
            if self.bands is not None:
                self._shade(ax, self.bands[k][0], self.bands[k][1], self.bands[k][2], color)
            self._hatch(ax, times, low, high, color)
        self._mark_extrapolation(ax, self.times)
        self._label(ax)
        add_legend(ax, self.lines_, list(map(str, self.groups)))
        add_keys(ax, self._keys)

    def _height(self) -> float:
        return 4.6 + 0.2 * len(self.at_risk or [])

    def _finish(self, ax: Axes) -> None:
        if self.at_risk is None:
            return
        (low, high), ticks = ax.get_xlim(), ax.get_xticks()
        ticks = ticks[(ticks >= low) & (ticks <= high)]

        def write(text: str, x: float, coordinates: str, row: int, **style: Any) -> None:
            offset = (-22.0 if coordinates == "axes fraction" else 0.0, -46.0 - 12.0 * row)
            place: Style = {"xycoords": (coordinates, "axes fraction"), "textcoords": "offset points"}
            ax.annotate(
                text,
                (x, 0),
                offset,
                annotation_clip=False,
                fontsize="small",
                parse_math=False,
                **place,
                **style,
            )

        write("At risk", 0.0, "axes fraction", 0, ha="right")
        for row, (label, spans, line) in enumerate(
            zip(self.groups, self.at_risk, self.lines_, strict=True), 1
        ):
            write(str(label), 0.0, "axes fraction", row, ha="right", color=line.get_color())
            for tick in ticks:
                within = (spans[:, 0] < tick) & (
                    tick <= np.maximum(spans[:, 1], 0.0 if low >= 0 else -np.inf)
                )
                count = within.sum() if self._counts is None else within @ self._counts[row - 1]
                write(f"{count:,.0f}", tick, "data", row, ha="center", color=line.get_color())


def _mean_curves(
    X: Data, codes: Array, weights: Array, entry: Array, times: Array, given: float | None
) -> Callable[[Any], Array]:
    """Return what a model expects of each group's product-limit curve; without entries, its rows' mean."""
    grid = np.maximum(np.append(-np.inf, times), -np.inf if given is None else given)

    def curves(model: BaseEstimator) -> Array:
        at_risk, lasting = np.zeros((2, codes.max() + 1, times.size))
        for block in row_blocks(codes.size, 4):
            members = (codes[block] == np.arange(len(at_risk))[:, None]) * weights[block]
            starts = entry[block] if entry.max() > -np.inf else None
            survival = predict_survival_function(model, take_rows(X, block), grid, given=starts)
            has_entered = entry[block, None] <= grid[:-1]
            at_risk += members @ (survival[:, :-1] * has_entered)
            lasting += members @ (survival[:, 1:] * has_entered)
        return np.divide(lasting, at_risk, out=np.ones(at_risk.shape), where=at_risk > 0).cumprod(axis=1)

    return curves
