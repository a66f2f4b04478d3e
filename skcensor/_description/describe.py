"""Summary statistics and upper limits of one censored variable, by group."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._base.columns import name_level
from .._base.description import check_percentiles
from .._base.groups import read_groups
from .._base.results import two_sided_level
from .._base.weights import read_weights
from .._messages import check_option, collect_warnings, reject_rows
from .._nonparametric.precision import FEWEST_FOR_A_MEAN, rows_for_prediction, rows_for_tolerance
from .._nonparametric.turnbull import TurnbullEstimator
from .._numerics.arrays import Array, rows_by_stratum
from .._numerics.laws.definitions import DISTRIBUTIONS
from .._numerics.sorting import weighted_quantiles
from .._preprocessing.minimum import start_at
from .._transformation.univariate import TAIL_NOTE, ParametricDistribution
from .._typing import Data
from ..intervals._check import CLOSURES, as_declared_bounds, check_intervals, require_positive
from ..intervals._closure import choose_closure
from .order_statistics import FEWEST_DETECTS, impute_by_order_statistics
from .table import Counts, GroupSummary, Line

_METHODS = ("turnbull", "ros", "auto", *DISTRIBUTIONS, "gamma")
_TITLES = {
    "turnbull": "Turnbull's estimate",
    "ros": "Regression on order statistics, with the limits of a lognormal law",
    "auto": "Each group's best law by AIC, with limits that span its close rivals",
}
_MOST_NAMED = 8


def describe(
    y: Data,
    by: Data = None,
    method: str = "turnbull",
    *,
    percentiles: ArrayLike = (50, 90, 95),
    confidence_level: float = 0.95,
    content: float = 0.95,
    closed: str = "auto",
    sample_weight: Data = None,
    weight_type: str = "auto",
) -> GroupSummary:
    """Tabulate a censored variable by group: counts, shares detected, means, percentiles and upper limits.

    Every group gets its line. One that the `method` cannot fit, as without detects, gets Turnbull's, and a
    note names it.

    Parameters
    ----------
    y : array-like of shape (n_rows, 2) or (n_rows,)
        If no bound is negative, a non-detect starts at 0, other than under the normal and logistic laws.
    by : array-like of shape (n_rows,) or data frame, optional
        Each row's group. The columns of a frame are combined.
    method : str, default="turnbull"
        ``"turnbull"`` assumes no shape, and for non-detects is the Kaplan-Meier method. ``"ros"`` is robust
        regression on order statistics. Any other is a law of :class:`ParametricDistribution`, or ``"auto"``.
    percentiles : array-like, default=(50, 90, 95)
    confidence_level : float, default=0.95
        Of the three one-sided upper limits.
    content : float, default=0.95
        The share of all values that the tolerance limit is to exceed.
    closed : {"auto", "right", "left", "both", "neither"}, default="auto"
        Which ends belong to an interval, as in :class:`TurnbullEstimator`. It is chosen once for all groups.
    sample_weight : array-like of shape (n_rows,), optional
    weight_type : {"auto", "frequency", "sampling"}, default="auto"

    Returns
    -------
    GroupSummary

    Notes
    -----
    Turnbull's ``std`` divides by the number of rows, and its percentiles are not interpolated. A percentile
    is printed as ``<0.5`` only if that share of the results is known to be at most 0.5. The mean of a group
    without detects is bounded by the mean of its limits. ``"ros"`` is that of R's NADA, and takes its limits
    from the lognormal law. A star marks a fitted mean of which over a quarter comes from beyond the greatest
    result.

    References
    ----------
    Helsel and Cohn (1988). Estimation of descriptive statistics for multiply censored water quality data.
    Water Resources Research 24, 1997-2004.

    Examples
    --------
    >>> from skcensor import describe
    >>> from skcensor.intervals import from_text
    >>> lead = from_text(["<1", "1.2", "1.9", "2.4", "4.4", "9.0", "<1", "<2"])
    >>> describe(lead, ["A"] * 6 + ["B"] * 2).columns["mean"].round(2)
    array([3.23,  nan])
    """
    check_option("method", method, _METHODS)
    check_option("closed", closed, CLOSURES)
    two_sided_level(confidence_level, "less")
    if not 0 < content < 1:
        raise ValueError(f"content must lie strictly between 0 and 1, such as 0.95; got {content!r}.")
    bounds, levels = check_intervals(y, closed=closed), check_percentiles(percentiles)
    (labels, codes), weights = (
        read_groups(by, len(bounds)),
        read_weights(sample_weight, weight_type, len(bounds)),
    )
    is_positive = bounds[bounds > -np.inf].min(initial=0.0) >= 0
    bounds = start_at(bounds, 0.0) if is_positive else bounds
    closed = choose_closure(closed, bounds[weights.values > 0], y)
    is_below = (bounds[:, 0] <= (0.0 if is_positive else -np.inf)) & (bounds[:, 0] < bounds[:, 1])
    is_counted = (weights.values > 0) & ~(is_below & (bounds[:, 1] == np.inf))
    if method not in ("turnbull", "normal", "logistic"):
        require_positive(
            bounds, "y", "Use method='turnbull' or 'normal', or write a non-detect as [0, limit]."
        )
    if method == "ros":
        _check_order_statistics(is_counted & ~is_below & (bounds[:, 0] < bounds[:, 1]), weights.values)

    # A law of the whole real line lets a non-detect lie anywhere below its limit.
    for_law = np.where(is_below[:, None] & [method in ("normal", "logistic"), False], -np.inf, bounds)
    lines, unfitted = [], []
    for code, rows in rows_by_stratum(codes):
        rows = rows[is_counted[rows]]
        of_rows, detected = weights.values[rows], rows[~is_below[rows]]
        with collect_warnings():
            line = _by_law(method, for_law[rows], of_rows, weights.kind, levels, confidence_level, content)
            if line is None:
                unfitted += [name_level(labels[code])] * (method != "turnbull" and rows.size > 0)
                line = _by_turnbull(
                    closed, bounds[rows], of_rows, weights.kind, levels, confidence_level, content
                )
                _allow_for_higher_limits(line.figures, bounds[rows], is_below[rows], of_rows, levels)
        share = weights.values[detected].sum() / of_rows.sum() if rows.size else np.nan
        greatest = np.fmax.reduce(bounds[detected], initial=np.nan)
        lines.append((Counts(weights.counts[rows].sum(), share, *greatest), line))
    title = _TITLES.get(method, f"The {method} law")
    table = GroupSummary(title, list(map(name_level, labels.tolist())), lines, levels)
    table.facts.append(
        f"Upper {100 * confidence_level:g}% limits: UCL of the mean, UTL of the {100 * content:g}% point, "
        "UPL of the next value"
    )
    table.notes = _write_notes(table, method, unfitted, confidence_level, content)
    if n_unknown := np.count_nonzero((weights.values > 0) & ~is_counted):
        table.notes.append(f"{n_unknown} rows have no bounds, and are not counted.")
    return table


def _check_order_statistics(is_interval: Array, weights: Array) -> None:
    remedy = "Use method='turnbull', or a law."
    reject_rows(
        is_interval, "method='ros' takes exact values and non-detects, but y has another kind", remedy
    )
    reject_rows(weights % 1 > 0, "method='ros' takes counts of rows, but sample_weight is fractional", remedy)


def _by_turnbull(
    closed: str, bounds: Array, weights: Array, weight_type: str, levels: Array, level: float, content: float
) -> Line:
    if not weights.size:
        return Line(np.tile([[-np.inf], [np.nan], [np.inf]], 2 + levels.size), [np.array(np.inf)] * 3)
    if weight_type == "sampling" and weights.size == 1:
        # A sandwich needs two rows, and the scale of a sampling weight says nothing.
        weights, weight_type = np.ones(1), "frequency"
    fit = TurnbullEstimator(closed, weight_type=weight_type).fit(as_declared_bounds(bounds), None, weights)
    return Line(fit.distribution_._figures(levels), fit._upper_limits(level, content))


def _allow_for_higher_limits(
    figures: Array, bounds: Array, is_below: Array, weights: Array, levels: Array
) -> None:
    """Say that a figure is below a limit only if the rows' own figure is.

    Turnbull's estimate puts the non-detects of a high limit below the lowest one, though few rows have that.
    """
    if not is_below.any():
        return
    (least, _, most), limits = figures, bounds[:, 1]
    is_open = least[2:] == bounds[is_below, 0].min()
    most[2:] = np.where(is_open, np.maximum(most[2:], weighted_quantiles(limits, weights, levels)), most[2:])
    if is_below.all():
        most[0] = np.average(limits, weights=weights)


def _by_law(
    method: str, bounds: Array, weights: Array, weight_type: str, levels: Array, level: float, content: float
) -> Line | None:
    """Return None if the method has no law, or cannot fit these rows."""
    if method == "turnbull":
        return None
    try:
        model = ParametricDistribution("lognormal" if method == "ros" else method, weight_type=weight_type)
        model.fit(as_declared_bounds(bounds), None, weights)
    except ValueError:
        return None
    if not model.converged_:
        return None
    limits = model._upper_limits(level, content)
    if method != "ros":
        return Line(model.distribution_._figures(levels), limits, model._rests_on_tail())
    lower, upper = np.repeat(bounds, weights.astype(int), axis=0).T
    if np.count_nonzero(lower == upper) < FEWEST_DETECTS:
        return None
    values = impute_by_order_statistics(upper, lower < upper)
    return Line(np.tile([values.mean(), values.std(ddof=1), *np.quantile(values, levels)], (3, 1)), limits)


def _write_notes(
    table: GroupSummary, method: str, unfitted: list[str], level: float, content: float
) -> list[str]:
    notes = [f"* This mean {TAIL_NOTE}"] * bool(table.columns["mean_rests_on_tail"].any())
    if unfitted:
        names = ", ".join(unfitted[:_MOST_NAMED]) + f" and {len(unfitted) - _MOST_NAMED} more" * (
            len(unfitted) > _MOST_NAMED
        )
        notes.append(
            f"These groups have too few detects for the method, and get Turnbull's estimate: {names}."
        )
    needed = {
        "ucl": FEWEST_FOR_A_MEAN,
        "utl": rows_for_tolerance(level, content),
        "upl": rows_for_prediction(level),
    }
    unset = [
        f"{count:.0f} rows for the {kind.upper()}"
        for kind, count in needed.items()
        if np.isinf(table.columns[kind]).any()
    ]
    if unset and (method == "turnbull" or unfitted):
        notes.append(
            f"Without a law, a limit needs at least {', '.join(unset)}, and enough exact values in the "
            "tail." + " A law, such as method='lognormal', sets them from fewer." * (method == "turnbull")
        )
    return notes
