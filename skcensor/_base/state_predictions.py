"""The curves of several states as functions, which reach through pipelines and searches."""

from __future__ import annotations

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._model.histories import Label
from .._numerics.arrays import Array
from .._typing import Data
from .results import Limits
from .unwrap import call, call_with_intervals


def predict_cumulative_incidence(
    model: BaseEstimator, X: Data, times: ArrayLike, cause: Label, *, given: ArrayLike | None = None
) -> Array:
    """Predict the chance of an event of `cause` up to each time, with a fitted model, pipeline or search.

    Parameters
    ----------
    model : estimator
        :class:`CompetingRisks`, :class:`IllnessDeath` or :class:`CumulativeIncidence`.
    X : array-like of shape (n_rows, n_features) or None
        Rows as the outermost object takes them, or None for the last of those.
    times : float or array-like of shape (n_times,)
    cause : str or number
        For ``IllnessDeath``, ``"ill"`` means ever ill, and ``"dead"`` means dead without having been ill.
    given : float or array-like of shape (n_rows,), optional
        Condition on no event of any cause by then.

    Returns
    -------
    ndarray of shape (n_rows, n_times), or (n_times,) without covariates

    Examples
    --------
    >>> from skcensor import IllnessDeath, predict_cumulative_incidence
    >>> from skcensor.datasets import make_illness_death_data
    >>> model = IllnessDeath().fit(*make_illness_death_data(random_state=0))
    >>> predict_cumulative_incidence(model, [[0, 0]], [4, 8], "ill").round(2)
    array([[0.19, 0.41]])
    """
    return call(model, "predict_cumulative_incidence", X, times, cause, given=given)


def predict_state_probability(
    model: BaseEstimator, X: Data, times: ArrayLike, state: Label, *, given: ArrayLike | None = None
) -> Array:
    """Predict the chance of being in `state`; the rest is as in :func:`predict_cumulative_incidence`.

    The states of :class:`IllnessDeath` are ``"healthy"``, ``"ill"`` and ``"dead"``. Those of
    :class:`CompetingRisks` are ``"event-free"`` and the causes.

    Examples
    --------
    >>> from skcensor import IllnessDeath, predict_state_probability
    >>> from skcensor.datasets import make_illness_death_data
    >>> model = IllnessDeath().fit(*make_illness_death_data(random_state=0))
    >>> predict_state_probability(model, [[0, 0]], [4, 8], "ill").round(2)
    array([[0.12, 0.14]])
    """
    return call(model, "predict_state_probability", X, times, state, given=given)


def predict_time_in_state(
    model: BaseEstimator, X: Data, times: ArrayLike, state: Label, *, given: ArrayLike | None = None
) -> Array:
    """Predict the mean time in `state` up to each time: the area under :func:`predict_state_probability`.

    Examples
    --------
    >>> from skcensor import IllnessDeath, predict_time_in_state
    >>> from skcensor.datasets import make_illness_death_data
    >>> model = IllnessDeath().fit(*make_illness_death_data(random_state=0))
    >>> predict_time_in_state(model, [[0, 0]], [4, 8], "ill").round(1)
    array([[0.2, 0.8]])
    """
    return call(model, "predict_time_in_state", X, times, state, given=given)


def cumulative_incidence_band(
    model: BaseEstimator,
    X: Data,
    times: ArrayLike,
    cause: Label,
    confidence_level: float = 0.95,
    simultaneous: bool = False,
    *,
    given: ArrayLike | None = None,
) -> Limits:
    """Return ``(low, high)`` for :func:`predict_cumulative_incidence`, as :func:`survival_band` does.

    Examples
    --------
    >>> from skcensor import IllnessDeath, cumulative_incidence_band
    >>> from skcensor.datasets import make_illness_death_data
    >>> model = IllnessDeath().fit(*make_illness_death_data(random_state=0))
    >>> low, high = cumulative_incidence_band(model, [[0, 0]], 8, "ill")
    >>> print(low.round(2), high.round(2))
    [[0.36]] [[0.47]]
    """
    return call_with_intervals(
        model, "cumulative_incidence_band", X, times, cause, confidence_level, simultaneous, given=given
    )


def state_probability_band(
    model: BaseEstimator,
    X: Data,
    times: ArrayLike,
    state: Label,
    confidence_level: float = 0.95,
    simultaneous: bool = False,
    *,
    given: ArrayLike | None = None,
) -> Limits:
    """Return ``(low, high)`` for :func:`predict_state_probability`, as :func:`survival_band` does.

    Examples
    --------
    >>> from skcensor import IllnessDeath, state_probability_band
    >>> from skcensor.datasets import make_illness_death_data
    >>> model = IllnessDeath().fit(*make_illness_death_data(random_state=0))
    >>> low, high = state_probability_band(model, [[0, 0]], 8, "ill")
    >>> print(low.round(2), high.round(2))
    [[0.12]] [[0.17]]
    """
    return call_with_intervals(
        model, "state_probability_band", X, times, state, confidence_level, simultaneous, given=given
    )


def time_in_state_band(
    model: BaseEstimator,
    X: Data,
    times: ArrayLike,
    state: Label,
    confidence_level: float = 0.95,
    simultaneous: bool = False,
    *,
    given: ArrayLike | None = None,
) -> Limits:
    """Return ``(low, high)`` for :func:`predict_time_in_state`, as :func:`survival_band` does.

    Examples
    --------
    >>> from skcensor import IllnessDeath, time_in_state_band
    >>> from skcensor.datasets import make_illness_death_data
    >>> model = IllnessDeath().fit(*make_illness_death_data(random_state=0))
    >>> low, high = time_in_state_band(model, [[0, 0]], 8, "ill")
    >>> print(low.round(1), high.round(1))
    [[0.7]] [[0.9]]
    """
    return call_with_intervals(
        model, "time_in_state_band", X, times, state, confidence_level, simultaneous, given=given
    )
