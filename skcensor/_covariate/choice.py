"""Whether the intervals and the exact columns bear out the paper's assumptions. The response has no say.

Both of its faults bias a coefficient by about the share of the covariate's variance that they mistreat.
That matters once it is a fair part of a standard error, which falls with the root of the number of rows.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from .._nonparametric.cells import Partition, partition, rank_values
from .._nonparametric.distribution import CellDistribution
from .._numerics.arrays import Array, weighted_moments
from .._numerics.pilot import pilot_rows
from .._numerics.thresholds import NPMLE_PAIRS
from .._numerics.whitening import whiten
from .conditional.start import shows_spread
from .covariates import Covariates

_LEVEL = 0.01
_PRECISE = 0.15


class Choice(NamedTuple):
    model: str
    reason: str


def choose(covariates: Covariates, weights: Array, response: Array | None) -> Choice:
    """Take the paper's estimator where it is sound, or else the conditional model if it can be fitted.

    `response` has a value for each row, if its family has a dispersion.
    """
    if len(covariates.given) > 1:
        return Choice("conditional", "there are several censored covariates")
    bounds = covariates.bounds[0, weights > 0]
    doubts = find_doubts(covariates, weights)
    if not doubts and response is not None and _is_precise(covariates, weights, response):
        doubts = ["the response is so precise that 'npmle' would understate its dispersion"]
    if not doubts:
        cells = partition(bounds, "both", augmented=True)
        if (cells.stop - cells.start).sum(dtype=np.int64) <= NPMLE_PAIRS.size or not shows_spread(bounds):
            return Choice("npmle", "its cells are narrow, and no dependence on the other covariates matters")
        doubts = ["the rows are too many for 'npmle'"]
    if shows_spread(bounds) or np.isinf(bounds).any():
        return Choice("conditional", ", and ".join(doubts))
    return Choice("npmle", "the intervals are too few to fit a distribution to")


def _is_precise(covariates: Covariates, weights: Array, response: Array) -> bool:
    """Say whether the covariate's place within its intervals explains much of the response's scatter.

    Free masses can then move to suit the responses.
    """
    rows = (weights > 0) & np.isfinite(response)
    bounds, shares = covariates.bounds[0, rows], weights[rows] / weights[rows].sum()
    if not (rows.any() and np.isfinite(bounds).all()):
        return False
    terms = whiten(np.column_stack([covariates.exact[rows], bounds.mean(axis=1)]), weights[rows])
    design = np.vstack([terms.columns, np.ones(shares.size)]) * np.sqrt(shares)
    effects = np.linalg.lstsq(design.T, scaled := response[rows] * np.sqrt(shares), rcond=None)[0]
    hidden = (terms.to_coef[-1] @ effects[:-1]) ** 2 * (shares @ np.diff(bounds)[:, 0] ** 2) / 12.0
    return bool(hidden > _PRECISE * np.sum((scaled - effects @ design) ** 2))


def find_doubts(covariates: Covariates, weights: Array, resolution: float = 0.0) -> list[str]:
    """Say what would bias a model with one distribution for all rows. `resolution` is for a discrete one."""
    used = weights > 0
    given, bounds, weights = covariates.given[0, used], covariates.bounds[0, used], weights[used]
    doubts = ["some intervals have an open end"] if np.isinf(given).any() else []
    if np.isinf(bounds).any() or (bounds[:, 0] == bounds[:, 1]).all():
        return doubts
    total, rows = weights.sum(), pilot_rows(weights, 0.1)
    tolerance = max(0.1 / np.sqrt(total), 0.002)
    cells, masses = _spread_evenly(bounds[rows], weights[rows])
    spread = _robust_spread(cells.intervals, masses)
    widths = np.maximum(np.diff(cells.intervals)[:, 0] - 2.0 * resolution, 0.0) / spread
    # A cell with a row or two is wide only by chance, unless a stand-in for infinity made it.
    heavy = (masses >= 3.0) | (widths > 8.0)
    if masses[heavy] @ widths[heavy] ** 2 / 12.0 > tolerance * masses.sum():
        widest = np.argmax(np.where(heavy, masses * widths**2, 0.0))
        (low, high), share = cells.intervals[widest], masses[widest] / masses.sum()
        doubts.append(
            f"the intervals are wide: about {share:.0%} of rows lie somewhere in [{low:g}, {high:g}]"
        )
    hidden = weights @ np.minimum((np.diff(bounds)[:, 0] / spread) ** 2 / 12.0, 1.0) / total
    if hidden > tolerance and _dependence_pvalue(covariates.exact[used], bounds, weights) < _LEVEL:
        doubts.append("the censored covariate depends on the others")
    return doubts


def _spread_evenly(bounds: Array, weights: Array) -> tuple[Partition, Array]:
    """Return the augmented cells, and their masses if each row is uniform on its interval."""
    cells, widths = partition(bounds, "both", augmented=True), np.diff(bounds)[:, 0]
    size = len(cells.intervals) + 1
    # Running sums would lose the wide rows' densities next to those of very narrow ones.
    point = widths <= 1e-9 * np.ptp(bounds)
    densities = np.divide(weights, widths, out=np.zeros_like(weights), where=~point)
    changes = np.bincount(cells.start, densities, size) - np.bincount(cells.stop, densities, size)
    spread = np.maximum(np.cumsum(changes)[:-1], 0.0) * np.diff(cells.intervals)[:, 0]
    return cells, spread + np.bincount(cells.start, weights * point, size - 1)


def _robust_spread(intervals: Array, masses: Array) -> float:
    """Return the standard deviation of the normal law with the same quartiles, unless those are tied."""
    low, high = CellDistribution(intervals[masses > 0], masses[masses > 0]).ppf([0.25, 0.75])
    return (
        (high - low) / 1.349
        or weighted_moments(intervals.mean(axis=1), masses)[1]
        or float(np.ptp(intervals))
    )


def _dependence_pvalue(exact: Array, bounds: Array, weights: Array) -> float:
    """Test whether the exact columns predict the ranks of the midpoints."""
    columns, total = whiten(exact, weights).columns, weights.sum()
    if not len(columns):
        return 1.0
    places = rank_values(bounds.mean(axis=1))[1]
    tied = np.bincount(places, weights)
    ranks = (np.cumsum(tied) - 0.5 * tied)[places]
    mean, deviation = weighted_moments(ranks, weights)
    if not deviation > 0:
        return 1.0
    correlations = columns @ (weights * (ranks - mean)) / (total * deviation)
    explained = min(correlations @ correlations, 1.0 - 1e-12)
    # Bartlett's form of the likelihood ratio, which holds its level on few rows too.
    return float(chdtrc(len(columns), -max(total - 2 - 0.5 * len(columns), 0.0) * np.log1p(-explained)))
