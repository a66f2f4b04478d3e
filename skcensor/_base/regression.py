"""What every regression estimator shares: inference, diagnostics and the summary."""

from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._messages import check_option, warn
from .._numerics.arrays import Array
from .._numerics.solvers.newton import NewtonResult, Stopping
from .._numerics.whitening import Whitened
from .convergence import warn_stopped_short
from .design import DesignReader
from .summary import Summary, describe_counts
from .zero_bound import ZERO_BOUNDS, find_rows_from_zero, reject_ambiguous_zero

VARIANCES = ("joint", "fixed")
_FEWEST_CLUSTERS = 20
_TIME_WORDS = {"{later}": "a later event", "{earlier}": "an earlier event", "{time}": "time"}
_VALUE_WORDS = {"{later}": "a larger value", "{earlier}": "a smaller value", "{time}": "value"}


class RegressionEstimator(DesignReader):
    """Stores the results of a maximum likelihood fit and presents them."""

    # Under metadata routing, groups that are meant for a splitter must not oblige the model to take a stand.
    __metadata_request__fit = {"groups": False}

    alpha: float
    tol: float
    max_iter: int | None
    censoring_counts_: dict[str, float]
    _notes: tuple[str, ...] = ()
    """What the summary should say about this particular fit."""
    _beside: dict[str, Array] | None = None
    """Further columns for the summary's table."""
    _facts_of_sample: tuple[str, ...] = ()
    """The summary's lines on truncation, strata and clusters."""
    _n_redundant = 0
    _is_truncated = _is_clustered = _is_measurement = False

    def pointwise_log_likelihood(self, X: Any, y: Any) -> Array:
        raise NotImplementedError

    def _describe(self) -> tuple[str, list[str], str]:
        """Return the summary's title, its lines about this model, and what a coefficient's sign means.

        The last may hold the fields of `_TIME_WORDS`.
        """
        raise NotImplementedError

    def _solver_advice(self) -> str | None:
        """Return what to do when this model's solver stops short, if not the usual."""
        return None

    def _ridge_strength(self) -> float:
        return self._as_fitted.alpha

    def _selects(self) -> bool:
        """Say whether the fit chose its terms, which makes their standard errors and tests false."""
        return False

    def _term_columns(self) -> list[int]:
        """Return the positions of the columns that `coef_` belongs to."""
        return list(range(self.n_features_in_))

    def _term_names(self) -> list[str]:
        """Return a name for each entry of `coef_`."""
        return self._name_terms(self._term_columns())

    def _terms_of(self, column: int) -> list[str]:
        """Name the summary's terms that a column of X gives rise to."""
        return self._name_terms([column]) if column in self._term_columns() else []

    def _ratio_name(self) -> str | None:
        """Say what exp(coef) is, if it has a meaning."""
        return None

    @property
    def _rank(self) -> int:
        return self.coef_.size - self._n_redundant

    def _nesting(self) -> tuple[Any, float]:
        """Return what a larger or smaller model must share with this one, and the parameters to count."""
        return self._coefficient_scale(), round(0.5 * self.aic_ + self.log_likelihood_)

    def _contains(self, other: Any) -> bool:
        """Say whether `other` can be this model with some parameters held fixed."""
        return type(other) is type(self) and other._nesting()[0] == self._nesting()[0]

    def _log_likelihood_beside(self, other: Any) -> float:
        """Return the log-likelihood to compare with that of a larger or a smaller model."""
        return self.log_likelihood_

    def _joint_covariance(self) -> Array:
        """Return the covariance of `coef_` and the further terms."""
        return self.covariance_

    def _further_terms(self) -> tuple[list[str], Array, Array]:
        """Return the names, estimates and standard errors that the summary lists after `coef_`."""
        return [], np.empty(0), np.empty(0)

    def _note_clusters(self, clusters: Array | None) -> None:
        """Check and report the clusters of the rows that count."""
        if clusters is None or self._selects():
            return
        if (count := np.count_nonzero(np.bincount(clusters))) < 2:
            raise ValueError(
                "groups holds one cluster, which shows no variation between clusters. Give more."
            )
        self._is_clustered = True
        self._facts_of_sample += (f"Cluster-robust (sandwich) standard errors, from {count} groups",)
        if count < _FEWEST_CLUSTERS:
            note = (
                f"groups holds only {count} clusters, so the sandwich standard errors are too small. For a "
                "few sites, give each a column of X, or a baseline through strata, instead."
            )
            self._notes += (note,)
            warn(note)

    def _store_coefficients(self, covariates: Whitened, effects: Array, covariance: Array) -> None:
        """Store effects and their covariance, which are given first and in whitened coordinates."""
        self.coef_, self.covariance_ = covariates.coefficients(effects, covariance)
        self.standard_errors_ = np.sqrt(np.abs(self.covariance_.diagonal()))
        if covariates.rank < self.coef_.size:
            self._n_redundant = self.coef_.size - covariates.rank

    def _store_intercept(self, covariates: Whitened, at_mean: float, covariance: Array) -> None:
        """Store the intercept, given its value at the mean row, which follows the effects in `covariance`."""
        self.intercept_, self.intercept_standard_error_ = covariates.intercept(
            at_mean, self.coef_, covariance
        )

    def _note_rows_from_zero(self, bounds: Array, weights: Array) -> None:
        """For a model on the whole real line, where [0, t] is easily mistaken for "below t"."""
        if count := weights[find_rows_from_zero(bounds)].sum():
            self._notes += (
                f"Rows of y that start at 0 ({count:.10g}) were not read as left-censored, because this "
                "model allows negative values. For a value known only to be below t, write [-inf, t].",
            )

    def _reading(self) -> dict[str, Any]:
        return {**super()._reading(), "zero_bound": "literal"}

    def _check_zero_bound(self, X: object, used: Array, bounds: Array, weights: Array) -> None:
        """Check a finished fit of the whole real line, to the rows of `X` that are `used`."""
        asked = getattr(self._as_fitted, "zero_bound", "literal")
        check_option("zero_bound", asked, ZERO_BOUNDS)
        if asked == "auto" and not self._is_truncated:
            reject_ambiguous_zero(self.pointwise_log_likelihood, X, used, bounds, weights)

    def _store_likelihood(self, log_likelihood: float, n_parameters: float, total_weight: float) -> None:
        self.log_likelihood_ = float(log_likelihood)
        self.aic_ = 2.0 * n_parameters - 2.0 * self.log_likelihood_
        self.bic_ = float(np.log(total_weight)) * n_parameters - 2.0 * self.log_likelihood_

    def _store_convergence(
        self, result: NewtonResult, stopping: Stopping, separating: Array, problem: str | None = None
    ) -> None:
        """Record whether a maximum was found and if not warn of the `problem` or the `separating` terms."""
        self.n_iter_ = result.n_iter
        if problem is None and separating.any():
            names = ", ".join(repr(name) for name in np.array(self._term_names(), object)[separating])
            unseen = ", or move the distribution out of the rows' windows" * self._is_truncated
            problem = (
                f"The likelihood has no maximum: it keeps rising along the coefficients of {names}, which "
                f"separate the outcomes or fit them perfectly{unseen}. Those estimates and their standard "
                "errors mean nothing. Add a ridge penalty, such as alpha=0.01, or remove those covariates."
            )
        self.converged_ = bool(result.converged) and problem is None
        if problem is not None:
            warn(f"{type(self).__name__} did not converge. {problem}", ConvergenceWarning)
        elif not result.converged:
            warn_stopped_short(self, result.n_iter, stopping, self._solver_advice())

    def _estimates(self) -> tuple[Array, Array]:
        """Return new arrays of the coefficients and their standard errors, with any intercept first."""
        if not hasattr(self, "intercept_"):
            return self.coef_.copy(), self.standard_errors_.copy()
        return np.append(self.intercept_, self.coef_), np.append(
            self.intercept_standard_error_, self.standard_errors_
        )

    def summary(
        self, confidence_level: float = 0.95, *, exponentiate: bool = False, is_time: bool | None = None
    ) -> Summary:
        """Return the coefficient table.

        Parameters
        ----------
        confidence_level : float, default=0.95
            Level of the Wald intervals.
        exponentiate : bool, default=False
            Add the hazard, odds or time ratios, and give the intervals of those.
        is_time : bool, optional
            Whether to speak of later events or of larger values. By default the target is a time unless
            it looks like laboratory results.

        Returns
        -------
        Summary
            Prints as a table, renders in a notebook and has ``to_frame()``.
        """
        check_is_fitted(self, "coef_")
        title, facts, meaning = self._describe()
        further, *figures = self._further_terms()
        terms = ["intercept"] * hasattr(self, "intercept_") + self._term_names() + further
        estimates, errors = map(np.append, self._estimates(), figures)
        facts = [
            f"Rows: {describe_counts(self.censoring_counts_)}",
            *self._facts_of_sample,
            *self._describe_levels(),
            *facts,
            f"Log-likelihood {self.log_likelihood_:.3f}, AIC {self.aic_:.2f}, BIC {self.bic_:.2f}",
        ]
        if exponentiate and self._ratio_name() is None:
            raise ValueError(
                f"exponentiate=True needs coefficients on a log or logit scale, but those of "
                f"{title} are not, so their exponentials are no ratios. Leave it out."
            )
        ratio = (self._ratio_name() or "") * exponentiate
        is_time = not self._is_measurement if is_time is None else is_time
        for field, words in (_TIME_WORDS if is_time else _VALUE_WORDS).items():
            meaning, ratio = meaning.replace(field, words), ratio.replace(field, words)
        notes = [meaning, *self._notes]
        if unidentified := [term for term, error in zip(terms, errors, strict=True) if np.isinf(error)]:
            notes.append(
                f"Not identified: {', '.join(unidentified)}. These are constant or collinear, so only "
                "some of their contrasts have meaning; predictions are unaffected. For a one-hot "
                "encoding, use drop='first'."
            )
        if self._selects():
            facts.append(f"The lasso kept {np.count_nonzero(self.coef_)} of {self.coef_.size} terms")
            notes.append(
                f"Estimates are shrunk by alpha={self._ridge_strength():g}, and zeros are not printed. The "
                "same rows chose the terms, so the usual intervals and tests would be false. For those, "
                "refit the chosen terms without a penalty on other rows."
            )
        elif (alpha := self._ridge_strength()) > 0:
            notes.append(f"Estimates are shrunk by alpha={alpha:g}; intervals ignore that bias.")
        if not self.converged_:
            notes.append("The fit did not converge, so these figures are unreliable.")
        return Summary(
            title,
            terms,
            estimates,
            errors,
            confidence_level,
            facts,
            notes,
            beside=self._beside,
            ratio=ratio or None,
            selected=self._selects(),
        )
