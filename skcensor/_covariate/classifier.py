"""Binary classification with interval-censored covariates."""

from __future__ import annotations

from typing import Self

import numpy as np
from scipy.special import expit, log_expit
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags, column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from .._base.design import Design
from .._base.docstrings import with_common_docs
from .._base.estimator import replaces_fit
from .._base.inputs import require_same_length
from .._base.regression import warn_of_fit
from .._base.report import Description
from .._messages import reject_rows, require_target
from .._numerics.arrays import Array
from .._typing import Data
from ..intervals._columns import find_missing, reject_structured
from ..intervals._frames import column_names
from .glm import ATTRIBUTES, PARAMETERS, CovariateGLM


def _read_labels(y: Data) -> Array:
    require_target(y)
    reject_structured(column_names(y), "y")
    labels = column_or_1d(y, warn=True)
    if labels.dtype.kind in "fO":
        missing = ~np.isfinite(labels) if labels.dtype.kind == "f" else find_missing(labels)
        reject_rows(missing, "y is missing (NaN) or infinite", "Drop those rows.")
    is_numbers = labels.dtype == object and not any(isinstance(label, str) for label in labels)
    return np.array(labels.tolist()) if is_numbers else labels


@with_common_docs(covariate_parameters=PARAMETERS, covariate_attributes=ATTRIBUTES)
class CensoredCovariateClassifier(ClassifierMixin, CovariateGLM):
    """Binary regression in which some covariates are interval-censored.

    This is the binomial :class:`CensoredCovariateRegressor` with class labels. A positive coefficient
    favours ``classes_[1]``. ``score`` is accuracy; tune with ``scoring="neg_log_loss"``.

    Parameters
    ----------
    link : {"logit", "probit", "cloglog", "cauchit"}, default="logit"
    {covariate_parameters}
    {parameters}

    Attributes
    ----------
    classes_ : ndarray of shape (2,)
    {covariate_attributes}
    {attributes}

    Notes
    -----
    The notes of :class:`CensoredCovariateRegressor` describe the covariate models.

    Examples
    --------
    >>> from skcensor import CensoredCovariateClassifier
    >>> from skcensor.datasets import make_censored_covariate_data
    >>> X, y = make_censored_covariate_data(500, family="binomial", coef=0.1, random_state=0)
    >>> CensoredCovariateClassifier().fit(X, y).predict_proba([[10, 20]]).round(1)
    array([[0.2, 0.8]])
    """

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _family_name(self) -> str:
        return "binomial"

    def _response_bounds(self, y: Data, n_trials: Data = None) -> Array:
        labels = _read_labels(y)
        remedy = f"The classes are {self.classes_.tolist()}."
        reject_rows(~np.isin(labels, self.classes_), "y has a label not seen in fit", remedy, labels)
        return np.column_stack([labels == self.classes_[1], np.ones(labels.size)])

    @replaces_fit
    def fit(self, X: Data, y: Data, sample_weight: Data = None, *, groups: Data = None) -> Self:
        """Fit the coefficients and the covariate's distribution to labels `y` of two classes.

        `groups` are cluster labels, for jackknife standard errors.
        """
        self._check_parameters()
        features = self._read_features(X, reset=True)
        labels = _read_labels(y)
        require_same_length(len(features.terms), labels, "y")
        check_classification_targets(labels)
        weighting = self._read_weights(sample_weight, len(labels))
        weights = weighting.values
        self.classes_ = np.unique(labels)
        if self.classes_.size > 2:
            raise ValueError(
                f"Only binary classification is supported, but y has {self.classes_.size} classes. "
                "Wrap the estimator in OneVsRestClassifier."
            )
        if np.unique(labels[weights > 0]).size < 2:
            raise ValueError("y has only one class among the rows with weight. Include rows of both classes.")
        response = self._response_bounds(labels)
        totals = np.bincount(response[:, 0].astype(int), weighting.counts).tolist()
        self.censoring_counts_ = {
            f"of class {label}": total for label, total in zip(self.classes_, totals, strict=True)
        }
        self._choose_closures(features, weights)
        self._fit(features, response, weighting, groups)
        warn_of_fit(self)
        return self

    def decision_function(self, X: Data) -> Array:
        """Return the log odds of ``classes_[1]`` given each row's interval, whatever the link."""
        averager, eta = self._average(X)
        log_odds = self._link().location
        second = averager.log_integral(lambda rows, z: log_expit(log_odds(eta(rows, z))))
        return second - averager.log_integral(lambda rows, z: log_expit(-log_odds(eta(rows, z))))

    def predict_proba(self, X: Data) -> Array:
        """Return the probability of each class, averaged over each row's interval; shape (n_rows, 2)."""
        return expit(self.decision_function(X)[:, None] * [-1.0, 1.0])

    def predict(self, X: Data) -> Array:
        """Return the likelier class of each row."""
        chosen = (self.decision_function(X) > 0).astype(int)
        return self.classes_[chosen]

    def pointwise_log_likelihood(self, X: Data, y: Data) -> Array:
        """Return the log-probability of each row's label."""
        return self._pointwise(X, y)

    def impute_covariate(self, X: Data, y: Data = None) -> Array:
        """Return the covariate's mean given each row's interval and, if it is passed, its label."""
        return self._impute_covariate(X, y)

    def residuals(self, X: Data, y: Data) -> Array:
        """Return the indicator of ``classes_[1]`` less its expected probability, given each row's data."""
        return self._residuals(X, y)

    def _describe(self, design: Design) -> Description:
        meaning = f"A positive coefficient makes class {self.classes_[1]} likelier."
        return self._describe_glm(design, f"CensoredCovariateClassifier: {self._link_name()} link", meaning)
