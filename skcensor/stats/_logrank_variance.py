"""Variances of the groups' logrank scores that allow each group its own follow-up and visits."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from .._model.covariance import Units, sum_by_owner
from .._nonparametric.precision import Precision
from .._nonparametric.risk_cells import count_cover
from .._numerics.arrays import Array


class Cells(NamedTuple):
    """The pooled estimate's `masses`, and the run of them from `start` to `stop` that each row covers."""

    masses: Array
    start: Array
    stop: Array

    @property
    def survival(self) -> Array:
        return np.append(np.cumsum(self.masses[::-1])[::-1], 0.0)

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


def permutation_variance(centred: Array, members: Array) -> Array:
    """`members` has a row for each group, with the weights of its own rows and zero for the others."""
    sizes, weights = members.sum(axis=1), members.sum(axis=0)
    if (total := sizes.sum()) <= 1:
        return np.zeros((sizes.size, sizes.size))
    return weights @ centred**2 / (total - 1) * (np.diag(sizes) - np.outer(sizes, sizes) / total)


def hypergeometric_variance(cells: Cells, is_event: Array, members: Array, scores: str) -> Array:
    """Sum over event times the covariance of the groups' events, given who is at risk."""
    size, start = cells.masses.size, cells.start
    at_risk = np.array(
        [count_cover(np.zeros_like(start), start + is_event, size, group) for group in members]
    )
    total, events = at_risk.sum(axis=0), np.bincount(start, members.sum(axis=0) * is_event, size)
    shares = at_risk / np.maximum(total, 1e-300)
    factors = events * (total - events) / np.where(total > 1, total - 1, np.inf)
    if scores == "wilcoxon":
        factors *= cells.survival[:-1] ** 2
    return np.diag(shares @ factors) - (shares * factors) @ shares.T


def efficient_scores(cells: Cells, precision: Precision, members: Array, scores: str) -> tuple[Array, Array]:
    """Return the groups' observed information with the masses profiled out, and the rows' weighted scores.

    The model is that of proportional hazards or, for Wilcoxon's scores, odds (Finkelstein 1986). With an
    effect b, survival is S + b A + b^2 A A' / 2, where A is S log S or S^2 - S. The scores have shape
    (n_groups, n_rows). Both results are scaled to the spread of the `scores` that were asked for.
    """
    survival, weights, size = cells.survival, members.sum(axis=0), cells.masses.size
    if scores == "wilcoxon":
        change, slope = survival**2 - survival, 2.0 * survival - 1.0
    else:
        change, slope = xlogy(survival, survival), 1.0 + np.log(np.append(survival[:-1], 1.0))
    own, probabilities = cells.row_means(change), survival[cells.start] - survival[cells.stop]
    cross, efficient = np.empty((2, len(members), size)), members * own
    for group, of_group in enumerate(members):
        at_start, at_stop = (
            np.bincount(end, of_group * (own - slope[end]) / probabilities, size + 1) for end in cells[1:]
        )
        cross[0, group] = np.append(0.0, np.cumsum((at_start - at_stop)[1:-1]))
        cross[1, group] = precision.covariance_with(cross[0, group])
        efficient[group] -= weights * cells.row_means(np.append(cross[1, group, ::-1].cumsum()[::-1], 0.0))
    information = np.diag(members @ (own**2 - cells.row_means(change * slope))) - cross[0] @ cross[1].T
    ratio = weights @ cells.row_scores(scores) ** 2 / max(weights @ own**2, 1e-300)
    # An effect that all groups share is absorbed by the masses.
    contrasts = np.eye(len(members)) - 1.0 / len(members)
    return ratio * contrasts @ information @ contrasts, np.sqrt(ratio) * contrasts @ efficient


def robust_variance(efficient: Array, codes: Array, units: Units) -> Array:
    """Return the jackknife variance of the summed `efficient` scores, which have shape (n_groups, n_rows).

    As in a regression on the groups, each row's score is taken less what the groups' differences explain, and
    a cluster's leverage is its greatest share of a group.
    """
    clusters, weights = np.unique(np.asarray(units.clusters), return_inverse=True)[1], units.weights
    sizes = np.bincount(codes, weights)
    contrasts = (codes == np.arange(sizes.size)[:, None]) - sizes[:, None] / sizes.sum()
    effects = np.linalg.lstsq((contrasts * weights) @ contrasts.T, efficient.sum(axis=1), rcond=1e-10)[0]
    residuals = efficient - contrasts * (weights * (effects @ contrasts))
    shares = sparse.csr_array((weights / sizes[codes], (clusters, codes))).max(axis=1).toarray().ravel()
    steps = sum_by_owner(clusters, residuals, shares.size) / (1.0 - np.minimum(shares, 0.9))[:, None]
    return steps.T @ steps
