"""Adaptive quadrature of many unimodal functions at once, from their logarithms.

Lobatto rules see both ends of a piece, so a peak or a cliff inside it always shows in the node
values. A piece is accepted when its log-integrand is a gentle low-order polynomial; the limits below
keep the relative error near 1e-8. Otherwise it is split.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import roots_jacobi

from ..._numerics.arrays import Array
from ..._numerics.elementary import exp_in_place
from .loops import measure_against_row, survey_pieces

NEGLIGIBLE = 36.0


class Rule(NamedTuple):
    """Nodes on [0, 1], their weights, and the map from node values to Legendre coefficients over limits.

    Under a `leniency`, the limits grow by that power of how far a piece lies below the best of its row.
    A piece that is too rough is cut into `split` parts. Logs of size 1 can seem as rough as `rounding`.
    """

    nodes: Array
    weights: Array
    roughness: Array
    leniency: float = 0.0
    split: int = 4
    rounding: float = 1e-10


def _lobatto(limits: list[float]) -> Rule:
    degree = len(limits)
    polynomial = legendre.Legendre.basis(degree)
    # The inner nodes are the roots of its derivative, which is a Jacobi polynomial.
    nodes = np.concatenate([[-1.0], roots_jacobi(degree - 1, 1.0, 1.0)[0], [1.0]])
    weights = 1.0 / (degree * (degree + 1) * polynomial(nodes) ** 2)
    coefficients = np.linalg.inv(legendre.legvander(nodes, degree))[1:]
    return Rule(0.5 * (nodes[:, None] + 1.0), weights, coefficients / np.array(limits)[:, None])


POINT = Rule(np.zeros((1, 1)), np.ones(1), np.zeros((1, 1)))
FINE = _lobatto([4.0, 1.0, 0.25, 0.05, 1e-2, 2e-3, 4e-4, 1e-4])
# As accurate. It suits pieces as wide as a spline's segments, a third of which the last would have to split.
WIDE = _lobatto([7.0, 1.8, 0.7, 0.2, 0.06, 0.02, 6e-3, 2e-3, 6e-4, 2e-4])._replace(split=2)
# Not for integrals: here the polynomial through the nodes matches the log-integrand, however steep that is.
INTERPOLATING = _lobatto(
    [200.0, 80.0, 30.0, 10.0, 3.0, 1.0, 0.3, 0.1, 1e-2, 1e-3, 2e-4, 2e-5, 2e-6, 2e-7, 3e-8]
)._replace(rounding=1e-7)
# For the fewest nodes on a density with its tails. A row's error is at worst near 1e-6, of either sign.
SPARING = _lobatto([26.0, 6.5, 3.6, 1.8, 0.9, 0.36, 0.18, 0.09, 0.036, 0.018, 9e-3, 5e-3])._replace(
    leniency=0.2, split=2
)


class Pieces(NamedTuple):
    """Stretches of the covariate, each within one segment and one row. Zero width is a point mass."""

    row: Array
    segment: Array
    lower: Array
    width: Array

    def take(self, indices: Array | slice) -> "Pieces":
        return Pieces(*(part[indices] for part in self))


class Nodes(NamedTuple):
    """A rule applied to some pieces; `points` and `log_values` have shape (n_nodes, n_pieces).

    `scale` is each piece's width, 1 for a point mass, and 0 for a piece that a finer rule took over.
    """

    row: Array
    segment: Array
    scale: Array
    rule: Rule
    points: Array
    log_values: Array

    def for_loops(self) -> tuple[Array, Array, Array, Array, Array]:
        return self.row, self.segment, self.scale, self.rule.weights, self.points


def place_nodes(
    log_integrand: Callable[[Array, Array], Array], pieces: Pieces, first: Rule, peaks: Array
) -> list[Nodes]:
    """Cover pieces, ordered by row, with nodes, raising `peaks` to each row's highest log-integrand.

    `log_integrand` takes rows and points. A piece far below the best of its row is not refined. Only
    pieces of one round are compared: among those the best holds the mode, even if its nodes miss it.
    """
    queue = [(first, pieces)]
    if not pieces.width.all():
        masks = [(POINT, pieces.width == 0), (first, pieces.width > 0)]
        queue = [(rule, pieces.take(mask)) for rule, mask in masks if mask.any()]
    batches: list[Nodes] = []
    # Bounds the work when rounding, not the integrand, is what looks rough.
    budget = 500 * pieces.row.size + 1000
    while queue:
        rule, pieces = queue.pop(0)
        points = rule.nodes * pieces.width
        points += pieces.lower
        log_values = np.maximum(log_integrand(pieces.row, points), -1e300)
        highest, roughness, shortfall = np.empty((3, pieces.row.size))
        survey_pieces(log_values, rule.roughness @ log_values, highest, roughness)
        measure_against_row(pieces.row, highest, peaks, shortfall)
        scale = np.ones(highest.size) if rule is POINT else pieces.width.copy()
        batches.append(Nodes(pieces.row, pieces.segment, scale, rule, points, log_values))
        if rule.leniency:
            roughness *= exp_in_place(-rule.leniency * shortfall)
        rough = ((roughness > 1.0 + rule.rounding * np.abs(highest)) & (shortfall < NEGLIGIBLE)).nonzero()[0]
        budget -= rough.size * rule.split
        if rough.size and budget > 0 and len(batches) < 120 // rule.split:
            scale[rough] = 0.0
            parts = pieces.take(rough.repeat(rule.split))
            width = parts.width / rule.split
            lower = parts.lower + width * np.tile(np.arange(rule.split), rough.size)
            queue.append((rule, parts._replace(lower=lower, width=width)))
    return batches


def relative_values(nodes: Nodes, row_peaks: Array) -> Array:
    """Return the integrand at the nodes over its row's peak, overwriting the logs."""
    values = nodes.log_values
    values -= row_peaks[nodes.row]
    return exp_in_place(values)
