"""Coefficients and model selection."""

from collections.abc import Sequence
from itertools import pairwise
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._base.estimator import SelectionPath
from .._base.inputs import require_same_length
from .._base.summary import Summary
from .._base.unwrap import ask, is_search, unwrap
from .._messages import warn
from .._numerics.arrays import Array
from ..intervals._columns import is_numeral
from ._base import Display, Style, add_legend, core_with, fitted_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CoefficientDisplay(Display):
    """Coefficients with confidence intervals.

    Parameters
    ----------
    names : sequence of str
    coef, low, high : ndarray of shape (n_covariates,)
    confidence_level : float

    Attributes
    ----------
    ax_, figure_ : matplotlib objects

    Examples
    --------
    >>> from skcensor import CoefficientDisplay, ParametricAFT
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> model = ParametricAFT().fit(X, y)
    >>> CoefficientDisplay.from_estimator(model).coef.round(2)
    array([-0.57])
    """

    _ratio: str | None = None

    def __init__(
        self, names: Sequence[str], coef: Array, low: Array, high: Array, confidence_level: float
    ) -> None:
        self.names, self.coef, self.low, self.high = names, coef, low, high
        self.confidence_level = confidence_level

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        *,
        confidence_level: float = 0.95,
        names: Sequence[str] | None = None,
        exponentiate: bool = False,
        ax: "Axes | None" = None,
        **options: Any,
    ) -> Self:
        """Plot the Wald intervals of a regression model, or the percentile intervals of a Bootstrap.

        With `exponentiate` they are hazard, odds or time ratios. A lasso shows only the terms that it kept,
        and has no Wald intervals. `options` are those of :meth:`plot`.
        """
        core = core_with(estimator, "standard_errors_", "regression model")
        summary, size = core.summary(confidence_level), core.coef_.size
        first = int(hasattr(core, "intercept_"))
        low, high = (summary.columns[end][first : first + size] for end in ("lower", "upper"))
        if hasattr(estimator, "confidence_interval"):
            low, high = estimator.confidence_interval(confidence_level)
        if not (core.converged_ or core._result.is_only_separated):
            warn(f"{type(core).__name__} did not converge, so its intervals are left out of the plot.")
            low = high = np.full(size, np.nan)
        names = summary.terms[first : first + size] if names is None else list(map(str, names))
        require_same_length(size, names, "names")
        coef = core.coef_.ravel()
        if summary._is_selected:
            names = [name for name, value in zip(names, coef, strict=True) if value]
            coef, low, high = coef[coef != 0], low[coef != 0], high[coef != 0]
        if not exponentiate:
            return cls(names, coef, low, high, confidence_level).plot(ax, **options)
        with np.errstate(over="ignore"):
            coef, low, high = np.exp([coef, low, high])
        display = cls(names, coef, low, high, confidence_level)
        display._ratio, display._xscale = core.summary(exponentiate=True)._ratio, "log"
        return display.plot(ax, **options)

    @classmethod
    def from_summary(cls, summary: Summary, *, ax: "Axes | None" = None, **options: Any) -> Self:
        """Plot a table, such as that of :func:`~skcensor.linear_contrast` or :func:`~skcensor.stats.pool`.

        It shows ratios if the table has them, and leaves out intercepts. `options` are those of :meth:`plot`.
        """
        ratio, rows = summary._ratio, np.flatnonzero(~summary._is_intercept())
        coef, low, high = (
            summary.columns[name][rows] for name in ((ratio or "coef").replace(" ", "_"), "lower", "upper")
        )
        display = cls([summary.terms[row] for row in rows], coef, low, high, summary.confidence_level)
        display._ratio, display._xscale = ratio, "log" if ratio else "linear"
        return display.plot(ax, **options)

    def _height(self) -> float:
        return 0.8 + 0.17 * len(self.names)

    def _draw(self, ax: "Axes", style: Style) -> None:
        height, known = (
            np.arange(len(self.names)),
            np.isfinite(self.high) | (np.isfinite(self.low) & ((self.low > 0) | (self._ratio is None))),
        )
        has_intervals = not (np.isnan(self.low).all() and np.isnan(self.high).all())
        known |= not has_intervals
        # In points, so that names never overlap on axes that the caller has sized.
        room = ax.get_window_extent().height * 72 / ax.figure.dpi / max(height.size, 1)
        is_ratio = self._ratio is not None
        ax.axvline(1 if is_ratio else 0, color="0.6", lw=0.8)
        defaults: Style = {"marker": "o", "markersize": min(6.0, 0.45 * room)}
        is_bounded = known & ~np.isinf(self.high - self.low) & ~(is_ratio & (self.low == 0))
        (points,) = ax.plot(
            self.coef[is_bounded], height[is_bounded], **Style(defaults | style, linestyle="")
        )
        bars: Style = {"color": points.get_color(), "alpha": points.get_alpha(), "lw": points.get_linewidth()}
        ax.hlines(height[is_bounded], self.low[is_bounded], self.high[is_bounded], **bars)
        # An infinite estimate has one limit, from which an arrow points its way.
        for row in (known & ~is_bounded).nonzero()[0]:
            limit, marker = (self.low[row], ">") if self.high[row] == np.inf else (self.high[row], "<")
            ax.plot(limit, row, marker=marker, color=points.get_color())
        labels = [
            name if ok else f"{name} (not identified)" for name, ok in zip(self.names, known, strict=True)
        ]
        ax.set_yticks(height, labels, parse_math=False, **(Style(fontsize=0.85 * room) if room < 12 else {}))
        if height.size > 12:
            ax.grid(axis="y", color="0.92")
            ax.set_axisbelow(True)
        ax.set_ylim(max(height.size, 1) - 0.5, -0.5)
        interval = f" and {100 * self.confidence_level:g}% interval" * has_intervals
        self._xlabel = (self._ratio or "coefficient").capitalize() + interval


