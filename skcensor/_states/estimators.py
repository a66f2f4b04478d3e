"""Regression for competing risks, and for illness and death."""

import numpy as np

from .._base.docstrings import CATEGORICAL_PARAMETER, FORMULA_PARAMETER, with_common_docs
from .._numerics.arrays import Array
from .base import StatesRegressor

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
