"""A model of the target that ignores the covariates."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.design import Design, Features
from .._base.docstrings import COMMON_ATTRIBUTES, with_common_docs
from .._base.report import Description
from .._base.rows import as_rows, count_rows
from .._typing import Data
from .spline import SPLINE_ATTRIBUTES, SPLINE_PARAMETERS, SplineCox


@with_common_docs(
    spline_parameters=SPLINE_PARAMETERS, attributes=f"{SPLINE_ATTRIBUTES}\n    {COMMON_ATTRIBUTES}"
)
class BaselineRegressor(SplineCox):
    """Predict one smooth distribution for every row: the score that a model with covariates has to beat.

    ``X`` may hold anything, and only its rows are counted. The distribution is :class:`SplineCox`'s baseline.

    Parameters
    ----------
    {spline_parameters}
    {weight_type}

    Attributes
    ----------
    {attributes}

    Examples
    --------
    >>> from skcensor import BaselineRegressor, SplineCox
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> BaselineRegressor().fit(X, y).score(X, y) < SplineCox().fit(X, y).score(X, y)
    True
    """

    alpha, tol, max_iter = 0.0, 1e-10, None
    _is_extensible = False

    def __init__(
        self,
        n_knots: int | str = "auto",
        degree: int = 2,
        knots: ArrayLike | None = None,
        time_scale: str = "log",
        *,
        smoothing: float | None = None,
        zero_bound: str = "auto",
        weight_type: str = "auto",
    ) -> None:
        self.n_knots = n_knots
        self.degree = degree
        self.knots = knots
        self.time_scale = time_scale
        self.smoothing = smoothing
        self.zero_bound = zero_bound
        self.weight_type = weight_type

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.no_validation = tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def _integrates_origins(self) -> bool:
        return self._log_time() or self._as_fitted.knots is None

    def _read_features(self, X: Data, reset: bool) -> Features:
        if X is None:
            raise ValueError(
                "X is None, but its rows must be counted. Pass any array with one row a subject."
            )
        X = as_rows(X)
        if reset:
            self.n_features_in_ = X.shape[1] if len(X.shape) > 1 else 1
        return Features(np.empty((count_rows(X), 0)))

    def _describe(self, design: Design) -> Description:
        return super()._describe(design)._replace(terms={"coef_": []}, meaning="There are no covariates.")