class SelectionPathDisplay(Display):
    """The criterion at each degree or number of knots tried, with the choice marked.

    Parameters
    ----------
    values, scores : ndarray of shape (n_candidates,)
    chosen : int
        Position of the choice.
    parameter, criterion : str
        The axis labels.
    errors : ndarray of shape (n_candidates,), optional
        Standard errors over folds.
    series : ndarray of shape (n_candidates,), optional
        Neighbours with the same number are joined by a line. By default all are.

    Attributes
    ----------
    ax_, figure_ : matplotlib objects

    Examples
    --------
    >>> from skcensor import SelectionPathDisplay, SplineCox
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> SelectionPathDisplay.from_estimator(SplineCox("aic").fit(X, y)).criterion
    'AIC'
    """

    errors: Array | None = None
    series: Array | None = None

    def __init__(
        self,
        values: Any,
        scores: Array,
        chosen: int,
        parameter: str,
        criterion: str,
        *,
        errors: Array | None = None,
        series: Array | None = None,
    ) -> None:
        self.values, self.scores, self.chosen = values, scores, chosen
        self.parameter, self.criterion = parameter, criterion
        self.errors, self.series = errors, series

    @classmethod
    def from_estimator(cls, estimator: BaseEstimator, *, ax: "Axes | None" = None, **options: Any) -> Self:
        """Plot the path of a Bernstein, spline or boosted model, or a search's scores; see :meth:`plot`."""
        model = fitted_model(estimator)
        if is_search(model):
            path, errors, series = _search_path(model)
            display = cls(*path, errors=errors, series=series)
            if hasattr(model, "alphas_"):
                display.values, display._xscale = model.alphas_, "log"
            return display.plot(ax, **options)
        core = unwrap(model)[0]
        check_is_fitted(core)
        if (own := ask(core, "_selection_path")) is None:
            raise ValueError(
                f"This plot needs a Bernstein model, spline model or search, but {type(core).__name__} "
                "chooses among no candidates."
            )
        return cls(*own).plot(ax, **options)

    def _draw(self, ax: "Axes", style: Style) -> None:
        places, self._xlabel = self.values, self.parameter
        if isinstance(self.values[0], str):
            places = np.arange(len(self.values))
            if ax.get_xscale() == "log":
                places = _positive_numbers(self.values)
            else:
                slanted: Style = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
                ax.set_xticks(
                    places,
                    self.values,
                    parse_math=False,
                    **slanted if sum(map(len, self.values)) > 50 else {},
                )
        elif ax.get_xscale() == "linear":
            ax.locator_params(axis="x", integer=True)
        breaks = np.empty(0, int) if self.series is None else np.diff(self.series).nonzero()[0] + 1
        x, y = (np.insert(np.asarray(values, float), breaks, np.nan) for values in (places, self.scores))
        (line,) = ax.plot(x, y, **{"marker": "o", "markersize": 4 if len(places) < 50 else 2, **style})
        marker = ax.plot(
            places[self.chosen], self.scores[self.chosen], "o", ms=11, mfc="none", mec="C3", mew=2
        )
        keys: dict[str, object] = {f"chosen: {_label(self.values[self.chosen])}": marker[0]}
        if self.errors is not None:
            low, high = self.scores - self.errors, self.scores + self.errors
            keys["standard error over folds"] = ax.vlines(places, low, high, color=line.get_color(), lw=0.8)
        add_legend(ax, list(keys.values()), list(keys), loc="lower center", bbox_to_anchor=(0.5, 1))
        ax.set_ylabel(self.criterion)


