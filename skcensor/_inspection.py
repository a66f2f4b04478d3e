"""Curves that are averaged over a population, or predicted out of fold."""

from __future__ import annotations

from collections.abc import Sized
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils.parallel import Parallel, delayed

from ._base.delta import Linearised, linearise
from ._base.folds import make_folds
from ._base.inputs import check_points, check_weights, require_same_length
from ._base.naming import is_sequence
from ._base.predictions import predict_mean, predict_quantiles, predict_survival_function
from ._base.results import Contrast
from ._base.rows import as_rows, count_rows, take_rows
from ._base.settings import with_values
from ._base.unwrap import ask, call, reject_subjects, unwrap, weight_type_of
from ._base.weights import interpret_weights
from ._messages import check_option, collect_warnings, reject_rows
from ._model.histories import Curve, Label
from ._numerics.arrays import Array
from ._typing import Data
from .intervals._columns import spread_over_rows


def _with_values(model: BaseEstimator, X: Data, values: Data, argument: str = "values") -> Data:
    return with_values(lambda rows: predict_quantiles(model, rows, 0.01), X, values, argument)


def _weights(model: BaseEstimator, X: Data, sample_weight: Data, n_curves: int) -> Array:
    core, rows = unwrap(model, X)
    return check_weights(ask(core, "_subject_weights", rows, sample_weight), n_curves)


def _probability(
    model: BaseEstimator, cause: Label | None, state: Label | None, is_integrated: bool
) -> Curve | None:
    """Return the curve of a `cause` or a `state`, or None for the survival function."""
    if cause is None and state is None:
        return None
    if cause is not None and state is not None:
        raise ValueError(
            "Pass cause for a cumulative incidence, or state for a state's probability, but not both."
        )
    if not hasattr(core := unwrap(model)[0], "_find_curve"):
        raise ValueError(
            f"cause and state are for CompetingRisks and IllnessDeath, not {type(core).__name__}."
        )
    return core._find_curve(*((state, "state") if cause is None else (cause, "cause")), is_integrated)


def standardized_survival(
    model: BaseEstimator,
    X: Data,
    times: ArrayLike,
    values: Data,
    *,
    given: ArrayLike | None = None,
    sample_weight: Data = None,
    cause: Label | None = None,
    state: Label | None = None,
) -> Array:
    """Return the mean survival curve of the rows of `X`, had they all had some `values`.

    This adjusts a comparison of groups for the other covariates (direct standardisation, or the g-formula).

    Parameters
    ----------
    model : estimator
        A fitted model of a censored target, pipeline or search.
    X : array-like of shape (n_rows, n_features)
        The population, as the outermost object takes it.
    times : array-like of shape (n_times,)
    values : dict
        Columns, by name or position, and the value that each is set to, or one value for each row. It may be
        empty. A setting that contradicts another column of `X`, such as an interaction, is refused until that
        column is given too.
    given : float, optional
        Condition each row's curve on T > ``given``.
    sample_weight : array-like of shape (n_rows,), optional
    cause, state : str or number, optional
        For :class:`CompetingRisks` and :class:`IllnessDeath`: take this cause's cumulative incidence, or this
        state's probability, in place of survival.

    Returns
    -------
    ndarray of shape (n_times,)

    Examples
    --------
    >>> from skcensor import SplineCox, standardized_survival
    >>> from skcensor.datasets import load_lung_cancer
    >>> X, y = load_lung_cancer(return_X_y=True, as_frame=True)
    >>> standardized_survival(SplineCox().fit(X, y), X, [30, 180], {"cell_type": "adeno"}).round(2)
    array([0.6 , 0.09])
    """
    rows, curve = _with_values(model, X, values), _probability(model, cause, state, False)
    curves = (
        predict_survival_function(model, rows, times, given=given)
        if curve is None
        else call(model, "_curve", rows, times, curve, given)
    )
    return np.average(curves, 0, _weights(model, X, sample_weight, len(curves)))


