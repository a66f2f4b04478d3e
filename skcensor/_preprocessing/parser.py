"""Read text columns inside a pipeline."""

from typing import Any, Self

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base.estimator import replaces_fit
from .._base.univariate import check_columns
from .._numerics.arrays import Array
from ..intervals import from_text
from .base import IntervalTransformer, bound_names


class IntervalParser(IntervalTransformer):
    """Turn each text column into a ``[lower, upper]`` pair of columns.

    It learns nothing, and takes the options of :func:`skcensor.intervals.from_text`.

    Parameters
    ----------
    decimal : {".", ","}, default="."
    thousands : {",", ".", " ", "'"}, optional
    detection_limit : float, optional
        Limits that vary by row cannot follow the rows into folds; apply ``from_text`` beforehand.
    completed_units : bool, default=False
    closed : {"right", "left", "both", "neither"} or None, default="right"
    missing : {"raise", "unknown"}, default="raise"
    minimum : float, default=-inf

    Examples
    --------
    >>> from skcensor import IntervalParser
    >>> IntervalParser(completed_units=True).fit_transform([["20-29"], ["65+"]])
    array([[20., 30.],
           [65., inf]])
    """

    def __init__(
        self,
        *,
        decimal: str = ".",
        thousands: str | None = None,
        detection_limit: float | None = None,
        completed_units: bool = False,
        closed: str | None = "right",
        missing: str = "raise",
        minimum: float = -np.inf,
    ) -> None:
        self.decimal = decimal
        self.thousands = thousands
        self.detection_limit = detection_limit
        self.completed_units = completed_units
        self.closed = closed
        self.missing = missing
        self.minimum = minimum

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.string = True
        tags.input_tags.allow_nan = self.missing == "unknown"
        return tags

    def _parse(self, X: Any, reset: bool) -> Array:
        if np.asarray(self._as_fitted.detection_limit).ndim:
            raise ValueError(
                "detection_limit must be one number here, because a pipeline cannot split it with the rows. "
                "For one per row, apply skcensor.intervals.from_text first."
            )
        pairs = []
        for position, column in enumerate(check_columns(self, X, reset=reset)):
            try:
                pairs.append(from_text(column, **self._fit_parameters))
            except ValueError as error:
                label = self.feature_names_in_[position] if hasattr(self, "feature_names_in_") else position
                raise ValueError(f"Column {label!r} of X: {error}") from None
        return np.hstack(pairs)

    @replaces_fit
    def fit(self, X: Any, y: Any = None) -> Self:
        """Check that `X` can be read, and record its columns; `y` is ignored."""
        self._parse(X, reset=True)
        return self

    @replaces_fit
    def fit_transform(self, X: Any, y: Any = None) -> Array:
        """Record the columns of `X` and return its bounds, reading it once."""
        return self._parse(X, reset=True)

    def transform(self, X: Any) -> Array:
        """Return two columns for each column of `X`."""
        check_is_fitted(self, "n_features_in_")
        return self._parse(X, reset=False)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return ``name_lower`` and ``name_upper`` for each column."""
        return bound_names(self._input_names(input_features))
