"""Sandwich covariances, for rows that are clustered, or weighted by a design (Liang and Zeger 1986).

`scores` are the rows' gradients times their weights, shape (n_rows, n_parameters).
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from .._numerics.arrays import Array, rows_by_stratum

# The leverage of a cluster with a small share of the rows is mostly noise. So it may be only a multiple of
# the share that exceeds the least.
_LEAST_SHARE, _MULTIPLE, _MOST_LEVERAGE = 0.015, 8.0, 0.9
_INFLUENCES_KEPT = 20
# With these units for each effect, the floor under their design effects is halved. With few, Hotelling's law
# allows for the noise, and with many there is none.
_FEW_UNITS, _MANY_UNITS = 4.0, 3000.0
# A direction is a cluster's own if that has this share of the rows' variance, and the clusters' scores show
# this share of it. A baseline that is profiled out keeps the first below 1, and the second above 0.
_OWN_SHARE, _SEEN_SHARE = 0.5, 0.05


class Units(NamedTuple):
    """The independent parts of a sample: `clusters` of rows or, without those, w for a row of weight w."""

    clusters: Array | None
    weights: Array

    @classmethod
    def of(cls, clusters: Array | None, weights: Array, is_sampling: bool) -> Self | None:
        """Return the units of rows that need a sandwich. Under sampling weights each row is a cluster."""
        if clusters is None and not is_sampling:
            return None
        return cls(np.arange(weights.size) if clusters is None else clusters, weights)

    def sum_by_cluster(self, scores: Array) -> tuple[Array, Array, Array]:
        """Return each row's cluster among those that have rows, and their weights and summed scores."""
        clusters = np.unique(np.asarray(self.clusters), return_inverse=True)[1]
        sizes = np.bincount(clusters, self.weights)
        return clusters, sizes, sum_by_owner(clusters, scores.T, sizes.size)

    def baseline_factors(self) -> Array:
        """Return for each row the jackknife's factor for a baseline that the scores have profiled out.

        A cluster's leverage on it is its share of the weight.
        """
        if self.clusters is None:
            return np.ones(self.weights.size)
        sizes = np.bincount(self.clusters, self.weights)
        return 1.0 / (1.0 - np.minimum(sizes / sizes.sum(), 0.5))[self.clusters]


def sandwich(covariance: Array, scores: Array, units: Units, prior: Array | float = 0.0) -> Array:
    """Return V (B + P) V', where the `covariance` V inverts the total information.

    B is the variance of the summed score, by the jackknife if there are clusters. P is the information of
    any penalty, which counts as a `prior`, as it does without a sandwich.
    """
    spread = score_variance(scores, units) if units.clusters is None else _jackknife(scores, units, prior)
    return covariance @ (spread + prior) @ covariance.T


def sum_by_row(parts: Iterable[tuple[Array, Array]], n_rows: int) -> Array:
    """Return `scores` from parts that pair the numbers of rows, which may repeat, with a column for each."""
    totals = np.empty((0, 0))
    for rows, columns in parts:
        if not len(totals):
            totals = np.zeros((n_rows, len(columns)))
        present, members = np.unique(rows, return_inverse=True)
        totals[present] += sum_by_owner(members, columns, present.size)
    return totals


def score_variance(scores: Array, units: Units) -> Array:
    """Return the sum over units of U U', where U is a unit's score."""
    totals = (
        scores / np.sqrt(units.weights)[:, None]
        if units.clusters is None
        else units.sum_by_cluster(scores)[2]
    )
    return totals.T @ totals


def greatest_influences(covariance: Array, scores: Array, units: Units) -> Array:
    """Return as rows the changes in the parameters that the few most influential clusters make."""
    totals = units.sum_by_cluster(scores)[2]
    changes = totals @ covariance
    return changes[np.argsort(-np.einsum("gp,gp->g", changes, totals))[:_INFLUENCES_KEPT]]


def _jackknife(scores: Array, units: Units, prior: Array | float) -> Array:
    """Return (G - 1) / G times the sum of D D' over G clusters, with D = (I - L)^-1 U.

    V D is one Newton step towards the fit without the cluster (MacKinnon, Nielsen and Webb 2023). Its
    leverage L is its share of the information, for which the outer products of the rows' scores stand in.
    It is at least 1 / G, which for many small clusters gives the usual sandwich times G / (G - 1).
    """
    (clusters, sizes, totals), weights = units.sum_by_cluster(scores), units.weights
    usual, ceilings = sizes.size / (sizes.size - 1.0), _ceilings(sizes)
    if not np.isfinite(totals).all():
        return usual * totals.T @ totals
    members = (ceilings > 0)[clusters].nonzero()[0]
    unseen = _own_parameters(scores / np.sqrt(weights)[:, None], totals, clusters)
    if not members.size:
        return usual * totals.T @ totals + unseen
    # Within a cluster, so that a large residual of the whole of it does not pass for information.
    within = (scores - weights[:, None] * (totals / sizes[:, None])[clusters]) / np.sqrt(weights)[:, None]
    # Centring costs each cluster one row, which an average one replaces.
    lost = (scores.T / weights) @ scores * (sizes.size / sizes.sum())
    (root, whitener), steps = _roots(within.T @ within + lost + prior), usual * totals
    for cluster, rows in rows_by_stratum(clusters[members]):
        _, singular, axes = np.linalg.svd(within[members[rows]] @ whitener, full_matrices=False)
        extra = np.maximum(1.0 / (1.0 - np.minimum(singular**2, ceilings[cluster])) - usual, 0.0)
        steps[cluster] += root @ ((extra * (axes @ (totals[cluster] @ whitener))) @ axes)
    return steps.T @ steps / usual + unseen


