"""Variances of the groups' logrank scores that allow each group its own follow-up and visits."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from .._nonparametric.precision import Precision
from .._nonparametric.risk_cells import count_cover
from .._numerics.arrays import Array, row_blocks


class Cells(NamedTuple):
    """The pooled estimate's `masses`, and the run of them from `start` to `stop` that each row covers."""

    masses: Array
    start: Array
    stop: Array

    @property
    def survival(self) -> Array:
        return np.append(np.cumsum(self.masses[::-1])[::-1], 0.0)

    @property
    def is_one_sided(self) -> bool:
        """Say whether every row is known to lie in one cell, or only to lie beyond some."""
        return bool(((self.stop - self.start == 1) | (self.stop == self.masses.size)).all())

    def row_means(self, at_ends: Array) -> Array:
        """Return each row's difference of a function of the survival, over its probability."""
        survival = self.survival
        return (at_ends[self.start] - at_ends[self.stop]) / (survival[self.start] - survival[self.stop])

    def row_scores(self, scores: str) -> Array:
        survival = self.survival
        if scores == "wilcoxon":
            return survival[self.start] + survival[self.stop] - 1.0
        if scores == "sun":
            return self.row_means(-survival * np.append(0.0, np.cumsum(self.masses / survival[:-1])))
        return self.row_means(xlogy(survival, survival))


class Members(NamedTuple):
    """Each row's group and weight.

    A variance is found a group at a time, since a matrix of the groups by the rows could fill the memory.
    """

    codes: Array
    weights: Array
    n_groups: int

    def totals(self, values: Array | float) -> Array:
        return np.bincount(self.codes, self.weights * values, self.n_groups)

    def each(self) -> Iterator[tuple[int, Array]]:
        """Yield each group that has rows, with their weights and zero for the others."""
        for group in np.unique(self.codes).tolist():
            yield group, self.weights * (self.codes == group)


def permutation_variance(centred: Array, members: Members, follow_up: Array | float = 1.0) -> Array:
    """Each group's rows count in proportion to its `follow_up`."""
    total, sizes = members.weights.sum(), members.totals(1.0) * follow_up
    if total <= 1 or not sizes.any():
        return np.zeros((sizes.size, sizes.size))
    sizes *= total / sizes.sum()
    return members.weights @ centred**2 / (total - 1) * (np.diag(sizes) - np.outer(sizes, sizes) / total)


def share_followed(cells: Cells, is_event: Array, members: Members, scores: str) -> Array:
    """Return how much of the scores' variance each group's follow-up takes in, were there no difference.

    Follow-up is the Kaplan-Meier curve of the group's censoring, so that early events do not shorten it.
    """
    size, last = cells.masses.size, np.where(is_event, cells.stop - 1, cells.start)
    variances = cells.masses * (cells.survival[:-1] ** 2 if scores == "wilcoxon" else 1.0)
    shares = np.zeros(members.n_groups)
    for group, weights in members.each():
        at_risk = np.bincount(last, weights, size)[::-1].cumsum()[::-1]
        hazards = np.bincount(last, weights * ~is_event, size) / np.maximum(at_risk, 1e-300)
        # All who reach the last cell fail in it, which tells no group from another.
        shares[group] = (variances * np.cumprod(1.0 - hazards))[:-1].sum()
    return shares


def hypergeometric_variance(cells: Cells, is_event: Array, members: Members, scores: str) -> Array:
    """Sum over event times the covariance of the groups' events, given who is at risk."""
    size, stop = cells.masses.size, cells.start + is_event
    at_risk = partial(count_cover, np.zeros_like(stop), stop, size)
    total = np.maximum(at_risk(members.weights), 1e-300)
    events = np.bincount(cells.start, members.weights * is_event, size)
    factors = events * (total - events) / np.where(total > 1, total - 1, np.inf)
    if scores == "wilcoxon":
        factors *= cells.survival[:-1] ** 2
    covariance = np.zeros((members.n_groups, members.n_groups))
    for group, weights in members.each():
        own = factors * at_risk(weights) / total
        covariance[group] = -members.totals(np.append(0.0, np.cumsum(own / total))[stop])
        covariance[group, group] += own.sum()
    return covariance


