"""What the parametric and spline models share: the elastic net, alone and along a path."""

from collections.abc import Iterator
from copy import copy
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._base.convergence import check_stopping
from .._base.memory import dense_fit_bytes
from .._base.target_regressor import TargetRegressor
from .._base.training import Training
from .._messages import check_fraction, collect_warnings
from .._numerics.arrays import Array
from .._numerics.threads import single_threaded_blas
from .._numerics.thresholds import DENSE_FIT_BYTES, SPARSE_CELLS
from .ridge_errors import joint_covariance
from .rows import RowsFit
from .shrinkage import Shrinkage

L1_RATIO_PARAMETER = """l1_ratio : float, default=0.0
        The lasso's share of the penalty, ``alpha * (l1_ratio * sum(abs(b)) + (1 - l1_ratio) / 2 * sum(b **
        2))``. If this and ``alpha`` are both above 0, coefficients can be exactly zero. The fit then has NaN
        for standard errors, and no ``covariance_``. Standardise the columns first."""

# The covariance of more terms than this takes a gigabyte, and far longer than the fit.
_MOST_TERMS_WITH_ERRORS = 10_000
# Under this penalty every coefficient is zero, or as good as that.
_OVERWHELMING = 1e100


class ShrinkableRegressor(TargetRegressor):
    """Its `_fit` gets no columns but a `Shrinkage`, for a lasso and for terms too many to whiten."""

    l1_ratio = 0.0
    intercept_: float
    _is_on_path = _is_shrunk_in_place = False

    def _migrate(self, version: int) -> None:
        if version < 2:
            self.l1_ratio = 0.0
        super()._migrate(version)

    def _selects(self) -> bool:
        return getattr(self._as_fitted, "l1_ratio", 0.0) > 0 and self._ridge_strength() > 0

    def _obstacle_to_shrinkage(self) -> str | None:
        """Name what in the arguments a `Shrinkage` cannot go with."""
        return None if hasattr(self._as_fitted, "l1_ratio") else type(self).__name__

    def _fits_in_place(self, X: Any, has_groups: bool, has_cure: bool) -> bool:
        check_fraction("l1_ratio", self.l1_ratio)
        obstacle = "CureModel" if has_cure else self._obstacle_to_shrinkage()
        if self._selects() and obstacle:
            raise ValueError(
                f"l1_ratio does not go with {obstacle}. Select the columns without that, and refit with "
                "those and l1_ratio=0."
            )
        if self.l1_ratio > 0 and not self._selects():
            self._notes += ("l1_ratio has no effect, because alpha is 0. RegularizationPathCV chooses one.",)
        if self._selects() or self._is_on_path:
            return True
        is_large = X.shape[0] * X.shape[1] > SPARSE_CELLS.size and sparse.issparse(X)
        is_large = is_large or dense_fit_bytes(*X.shape) > DENSE_FIT_BYTES.size
        return is_large and self._ridge_strength() > 0 and not (obstacle or has_groups)

    def _in_place(self, data: Training) -> Training:
        stopping = check_stopping(self.tol, self.max_iter)
        shrinkage = Shrinkage(data.X, data.weights, float(self.alpha), float(self.l1_ratio), stopping)
        return data._replace(X=np.empty((data.weights.size, 0)), shrinkage=shrinkage)

    def _store_shrunk(
        self, shrinkage: Shrinkage, fit: RowsFit, factor: float, gradients: dict[str, Array]
    ) -> None:
        """Put the coefficients, which are `factor` times the solver's, into a stored fit of the baseline.

        `gradients` are those in the baseline's parameters of the factor, under "coef_", and of other
        attributes that have standard errors.
        """
        own = fit.result.evaluation.details.coef
        self.coef_, self._delta = factor * own + 0.0, None
        self._is_shrunk_in_place = True
        if "intercept_" in gradients:
            self.intercept_ -= float(shrinkage.mean @ self.coef_)
        del self.covariance_
        self.standard_errors_ = np.full(own.size, np.nan)
        joint = None
        if shrinkage.wants_errors and own.size <= _MOST_TERMS_WITH_ERRORS:
            joint = joint_covariance(shrinkage, fit)
        if joint is not None:
            joint = joint.rescaled(own, factor, gradients.get("coef_", np.zeros(fit.result.params.size)))
            self.covariance_, self.standard_errors_ = joint.of_coef, np.sqrt(np.abs(joint.of_coef.diagonal()))
        elif shrinkage.wants_errors:
            self._notes += (
                f"A ridge fit has standard errors only for up to {_MOST_TERMS_WITH_ERRORS:,} terms.",
            )
        for name in gradients.keys() - {"coef_"}:
            by_coef = -shrinkage.mean * (name == "intercept_")
            error = np.nan if joint is None else joint.standard_error(by_coef, gradients[name])
            setattr(self, f"{name}standard_error_", error)

    def _lacks_delta(self) -> str | None:
        if self._selects():
            return (
                "The lasso chose the terms, which makes delta-method intervals false. Use Bootstrap, which "
                "repeats the choice in each resample."
            )
        if self._is_shrunk_in_place:
            return "A ridge fit to so large an X has no delta-method intervals. Use Bootstrap."
        return super()._lacks_delta()

    def _fits_along(
        self, X: Any, y: Any, sample_weight: Any, choose_alphas: Any
    ) -> Iterator[tuple[Self, list[str]]]:
        """Yield a fit, and its warnings, for each penalty in turn. Each starts from those before it.

        `choose_alphas` gets each term's gradient at zero coefficients, and its standard deviation.
        """
        shared = copy(self)
        shared.alpha, shared._is_on_path = _OVERWHELMING, True
        shared._record_parameters()
        if obstacle := shared._obstacle_to_shrinkage():
            raise ValueError(f"A path does not go with {obstacle}. Search over alpha with GridSearchCV.")
        with collect_warnings():
            data = shared._read_training(X, y, sample_weight, None, False)

        def fit_at(alpha: float) -> tuple[Self, list[str], RowsFit]:
            model = copy(shared)
            model.alpha, model._fit_parameters = alpha, shared._fit_parameters | {"alpha": alpha}
            with collect_warnings() as messages:
                fit = model._fit(data._replace(shrinkage=data.shrinkage.along_path(alpha)))
            return model, messages, fit

        with single_threaded_blas():
            gradient = fit_at(_OVERWHELMING)[2].result.evaluation.details.gradient
            for alpha in choose_alphas(gradient, data.shrinkage.spread):
                yield fit_at(alpha)[:2]
