"""Find a band for some rows at a time, since the derivatives of all their curves would fill the memory."""

from collections.abc import Callable

import numpy as np

from .._model.predictor import Predictor
from .._numerics.arrays import Array, expand_ranges, rows_by_stratum
from .design import Features
from .open_bands import Support
from .results import Band, Limits

# Every block makes a predictor for each perturbed copy of the model, so blocks must not be small.
_MOST_DERIVATIVES = 6_000_000


def band_in_blocks(
    band: Callable[[Features, Support], Band],
    predictor: Callable[[Features], Predictor],
    features: Features,
    support: Support,
    subjects: Array,
    n_times: int,
    n_copies: int,
) -> Limits:
    """Each block lies in one stratum. `subjects` give the row of the result for each row of `features`."""
    order, size = np.argsort(subjects, kind="stable"), support.rows.size
    edges = subjects[order].searchsorted(np.arange(size + 1))
    low, high = np.empty((2, size, n_times))
    step = max(_MOST_DERIVATIVES // max(n_times * n_copies, 1), 1)
    for _, members in rows_by_stratum(support.rows.strata):
        for rows in np.split(members, range(step, members.size, step)):
            own = features.take(order[expand_ranges(edges[rows], edges[rows + 1])[1]])
            low[rows], high[rows] = band(own, support.take(rows, predictor(own)))
    return Limits(low, high)
