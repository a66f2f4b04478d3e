"""Replace intervals with single numbers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._base.estimator import replaces_fit
from .._base.inputs import check_weights
from .._base.univariate import check_closed_pairs, check_pairs
from .._messages import check_option
from .._nonparametric.cells import included_ends, overlap_shares, overlapping_cells
from .._nonparametric.distribution import CellDistribution
from .._nonparametric.turnbull import TurnbullEstimator
from .._numerics.arrays import Array, representative_points
from .._numerics.random import make_generator, open_uniform
from .._typing import Data, Seed
from ..intervals._check import as_declared_bounds
from ..intervals._closure import Closed, check_closed, choose_closure, join_closures
from ..intervals._columns import float_column
from .base import IntervalTransformer, point_moments
from .minimum import choose_minimum, start_at


class IntervalImputer(IntervalTransformer):
    """Turn each ``[lower, upper]`` pair of columns into one number, for any downstream estimator.

    The result always lies within the row's bounds. A row that holds none of the learned mass gets
    its midpoint (a uniform draw under ``"draw"``), or its finite end if it is open. Mass in an
    unbounded interval counts as lying at the finite end. Downstream standard errors ignore the
    imputation; for inference use :class:`CensoredCovariateRegressor`.

    Parameters
    ----------
    strategy : {"turnbull", "midpoint", "draw"}, default="turnbull"
        The mean of the training data's Turnbull estimate within the interval, the midpoint, or a
        draw from that estimate within the interval.
    closed : {"auto", "right", "left", "both", "neither"}, default="auto"
        Which ends belong to an interval, as in :class:`~skcensor.TurnbullEstimator`, or a list with a value
        for each pair.
    minimum : "auto", float or list of float, default="auto"
        Where rows with an open lower end start, such as the non-detects that ``from_text`` returns; a list
        has a value for each pair. ``"auto"`` is 0 if no bound is negative and the values come near 0, as
        concentrations do. Otherwise it is ``-np.inf``, which leaves the rows open.
    random_state : int, Generator or RandomState, optional
        For ``"draw"``. An integer gives the same draws at every call, and a generator new ones.

    Attributes
    ----------
    closed_ : str or list of str
        The closure that was used, which holds for later rows; a list if those of the pairs differ.
    minimum_ : ndarray of shape (n_pairs,)
        The minimum that was used, which holds for later rows.
    distributions_ : list of CellDistribution
        One for each pair; empty under ``"midpoint"``.
    mean_ : ndarray of shape (n_pairs,)
        Mean midpoints, which ``"midpoint"`` gives to a row with two open ends.

    Notes
    -----
    After :class:`IntervalScaler` there is no telling where 0 was, so give the converter or
    :class:`IntervalParser` its own ``minimum``.

    Examples
    --------
    >>> from skcensor import IntervalImputer
    >>> IntervalImputer().fit_transform([[1, 1], [3, 3], [0, 10]]).round(2).ravel()
    array([1., 3., 2.])
    """

    def __init__(
        self,
        strategy: str = "turnbull",
        *,
        closed: Closed = "auto",
        minimum: str | float | Sequence[float] = "auto",
        random_state: Seed = None,
    ) -> None:
        self.strategy = strategy
        self.closed = closed
        self.minimum = minimum
        self.random_state = random_state

    def _migrate(self, version: int) -> None:
        super()._migrate(version)
        if version < 3 and hasattr(self, "mean_"):
            self.minimum_: Array = np.full(self.mean_.size, -np.inf)
            self._fit_attributes.append("minimum_")

    def _reading(self) -> dict[str, Any]:
        return {**super()._reading(), "minimum": self.minimum_.tolist()}

    def _minima(self, pairs: list[Array], weights: Array) -> Array:
        if isinstance(self.minimum, str):
            check_option("minimum", self.minimum, ("auto",))
            return np.array([choose_minimum(bounds, weights) for bounds in pairs])
        minima = float_column(self.minimum, "minimum")
        if minima.size not in (1, len(pairs)) or not (minima < np.inf).all():
            raise ValueError(
                f"minimum must be 'auto', a number, or one for each of {len(pairs)} pairs; "
                f"got {self.minimum!r}."
            )
        return np.resize(minima, len(pairs))

    def _pairs(
        self, X: Data, closed: Closed, reset: bool, sample_weight: Data = None
    ) -> tuple[list[Array], list[str]]:
        if self._as_fitted.strategy != "midpoint":
            return check_closed_pairs(self, X, closed, reset=reset, sample_weight=sample_weight)
        # A midpoint is the same under any closure.
        pairs = check_pairs(self, X, reset=reset)
        return pairs, [
            choose_closure(*each) for each in zip(check_closed(closed, len(pairs)), pairs, strict=True)
        ]

    @replaces_fit
    def fit(self, X: Data, y: Data = None, sample_weight: Data = None) -> Self:
        """Learn each variable's distribution; `y` is ignored."""
        check_option("strategy", self.strategy, ("turnbull", "midpoint", "draw"))
        pairs, closures = self._pairs(X, self.closed, True, sample_weight)
        self.closed_ = join_closures(closures, pairs)
        weights = check_weights(sample_weight, len(pairs[0]))
        self.minimum_ = self._minima(pairs, weights)
        pairs = list(map(start_at, pairs, self.minimum_))
        self.mean_ = np.array([point_moments(bounds, weights)[0] for bounds in pairs])
        self.distributions_ = [
            TurnbullEstimator(closed).fit(as_declared_bounds(bounds), sample_weight=weights).distribution_
            for bounds, closed in zip(pairs, closures, strict=True)
            if self.strategy != "midpoint"
        ]
        return self

    def transform(self, X: Data) -> Array:
        """Return one column for each pair."""
        check_is_fitted(self, "mean_")
        generator, columns = make_generator(self._as_fitted.random_state), []
        for j, (bounds, closed) in enumerate(zip(*self._pairs(X, self.closed_, False), strict=True)):
            bounds = start_at(bounds, self.minimum_[j])
            lower, upper = bounds.T
            levels = open_uniform(generator, len(bounds)) if self._as_fitted.strategy == "draw" else None
            with np.errstate(invalid="ignore"):
                values = np.nan_to_num(representative_points(lower, upper), nan=self.mean_[j])
                if levels is not None:
                    values = np.where(np.isfinite(upper - lower), lower + levels * (upper - lower), values)
            if self.distributions_:
                inside, found = _within(self.distributions_[j], bounds, closed, levels)
                values[inside] = found
            columns.append(np.clip(values, lower, upper))
        return np.column_stack(columns)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return one name a pair: ``age`` for ``age_lower`` and ``age_upper``, else the two joined."""
        check_is_fitted(self, "mean_")
        return np.array(self._variable_names(input_features, self.mean_.size), dtype=object)


def _within(
    distribution: CellDistribution, bounds: Array, closed: str, levels: Array | None
) -> tuple[Array, Array]:
    """Return the censored rows that hold mass, and the mean or the quantile at `levels` within each."""
    cells, masses = distribution.intervals, distribution.masses
    start, stop = overlapping_cells(cells, included_ends(cells, closed), bounds, closed)
    rows = ((stop > start) & (bounds[:, 0] < bounds[:, 1])).nonzero()[0]
    first, last = start[rows], stop[rows] - 1
    # Positions along the CDF, over which the quantile function is piecewise linear.
    cumulative = np.append(0.0, np.cumsum(masses))
    begin = cumulative[first] + masses[first] * overlap_shares(cells[first], bounds[rows])[0]
    end = cumulative[last] + masses[last] * overlap_shares(cells[last], bounds[rows])[1]
    left, right = np.where(np.isinf(cells), cells[:, ::-1], cells).T
    origin, rate = left[0], (right - left) / masses

    if levels is not None:
        position = begin + levels[rows] * (end - begin)
        cell = np.clip(np.searchsorted(cumulative, position) - 1, first, last)
        return rows, left[cell] + rate[cell] * (position - cumulative[cell])
    whole = np.append(0.0, np.cumsum(masses * (0.5 * (left + right) - origin)))

    def integral(cell: Array, position: Array) -> Array:
        part = position - cumulative[cell]
        return whole[cell] + part * (left[cell] - origin + 0.5 * rate[cell] * part)

    return rows, origin + (integral(last, end) - integral(first, begin)) / np.maximum(end - begin, 1e-300)
