"""How rows were sampled: through windows, from strata and in clusters."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .arrays import Array
from .time_maps import ScaledBounds, scale_bounds


class Cohort(NamedTuple):
    """Each row's ``[entry, limit]``, and the numbers from 0 of its stratum and its cluster, where known."""

    window: Array | None = None
    strata: Array | None = None
    clusters: Array | None = None

    @property
    def n_strata(self) -> int:
        return 1 if self.strata is None else int(self.strata.max()) + 1

    def take(self, rows: Array | slice) -> "Cohort":
        return Cohort(*(None if part is None else part[rows] for part in self))


SIMPLE_SAMPLE = Cohort()


class SignedRows(NamedTuple):
    """Intervals whose log-probabilities are summed with `shares`, and the rows that they stem from."""

    bounds: ScaledBounds
    owners: Array
    shares: Array


def signed_rows(bounds: ScaledBounds, weights: Array, window: Array | None) -> list[SignedRows]:
    """Return the rows and then their windows, whose probabilities divide and so get a minus sign."""
    shares = weights / weights.sum()
    parts = [SignedRows(bounds, np.arange(shares.size), shares)]
    if window is not None:
        rows = ((window[:, 0] > (0.0 if bounds.log_time else -np.inf)) | (window[:, 1] < np.inf)).nonzero()[0]
        parts.append(SignedRows(scale_bounds(window[rows], bounds.log_time), rows, -shares[rows]))
    return parts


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
