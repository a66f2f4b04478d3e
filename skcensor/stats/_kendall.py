"""Kendall's tau for two censored variables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.inputs import require_same_length
from .._messages import check_option, warn
from .._model.covariance import score_variance
from .._nonparametric.cells import partition
from .._nonparametric.pairs import count_ordered_pairs
from .._numerics.arrays import Array
from .._typing import Data, Seed
from ..intervals._check import CLOSURES, check_intervals
from ..intervals._closure import choose_closure
from ._base import (
    Unpacks,
    needs_permuting,
    permutation_pvalue,
    read_design,
    repeat_rows,
    skewness,
    tail_probability,
)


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

    Examples
    --------
    >>> from skcensor.stats import kendall_tau
    >>> round(kendall_tau([[0, 1], [0, 1], [2, 2], [3, 3]], [5, 4, 6, 9]).statistic, 2)
    0.91
    """
    check_option("closed", closed, CLOSURES)
    first, second = check_intervals(a, closed=closed, name="a"), check_intervals(b, closed=closed, name="b")
    require_same_length(len(first), second, "b")
    check_option("variance", variance, ("auto", "permutation"))
    weights, units = read_design(weight_type, sample_weight, clusters, len(first), n_permutations)
    if (n := weights.sum()) <= 2:
        raise ValueError(
            "Kendall's tau needs at least three rows, or frequency weights that total more than 2."
        )
    runs = [
        partition(bounds, choose_closure(closed, bounds[weights > 0], source), augmented=False)[2:]
        for bounds, source in [(first, a), (second, b)]
    ]
    concordant, discordant = _count_earlier(runs[0], runs[1], weights)
    excess = float(weights @ (concordant - discordant))
    (pairs_a, sums_a), (pairs_b, sums_b) = (_sign_sums(*ends, weights) for ends in runs)
    if not pairs_a * pairs_b > 0:
        warn("In a or b no interval lies wholly before another, so tau is set to 0. Use more rows.")
        return KendallResult(0.0, 1.0, 0.0)
    spread = (weights @ sums_a**2 - pairs_a) * (weights @ sums_b**2 - pairs_b) / (n * (n - 1) * (n - 2))
    spread += pairs_a * pairs_b / (2 * n * (n - 1))
    is_exchangeable = variance == "permutation" or all((stop - start == 1).all() for start, stop in runs)
    of_errors = np.inf if units is None else np.unique(np.asarray(units.clusters)).size - 1.0
    if units is not None or not is_exchangeable:
        mirrored = [(stop.max() - stop, stop.max() - start) for start, stop in runs]
        later = _count_earlier(mirrored[0], mirrored[1], weights)
        # Each row's sum of the products of its pairs' signs, centred (Hoeffding 1948).
        sums, used = concordant - discordant + later[0] - later[1] - 2.0 * excess / n, weights > 0
        if units is None:
            own = weights @ sums**2 - weights @ (concordant + discordant)
            spread = max(spread, own)
        else:
            # Leaving out a cluster takes its share of the rows from both ends of the pairs.
            steps = (weights * sums)[used] * units.baseline_factors() ** 2
            spread = score_variance(steps[:, None], units).item()
    pvalue = tail_probability(excess**2 / max(spread, 1e-300), 1, of_errors)
    is_exact = sample_weight is None and units is None and not (np.diff(first).any() or np.diff(second).any())
    if is_exact:
        # SciPy counts the permutations of a small sample. Its stats module is slow to import.
        from scipy.stats import kendalltau

        pvalue = kendalltau(first[:, 0], second[:, 0]).pvalue
    skews = skewness(sums_a, weights) * skewness(sums_b, weights)
    is_sparse = needs_permuting(pvalue, skews, weights, np.inf if is_exact else n)
    if n_permutations is not None or (is_sparse and units is None and variance == "auto"):
        rows = repeat_rows(weights)
        of_a, (begin, end), ones = (runs[0][0][rows], runs[0][1][rows]), runs[1], np.ones(rows.size)

        def permuted(order: Array) -> float:
            return abs(np.subtract(*_count_earlier(of_a, (begin[rows[order]], end[rows[order]]), ones)).sum())

        least = 0.0 if n_permutations is not None or is_exchangeable else pvalue
        pvalue = max(permutation_pvalue(permuted, 0 * ones, n_permutations, random_state), least)
    return KendallResult(
        float(2 * excess / np.sqrt(pairs_a * pairs_b)), float(pvalue), float(2 * excess / (n * (n - 1)))
    )


def _count_earlier(first: Sequence[Array], second: Sequence[Array], weights: Array) -> tuple[Array, Array]:
    """Of the rows before each in the `first` variable, weigh those before and after it in the `second`."""
    (start, stop), (low, high), one = first, second, np.int32(1)
    top = high.max()
    return (
        count_ordered_pairs(start, stop, high, low + one, weights)[0],
        count_ordered_pairs(start, stop, top - low, top - high + one, weights)[0],
    )


def _sign_sums(start: Array, stop: Array, weights: Array) -> tuple[float, Array]:
    """For the matrix of the pairs' signs, return the sum of its squares and its row sums."""
    size = stop.max() + 1
    earlier = np.cumsum(np.bincount(stop, weights, size))[start]
    later = np.cumsum(np.bincount(start, weights, size)[::-1])[::-1][stop]
    return float(weights @ (earlier + later)), earlier - later
