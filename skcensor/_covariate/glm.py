"""What the regressor and the classifier with censored covariates share."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._base.convergence import check_stopping, diagnose_search
from .._base.design import Design, Features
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
from .._size_limits import KNOTS
from .._typing import Columns, Data
from ..intervals._check import check_intervals
from ..intervals._closure import Closed, check_closed, choose_closure, describe_closure, join_closures
from .base import CENSORED, COVARIATE_BOUNDS, SHARED_ATTRIBUTES, VARIANCE, CovariateEstimator
from .existence import diagnose
from .integration.averaging import Averager
from .models.base import Options
from .overdispersion import FittedCounts, find_overdispersion, prefers_some_dispersion
from .response.families import COUNTS, FAMILIES, Family, Response
from .response.links import Link
from .response.predictor import LinearPredictor

PARAMETERS = f"""{CENSORED}
    covariate_model : str, default="auto"
        The covariates' distribution. ``"conditional"`` regresses each on the other columns, with errors
        of a flexible shape and scale, and ``"normal"`` with normal errors. ``"categorical"`` is the first,
        but with a logistic regression for a covariate that is either missing or one of up to 8 values.
        ``"npmle"``, ``"smooth"`` and ``"discrete"`` take one covariate with finite bounds, independent of the
        others: masses on the augmented Turnbull cells, a spline density, or masses on ``support``. ``"auto"``
        is ``"categorical"`` if that applies, ``"npmle"`` where ``X`` shows it to be sound, and otherwise
        ``"conditional"``.
    closed : {{"auto", "right", "left", "both", "neither"}}, default="auto"
        Which ends belong to the covariate's intervals, and to those of a count response, or a list of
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
    _is_poisson = False
    """Whether a negative binomial family is at its limit without dispersion."""

    def __init__(
        self,
        link: str = "logit",
        *,
        censored: Any = (-2, -1),
        missing: Columns | None = None,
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
        self.missing = missing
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
        return FAMILIES["poisson" if self._is_poisson else self._family_name()]

    @property
    def _log_dispersion(self) -> float:
        return np.log(self.dispersion_) if self._family().has_dispersion else 0.0

    def _link_name(self) -> str:
        return next(iter(self._family().links)) if self._as_fitted.link == "auto" else self._as_fitted.link

    def _link(self) -> Link:
        return self._family().links[self._link_name()]

    def _coefficient_scale(self) -> tuple[str, str, list[int]]:
        return self._family_name(), self._link_name(), self.censored_columns_.tolist()

    def _ratio_name(self) -> str | None:
        of_log = {
            "poisson": "rate",
            "negative_binomial": "rate",
            "binomial": "risk",
            "weibull": "{time}",
            "lognormal": "{time}",
        }
        kind = {"logit": "odds", "cloglog": "hazard", "log": of_log.get(self._family_name(), "mean")}
        return f"{kind[self._link_name()]} ratio" if self._link_name() in kind else None

    def _check_parameters(self) -> None:
        check_option(f"For family={self._family_name()!r}, link", self.link, ["auto", *self._family().links])
        self._check_covariate_parameters()
        check_closed(self.closed, 2)
        check_integer("n_knots", self.n_knots, 0, limit=KNOTS)
        check_number("alpha", self.alpha, allow_zero=True)

    def _closures(self) -> list[str]:
        """Return the closure of the covariate and that of the response."""
        return check_closed(self.closed_, 2)

    def _choose_closures(self, features: Features, weights: Array, counts: Any = None) -> None:
        """`counts` is `y`, if it holds counts that may be censored."""
        (of_covariate, of_response), used = check_closed(self.closed, 2), weights > 0
        variables = list(self._split(features.terms)[1][:1, used]) or [np.zeros((1, 2))]
        closures = [choose_closure(of_covariate, variables[0], are_counts=self.covariate_model == "discrete")]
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
    def _fit(self, features: Features, y: Array, weights: Weights, groups: Data) -> None:
        """Fit, and store the result. It is the caller who warns."""
        used, clusters = weights.values > 0, check_groups(groups, len(y))
        design = None if clusters is None else clusters[used], weights.values[used], weights.is_sampling
        rows, sample, units = (features, y, weights.values), note_design(Sample(), *design), Units.of(*design)
        self._check_offset(features)
        # The negative binomial's log dispersion has no maximum unless counts vary more than a Poisson's.
        self._is_poisson = self._family_name() == "negative_binomial"
        counts = self._fit_rows(*rows, sample, units)
        if counts is not None and self._is_poisson:
            if prefers_some_dispersion(counts):
                self._is_poisson = False
                self._fit_rows(*rows, sample, units)
        elif counts is not None and self.converged_ and (ratio := find_overdispersion(counts)) is not None:
            if units is None:
                fact = "Robust (sandwich) standard errors, because the counts are overdispersed"
                # Squared residuals of counts have so heavy a tail that ten rows give one degree of freedom.
                sample = Sample((fact,), (fact,), df=max(weights.values.sum() / 10.0, 4.0))
                self._fit_rows(*rows, sample, Units(None, weights.values[used]))
            note = (
                f"The counts are overdispersed: their variance is about {round(ratio, 1):g} times the "
                "family's. The standard errors allow for that, but predicted quantiles are too close "
                "together."
            )
            note += " family='negative_binomial' models it." * (self._family_name() == "poisson")
            note += (
                " The fit can take that spread for differences in a hidden covariate, so limits and p-values "
                "also span any complete-case estimates, which are safer."
            ) * bool(self._covariate_counts)
            self._result.diagnoses.append(Diagnosis("note", note))
            self._result.spans_rival = True

        def refit(other: CovariateGLM) -> Fit:
            other._fit_rows(*rows, sample, None)
            return other._result

        self._result.profiles = profile_separation(self, refit)

    def _check_offset(self, features: Features) -> None:
        if "offset" not in features.aside:
            return
        if np.isfinite(self._link().domain).any():
            raise ValueError(f"offset needs a link without bounds, such as 'log'; got {self._link_name()!r}.")
        if self._link_name() != "identity" and (spread := np.ptp(features.aside["offset"])) > 25:
            raise ValueError(
                f"offset spans {spread:.3g}, which is added to the linear predictor as it is. If it holds "
                "exposures, such as person-years, take their log."
            )

    def _fit_rows(
        self, features: Features, y: Array, weights: Array, sample: Sample, units: Units | None
    ) -> FittedCounts | None:
        """Fit and store, and return the fitted counts if they can be overdispersed."""
        stopping, used = check_stopping(self.tol, self.max_iter), weights > 0
        model, data, doubts = self._prepare(features, weights, units, self._rough_response(y))
        total = float(weights[used].sum())
        covariates = whiten(
            np.column_stack([data.covariates.exact[used], *data.spans.mean(axis=2)]), weights[used]
        )
        response = Response(self._family(), self._link(), y[used])
        offset = features.aside.get("offset", np.zeros(used.size))[used]
        predictor = LinearPredictor(
            response, covariates, data.spans[-1:].sum(axis=0), weights[used] / total, self.alpha, offset
        )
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

        dispersion = 0.0 if self._is_poisson else np.exp(predictor.split(result.params)[2])
        variance = dispersion**2 * fit.reported[-1:, -1:] if predictor.has_dispersion else np.zeros((1, 1))
        bounds = data.covariates.bounds[:, used]
        findings = diagnose(
            fit, predictor, np.where(np.isfinite(bounds), bounds, data.spans), total, stopping.tol
        )
        whole = Fit(
            estimate(result.params, fit.reported)
            | {"dispersion_": Estimate(np.asarray(dispersion), variance)},
            fit.mean_log_likelihood * total,
            result.params.size + fit.n_parameters + self._is_poisson,
            covariates.rank,
            result.n_iter,
            [*doubts, *diagnose_search(result, stopping, *findings)],
            leverage=measure_leverage(covariates.X, units),
            sample=sample,
        )
        self._store_covariates(whole, fit, estimate)
        self._store(whole, total)
        if not response.can_be_overdispersed:
            return None
        of_exact, averager = self._split_predictor(model, data.covariates.take(used))
        at_zero = self.intercept_ + of_exact + offset
        return FittedCounts(
            response, averager, lambda rows, z: response.link.confine(at_zero[rows] + z), weights[used]
        )

    def _rough_response(self, y: Array) -> Array | None:
        """Return a value for each row, on about the predictor's scale, if the family has a dispersion."""
        if self._family().is_count:
            return None
        # A row that is open at both ends gets NaN.
        with np.errstate(invalid="ignore"):
            return representative_points(*to_scale(y.T, self._family().positive))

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
        response, s = Response(self._family(), self._link(), bounds), self._log_dispersion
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
        if self._family_name() in COUNTS:
            facts += describe_closure(asked, of_response, "Intervals of counts")
        if self._is_poisson:
            facts.append("Dispersion 0: the counts vary no more than a Poisson's")
        if offset := self._layout().offset:
            facts.append(f"Offset: {design.labels[offset[0]]}")
        if self._family().has_dispersion:
            facts.append(
                f"Dispersion {self.dispersion_:.4g} (standard error {self.dispersion_standard_error_:.2g})"
            )
        nesting = Nesting((type(self), self._family_name(), self._link_name()), self._result.rank)
        return self._describe_covariates(
            design, Description(title, {}, meaning, nesting, self._ratio_name(), tuple(facts))
        )