def _positive_numbers(values: Sequence[str]) -> Array:
    if not all(is_numeral(value) and float(value) > 0 for value in values):
        raise ValueError("xscale='log' needs a search over one parameter, with positive values.")
    return np.array(values, float)


def _label(value: object) -> str:
    return f"{value:.3g}" if isinstance(value, float) else " ".join(str(value).split())


def _number_series(candidates: list[dict[str, Any]]) -> Array:
    """Join neighbours only while one and the same numeric parameter is all that changes."""
    series, moving = [0], None
    for before, after in pairwise(candidates):
        changed = [name for name in after if repr(after[name]) != repr(before.get(name))]
        is_step = before.keys() == after.keys() and len(changed) == 1 and moving in (None, changed[0])
        is_step = is_step and all(isinstance(each[changed[0]], Real) for each in (before, after))
        series.append(series[-1] + (not is_step))
        moving = changed[0] if is_step else None
    return np.array(series)


def _search_path(search: BaseEstimator) -> tuple[SelectionPath, Array, Array]:
    check_is_fitted(search)
    if not hasattr(search, "best_index_"):
        raise ValueError("The search chose no candidate. Name the score to choose by in refit=.")
    results, candidates = search.cv_results_, search.cv_results_["params"]
    scores = [key.removeprefix("mean_test_") for key in results if key.startswith("mean_test_")]
    # A function that chooses among several scores names none of them, so the first is shown.
    shown = search.refit if search.refit in scores else scores[0]
    names = [name.rpartition("__")[2] for name in candidates[0]]
    is_alike = all(candidate.keys() == candidates[0].keys() for candidate in candidates)
    values = [
        ", ".join(
            _label(value)
            if is_alike or hasattr(value, "fit")
            else f"{name.rpartition('__')[2]}={_label(value)}"
            for name, value in candidate.items()
        )
        for candidate in candidates
    ]
    parameter = ", ".join(names) if is_alike else "Candidate"
    criterion = "Cross-validated score" + (f" ({shown})" if len(scores) > 1 else "")
    path = SelectionPath(
        values, np.asarray(results[f"mean_test_{shown}"]), search.best_index_, parameter, criterion
    )
    errors = np.asarray(results[f"std_test_{shown}"]) / np.sqrt(max(search.n_splits_ - 1, 1))
    return path, errors, _number_series(candidates)
