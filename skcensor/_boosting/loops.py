"""Row terms of the logistic law behind an increasing, piecewise quadratic map g.

`pieces` has a row for each span of `knots` and for each tail: a point, and there g, g' and g'' / 2.
"""

from .._numerics.arrays import Array
from .._numerics.compilation import loop, scalar
from .._numerics.laws.row_terms import EXACT, EXTENDS_DOWN, EXTENDS_UP, row_terms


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
def fill_warped_terms(
    law: int, knots: Array, pieces: Array, kind: Array, anchor: Array, width: Array, out: Array
) -> None:
    """Write `row_terms` through g. The second derivatives are Gauss-Newton's, and so never positive."""
    for i in range(anchor.size):
        at, slope, bend = _warp(knots, pieces, anchor[i])
        across = by_anchor = by_width = 0.0
        if kind[i] in (EXACT, EXTENDS_UP, EXTENDS_DOWN):
            side = -1.0 if kind[i] == EXTENDS_DOWN else 1.0
            if kind[i] == EXACT or width[i] < 1e-7:
                across, by_anchor, by_width = slope * width[i], bend * width[i], slope
            else:
                other, by_width, _ = _warp(knots, pieces, anchor[i] + side * width[i])
                across, by_anchor = side * (other - at), side * (by_width - slope)
        value, a, w, aa, aw, ww = row_terms(law, kind[i], at, across)
        mixed = aw * slope + ww * by_anchor
        out[0, i], out[1, i], out[2, i] = value, a * slope + w * by_anchor, w * by_width
        out[3, i] = (aa * slope + aw * by_anchor) * slope + mixed * by_anchor
        out[4, i], out[5, i] = mixed * by_width, ww * by_width * by_width
