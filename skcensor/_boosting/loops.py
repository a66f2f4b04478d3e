"""Row terms of the logistic law behind an increasing, piecewise quadratic map g.

`pieces` has a row for each span of `knots` and for each tail: a point, and there g, g' and g'' / 2.
"""

from .._numerics.arrays import Array
from .._numerics.compilation import loop, scalar
from .._numerics.laws.row_terms import EXTENDS_DOWN, EXTENDS_UP


@scalar
def _warp(knots: Array, pieces: Array, x: float) -> tuple[float, float, float]:
    """Return g and its two derivatives."""
    k = 0
    for j in range(knots.size):
        k += knots[j] <= x
    step, slope, bend = x - pieces[k, 0], pieces[k, 2], pieces[k, 3]
    change = bend * step if bend != 0.0 else 0.0
    return pieces[k, 1] + step * (slope + change), slope + 2.0 * change, 2.0 * bend


@loop
def fill_warped(knots: Array, pieces: Array, points: Array, values: Array, slopes: Array) -> None:
    for i in range(points.size):
        values[i], slopes[i], _ = _warp(knots, pieces, points[i])


@loop
def fill_warped_rows(
    knots: Array, pieces: Array, kind: Array, anchor: Array, width: Array, out: Array
) -> None:
    """Write each row's anchor and width behind g, the slope of the first, and the two of the second."""
    for i in range(anchor.size):
        at, slope, bend = _warp(knots, pieces, anchor[i])
        side = -1.0 if kind[i] == EXTENDS_DOWN else 1.0
        other, other_slope, _ = _warp(knots, pieces, anchor[i] + side * width[i])
        is_wide = ((kind[i] == EXTENDS_UP) | (kind[i] == EXTENDS_DOWN)) & (width[i] >= 1e-7)
        out[0, i], out[2, i] = at, slope
        out[1, i] = side * (other - at) if is_wide else slope * width[i]
        out[3, i] = side * (other_slope - slope) if is_wide else bend * width[i]
        out[4, i] = other_slope if is_wide else slope


@loop
def carry_through_warp(slopes: Array, terms: Array) -> None:
    """Apply the chain rule in place. The second derivatives are Gauss-Newton's, and so never positive."""
    for i in range(terms.shape[1]):
        slope, by_anchor, by_width = slopes[0, i], slopes[1, i], slopes[2, i]
        a, w, aa, aw, ww = terms[1, i], terms[2, i], terms[3, i], terms[4, i], terms[5, i]
        mixed = aw * slope + ww * by_anchor
        terms[1, i], terms[2, i] = a * slope + w * by_anchor, w * by_width
        terms[3, i] = (aa * slope + aw * by_anchor) * slope + mixed * by_anchor
        terms[4, i], terms[5, i] = mixed * by_width, ww * by_width * by_width
