"""The mixture cure model."""

import re
from typing import Any, Self, cast

import numpy as np
from scipy.special import expit
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._base.docstrings import CATEGORICAL_PARAMETER, with_common_docs
from .._base.estimator import replaces_fit
from .._base.memory import as_dense
from .._base.rows import as_rows
from .._base.target_regressor import TargetRegressor
from .._base.training import Training
from .._base.unwrap import unwrap
from .._messages import collect_warnings, warn
from .._numerics.arrays import Array
from .._numerics.separation import is_undetermined
from .._numerics.whitening import Whitened, whiten
from .._transformation.existence import is_adrift
from .._transformation.rows import RowLikelihood, RowsFit
from ..intervals._frames import as_frame
from .follow_up import beats_long_tails, has_plateau, is_incidence_separable
from .likelihood import CureLikelihood
from .time_model import Curable, WithCure

_TOO_SHORT = (
    "Follow-up is too short, or the rows too few, to tell cure from a long tail. The cure probability and "
    "both sets of coefficients rest on the latency's assumed shape. Curves within follow-up are sound: "
    "report those, or fit the estimator alone."
)
_TOO_LATE = (
    "Entry is too late to show how many had the event before it, so the incidence rests on the latency's "
    "assumed shape. Report predict_cure_probability with given= a time after the earliest entry."
)
_FROM_LATENCY = (
    "log_likelihood_ aic_ bic_ censoring_counts_ n_iter_ converged_ intercept_ intercept_standard_error_ "
    "_notes _facts_of_sample _is_truncated _is_clustered _is_measurement _unseen _seen"
)


