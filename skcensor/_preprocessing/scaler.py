"""Standardise intervals without pulling their ends apart."""

from __future__ import annotations

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._base.estimator import replaces_fit
from .._base.inputs import check_weights
from .._base.univariate import check_pairs
from .._numerics.arrays import Array
from .._typing import Data
from ..intervals._columns import split_columns, to_floats
from .base import IntervalTransformer, bound_names, point_moments


class IntervalScaler(IntervalTransformer):
    """Standardise each ``[lower, upper]`` pair of columns with one affine map for both.

    The map gives the midpoints mean 0 and variance 1, an open interval counting as its finite end.
    Exact rows stay exact, and open ends come out as infinities.

    Attributes
    ----------
    mean_, scale_ : ndarray of shape (n_pairs,)

    Examples
    --------
    >>> from skcensor import IntervalScaler
    >>> IntervalScaler().fit_transform([[0, 2], [3, None]])
    array([[-2.,  0.],
           [ 1., inf]])
    """

    @replaces_fit
    def fit(self, X: Data, y: Data = None, sample_weight: Data = None) -> Self:
        """Learn each pair's centre and scale; `y` is ignored."""
        pairs = check_pairs(self, X, reset=True)
        weights = check_weights(sample_weight, len(pairs[0]))
        self.mean_, spread = np.array([point_moments(bounds, weights) for bounds in pairs]).T
        self.scale_ = np.where(spread > 1e-14 * np.abs(self.mean_), spread, 1.0)
        return self

    def transform(self, X: Data) -> Array:
        """Return the standardised bounds, two columns a variable."""
        check_is_fitted(self, "scale_")
        return (np.hstack(check_pairs(self, X, reset=False)) - self.mean_.repeat(2)) / self.scale_.repeat(2)

    def inverse_transform(self, X: Data) -> Array:
        """Return standardised bounds to their original units."""
        check_is_fitted(self, "scale_")
        scaled = np.column_stack([to_floats(column, "X") for column in split_columns(X, "X")])
        if scaled.shape[1] != 2 * self.scale_.size:
            raise ValueError(f"X has {scaled.shape[1]} columns, but transform gives {2 * self.scale_.size}.")
        return scaled * self.scale_.repeat(2) + self.mean_.repeat(2)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the input names; a column of pandas intervals becomes ``name_lower`` and ``name_upper``."""
        names = self._input_names(input_features)
        return bound_names(names) if len(names) == self.scale_.size else np.array(names, dtype=object)
