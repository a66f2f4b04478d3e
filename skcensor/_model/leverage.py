"""Student's degrees of freedom for an effect that rests on a few of the clusters.

A sandwich estimates such an effect's variance from those few alone (Bell and McCaffrey 2002). Their effective
number is 1 / sum(L^2), where a cluster's partial leverage L is its share of the variance that the effect
would have in a weighted linear regression (MacKinnon, Nielsen and Webb 2023).
"""

from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Array
from .._numerics.whitening import whiten_within
from .covariance import Units, sum_by_owner

# One cluster shows no variation at all. This few degrees of freedom leave its limits all but infinite.
_FEWEST = 0.3


class Leverage(NamedTuple):
    """`degrees` are the most degrees of freedom that each entry of some estimates has.

    The next two have a column for each entry of `coef_`: how the whitened effects and the level would move,
    and how `coef_` would, if the cluster that it most rests on did. `working` is the covariance of
    `coef_`, up to a factor, in a weighted linear regression of independent rows.
    """

    degrees: dict[str, Array]
    solver_moves: Array | None = None
    term_moves: Array | None = None
    working: Array | None = None


def measure_leverage(X: Array, units: Units | None, strata: Array | None = None) -> Leverage:
    """Measure it for an intercept and the columns of `X`."""
    if units is None or units.clusters is None:
        return Leverage({})
    covariates, shares = whiten_within(X, units.weights, strata)[0], units.weights / units.weights.sum()
    of_terms = covariates.to_coef @ covariates.columns
    leverages = _leverages(np.vstack([1.0 - covariates.mean @ of_terms, of_terms]) * shares, units.clusters)
    members = (units.clusters[:, None] == leverages[:, 1:].argmax(axis=0)) * shares[:, None]
    moves, degrees = np.vstack([covariates.columns @ members, members.sum(axis=0)]), _degrees(leverages)
    influences, by_name = of_terms * shares, {"intercept_": degrees[:1], "coef_": degrees[1:]}
    return Leverage(by_name, moves, covariates.to_coef @ moves[:-1], influences @ influences.T)


def mean_degrees(clusters: Array, weights: Array) -> float:
    """Return those of a mean over all the rows."""
    return float(_degrees(_leverages(weights[None], clusters))[0])


def _leverages(influences: Array, clusters: Array) -> Array:
    """Each row of `influences` holds the change in an estimate for a unit change in each row's response."""
    shares = influences**2 / ((influences**2).sum(axis=1, keepdims=True) + 1e-300)
    return sum_by_owner(clusters, shares, clusters.max() + 1)


def _degrees(leverages: Array) -> Array:
    count = 1.0 / np.maximum((leverages**2).sum(axis=0), 1e-30)
    # Beyond a handful of clusters, the jackknife itself makes up for their unequal shares.
    degrees = np.maximum((count - 1.0) * np.maximum(count / 4.5, 1.0), _FEWEST)
    # Rounded, G clusters that are nearly balanced keep their G - 1.
    return np.where(degrees < 1.8, degrees, np.round(degrees + 0.2))
