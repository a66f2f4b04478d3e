"""The test that effects are constant in time."""

from __future__ import annotations

from copy import copy

import numpy as np
from scipy.special import chdtrc
from sklearn.base import BaseEstimator

from .._base.estimator import new_fit
from .._base.regression import describe, warn_of_fit
from .._base.table import Table
from .._base.target_regressor import TargetRegressor, read_new_rows
from .._base.unwrap import unwrap
from .._messages import collect_warnings
from .._model.covariance import with_pooled_floor
from .._numerics.arrays import Array
from .._numerics.tasks import using_threads
from .._typing import Data
from ..intervals._delays import without_origins
from ._base import Unpacks, quadratic_form
from ._model_tests import fitted_regression

_LEVEL = 0.05


class ProportionalityResult(Table, Unpacks):
    """The outcome of :func:`proportionality_test`; it prints as a table, and unpacks as the overall test.

    Attributes
    ----------
    statistic, pvalue : float
        Of the test of all covariates at once.
    df : int
    terms : list of str
        The covariates or a formula's terms, each with all its columns at once, and then ``"overall"``.
    columns : dict of str to ndarray
        ``chi_square``, ``df`` and ``p_value`` for each of those.
    advice : str
        What to do next.

    Examples
    --------
    >>> from skcensor import SplineCox
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> from skcensor.stats import proportionality_test
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> proportionality_test(SplineCox().fit(X, y), X, y).terms
    ['x0', 'overall']
    """

    def __init__(self, title: str, terms: list[str], statistics: Array, df: Array, advice: str) -> None:
        self.title, self.terms, self.facts, self.notes, self.advice = title, terms, [], [advice], advice
        self.columns = {"chi_square": statistics, "df": df, "p_value": _pvalues(statistics, df)}
        self.statistic, self.df, self.pvalue = (
            float(statistics[-1]),
            int(df[-1]),
            float(self.columns["p_value"][-1]),
        )


def _pvalues(statistics: Array, df: Array) -> Array:
    return np.where(df > 0, chdtrc(np.maximum(df, 1), statistics), np.nan)


def proportionality_test(
    model: BaseEstimator, X: Data, y: Data, *, sample_weight: Data = None, groups: Data = None
) -> ProportionalityResult:
    """Test, for each covariate and for all at once, that effects are constant in time.

    It is a score test on the model's own scale: of proportional hazards for a Cox model, of proportional
    odds for an odds model, and of a constant time ratio for :class:`~skcensor.ParametricAFT`. The
    alternative lets each effect drift with the baseline. For :class:`~skcensor.StepCox` on right-censored
    rows it is R's ``cox.zph``. Recoding a covariate changes nothing.

    Parameters
    ----------
    model : estimator
        A fitted spline, step or parametric model, alone or in a pipeline or search.
    X, y, sample_weight, groups : array-like
        The data, as the model was fitted to them. A copy of it is fitted to them again.

    Returns
    -------
    ProportionalityResult

    Notes
    -----
    In a spline or parametric model the alternative is ``h(t) * (1 + gamma * z)``, where z is the centred
    covariate. In a step model each jump is multiplied by ``exp(gamma * z * g(t))``, where g is the share of
    rows that has failed (Grambsch and Therneau 1994). The score's variance is the likelihood's curvature.
    Under truncation, and in any step model but :class:`~skcensor.StepCox` on right-censored rows, that can be
    too small, and the spread of the rows' scores replaces it wherever it is greater.

    Examples
    --------
    >>> from skcensor import StepCox
    >>> from skcensor.datasets import load_lung_cancer
    >>> from skcensor.stats import proportionality_test
    >>> X, y = load_lung_cancer(return_X_y=True, as_frame=True)
    >>> proportionality_test(StepCox().fit(X, y), X, y).pvalue < 0.001
    True
    """
    fitted = fitted_regression(model, "proportionality_test")
    if not isinstance(fitted, TargetRegressor):
        raise ValueError(
            f"proportionality_test needs a model of a censored time, not {type(fitted).__name__}."
        )
    if reason := describe(fitted).no_proportionality_test:
        raise ValueError(reason)
    if fitted._result.sample.is_clustered and groups is None:
        raise ValueError("The model was fitted with groups, and the test needs them too. Pass groups=.")
    unnamed, X = unwrap(model, X)
    read_new_rows(unnamed, X)
    core = copy(fitted)
    core.__dict__.update(fitted._fit_parameters)
    with collect_warnings() as messages, new_fit(core), using_threads(core._jobs()):
        data = core._training(*core._read(X, without_origins(y, "y"), sample_weight, groups))
        fit = core._fit_training(data)
        warn_of_fit(core)
    if not core.converged_:
        raise ValueError(f"The test needs a fit that converges. {messages[-1]}")
    if data.shrinkage is not None:
        raise ValueError(
            "The test needs the terms dense. Pass X.toarray(), or test a model with fewer terms."
        )
    if fit.time_scores is None:
        raise ValueError(
            f"proportionality_test does not take {type(core).__name__}. Test SplineCox, StepCox or "
            "ParametricAFT on the same rows."
        )
    if not fit.rank:
        raise ValueError("The model has no covariate that varies, so there is no effect to test.")
    score, variance, curvature = fit.time_scores()
    floor, sources = (
        1e-9 * np.abs(variance).max(),
        [
            term.source
            for term in core._describe(core._design._replace(names=fitted._design.names)).terms["coef_"]
        ],
    )
    terms = list(dict.fromkeys(sources))
    blocks = [*(np.flatnonzero([own == term for own in sources]) for term in terms), np.arange(score.size)]
    results = []
    for own in blocks:
        pairs = np.ix_(own, own)
        steadied = with_pooled_floor(variance[pairs], curvature[pairs], fit.sample.df + 1.0)
        results.append(quadratic_form(score[own], steadied, floor))
    statistics, df = (np.array(field) for field in zip(*results, strict=True))
    if not df[-1]:
        raise ValueError(
            "These rows cannot show a change with time: the baseline has too few steps, or the events too "
            "few distinct times. Try the test on ParametricAFT."
        )
    advice = _advise(terms, _pvalues(statistics, df))
    title = f"Are the effects in {type(core).__name__} constant in time?"
    return ProportionalityResult(title, [*terms, "overall"], statistics, df, advice)


def _advise(terms: list[str], pvalues: Array) -> str:
    # Bonferroni's rule, so that one of many covariates is not blamed by chance.
    blamed = [term for term, p in zip(terms, pvalues, strict=False) if p < _LEVEL / len(terms)]
    if not blamed and not pvalues[-1] < _LEVEL:
        return "There is no sign that an effect changes with time. With few events the test can miss one."
    blamed = blamed or [terms[int(np.nanargmin(pvalues[:-1]))]]
    remedies = (
        "If it has few levels and only adjusts for the others, make it the strata of a spline or step model. "
        "To describe the change, split follow-up at a fixed time and give TimeVaryingCox the covariate times "
        "the period, or name it in ParametricAFT's scale_columns. An effect that fades may suit proportional "
        "odds instead."
    )
    what = (
        f"The effect of {blamed[0]} changes"
        if len(blamed) == 1
        else f"The effects of {', '.join(blamed)} change"
    )
    return f"{what} with time, so a coefficient is only an average over follow-up. {remedies}"
