"""Plots that set a model's probabilities against those that the data show."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._base.inputs import check_points
from .._base.predictions import predict_survival_function
from .._base.unwrap import call, reject_subjects, unwrap, weight_type_of
from .._base.weights import read_weights
from .._messages import at_least, check_integer, collect_warnings, reject_rows
from .._nonparametric.turnbull import TurnbullEstimator
from .._numerics.arrays import Array
from .._size_limits import BINS
from .._typing import Data
from ..intervals._check import as_declared_bounds
from ..intervals._closure import choose_closure
from ..intervals._columns import TRUNCATED_FIELDS, as_records
from ..intervals._truncation import check_truncated
from ._axes import name_axis
from ._base import Display, Style, add_legend, fitted_model
from ._curve_base import training_sample
from ._entry import common_start, read_entry

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ProbabilityDisplay(Display):
    """A probability plot: the data's quantiles, by Turnbull's estimate, against a fitted model's.

    Points near the diagonal support the model. A quantile that the data fix only to within an interval is a
    vertical line.

    Parameters
    ----------
    expected : ndarray of shape (n_points,)
    observed : ndarray of shape (n_points, 2)
        The least and the greatest value of each quantile.

    Attributes
    ----------
    ax_, figure_ : matplotlib objects

    Examples
    --------
    >>> from skcensor import ParametricAFT, ProbabilityDisplay
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> model = ParametricAFT().fit(X, y)
    >>> ProbabilityDisplay.from_estimator(model, X, y).ax_.get_ylabel()
    'Observed Cox-Snell residual'
    """

    _xlabel, _ylabel = "Fitted quantile", "Observed quantile"

    def __init__(self, expected: Array, observed: Array) -> None:
        self.expected, self.observed = expected, observed

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        X: Data,
        y: Data = None,
        *,
        closed: str = "auto",
        sample_weight: Data = None,
        ax: Axes | None = None,
        **options: Any,
    ) -> Self:
        """Plot a distribution against its intervals `X`, or a regression model's Cox-Snell residuals.

        Those should follow the standard exponential distribution. Under delayed entry, a distribution is
        compared from a time by which enough rows had entered. `options` are those of :meth:`plot`.
        """
        model = fitted_model(estimator)
        core, rows = unwrap(model, X)
        if is_single := hasattr(core, "distribution_"):
            bounds, window = check_truncated(rows, name="X")
            counts = read_weights(sample_weight, "auto", len(bounds)).counts
            given = common_start(read_entry(window, len(bounds)), np.zeros(len(bounds)), counts)
            turnbull = TurnbullEstimator(closed, given=given).fit(rows, None, sample_weight)
        else:
            with collect_warnings():
                turnbull = TurnbullEstimator("right").fit(
                    call(model, "residuals", X, y, "cox_snell"), None, sample_weight
                )
        levels = np.cumsum(turnbull.masses_) - 0.5 * turnbull.masses_
        if is_single and given is not None:
            levels = 1.0 - (1.0 - levels) * core.distribution_.sf(given)
        expected = core.distribution_.ppf(levels) if is_single else -np.log1p(-levels)
        display, is_positive = (
            cls(expected, turnbull.intervals_),
            expected[0] > 0 and turnbull.intervals_[0, 1] > 0,
        )
        name = name_axis(training_sample(core).is_measurement).lower() if is_single else "Cox-Snell residual"
        display._ylabel = f"Observed {name}"
        xscale = "log" if is_single and is_positive and expected[-1] > 10 * expected[0] else "linear"
        return display._on_axis(xscale, f"Fitted {name}" if is_single else "Exponential quantile").plot(
            ax, **options
        )

    def _draw(self, ax: Axes, style: Style) -> None:
        ax.set_yscale(ax.get_xscale())
        is_log, values = ax.get_xscale() == "log", np.append(self.expected, self.observed)
        values = values[np.isfinite(values) & ((values > 0) | (not is_log))]
        ends = np.array([values.min(), values.max()])
        ends = ends * [0.8, 1.25] if is_log else ends + 0.04 * (np.ptp(ends) or 1.0) * np.array([-1, 1])
        ax.plot(ends, ends, color="0.6", lw=0.8)
        is_point = self.observed[:, 0] == self.observed[:, 1]
        defaults: Style = {"marker": "o", "markersize": 4 if is_point.sum() < 300 else 2, "linestyle": ""}
        (points,) = ax.plot(self.expected[is_point], self.observed[is_point, 0], **defaults | style)
        if not is_point.all():
            low, high = np.clip(self.observed[~is_point], *ends).T
            look: Style = {
                "color": points.get_color(),
                "alpha": points.get_alpha(),
                "lw": style.get("linewidth", 1.5),
            }
            ax.vlines(self.expected[~is_point], low, high, **look)
            # An interval can be too short to see.
            ax.plot(np.tile(self.expected[~is_point], 2), np.append(low, high), "_", ms=4, **look)
            add_legend(ax, ax.plot([], [], **look), ["known only within this range"])
        ax.set(xlim=ends, ylim=ends, ylabel=self._ylabel)


class CalibrationDisplay(Display):
    """Predicted survival at one time against Turnbull's estimate, in groups of rows with like predictions.

    Parameters
    ----------
    predicted, observed, low, high : ndarray of shape (n_bins,)
        Survival probabilities: each group's mean prediction, its estimate, and that estimate's limits.
    time : float

    Attributes
    ----------
    ax_, figure_, line_ : matplotlib objects

    Examples
    --------
    >>> from skcensor import CalibrationDisplay, ParametricAFT
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> model = ParametricAFT().fit(X, y)
    >>> CalibrationDisplay.from_estimator(model, X, y, time=24).predicted.round(2)
    array([0.46, 0.74])
    """

    _confidence_level = 0.95
    _given: float | None = None

    def __init__(self, predicted: Array, observed: Array, low: Array, high: Array, time: float) -> None:
        self.predicted, self.observed, self.low, self.high, self.time = predicted, observed, low, high, time

    @classmethod
    def from_predictions(
        cls,
        y: Data,
        survival: Data,
        time: float,
        *,
        given: float | None = None,
        n_bins: int = 5,
        confidence_level: float = 0.95,
        closed: str = "auto",
        sample_weight: Data = None,
        weight_type: str = "auto",
        ax: Axes | None = None,
        **options: Any,
    ) -> Self:
        """Plot each row's predicted P(T > `time`), which should be made out of fold, against `y`.

        The rows form up to `n_bins` groups of equal size. With `given`, which delayed entry may need, the
        predictions are of P(T > `time` | T > `given`). `options` are those of :meth:`plot`.
        """
        check_integer("n_bins", n_bins, 1, limit=BINS)
        (bounds, window), times = check_truncated(y, closed=closed), check_points(time, "time")
        survival = check_points(survival, "survival")
        if times.size != 1 or survival.size != len(bounds):
            raise ValueError(
                f"Pass one time, and one probability for each of the {len(bounds)} rows of y; got "
                f"{times.size} and {survival.size}."
            )
        reject_rows(
            (survival < 0) | (survival > 1), "survival is not a probability", "Pass P(T > time).", survival
        )
        closed = choose_closure(closed, bounds, y)
        weights, counts, kind = read_weights(sample_weight, weight_type, len(bounds))
        entry, start = read_entry(window, len(bounds)), -np.inf if given is None else given
        if given is None and (needed := _start_for_bins(entry, counts, n_bins)) is not None:
            raise ValueError(
                f"Few rows of y had entered before {needed:.10g}. Predict with given={at_least(needed)}, or "
                "later, and pass that here too."
            )
        if not (
            used := (weights > 0) & (entry < times[0]) & (bounds[:, 1] > start) & (start < times[0])
        ).any():
            raise ValueError(
                f"No row is at risk before time={times[0]:g}. Give a time after given and entry."
            )
        target = (
            as_declared_bounds(bounds)
            if window is None
            else as_records(TRUNCATED_FIELDS, [*bounds.T, *window.T])
        )
        target, survival, weights = (values[used] for values in (target, survival, weights))
        edges = np.quantile(survival, np.arange(1, n_bins) / n_bins, method="lower")
        bins, figures = np.searchsorted(edges, survival), []
        for rows in (bins == k for k in np.unique(bins)):
            with collect_warnings():
                fit = TurnbullEstimator(closed, given=given, weight_type=kind).fit(
                    target[rows], None, weights[rows]
                )
            (least, most), limits = (
                fit.survival_bounds(times),
                fit.survival_band(None, times, confidence_level),
            )
            # Beyond a group's follow-up there is no estimate, only a range.
            is_beyond = fit.intervals_[-1, 1] == np.inf and times[0] > fit.intervals_[-1, 0] and least < most
            figures.append(
                [
                    np.average(survival[rows], weights=weights[rows]),
                    np.nan if is_beyond else fit.distribution_.sf(times[0]),
                    *np.ravel(limits),
                ]
            )
        predicted, observed, low, high = np.transpose(figures)
        display = cls(predicted, observed, low, high, float(times[0]))
        display._confidence_level, display._given = confidence_level, given
        return display.plot(ax, **options)

    @classmethod
    def from_estimator(cls, estimator: BaseEstimator, X: Data, y: Data, time: float, **options: Any) -> Self:
        """Plot a fitted model, pipeline or search on held-out rows; see :meth:`from_predictions`.

        Under delayed entry, ``given`` is by default a time by which enough rows had entered.
        """
        reject_subjects(model := fitted_model(estimator), "CalibrationDisplay")
        options.setdefault("weight_type", weight_type_of(model))
        bounds, window = check_truncated(y)
        counts = read_weights(options.get("sample_weight"), options["weight_type"], len(bounds)).counts
        if options.get("given") is None:
            options["given"] = _start_for_bins(
                read_entry(window, len(bounds)), counts, options.get("n_bins", 5)
            )
        survival = predict_survival_function(model, X, time, given=options["given"])[:, 0]
        return cls.from_predictions(y, survival, time, **options)

    def plot(self, ax: Axes | None = None, *, cdf: bool = False, **options: Any) -> Self:
        """Draw survival probabilities or, with `cdf`, those of the event.

        `options` are ``xlim``, ``xscale`` ("linear" or "log"), ``xlabel``, and properties of matplotlib's
        lines.
        """
        condition = "" if self._given is None else f" | T > {self._given:.4g}"
        self._cdf, self._what = cdf, f"P(T {'≤' if cdf else '>'} {self.time:g}{condition})"
        self._xlabel = f"Predicted {self._what}"
        return super().plot(ax, **options)

    def _draw(self, ax: Axes, style: Style) -> None:
        figures = np.array([self.predicted, self.observed, self.low, self.high])
        predicted, observed, low, high = 1.0 - figures if self._cdf else figures
        ax.set_yscale(ax.get_xscale())
        ends = [0.5 * max(predicted.min(), 1e-6) if ax.get_xscale() == "log" else 0.0, 1.0]
        ax.plot(ends, ends, color="0.6", lw=0.8)
        (self.line_,) = ax.plot(predicted, observed, **{"marker": "o", **style})
        ax.vlines(predicted, low, high, color=self.line_.get_color(), lw=1)
        ax.set(
            xlim=ends,
            ylim=ends,
            ylabel=f"Observed {self._what}, with {100 * self._confidence_level:g}% interval",
        )
        if "label" in style:
            add_legend(ax, [self.line_], [str(style["label"])])


def _start_for_bins(entry: Array, counts: Array, n_bins: int) -> float | None:
    check_integer("n_bins", n_bins, 1, limit=BINS)
    return common_start(entry, np.zeros(entry.size), counts, 10.0 * n_bins)
