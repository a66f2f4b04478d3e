"""Observed delays against those that a model expects for the same windows and cutoffs."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._base.inputs import check_points, require_same_length
from .._base.rows import as_rows, count_rows, take_rows
from .._base.summary import student_quantile
from .._base.unwrap import unwrap, weight_type_of
from .._base.weights import read_weights
from .._messages import collect_warnings
from .._model.origins import Origins
from .._numerics.arrays import Array
from .._typing import Data
from ..intervals._delays import delays, is_delays, read_origins
from ._base import Display, Style, add_keys, fitted_model, patch

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BINS = 25


class DelayDisplay(Display):
    """A histogram of delays from uncertain origins, with the counts that a fitted model expects.

    A delay is counted from the middle of its origin's window. The expected counts are not the fitted density:
    they allow for each row's window, its growth rate and its cutoff. An event whose own window straddles bins
    is shared among them as the model expects.

    Parameters
    ----------
    edges : ndarray of shape (n_bins + 1,)
    observed, expected : ndarray of shape (n_bins,)
    low, high : ndarray of shape (n_bins,)
        The range in which each count should lie if the model is right.

    Attributes
    ----------
    ax_, figure_, line_ : matplotlib objects

    Examples
    --------
    >>> from skcensor import DelayDisplay, ParametricDistribution
    >>> from skcensor.intervals import from_windows
    >>> y = from_windows([[0, 2]] * 6, [[2, 3], [3, 4], [3, 4], [4, 5], [6, 7], [8, 9]])
    >>> model = ParametricDistribution("lognormal").fit(y)
    >>> DelayDisplay.from_estimator(model, y, bins=[0, 3, 6, 9]).observed.round(1)
    array([3., 2., 1.])
    """

    _xlabel = "Delay from the middle of the origin's window"
    _confidence_level = 0.95

    def __init__(self, edges: Array, observed: Array, expected: Array, low: Array, high: Array) -> None:
        self.edges, self.observed, self.expected, self.low, self.high = edges, observed, expected, low, high

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        X: Data,
        y: Data = None,
        *,
        bins: Data = None,
        confidence_level: float = 0.95,
        sample_weight: Data = None,
        ax: Axes | None = None,
        **options: Any,
    ) -> Self:
        """Plot a distribution against its delays `X`, or a regression model against its delays `y`.

        Those come from ``intervals.from_windows`` or ``intervals.from_dates``. `bins` are the edges, which by
        default follow the windows of the events. `options` are those of :meth:`plot`.
        """
        core, rows = unwrap(model := fitted_model(estimator), X)
        if not is_delays(target := rows if y is None else y) or (y is None) != hasattr(core, "distribution_"):
            raise ValueError(
                "DelayDisplay takes a distribution and its delays, or a regression model, X and the delays "
                "as y. Make those with intervals.from_windows. For plain intervals use ProbabilityDisplay."
            )
        origins, rows = read_origins(target, "y"), as_rows(rows)
        require_same_length(count_rows(rows), origins.width, "y")
        weights = read_weights(sample_weight, weight_type_of(model), origins.width.size)
        counts = weights.values * (weights.counts.sum() / weights.values.sum())

        def log_likelihood(own: Array, part: Array) -> Array:
            return (
                core.score_samples(part)
                if y is None
                else core.pointwise_log_likelihood(take_rows(rows, own), part)
            )

        edges = _edges(origins, counts) if bins is None else check_points(bins, "bins")
        if edges.size < 2 or not (np.isfinite(edges).all() and (np.diff(edges) > 0).all()):
            raise ValueError(f"bins must be two or more finite increasing edges; got {bins!r}.")
        is_positive = core.distribution_.cdf(0.0) == 0 if y is None else core._log_time()
        origins = origins.positive() if is_positive else origins
        with collect_warnings():
            observed, expected, variance = _count(origins, edges, counts, weights.is_sampling, log_likelihood)
        # On the scale of its root, a small count is about as normal as a large one.
        margin = (
            0.5
            * student_quantile(np.inf, confidence_level)
            * np.sqrt(variance / np.maximum(expected, 1e-300))
        )
        low, high = np.maximum(np.sqrt(expected) + [-margin, margin], 0.0) ** 2
        display = cls(edges, observed, expected, low, high)
        display._confidence_level = confidence_level
        return display.plot(ax, **options)

    def _draw(self, ax: Axes, style: Style) -> None:
        ax.bar(
            self.edges[:-1], self.observed, np.diff(self.edges), align="edge", color="0.8", edgecolor="white"
        )
        centres = 0.5 * (self.edges[:-1] + self.edges[1:])
        (self.line_,) = ax.plot(centres, self.expected, **{"marker": "o", "markersize": 4, **style})
        ax.vlines(centres, self.low, self.high, color=self.line_.get_color(), lw=1)
        label = style.get("label", f"expected, with {100 * self._confidence_level:g}% range")
        add_keys(ax, {"observed": patch(color="0.8"), str(label): self.line_})
        ax.set_ylabel("Rows")


def _edges(origins: Origins, weights: Array) -> Array:
    """Return even edges, on which the commonest windows of events begin and end."""
    used = (weights > 0) & (origins.upper < np.inf)
    if not used.any():
        raise ValueError("No row of y has an event, so there is no delay to show.")
    lower, upper = ((end + 0.5 * origins.width)[used] for end in (origins.lower, origins.upper))
    first, last = np.where(lower > -np.inf, lower, upper).min(), upper.max()
    step = (last - first or 1.0) / min(_MOST_BINS, 2.0 + np.sqrt(weights.sum()))
    if 0 < (usual := np.median(upper - lower)) < np.inf:
        step = usual * max(np.round(step / usual), 1.0)
    ends, places = np.unique(np.round(upper / step % 1, 6) % 1, return_inverse=True)
    offset = ends[np.bincount(places, weights[used]).argmax()]
    begin = np.floor(first / step - offset + (1e-5 if usual else -1e-5))
    return step * (offset + np.arange(begin, np.ceil(last / step - offset - 1e-5) + 1))


def _count(
    origins: Origins,
    edges: Array,
    weights: Array,
    is_sampling: bool,
    log_likelihood: Callable[[Array, Array], Array],
) -> Array:
    """Return each bin's observed and expected count, and the variance of the first."""

    def log_chances(lower: Array, upper: Array, wanted: Array) -> Array:
        """Return those of events within these bounds, which are counted as the origins' own are."""
        upper, out = np.minimum(upper, origins.limit), np.full(weights.size, -np.inf)
        rows = (wanted & (weights > 0) & (upper + origins.width > origins.least) & (lower < upper)).nonzero()[
            0
        ]
        if rows.size:
            event = np.column_stack([lower, upper])[rows]
            widest = np.column_stack([np.full(rows.size, origins.least), (upper + origins.width)[rows]])
            out[rows] = log_likelihood(
                rows, delays(widest, event, origins.limit[rows], origins.width[rows], origins.growth[rows])
            )
        return out

    lower, upper, everyone = origins.lower, origins.upper, np.ones(weights.size, bool)
    of_rows, figures = log_chances(lower, upper, everyone), np.empty((3, edges.size - 1))
    for column, begin, end in zip(
        figures.T, *(own[:, None] - 0.5 * origins.width for own in (edges[:-1], edges[1:])), strict=True
    ):
        chances, slack = np.exp(log_chances(begin, end, everyone)), 1e-6 * (end - begin)
        is_within = (lower >= begin - slack) & (upper <= end + slack) & (upper > begin + slack)
        overlap = np.maximum(lower, begin), np.minimum(upper, end)
        straddles = ~is_within & (overlap[1] - overlap[0] > slack) & (of_rows > -np.inf)
        shares = is_within + np.exp(log_chances(*overlap, straddles) - np.where(straddles, of_rows, 0.0))
        spread = weights ** (1 + is_sampling) @ (chances * (1.0 - chances))
        column[:] = weights @ shares, weights @ chances, max(spread, 0.0)
    return figures
