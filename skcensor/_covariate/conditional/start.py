"""A first fit of the covariates alone: a censored normal regression for each, on a scale that suits it."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Array, representative_points, weighted_moments
from ..._numerics.laws.base import NORMAL
from ..._numerics.time_maps import LinearMap, scale_bounds
from ..._numerics.whitening import whiten
from ..covariates import Covariates
from .chain import Chain
from .logits import Logits
from .regression import Regression
from .scale_choice import Candidate, fit_normal, on_positive_scales, on_the_real_line

_ROWS_COMPARED = 2000


class Start(NamedTuple):
    """`typical` is each row's expected design with its expected t below it; `centres` are the terms there.

    `handicap` is that of the last covariate's scale.
    """

    chain: Chain
    typical: Array
    centres: Array
    handicap: float


def shows_spread(bounds: Array) -> bool:
    """If one point touches every interval, a distribution fits the better the narrower it is."""
    return bool(bounds[:, 0].max() > bounds[:, 1].min())


def is_positive(bounds: Array) -> bool:
    return bool(((bounds[:, 0] >= 0) | np.isinf(bounds).all(axis=1)).all())


def _start_factors(rows: Covariates, weights: Array) -> tuple[Logits, Array]:
    """Spread each row evenly over its completions, and return the logits and discrete terms of that."""
    owners, codes, terms, _ = rows.factors.complete()
    shares, whitened = (weights / np.bincount(owners))[owners], whiten(rows.exact, weights)
    counts = [
        np.bincount(own, shares, len(values)) + 0.5
        for own, values in zip(codes, rows.factors.values, strict=True)
    ]
    expected = [np.bincount(owners, shares * own) / weights for own in terms]
    return Logits.start(whitened.mean, whitened.to_coef, counts), np.reshape(expected, (-1, weights.size))


def start_chains(rows: Covariates, weights: Array, flexible: bool) -> list[Start]:
    """Return a start on the best scales and, for a lone continuous covariate, one on each close rival."""
    is_discrete, centres = rows.factors.is_discrete, np.empty(rows.given.shape[:2])
    logits, centres[is_discrete] = _start_factors(rows, weights)
    given, bounds = rows.given[~is_discrete], rows.bounds[~is_discrete]
    covariates = whiten(np.hstack([rows.exact, centres[is_discrete].T]), weights)
    _reject_collinear(covariates.columns, given)
    chain = Chain(covariates.mean, covariates.to_coef, [], [], np.full(len(bounds), np.inf), logits)
    typical = np.vstack([np.ones(weights.size), covariates.columns])
    starts = [Start(chain, typical, centres, 0.0)]
    for size, (as_given, pairs) in enumerate(zip(given, bounds, strict=True), 1):
        known = _known_rows(as_given, pairs, _name(size, len(bounds)))
        fit = partial(fit_normal, bounds=pairs[known], design=typical[:, known], weights=weights[known])
        if flexible and is_positive(pairs[known]):
            candidates = on_positive_scales(fit, pairs[known], weights[known])
        else:
            candidates = on_the_real_line(fit, pairs[known], weights[known], may_bend=flexible)
        if candidates[0].log_likelihood == -np.inf:
            raise ValueError(
                "A censored covariate's spread cannot be estimated, because its intervals are all open at "
                "one end. Enter them as an exact 0/1 column instead."
            )
        starts = []
        for candidate in candidates if len(bounds) == 1 else candidates[:1]:
            longer, t = _extend(chain, candidate, pairs, typical, weights)
            own = centres.copy()
            own[np.flatnonzero(~is_discrete)[size - 1]] = np.clip(longer.scales[-1].inverse(t), *pairs.T)
            starts.append(Start(longer, np.vstack([typical, t]), own, candidate.handicap))
        chain, typical, centres, _ = starts[0]
    return starts


def _reject_collinear(exact: Array, given: Array) -> None:
    """Refuse a censored covariate that is a linear function of the other columns wherever it is known.

    Its regression on them has no error, so the joint likelihood grows without bound. `exact` has shape
    (n_columns, n_rows), and `given` (n_censored, n_rows, 2).
    """
    with np.errstate(invalid="ignore"):
        points = representative_points(given[..., 0], given[..., 1])
    is_exact = given[..., 0] == given[..., 1]
    for known in (np.isfinite(points), is_exact):
        rows = np.flatnonzero(known.all(axis=0))
        rows = rows[:: rows.size // _ROWS_COMPARED + 1]
        if rows.size < 2 * (len(exact) + len(given)) + 5:
            continue
        table = np.vstack([points[:, rows], exact[:, rows]]).T
        table = (table - table.mean(axis=0)) / (np.ptp(table, axis=0) + 1e-300)
        for j in reversed((~is_exact.all(axis=1)).nonzero()[0].tolist()):
            own, others = table[:, j], np.delete(table, j, 1)
            coef, _, rank, _ = np.linalg.lstsq(others, own, None)
            is_explained = np.ptp(own - others @ coef) < 1e-4 * np.ptp(own)
            if is_explained and len(np.unique(table, axis=0)) > rank + 1:
                raise ValueError(
                    f"{_name(j + 1, len(given))} is a linear function of other columns of X wherever it is "
                    "known, as when a variable is given twice, so its effect cannot be told from theirs. "
                    "Keep one of them in X and in censored=."
                )


def _name(number: int, n_censored: int) -> str:
    return "The censored covariate" if n_censored == 1 else f"Censored covariate number {number}"


def _known_rows(given: Array, bounds: Array, name: str) -> Array:
    """Return the rows in which a covariate is not missing, refusing one that they say too little about."""
    known = np.flatnonzero(~np.isinf(given).all(axis=1))
    if (bounds[known] == bounds[known[:1]]).all():
        raise ValueError(
            f"{name} is missing or has the same bounds in every row (n_samples={len(given)}), so its effect "
            "cannot be estimated. Leave it out."
        )
    if not shows_spread(bounds[known]):
        raise ValueError(
            f"{name}'s spread cannot be estimated, because one value touches all of its intervals, as with "
            "two bands. Enter them as an exact 0/1 column instead."
        )
    return known


def _extend(
    chain: Chain, candidate: Candidate, bounds: Array, typical: Array, weights: Array
) -> tuple[Chain, Array]:
    """Add a covariate to the chain, standardised, and return its expected t in each row."""
    scale, location, deviation = candidate[:3]
    t = _expected(scale.map_bounds(bounds), location @ typical, deviation)
    centre, explained = weighted_moments(t, weights)[0], weighted_moments(location @ typical, weights)[1]
    spread, constant = float(np.hypot(deviation, explained)), np.eye(1, location.size)[0]
    scale = scale._replace(centre=scale.centre + scale.spread * centre, spread=scale.spread * spread)
    log_scale = np.log(deviation / spread) * constant
    regression = Regression((location - centre * constant) / spread, log_scale, np.empty(0))
    longer = chain._replace(scales=[*chain.scales, scale], regressions=[*chain.regressions, regression])
    return longer, (t - centre) / spread


def _expected(bounds: Array, location: Array, deviation: float) -> Array:
    """Return the mean of a normal variable within its bounds, which is the score of its location."""
    rows = LinearMap(0.0, deviation).map_bounds(scale_bounds(bounds - location[:, None], False))
    return np.clip(location - deviation * NORMAL.terms(rows)[1], *bounds.T)
