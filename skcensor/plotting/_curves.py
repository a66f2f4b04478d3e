"""Survival curves."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from .._base.inputs import check_points, require_same_length
from .._base.rows import as_rows, count_rows, take_rows
from .._base.predictions import predict_quantiles, predict_survival_function
from .._base.unwrap import ask, reject_given, reject_subjects, unwrap
from .._nonparametric.turnbull import TurnbullEstimator
from .._numerics.arrays import Array, row_blocks
from ..intervals import check_intervals
from ..intervals._columns import encode_labels
from ._base import Display, add_legend, fitted_model

_MOST_LABELS = 10


def _time_grid(values: Array) -> Array:
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 1.0)
    margin = 0.04 * (high - low or 1.0)
    return np.linspace(0.0 if 0 <= low < 0.5 * high else low - margin, high + margin, 200)


def _curve_times(model: Any, X: Any, given: Any) -> Array:
    ends = predict_quantiles(model, X, [0.02, 0.98], given=given)
    if np.isinf(ends).any() and hasattr(core := unwrap(model)[0], "predict_cure_probability"):
        # A curve that levels off never gets that far, so show it until it has.
        rows = unwrap(model, X)[1]
        failing = 1.0 - core.predict_cure_probability(rows, given=given)
        ends = core.predict_quantiles(rows, np.outer([0.02, 0.99], failing).ravel(), given=given)
        ends = ends.reshape(len(ends), 2, -1).diagonal(axis1=0, axis2=2)
    return _time_grid(ends)


def _with_corners(times: Array, cells: Array) -> Array:
    """Add the points on both sides of every jump, so that straight lines draw a step function."""
    corners = cells[(cells >= times[0]) & (cells <= times[-1])]
    return np.unique(
        np.concatenate([times, corners, np.nextafter(corners, -np.inf), np.nextafter(corners, np.inf)])
    )


class SurvivalCurveDisplay(Display):
    """Survival curves, with confidence bands and the regions that a Turnbull estimate leaves open.

    Parameters
    ----------
    times : ndarray of shape (n_times,)
    survival : ndarray of shape (n_curves, n_times)
        NaN where a curve is undetermined.
    band, undetermined : (low, high), optional
        Each shaped like ``survival``; drawn shaded and hatched.
    labels : sequence of str, optional

    Attributes
    ----------
    ax_, figure_, lines_ : matplotlib objects
    """

    def __init__(
        self,
        times: Array,
        survival: Array,
        *,
        band: Any = None,
        undetermined: Any = None,
        labels: Sequence[Any] | None = None,
    ) -> None:
        self.times, self.survival, self.band = times, survival, band
        self.undetermined, self.labels = undetermined, labels

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        times: Any = None,
        *,
        labels: Sequence[Any] | None = None,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        given: Any = None,
        ax: Any = None,
    ) -> Self:
        """Plot one curve for each row of `X`, or the one curve of an estimator without covariates.

        `estimator` may be a pipeline or a search. A fitted :class:`~skcensor.Bootstrap` adds its band.
        With `given`, a time or one for each row, the curves are of those who outlast it.
        """
        model = fitted_model(estimator)
        core, undetermined = unwrap(model)[0], None
        reject_given(core, given)
        times = None if times is None else np.unique(check_points(times, "times"))
        if hasattr(core, "distribution_"):
            fitted = core.distribution_
            times = _with_corners(
                _time_grid(ask(fitted, "_landmarks")) if times is None else times, ask(fitted, "_corners")
            )
            survival = fitted.sf(times)[None]
            if hasattr(core, "survival_bounds"):
                undetermined = np.array(core.survival_bounds(times))[:, None]
                survival[undetermined[0] < undetermined[1]] = np.nan
        else:
            if X is None:
                raise ValueError("Pass X, the rows to draw curves for, and an estimator that is fitted.")
            times = _curve_times(model, X, given) if times is None else times
            survival = predict_survival_function(model, X, times, given=given)
        band = None
        if hasattr(estimator, "survival_band"):
            band = np.reshape(
                estimator.survival_band(X, times, confidence_level, simultaneous, given=given),
                (2, *survival.shape),
            )
        if labels is None and 1 < len(survival) <= _MOST_LABELS:
            labels = [f"row {row}" for row in range(len(survival))]
        if labels is not None:
            labels = [labels] if isinstance(labels, str) else labels
            require_same_length(len(survival), labels, "labels")
        return cls(times, survival, band=band, undetermined=undetermined, labels=labels).plot(ax)

    def _draw(self, ax: Any) -> None:
        self.lines_ = ax.plot(self.times, self.survival.T)
        handles, labels = (
            ([], []) if self.labels is None else (list(self.lines_), list(map(str, self.labels)))
        )
        for k, line in enumerate(self.lines_):
            if self.band is not None:
                ax.fill_between(
                    self.times, self.band[0][k], self.band[1][k], color=line.get_color(), alpha=0.18, lw=0
                )
            if self.undetermined is not None:
                region = _hatch(
                    ax, self.times, self.undetermined[0][k], self.undetermined[1][k], line.get_color()
                )
                explained = ax.get_legend() and any(
                    t.get_text() == "undetermined" for t in ax.get_legend().texts
                )
                if not explained and (self.undetermined[0][k] < self.undetermined[1][k]).any():
                    handles.append(region)
                    labels.append("undetermined")
        _label_axes(ax)
        if labels:
            add_legend(ax, handles, labels)


class GroupCurvesDisplay(Display):
    """A model's mean survival curve in each group, over that group's Turnbull estimate.

    Parameters
    ----------
    groups : ndarray of shape (n_groups,)
    times : ndarray of shape (n_times,)
    survival : ndarray of shape (n_groups, n_times)
    turnbull : list of TurnbullEstimator

    Attributes
    ----------
    ax_, figure_, lines_ : matplotlib objects
    """

    def __init__(
        self, groups: Array, times: Array, survival: Array, turnbull: list[TurnbullEstimator]
    ) -> None:
        self.groups, self.times, self.survival, self.turnbull = groups, times, survival, turnbull

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any, y: Any, groups: Any = None, *, closed: str = "right", ax: Any = None
    ) -> Self:
        """Compare a fitted model with the data in each of `groups`, or in all rows together."""
        bounds, X, model = check_intervals(y, closed=closed), as_rows(X), fitted_model(estimator)
        reject_subjects(model, "GroupCurvesDisplay")
        require_same_length(count_rows(X), bounds, "y")
        labels, codes = encode_labels(["all rows"] * len(bounds) if groups is None else groups, "groups")
        require_same_length(len(bounds), codes, "groups")
        times = _time_grid(bounds)
        survival = np.zeros((labels.size, times.size))
        for block in row_blocks(len(bounds), 4):
            np.add.at(survival, codes[block], predict_survival_function(model, take_rows(X, block), times))
        turnbull = [TurnbullEstimator(closed).fit(bounds[codes == code]) for code in range(labels.size)]
        return cls(labels, times, survival / np.bincount(codes)[:, None], turnbull).plot(ax)

    def _draw(self, ax: Any) -> None:
        self.lines_ = ax.plot(self.times, self.survival.T, lw=2)
        for line, fit in zip(self.lines_, self.turnbull, strict=True):
            times = _with_corners(self.times, fit.intervals_)
            low, high = fit.survival_bounds(times)
            ax.plot(times, np.where(low == high, low, np.nan), color=line.get_color(), lw=0.8)
            _hatch(ax, times, low, high, line.get_color())
        _label_axes(ax)
        key = ax.plot([], [], color="0.4", lw=0.8)
        add_legend(
            ax, [*self.lines_, *key], [*map(str, self.groups), "Turnbull (hatched where undetermined)"]
        )


def _hatch(ax: Any, times: Array, low: Array, high: Array, color: Any) -> Any:
    return ax.fill_between(
        times, low, high, where=low < high, facecolor="none", edgecolor=color, hatch="////", lw=0.6
    )


def _label_axes(ax: Any) -> None:
    ax.set(xlabel="Time", ylabel="Survival probability", ylim=(-0.02, 1.02))
    ax.margins(x=0)
