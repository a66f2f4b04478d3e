"""What the regressor and the classifier with a censored covariate share."""

import sys
from typing import Any

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base.convergence import check_stopping
from .._base.inputs import check_features, check_points, require_finite, require_same_length
from .._base.regression import VARIANCES, RegressionEstimator, describe_counts
from .._messages import check_integer, check_number, check_option, reject_rows, warn
from .._numerics.arrays import Array
from .._numerics.threads import single_threaded_blas
from .._numerics.whitening import whiten
from ..intervals._check import CLOSURES, check_intervals, count_censoring, reject_reversed_names
from .columns import find_columns
from .existence import diagnose
from .integration.averaging import RowAverager, RowFunction
from .models import MODELS
from .models.base import COVARIATE, Covariate, CovariateModel, Options
from .response.families import FAMILIES, Family, Response
from .response.links import Link
from .response.predictor import Predictor
from .selection import column_importances, is_selector

PARAMETERS = """censored : (str or int, str or int), default=(-2, -1)
        The columns of ``X`` that hold the covariate's lower and upper bound.
    covariate_model : {"npmle", "smooth", "discrete"}, default="npmle"
        The covariate's distribution: masses on the augmented Turnbull cells, a spline density, or
        masses on ``support``. ``"smooth"`` has the more reliable intervals and is linear in the number
        of rows; ``"npmle"`` refuses data whose rows cover more than 120 million cells in all.
    closed : {"right", "left", "both", "neither"}, default="right"
        Which ends belong to the covariate's intervals, and to those of a Poisson response.
    covariate_bounds : (float, float), optional
        Values that replace open lower and upper ends. Finite ends are left as they are.
    support : array-like, optional
        The points of ``"discrete"``; by default the whole numbers in range.
    n_knots : int, default=9
        Interior knots of ``"smooth"``, halfway between quantiles of the midpoints and an even grid.
    knots : array-like, optional
        All knots of ``"smooth"``, both ends included. Overrides ``n_knots``.
    variance : {"joint", "fixed"}, default="joint"
        ``"joint"`` allows for the estimated covariate distribution. ``"fixed"``, the papers', does not."""

ATTRIBUTES = """intercept_, intercept_standard_error_ : float
    covariate_distribution_ : CellDistribution or SplineDistribution
    covariate_censoring_counts_ : dict of str to float
    censored_columns_ : ndarray of shape (2,)
        Positions in ``X`` of the covariate's bounds.
    n_components_ : int
        Number of cells, points or splines that could take mass."""


