"""An error law that is learned: the logistic law of an increasing function g of the error."""

import numpy as np

from .._numerics.arrays import Array
from .._numerics.laws.base import LOGISTIC, Law, Rows
from .._numerics.time_maps import SplineMap
from .loops import carry_through_warp, fill_warped, fill_warped_rows

IDENTITY = np.array([[0.0, 0.0, 1.0, 0.0]] * 2)


def to_pieces(g: SplineMap) -> Array:
    """Write a quadratic spline in the form that `WarpedLaw` takes."""
    knots, tails = g.basis.knots, g.increments @ g.basis.tail_slopes
    slopes = g.slope(knots)
    pieces = np.column_stack(
        [knots, g(knots), slopes, np.append(0.5 * np.diff(slopes) / np.diff(knots), 0.0)]
    )
    pieces = np.vstack([pieces[:1], pieces])
    pieces[[0, -1], 2], pieces[0, 3] = tails, 0.0
    return pieces


class WarpedLaw(Law):
    """`pieces` are those of `loops`."""

    def __init__(self, pieces: Array) -> None:
        self.pieces = np.array(pieces, order="C")
        self.knots = self.pieces[1:, 0].copy()

    def warp(self, x: Array) -> tuple[Array, Array]:
        """Return g and its slope."""
        values, slopes = np.empty((2, x.size))
        fill_warped(self.knots, self.pieces, np.ascontiguousarray(x).ravel(), values, slopes)
        return values.reshape(x.shape), slopes.reshape(x.shape)

    def terms(self, rows: Rows) -> Array:
        warped = np.empty((5, rows.anchor.size))
        fill_warped_rows(self.knots, self.pieces, *rows, warped)
        terms = LOGISTIC.terms(Rows(rows.kind, warped[0], warped[1]))
        carry_through_warp(warped[2:], terms)
        return terms

    def log_likelihood(self, rows: Rows) -> Array:
        return self.terms(rows)[0]

    def sf(self, x: Array) -> Array:
        return LOGISTIC.sf(self.warp(x)[0])

    def log_hazard(self, x: Array) -> Array:
        values, slopes = self.warp(x)
        return LOGISTIC.log_hazard(values) + np.log(slopes)

    def inverse(self, log_cdf: Array, log_sf: Array) -> Array:
        values = LOGISTIC.inverse(log_cdf, log_sf)
        point, value, slope, bend = np.moveaxis(
            self.pieces[np.searchsorted(self.pieces[1:, 1], values)], -1, 0
        )
        rise = values - value
        at_root = np.sqrt(np.maximum(slope**2 + 4.0 * bend * np.where(bend == 0, 0.0, rise), 0.0))
        return point + 2.0 * rise / (slope + at_root)
