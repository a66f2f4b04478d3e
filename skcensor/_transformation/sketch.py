"""A cheap curvature for a transformation model with many covariates, from which its search starts.

The covariates are white, so their curvature is near a multiple of the identity. It departs from that mostly
along their effects, which set each row's own. That direction is exact, as are the value, the gradient and
all that involves the baseline.
"""

from typing import Any

import numpy as np

from .._numerics.arrays import Array
from .._numerics.products import weighted_products
from .._numerics.solvers.newton import Evaluation, Stopping, maximize
from .._numerics.tasks import sum_in_threads

# Each step leaves about a fiftieth of the gain, so the first true curvature is as a rule the last.
_STOPPING = Stopping(1e-9, 10, trust_last_step=True)
# A move this short in every parameter changes the curvature by less than the sketch errs.
_NEAR = 0.05


def climb_sketch(likelihood: Any, start: Array) -> Array:
    """Return parameters near the maximum of a concave `TransformationLikelihood`."""
    sketched_at, information = np.full(start.size, np.inf), np.empty((0, 0))

    def objective(params: Array) -> Evaluation:
        nonlocal sketched_at, information
        is_far = not np.abs(params - sketched_at).max() < _NEAR
        value, gradient, *parts = _sum_rows(likelihood, params, is_far)
        if is_far:
            sketched_at, information = params, _sketch(params[: likelihood.rank], *parts)
        return likelihood.penalised(params, Evaluation(value, gradient, information))

    with np.errstate(all="ignore"):
        return maximize(objective, start, _STOPPING, likelihood.nonnegative).params


def _sum_rows(likelihood: Any, params: Array, with_curvature: bool) -> tuple[Any, ...]:
    """Return the value, the gradient and, if asked, the last four arguments of `_sketch`."""
    rank = likelihood.rank
    effects, baseline = params[:rank], params[rank:]

    def sum_block(block: Any) -> tuple[Any, ...]:
        columns, positions = block.to_anchor[:rank], block.positions
        positions = None if positions is None else positions[rank:] - rank
        own = block._replace(to_anchor=block.to_anchor[rank:], positions=positions)
        shift = effects @ columns if effects.any() else np.zeros(own.shares.size)
        terms = likelihood.offset_terms(own, baseline, shift)
        gradient, information = np.zeros(params.size), np.zeros((baseline.size, baseline.size))
        value = likelihood.add(own, terms, own.shares, gradient[rank:], information)
        slopes, bends, mixed = likelihood.offset_derivatives(own, baseline, terms)
        if not with_curvature:
            gradient[:rank] = np.dot(columns, slopes * own.shares)
            return value, gradient
        products = weighted_products(np.vstack([slopes, bends * shift, mixed]), own.shares, columns).T
        gradient[:rank], cross = products[:, 0], np.zeros((rank, baseline.size))
        cross[:, slice(None) if positions is None else positions] = -products[:, 2:]
        return value, gradient, information, cross, -products[:, 1], -own.shares @ bends

    return sum_in_threads(sum_block, likelihood.blocks)


def _sketch(effects: Array, of_baseline: Array, cross: Array, pull: Array, mean: float) -> Array:
    """`pull` is the covariates' curvature times `effects`, and `mean` the rows' mean curvature."""
    length = np.linalg.norm(effects) or 1.0
    along = effects / length
    excess = pull / length - mean * along
    excess -= 0.5 * (excess @ along) * along
    among = mean * np.eye(effects.size) + np.outer(along, excess) + np.outer(excess, along)
    return np.block([[among, cross], [cross.T, of_baseline]])
