"""Covariates in the coordinates that the solvers work in."""

from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, symmetric_eigen, triangular_roots
from .tasks import in_threads, sum_in_threads, task_blocks

# In median distances from the median. An outlier this far counts fully in a fit, but not in its mean row.
_FAR = 1e4
# A combination of the covariates with this share of the greatest one's variance is left out.
_REDUNDANT = 1e-12
# Many covariates are turned by a triangular root, this many at a time, for little more than half the work.
_PANEL = 48


class Whitened(NamedTuple):
    """Uncorrelated unit-variance combinations of the covariates, without the redundant ones.

    Fitting in these coordinates makes a fit blind to the covariates' units and origins.
    `columns` has shape (rank, n_rows) and equals `((X - mean) @ to_coef).T`. `identified` flags
    the coefficients that the data determine, and `origin_identified` says the same of an intercept.
    `reach` is the largest coordinate of any row. The columns of `null` span the changes in the coefficients
    that no fit can tell apart.
    """

    X: Array
    columns: Array
    mean: Array
    spread: Array
    to_coef: Array
    identified: Array
    origin_identified: bool
    reach: float
    null: Array

    @property
    def rank(self) -> int:
        return self.to_coef.shape[1]

    def ridge(self, alpha: float | Array) -> Array:
        """Return the matrix P with `params @ P @ params == (alpha * coef) @ coef`."""
        return (alpha * self.to_coef.T).dot(self.to_coef)


