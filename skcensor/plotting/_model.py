"""Coefficients and model selection."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from .._base.inputs import require_same_length
from .._base.unwrap import is_search, unwrap
from .._bootstrap.estimator import Bootstrap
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
        low, high = summary.columns["lower"][-size:], summary.columns["upper"][-size:]
        if isinstance(estimator, Bootstrap):
            low, high = estimator.confidence_interval(confidence_level)
        names = summary.terms[-size:] if names is None else list(map(str, names))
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
        core = unwrap(model)[0]
        if is_search(model):
            candidates = model.cv_results_["params"]
            values = [", ".join(map(str, candidate.values())) for candidate in candidates]
            parameter = ", ".join(name.rpartition("__")[2] for name in candidates[0])
            scores = model.cv_results_.get(
                "mean_test_score", model.cv_results_.get(f"mean_test_{model.refit}")
            )
            return cls(values, scores, model.best_index_, parameter, "Cross-validated score").plot(ax)
        if hasattr(core, "knot_path_"):
            path, key = core.knot_path_, "bic" if core.n_knots == "bic" else "aic"
            values, choice, parameter = path["n_knots"], core.n_knots_, "Interior knots"
        else:
            path = core_with(
                estimator, "degree_path_", "Bernstein model, spline model or search"
            ).degree_path_
            key = "aic" if core._rule() == "aic" else "log_likelihood"
            values, choice, parameter = path["degree"], core.degree_, "Degree"
        chosen = int(np.argmin(np.where(values == choice, path[key], np.inf)))
        criterion = "Log-likelihood" if key == "log_likelihood" else key.upper()
        return cls(values, path[key], chosen, parameter, criterion).plot(ax)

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
