"""Diagnostics of the censored-covariate models."""

from typing import Any, Self

from .._base.distribution import Distribution
from .._base.unwrap import call
from .._numerics.arrays import Array
from ._base import Display, core_with, fitted_model

_EXPECTED = "censored-covariate model"


class ResidualDisplay(Display):
    """Expected residuals against the prediction.

    Parameters
    ----------
    predicted, residuals : ndarray of shape (n_rows,)

    Attributes
    ----------
    ax_, figure_ : matplotlib objects
    """

    def __init__(self, predicted: Array, residuals: Array) -> None:
        self.predicted, self.residuals = predicted, residuals

    @classmethod
    def from_estimator(cls, estimator: Any, X: Any, y: Any, *, n_trials: Any = None, ax: Any = None) -> Self:
        """Plot the ``residuals`` of a fitted censored-covariate model, pipeline or search."""
        core, model = core_with(estimator, "covariate_distribution_", _EXPECTED), fitted_model(estimator)
        options = {} if n_trials is None else {"n_trials": n_trials}
        if hasattr(core, "predict_proba"):
            predicted = call(model, "predict_proba", X)[:, 1]
        else:
            predicted = call(model, "predict", X, **options)
        return cls(predicted, call(model, "residuals", X, y, **options)).plot(ax)

    def _draw(self, ax: Any) -> None:
        ax.axhline(0, color="0.6", lw=0.8)
        ax.scatter(self.predicted, self.residuals, s=14, alpha=0.7, lw=0)
        ax.set(xlabel="Prediction", ylabel="Expected residual")


class CovariateDistributionDisplay(Display):
    """The distribution function of the first censored covariate.

    Parameters
    ----------
    distribution : CellDistribution or SplineDistribution
    name : str

    Attributes
    ----------
    ax_, figure_, line_ : matplotlib objects
    """

    def __init__(self, distribution: Distribution, name: str) -> None:
        self.distribution, self.name = distribution, name

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None) -> Self:
        """Plot the ``covariate_distribution_`` of a fitted model, pipeline or search."""
        core = core_with(estimator, "covariate_distribution_", _EXPECTED)
        return cls(
            core.covariate_distribution_, core.summary().terms[-(core.censored_columns_.size // 2)]
        ).plot(ax)

    def _draw(self, ax: Any) -> None:
        (self.line_,) = ax.plot(*self.distribution._outline())
        ax.set_xlabel(f"Censored covariate {self.name}", parse_math=False)
        ax.set(ylabel="Cumulative probability", ylim=(-0.02, 1.02))