def standardized_contrast(
    model: BaseEstimator,
    X: Data,
    times: ArrayLike,
    values: Data,
    reference: Any,
    *,
    kind: str = "difference",
    confidence_level: float = 0.95,
    given: ArrayLike | None = None,
    sample_weight: Data = None,
    cause: Label | None = None,
    state: Label | None = None,
) -> Contrast:
    """Compare two standardised curves, and return ``(estimate, low, high)``, each of shape (n_times,).

    The intervals allow for the error in the model and for `X` being a sample. They come from the delta method
    or, if `model` is a fitted :class:`Bootstrap`, from its resamples.

    Parameters
    ----------
    model, X, times, given, sample_weight, cause, state
        As in :func:`standardized_survival`.
    values, reference : dict
        The two settings to compare.
    kind : {"difference", "risk_ratio", "restricted_mean"}, default="difference"
        Survival under `values` less that under `reference`; the ratio of their chances of the event; or the
        difference in mean time up to each of `times`. With a `cause` or a `state` they are the difference
        and the ratio of its probabilities, and the difference in the time spent in it.
    confidence_level : float, default=0.95

    Examples
    --------
    >>> from skcensor import SplineCox, standardized_contrast
    >>> from skcensor.datasets import load_lung_cancer
    >>> X, y = load_lung_cancer(return_X_y=True, as_frame=True)
    >>> model = SplineCox().fit(X, y)
    >>> gain, low, high = standardized_contrast(model, X, 180, {"test_arm": 1}, {"test_arm": 0})
    >>> bool(low[0] < 0 < high[0])
    True
    """
    check_option("kind", kind, ("difference", "risk_ratio", "restricted_mean"))
    times, is_ratio = check_points(times, "times"), kind == "risk_ratio"
    whole = model._whole_fit() if hasattr(model, "_whole_fit") else model
    settings = [_with_values(whole, X, values), _with_values(whole, X, reference, "reference")]
    curve = _probability(whole, cause, state, kind == "restricted_mean")

    def by_row(fit: Any, rows: Any) -> Array:
        if curve is not None:
            return call(fit, "_curve", rows, times, curve, given)
        if kind == "restricted_mean":
            return np.column_stack([predict_mean(fit, rows, time, given=given) for time in times])
        survival = predict_survival_function(fit, rows, times, given=given)
        return 1.0 - survival if is_ratio else survival

    first, second = (by_row(whole, rows) for rows in settings)
    weights = _weights(whole, X, sample_weight, len(first))
    means = np.average([first, second], 1, weights)
    reject_rows(
        is_ratio & (means.min(axis=0) <= 0), "times is so early that nobody has failed", "Give later times."
    )

    def contrast(fit: Any, inputs: list[Any]) -> Array:
        both = np.average([by_row(fit, rows) for rows in inputs], 1, weights)
        return np.log(both[0] / both[1]) if is_ratio else both[0] - both[1]

    influence = first / means[0] - second / means[1] if is_ratio else first - second - (means[0] - means[1])
    of_sample = np.sqrt(
        np.average(influence**2, 0, weights) / interpret_weights(weight_type_of(whole), weights).values.sum()
    )
    with collect_warnings():
        estimate = contrast(whole, settings)
        if whole is not model:
            errors = model._spread(lambda fit: contrast(fit, settings))
        else:
            core, inputs = unwrap(model)[0], [unwrap(model, rows)[1] for rows in settings]
            errors = linearise(core, lambda fit: contrast(fit, inputs)).errors
    core, rows = unwrap(whole, settings[0])
    df = min(core._result.sample.df, core._result.band_degrees) if hasattr(core, "_support") else np.inf
    figures = np.array(
        [
            estimate,
            *Linearised(estimate, np.hypot(errors, of_sample), np.asarray(df)).limits(confidence_level),
        ]
    )
    if hasattr(core, "_support"):
        figures[1:, core._support(rows, given).is_open(times).any(axis=0)] = [[-np.inf], [np.inf]]
    result = Contrast(
        *np.exp(figures) if is_ratio else figures.clip(-1, 1) if kind == "difference" else figures
    )
    prefix = "".join(f"{label}: " for label in (cause, state) if label is not None)
    result._rows = [f"{prefix}{kind.replace('_', ' ')} at {time:.10g}" for time in times]
    return result


def cross_val_survival_function(
    estimator: BaseEstimator,
    X: Data,
    y: Data,
    times: ArrayLike,
    cv: Any = None,
    *,
    groups: Data = None,
    given: ArrayLike | None = None,
    params: dict[str, Any] | None = None,
    n_jobs: int | None = None,
) -> Array:
    """Return each row's survival curve from a model that was fitted without it.

    Rows from different folds are ranked by different models, which draws an AUC of the pooled curves down
    when the covariates say little. To compare models, cross-validate ``auc_scorer`` instead.

    Parameters
    ----------
    estimator : estimator
        A model of a censored target, pipeline or search.
    X, y : array-like
    times : array-like of shape (n_times,)
    cv : int, splitter or iterable, optional
        Five folds by default. A number gives shuffled folds with a fixed seed, of whole `groups` if there are
        any. Each row must be tested exactly once.
    groups : array-like of shape (n_rows,), optional
        For the splitter.
    given : float or array-like of shape (n_rows,), optional
        Condition on T > ``given``.
    params : dict, optional
        For ``fit``. Those with one value a row are split with the rows.
    n_jobs : int, optional

    Returns
    -------
    ndarray of shape (n_rows, n_times)

    Examples
    --------
    >>> from skcensor import SplineCox, cross_val_survival_function
    >>> from skcensor.datasets import load_diabetes_nephropathy
    >>> cross_val_survival_function(SplineCox(), *load_diabetes_nephropathy(return_X_y=True), [10, 20]).shape
    (731, 2)
    """
    X, y, times = as_rows(X), as_rows(y), check_points(times, "times")
    n_rows = count_rows(X)
    require_same_length(n_rows, y, "y")
    folds = make_folds(cv, X, y, groups)
    if not np.array_equal(np.sort(np.concatenate([test for _, test in folds])), np.arange(n_rows)):
        raise ValueError("cv must test each row exactly once. Use a partition, such as KFold or GroupKFold.")
    if given is not None:
        given = spread_over_rows(check_points(given, "given"), n_rows, "given")
    tasks = (
        delayed(_predict_fold)(clone(estimator), X, y, times, given, params or {}, *fold) for fold in folds
    )
    curves = np.empty((n_rows, times.size))
    for (_, test), predicted in zip(folds, Parallel(n_jobs)(tasks), strict=True):
        curves[test] = predicted
    return curves


def _predict_fold(
    model: BaseEstimator,
    X: Data,
    y: Sized,
    times: Array,
    given: Data,
    params: dict[str, Any],
    train: Array,
    test: Array,
) -> Array:
    own = {
        name: take_rows(as_rows(value), train) if is_sequence(value) and len(value) == len(y) else value
        for name, value in params.items()
    }
    model.fit(take_rows(X, train), take_rows(y, train), **own)
    reject_subjects(model, "cross_val_survival_function")
    return predict_survival_function(model, take_rows(X, test), times, given=take_rows(given, test))
