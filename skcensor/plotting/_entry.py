"""The time from which curves can be set against rows with delayed entry."""

import numpy as np

from .._numerics.arrays import Array

_FEWEST_AT_RISK = 10


def read_entry(window: Array | None, n_rows: int) -> Array:
    """Return each row's entry, which is minus infinity without one. Limits are refused."""
    if window is None:
        return np.full(n_rows, -np.inf)
    if (window[:, 1] < np.inf).any():
        raise ValueError(
            "These rows are truncated at a limit, which this plot cannot honour. Check the model with "
            "ResidualDisplay, or delays with DelayDisplay."
        )
    return np.where(window[:, 0] == 0, -np.inf, window[:, 0])


def common_start(entry: Array, codes: Array, counts: Array, fewest: float = _FEWEST_AT_RISK) -> float | None:
    """Return a time by which each group has `fewest` entrants, or a quarter; None if that is the origin."""
    start = -np.inf
    for code in np.unique(codes):
        order = (rows := (codes == code).nonzero()[0])[entry[rows].argsort()]
        entered = counts[order].cumsum()
        start = max(start, entry[order[entered.searchsorted(min(fewest, 0.25 * entered[-1]))]])
    return float(start) if start > -np.inf else None
