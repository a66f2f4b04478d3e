"""The defaults that suit the clusters, and the units of any sandwich."""

from typing import cast

import numpy as np

from .._model.target import Target
from .._numerics.arrays import Array
from .factors import Factors
from .latent import RandomEffects
from .weighting import divide_weights

# With fewer clusters the likelihood is restricted by default.
_FEW_CLUSTERS = 50
# Twins and small families are enrolled whole. Taking that of a larger cluster wrongly does far more harm
# than the opposite mistake.
_MOST_ROWS_SEEN_TOGETHER = 4


def choose_effects(
    target: Target, factors: Factors, slopes: Array, copies: Array, method: str, selection: str
) -> RandomEffects:
    """Each row's cluster stands for its `copies`."""
    if any(factors.lies_within(0, column) for column in slopes.T):
        raise ValueError(
            "slopes names a column that is constant within each cluster, so no cluster shows its slope. "
            "Leave it out of slopes."
        )
    units = None if factors.outermost is None else factors.codes[factors.outermost]
    weighting = divide_weights(target.weights, copies, units, target.is_sampling)
    is_few = min(factors.sizes) < _FEW_CLUSTERS
    is_small = (
        units is not None and np.median(np.bincount(units, weighting.of_rows)) <= _MOST_ROWS_SEEN_TOGETHER
    )
    return RandomEffects(
        factors,
        slopes,
        weighting,
        is_few if method == "auto" else method == "reml",
        bool(is_small) if selection == "auto" else selection == "cluster",
    )


def sandwich_clusters(target: Target, latent: RandomEffects) -> Array:
    """Return the sets of whole clusters over which a sandwich is summed."""
    if not latent.uses_quadrature:
        raise ValueError(
            "groups and sampling weights need one cluster column with up to two slopes, or two nested ones "
            "without slopes. Simplify the random effects, or leave those out."
        )
    if target.clusters is not None and not latent.factors.lies_within(
        cast(int, latent.factors.outermost), target.clusters
    ):
        raise ValueError(
            "groups divides a cluster. Give all of a cluster's rows one group, or leave groups out."
        )
    return latent.settings.grouping.units if target.clusters is None else target.clusters
