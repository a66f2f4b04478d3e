"""The monotone (integrated) spline basis of Ramsay (1988)."""

import numpy as np

from .arrays import Array
from .compilation import loop
from .products import TILE


@loop
def fill_monotone_basis(
    padded: Array, degree: int, origin: Array, tail_slopes: Array, points: Array, as_slopes: bool, out: Array
) -> None:
    """Write the basis or its derivative at `points`, with shape (n_functions, n_points).

    `padded` holds the knots with each end repeated `degree` more times. Function k is the sum of the
    B-splines after the k-th, which rises from 0 to 1, less `origin[k]`. Below and above the knots it
    goes on with the two slopes in `tail_slopes[k]`.

    De Boor's recursion holds for these sums too. Run on all of them, it needs no search for a point's span.
    """
    size, low, high = out.shape[0], padded[0], padded[-1]
    for first in range(0, points.size, TILE):
        begin, end = np.uintp(first), np.uintp(min(first + TILE, points.size))
        for k in range(size):
            step = padded[k + 1] if k >= degree else -np.inf
            for i in range(begin, end):
                out[k, i] = 1.0 if points[i] >= step else 0.0
        for order in range(1, degree + 1):
            differentiates = as_slopes and order == degree
            for k in range(degree - order, size):
                left, length = padded[k + 1], padded[k + 1 + order] - padded[k + 1]
                for i in range(begin, end):
                    x = low if points[i] < low else high if points[i] > high else points[i]
                    after = out[k + 1, i] if k + 1 < size else 0.0
                    bump = out[k, i] - after
                    value, slope = after + (x - left) / length * bump, bump * (order / length)
                    out[k, i] = slope if differentiates else value
        for k in range(size):
            offset, below, above = origin[k], tail_slopes[k, 0], tail_slopes[k, 1]
            for i in range(begin, end):
                x, inner = points[i], out[k, i]
                slope = below if x < low else above if x > high else inner
                beyond = x - low if x < low else x - high if x > high else 0.0
                out[k, i] = slope if as_slopes else inner + (slope * beyond - offset)


@loop
def fill_spline_inverse(padded: Array, coef: Array, at_knots: Array, values: Array, out: Array) -> None:
    """Write where a rising spline has the `values`, or the end knot for those that it does not reach.

    `coef` belong to the B-splines on `padded`. Newton's method runs within a span, and bisects if it leaves
    the bracket. De Boor's recursion gives the slope one stage before the value.
    """
    degree = padded.size - coef.size - 1
    stage = np.empty(degree + 1)
    for i in range(values.size):
        span = 0
        for k in range(1, at_knots.size - 1):
            span += at_knots[k] < values[i]
        low, high = padded[span + degree], padded[span + degree + 1]
        below, above, length = values[i] - at_knots[span], at_knots[span + 1] - values[i], high - low
        x = low if below <= 0.0 else high if above <= 0.0 else low + length * below / (below + above)
        for _ in range(100 if low < x < high else 0):
            for j in range(degree + 1):
                stage[j] = coef[span + j]
            slope = 0.0
            for order in range(degree, 0, -1):
                for j in range(order):
                    left = padded[span + degree - order + j + 1]
                    slope = (stage[j + 1] - stage[j]) / (padded[span + degree + j + 1] - left)
                    stage[j] += (x - left) * slope
            excess = stage[0] - values[i]
            low, high = (x, high) if excess < 0.0 else (low, x)
            step = excess / (degree * slope)
            x = x - step if low <= x - step <= high else 0.5 * (low + high)
            # The error that a step leaves is about its square.
            if abs(step) < 1e-8 * length:
                break
        out[i] = x
