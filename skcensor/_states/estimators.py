"""Regression for competing risks, and for illness and death, and what they predict."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._base.delta import Perturbed
from .._base.design import Features
from .._base.docstrings import CATEGORICAL_PARAMETER, FORMULA_PARAMETER, with_common_docs
from .._base.estimator import threaded
from .._base.inputs import check_points
from .._base.open_bands import Support
from .._base.results import Band, Limits
from .._base.target_regressor import checked_curves, read_new_rows
from .._messages import reject_rows
from .._model.histories import Curve, Label
from .._model.predictor import Transformed
from .._numerics.arrays import Array
from .._numerics.sorting import first_equal
from .._typing import Data
from ..intervals._states import find_cause
from .base import TransitionsRegressor
from .predictor import StateProbabilities

# Rows are predicted together on one grid of times, which gains an edge for each of their starts.
_ROWS_OF_A_GRID = 128

_PARAMETERS = """estimator : estimator or list of estimator, optional
        The model of each transition, or one for each in the order of ``transitions_``. By default it is
        ``SplineCox()``. It may be any spline model of log time, or ``ParametricAFT`` with the Weibull,
        exponential, lognormal or loglogistic law, and may have a ridge. The first gives ``tol``, ``max_iter``
        and ``n_jobs``."""

_ATTRIBUTES = """transitions_ : list of str
        Their names, which begin the summary's terms.
    coef_, standard_errors_ : ndarray of shape (n_transitions, n_covariates)
        In the units and the sign of each transition's own estimator: by default, log hazard ratios.
    covariance_ : ndarray of shape (n_transitions * n_covariates, n_transitions * n_covariates)
        Of ``coef_.ravel()``.
    estimators_ : list of estimator
        The fitted model of each transition, for its hazard and its baseline's parameters. One minus its
        survival function is no risk, because it leaves out the other transitions.
    log_likelihood_, aic_, bic_ : float
    censoring_counts_ : dict of str to float
        Of the time in the first state.
    n_iter_ : int
    converged_ : bool"""

_with_docs = with_common_docs(
    parameters=f"{_PARAMETERS}\n    {FORMULA_PARAMETER}\n    {CATEGORICAL_PARAMETER}", attributes=_ATTRIBUTES
)


class StatesRegressor(TransitionsRegressor):
    """The incidences, state probabilities and times in a state of fitted transitions, with their bands."""

    _first_state: str

    def _states(self) -> dict[Label, Array]:
        """Return the `Curve.weights` of each state."""
        check_is_fitted(self, "converged_")
        first, *causes, ill = np.eye(len(self._causes) + 2)
        others = [ill, sum(causes) - ill] if self._has_illness else causes
        return {self._first_state: first, **dict(zip(self._causes, others, strict=True))}

    def _find_curve(self, label: Label, kind: str, is_integrated: bool = False) -> Curve:
        """`kind` says whether the `label` is that of a "cause" or of a "state"."""
        states = self._states()
        if kind == "cause":
            return Curve(np.eye(len(self._causes) + 2)[1 + find_cause(label, self._causes)], is_integrated)
        return Curve(list(states.values())[find_cause(label, tuple(states), kind)], is_integrated)

    @threaded
    def _curve(self, X: Data, times: ArrayLike, curve: Curve, given: ArrayLike | None) -> Array:
        features, points = read_new_rows(self, X), _check_times(times, curve)
        starts = checked_curves(self, self._predictor(features), given).starts
        return self._curve_from(starts.clip(0.0), features, points, curve)

    def _curve_from(self, starts: Array, features: Features, points: Array, curve: Curve) -> Array:
        out, knots = np.empty((starts.size, points.size)), np.concatenate(self._knots())
        first = first_equal(
            np.column_stack([starts, *(features.terms @ own.coef_ for own in self.estimators_)])
        )
        distinct, n_causes = np.unique(first), len(self._causes)
        for rows in np.array_split(distinct, -(-distinct.size // _ROWS_OF_A_GRID)):
            parts = [model._predictor(features.take(rows)) for model in self.estimators_]
            after_illness = parts[-1] if curve.weights[-1] else None
            out[rows] = StateProbabilities(parts[:n_causes], after_illness, knots, starts[rows]).curve(
                curve, points
            )
        return out[first]

    def _band(
        self,
        X: Data,
        times: ArrayLike,
        curve: Curve,
        level: float,
        simultaneous: bool,
        given: ArrayLike | None,
    ) -> Limits:
        points, perturbed = _check_times(times, curve), Perturbed.of(self)

        def limits(starts: Array, features: Features, times: Array, spans: Array) -> Band:
            low, high = perturbed.survival_limits(
                lambda fit: _as_survival(fit._curve_from(starts, features, times, curve) / spans, curve),
                level,
                simultaneous,
            )
            low, high = (low, high) if curve.weights[0] else (1.0 - high, 1.0 - low)
            return spans * low, spans * high

        def band(features: Features, support: Support) -> Band:
            at = partial(limits, support.starts[:, 0], features)
            return support.span_states(at, points, curve, self._resolution)

        return self._band_in_blocks(band, X, given, points.size, len(perturbed.copies))

    def predict_cumulative_incidence(
        self, X: Data, times: ArrayLike, cause: Label, *, given: ArrayLike | None = None
    ) -> Array:
        """Return the chance of leaving the first state by `cause` up to each time, shape (n_rows, n_times).

        For ``IllnessDeath``, ``"ill"`` means ever ill, and ``"dead"`` means dead without having been ill.
        With `given`, a time or one for each row, it is the chance for those still in the first state then.
        """
        return self._curve(X, times, self._find_curve(cause, "cause"), given)

    def predict_state_probability(
        self, X: Data, times: ArrayLike, state: Label, *, given: ArrayLike | None = None
    ) -> Array:
        """Return the chance of being in `state` at each time, shape (n_rows, n_times).

        The states of ``IllnessDeath`` are ``"healthy"``, ``"ill"`` (and alive) and ``"dead"``. Those of
        ``CompetingRisks`` are ``"event-free"`` and the causes. `given` is a time of being in the first.
        """
        return self._curve(X, times, self._find_curve(state, "state"), given)

    def predict_time_in_state(
        self, X: Data, times: ArrayLike, state: Label, *, given: ArrayLike | None = None
    ) -> Array:
        """Return the mean time spent in `state` from 0, or from `given`, to each time; (n_rows, n_times)."""
        return self._curve(X, times, self._find_curve(state, "state", True), given)

    def cumulative_incidence_band(
        self,
        X: Data,
        times: ArrayLike,
        cause: Label,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        *,
        given: ArrayLike | None = None,
    ) -> Limits:
        """Return ``(low, high)`` for :meth:`predict_cumulative_incidence`, as :meth:`survival_band` does."""
        return self._band(X, times, self._find_curve(cause, "cause"), confidence_level, simultaneous, given)

    def state_probability_band(
        self,
        X: Data,
        times: ArrayLike,
        state: Label,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        *,
        given: ArrayLike | None = None,
    ) -> Limits:
        """Return ``(low, high)`` for :meth:`predict_state_probability`, as :meth:`survival_band` does."""
        return self._band(X, times, self._find_curve(state, "state"), confidence_level, simultaneous, given)

    def time_in_state_band(
        self,
        X: Data,
        times: ArrayLike,
        state: Label,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        *,
        given: ArrayLike | None = None,
    ) -> Limits:
        """Return ``(low, high)`` for :meth:`predict_time_in_state`, as :meth:`survival_band` does."""
        return self._band(
            X, times, self._find_curve(state, "state", True), confidence_level, simultaneous, given
        )


@_with_docs
class CompetingRisks(StatesRegressor):
    """Cause-specific hazards of several kinds of event, whose times are censored and causes may be unknown.

    ``y`` comes from ``intervals.competing``. ``predict`` is the median time to any event, and the survival
    function is the chance of none.

    Parameters
    ----------
    {parameters}
    {weight_type}

    Attributes
    ----------
    causes_ : ndarray of shape (n_transitions,)
        The sorted labels.
    {attributes}

    Notes
    -----
    The notes of :class:`IllnessDeath` on bands, ridges and tests apply.

    Examples
    --------
    >>> from skcensor import CompetingRisks, ParametricAFT
    >>> from skcensor.intervals import competing
    >>> y = competing([[1, 1], [2, 2], [3, 3], [4, None]], ["relapse", "death", "relapse", None])
    >>> model = CompetingRisks(ParametricAFT("exponential")).fit([[0]] * 4, y)
    >>> model.predict_cumulative_incidence([[0]], [2, 100], "relapse").round(2)
    array([[0.3 , 0.67]])
    """

    _has_illness, _first_state = False, "event-free"

    @property
    def causes_(self) -> Array:
        return np.array(self._causes)


@_with_docs
class IllnessDeath(StatesRegressor):
    """The illness-death model, for an illness that is seen only at visits and a death that is dated.

    The transitions are healthy to ill, healthy to dead, and ill to dead, all on one clock (a Markov model).
    It allows for those who fall ill after their last visit, and die or stay alive unseen. ``y`` comes from
    ``intervals.illness_death``. ``predict`` is the median time healthy, and the survival function is the
    chance of being healthy.

    Parameters
    ----------
    {parameters}
    {weight_type}

    Attributes
    ----------
    {attributes}

    Notes
    -----
    Let S be the chance of still being healthy, T the end of follow-up, and d be 1 for a death. With the
    hazards h and cumulative hazards H of the states 0, 1 and 2, let
    ``g(u) = S(u) h01(u) exp(H12(u) - H12(T)) h12(T)^d``. A subject who was last healthy at L and first seen
    ill at R has the integral of g from L to R. One who was never seen ill has ``S(T) h02(T)^d`` plus the
    integral from L to T. Every row is divided by S at its entry.

    A transition gets wider limits from Student's t if much of its count of events is inferred. If exact times
    are tied, as in whole years, the bands allow for rounding in either direction, and intervals would give
    narrower ones. Where everyone has the same visits, the curves between those rest on the spline's
    smoothness. A ridge acts on the mean log-likelihood, so any but a weak one erases the effects on a rare
    transition. ``wald_test`` takes a column, for all transitions at once, or a term such as
    ``"healthy to ill: x0"``.

    The summary's line of rows describes the time of leaving the healthy state, by either route. All who died
    without a known illness count as seen on the transition from healthy to dead. The estimated count beside
    them is less if some probably fell ill first.

    References
    ----------
    Joly et al. (2002). A penalized likelihood approach for an illness-death model with interval-censored
    data. Biostatistics 3, 433-443.

    Examples
    --------
    >>> from skcensor import IllnessDeath
    >>> from skcensor.datasets import make_illness_death_data
    >>> X, y = make_illness_death_data(1000, random_state=0)
    >>> model = IllnessDeath().fit(X, y)
    >>> model.predict_cumulative_incidence([[0, 0]], 8, "ill").round(1)
    array([[0.4]])
    """

    _has_illness, _first_state = True, "healthy"


def _as_survival(shares: Array, curve: Curve) -> Transformed:
    """Put probabilities on the scale of a survival band, as the chance of having left the first state."""
    with np.errstate(divide="ignore"):
        capped = np.minimum(shares, 1.0)
        hazards = -np.log(capped) if curve.weights[0] else -np.log1p(-capped)
    return Transformed.from_cumulative_hazard(hazards)


def _check_times(times: ArrayLike, curve: Curve) -> Array:
    points = check_points(times, "times")
    reject_rows(
        curve.is_integrated & (points == np.inf), "times is infinite", "Restrict it to a finite time."
    )
    return points
