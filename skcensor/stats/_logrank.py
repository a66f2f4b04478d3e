"""Tests that compare groups of interval-censored values."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, xlogy

from .._base.inputs import check_weights, require_same_length
from .._messages import check_option, collect_warnings, reject_rows, warn
from .._nonparametric.cells import included_ends, overlapping_cells
from .._nonparametric.risk_cells import count_cover
from .._nonparametric.turnbull import TurnbullEstimator
from .._numerics.arrays import Array, rows_by_stratum
from .._typing import Data, Seed
from ..intervals._check import CLOSURES, as_declared_bounds, check_intervals
from ..intervals._closure import choose_closure
from ..intervals._labels import encode_levels
from ._base import Unpacks, permutation_pvalue, quadratic_form, skewness, warn_if_lopsided

_MIRRORED = {"right": "left", "left": "right"}


@dataclass(frozen=True)
class LogrankResult(Unpacks):
    """The outcome of :func:`logrank_test`; it unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    statistic, pvalue : float
        The chi-square statistic and its upper tail probability.
    df : int
    groups : ndarray
        The group labels.
    scores : ndarray
        Each group's total score: positive if its events come earlier, or its values are smaller, than under
        no difference. ``flip`` does not change that.

    Examples
    --------
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> from skcensor.stats import logrank_test
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> round(logrank_test(y, X[:, 0]).statistic, 1)
    8.4
    """

    statistic: float
    pvalue: float
    df: int
    groups: Array
    scores: Array


def logrank_test(
    intervals: Data,
    groups: Data,
    scores: str = "sun",
    *,
    strata: Data = None,
    flip: bool = False,
    variance: str = "permutation",
    closed: str = "auto",
    sample_weight: Data = None,
    n_permutations: int | None = None,
    random_state: Seed = 0,
) -> LogrankResult:
    """Test whether two or more groups share one distribution.

    Each row is scored under the pooled Turnbull estimate, and the groups' totals are compared with
    their permutation variance. That assumes that the groups are inspected alike.

    Parameters
    ----------
    intervals : array-like of shape (n_rows, 2)
    groups : array-like of shape (n_rows,)
    scores : {"sun", "finkelstein", "wilcoxon"}, default="sun"
        The logrank scores of Sun (1996) or Finkelstein (1986), which are best against proportional
        hazards, or Wilcoxon's, which weigh early differences more.
    strata : array-like of shape (n_rows,), optional
        Groups are compared only within each of these.
    flip : bool, default=False
        Run from large values to small ones, which gives the upper tail the weight. Use it for non-detects:
        they are right-censored in that direction, and the lower tail is the part that they hide.
    variance : {"permutation", "hypergeometric"}, default="permutation"
        The second is that of R's ``survdiff``. It allows groups to be censored differently, and needs rows
        that are exact or censored on the far side.
    closed : {"auto", "right", "left", "both", "neither"}, default="auto"
        Which ends belong to an interval, as in :class:`~skcensor.TurnbullEstimator`.
    sample_weight : array-like of shape (n_rows,), optional
        Frequency weights.
    n_permutations : int, optional
        Take the p-value from this many random permutations. The test warns when it needs them.
    random_state : int, Generator or RandomState, default=0
        For the permutations.

    Returns
    -------
    LogrankResult

    Examples
    --------
    >>> from skcensor.datasets import load_diabetes_nephropathy
    >>> from skcensor.stats import logrank_test
    >>> X, y = load_diabetes_nephropathy(return_X_y=True)
    >>> round(logrank_test(y, X[:, 0]).pvalue, 3)
    0.057
    """
    check_option("scores", scores, ("sun", "finkelstein", "wilcoxon"))
    check_option("variance", variance, ("permutation", "hypergeometric"))
    check_option("closed", closed, CLOSURES)
    bounds = check_intervals(intervals, closed=closed, name="intervals")
    labels, codes = encode_levels(groups, "groups")
    require_same_length(len(bounds), codes, "groups")
    layers = np.zeros(len(bounds), int) if strata is None else encode_levels(strata, "strata")[1]
    require_same_length(len(bounds), layers, "strata")
    weights = check_weights(sample_weight, len(bounds))
    closed = choose_closure(closed, bounds[weights > 0], intervals)
    if flip:
        # Below a positive variable's limit is as open an end as above the last visit.
        floor = 0.0 if bounds[bounds > -np.inf].min(initial=0.0) >= 0 else -np.inf
        is_open = (bounds[:, 0] <= floor) & (bounds[:, 0] < bounds[:, 1])
        bounds = np.column_stack([-bounds[:, 1], np.where(is_open, np.inf, -bounds[:, 0])])
        closed = _MIRRORED.get(closed, closed)
    if variance == "hypergeometric":
        _require_one_sided(bounds, scores)
    bounds, codes, layers, weights = (values[weights > 0] for values in (bounds, codes, layers, weights))
    present, codes = np.unique(codes, return_inverse=True)
    if present.size < 2 or weights.sum() <= 1:
        raise ValueError(
            "groups must hold at least two groups, with frequency weights that total more than 1."
        )

    totals, covariance = np.zeros(present.size), np.zeros((present.size, present.size))
    centred = np.empty(weights.size)
    for _, rows in rows_by_stratum(layers):
        own, members = weights[rows], (codes[rows] == np.arange(present.size)[:, None]) * weights[rows]
        with collect_warnings():
            fit = TurnbullEstimator(closed).fit(as_declared_bounds(bounds[rows]), sample_weight=own)
        start, stop = overlapping_cells(
            fit.intervals_, included_ends(fit.intervals_, closed), bounds[rows], closed
        )
        row_scores = _row_scores(fit.masses_, start, stop, scores)
        row_scores -= np.average(row_scores, weights=own)
        totals += members @ row_scores
        centred[rows] = row_scores
        if variance == "hypergeometric":
            covariance += _hypergeometric(fit.masses_, start, bounds[rows, 1] < np.inf, members, scores)
        elif own.sum() > 1:
            sizes = members.sum(axis=1)
            covariance += (
                own @ row_scores**2 / (own.sum() - 1) * (np.diag(sizes) - np.outer(sizes, sizes) / own.sum())
            )
    # If every row has the same score, so has every permutation.
    statistic, df = quadratic_form(totals, covariance, 1e-14 * weights.sum())
    if not df and strata is not None:
        warn(
            "Within no stratum can the groups be compared, so p is 1. Use strata that hold several groups "
            "each."
        )
    df = df or present.size - 1
    pvalue = float(chdtrc(df, statistic))
    if n_permutations is None:
        smallest = codes == np.bincount(codes, weights).argmin()
        warn_if_lopsided(
            "logrank_test",
            pvalue,
            skewness(centred, weights) * skewness(smallest * 1.0, weights),
            weights.sum(),
        )
    else:
        inverse = np.linalg.pinv(covariance, 1e-9, hermitian=True)

        def permuted(order: Array) -> float:
            sums = np.bincount(codes, centred[order])
            return float(sums @ inverse @ sums)

        pvalue = permutation_pvalue(permuted, layers, n_permutations, sample_weight, random_state)
    return LogrankResult(statistic, pvalue, df, labels[present], -totals if flip else totals)


def _require_one_sided(bounds: Array, scores: str) -> None:
    if scores == "finkelstein":
        raise ValueError("variance='hypergeometric' takes scores='sun' or 'wilcoxon'.")
    reject_rows(
        (bounds[:, 0] < bounds[:, 1]) & (bounds[:, 1] < np.inf),
        "variance='hypergeometric' needs exact and right-censored rows, or left-censored ones with "
        "flip=True, but intervals has another kind",
        "Use variance='permutation'.",
    )


def _hypergeometric(masses: Array, start: Array, is_event: Array, members: Array, scores: str) -> Array:
    """Sum over event times the covariance of the groups' events, given who is at risk."""
    size, zeros = masses.size, np.zeros_like(start)
    at_risk = np.array([count_cover(zeros, start + is_event, size, group) for group in members])
    total, events = at_risk.sum(axis=0), np.bincount(start, members.sum(axis=0) * is_event, size)
    shares = at_risk / np.maximum(total, 1e-300)
    factors = events * (total - events) / np.where(total > 1, total - 1, np.inf)
    if scores == "wilcoxon":
        factors *= np.cumsum(masses[::-1])[::-1] ** 2
    return np.diag(shares @ factors) - (shares * factors) @ shares.T


def _row_scores(masses: Array, start: Array, stop: Array, scores: str) -> Array:
    survival = np.append(np.cumsum(masses[::-1])[::-1], 0.0)
    if scores == "wilcoxon":
        return survival[start] + survival[stop] - 1.0
    if scores == "sun":
        weighted_log = -survival * np.append(0.0, np.cumsum(masses / survival[:-1]))
    else:
        weighted_log = xlogy(survival, survival)
    return (weighted_log[start] - weighted_log[stop]) / (survival[start] - survival[stop])
