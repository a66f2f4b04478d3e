"""Inversion of increasing functions."""

from collections.abc import Callable

import numpy as np
from scipy.optimize.elementwise import find_root

from ..arrays import Array


def invert_increasing(function: Callable[[Array], Array], targets: Array, grid: Array) -> Array:
    """Solve `function(x) = target` for each target, giving an end of `grid` for those out of its reach."""
    heights = np.maximum.accumulate(function(grid))
    flat = np.clip(np.ravel(targets), heights[0], heights[-1])
    above = np.clip(np.searchsorted(heights, flat), 1, grid.size - 1)
    low, high = grid[above - 1], grid[above]
    result = find_root(
        lambda x, target: function(x) - target,
        (low, high),
        args=(flat,),
        tolerances={"xatol": 1e-16 * np.diff(grid).min()},
    )
    # A bracket is refused only when rounding puts the root just outside it.
    nearer = np.where(flat - heights[above - 1] <= heights[above] - flat, low, high)
    return np.where(np.isfinite(result.x), result.x, nearer).reshape(np.shape(targets))
