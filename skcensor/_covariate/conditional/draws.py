"""Nodes for several censored covariates: quasi-random draws, weighted by one over their density."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from ..._numerics.arrays import Array
from ..integration.averaging import flat
from .chain import Table
from .loops import SOBOL_BITS, fill_draws
from .nodes import Integrand, QuadratureNodes, weigh

NODES_IN_A_BLOCK = 8192
_PILOT_POINTS = 8
_WIDENING = 1.5


class Proposal(NamedTuple):
    """Each row's normal approximation to an integrand, and the digital shift of its Sobol points."""

    precision: Array
    linear: Array
    shifts: Array

    def widened(self) -> "Proposal":
        """Return one whose draws still serve when a search has moved the hidden tails.

        Narrower draws would grow noisy there, and the search would follow the noise. Each further covariate
        multiplies what the width wastes, and is also held closer to the normal law.
        """
        shrinkage = (1.0 + _WIDENING / self.linear.shape[1]) ** -2
        return self._replace(precision=shrinkage * self.precision, linear=shrinkage * self.linear)

    def draw(self, n_points: int, integrand: Integrand, rows: Array) -> QuadratureNodes:
        size, bounds = self.linear.shape[1], integrand.table.scaled.take(rows, 1)
        t, weights = np.empty((size, n_points, rows.size)), np.empty((n_points, rows.size))
        fill_draws(bounds, self.precision, self.linear, _sobol(size, n_points), self.shifts, t, weights)
        z, log_values = integrand.evaluate(rows, t)
        return weigh(rows, np.arange(rows.size), t, z, log_values + np.log(weights / n_points))


@cache
def _sobol(size: int, n_points: int) -> Array:
    return (qmc.Sobol(size, scramble=False).random(n_points) * 2**SOBOL_BITS).astype(np.int64)


def independent_shifts(table: Table) -> Array:
    """Return a shift for each row, so that the rows' errors cancel. They follow the rows in any order."""
    size, n_rows, _ = table.bounds.shape
    keys = [*table.design.round(6), *table.bounds[..., 0], *table.bounds[..., 1]]
    shifts = np.empty((n_rows, size), np.int64)
    # A bit generator's raw stream, unlike its distributions, is the same in every version of NumPy.
    shifts[np.lexsort(keys)] = np.random.PCG64(0).random_raw(shifts.shape) % 2**SOBOL_BITS
    return shifts


def by_draws(n_points: int, integrand: Integrand, rows: Array) -> QuadratureNodes:
    """Give every row the same points, so that its result does not depend on the other rows."""
    midpoints = np.full((rows.size, integrand.slopes.size), 2**SOBOL_BITS // (2 * n_points))
    return propose(integrand, rows, midpoints).draw(n_points, integrand, rows)


def propose(integrand: Integrand, rows: Array, shifts: Array) -> Proposal:
    """Approximate the chain, and then twice the weight too, about where a few draws find the mass."""
    matrix, offset, _ = integrand.chain.normal_approximation(integrand.table, rows)
    transposed = matrix.transpose(0, 2, 1)
    prior = proposal = Proposal(transposed @ matrix, (transposed @ offset[..., None])[..., 0], shifts)
    for _ in range(0 if integrand.log_weight is flat else 2):
        pilot = proposal._replace(shifts=np.full_like(shifts, 2**SOBOL_BITS // (2 * _PILOT_POINTS)))
        proposal = _tilt(prior, integrand, pilot.draw(_PILOT_POINTS, integrand, rows))
    return proposal


def _tilt(prior: Proposal, integrand: Integrand, pilot: QuadratureNodes) -> Proposal:
    """Take the log weight as quadratic in the effect, and the effect as linear in t, across the pilot."""
    centre, spread = pilot.average(pilot.t), pilot.t.std(axis=1)
    steps = np.array([-1.0, 0.0, 1.0])[:, None]
    z = integrand.chain.values(integrand.table, pilot.rows, centre[:, None])[:, 0]
    around = centre[:, None] + steps * (spread[:, None] + 1e-6)
    below, middle, above = np.array(
        [scale.inverse(t) for scale, t in zip(integrand.chain.scales, around, strict=True)]
    ).transpose(1, 0, 2)
    gradient = integrand.slopes[:, None] * (above - below) / (2.0 * (spread + 1e-6))
    bends = integrand.slopes[:, None] * (above + below - 2.0 * middle)
    step = np.sqrt(((gradient * spread) ** 2).sum(axis=0))
    effects = integrand.effects(z) + 0.5 * bends.sum(axis=0) + steps * step
    less, here, more = integrand.log_weight(pilot.rows, effects)
    slope, curvature = (more - less) / (2.0 * step), np.maximum(2.0 * here - more - less, 0.0) / step**2
    # What the linear effect leaves out acts as further noise in the response.
    trust = 1.0 / (1.0 + 0.5 * curvature * (bends**2).sum(axis=0))
    usable = np.isfinite(slope + curvature) & (curvature * step**2 < 1e8)
    slope, curvature = np.where(usable, [trust * slope, trust * curvature], 0.0)
    pull = gradient * (slope + curvature * (gradient * centre).sum(axis=0))
    precision = prior.precision + np.einsum("i,ai,bi->iab", curvature, gradient, gradient)
    return Proposal(
        np.ascontiguousarray(precision), np.ascontiguousarray(prior.linear + pull.T), prior.shifts
    )
