"""Masses on given points (Topp 2002)."""

from collections.abc import Iterable

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.solvers.ragged import count_before
from ..._size_limits import DISCRETE_RANGE
from ..covariates import Covariates
from ..integration.quadrature import Pieces
from ..integration.segments import Segments, cell_segments, cut_into_pieces
from ..response.predictor import LinearPredictor
from .base import Options
from .likelihood import JointLikelihood
from .masses import MassCovariate, check_size
from .piecewise import PIECES_IN_A_BLOCK, PiecewiseLikelihood

_CACHED_PIECES = 4_000_000


class DiscreteModel(MassCovariate):
    def __init__(self, options: Options, n_censored: int) -> None:
        super().__init__(options, n_censored)
        self.support = None if options.support is None else np.unique(options.support)
        if self.support is not None and not (self.support.size and np.isfinite(self.support).all()):
            raise ValueError("support must hold at least one point, and only finite ones.")

    def resolution(self) -> float:
        return 1.0 if self.support is None else float(np.diff(self.support).min(initial=np.inf))

    def _close(self, given: Array) -> Array:
        """Close what covariate_bounds leaves open just beyond the support."""
        bounds, support = super()._close(given), self.support
        if support is None:
            return bounds
        step = np.ptp(support) / support.size or 1.0
        beyond = np.minimum(support[0], bounds[..., 1]) - step, np.maximum(support[-1], bounds[..., 0]) + step
        return np.where(np.isinf(bounds), np.stack(beyond, axis=-1), bounds)

    def _reach(self, covariates: Covariates) -> Array:
        """Let a row with an open end hold a support point that lies on the bound closing it."""
        given, bounds = covariates.given[0], covariates.bounds[0]
        return np.where(np.isinf(given), np.nextafter(bounds, given), bounds)

    def _segments(self, bounds: Array, weights: Array) -> Segments:
        support = self.support
        if support is None:
            if (bounds != np.round(bounds)).any() or np.ptp(bounds) > DISCRETE_RANGE.most:
                raise ValueError(
                    "covariate_model='discrete' needs support, the values that the covariate can take, "
                    f"unless its bounds are whole numbers within a range of {DISCRETE_RANGE.most:,}. "
                    "Pass support, or use covariate_model='smooth'."
                )
            support = np.arange(bounds.min(), bounds.max() + 1)
        return cell_segments(np.column_stack([support, support]))

    def _likelihood(
        self, predictor: LinearPredictor, segments: Segments, bounds: Array, start: Array, stop: Array
    ) -> JointLikelihood:
        check_size(start, stop, "discrete")
        return _PointLikelihood(predictor, segments, bounds, start, stop)


class _PointLikelihood(PiecewiseLikelihood):
    """Evaluates each row at each of its points. Between them the integrand may peak far above them all."""

    def _pieces(self) -> Iterable[Pieces]:
        return super()._pieces() if self._offsets[-1] <= _CACHED_PIECES else self._cut()

    def _supported_pieces(self, support: Array) -> Iterable[Pieces]:
        before = count_before(support, self.n_components)
        runs = before[self.start], before[self.stop]
        blocks = cut_into_pieces(self.segments.take(support), self.bounds, *runs, PIECES_IN_A_BLOCK)
        return (pieces._replace(segment=support[pieces.segment]) for pieces in blocks)