def efficient_scores(
    cells: Cells, precision: Precision, members: Members, scores: str, clusters: Array | None
) -> tuple[Array, Array]:
    """Return the groups' observed information with the masses profiled out, and any `clusters`' scores.

    The model is that of proportional hazards or, for Wilcoxon's scores, odds (Finkelstein 1986). With an
    effect b, survival is S + b A + b^2 A A' / 2, where A is S log S or S^2 - S. The scores have shape
    (n_groups, n_clusters). Both results are scaled to the spread of the `scores` that were asked for.
    """
    survival, weights, size = cells.survival, members.weights, cells.masses.size
    if scores == "wilcoxon":
        change, slope = survival**2 - survival, 2.0 * survival - 1.0
    else:
        change, slope = xlogy(survival, survival), 1.0 + np.log(np.append(survival[:-1], 1.0))
    own, probabilities = cells.row_means(change), survival[cells.start] - survival[cells.stop]
    # Each row's mixed derivatives in the effect and in the survival at its two ends, where that can vary.
    at_start, at_stop = ((own - slope[end]) / probabilities * (end > 0) * (end < size) for end in cells[1:])
    information = np.diag(members.totals(own**2 - cells.row_means(change * slope)))
    efficient = np.zeros((members.n_groups, 0 if clusters is None else clusters.max() + 1))
    for group, of_group in members.each():
        cross = np.bincount(cells.start, of_group * at_start, size + 1)
        cross -= np.bincount(cells.stop, of_group * at_stop, size + 1)
        moved = np.append(precision.covariance_with(cross[:-1].cumsum())[::-1].cumsum()[::-1], 0.0)
        information[group] -= members.totals(at_start * moved[cells.start] - at_stop * moved[cells.stop])
        if clusters is not None:
            efficient[group] = np.bincount(clusters, of_group * own - weights * cells.row_means(moved))
    ratio = weights @ cells.row_scores(scores) ** 2 / max(weights @ own**2, 1e-300)
    # An effect that all groups share is absorbed by the masses.
    information -= information.mean(axis=0)
    efficient -= efficient.mean(axis=0)
    efficient *= np.sqrt(ratio)
    return ratio * (information - information.mean(axis=1, keepdims=True)), efficient


def small_sample_factor(information: Array, alike: Array, n_rows: float) -> float:
    """Return what raises the `information` towards the permutation variance, as far as overfitting explains.

    The pooled estimate has about n^(1/3) masses, which take up that many rows' worth of the information even
    if the groups are inspected alike. The constant comes from simulations of current-status data.
    """
    return float(
        np.clip(alike.trace() / max(information.trace(), 1e-300), 1.0, 1.0 + 3.0 / n_rows ** (2 / 3))
    )


def robust_variance(efficient: Array, members: Members, clusters: Array) -> Array:
    """Return the jackknife variance of the `efficient` scores, which have shape (n_groups, n_clusters).

    As in a regression on the groups, each row's score is taken less what the groups' differences explain, and
    a cluster's leverage is its greatest share of a group.
    """
    (codes, weights, _), sizes = members, members.totals(1.0)
    shares = sizes / sizes.sum()
    effects = np.linalg.lstsq(np.diag(sizes) - np.outer(sizes, shares), efficient.sum(axis=1), rcond=1e-10)[0]
    explained = sparse.csr_array((weights * (effects - effects @ shares)[codes], (clusters, codes)))
    leverages = sparse.csr_array((weights / sizes[codes], (clusters, codes))).max(axis=1).toarray().ravel()
    variance = np.zeros((sizes.size, sizes.size))
    for block in row_blocks(leverages.size, sizes.size // 8):
        own = explained[block].toarray()
        residuals = efficient.T[block] - own + np.outer(own.sum(axis=1), shares)
        steps = residuals / (1.0 - np.minimum(leverages[block], 0.9))[:, None]
        variance += steps.T @ steps
    return variance