def jackknife_by_information(
    covariance: Array, scores: Array, units: Units, excess_of: Callable[[Array, float], Array]
) -> Array:
    """Return the jackknife's covariance where the scores are those of whole sets of rows.

    They then show nothing of a cluster's leverage. `excess_of` takes flags of its rows and its share of the
    weight, and returns how far its information exceeds that share of the whole.
    """
    (clusters, sizes, totals), root = units.sum_by_cluster(scores), _roots(covariance)[0]
    totals, usual, unseen = (totals - totals.mean(axis=0)) @ root, sizes.size / (sizes.size - 1.0), []
    steps, ceilings = usual * totals, _ceilings(sizes)
    for cluster in (ceilings > 1.0 / sizes.size).nonzero()[0]:
        share = sizes[cluster] / sizes.sum()
        leverages, axes = np.linalg.eigh(root.T @ excess_of(clusters == cluster, share) @ root)
        leverages += share
        steps[cluster] = axes @ (totals[cluster] @ axes / (1.0 - np.clip(leverages, 0.0, ceilings[cluster])))
        # A parameter that is one cluster's own has no score, and keeps the model's variance.
        unseen.append(axes.T[leverages > _MOST_LEVERAGE])
    steps = np.vstack([steps / np.sqrt(usual), *unseen]) @ root.T
    return steps.T @ steps


def _ceilings(sizes: Array) -> Array:
    return np.minimum(_MULTIPLE * (sizes / sizes.sum() - _LEAST_SHARE), _MOST_LEVERAGE)


def _own_parameters(by_row: Array, totals: Array, clusters: Array) -> Array:
    """Return the rows' variance of the score in the directions that are one cluster's own.

    There a cluster's score is 0 at the maximum, as it is for a site that is both a cluster and a covariate.
    """
    root, whitener = _roots(by_row.T @ by_row)
    white, axes, seen = by_row @ whitener, [np.empty((0, root.shape[1]))], totals @ whitener
    seen = seen.T @ seen
    for cluster in (np.bincount(clusters, (white**2).sum(axis=1)) > _OWN_SHARE).nonzero()[0]:
        _, sizes, own = np.linalg.svd(white[clusters == cluster], full_matrices=False)
        axes.append(own[sizes**2 > _OWN_SHARE])
    own = np.vstack(axes)
    own = own[(own @ seen * own).sum(axis=1) < _SEEN_SHARE] @ root.T
    return own.T @ own


def _roots(variance: Array) -> tuple[Array, Array]:
    """Return R with R R' equal to `variance`, and W with W' R = I, without directions that do not vary."""
    values, axes = np.linalg.eigh(variance)
    kept = values > 1e-12 * values.max(initial=0.0)
    return axes[:, kept] * np.sqrt(values[kept]), axes[:, kept] / np.sqrt(values[kept])


def greater_variance(variance: Array, least: Array) -> Array:
    """Return the greater of two variances in each direction in which the first is positive."""
    root, whitener = _roots(variance)
    ratios, turn = np.linalg.eigh(whitener.T @ least @ whitener)
    return (root @ turn * np.maximum(ratios, 1.0)) @ (root @ turn).T


def with_pooled_floor(sandwich: Array, working: Array, n_units: float) -> Array:
    """Raise each design effect of a `sandwich`, relative to a `working` variance, to about their mean.

    Each of several groups may rest on few units, and its skewed scores then often show too little variance.
    A joint test would be decided by that group. The mean design effect is that of Rao and Scott (1981). One
    effect leaves the sandwich as it is, and so in the end do very many units.
    """
    if not (np.isfinite(sandwich).all() and np.isfinite(working).all()):
        return sandwich
    scale = np.sqrt(np.abs(working.diagonal())) + 1e-150
    root, whitener = _roots(working / scale / scale[:, None])
    ratios, turn = np.linalg.eigh(whitener.T @ (sandwich / scale / scale[:, None]) @ whitener)
    if ratios.size < 2:
        return sandwich
    # One effect that is all but unknown must not hide the others.
    pooled, each = min(ratios.mean(), 1.5 * np.median(ratios)), n_units / (ratios.size + 1.0)
    floor = pooled / (1.0 + (_FEW_UNITS / each) ** 2 + each / _MANY_UNITS)
    axes = scale[:, None] * root @ turn
    return sandwich + (axes * np.maximum(floor - ratios, 0.0)) @ axes.T


def guarded_variance(scores: Array, weights: Array, units: Units | None, curvature: Array) -> Array:
    """Return the variance of a summed score whose `curvature` cannot be relied on alone.

    Away from the truth a curvature can be negative, and in a modest sample both it and the spread of the
    rows' scores are often too small. So independent rows get the greater of the two in each direction.
    """
    if units is not None:
        return score_variance(scores, units)
    return greater_variance(score_variance(scores, Units(None, weights)), curvature)


def sum_by_owner(owners: Array, columns: Array, n_owners: int) -> Array:
    """Sum the columns that have the same owner, and return a row for each owner."""
    members = (np.ones(owners.size), owners, np.arange(owners.size + 1))
    return sparse.csc_array(members, shape=(n_owners, owners.size)) @ columns.T
