"""What every regression estimator shares: its `Design`, its `Fit`, and their summary."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._model.fit import Fit
from .._numerics.arrays import Array, Matrix
from .._typing import Data
from .attributes import estimate_attributes, fit_from_format_2
from .design import Design, Features
from .estimator import Estimator
from .formula import Formula
from .report import Description, Penalty, explain_separation, ridge_distorts, summarise, warn_of
from .summary import Summary, describe_counts

VARIANCES = ("joint", "fixed")
_OF_DESIGN = ("n_features_in_", "feature_names_in_", "_levels", "_formula")


class RegressionEstimator(Estimator):
    """Tools read its `_result`, which is a `Fit`, and what `describe` returns."""

    # By default `groups` is not requested, so that under metadata routing it can go to a splitter alone.
    __metadata_request__fit = {"groups": False}

    alpha: float
    weight_type = "auto"
    weight_type_: str
    tol: float
    max_iter: int | None
    coef_: Array
    converged_: bool
    log_likelihood_: float
    aic_: float
    bic_: float
    censoring_counts_: dict[str, float]
    _result: Fit
    _levels: dict[int, Array] = {}
    _formula: tuple[object, ...] | None = None
    """The fields of a `Formula`."""

    @property
    def _design(self) -> Design:
        formula = None if self._formula is None else Formula._make(self._formula)
        return Design(self.n_features_in_, getattr(self, "feature_names_in_", None), self._levels, formula)

    @property
    def _formula_text(self) -> str | None:
        return getattr(self._as_fitted, "formula", None)

    @property
    def _penalty(self) -> Penalty:
        alpha = getattr(self._as_fitted, "alpha", 0.0)
        return Penalty(alpha, alpha > 0 and getattr(self._as_fitted, "l1_ratio", 0.0) > 0)

    @property
    def _ridge_unit(self) -> float:
        """The unit of `coef_` in which the penalty acts."""
        return 1.0

    def _describe(self, design: Design) -> Description:
        """Describe the fitted model, and name its terms after the columns of `design`."""
        raise NotImplementedError

    def _read_features(self, X: Data, reset: bool) -> Features:
        raise NotImplementedError

    def _term_changes(self, after: Features, before: Features) -> dict[str, Matrix]:
        """Return how each row's terms differ, by the estimate that they belong to."""
        raise NotImplementedError

    def _store(self, fit: Fit, total_weight: float) -> None:
        self.__dict__.update(estimate_attributes(fit.estimates), n_iter_=fit.n_iter, converged_=fit.converged)
        fit.total_weight = total_weight
        if fit.estimates:
            self.log_likelihood_ = float(fit.log_likelihood)
            self.aic_ = 2.0 * fit.n_parameters - 2.0 * self.log_likelihood_
            self.bic_ = float(np.log(total_weight)) * fit.n_parameters - 2.0 * self.log_likelihood_
        self._result = replace(fit, maximum=None, time_scores=None)
        if fit.maximum is not None and fit.covariance is not None:
            self._result.influences = fit.maximum.influences
            self._result.band_covariance = fit.maximum.error_without_ridge()

    def _reading(self) -> dict[str, object]:
        return {**super()._reading(), "zero_bound": "literal"}

    def _migrate(self, version: int) -> None:
        if version < 2:
            self.__dict__.update(categorical=None)
        super()._migrate(version)
        if version < 3 and "converged_" in vars(self):
            self._result = fit_from_format_2(self.__dict__, version)
            self._fit_attributes.append("_result")

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return state | {"_result": self._result.state()} if "_result" in state else state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(
            state | {"_result": Fit.from_state(state["_result"])} if "_result" in state else state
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
        fit, description = self._result, describe(self)
        facts = [
            f"Rows: {describe_counts(self.censoring_counts_)}",
            *fit.sample.facts,
            *self._design.describe_levels(),
            *description.facts,
            f"Log-likelihood {self.log_likelihood_:.3f}, AIC {self.aic_:.2f}, BIC {self.bic_:.2f}",
        ]
        options = confidence_level, exponentiate, is_time, is_distorted_by_ridge(self)
        return summarise(fit, description, self._penalty, facts, *options)


def describe(model: RegressionEstimator) -> Description:
    return model._describe(model._design)


def copy_design(source: RegressionEstimator, model: RegressionEstimator) -> None:
    model.__dict__.update({name: vars(source)[name] for name in _OF_DESIGN if name in vars(source)})


def one_formula(*models: RegressionEstimator) -> str | None:
    """Return the formula of a model, or of those inside it, which read the same columns."""
    given = [model._as_fitted.formula for model in models if model._as_fitted.formula is not None]
    if any(text != given[0] for text in given):
        raise ValueError(f"{type(models[0]).__name__} takes one formula, but was given {given}. Give it one.")
    return next(iter(given), None)


def is_distorted_by_ridge(model: RegressionEstimator) -> bool:
    if not (alpha := model._penalty.alpha) or model._penalty.selects:
        return False
    return ridge_distorts(model._result, alpha * model._result.total_weight / model._ridge_unit**2)


def warn_of_fit(model: RegressionEstimator) -> None:
    fit = model._result
    diagnoses = [
        explain_separation(own, describe(model), fit.sample.is_truncated) if own.terms else own
        for own in fit.diagnoses
    ]
    warn_of(type(model).__name__, diagnoses)