@with_common_docs(categorical=CATEGORICAL_PARAMETER)
class CureModel(MetaEstimatorMixin, TargetRegressor):
    """Mixture cure model, ``S(t | x) = 1 - p + p * S_latency(t | x)``.

    The incidence ``p``, the chance of ever having the event, is logistic in the covariates. The latency is
    the time of those who do. A quantile that ``p`` does not reach, such as the median where most are cured,
    is infinite. The fit warns when follow-up is too short to tell cure from a long tail.

    Parameters
    ----------
    estimator : estimator
        The latency: a ``ParametricAFT`` or a spline model, alone or at the end of a ``Pipeline``. Its
        ``alpha`` penalises the incidence's coefficients too.
    incidence_columns, latency_columns : list of str or int, optional
        The columns of ``X`` that act on each part; by default all. An empty list means none.
    {categorical}

    Attributes
    ----------
    incidence_coef_, incidence_standard_errors_ : ndarray of shape (n_incidence_columns,)
        Log odds ratios of ever having the event.
    incidence_intercept_, incidence_intercept_standard_error_ : float
    estimator_ : estimator
        The fitted latency, which predicts for those who are not cured. ``coef_``, and any ``intercept_``
        and ``intercept_standard_error_``, are its.
    {attributes}

    References
    ----------
    Farewell (1982). The use of mixture models for the analysis of survival data with long-term survivors.
    Biometrics 38, 1041-1046.

    Examples
    --------
    >>> from skcensor import CureModel, ParametricAFT
    >>> days = [[1, 2], [2, 3], [2, 3], [3, 4], [4, 5]] + [[20, None]] * 20
    >>> model = CureModel(ParametricAFT(), incidence_columns=[], latency_columns=[]).fit([[0]] * 25, days)
    >>> model.predict_cure_probability([[0]]).round(2)
    array([0.8])
    """

    _takes_delta = True

    def __init__(
        self,
        estimator: Any,
        *,
        incidence_columns: Any = None,
        latency_columns: Any = None,
        categorical: Any = None,
    ) -> None:
        self.estimator = estimator
        self.incidence_columns = incidence_columns
        self.latency_columns = latency_columns
        self.categorical = categorical

    @property
    def _latency(self) -> Any:
        return unwrap(getattr(self, "estimator_", self.estimator))[0]

    def _check_parameters(self) -> None:
        core = self.estimator[-1] if isinstance(self.estimator, Pipeline) else self.estimator
        if isinstance(core, type) or not getattr(core, "_takes_cure", False):
            raise ValueError(
                "estimator must be ParametricAFT(), SplineCox(), SplineProportionalOdds() or SplineProbit(); "
                f"got {self.estimator!r}. Put a search around the CureModel, not inside it."
            )
        if getattr(core, "strata", None) is not None:
            raise ValueError("CureModel takes no strata. Give their levels columns of X instead.")
        if core.categorical is not None and not isinstance(self.estimator, Pipeline):
            raise ValueError(
                "Pass categorical to CureModel, not to its estimator, so that both parts use it."
            )

    def _log_time(self) -> bool:
        core = self._latency if hasattr(self, "estimator_") else self.estimator
        core = core[-1] if isinstance(core, Pipeline) else core
        return core._log_time() if isinstance(core, TargetRegressor) else True

    def _jobs(self) -> int | None:
        return getattr(self._latency, "n_jobs", None) if hasattr(self, "estimator_") else None

    def _ridge_strength(self) -> float:
        return self._latency._ridge_strength()

    def _latency_input(self, given: Any, X: Array) -> Any:
        """Return the latency's columns, with their names if they have any."""
        columns, frame = self._find_columns("latency_columns"), as_frame(given)
        if not columns.size:
            return np.zeros((X.shape[0], 1))
        if frame is not None:
            return frame[:, columns.tolist()].to_native()
        return (as_rows(given) if self._levels else X)[:, columns]

    @replaces_fit
    def _replace_fit(self, X: Any, y: Any, sample_weight: Any, groups: Any, with_cure: Any = None) -> None:
        self._check_parameters()
        features = self._read_table(X, reset=True)[0]
        of_incidence = as_dense(self._expand(features, self._find_columns("incidence_columns")), self, True)
        self.estimator_, rows = clone(self.estimator), self._latency_input(X, features)
        if isinstance(self.estimator_, Pipeline) and len(self.estimator_) > 1:
            steps = self.estimator_[:-1]
            rows = steps.fit_transform(rows, y)
            self.estimator_.steps[:-1] = steps.steps
        elif self.categorical is not None:
            columns = self._find_columns("latency_columns").tolist()
            listed = {columns.index(j): own for j, own in self._listed_levels().items() if j in columns}
            self._latency.set_params(categorical=listed)
        latency, incidence = self._latency, _Incidence(of_incidence, self._latency.alpha)
        with collect_warnings() as messages:
            _, fit = latency._replace_fit(rows, y, sample_weight, groups, incidence.wrap)

        for name in _FROM_LATENCY.split():
            if hasattr(latency, name):
                setattr(self, name, getattr(latency, name))
        own = slice(None if self._find_columns("latency_columns").size else 0)
        self.coef_, self.standard_errors_ = latency.coef_[own], latency.standard_errors_[own]
        self.covariance_ = latency.covariance_[own, own]
        self._store_incidence(incidence.covariates, fit)
        problem = self._diagnose(incidence, fit)
        self.converged_ = self.converged_ and problem is None
        for message in messages:
            warn(message, ConvergenceWarning if "did not converge" in message else UserWarning)
        if problem is not None:
            warn(f"CureModel did not converge. {problem}", ConvergenceWarning)
        if doubt := self._doubt_follow_up(incidence, fit):
            self._notes += (doubt,)
            warn(doubt)

    def _store_incidence(self, covariates: Whitened, fit: RowsFit) -> None:
        own, self._incidence_rank = slice(-covariates.rank - 1, None), covariates.rank
        params, covariance = fit.result.params[own], fit.reported_covariance[own, own]
        self.incidence_coef_, of_coef = covariates.coefficients(params, covariance)
        self.incidence_standard_errors_ = np.sqrt(np.abs(of_coef.diagonal()))
        self.incidence_intercept_, self.incidence_intercept_standard_error_ = covariates.intercept(
            params[-1], self.incidence_coef_, covariance
        )
        of_coef, of_intercept = covariates.derivatives(np.eye(fit.result.params.size)[own])
        self._delta = (
            fit.reported_covariance,
            {"incidence_coef_": of_coef, "incidence_intercept_": of_intercept},
        )

    def _moved(self, change: Array) -> Self:
        other, latency = super()._moved(change), self._latency._moved(change)
        is_piped = isinstance(self.estimator_, Pipeline)
        other.estimator_ = (
            Pipeline([*self.estimator_.steps[:-1], ("moved", latency)]) if is_piped else latency
        )
        return other

    def _joint_covariance(self) -> Array:
        (covariance, own), latency = cast(tuple, self._delta), self._latency._delta[1]
        parts = [latency["coef_"][: self.coef_.size], latency.get("scale_coef_", covariance[:0])]
        jacobian = np.vstack([*parts, own["incidence_intercept_"], own["incidence_coef_"]])
        return jacobian @ covariance @ jacobian.T

    def _ratio_name(self) -> str | None:
        return self._latency._ratio_name() and "ratio"

    def _nesting(self) -> tuple[Any, float]:
        return None, self._latency._nesting()[1] + self._incidence_rank * (
            not self._latency._has_parametric_tail
        )

    def _contains(self, other: Any) -> bool:
        return isinstance(other, CureModel) and self._latency._contains(other._latency)

    def _log_likelihood_beside(self, other: Any) -> float:
        return self._latency._log_likelihood_beside(other._latency)

    def _diagnose(self, incidence: "_Incidence", fit: RowsFit) -> str | None:
        """Explain an incidence that has no finite estimate."""
        covariates, own = incidence.covariates, slice(-incidence.covariates.rank - 1, None)
        loose = is_undetermined(covariates, fit.covariance[own, own], fit.total_weight)
        if not (loose.any() or is_adrift(fit, len(covariates.X))[-1]):
            return None
        if loose.any() and np.mean(expit(-incidence.log_odds(fit))) > 1e-4:
            names = ", ".join(map(repr, np.array(self._incidence_names(), object)[loose]))
            return (
                f"The likelihood has no maximum: along the incidence's coefficients of {names}, some rows "
                "are all cured or none are. Give the estimator alpha=0.01, or leave those out of "
                "incidence_columns."
            )
        return "The data show no sign of cure: its estimated probability is zero. Fit the estimator alone."

    def _doubt_follow_up(self, incidence: "_Incidence", fit: RowsFit) -> str | None:
        data, latency = incidence.data, self._latency
        log_tails = latency._whole_model().log_likelihood(latency._shift(data.X), data.bounds)
        both, size = np.hstack([data.X, incidence.covariates.X]), 0.5 * self.aic_ + self.log_likelihood_
        if not (
            has_plateau(data.bounds, data.weights, log_tails)
            and beats_long_tails(both, data.bounds, data.weights, data.cohort, self._log_time(), fit, size)
        ):
            return _TOO_SHORT
        if is_incidence_separable(fit, incidence.covariates.rank):
            return None
        return _TOO_LATE if self._unseen[0, 0] > -np.inf else _TOO_SHORT

    def _check_target(self, y: Any, n_rows: int) -> tuple[Array, Array | None]:
        return self._latency._check_target(y, n_rows)

    def _as_modelled(self, bounds: Array) -> Array:
        return self._latency._as_modelled(bounds)

    def _log_odds(self, features: Array) -> Array:
        return (
            self._expand(features, self._find_columns("incidence_columns")) @ self.incidence_coef_
            + self.incidence_intercept_
        )

    def _shifts(self, X: Any) -> Curable:
        check_is_fitted(self, "coef_")
        features = self._read_table(X, reset=False)[0]
        latency, rows = unwrap(self.estimator_, self._latency_input(X, features))
        return Curable(latency._shifts(rows), self._log_odds(features))

    def _whole_model(self) -> WithCure:
        return WithCure(self._latency._whole_model())

    def predict_cure_probability(self, X: Any, *, given: Any = None) -> Array:
        """Return each row's chance of never having the event, shape (n_rows,).

        With `given`, a time or one for each row, it is the chance for those still free of it then.
        """
        return self.predict_survival_function(X, np.inf, given=given)[:, 0]

    def _coefficient_scale(self) -> Any:
        latency = self._latency
        return type(latency), latency._coefficient_scale(), self._term_names()

    def _rename(self, terms: list[str]) -> list[str]:
        """The latency has numbered only the columns that it was given, unless they have names."""
        if hasattr(self._latency, "feature_names_in_") or isinstance(self.estimator_, Pipeline):
            return terms
        columns = self._find_columns("latency_columns")
        return [
            re.sub(r"x(\d+)", lambda found: f"x{columns[int(found[1])]}", term, count=1) for term in terms
        ]

    def _term_names(self) -> list[str]:
        return self._rename(self._latency._term_names()[: self.coef_.size])

    def _terms_of(self, column: int) -> list[str]:
        columns, is_piped = (
            self._find_columns("latency_columns").tolist(),
            isinstance(self.estimator_, Pipeline),
        )
        if column in columns and is_piped:
            raise ValueError(
                "The latency's pipeline hides which terms a column gives rise to. Name the terms."
            )
        own = self._rename(self._latency._terms_of(columns.index(column))) if column in columns else []
        acts = column in self._find_columns("incidence_columns")
        return own + [f"incidence: {name}" for name in self._name_terms([column] * acts)]

    def _incidence_names(self) -> list[str]:
        return self._name_terms(self._find_columns("incidence_columns"))

    def _further_terms(self) -> tuple[list[str], Array, Array]:
        names, estimates, errors = self._latency._further_terms()
        return (
            self._rename(names) + [f"incidence: {name}" for name in ["intercept", *self._incidence_names()]],
            np.concatenate([estimates, [self.incidence_intercept_], self.incidence_coef_]),
            np.concatenate(
                [errors, [self.incidence_intercept_standard_error_], self.incidence_standard_errors_]
            ),
        )

    def _describe(self) -> tuple[str, list[str], str]:
        title, facts, meaning = self._latency._describe()
        incidence = "An incidence coefficient is the log odds ratio of ever having the event."
        return f"CureModel with the latency {title}", facts, f"{incidence} Among those who do: {meaning}"


class _Incidence:
    """Wraps each likelihood that the latency's fit builds, and keeps what that fit saw."""

    data: Training
    covariates: Whitened

    def __init__(self, X: Array, alpha: float) -> None:
        self.X, self.alpha = X, alpha

    def wrap(self, data: Training, latency: RowLikelihood) -> CureLikelihood:
        is_open = data.bounds[:, 1] == np.inf
        if not is_open.any():
            raise ValueError(
                "No row of y is right-censored, so nobody can have been cured. Write those who had no event "
                "as [last time seen, inf], or fit the estimator alone."
            )
        self.data, self.covariates = data, whiten(self.X[data.used], data.weights)
        failed = np.average(~is_open, weights=data.weights)
        return CureLikelihood(
            latency, self.covariates, self.alpha, min(failed * (1.25 - 0.25 * failed), 0.99)
        )

    def log_odds(self, fit: RowsFit) -> Array:
        params = fit.result.params[-self.covariates.rank - 1 :]
        return params[:-1] @ self.covariates.columns + params[-1]
