"""Tests that compare groups of interval-censored values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.inputs import reject_identifier, reject_measurement, require_same_length
from .._messages import check_option, collect_warnings, reject_rows, warn
from .._model.covariance import greater_variance, with_pooled_floor
from .._nonparametric.cells import included_ends, overlapping_cells
from .._nonparametric.turnbull import TurnbullEstimator
from .._numerics.arrays import Array, rows_by_stratum
from .._numerics.random import make_generator
from .._size_limits import CLUSTER_SCORES, TESTED_GROUPS
from .._typing import Data, Seed
from ..intervals._check import CLOSURES, as_declared_bounds, check_intervals, count_censoring
from ..intervals._closure import choose_closure
from ..intervals._labels import encode_levels
from ..intervals._measurements import looks_like_measurements
from ._base import (
    Unpacks,
    needs_permuting,
    permutation_pvalue,
    quadratic_form,
    read_design,
    repeat_rows,
    skewness,
    tail_probability,
)
from ._logrank_permutation import scores_under_follow_up
from ._logrank_variance import (
    Cells,
    Members,
    efficient_scores,
    hypergeometric_variance,
    permutation_variance,
    robust_variance,
    share_followed,
    small_sample_factor,
)
from ._logrank_visits import is_confounded, require_comparable_strata, spline_statistic
from ._pairs import read_strata

_MIRRORED = {"right": "left", "left": "right"}
_FEWEST_FOR_INFORMATION = 20


@dataclass(frozen=True)
class LogrankResult(Unpacks):
    """The outcome of :func:`logrank_test`; it unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    statistic, pvalue : float
        The chi-square statistic, and its upper tail probability or the p-value from permutations.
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
    by: Data,
    scores: str = "sun",
    *,
    strata: Data = None,
    flip: bool | str = "auto",
    variance: str = "auto",
    closed: str = "auto",
    sample_weight: Data = None,
    weight_type: str = "auto",
    clusters: Data = None,
    n_permutations: int | None = None,
    random_state: Seed = 0,
) -> LogrankResult:
    """Test whether two or more groups share one distribution.

    Each row is scored under the pooled Turnbull estimate, and the groups' totals are compared with
    their variance. The groups may differ in their follow-up and their visits.

    Parameters
    ----------
    intervals : array-like of shape (n_rows, 2)
    by : array-like of shape (n_rows,)
        The group of each row.
    scores : {"sun", "finkelstein", "wilcoxon"}, default="sun"
        The logrank scores of Sun (1996) or Finkelstein (1986), which are best against proportional
        hazards, or Wilcoxon's, which weigh early differences more.
    strata : array-like of shape (n_rows,), optional
        Groups are compared only within each of these.
    flip : bool or "auto", default="auto"
        Run from large values to small ones, which gives the upper tail the weight. ``"auto"`` does so for
        laboratory results with non-detects, which hide the lower tail.
    variance : {"auto", "permutation", "hypergeometric", "information"}, default="auto"
        ``"permutation"`` assumes that the groups are inspected alike. ``"hypergeometric"`` is that of R's
        ``survdiff``, for rows that are exact or censored on the far side. ``"information"`` is that of the
        score test in a model with a free baseline. ``"auto"`` takes ``"permutation"`` if censoring leaves no
        row's rank in doubt, else ``"hypergeometric"`` if the rows allow it, and else ``"information"``, which
        it raises a little in small samples.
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
    LogrankResult

    Notes
    -----
    The permutation variance is that of ``ictest`` in R's interval package, and also serves ``"auto"`` for
    overlapping intervals in under 20 rows. Rows are permuted where the p-value is below 0.1 and there are
    only a few detects, or a group has under ten rows. Under the hypergeometric variance only the event times
    are permuted, so that each row keeps its own follow-up or detection limit (Heinze, Gnant and Schemper
    2003).

    If the groups' visits barely overlap, or differ at all and there are many strata, ``"auto"`` takes the
    smaller of its statistic and Wald's from :class:`~skcensor.SplineCox`. Visits that barely overlap are
    refused in over 20 strata of under five rows, such as matched pairs, and in over 1,000 of any size.

    Under a sandwich, a test of several groups is adjusted as :func:`wald_test` is.

    References
    ----------
    Heinze, Gnant and Schemper (2003). Exact log-rank tests for unequal follow-up. Biometrics 59, 1151-1157.

    Examples
    --------
    >>> from skcensor.datasets import load_diabetes_nephropathy
    >>> from skcensor.stats import logrank_test
    >>> X, y = load_diabetes_nephropathy(return_X_y=True)
    >>> round(logrank_test(y, X[:, 0]).pvalue, 3)
    0.056
    """
    check_option("scores", scores, ("sun", "finkelstein", "wilcoxon"))
    check_option("variance", variance, ("auto", "permutation", "hypergeometric", "information"))
    check_option("closed", closed, CLOSURES)
    if isinstance(flip, str):
        check_option("flip", flip, ("auto",))
    bounds = check_intervals(intervals, closed=closed, name="intervals")
    labels, codes = encode_levels(by, "by")
    require_same_length(len(bounds), codes, "by")
    reject_measurement(labels, len(bounds), "by")
    reject_identifier(labels.size, len(bounds), "by")
    TESTED_GROUPS.check(labels.size, "The groups in by are", "Merge some, or use MixedModel.")
    layers = read_strata(strata, len(bounds))
    weights, units = read_design(weight_type, sample_weight, clusters, len(bounds), n_permutations)
    unflipped = bounds[weights > 0]
    closed = choose_closure(closed, unflipped, intervals)
    if flip := hides_lower_tail(unflipped, weights[weights > 0]) if flip == "auto" else flip:
        bounds, closed = _mirror(bounds), _MIRRORED.get(closed, closed)
    if variance == "hypergeometric":
        _require_one_sided(bounds, scores)
    bounds, codes, layers, weights = (values[weights > 0] for values in (bounds, codes, layers, weights))
    present, codes = np.unique(codes, return_inverse=True)
    if present.size < 2 or weights.sum() <= 1:
        raise ValueError("by must hold at least two groups, with frequency weights that total more than 1.")

    members = Members(codes, weights, present.size)
    of_row = None if units is None else np.unique(np.asarray(units.clusters), return_inverse=True)[1]
    centred, covariance, as_followed, efficient, cells, kinds = _score_strata(
        bounds, members, layers, of_row, closed, scores, variance
    )
    totals, of_errors, smooth_statistic = members.totals(centred), np.inf, np.inf
    if variance == "auto" and _is_interval(bounds).any():
        pooled = covariance, as_followed
        if len(cells) > 1:
            whole = _score_stratum(bounds, members, None, closed, scores, variance)
            pooled = whole.covariance, whole.as_followed
            require_comparable_strata(*pooled, len(cells), weights.sum())
        if is_confounded(*pooled, len(cells)):
            smooth_statistic = spline_statistic(unflipped, members, layers, of_row)
    if of_row is not None:
        of_errors = max(efficient.shape[1] - present.size, 1.0)
        robust = with_pooled_floor(
            robust_variance(efficient, members, of_row), covariance, efficient.shape[1]
        )
        # A group with few events has scores that vary far less than they might have.
        fewest = _FEWEST_FOR_INFORMATION * min(present.size - 1, 2)
        has_few_events = np.bincount(codes, bounds[:, 1] < np.inf).min() < fewest
        covariance = greater_variance(covariance, robust) if has_few_events else robust
    # If every row has the same score, so has every permutation.
    statistic, df = quadratic_form(totals, covariance, 1e-14 * weights.sum())
    if not df and strata is not None:
        warn(
            "Within no stratum can the groups be compared, so p is 1. Use strata that hold several groups "
            "each."
        )
    statistic, df = min(statistic, smooth_statistic), df or present.size - 1
    pvalue, sizes = tail_probability(statistic, df, of_errors), np.bincount(codes, weights)
    skews = skewness(centred, weights) * skewness(1.0 * (codes == sizes.argmin()), weights)
    is_skewed = units is None and variance == "auto" and needs_permuting(pvalue, skews, weights, sizes.min())
    if n_permutations is not None or is_skewed:
        # A group that is followed briefly varies little, and the noise of the others would hide it.
        rows, inverse = repeat_rows(weights), np.linalg.pinv(as_followed, 1e-9, hermitian=True)
        generator, of_rows = make_generator(random_state), codes[rows]
        score: Callable[[Array], Array] = centred[rows].take
        if "hypergeometric" in kinds and all(own.is_one_sided for own in cells):
            score = scores_under_follow_up(cells, layers, codes, rows, scores, generator)

        def permuted(order: Array) -> float:
            sums = np.bincount(of_rows, score(order))
            return float(sums @ inverse @ sums)

        # Unless the groups are inspected alike, neither p-value can be trusted alone.
        least = 0.0 if n_permutations is not None or kinds == {"permutation"} else pvalue
        pvalue = max(permutation_pvalue(permuted, layers[rows], n_permutations, generator), least)
    return LogrankResult(statistic, pvalue, df, labels[present], -totals if flip else totals)


