"""Survival curves of given rows, or of one variable."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._base.inputs import check_points, require_same_length
from .._base.predictions import (
    predict_cure_probability,
    predict_quantiles,
    predict_survival_function,
    survival_band,
)
from .._base.row_names import name_by_values, text_index
from .._base.rows import as_rows, count_rows
from .._base.unwrap import ask, reject_given, unwrap
from .._messages import collect_warnings
from .._numerics.arrays import Array
from .._size_limits import DRAWN_CURVES
from .._typing import Data
from ..intervals._frames import column_names
from ._axes import choose_scale, name_axis, time_grid
from ._base import Style, add_keys, add_legend, fitted_model
from ._curve_base import CurveDisplay, has_own_bands, training_sample, with_corners

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 10


def _landmarks(model: BaseEstimator, X: Data, given: ArrayLike | None) -> Array:
    """Return early, middle and late times of the rows' events. The curves themselves will warn if need be."""
    levels = np.array([0.02, 0.5, 0.98])
    with collect_warnings():
        if not hasattr(core := unwrap(model)[0], "predict_cure_probability"):
            marks, last = predict_quantiles(model, X, levels, given=given), training_sample(core).seen[1]
            # Under heavy censoring the late times lie far beyond follow-up, which would get little room.
            return np.minimum(marks, max(2.0 * last, 2.0 * marks.min()) if last > 0 else np.inf)
        # A curve that levels off never gets that far, so show it until it has.
        failing = 1.0 - predict_cure_probability(model, X, given=given)
        quantiles = predict_quantiles(model, X, np.outer([0.02, 0.5, 0.995], failing).ravel(), given=given)
        return quantiles.reshape(failing.size, 3, -1).diagonal(axis1=0, axis2=2)


class SurvivalCurveDisplay(CurveDisplay):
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

    Examples
    --------
    >>> from skcensor import ParametricAFT, SurvivalCurveDisplay
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> model = ParametricAFT().fit(X, y)
    >>> SurvivalCurveDisplay.from_estimator(model, [[0], [1]], times=[12, 24]).survival.round(2)
    array([[0.91, 0.74],
           [0.78, 0.46]])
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
        estimator: BaseEstimator,
        X: Data = None,
        times: ArrayLike | None = None,
        *,
        labels: Sequence[Any] | None = None,
        confidence_level: float | None = 0.95,
        simultaneous: bool = False,
        given: ArrayLike | None = None,
        ax: Axes | None = None,
        **options: Any,
    ) -> Self:
        """Plot one curve for each row of `X`, or the one curve of an estimator without covariates.

        `estimator` may be a pipeline, a search or a fitted :class:`~skcensor.Bootstrap`. Up to ten curves get
        bands if it has them, unless `confidence_level` is None. With `given`, a time or one for each row, the
        curves are of those who outlast it. `options` are those of :meth:`plot`.
        """
        model = fitted_model(estimator)
        core, undetermined = unwrap(model)[0], None
        reject_given(core, given)
        is_single, is_measurement = hasattr(core, "distribution_"), training_sample(core).is_measurement
        if X is None and not is_single:
            raise ValueError("Pass X, the rows to draw curves for, and an estimator that is fitted.")
        DRAWN_CURVES.check(
            1 if is_single else count_rows(as_rows(X)), "The rows of X are", "Pass a sample of them."
        )
        if times is not None:
            times = np.unique(check_points(times, "times"))
            xscale = choose_scale(
                times * 0.0 if times[0] <= 0 else times, is_measurement, {"ax": ax, **options}
            )
        else:
            marks = ask(core.distribution_, "_landmarks") if is_single else _landmarks(model, X, given)
            typical = np.append(marks, core.distribution_.ppf([0.5] * marks.size)) if is_single else marks
            xscale = choose_scale(typical, is_measurement, {"ax": ax, **options})
            times = time_grid(marks, xscale, options.get("xlim"))
        if is_single:
            times = with_corners(times, ask(core.distribution_, "_corners"))
            survival = core.distribution_.sf(times)[None]
            if hasattr(core, "survival_bounds"):
                undetermined = np.array(core.survival_bounds(times))[:, None]
                survival[undetermined[0] < undetermined[1]] = np.nan
        else:
            survival = predict_survival_function(model, X, times, given=given)
        band, is_few = None, len(survival) <= _MOST_LABELS
        # Turnbull's own band is pointwise only.
        has_band = is_few and has_own_bands(core) and not (simultaneous and undetermined is not None)
        if confidence_level is not None and (estimator is not model or has_band):
            rows = None if is_single and estimator is model else X
            with collect_warnings() if estimator is model else nullcontext():
                limits = survival_band(estimator, rows, times, confidence_level, simultaneous, given=given)
            band = np.reshape(limits, (2, *survival.shape))
        if labels is None and len(survival) > 1 and is_few:
            labels = [f"row {row}" for row in range(len(survival))]
            if column_names(X) is not None and not core._has_subjects:
                labels = text_index(X) or name_by_values(X)
        if labels is not None:
            labels = [labels] if isinstance(labels, str) else labels
            require_same_length(len(survival), labels, "labels")
        display = cls(times, survival, band=band, undetermined=undetermined, labels=labels)
        display._seen = training_sample(core).seen
        display._band_label = f"{100 * (confidence_level or 0):g}% {'simultaneous ' * simultaneous}band"
        return display._on_axis(xscale, name_axis(is_measurement)).plot(ax, **options)

    def _draw(self, ax: Axes, style: Style) -> None:
        self.lines_ = ax.plot(self.times, self._shown(self.survival.T), **style)
        for k, line in enumerate(self.lines_):
            if self.undetermined is not None:
                self._hatch(
                    ax, self.times, self.undetermined[0][k], self.undetermined[1][k], line.get_color()
                )
            if self.band is not None:
                self._shade(ax, self.times, self.band[0][k], self.band[1][k], line.get_color())
        self._mark_extrapolation(ax, self.times)
        self._label(ax)
        if self.labels is not None or "label" in style:
            names = [style["label"]] if self.labels is None else self.labels
            add_legend(ax, self.lines_[: len(names)], list(map(str, names)))
        add_keys(ax, self._keys)
