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


def climb_sketch(likelihood: Any, start: Array) -> Array:
    """Return parameters near the maximum of a concave `TransformationLikelihood`."""
    with np.errstate(all="ignore"):
        return maximize(
            lambda params: likelihood.penalised(params, _sketch(likelihood, params)),
            start,
            _STOPPING,
            likelihood.nonnegative,
        ).params


def _sketch(likelihood: Any, params: Array) -> Evaluation:
    rank = likelihood.rank
    effects, baseline = params[:rank], params[rank:]

    def sum_block(block: Any) -> tuple[Any, ...]:
        columns, positions = block.to_anchor[:rank], block.positions
        positions = None if positions is None else positions[rank:] - rank
        own = block._replace(to_anchor=block.to_anchor[rank:], positions=positions)
        shift = effects @ columns if effects.any() else np.zeros(own.shares.size)
        terms = likelihood.offset_terms(own, baseline, shift)
        gradient, information = np.zeros(baseline.size), np.zeros((baseline.size, baseline.size))
        value = likelihood.add(own, terms, own.shares, gradient, information)
        slopes, bends, mixed = likelihood.offset_derivatives(own, baseline, terms)
        products = weighted_products(np.vstack([slopes, bends * shift, mixed]), own.shares, columns).T
        cross = np.zeros((rank, baseline.size))
        cross[:, slice(None) if positions is None else positions] = -products[:, 2:]
        return value, gradient, information, cross, products[:, 0], -products[:, 1], -own.shares @ bends

    value, gradient, information, cross, slope, pull, mean = sum_in_threads(sum_block, likelihood.blocks)
    length = np.linalg.norm(effects) or 1.0
    along = effects / length
    excess = pull / length - mean * along
    excess -= 0.5 * (excess @ along) * along
    among = mean * np.eye(rank) + np.outer(along, excess) + np.outer(excess, along)
    return Evaluation(value, np.append(slope, gradient), np.block([[among, cross], [cross.T, information]]))
