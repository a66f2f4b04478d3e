"""Kendall's tau for two censored variables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from .._base.inputs import check_weights, require_same_length
from .._messages import check_option, warn
from .._nonparametric.cells import partition
from .._nonparametric.pairs import count_ordered_pairs
from .._numerics.arrays import Array
from .._typing import Data, Seed
from ..intervals._check import CLOSURES, check_intervals
from ..intervals._closure import choose_closure
from ._base import Unpacks, permutation_pvalue, skewness, warn_if_lopsided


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
    a: Any,
    b: Any,
    *,
    closed: str = "auto",
    sample_weight: Data = None,
    n_permutations: int | None = None,
    random_state: Seed = 0,
) -> KendallResult:
    """Measure and test the association of two censored variables, in O(n log n) time.

    A pair of rows is ordered in a variable when one interval lies wholly before the other. The test has the
    permutation variance (Daniels 1944). It assumes that how one variable is censored says nothing about the
    other, which fails if both limits rise with a sample's dilution. On exact data it is SciPy's.

    Parameters
    ----------
    a, b : array-like of shape (n_rows, 2) or (n_rows,)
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
    KendallResult

    Examples
    --------
    >>> from skcensor.stats import kendall_tau
    >>> round(kendall_tau([[0, 1], [0, 1], [2, 2], [3, 3]], [5, 4, 6, 9]).statistic, 2)
    0.91
    """
    check_option("closed", closed, CLOSURES)
    first, second = check_intervals(a, closed=closed, name="a"), check_intervals(b, closed=closed, name="b")
    require_same_length(len(first), second, "b")
    weights = check_weights(sample_weight, len(first))
    if (n := weights.sum()) <= 2:
        raise ValueError(
            "Kendall's tau needs at least three rows, or frequency weights that total more than 2."
        )
    runs = [
        partition(bounds, choose_closure(closed, bounds[weights > 0], source), augmented=False)[2:]
        for bounds, source in [(first, a), (second, b)]
    ]
    (start, stop), (begin, end) = runs
    top, one = end.max(), np.int32(1)

    def excess_of_concordant(order: Array | slice) -> float:
        low, high = begin[order], end[order]
        concordant = count_ordered_pairs(start, stop, high, low + one, weights)[0]
        return concordant - count_ordered_pairs(start, stop, top - low, top - high + one, weights)[0]

    excess = excess_of_concordant(slice(None))
    (pairs_a, sums_a), (pairs_b, sums_b) = (_sign_sums(*ends, weights) for ends in runs)
    if not pairs_a * pairs_b > 0:
        warn("In a or b no interval lies wholly before another, so tau is set to 0. Use more rows.")
        return KendallResult(0.0, 1.0, 0.0)
    variance = (weights @ sums_a**2 - pairs_a) * (weights @ sums_b**2 - pairs_b) / (n * (n - 1) * (n - 2))
    variance += pairs_a * pairs_b / (2 * n * (n - 1))
    pvalue = 2.0 * ndtr(-abs(excess) / np.sqrt(variance))
    if n_permutations is not None:
        pvalue = permutation_pvalue(
            lambda order: abs(excess_of_concordant(order)),
            np.zeros(weights.size),
            n_permutations,
            sample_weight,
            random_state,
        )
    elif sample_weight is None and not (np.diff(first).any() or np.diff(second).any()):
        # SciPy counts the permutations of a small sample. Its stats module is slow to import.
        from scipy.stats import kendalltau

        pvalue = kendalltau(first[:, 0], second[:, 0]).pvalue
    if n_permutations is None:
        warn_if_lopsided("kendall_tau", pvalue, skewness(sums_a, weights) * skewness(sums_b, weights), n)
    return KendallResult(
        float(2 * excess / np.sqrt(pairs_a * pairs_b)), float(pvalue), float(2 * excess / (n * (n - 1)))
    )


def _sign_sums(start: Array, stop: Array, weights: Array) -> tuple[float, Array]:
    """For the matrix of the pairs' signs, return the sum of its squares and its row sums."""
    size = stop.max() + 1
    earlier = np.cumsum(np.bincount(stop, weights, size))[start]
    later = np.cumsum(np.bincount(start, weights, size)[::-1])[::-1][stop]
    return float(weights @ (earlier + later)), earlier - later
