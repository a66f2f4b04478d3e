"""Encode intervals by the Turnbull cells that they cover."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn import get_config
from sklearn.utils.validation import check_is_fitted

from .._base.estimator import replaces_fit
from .._base.inputs import check_weights
from .._base.univariate import check_closed_pairs
from .._messages import check_option
from .._nonparametric.cells import overlap_shares, overlapping_cells, partition
from .._nonparametric.turnbull import TurnbullEstimator
from .._numerics.arrays import BLOCK_SIZE, Array, expand_ranges
from .._numerics.solvers.ragged import count_before
from .._size_limits import ENCODED_ENTRIES
from .._typing import Data
from ..intervals._check import CLOSURES, as_declared_bounds
from .base import IntervalTransformer

Entries = Callable[[slice], tuple[Array, Array | float]]
"""Gives the columns and the values of the entries in some rows."""
_FEWER_ENTRIES = "Use output='probability' with sparse output, or round the bounds to a coarser grid."


class TurnbullIntervals(IntervalTransformer):
    """Encode one ``[lower, upper]`` pair of columns by the learned intervals that each row overlaps.

    Under ``output="indicator"`` a new row that overlaps none is all zeros. Under ``"probability"``
    rows always sum to one: a row whose intervals have no mass is spread evenly over them, and a row
    that overlaps none goes to the nearest.

    Parameters
    ----------
    augmented : bool, default=False
        Learn Turnbull's innermost intervals, or every cell between neighbouring bounds that a row
        covers (Toloba, Langohr and Gómez Melis 2026).
    closed : {"auto", "right", "left", "both", "neither"}, default="auto"
        Which ends belong to an interval, as in :class:`~skcensor.TurnbullEstimator`.
    output : {"indicator", "probability"}, default="indicator"
        Ones, or the probability of each interval given the row under Turnbull's estimate.
    sparse_output : bool, default=True
        Return a CSR matrix. Asking for data frame output turns this off.

    Attributes
    ----------
    closed_ : str
        The closure that was used, which holds for later rows.
    intervals_ : ndarray of shape (n_intervals, 2)
    includes_ : ndarray of bool, shape (n_intervals, 2)
        Whether each interval includes each of its ends.
    masses_ : ndarray of shape (n_intervals,)
        Only under ``output="probability"``.

    Examples
    --------
    >>> from skcensor import TurnbullIntervals
    >>> rows = [[0, 1], [4, 6], [2, 6], [0, 3], [2, 4], [5, 7]]
    >>> TurnbullIntervals(closed="both").fit(rows).intervals_.tolist()
    [[0.0, 1.0], [2.0, 3.0], [4.0, 4.0], [5.0, 6.0]]
    """

    def __init__(
        self,
        augmented: bool = False,
        closed: str = "auto",
        output: str = "indicator",
        *,
        sparse_output: bool = True,
    ) -> None:
        self.augmented = augmented
        self.closed = closed
        self.output = output
        self.sparse_output = sparse_output

    def set_output(self, *, transform: str | None = None) -> Self:
        """Set the output container; ``"pandas"`` and ``"polars"`` also set ``sparse_output=False``."""
        if transform in ("pandas", "polars"):
            self.sparse_output = False
            vars(self).get("_fit_parameters", {})["sparse_output"] = False
        return super().set_output(transform=transform)

    def _read(self, X: Data, closed: str, reset: bool, sample_weight: Data = None) -> tuple[Array, str]:
        pairs, closures = check_closed_pairs(self, X, closed, reset=reset, sample_weight=sample_weight)
        if len(pairs) > 1:
            raise ValueError(
                f"TurnbullIntervals takes one [lower, upper] pair, but X has {len(pairs)}. Give each pair "
                "its own entry in a ColumnTransformer."
            )
        return pairs[0], closures[0]

    @replaces_fit
    def fit(self, X: Data, y: Data = None, sample_weight: Data = None) -> Self:
        """Learn the intervals; `y` is ignored."""
        check_option("closed", self.closed, CLOSURES)
        check_option("output", self.output, ("indicator", "probability"))
        if not isinstance(self.augmented, bool | np.bool_):
            raise ValueError(f"augmented must be True or False; got {self.augmented!r}.")
        bounds, self.closed_ = self._read(X, self.closed, True, sample_weight)
        weights = check_weights(sample_weight, len(bounds))
        self.intervals_, self.includes_, _, _ = partition(bounds[weights > 0], self.closed_, self.augmented)
        if self.output == "probability":
            fit = TurnbullEstimator(self.closed_).fit(as_declared_bounds(bounds), sample_weight=weights)
            self.masses_ = np.zeros(len(self.intervals_))
            self.masses_[
                overlapping_cells(self.intervals_, self.includes_, fit.intervals_, self.closed_)[0]
            ] = fit.masses_
        return self

    def transform(self, X: Data) -> Any:
        """Return a matrix of shape (n_rows, n_intervals)."""
        check_is_fitted(self, "intervals_")
        bounds = self._read(X, self.closed_, False)[0]
        start, stop = overlapping_cells(self.intervals_, self.includes_, bounds, self.closed_)
        shape = len(bounds), len(self.intervals_)
        is_sparse = self._as_fitted.sparse_output and get_config()["transform_output"] == "default"
        if not is_sparse:
            ENCODED_ENTRIES.check(
                shape[0] * shape[1], "The entries of a dense output would be", _FEWER_ENTRIES
            )
        if self._as_fitted.output == "probability":
            matrix = _by_blocks(*self._memberships(bounds, start, stop), shape)
        else:
            matrix = _by_blocks(
                stop - start, lambda rows: (expand_ranges(start[rows], stop[rows])[1], 1.0), shape
            )
        return matrix if is_sparse else matrix.toarray()

    def _memberships(self, bounds: Array, start: Array, stop: Array) -> tuple[Array, Entries]:
        size = len(self.intervals_)
        previous, following = np.maximum(start - 1, 0), np.minimum(start, size - 1)
        with np.errstate(invalid="ignore"):
            goes_back = (
                bounds[:, 0] - self.intervals_[previous, 1] <= self.intervals_[following, 0] - bounds[:, 1]
            )
        start = np.where(stop == start, np.where(goes_back, previous, following), start)
        stop = np.maximum(stop, start + 1)

        support = self.masses_.nonzero()[0]
        before = count_before(support, size)
        # A row takes its cells that have mass or, if none has, all its cells. Those follow in `cells`.
        is_even, cells = before[start] == before[stop], np.append(support, np.arange(size))
        start, stop = (np.where(is_even, support.size + ends, before[ends]) for ends in (start, stop))

        def entries(block: slice) -> tuple[Array, Array]:
            rows, places = expand_ranges(start[block], stop[block])
            own = cells[places]
            begin, end = overlap_shares(self.intervals_[own], bounds[block][rows])
            values = np.where(places < support.size, self.masses_[own] * (end - begin), 1.0)
            return own, values / np.bincount(rows, values)[rows]

        return stop - start, entries

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return names such as ``age_(3, 7]``."""
        check_is_fitted(self, "intervals_")
        stem = self._variable_names(input_features, 1)[0]
        names = []
        for ends, (has_lower, has_upper) in zip(self.intervals_.tolist(), self.includes_, strict=True):
            lower, upper = (repr(end).removesuffix(".0") for end in ends)
            names.append(f"{stem}_{'[' if has_lower else '('}{lower}, {upper}{']' if has_upper else ')'}")
        return np.array(names, dtype=object)


def _by_blocks(counts: Array, entries: Entries, shape: tuple[int, int]) -> sparse.csr_matrix:
    """Fill a matrix whose rows have `counts` entries, a few rows at a time, to need little else."""
    edges = np.append(0, np.cumsum(counts, dtype=np.int64))
    ENCODED_ENTRIES.check(int(edges[-1]), "The entries of the output would be", _FEWER_ENTRIES)
    columns, values = np.empty(edges[-1], np.int32), np.empty(edges[-1])
    firsts = np.unique(edges.searchsorted(np.append(np.arange(0, edges[-1], BLOCK_SIZE), edges[-1])))
    for first, last in pairwise(firsts):
        own = slice(edges[first], edges[last])
        columns[own], values[own] = entries(slice(first, last))
    return sparse.csr_matrix((values, columns, edges.astype(np.int32)), shape)
