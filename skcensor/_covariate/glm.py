"""What the regressor and the classifier with censored covariates share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._base.convergence import check_stopping, diagnose_search
from .._base.design import Design
from .._base.estimator import threaded
from .._base.inputs import check_groups, check_points, require_same_length
from .._base.profiles import profile_separation
from .._base.report import Description, Nesting
from .._base.training import note_design
from .._base.weights import Weights, read_weights
from .._messages import check_integer, check_number, check_option, reject_rows, warn
from .._model.averaged import RowFunction
from .._model.covariance import Units
from .._model.fit import Diagnosis, Estimate, Fit, Sample, estimate_coefficients, estimate_intercept
from .._model.leverage import measure_leverage
from .._numerics.arrays import Array, representative_points
from .._numerics.time_maps import to_scale
from .._numerics.whitening import whiten
from .._typing import Columns, Data
from ..intervals._check import check_intervals
from ..intervals._closure import Closed, check_closed, choose_closure, describe_closure, join_closures
from .base import CENSORED, COVARIATE_BOUNDS, SHARED_ATTRIBUTES, VARIANCE, CovariateEstimator
from .existence import diagnose
from .integration.averaging import Averager
from .models.base import CovariateModel, Options, Prepared
from .overdispersion import find_overdispersion
from .response.families import FAMILIES, Family, Response
from .response.links import Link
from .response.predictor import LinearPredictor

PARAMETERS = f"""{CENSORED}
    covariate_model : {{"auto", "conditional", "normal", "npmle", "smooth", "discrete"}}, default="auto"
        The covariates' distribution. ``"conditional"`` regresses each on the other columns, with errors
        of a flexible shape and scale, and ``"normal"`` with normal errors. The last three take one
        covariate with finite bounds, independent of the others: masses on the augmented Turnbull cells,
        a spline density, or masses on ``support``. ``"auto"`` is ``"npmle"`` where ``X`` shows it to be
        sound, and otherwise ``"conditional"``.
    closed : {{"auto", "right", "left", "both", "neither"}}, default="auto"
        Which ends belong to the covariate's intervals, and to those of a Poisson response, or a list of
        those two. ``"auto"`` decides for each as in :class:`TurnbullEstimator`, and lets a band of counts
        that starts at 0 include it.
    {COVARIATE_BOUNDS}
    support : array-like, optional
        The points of ``"discrete"``; by default the whole numbers in range.
    n_knots : int, default=9
        Interior knots of ``"smooth"``, halfway between quantiles of the midpoints and an even grid.
    knots : array-like, optional
        All knots of ``"smooth"``, both ends included. Overrides ``n_knots``.
    {VARIANCE}"""

ATTRIBUTES = f"""intercept_, intercept_standard_error_ : float
    closed_ : str or list of str
        The closure that was used; a list if the covariate's and the response's differ.
    {SHARED_ATTRIBUTES}"""


class CovariateGLM(CovariateEstimator):
    intercept_: float
    dispersion_: float
    dispersion_standard_error_: float

    def __init__(
        self,
        link: str = "logit",
        *,
        censored: Any = (-2, -1),
        other_columns: str = "auto",
        covariate_model: str = "auto",
        closed: Closed = "auto",
        covariate_bounds: ArrayLike | None = None,
        support: ArrayLike | None = None,
        n_knots: int = 9,
        knots: ArrayLike | None = None,
        variance: str = "joint",
        formula: str | None = None,
        categorical: Columns | None = None,
        alpha: float = 0.0,
        tol: float = 1e-10,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        weight_type: str = "auto",
    ) -> None:
        self.link = link
        self.censored = censored
        self.other_columns = other_columns
        self.covariate_model = covariate_model
        self.closed = closed
        self.covariate_bounds = covariate_bounds
        self.support = support
        self.n_knots = n_knots
        self.knots = knots
        self.variance = variance
        self.formula = formula
        self.categorical = categorical
        self.alpha = alpha
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.weight_type = weight_type

    def _family_name(self) -> str:
        raise NotImplementedError

    def _response_bounds(self, y: Data, n_trials: Data = None) -> Array:
        """Return `y` as the two columns that the family takes."""
        raise NotImplementedError

    def _family(self) -> Family:
        return FAMILIES[self._family_name()]

    def _link_name(self) -> str:
        return next(iter(self._family().links)) if self._as_fitted.link == "auto" else self._as_fitted.link

    def _link(self) -> Link:
        return self._family().links[self._link_name()]

    def _coefficient_scale(self) -> tuple[str, str, list[int]]:
        return self._family_name(), self._link_name(), self.censored_columns_.tolist()

    def _ratio_name(self) -> str | None:
        of_log = {"poisson": "rate", "binomial": "risk", "weibull": "{time}", "lognormal": "{time}"}
        kind = {"logit": "odds", "cloglog": "hazard", "log": of_log.get(self._family_name(), "mean")}
        return f"{kind[self._link_name()]} ratio" if self._link_name() in kind else None

    def _check_parameters(self) -> None:
        check_option(f"For family={self._family_name()!r}, link", self.link, ["auto", *self._family().links])
        self._check_covariate_parameters()
        check_closed(self.closed, 2)
        check_integer("n_knots", self.n_knots, 0)
        check_number("alpha", self.alpha, allow_zero=True)

    def _closures(self) -> list[str]:
        """Return the closure of the covariate and that of the response."""
        return check_closed(self.closed_, 2)

    def _choose_closures(self, features: Array, weights: Array, counts: Any = None) -> None:
        """`counts` is `y`, if it holds counts that may be censored."""
        (of_covariate, of_response), used = check_closed(self.closed, 2), weights > 0
        variables, is_discrete = [self._split(features)[1][0, used]], self.covariate_model == "discrete"
        closures = [choose_closure(of_covariate, variables[0], are_counts=is_discrete)]
        if counts is not None:
            require_same_length(used.size, bounds := check_intervals(counts), "y")
            variables.append(bounds[used])
            closures.append(choose_closure(of_response, variables[1], counts, are_counts=True))
        self.closed_ = join_closures(closures, variables)

    def _options(self) -> Options:
        given = self._as_fitted
        support = None if given.support is None else check_points(given.support, "support")
        knots = None if given.knots is None else check_points(given.knots, "knots")
        return Options(
            given.covariate_bounds, given.variance, self._closures()[0], support, given.n_knots, knots
        )

    def _read_weights(self, sample_weight: Data, n_rows: int) -> Weights:
        weights = read_weights(sample_weight, self.weight_type, n_rows)
        self.weight_type_ = weights.kind
        return weights

    @threaded
    def _fit(self, features: Array, y: Array, weights: Weights, groups: Data) -> None:
        """Fit, and store the result. It is the caller who warns."""
        used, clusters = weights.values > 0, check_groups(groups, len(features))
        design = None if clusters is None else clusters[used], weights.values[used], weights.is_sampling
        rows, sample, units = (features, y, weights.values), note_design(Sample(), *design), Units.of(*design)
        if (ratio := self._fit_rows(*rows, sample, units)) is not None:
            if units is None:
                fact = "Robust (sandwich) standard errors, because the counts are overdispersed"
                # Squared residuals of counts have so heavy a tail that ten rows give one degree of freedom.
                sample = Sample((fact,), (fact,), df=max(weights.values.sum() / 10.0, 4.0))
                self._fit_rows(*rows, sample, Units(None, weights.values[used]))
            note = (
                f"The counts are overdispersed: their variance is about {round(ratio, 1):g} times the "
                "family's. The standard errors allow for that, but predicted quantiles are too close "
                "together. The fit can take that spread for differences in a hidden covariate, so limits "
                "and p-values also span any complete-case estimates, which are safer."
            )
            self._result.diagnoses.append(Diagnosis("note", note))
            self._result.spans_rival = True

        def refit(other: CovariateGLM) -> Fit:
            other._fit_rows(*rows, sample, None)
            return other._result

        self._result.profiles = profile_separation(self, refit)

    def _fit_rows(
        self, features: Array, y: Array, weights: Array, sample: Sample, units: Units | None
    ) -> float | None:
        """Fit and store, and return the ratio of the counts' variance to the model's if it is too large."""
        stopping, used = check_stopping(self.tol, self.max_iter), weights > 0
        model, data, doubts = self._prepare(features, weights, units, self._rough_response(y))
        total = float(weights[used].sum())
        covariates = whiten(
            np.column_stack([data.covariates.exact[used], *data.spans.mean(axis=2)]), weights[used]
        )
        response = Response(self._family(), self._link(), y[used])
        predictor = LinearPredictor(response, covariates, data.spans[-1], weights[used] / total, self.alpha)
        starts = predictor.starting_values()
        fit = model.fit(data, predictor, starts, stopping)
        result = fit.result
        at_edge = np.zeros_like(used)
        at_edge[used] = predictor.clearance(result.params) < 1e-6 * predictor.unit
        self._reject_out_of_range(at_edge)

        if predictor.has_collapsed(result.params, starts[-1], total):
            warn(
                f"The censored covariate's coefficient is {predictor.split(result.params)[1]:.3g}, but its "
                f"narrow intervals alone give {predictor.split(starts[-1])[1]:.3g}: the far wider ones have "
                "flattened it. Use covariate_model='conditional'."
            )

        def estimate(params: Array, covariance: Array) -> dict[str, Estimate]:
            values, jacobian = predictor.unit * params, predictor.unit * np.eye(params.size)
            values[covariates.rank] += predictor.origin
            parts = covariates, values, jacobian, covariance
            return {"coef_": estimate_coefficients(*parts), "intercept_": estimate_intercept(*parts)}

        dispersion = np.exp(predictor.split(result.params)[2])
        variance = dispersion**2 * fit.reported[-1:, -1:] if predictor.has_dispersion else np.zeros((1, 1))
        bounds = data.covariates.bounds[:, used]
        findings = diagnose(
            fit, predictor, np.where(np.isfinite(bounds), bounds, data.spans), total, stopping.tol
        )
        whole = Fit(
            estimate(result.params, fit.reported)
            | {"dispersion_": Estimate(np.asarray(dispersion), variance)},
            fit.mean_log_likelihood * total,
            result.params.size + fit.n_parameters,
            covariates.rank,
            result.n_iter,
            [*doubts, *diagnose_search(result, stopping, *findings)],
            leverage=measure_leverage(covariates.X, units),
            sample=sample,
        )
        self._store_covariates(whole, fit, estimate)
        self._store(whole, total)
        if not (result.converged and response.can_be_overdispersed):
            return None
        return self._find_overdispersion(model, data, response)

    def _rough_response(self, y: Array) -> Array | None:
        """Return a value for each row, on about the predictor's scale, if the family has a dispersion."""
        if not self._family().has_dispersion:
            return None
        # A row that is open at both ends gets NaN.
        with np.errstate(invalid="ignore"):
            return representative_points(*to_scale(y.T, self._family().positive))

    def _find_overdispersion(self, model: CovariateModel, data: Prepared, response: Response) -> float | None:
        used = (data.weights > 0).nonzero()[0]
        of_exact, averager = self._split_predictor(model, data.covariates)
        at_zero = self.intercept_ + of_exact[used]

        def eta(rows: Array, effects: Array) -> Array:
            return response.link.confine(at_zero[rows] + effects)

        return find_overdispersion(response, averager.take(used), eta, data.weights[used])

    def _reject_out_of_range(self, rows: Array) -> None:
        safe = next(iter(self._family().links))
        reject_rows(
            rows,
            f"link={self._link_name()!r} drives the mean out of the range of family={self._family_name()!r}",
            f"Use link={safe!r}, which keeps it in range for every value of the covariates.",
        )

    def _average(self, X: Data, for_mean: bool = False) -> tuple[Averager, RowFunction]:
        """Return the covariates' distribution by row, and the predictor as a function of their effect."""
        check_is_fitted(self, "coef_")
        of_exact, averager = self._averager(self._read_features(X, reset=False))
        at_zero, link, name = self.intercept_ + of_exact, self._link(), self._link_name()
        if for_mean and name != "identity" and self._family_name() != "binomial":
            averager = averager.without_far_tails(only_if_heavy=name == "log")
        least, most = at_zero + averager.effect_range().T
        self._reject_out_of_range((least <= link.domain[0]) | (most >= link.domain[1]))
        return averager, lambda rows, effects: link.confine(at_zero[rows] + effects)

    def _given_response(self, X: Data, y: Data, n_trials: Data) -> tuple[Averager, RowFunction, RowFunction]:
        """Return `_average`'s distribution, with the response's log-likelihood and expected residual."""
        averager, eta = self._average(X)
        bounds = self._response_bounds(y, n_trials)
        require_same_length(averager.n_rows, bounds, "y")
        response, s = Response(self._family(), self._link(), bounds), np.log(self.dispersion_)
        return (
            averager,
            lambda rows, effects: response.log_likelihood(rows, eta(rows, effects), s),
            lambda rows, effects: response.residual(rows, eta(rows, effects), s),
        )

    def _pointwise(self, X: Data, y: Data, n_trials: Data = None) -> Array:
        averager, log_likelihood, _ = self._given_response(X, y, n_trials)
        return averager.log_mean_exp(log_likelihood)

    def _impute_covariate(self, X: Data, y: Data, n_trials: Data = None) -> Array:
        if y is None:
            return self._covariate_means(self._average(X)[0])
        return self._covariate_means(*self._given_response(X, y, n_trials)[:2])

    def _residuals(self, X: Data, y: Data, n_trials: Data = None) -> Array:
        averager, log_likelihood, residual = self._given_response(X, y, n_trials)
        return averager.mean(residual, log_likelihood)

    def _describe_glm(self, design: Design, title: str, meaning: str) -> Description:
        facts, asked, (of_covariate, of_response) = [], self._as_fitted.closed, self._closures()
        if self.covariate_model_ in ("npmle", "discrete"):
            facts += describe_closure(asked, of_covariate, "The covariate's intervals")
        if self._family_name() == "poisson":
            facts += describe_closure(asked, of_response, "Intervals of counts")
        if self._family().has_dispersion:
            facts.append(
                f"Dispersion {self.dispersion_:.4g} (standard error {self.dispersion_standard_error_:.2g})"
            )
        nesting = Nesting((type(self), self._family_name(), self._link_name()), self._result.rank)
        return self._describe_covariates(
            design, Description(title, {}, meaning, nesting, self._ratio_name(), tuple(facts))
        )
