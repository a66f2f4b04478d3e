"""Nodes for one censored covariate, placed anew for every integrand."""

import numpy as np

from ..._numerics.arrays import Array
from ..integration.quadrature import SPARING, Pieces, place_nodes
from .nodes import Integrand, QuadratureNodes, weigh

ROWS_IN_A_BLOCK = 2048

# In units of the error. An interval narrower than the gaps between these is not cut.
_CUTS = np.array([-np.inf, -5.5, -1.8, 1.8, 5.5, np.inf])
_NEGLIGIBLE = 17.0


def _cut(integrand: Integrand, rows: Array) -> Pieces:
    (regression,), table = integrand.chain.regressions, integrand.table
    location, log_scale = regression.moments(table.design.take(rows, 1), np.empty(0))
    scale, (lower, upper) = np.exp(log_scale), table.scaled[0].take(rows, 0).T
    low, high = (location + scale * end for end in regression.shape.reach)
    lower, upper = (
        np.maximum(lower, np.minimum(low, upper - 3.0 * scale)),
        np.minimum(upper, np.maximum(high, lower + 3.0 * scale)),
    )
    whole = ~(upper - lower > 3.0 * scale)
    edges = location[:, None] + scale[:, None] * _CUTS
    edges[whole, 1:] = np.inf
    if (corner := integrand.chain.scales[0].corner()) < np.inf:
        edges = np.sort(np.column_stack([edges, np.full(rows.size, corner)]))
    edges = np.clip(edges, lower[:, None], upper[:, None])
    widths = np.diff(edges)
    kept = widths > 0
    kept[~kept.any(axis=1), 0] = True
    owners = kept.nonzero()[0]
    return Pieces(owners, owners, edges[:, :-1][kept], np.fmax(widths[kept], 1e-300))


def by_quadrature(integrand: Integrand, rows: Array) -> QuadratureNodes:
    values = []

    def log_integrand(owners: Array, points: Array) -> Array:
        z, log_values = integrand.evaluate(rows[owners], points[None])
        values.append(z)
        return log_values

    batches = place_nodes(log_integrand, _cut(integrand, rows), SPARING, np.full(rows.size, -np.inf))
    owners, widths, points, log_values = (
        np.concatenate([getattr(nodes, name) for nodes in batches], axis=-1)
        for name in ("row", "scale", "points", "log_values")
    )
    # A piece that a finer one took over has no width, and so is negligible too.
    highest, peaks = log_values.max(axis=0) + np.log(widths), np.full(rows.size, -np.inf)
    np.maximum.at(peaks, owners, highest)
    kept = (highest >= peaks[owners] - _NEGLIGIBLE).nonzero()[0]
    kept = kept[np.argsort(owners[kept], kind="stable")]
    owners, t = owners[kept], points.take(kept, 1)[None]
    log_masses = log_values.take(kept, 1) + np.log(widths[kept])
    log_masses += np.log(SPARING.weights)[:, None]
    return weigh(rows, owners, t, np.concatenate(values, axis=-1).take(kept, 2), log_masses)
