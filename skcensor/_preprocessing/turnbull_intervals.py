"""Encode intervals by the Turnbull cells that they cover."""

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
from .._numerics.arrays import Array, expand_ranges
from .._numerics.solvers.ragged import count_before
from .._typing import Data
from ..intervals._check import CLOSURES, as_declared_bounds
from .base import IntervalTransformer

_MAX_ENTRIES = 200_000_000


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
        if self._as_fitted.output == "probability":
            rows, cells, values = self._memberships(bounds, start, stop)
        else:
            rows, cells = _list_entries(start, stop)
            values = np.ones(rows.size)
        matrix = sparse.csr_matrix((values, (rows, cells)), shape=(len(bounds), len(self.intervals_)))
        return (
            matrix
            if self._as_fitted.sparse_output and get_config()["transform_output"] == "default"
            else matrix.toarray()
        )

    def _memberships(self, bounds: Array, start: Array, stop: Array) -> tuple[Array, Array, Array]:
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
        rows, cells = _list_entries(before[start], before[stop])
        begin, end = overlap_shares(self.intervals_[support[cells]], bounds[rows])
        even_rows, even_cells = _list_entries(start, np.where(before[start] == before[stop], stop, start))
        values = np.append(self.masses_[support[cells]] * (end - begin), np.ones(even_rows.size))
        rows = np.append(rows, even_rows)
        return rows, np.append(support[cells], even_cells), values / np.bincount(rows, values)[rows]

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return names such as ``age_(3, 7]``."""
        check_is_fitted(self, "intervals_")
        stem = self._variable_names(input_features, 1)[0]
        names = []
        for ends, (has_lower, has_upper) in zip(self.intervals_.tolist(), self.includes_, strict=True):
            lower, upper = (repr(end).removesuffix(".0") for end in ends)
            names.append(f"{stem}_{'[' if has_lower else '('}{lower}, {upper}{']' if has_upper else ')'}")
        return np.array(names, dtype=object)


def _list_entries(start: Array, stop: Array) -> tuple[Array, Array]:
    entries = int((stop - start).sum(dtype=np.int64))
    if entries > _MAX_ENTRIES:
        raise ValueError(
            f"The output would hold {entries:,} entries, and the limit is {_MAX_ENTRIES:,}. Use "
            "output='probability', which is far sparser, or round the bounds to a coarser grid."
        )
    return expand_ranges(start, stop)
