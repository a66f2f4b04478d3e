"""Coefficients and model selection."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base.estimator import SelectionPath
from .._base.inputs import require_same_length
from .._base.unwrap import ask, is_search, unwrap
from .._numerics.arrays import Array
from ._base import Display, add_legend, core_with, fitted_model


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
    """

    def __init__(
        self, names: Sequence[str], coef: Array, low: Array, high: Array, confidence_level: float
    ) -> None:
        self.names, self.coef, self.low, self.high = names, coef, low, high
        self.confidence_level = confidence_level

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        confidence_level: float = 0.95,
        names: Sequence[str] | None = None,
        ax: Any = None,
    ) -> Self:
        """Plot the Wald intervals of a regression model, or the percentile intervals of a Bootstrap."""
        core = core_with(estimator, "covariance_", "regression model")
        summary, size = core.summary(confidence_level), core.coef_.size
        first = int(hasattr(core, "intercept_"))
        low, high = (summary.columns[end][first : first + size] for end in ("lower", "upper"))
        if hasattr(estimator, "confidence_interval"):
            low, high = estimator.confidence_interval(confidence_level)
        names = summary.terms[first : first + size] if names is None else list(map(str, names))
        require_same_length(size, names, "names")
        return cls(names, core.coef_, low, high, confidence_level).plot(ax)

    def _draw(self, ax: Any) -> None:
        height, known = np.arange(len(self.names)), np.isfinite(self.high - self.low)
        ax.axvline(0, color="0.6", lw=0.8)
        (points,) = ax.plot(self.coef[known], height[known], "o")
        ax.hlines(height[known], self.low[known], self.high[known], color=points.get_color())
        labels = [
            name if ok else f"{name} (not identified)" for name, ok in zip(self.names, known, strict=True)
        ]
        ax.set_yticks(height, labels, parse_math=False)
        ax.set(
            xlabel=f"Coefficient and {100 * self.confidence_level:g}% interval",
            ylim=(height.size - 0.5, -0.5),
        )


class SelectionPathDisplay(Display):
    """The criterion at each degree or number of knots tried, with the choice marked.

    Parameters
    ----------
    values, scores : ndarray of shape (n_candidates,)
    chosen : int
        Position of the choice.
    parameter, criterion : str
        The axis labels.

    Attributes
    ----------
    ax_, figure_ : matplotlib objects
    """

    def __init__(self, values: Any, scores: Array, chosen: int, parameter: str, criterion: str) -> None:
        self.values, self.scores, self.chosen = values, scores, chosen
        self.parameter, self.criterion = parameter, criterion

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None) -> Self:
        """Plot the path of a Bernstein or spline model, or the cross-validated scores of a search."""
        model = fitted_model(estimator)
        if is_search(model):
            return cls(*_search_path(model)).plot(ax)
        core = unwrap(model)[0]
        check_is_fitted(core)
        if (path := ask(core, "_selection_path")) is None:
            raise ValueError(
                f"This plot needs a Bernstein model, spline model or search, but {type(core).__name__} "
                "chooses among no candidates."
            )
        return cls(*path).plot(ax)

    def _draw(self, ax: Any) -> None:
        places = self.values
        if isinstance(self.values[0], str):
            places = np.arange(len(self.values))
            ax.set_xticks(places, self.values, parse_math=False, rotation=90 if places.size > 12 else 0)
        else:
            ax.locator_params(axis="x", integer=True)
        ax.plot(places, self.scores, "o-", ms=4)
        marker = ax.plot(
            places[self.chosen], self.scores[self.chosen], "o", ms=11, mfc="none", mec="C3", mew=2
        )
        ax.set(xlabel=self.parameter, ylabel=self.criterion)
        add_legend(ax, marker, [f"chosen: {self.values[self.chosen]}"])


def _search_path(search: Any) -> SelectionPath:
    check_is_fitted(search)
    if not hasattr(search, "best_index_"):
        raise ValueError("The search chose no candidate. Name the score to choose by in refit=.")
    results, candidates = search.cv_results_, search.cv_results_["params"]
    scores = [key.removeprefix("mean_test_") for key in results if key.startswith("mean_test_")]
    # A function that chooses among several scores names none of them, so the first is shown.
    shown = search.refit if search.refit in scores else scores[0]
    values = [", ".join(map(str, candidate.values())) for candidate in candidates]
    parameter = ", ".join(name.rpartition("__")[2] for name in candidates[0])
    criterion = "Cross-validated score" + (f" ({shown})" if len(scores) > 1 else "")
    return SelectionPath(values, results[f"mean_test_{shown}"], search.best_index_, parameter, criterion)