def robust_moments(X: Array) -> tuple[Array, Array]:
    """Return each column's median, and the median distance from it of the values that differ from it."""
    centre = np.sort(X, axis=0)[(len(X) - 1) // 2]
    distances = np.sort(np.abs(X - centre), axis=0)
    middle = (np.count_nonzero(distances == 0, axis=0) + len(X) - 1) // 2
    spread = distances[middle, np.arange(X.shape[1])]
    return centre, np.where(spread > 0, spread, 1.0)


def standardise(X: Array) -> Array:
    """Centre and scale so that no outlier squeezes the other rows together."""
    centre, spread = robust_moments(X)
    return (X - centre) / spread


def whiten(X: Array, weights: Array) -> Whitened:
    """Rows that lie absurdly far out count for little in the mean and the variances.

    They would otherwise leave the rest differing only in digits that Newton's method cannot resolve.
    """
    plain = _whiten(X, weights)
    # No row can lie further out than the root of their number, which a dominant one nearly does.
    if plain.reach**2 < len(X) / 5:
        return plain
    distances = np.abs(standardise(X)).max(axis=1, initial=0.0)
    far = (distances > _FAR).nonzero()[0]
    if not far.size:
        return plain
    robust = _whiten(X, weights / np.maximum(distances / 10, 1.0) ** 2)
    # With the far rows along the first axes, their huge curvature is a matter of scale only.
    rotation = np.linalg.qr(robust.columns[:, far[np.argsort(-distances[far])]], "complete")[0]
    columns = rotation.T @ robust.columns
    return robust._replace(columns=columns, to_coef=robust.to_coef @ rotation, reach=_largest(columns))


def _largest(columns: Array) -> float:
    return max(columns.max(), -columns.min()) if columns.size else 0.0


def _inverse_root(correlations: Array) -> tuple[Array, Array, bool]:
    """Return a matrix that whitens, the directions that it leaves out, and whether it is triangular."""
    size = len(correlations)
    roots = triangular_roots(correlations) if size > 2 * _PANEL else None
    # The two traces bound the ratio of the greatest eigenvalue to the least.
    if roots and size * (roots[1] ** 2).sum() < 1.0 / _REDUNDANT:
        return roots[1], np.empty((size, 0)), True
    eigenvalues, vectors = symmetric_eigen(correlations)
    if (kept := eigenvalues > _REDUNDANT * eigenvalues[-1:]).all():
        # The symmetric square root stays closest to the covariates themselves.
        return (vectors / np.sqrt(eigenvalues)).dot(vectors.T), np.empty((size, 0)), False
    return vectors[:, kept] / np.sqrt(eigenvalues[kept]), vectors[:, ~kept], False


def _whiten(X: Array, weights: Array) -> Whitened:
    shares = weights / weights.sum()
    # Subtracting a row first makes a constant column exactly zero, whatever its size.
    row = X[weights.argmax()]
    blocks = task_blocks(*X.shape)
    # Each block is laid out so that NumPy's inner loops are long.
    order: Any = "K" if row.size > _PANEL else "C"
    pieces = {}

    def subtract_row(block: slice) -> tuple[Array]:
        pieces[block.start] = differences = np.subtract(X[block].T, row[:, None], order=order, dtype=float)
        return (differences.dot(shares[block]),)

    def subtract_mean(block: slice) -> tuple[Array]:
        some = pieces[block.start]
        some -= offset[:, None]
        scaled = some * np.sqrt(shares[block])
        return (scaled.dot(scaled.T),)

    (offset,) = sum_in_threads(subtract_row, blocks)
    (covariance,) = sum_in_threads(subtract_mean, blocks)
    spread = np.sqrt(covariance.diagonal())
    varies = spread > 1e-15 * np.abs(row)
    unit = 1.0 / np.where(varies, spread, np.inf)
    to_coef, null, is_triangular = _inverse_root(covariance * unit * unit[:, None])
    to_coef *= unit[:, None]
    mean, identified, origin_identified = row + offset, varies, True
    if null.size:
        identified = np.abs(null).max(axis=1) < 1e-6
        # Of all coefficients with the same fit take the shortest, as the ridge penalty would.
        null = null * np.where(varies, unit, 1.0)[:, None] * ~identified[:, None]
        null = np.linalg.qr(null)[0]
        to_coef -= null @ (null.T @ to_coef)
        # A constant column has the coefficient zero, and so leaves the intercept what it is without it.
        origin = np.where(varies, mean, 0.0)
        origin_identified = bool(
            np.all(np.abs(origin @ null) <= 1e-6 * ((np.abs(origin) + spread) @ np.abs(null)))
        )
    columns, panels = np.empty((to_coef.shape[1], len(X))), [(slice(None), slice(None))]
    if is_triangular:
        panels = [(slice(max(stop - _PANEL, 0), stop), slice(stop)) for stop in range(unit.size, 0, -_PANEL)]

    def turn(block: slice) -> float:
        reach, centred = 0.0, pieces.pop(block.start)
        for panel, sources in panels:
            columns[panel, block] = turned = to_coef[sources, panel].T @ centred[sources]
            reach = max(reach, _largest(turned))
        return reach

    reach = max(in_threads(turn, blocks))
    return Whitened(X, columns, mean, spread, to_coef, identified, origin_identified, reach, null)


def whiten_within(X: Array, weights: Array, strata: Array | None) -> tuple[Whitened, Array]:
    """Whiten the differences from each stratum's mean row, and also return those means, one a stratum.

    The result's `X` is the caller's, in which a rare level's column is still zero for all the other rows.
    """
    if strata is None:
        covariates = whiten(X, weights)
        return covariates, covariates.mean[None]
    differences, means = _subtract_means(X, weights, strata)
    return whiten(differences, weights)._replace(X=X), means


def _subtract_means(X: Array, weights: Array, strata: Array) -> tuple[Array, Array]:
    # Subtracting a member first makes a column that is constant within strata exactly zero.
    members = X[np.unique(strata, return_index=True)[1]]
    centred, offsets = X - members[strata], np.zeros_like(members)
    np.add.at(offsets, strata, centred * (weights / np.bincount(strata, weights)[strata])[:, None])
    return centred - offsets[strata], members + offsets


def centre_within(X: Array, weights: Array, strata: Array | None) -> Array:
    """Return each column's differences from its stratum's mean, in standard deviations."""
    covariates = whiten(X if strata is None else _subtract_means(X, weights, strata)[0], weights)
    varies = np.ptp(covariates.X, axis=0) > 0
    return np.divide(covariates.X - covariates.mean, covariates.spread, out=np.zeros(X.shape), where=varies)
