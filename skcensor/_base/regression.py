"""What every regression estimator shares: inference, diagnostics and the summary."""

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._messages import warn
from .._numerics.arrays import Array
from .._numerics.solvers.newton import NewtonResult, Stopping
from .._numerics.whitening import Whitened
from .convergence import warn_stopped_short
from .estimator import Estimator
from .summary import Summary

VARIANCES = ("joint", "fixed")


class RegressionEstimator(Estimator):
    """Stores the results of a maximum likelihood fit and presents them."""

    alpha: float
    tol: float
    max_iter: int | None
    censoring_counts_: dict[str, float]
    _notes: tuple[str, ...] = ()
    """What the summary should say about this particular fit."""
    _beside: dict[str, Array] | None = None
    """Further columns for the summary's table."""

    def _describe(self) -> tuple[str, list[str], str]:
        """Return the summary's title, its lines about this model, and what a coefficient's sign means."""
        raise NotImplementedError

    def _solver_advice(self) -> str | None:
        """Return what to do when this model's solver stops short, if not the usual."""
        return None

    def _feature_names(self) -> list[str]:
        default = [f"x{position}" for position in range(self.n_features_in_)]
        return [str(name) for name in getattr(self, "feature_names_in_", default)]

    def _term_names(self) -> list[str]:
        """Return a name for each entry of `coef_`."""
        return self._feature_names()

    def _store_coefficients(self, covariates: Whitened, effects: Array, covariance: Array) -> None:
        """Store effects and their covariance, which are given first and in whitened coordinates."""
        rank, to_coef = covariates.rank, covariates.to_coef
        self.coef_ = to_coef @ effects[:rank]
        self.covariance_ = to_coef @ covariance[:rank, :rank] @ to_coef.T
        unidentified = (~covariates.identified).nonzero()[0]
        self.covariance_[unidentified, unidentified] = np.inf
        self.standard_errors_ = np.sqrt(np.abs(self.covariance_.diagonal()))

    def _store_intercept(self, covariates: Whitened, at_mean: float, covariance: Array) -> None:
        """Store the intercept, given its value at the mean row, which follows the effects in `covariance`."""
        size = covariates.rank + 1
        contrast = np.append(-covariates.mean @ covariates.to_coef, 1.0)
        self.intercept_ = float(at_mean - covariates.mean @ self.coef_)
        self.intercept_standard_error_ = float(np.sqrt(abs(contrast @ covariance[:size, :size] @ contrast)))
        if not covariates.origin_identified:
            self.intercept_standard_error_ = np.inf

    def _note_rows_from_zero(self, bounds: Array, weights: Array) -> None:
        """For a model on the whole real line, where [0, t] is easily mistaken for "below t"."""
        if count := weights[(bounds[:, 0] == 0) & (bounds[:, 1] > 0) & (bounds[:, 1] < np.inf)].sum():
            self._notes += (
                f"Rows of y that start at 0 ({count:.10g}) were not read as left-censored, because this "
                "model allows negative values. For a value known only to be below t, write [-inf, t].",
            )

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
            problem = (
                f"The likelihood has no maximum: it keeps rising along the coefficients of {names}, which "
                "separate the outcomes or fit them perfectly. Those estimates and their standard errors "
                "mean nothing. Add a ridge penalty, such as alpha=0.01, or remove those covariates."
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

    def summary(self, confidence_level: float = 0.95) -> Summary:
        """Return the coefficient table.

        Parameters
        ----------
        confidence_level : float, default=0.95
            Level of the Wald intervals.

        Returns
        -------
        Summary
            Prints as a table, renders in a notebook and has ``to_frame()``.
        """
        check_is_fitted(self, "coef_")
        title, facts, meaning = self._describe()
        terms = ["intercept"] * hasattr(self, "intercept_") + self._term_names()
        estimates, errors = self._estimates()
        facts = [
            f"Rows: {describe_counts(self.censoring_counts_)}",
            *facts,
            f"Log-likelihood {self.log_likelihood_:.3f}, AIC {self.aic_:.2f}, BIC {self.bic_:.2f}",
        ]
        notes = [meaning, *self._notes]
        if unidentified := [term for term, error in zip(terms, errors, strict=True) if np.isinf(error)]:
            notes.append(
                f"Not identified: {', '.join(unidentified)}. These are constant or collinear, so only "
                "some of their contrasts have meaning; predictions are unaffected. For a one-hot "
                "encoding, use drop='first'."
            )
        if self._as_fitted.alpha > 0:
            notes.append(
                f"Estimates are shrunk by alpha={self._as_fitted.alpha:g}; intervals ignore that bias."
            )
        if not self.converged_:
            notes.append("The fit did not converge, so these figures are unreliable.")
        return Summary(title, terms, estimates, errors, confidence_level, facts, notes, beside=self._beside)


def describe_counts(counts: dict[str, float]) -> str:
    parts = ", ".join(f"{count:.10g} {label}" for label, count in counts.items() if count)
    return f"{sum(counts.values()):.10g} ({parts})"
