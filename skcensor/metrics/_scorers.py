"""Scorers for ``scoring=``."""

from __future__ import annotations

from collections.abc import Callable
from functools import update_wrapper
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.metadata_routing import MetadataRequest

from .._base.inputs import check_points, check_weights, weighted_mean
from .._base.predictions import predict_survival_function
from .._base.unwrap import ask, call, reject_subjects, unwrap, weight_type_of
from .._messages import warn
from .._numerics.arrays import Array
from .._numerics.sorting import weighted_quantiles
from .._typing import Data
from ..intervals._check import check_intervals
from ..intervals._columns import reject_structured
from ..intervals._frames import column_names
from ._auc import time_dependent_auc
from ._brier import integrated_brier_score
from ._concordance import concordance_index


class _Scorer:
    """A scoring function that tells scikit-learn that it takes `sample_weight`, as `make_scorer`'s do."""

    def __init__(self, function: Callable[..., float]) -> None:
        update_wrapper(self, function)
        self._function, self._name = function, function.__name__
        self._options: dict[str, Any] = {}
        self._request: bool | str | None = True

    def _with(self, **changes: Any) -> _Scorer:
        changed = _Scorer(self._function)
        vars(changed).update(vars(self), **changes)
        return changed

    def __call__(self, *arguments: Any, **options: Any) -> float:
        return self._function(*arguments, **{**self._options, **options})

    def __repr__(self) -> str:
        times = self._options.get("times")
        return self._name if times is None else f"make_brier_scorer({times.tolist()})"

    def __reduce__(self) -> str | tuple[Any, ...]:
        # By way of the public scorer, so that no pickle names this class.
        public = globals()[self._name]
        state = {"_options": self._options, "_request": self._request}
        return self._name if self is public else (public.set_score_request, (), state)

    def set_score_request(self, *, sample_weight: bool | str | None = True) -> _Scorer:
        """Return a copy that, under metadata routing, declines the weights or takes them by another name."""
        changed = self._with(_request=sample_weight)
        changed.get_metadata_routing()
        return changed

    def get_metadata_routing(self) -> MetadataRequest:
        request = MetadataRequest(owner=self._name)
        request.score.add_request(param="sample_weight", alias=self._request)
        return request

    def _accept_sample_weight(self) -> bool:
        """Without routing, a search asks this of every scorer in a dict."""
        return True


@_Scorer
def log_likelihood_scorer(estimator: BaseEstimator, X: Data, y: Data, sample_weight: Data = None) -> float:
    """Score by the mean log-likelihood, as the regression estimators' own ``score`` does.

    Examples
    --------
    >>> from skcensor import ParametricAFT
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> from skcensor.metrics import log_likelihood_scorer
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> model = ParametricAFT().fit(X, y)
    >>> round(log_likelihood_scorer(model, X, y), 2)
    -1.58
    """
    core, X = unwrap(estimator, X)
    values = call(core, "pointwise_log_likelihood", X, y)
    return weighted_mean(values, ask(core, "_subject_weights", X, sample_weight))


@_Scorer
def concordance_scorer(estimator: BaseEstimator, X: Data, y: Data, sample_weight: Data = None) -> float:
    """Score by the :func:`concordance_index` of ``estimator.predict(X)``.

    Examples
    --------
    >>> from skcensor import ParametricAFT
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> from skcensor.metrics import concordance_scorer
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> model = ParametricAFT().fit(X, y)
    >>> round(concordance_scorer(model, X, y), 2)
    0.6
    """
    reject_subjects(estimator, "concordance_scorer")
    reject_structured(column_names(y), "y")
    return concordance_index(
        y, estimator.predict(X), sample_weight=sample_weight, weight_type=weight_type_of(estimator)
    )


@_Scorer
def brier_scorer(
    estimator: BaseEstimator, X: Data, y: Data, sample_weight: Data = None, *, times: ArrayLike | None = None
) -> float:
    """Score by minus the :func:`integrated_brier_score`.

    By default it runs over 50 times from the 10th to the 90th percentile of the finite bounds of `y`.

    Examples
    --------
    >>> from skcensor import ParametricAFT
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> from skcensor.metrics import brier_scorer
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> model = ParametricAFT().fit(X, y)
    >>> round(brier_scorer(model, X, y), 2)
    -0.19
    """
    reject_subjects(estimator, "brier_scorer")
    _reject_classifier(estimator, "brier_scorer", "neg_brier_score")
    bounds = check_intervals(y)
    if times is None:
        times = _central_times(bounds, check_weights(sample_weight, len(bounds)))
    survival = predict_survival_function(estimator, X, times)
    return -integrated_brier_score(
        y, survival, times, sample_weight=sample_weight, weight_type=weight_type_of(estimator)
    )


@_Scorer
def auc_scorer(estimator: BaseEstimator, X: Data, y: Data, sample_weight: Data = None) -> float:
    """Score by the mean :func:`time_dependent_auc` over :func:`brier_scorer`'s times.

    Examples
    --------
    >>> from skcensor import ParametricAFT
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> from skcensor.metrics import auc_scorer
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> model = ParametricAFT().fit(X, y)
    >>> round(auc_scorer(model, X, y), 2)
    0.61
    """
    reject_subjects(estimator, "auc_scorer")
    _reject_classifier(estimator, "auc_scorer", "roc_auc")
    bounds = check_intervals(y)
    weights = check_weights(sample_weight, len(bounds))
    times, (lower, upper) = _central_times(bounds, weights), bounds[weights > 0].T
    times = times[(times >= upper.min()) & (times < lower.max())]
    if not times.size:
        warn("At no time are some rows known to have failed and others not to, so the AUC is set to 0.5.")
        return 0.5
    survival = predict_survival_function(estimator, X, times)
    return float(
        time_dependent_auc(
            y, survival, times, sample_weight=weights, weight_type=weight_type_of(estimator)
        ).mean()
    )


def make_brier_scorer(times: ArrayLike) -> Callable[..., float]:
    """Return :func:`brier_scorer` with fixed `times`, which makes folds comparable.

    Examples
    --------
    >>> from skcensor import ParametricAFT
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> from skcensor.metrics import make_brier_scorer
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> model = ParametricAFT().fit(X, y)
    >>> round(make_brier_scorer([12, 24, 36])(model, X, y), 2)
    -0.2
    """
    return brier_scorer._with(_options={"times": check_points(times, "times")})


def _reject_classifier(estimator: BaseEstimator, name: str, counterpart: str) -> None:
    if hasattr(estimator, "classes_"):
        raise ValueError(f"{name} scores survival curves. For a classifier, use scoring={counterpart!r}.")


def _central_times(bounds: Array, weights: Array) -> Array:
    # A lower bound of zero is an open end in disguise.
    informative = np.isfinite(bounds) & (bounds != 0) & (weights[:, None] > 0)
    if not informative.any():
        return np.zeros(1)
    ends = weighted_quantiles(
        bounds[informative], weights.repeat(informative.sum(axis=1)), np.array([0.1, 0.9])
    )
    return np.unique(np.linspace(ends[0], ends[1], 50))
