"""The score for effects that change with time: h(t) (1 + z'c) in place of h(t), at c = 0."""

from collections.abc import Callable

import numpy as np

from .._model.covariance import guarded_variance, sum_by_row
from .._model.maximum import Maximum
from .._model.target import Target
from .._numerics.arrays import Array
from .._numerics.whitening import centre_within
from .likelihood import Block, TransformationLikelihood


def time_scores(
    build: Callable[[], TransformationLikelihood], fit: Maximum, X: Array, target: Target
) -> tuple[Array, Array, Array]:
    """Return the score in c, its variance and curvature. `build` makes the unpenalised likelihood."""
    likelihood, params, total = build(), fit.params, fit.total_weight
    weights, units = target.weights, target.units
    X = centre_within(X, weights, target.strata)
    own, size = slice(likelihood.size, None), likelihood.size + X.shape[1]
    only_h = np.where(np.arange(params.size) < likelihood.rank, 0.0, params)
    gradient, information, extended = np.zeros(size), np.zeros((size, size)), []
    for block in likelihood.blocks:
        (_, heights, widths), z = likelihood.locate(block, only_h), X[block.owners].T
        positions = likelihood.positions(block)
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
    if likelihood.is_concave and units is None:
        return gradient[own], curvature, curvature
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
    variance = guarded_variance(sum_by_row(scores, weights.size), weights, units, curvature)
    return gradient[own], variance, curvature
