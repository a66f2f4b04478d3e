"""How weights divide between rows and their clusters, which must not count as more rows of one cluster."""

from typing import NamedTuple

import numpy as np

from .._messages import reject_rows
from .._numerics.arrays import Array


class Weighting(NamedTuple):
    """By row: its own weight, and that of its independent unit."""

    of_rows: Array
    of_units: Array


def divide_weights(weights: Array, copies: Array, units: Array | None, is_sampling: bool) -> Weighting:
    """`weights` are the rows' whole ones, of which `copies` count their `units`.

    Sampling weights are scaled within each unit to its effective size (Pfeffermann et al. 1998), and what is
    left weighs the unit.
    """
    if units is None:
        if is_sampling or (copies != 1).any():
            raise ValueError(
                "Crossed clusters have no independent units for sampling weights or cluster_weight to apply "
                "to. Name one cluster column, or nested ones. For counts of rows, pass "
                "weight_type='frequency'."
            )
        return Weighting(weights, copies)
    first = np.unique(units, return_index=True)[1][units]
    reject_rows(copies != copies[first], "cluster_weight differs within a cluster", "Repeat it in each row.")
    own = weights / copies
    if not is_sampling:
        return Weighting(own, copies)
    typical = (np.bincount(units, own**2) / np.bincount(units, own))[units]
    return Weighting(own / typical, copies * typical)
