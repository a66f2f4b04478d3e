"""Kendall's tau for two censored variables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.inputs import require_same_length
from .._messages import check_option, warn
from .._numerics.arrays import Array
from .._typing import Data, Seed
from ..intervals._check import CLOSURES, check_intervals
from ..intervals._closure import choose_closure
from ..intervals._moments import elapsed, holds_dates, read_moments
from ._base import (
    Unpacks,
    needs_permuting,
    permutation_pvalue,
    read_design,
    repeat_rows,
    skewness,
    tail_probability,
)
from ._pairs import Pairs, read_strata


@dataclass(frozen=True)
class KendallResult(Unpacks):
    """The outcome of :func:`kendall_tau`; it unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    statistic : float
        Tau-b, which treats a pair whose order is unknown as tied.
    pvalue : float
        Two-sided, for independence.
    tau_a : float
        Concordant less discordant pairs over all pairs, which censoring draws towards zero.

    Examples
    --------
    >>> from skcensor.stats import kendall_tau
    >>> kendall_tau([1, 2, 3, 4], [2, 3, 5, 9]).tau_a
    1.0
    """

    statistic: float
    pvalue: float
    tau_a: float


def kendall_tau(
    a: Data,
    b: Data,
    *,
    strata: Data = None,
    variance: str = "auto",
    closed: str = "auto",
    sample_weight: Data = None,
    weight_type: str = "auto",
    clusters: Data = None,
    n_permutations: int | None = None,
    random_state: Seed = 0,
) -> KendallResult:
    """Measure and test the association of two censored variables, in O(n log n) time.

    A pair of rows is ordered in a variable when one interval lies wholly before the other. On exact data the
    test is SciPy's.

    Parameters
    ----------
    a, b : array-like of shape (n_rows, 2) or (n_rows,)
        Against dates, this is the Mann-Kendall test of a trend.
    strata : array-like of shape (n_rows,), optional
        Rows are compared only within each of these. Seasons give the seasonal Kendall test, and wells the
        regional one. If the strata of one year depend on each other, pass the years as `clusters` too.
    variance : {"auto", "permutation"}, default="auto"
        The permutation variance (Daniels 1944) assumes that how one variable is censored says nothing about
        the other, which fails if both limits rise with a sample's dilution. Unless each variable's intervals
        are all equal or disjoint, ``"auto"`` takes that of a U-statistic if it is the greater.
    closed : {"auto", "right", "left", "both", "neither"}, default="auto"
        Which ends belong to an interval, as in :class:`~skcensor.TurnbullEstimator`.
    sample_weight : array-like of shape (n_rows,), optional
    weight_type : {"auto", "frequency", "sampling"}, default="auto"
        Counts of repeated rows, or a design's weights on any scale, as ``"auto"`` takes fractional ones.
    clusters : array-like of shape (n_rows,), optional
        Labels of rows that depend on each other. With these or sampling weights the variance is a sandwich.
    n_permutations : int, optional
        Take the p-value from this many random permutations. By default the test permutes, up to 9999
        times, only where a small p-value rests on a few informative rows.
    random_state : int, Generator or RandomState, default=0
        For the permutations.

    Returns
    -------
    KendallResult

    Notes
    -----
    The statistic is tau-b, and ``tau_a`` is the one that R's NADA reports. The variance allows for ties among
    non-detects, so the p-value can differ from that of NADA's ``cenken``.

    Examples
    --------
    >>> from skcensor.stats import kendall_tau
    >>> round(kendall_tau([[0, 1], [0, 1], [2, 2], [3, 3]], [5, 4, 6, 9]).statistic, 2)
    0.91
    """
    check_option("closed", closed, CLOSURES)
    check_option("variance", variance, ("auto", "permutation"))
    first, second = (_read_variable(own, closed, name) for own, name in [(a, "a"), (b, "b")])
    require_same_length(len(first), second, "b")
    weights, units = read_design(weight_type, sample_weight, clusters, len(first), n_permutations)
    if (n := weights.sum()) <= 2:
        raise ValueError(
            "Kendall's tau needs at least three rows, or frequency weights that total more than 2."
        )
    pairs = Pairs(weights, read_strata(strata, len(first)), units)
    runs = [
        pairs.runs(bounds, choose_closure(closed, bounds[weights > 0], source))
        for bounds, source in [(first, a), (second, b)]
    ]
    score = pairs.score(runs[0], runs[1], variance == "permutation")
    if not score.n_ordered > 0:
        warn("In a or b no interval lies wholly before another, so tau is set to 0. Use more rows.")
        return KendallResult(0.0, 1.0, 0.0)
    pvalue = tail_probability(score.excess**2 / max(score.variance, 1e-300), 1, pairs.df)
    is_plain = sample_weight is None and units is None and strata is None
    if is_exact := is_plain and not (np.diff(first).any() or np.diff(second).any()):
        # SciPy counts the permutations of a small sample. Its stats module is slow to import.
        from scipy.stats import kendalltau

        pvalue = kendalltau(first[:, 0], second[:, 0]).pvalue
    skews = skewness(score.sign_sums[0], weights) * skewness(score.sign_sums[1], weights)
    is_sparse = needs_permuting(pvalue, skews, weights, np.inf if is_exact else n)
    if n_permutations is not None or (is_sparse and units is None and variance == "auto"):
        rows = repeat_rows(weights)
        repeated, of_a = Pairs(np.ones(rows.size), pairs.strata[rows], None), runs[0].take(rows)

        def permuted(order: Array) -> float:
            return abs(repeated.excess(of_a, runs[1].take(rows[order])))

        least = 0.0 if n_permutations is not None or score.is_exchangeable else pvalue
        pvalue = max(permutation_pvalue(permuted, repeated.strata, n_permutations, random_state), least)
    return KendallResult(score.excess / score.n_ordered, float(pvalue), score.excess / pairs.count)


def _read_variable(values: Data, closed: str, name: str) -> Array:
    if holds_dates(values):
        values = elapsed(read_moments(values, name), "days")
    return check_intervals(values, closed=closed, name=name)
