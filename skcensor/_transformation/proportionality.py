"""The score for effects that change with time: h(t) (1 + z'c) in place of h(t), at c = 0."""

import numpy as np

from .._numerics.arrays import Array
from .._numerics.cohort import guarded_variance
from .likelihood import Block
from .rows import RowsFit


def time_scores(fit: RowsFit, X: Array, weights: Array, clusters: Array | None) -> tuple[Array, Array]:
    """Return the score in c and its variance. `X` is centred; `fit` is of a `TransformationLikelihood`."""
    likelihood, params, total = fit.build(), fit.result.params, fit.total_weight
    own, size = slice(likelihood.size, None), likelihood.size + X.shape[1]
    only_h = np.where(np.arange(params.size) < likelihood.rank, 0.0, params)
    gradient, information, extended = np.zeros(size), np.zeros((size, size)), []
    for block in likelihood.blocks:
        (_, heights, widths), z = likelihood.locate(block, only_h), X[block.owners].T
        positions = np.arange(likelihood.size) if block.positions is None else block.positions
        wider = Block(
            block.kind,
            block.shares,
            np.ascontiguousarray(np.vstack([block.to_anchor, z * heights])),
            np.ascontiguousarray(np.vstack([block.to_width, z * widths])),
            block.owners,
            np.append(positions, np.arange(likelihood.size, size)),
        )
        extended.append((wider, terms := likelihood.terms(block, params)))
        likelihood.add(wider, terms, block.shares, gradient, information)
    absorbed = information[own, : own.start] @ fit.covariance * total
    curvature = (information[own, own] - absorbed @ information[: own.start, own]) / total
    if likelihood.is_concave and clusters is None:
        return gradient[own], curvature
    efficient = np.hstack([-absorbed, np.eye(X.shape[1])])
    scores = (
        (
            block.owners,
            efficient[:, block.positions]
            @ likelihood.scores(block._replace(positions=None), terms)
            * block.shares,
        )
        for block, terms in extended
    )
    return gradient[own], guarded_variance(scores, weights, clusters, curvature)