class CensoredCovariateEstimator(RegressionEstimator):
    def __init__(
        self,
        link: str = "logit",
        *,
        censored: Any = (-2, -1),
        covariate_model: str = "npmle",
        closed: str = "right",
        covariate_bounds: Any = None,
        support: Any = None,
        n_knots: int = 9,
        knots: Any = None,
        variance: str = "joint",
        alpha: float = 0.0,
        tol: float = 1e-10,
        max_iter: int | None = None,
    ) -> None:
        self.link = link
        self.censored = censored
        self.covariate_model = covariate_model
        self.closed = closed
        self.covariate_bounds = covariate_bounds
        self.support = support
        self.n_knots = n_knots
        self.knots = knots
        self.variance = variance
        self.alpha = alpha
        self.tol = tol
        self.max_iter = max_iter

    @property
    def coef_(self) -> Array:
        """The coefficients of the exact columns, in order, and then that of the censored covariate."""
        if "coef_" not in vars(self):
            raise AttributeError(f"This {type(self).__name__} is not fitted, so it has no coef_.")
        coef, caller = vars(self)["coef_"], sys._getframe(1)
        if is_selector(caller):
            return column_importances(coef, self.censored_columns_, self._as_fitted.censored, caller)
        return coef

    @coef_.setter
    def coef_(self, coef: Array) -> None:
        self.__dict__["coef_"] = coef

    def _family_name(self) -> str:
        raise NotImplementedError

    def _response_bounds(self, y: Any, n_trials: Any = None) -> Array:
        """Return `y` as the two columns that the family takes."""
        raise NotImplementedError

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _family(self) -> Family:
        return FAMILIES[self._family_name()]

    def _link_name(self) -> str:
        return next(iter(self._family().links)) if self._as_fitted.link == "auto" else self._as_fitted.link

    def _link(self) -> Link:
        return self._family().links[self._link_name()]

    def _coefficient_scale(self) -> tuple[str, str, list[int]]:
        return self._family_name(), self._link_name(), self.censored_columns_.tolist()

    def _check_parameters(self) -> None:
        check_option(f"For family={self._family_name()!r}, link", self.link, ["auto", *self._family().links])
        check_option("covariate_model", self.covariate_model, MODELS)
        check_option("closed", self.closed, CLOSURES)
        check_option("variance", self.variance, VARIANCES)
        check_integer("n_knots", self.n_knots, 0)
        check_number("alpha", self.alpha, allow_zero=True)

    def _covariate_model(self) -> CovariateModel:
        given = self._as_fitted
        support = None if given.support is None else check_points(given.support, "support")
        knots = None if given.knots is None else check_points(given.knots, "knots")
        options = Options(given.closed, given.covariate_bounds, support, given.n_knots, knots, given.variance)
        return MODELS[given.covariate_model](options)

    def _split_columns(self, X: Any, reset: bool) -> tuple[Array, Covariate]:
        """Return the exact columns and the censored covariate."""
        X = check_features(self, X, reset=reset, finite=False)
        if reset:
            names = getattr(self, "feature_names_in_", None)
            self.censored_columns_ = find_columns(self.censored, names, X.shape[1])
            if names is not None:
                reject_reversed_names(names[self.censored_columns_], COVARIATE)
        exact = np.delete(X, self.censored_columns_, axis=1)
        require_finite(exact)
        name = f"X's censored covariate (censored={tuple(self.censored_columns_.tolist())})"
        return exact, self._covariate_model().read(check_intervals(X[:, self.censored_columns_], name=name))

    @single_threaded_blas()
    def _fit(self, exact: Array, covariate: Covariate, y: Array, weights: Array) -> None:
        stopping = check_stopping(self.tol, self.max_iter)
        self.covariate_censoring_counts_ = count_censoring(covariate.given, weights)
        used = weights > 0
        bounds, total = covariate.bounds[used], float(weights[used].sum())
        covariates = whiten(np.column_stack([exact[used], bounds.mean(axis=1)]), weights[used])
        response = Response(self._family(), self._link(), y[used])
        predictor = Predictor(response, covariates, bounds, weights[used] / total, self.alpha)
        starts = predictor.starting_values()
        fit = self._covariate_model().fit(covariate, weights, predictor, starts, stopping)
        result, covariance = fit.result, fit.covariance
        at_edge = np.zeros_like(used)
        at_edge[used] = predictor.clearance(result.params) < 1e-6 * predictor.unit
        self._reject_out_of_range(at_edge)

        if predictor.has_collapsed(result.params, starts[-1], total):
            warn(
                f"The censored covariate's coefficient is {predictor.split(result.params)[1]:.3g}, but its "
                f"narrow intervals alone give {predictor.split(starts[-1])[1]:.3g}: the far wider ones have "
                "flattened it. Tighten covariate_bounds, and prefer covariate_model='smooth'."
            )

        linear = predictor.unit * result.params[: predictor.size]
        self._store_coefficients(covariates, linear, predictor.unit**2 * covariance)
        self._store_intercept(covariates, predictor.origin + linear[-1], predictor.unit**2 * covariance)
        self.dispersion_ = float(np.exp(predictor.split(result.params)[2]))
        self.dispersion_standard_error_ = (
            self.dispersion_ * float(np.sqrt(covariance[-1, -1])) * predictor.has_dispersion
        )
        self.covariate_distribution_, self.n_components_ = fit.distribution, fit.n_components
        self._store_likelihood(fit.mean_log_likelihood * total, result.params.size + fit.n_parameters, total)
        separating, problem = diagnose(fit, predictor, covariates, bounds, total, stopping.tol)
        self._store_convergence(result, stopping, separating, problem)

    def _reject_out_of_range(self, rows: Array) -> None:
        safe = next(iter(self._family().links))
        reject_rows(
            rows,
            f"link={self._link_name()!r} drives the mean out of the range of family={self._family_name()!r}",
            f"Use link={safe!r}, which keeps it in range for every value of the covariates.",
        )

    def _average(self, X: Any) -> tuple[RowAverager, RowFunction]:
        """Return the covariate's distribution within each row, and the linear predictor as its function."""
        check_is_fitted(self, "coef_")
        exact, covariate = self._split_columns(X, reset=False)
        at_zero, slope = self.intercept_ + exact @ self.coef_[:-1], self.coef_[-1]
        ends, (low, high) = at_zero[:, None] + slope * covariate.bounds, self._link().domain
        self._reject_out_of_range((ends.min(axis=1) <= low) | (ends.max(axis=1) >= high))
        averager = self._covariate_model().averager(self.covariate_distribution_, covariate)
        return averager, lambda rows, points: at_zero[rows] + slope * points

    def _given_response(self, X: Any, y: Any, n_trials: Any) -> tuple[RowAverager, RowFunction, RowFunction]:
        """Return `_average`'s distribution, with the response's log-likelihood and expected residual."""
        averager, eta = self._average(X)
        bounds = self._response_bounds(y, n_trials)
        require_same_length(len(averager.bounds), bounds, "y")
        response, s = Response(self._family(), self._link(), bounds), np.log(self.dispersion_)
        return (
            averager,
            lambda rows, points: response.log_likelihood(rows, eta(rows, points), s),
            lambda rows, points: response.residual(rows, eta(rows, points), s),
        )

    def _pointwise(self, X: Any, y: Any, n_trials: Any = None) -> Array:
        averager, log_likelihood, _ = self._given_response(X, y, n_trials)
        return averager.log_mean_exp(log_likelihood)

    def _impute_covariate(self, X: Any, y: Any, n_trials: Any = None) -> Array:
        if y is None:
            averager = self._average(X)[0]
            means = averager.mean(lambda rows, points: points)
        else:
            averager, log_likelihood, _ = self._given_response(X, y, n_trials)
            means = averager.mean(lambda rows, points: points, log_likelihood)
        return np.clip(means, *averager.bounds.T)

    def _residuals(self, X: Any, y: Any, n_trials: Any = None) -> Array:
        averager, log_likelihood, residual = self._given_response(X, y, n_trials)
        return averager.mean(residual, log_likelihood)

    def _term_names(self) -> list[str]:
        names = self._feature_names()
        lower, upper = (names[position] for position in self.censored_columns_)
        exact = [name for position, name in enumerate(names) if position not in self.censored_columns_]
        return [*exact, f"[{lower}, {upper}]"]

    def _facts(self) -> list[str]:
        facts = [
            f"Covariate: {describe_counts(self.covariate_censoring_counts_)}",
            f"Covariate model {self._as_fitted.covariate_model}; {self._as_fitted.variance} standard errors",
        ]
        if self._family().has_dispersion:
            facts.append(
                f"Dispersion {self.dispersion_:.4g} (standard error {self.dispersion_standard_error_:.2g})"
            )
        return facts


INDEPENDENCE = "The model assumes that the censored covariate is independent of the others."
