"""What `sample_weight` means: counts of repeated rows, or a sampling design."""

from typing import NamedTuple

import numpy as np

from .._messages import check_option
from .._numerics.arrays import Array
from .._typing import Data
from .inputs import check_weights

WEIGHT_TYPES = ("auto", "frequency", "sampling")


class Weights(NamedTuple):
    """`values` are for the likelihood, and `counts` are the rows that each row stands for."""

    values: Array
    counts: Array
    kind: str

    @property
    def is_sampling(self) -> bool:
        return self.kind == "sampling"


def interpret_weights(weight_type: str, weights: Array) -> Weights:
    """Sampling weights are scaled to sum to the effective sample size of Kish (1965).

    Smoothing, criteria and whatever else grows with the rows then see about the information that there is.
    """
    check_option("weight_type", weight_type, WEIGHT_TYPES)
    if weight_type == "frequency" or (
        weight_type == "auto" and not np.count_nonzero(weights != np.rint(weights))
    ):
        return Weights(weights, weights, "frequency")
    relative = weights / weights.max()
    return Weights(relative * (relative.sum() / (relative @ relative)), 1.0 * (weights > 0), "sampling")


def read_weights(sample_weight: Data, weight_type: str, n_rows: int) -> Weights:
    return interpret_weights(weight_type, check_weights(sample_weight, n_rows))
