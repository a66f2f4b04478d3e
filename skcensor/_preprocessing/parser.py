"""Read text columns inside a pipeline."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base.estimator import replaces_fit
from .._base.univariate import check_columns
from .._numerics.arrays import Array
from .._typing import Data
from ..intervals._dialect import Dialect
from ..intervals._limits import LIMIT_NAMES
from ..intervals._text import read_text
from .base import IntervalTransformer, bound_names


class IntervalParser(IntervalTransformer):
    """Turn each text column into a ``[lower, upper]`` pair of columns.

    It takes the options of :func:`skcensor.intervals.from_text`. All that it learns is how each column is
    read: its unit, marks, bands and limits. So new rows are read alike, however few, and those in another
    unit are an error.

    Parameters
    ----------
    decimal : {".", ","}, default="."
    thousands : {",", ".", " ", "'"}, optional
    unit : str, optional
    qualifiers, meanings : dict, optional
    detection_limit, quantification_limit, upper_limit : float, optional
        Limits that vary by row cannot follow the rows into folds; apply ``from_text`` beforehand.
    estimates : {"auto", "exact"}, default="auto"
    completed_units : "auto" or bool, default="auto"
    closed : {"auto", "right", "left", "both", "neither"} or None, default="auto"
    missing : {"raise", "unknown"}, default="raise"
    minimum : float, default=-inf

    Examples
    --------
    >>> from skcensor import IntervalParser
    >>> IntervalParser(completed_units=True).fit_transform([["20-29"], ["65+"]])
    array([[20., 30.],
           [65., inf]])
    """

    _learned: list[dict[str, Any]]

    def __init__(
        self,
        *,
        decimal: str = ".",
        thousands: str | None = None,
        unit: str | None = None,
        qualifiers: dict[str, str | None] | None = None,
        meanings: dict[Any, Any] | None = None,
        detection_limit: float | None = None,
        quantification_limit: float | None = None,
        upper_limit: float | None = None,
        estimates: str = "auto",
        completed_units: bool | str = "auto",
        closed: str | None = "auto",
        missing: str = "raise",
        minimum: float = -np.inf,
    ) -> None:
        self.decimal = decimal
        self.thousands = thousands
        self.unit = unit
        self.qualifiers = qualifiers
        self.meanings = meanings
        self.detection_limit = detection_limit
        self.quantification_limit = quantification_limit
        self.upper_limit = upper_limit
        self.estimates = estimates
        self.completed_units = completed_units
        self.closed = closed
        self.missing = missing
        self.minimum = minimum

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.string = True
        tags.input_tags.allow_nan = self.missing == "unknown"
        return tags

    def _migrate(self, version: int) -> None:
        if version < 2:
            self.unit = self.qualifiers = self.meanings = self.quantification_limit = self.upper_limit = None
        super()._migrate(version)
        if version < 2 and hasattr(self, "n_features_in_"):
            self._learned = [{} for _ in range(self.n_features_in_)]
            self._fit_attributes.append("_learned")
        if version < 3:
            for learned in getattr(self, "_learned", ()):
                learned.update(piles=[False] * 3, quartiles=[-1e300, 1e300])

    def _with_same_reading(self, unfitted: BaseEstimator) -> Any:
        """All that a parser learns is a reading."""
        return FrozenEstimator(self) if unfitted.get_params() == self.get_params() else unfitted

    def _parse(self, X: Data, reset: bool) -> Array:
        given = self._as_fitted
        for name in LIMIT_NAMES:
            if np.ndim(getattr(given, name)):
                raise ValueError(
                    f"{name} must be one number here, because a pipeline cannot split it with the rows. "
                    "For one per row, apply skcensor.intervals.from_text first."
                )
        dialect = Dialect(
            given.decimal, given.thousands, given.unit, given.qualifiers, given.meanings, given.missing
        )
        options = (
            [getattr(given, name) for name in LIMIT_NAMES],
            given.estimates,
            given.completed_units,
            # The estimator chose its closure from the training rows.
            given.closed if reset or given.closed != "auto" else None,
            given.minimum,
        )
        columns, pairs = check_columns(self, X, reset=reset), []
        if reset:
            self._learned = [{} for _ in columns]
        for position, (column, learned) in enumerate(zip(columns, self._learned, strict=True)):
            try:
                bounds, shown = read_text(column, dialect._replace(**learned), *options)
            except ValueError as error:
                label = self.feature_names_in_[position] if hasattr(self, "feature_names_in_") else position
                raise ValueError(f"Column {label!r} of X: {error}") from None
            if reset:
                learned.update(
                    item for item in shown._asdict().items() if item not in dialect._asdict().items()
                )
            pairs.append(bounds)
        return np.hstack(pairs)

    @replaces_fit
    def fit(self, X: Data, y: Data = None) -> Self:
        """Check that `X` can be read, and record its columns; `y` is ignored."""
        self._parse(X, reset=True)
        return self

    @replaces_fit
    def fit_transform(self, X: Data, y: Data = None) -> Array:
        """Record the columns of `X` and return its bounds, reading it once."""
        return self._parse(X, reset=True)

    def transform(self, X: Data) -> Array:
        """Return two columns for each column of `X`."""
        check_is_fitted(self, "n_features_in_")
        return self._parse(X, reset=False)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return ``name_lower`` and ``name_upper`` for each column."""
        return bound_names(self._input_names(input_features))
