"""Residuals against the prediction, or against a covariate."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._base.columns import holds_numbers
from .._base.groups import read_groups
from .._base.inputs import check_points, require_same_length
from .._base.naming import find_column
from .._base.unwrap import call, reject_subjects
from .._messages import check_option, collect_warnings
from .._numerics.arrays import Array
from .._typing import Data
from ..intervals._columns import one_column
from ..intervals._frames import as_frame
from ..intervals._truncation import check_truncated
from ._axes import choose_scale
from ._base import Display, Style, add_legend, core_with, fitted_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = {"exact": "o", "interval-censored": "s", "left-censored": "<", "right-censored": ">"}
_FEWEST_TO_AVERAGE = 40


class ResidualDisplay(Display):
    """Residuals against the prediction or a covariate, with censored rows marked and a line of local means.

    Parameters
    ----------
    predicted, residuals : ndarray of shape (n_rows,)
    censoring : ndarray of shape (n_rows,), optional
        Each row's type, such as ``"exact"`` or ``"right-censored"``.

    Attributes
    ----------
    ax_, figure_ : matplotlib objects

    Examples
    --------
    >>> from skcensor import ParametricAFT, ResidualDisplay
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> model = ParametricAFT().fit(X, y)
    >>> ResidualDisplay.from_estimator(model, X, y).residuals.shape
    (95,)
    """

    _xlabel, _ylabel = "Prediction", "Expected residual"
    _has_zero_mean = True
    _levels: Array | None = None
    censoring: Array | None = None

    def __init__(self, predicted: Array, residuals: Array, *, censoring: Array | None = None) -> None:
        self.predicted, self.residuals, self.censoring = predicted, residuals, censoring

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        X: Data,
        y: Data,
        *,
        kind: str | None = None,
        against: Any = None,
        n_trials: Data = None,
        ax: Axes | None = None,
        **options: Any,
    ) -> Self:
        """Plot the ``residuals`` of a fitted regression model, pipeline or search.

        For a model of a censored target, `kind` is ``"martingale"``, the default, or ``"deviance"``. Only the
        first have a mean of zero everywhere, and so get the line. `against` is a column of `X`, or one value
        a row; a trend there shows an effect that the model lacks. `options` are those of :meth:`plot`.
        """
        core, model = core_with(estimator, "censoring_counts_", "regression model"), fitted_model(estimator)
        reject_subjects(model, "ResidualDisplay")
        given: dict[str, Any] = {} if n_trials is None else {"n_trials": n_trials}
        censoring: Array | None
        if is_target := hasattr(core, "predict_survival_function"):
            check_option("kind", kind := kind or "martingale", ("martingale", "deviance"))
            residuals, censoring = call(model, "residuals", X, y, kind), _name_types(y, core._log_time())
        elif kind is not None:
            raise ValueError(
                f"kind is for models of a censored target, but {type(core).__name__} has one residual."
            )
        else:
            residuals = call(model, "residuals", X, y, **given)
            censoring = None if hasattr(core, "predict_proba") else _name_types(y, False)
        levels = None
        if against is not None:
            positions, label, levels = _covariate(X, against)
            require_same_length(len(residuals), positions, "against")
        elif hasattr(core, "predict_cure_probability"):
            positions, label = call(model, "predict_cure_probability", X), "Predicted probability of cure"
        elif hasattr(core, "predict_proba"):
            positions, label = call(model, "predict_proba", X)[:, 1], "Prediction"
        else:
            # The medians only order the rows here, so any doubt about their level is beside the point.
            with collect_warnings():
                positions, label = (
                    call(model, "predict", X, **given),
                    "Predicted median" if is_target else "Prediction",
                )
        display = cls(positions, residuals, censoring=censoring)
        display._levels = levels
        if kind is not None:
            display._ylabel, display._has_zero_mean = f"{kind.capitalize()} residual", kind == "martingale"
        xscale = choose_scale(np.where(positions == 0, -1.0, positions), True, {"ax": ax, **options})
        return display._on_axis(xscale, label).plot(ax, **options)

    def _draw(self, ax: Axes, style: Style) -> None:
        handles: list[Any] = []
        labels: list[str] = []
        size = self.residuals.size
        types = np.full(size, "exact") if self.censoring is None else self.censoring
        width = np.clip(60 / np.sqrt(size), 1.5, 4.5)
        ax.axhline(0, color="0.6", lw=0.8)
        for k, (name, marker) in enumerate(_MARKERS.items()):
            if (rows := types == name).any():
                defaults: Style = {
                    "color": f"C{k}",
                    "marker": marker,
                    "markersize": width,
                    "alpha": 0.7 if size < 2000 else 0.3,
                }
                (key,) = ax.plot([], [], **Style(defaults | style, linestyle=""))
                look: Style = {
                    "color": key.get_color(),
                    "marker": key.get_marker(),
                    "alpha": key.get_alpha(),
                    "lw": 0,
                }
                ax.scatter(
                    self.predicted[rows],
                    self.residuals[rows],
                    key.get_markersize() ** 2,
                    rasterized=size > 2000,
                    **look,
                )
                key.set(markersize=5, alpha=1)
                handles, labels = [*handles, key], [*labels, name]
        if labels == ["exact"]:
            handles, labels = [], []
        if self._levels is not None:
            ax.set_xticks(range(self._levels.size), list(map(str, self._levels)), parse_math=False)
        if self._has_zero_mean and size >= _FEWEST_TO_AVERAGE:
            edges = np.quantile(
                self.predicted, np.linspace(0, 1, int(size ** (1 / 3)) + 2)[1:-1], method="lower"
            )
            bins = np.unique(np.searchsorted(edges, self.predicted), return_inverse=True)[1]
            bins = bins if self._levels is None else self.predicted.astype(int)
            x, y = (
                np.bincount(bins, values) / np.bincount(bins) for values in (self.predicted, self.residuals)
            )
            handles, labels = [*handles, *ax.plot(x, y, color="0.15", lw=1.5)], [*labels, "local mean"]
        ax.set_ylabel(self._ylabel)
        add_legend(ax, handles, labels, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)


def _name_types(y: Data, is_positive: bool) -> Array:
    lower, upper = check_truncated(y)[0].T
    conditions = [lower == upper, upper == np.inf, lower <= (0.0 if is_positive else -np.inf)]
    return np.select(conditions, ["exact", "right-censored", "left-censored"], "interval-censored")


def _covariate(X: Data, against: Any) -> tuple[Array, str, Array | None]:
    """Return the positions on the axis, its label, and the levels that they stand for if there are any."""
    column, label = against, str(getattr(against, "name", None) or "Covariate")
    if not np.ndim(against):
        frame = as_frame(X)
        table: Any = np.asarray(X) if frame is None else frame
        names = None if frame is None else np.array(frame.columns, object)
        column = table[:, find_column("against", against, names, table.shape[1])]
        label = f"x{against}" if frame is None else str(column.name)
    if holds_numbers(values := one_column(column, "against")):
        return check_points(values, "against"), label, None
    levels, codes = read_groups(column, values.size)
    return codes.astype(float), label, levels
