"""A first fit of the covariates alone: a censored normal regression for each, on a scale that suits it."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Array, representative_points, weighted_moments
from ..._numerics.laws.base import NORMAL
from ..._numerics.time_maps import LinearMap, scale_bounds
from ..._numerics.whitening import whiten
from .chain import Chain, Table
from .regression import Regression
from .scale_choice import Candidate, fit_normal, on_positive_scales, on_the_real_line

_ROWS_COMPARED = 2000


class Start(NamedTuple):
    """`typical` is the table's design with each row's expected t below it; `centres` is z there.

    `handicap` is that of the last covariate's scale.
    """

    chain: Chain
    table: Table
    typical: Array
    centres: Array
    handicap: float


def shows_spread(bounds: Array) -> bool:
    """If one point touches every interval, a distribution fits the better the narrower it is."""
    return bool(bounds[:, 0].max() > bounds[:, 1].min())


def is_positive(bounds: Array) -> bool:
    return bool(((bounds[:, 0] >= 0) | np.isinf(bounds).all(axis=1)).all())


def start_chains(exact: Array, given: Array, bounds: Array, weights: Array, flexible: bool) -> list[Start]:
    """Return a start on the best scales and, for a lone covariate, one on each close rival."""
    covariates, everyone = whiten(exact, weights), np.arange(weights.size)
    _reject_collinear(covariates.columns, given)
    chain = Chain(covariates.mean, covariates.to_coef, [], [], np.full(len(bounds), np.inf))
    typical = np.vstack([np.ones(weights.size), covariates.columns])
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
            table, with_t = longer.read(exact, bounds[:size]), np.vstack([typical, t])
            centres = longer.values(table, everyone, with_t[-size:])
            starts.append(Start(longer, table, with_t, centres, candidate.handicap))
        chain, typical = starts[0].chain, starts[0].typical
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
