"""The monotone (integrated) spline basis of Ramsay (1988)."""

import numpy as np

from .arrays import Array
from .compilation import loop


@loop
def fill_monotone_basis(padded: Array, degree: int, points: Array, values: Array, slopes: Array) -> None:
    """Write the basis and its derivative at `points`, each of shape (n_functions, n_points).

    `padded` holds the knots with each end repeated `degree` more times, and must span the points.
    Function k is the sum of the B-splines after the k-th, so it rises from 0 to 1.
    """
    n_functions = values.shape[0]
    local = np.empty(degree + 1)
    for i in range(points.size):
        x = points[i]
        span = degree
        for j in range(degree + 1, n_functions + 1):
            span += padded[j] <= x
        first = span - degree
        for k in range(n_functions):
            values[k, i] = 1.0 if k < first else 0.0
            slopes[k, i] = 0.0
        local[0] = 1.0
        for order in range(1, degree + 1):
            carried = 0.0
            for r in range(order):
                left, right = padded[span + r + 1 - order], padded[span + r + 1]
                share = local[r] / (right - left)
                if order == degree:
                    slopes[first + r, i] = degree * share
                local[r] = carried + (right - x) * share
                carried = (x - left) * share
            local[order] = carried
        total = 0.0
        for r in range(degree, 0, -1):
            total += local[r]
            values[first + r - 1, i] = total