def _score_strata(
    bounds: Array,
    members: Members,
    layers: Array,
    clusters: Array | None,
    closed: str,
    scores: str,
    variance: str,
) -> tuple[Array, Array, Array, Array, list[Cells], set[str]]:
    """Gather the fields of each `_Stratum`."""
    n_clusters = 0 if clusters is None else int(clusters.max()) + 1
    CLUSTER_SCORES.check(
        n_clusters * members.n_groups, "The groups times the clusters or weighted rows are", "Merge groups."
    )
    (covariance, as_followed), cells = np.zeros((2, members.n_groups, members.n_groups)), []
    centred, efficient, kinds = np.empty(len(bounds)), np.zeros((members.n_groups, n_clusters)), set()
    for _, rows in rows_by_stratum(layers):
        some = Members(members.codes[rows], members.weights[rows], members.n_groups)
        places, own_clusters = (
            (rows[:0], None) if clusters is None else np.unique(clusters[rows], return_inverse=True)
        )
        own = _score_stratum(bounds[rows], some, own_clusters, closed, scores, variance)
        centred[rows] = own.centred
        for total, of_group in zip(efficient, own.efficient, strict=False):
            total[places] += of_group
        covariance += own.covariance
        as_followed += own.as_followed
        cells.append(own.cells)
        kinds.add(own.variance)
    return centred, covariance, as_followed, efficient, cells, kinds


