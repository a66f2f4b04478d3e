"""Choose a covariate's scale, by how well a censored normal regression fits on each."""

from collections.abc import Callable
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ..._model.target import Target
from ..._numerics.arrays import Array, open_remote_ends, representative_points
from ..._numerics.laws.base import NORMAL
from ..._numerics.solvers.newton import Stopping
from ..._numerics.sorting import weighted_quantiles
from ..._numerics.whitening import whiten
from ..._transformation.parametric_fit import fit_parametric
from .scale import Scale

# As multiples of the median.
_KNEES = (1.0, 0.125)
# How far a covariate may reach into its top band, as multiples of the range below that band.
_SPANS = np.array([1.25, 1.5, 2.0, 3.0])
# How far an origin may lie below the least bound, in standard deviations.
_GAPS = (5.0, 2.5, 1.6, 1.0, 0.6, 0.3)
# In log-likelihood: what it takes to leave the log, to invent an end, and to be no rival to the best.
_OTHER_THAN_LOG, _UNSEEN_END, _CLEARLY_WORSE = 1.0, 2.0, 3.0
_MOST_RIVALS = 3


class Candidate(NamedTuple):
    """A normal regression on `scale`. It must fit better than the usual scale by its `handicap`.

    Its log-likelihood is minus infinity if its spread would be infinite.
    """

    scale: Scale
    location: Array
    deviation: float
    log_likelihood: float
    handicap: float = 0.0


Fit = Callable[[Scale], Candidate]


def fit_normal(scale: Scale, bounds: Array, design: Array, weights: Array) -> Candidate:
    scaled = scale.map_bounds(bounds)
    rows = ~np.isinf(scaled).all(axis=1)
    bounds, scaled, weights = bounds[rows], scaled[rows], weights[rows]
    covariates = whiten(design[1:, rows].T, weights)
    # A slight ridge, for a group that lies wholly below the limit.
    fit = fit_parametric(
        NORMAL, Target(scaled, weights, False), covariates, 0.1 / weights.sum(), Stopping(1e-8, 50)
    )
    if fit.flat:
        return Candidate(scale, np.zeros(len(design)), 1.0, -np.inf)
    slopes, exact = covariates.to_coef @ fit.effects, scaled[:, 0] == scaled[:, 1]
    log_likelihood = fit.log_likelihood + weights[exact] @ scale.log_slope(bounds[exact, 1])
    return Candidate(
        scale, np.append(fit.location - covariates.mean @ slopes, slopes), fit.scale, log_likelihood
    )


def _ranked(candidates: list[Candidate]) -> list[Candidate]:
    # Rounded, so that scales which the data cannot tell apart keep their order.
    return sorted(
        candidates, key=lambda candidate: np.round(candidate.handicap - candidate.log_likelihood, 3)
    )


def _median_and_spread(points: Array, weights: Array) -> tuple[float, float]:
    median = float(weighted_quantiles(points, weights, np.array([0.5]))[0])
    return median, float(np.average(np.abs(points - median), weights=weights))


def on_the_real_line(fit: Fit, bounds: Array, weights: Array, may_bend: bool) -> list[Candidate]:
    """If `may_bend`, lead with the log of the distance from some low value when that fits clearly better.

    The plain scale then stays as a rival. A skewed error on it fits just as badly under the normal law,
    so only the flexible fits can tell which of the two is right.
    """
    median, spread = _median_and_spread(representative_points(*open_remote_ends(*bounds.T)), weights)
    linear = fit(Scale(centre=median, spread=spread))
    unit, least = linear.deviation * spread, bounds[np.isfinite(bounds)].min()
    skewed = (fit(Scale(np.inf, 0.1 * gap * unit, least - gap * unit)) for gap in _GAPS if may_bend)
    tried = takewhile(lambda candidate: candidate.log_likelihood > linear.log_likelihood, skewed)
    best = _ranked([linear, *(candidate._replace(handicap=_UNSEEN_END) for candidate in tried)])[0]
    return [linear] if best is linear else [best, linear]


def on_positive_scales(fit: Fit, bounds: Array, weights: Array) -> list[Candidate]:
    """Return the best scale and, if a top band hides the tail in which they differ, its close rivals.

    Where the outermost interval is a band that many rows share, its far end is the covariate's.
    """
    low = bounds.min() if _is_shared(bounds[:, 0] == bounds.min(), bounds, weights) else 0.0
    high = bounds.max() if _is_shared(bounds[:, 1] == bounds.max(), bounds, weights) else np.inf
    excess = bounds - low
    points = representative_points(*open_remote_ends(*excess.T))
    median, _ = _median_and_spread(points[points > 0], weights[points > 0])
    margin = 0.5 * min(excess[excess > 0].min(), high - bounds[bounds < high].max())
    options = [(Scale(np.inf, margin, low, cap=high), 0.0)]
    options += [(Scale(knee * median, margin, low, cap=high), _OTHER_THAN_LOG) for knee in _KNEES]
    last_cut = excess[:, 0].max()
    has_top_band = _is_shared((excess[:, 0] == last_cut) & (bounds[:, 1] >= high), bounds, weights)
    # Ages, for one, end soon after their top band begins. With the knee at the span, the scale is the logit.
    spans = [(span, _UNSEEN_END) for span in last_cut * _SPANS if has_top_band and span < high - low]
    if high - low < 10.0 * last_cut:
        spans.append((high - low, _OTHER_THAN_LOG))
    options += [(Scale(span, min(margin, 0.01 * span), low, span), handicap) for span, handicap in spans]
    best, *others = _ranked([fit(scale)._replace(handicap=handicap) for scale, handicap in options])
    if best.log_likelihood == -np.inf:
        # Two bands with a gap between them show a spread only through their far ends.
        return [fit(Scale(np.inf, 0.5 * bounds[bounds > 0].min()))]
    limit = best.log_likelihood - best.handicap - _CLEARLY_WORSE
    rivals = [other for other in others if has_top_band and other.log_likelihood - other.handicap > limit]
    # The heaviest and the lightest tails that are left matter most.
    if len(rivals) > _MOST_RIVALS:
        rivals = [rivals[0], *(pick(rivals[1:], key=_tail_weight) for pick in (min, max))]
    return [best, *rivals]


def _tail_weight(candidate: Candidate) -> tuple[float, float]:
    return candidate.scale.span, candidate.scale.knee


def _is_shared(at_end: Array, bounds: Array, weights: Array) -> bool:
    are_intervals = (bounds[at_end, 0] < bounds[at_end, 1]).all()
    return bool(are_intervals and weights[at_end].sum() >= max(3.0, 0.01 * weights.sum()))
