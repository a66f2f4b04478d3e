"""The monotone (integrated) spline basis of Ramsay (1988)."""

import numpy as np

from .arrays import Array
from .compilation import loop


@loop
def fill_monotone_basis(
    padded: Array, degree: int, origin: Array, tail_slopes: Array, points: Array, values: Array, slopes: Array
) -> None:
    """Write the basis and its derivative at `points`, each of shape (n_functions, n_points).

    `padded` holds the knots with each end repeated `degree` more times. Function k is the sum of the
    B-splines after the k-th, which rises from 0 to 1, less `origin[k]`. Below and above the knots it
    goes on with the two slopes in `tail_slopes[k]`.
    """
    n_functions = values.shape[0]
    local = np.empty(degree + 1)
    for i in range(points.size):
        x = min(max(points[i], padded[0]), padded[-1])
        span = degree
        for j in range(degree + 1, n_functions + 1):
            span += padded[j] <= x
        first = span - degree
        for k in range(n_functions):
            values[k, i] = (1.0 if k < first else 0.0) - origin[k]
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
            values[first + r - 1, i] += total
        if x != points[i]:
            for k in range(n_functions):
                slopes[k, i] = tail_slopes[k, 1 if points[i] > x else 0]
                values[k, i] += slopes[k, i] * (points[i] - x)