class _Stratum(NamedTuple):
    """The rows' scores, the groups' `covariance` and, for a sandwich, the clusters' `efficient` scores.

    `as_followed` is the permutation variance. Beside a hypergeometric one it allows for unequal follow-up.
    """

    centred: Array
    variance: str
    covariance: Array
    efficient: Array
    cells: Cells
    as_followed: Array


def _score_stratum(
    bounds: Array, members: Members, clusters: Array | None, closed: str, scores: str, variance: str
) -> _Stratum:
    weights, is_auto, has_intervals = members.weights, variance == "auto", _is_interval(bounds).any()
    with collect_warnings():
        fit = TurnbullEstimator(closed, weight_type="frequency").fit(
            as_declared_bounds(bounds), None, weights
        )
    runs = overlapping_cells(fit.intervals_, included_ends(fit.intervals_, closed), bounds, closed)
    cells, is_event = Cells(fit.masses_, *runs), bounds[:, 1] < np.inf
    centred = cells.row_scores(scores)
    centred -= np.average(centred, weights=weights)
    if clusters is not None:
        variance = "sandwich"
    elif is_auto and (cells.stop - cells.start == 1).all():
        variance = "permutation"
    elif is_auto and scores != "finkelstein" and not has_intervals:
        variance = "hypergeometric"
    elif is_auto:
        variance = "information" if weights.sum() >= _FEWEST_FOR_INFORMATION else "permutation"
    efficient = np.empty((0, 0))
    if variance == "hypergeometric":
        covariance = hypergeometric_variance(cells, is_event, members, scores)
        as_followed = permutation_variance(centred, members, share_followed(cells, is_event, members, scores))
        return _Stratum(centred, variance, covariance, efficient, cells, as_followed)
    alike = permutation_variance(centred, members)
    if variance != "permutation":
        information, efficient = efficient_scores(cells, fit._precision(0.95), members, scores, clusters)
        if np.linalg.eigvalsh(information)[0] > -1e-6 * np.abs(information).max():
            if is_auto and has_intervals:
                factor = small_sample_factor(information, alike, weights.sum())
                # A sandwich is made of residuals, which overfitting shrinks a second time.
                information, efficient = factor * information, factor * efficient
            return _Stratum(centred, variance, information, efficient, cells, alike)
    return _Stratum(centred, "permutation", alike, efficient, cells, alike)


def _is_interval(bounds: Array) -> Array:
    """Flag the rows that are neither exact nor right-censored."""
    return (bounds[:, 0] < bounds[:, 1]) & (bounds[:, 1] < np.inf)


def hides_lower_tail(bounds: Array, weights: Array) -> bool:
    counts = count_censoring(bounds, weights, bool(bounds[np.isfinite(bounds)].min(initial=0.0) >= 0))
    is_left = counts["left-censored"] > counts["right-censored"]
    return is_left and looks_like_measurements(bounds, weights, counts)


def _mirror(bounds: Array) -> Array:
    # Below a positive variable's limit is as open an end as above the last visit.
    floor = 0.0 if bounds[bounds > -np.inf].min(initial=0.0) >= 0 else -np.inf
    is_open = (bounds[:, 0] <= floor) & (bounds[:, 0] < bounds[:, 1])
    return np.column_stack([-bounds[:, 1], np.where(is_open, np.inf, -bounds[:, 0])])


def _require_one_sided(bounds: Array, scores: str) -> None:
    if scores == "finkelstein":
        raise ValueError("variance='hypergeometric' takes scores='sun' or 'wilcoxon'.")
    reject_rows(
        _is_interval(bounds),
        "variance='hypergeometric' needs exact and right-censored rows, or left-censored ones with "
        "flip=True, but intervals has another kind",
        "Use variance='auto'.",
    )
