"""Sandwich covariances, for rows that depend on each other within clusters (Liang and Zeger 1986)."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from .._numerics.arrays import Array


def sandwich(
    covariance: Array, scores: Iterable[tuple[Array, Array]], clusters: Array, prior: Array | float = 0.0
) -> Array:
    """Return V (sum of U U' over clusters + P) V', where the `covariance` V inverts the total information.

    `scores` are as in `cluster_variance`, times the rows' weights. P is the information of any penalty, which
    counts as a `prior`, as it does without clusters.
    """
    return covariance @ (cluster_variance(scores, clusters) + prior) @ covariance.T


def cluster_variance(scores: Iterable[tuple[Array, Array]], clusters: Array) -> Array:
    """Return the sum over clusters of U U', where U sums the weighted scores of a cluster's rows.

    `scores` yields the numbers of some rows, which may repeat, and a column of scores for each.
    """
    totals = np.empty((0, 0))
    for rows, columns in scores:
        if not totals.size:
            totals = np.zeros((clusters.max() + 1, len(columns)))
        present, members = np.unique(clusters[rows], return_inverse=True)
        totals[present] += sum_by_owner(members, columns, present.size)
    return totals.T @ totals


def guarded_variance(
    scores: Iterable[tuple[Array, Array]], weights: Array, clusters: Array | None, curvature: Array
) -> Array:
    """Return the variance of a summed score whose `curvature` cannot be relied on alone.

    Away from the truth a curvature can be negative, and in a modest sample both it and the spread of the
    rows' scores are often too small. So independent rows get the greater of the two in each direction.
    """
    if clusters is not None:
        return cluster_variance(scores, clusters)
    # A row of weight w stands for w independent rows.
    single = ((rows, columns / np.sqrt(weights[rows])) for rows, columns in scores)
    values, axes = np.linalg.eigh(cluster_variance(single, np.arange(weights.size)))
    kept = values > 1e-12 * values.max()
    root, whitener = axes[:, kept] * np.sqrt(values[kept]), axes[:, kept] / np.sqrt(values[kept])
    ratios, turn = np.linalg.eigh(whitener.T @ curvature @ whitener)
    return (root @ turn * np.maximum(ratios, 1.0)) @ (root @ turn).T


def sum_by_owner(owners: Array, columns: Array, n_owners: int) -> Array:
    """Sum the columns that have the same owner, and return a row for each owner."""
    members = (np.ones(owners.size), owners, np.arange(owners.size + 1))
    return sparse.csc_array(members, shape=(n_owners, owners.size)) @ columns.T
