"""The distribution of a censored covariate."""

from typing import TYPE_CHECKING, Any, Self

from sklearn.base import BaseEstimator

from .._base.distribution import Distribution
from ._axes import choose_scale
from ._base import Display, Style, add_keys, core_with

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CovariateDistributionDisplay(Display):
    """The distribution function of the first censored covariate.

    A dashed line marks a limit that some rows lie beyond. The data do not show the shape there.

    Parameters
    ----------
    distribution : CellDistribution or SplineDistribution
    name : str

    Attributes
    ----------
    ax_, figure_, line_ : matplotlib objects

    Examples
    --------
    >>> from skcensor import CensoredCovariateRegressor, CovariateDistributionDisplay
    >>> from skcensor.datasets import make_censored_covariate_data
    >>> X, y = make_censored_covariate_data(random_state=0)
    >>> model = CensoredCovariateRegressor("gamma").fit(X, y)
    >>> CovariateDistributionDisplay.from_estimator(model).ax_.get_ylabel()
    'Cumulative probability'
    """

    _limits: tuple[float, ...] = ()

    def __init__(self, distribution: Distribution, name: str) -> None:
        self.distribution, self.name = distribution, name

    @classmethod
    def from_estimator(cls, estimator: BaseEstimator, *, ax: "Axes | None" = None, **options: Any) -> Self:
        """Plot the ``covariate_distribution_`` of a model, pipeline or search; see :meth:`plot`."""
        core = core_with(estimator, "covariate_distribution_", "censored-covariate model")
        if not (terms := core._layout().uncertain_terms):
            raise ValueError("This plot needs a censored covariate, but the model has censored=None.")
        display = cls(core.covariate_distribution_, terms[0].name)
        display._limits = core._covariate_limits
        display._xscale = choose_scale(
            display.distribution.ppf([0.0, 0.5, 0.5, 0.98]), False, {"ax": ax, **options}
        )
        return display.plot(ax, **options)

    def plot(self, ax: "Axes | None" = None, *, cdf: bool = True, **options: Any) -> Self:
        """Draw the distribution function or, without `cdf`, one minus it.

        `options` are ``xlim``, ``xscale`` ("linear" or "log"), ``xlabel``, and properties of matplotlib's
        lines.
        """
        self._cdf, self._xlabel = cdf, f"Censored covariate {self.name}"
        return super().plot(ax, **options)

    def _draw(self, ax: "Axes", style: Style) -> None:
        points, heights = self.distribution._outline()
        (self.line_,) = ax.plot(points, heights if self._cdf else 1.0 - heights, **style)
        lines = [ax.axvline(limit, color="0.4", lw=0.8, ls="--") for limit in self._limits]
        if lines:
            add_keys(ax, {"limit: the shape beyond it is assumed": lines[0]})
        ylabel = "Cumulative probability" if self._cdf else "Probability of a larger value"
        ax.set(ylabel=ylabel, ylim=(-0.02, 1.02))
