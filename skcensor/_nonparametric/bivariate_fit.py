"""The nonparametric maximum likelihood estimate from rectangles."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._numerics.arrays import Array, row_blocks
from .._numerics.solvers.mixture import MixtureResult, maximize_mixture
from .._numerics.solvers.newton import Stopping
from .._numerics.solvers.quadratic import Curvature, DenseCurvature, conjugate_gradients
from .._numerics.thresholds import FACTORISED_RECTANGLES
from .._size_limits import INTERSECTIONS, RECTANGLES
from . import rectangle_loops
from .cells import partition

_COARSEN = "Round the bounds outwards to a coarser grid, or use fewer rows."


class RectangleMatrix:
    """Row i is 1 on the maximal intersections inside its rectangle, tested at one corner of each."""

    def __init__(self, grid: Array) -> None:
        RECTANGLES.check(len(grid), "The distinct rows are", _COARSEN)
        self.x0, self.x1, self.y0, self.y1 = np.ascontiguousarray(grid.T)
        rows = np.arange(len(grid), dtype=np.int32)
        places = np.concatenate([self.x1, self.x0])
        order = np.argsort(places, kind="stable")
        self._sweep = np.concatenate([~rows, rows])[order], places[order], self.y0, self.y1
        self._n_y = int(self.y1.max())
        count = rectangle_loops.find_maximal_intersections(
            *self._sweep, self._n_y, np.empty((0, 4), np.int32)
        )
        INTERSECTIONS.check(count, "The maximal intersections of these rectangles are", _COARSEN)
        self.regions = np.empty((count, 4), np.int32)
        rectangle_loops.find_maximal_intersections(*self._sweep, self._n_y, self.regions)
        self.x, self.y = self.regions[:, 1] - 1, self.regions[:, 2].copy()
        self._known, self._columns = np.empty(0, int), sparse.csc_array((len(grid), 0))

    def covers(self, components: Array, rows: Array | slice = slice(None)) -> Array:
        x, y = self.x[components, None], self.y[components, None]
        return (self.x0[rows] <= x) & (x < self.x1[rows]) & (self.y0[rows] <= y) & (y < self.y1[rows])

    def columns(self, components: Array) -> sparse.csc_array:
        """Return the columns of the sorted `components`, reusing those of the last working set."""
        new = np.setdiff1d(components, self._known, assume_unique=True)
        if not new.size:
            return self._columns[:, np.searchsorted(self._known, components)]
        blocks = [
            sparse.csr_array(self.covers(new[block])).T for block in row_blocks(new.size, self.x0.size // 64)
        ]
        known = np.concatenate([self._known, new])
        order = np.argsort(known)
        wanted = order[np.searchsorted(known[order], components)]
        self._known, self._columns = components, sparse.hstack([self._columns, *blocks], "csc")[:, wanted]
        return self._columns

    def dot(self, weights: Array) -> Array:
        components = weights.nonzero()[0]
        return self.columns(components) @ weights[components]

    def scores(self, row_factors: Array) -> Array:
        out = np.empty(self.x.size)
        rectangle_loops.fill_point_sums(
            *self._sweep, row_factors, self.x, self.y, np.zeros(self._n_y + 2), out
        )
        return out

    def entering(self, scores: Array, weights: Array) -> Array:
        """Take the best of each tile of a coarse grid, since neighbours are nearly the same column."""
        wanting = ((scores > 1.0) & (weights == 0)).nonzero()[0]
        side = int(np.sqrt(np.count_nonzero(weights))) + 3
        tiles = (
            self.x[wanting].astype(int) * side // int(self.x1.max()) * side
            + self.y[wanting].astype(int) * side // self._n_y
        )
        best = np.zeros(side * side)
        np.maximum.at(best, tiles, scores[wanting])
        winners = scores[wanting] == best[tiles]
        return wanting[winners][np.unique(tiles[winners], return_index=True)[1]]

    def curvature(self, components: Array, row_factors: Array) -> Curvature:
        columns = self.columns(components)
        if components.size > FACTORISED_RECTANGLES.size:
            return _SparseCurvature(columns, row_factors)
        scaled = sparse.csr_array(columns.multiply(np.sqrt(row_factors)[:, None]))
        gram = np.zeros((components.size, components.size))
        for block in row_blocks(row_factors.size, components.size // 32):
            dense = scaled[block].toarray()
            gram += dense.T @ dense
        return DenseCurvature(gram)

    def covering_start(self) -> Array:
        """Put equal weights on a few intersections that between them meet every rectangle."""
        weights, uncovered = np.zeros(self.x.size), np.ones(self.x0.size, bool)
        while uncovered.any():
            # Small rectangles count for more: they have the fewest other chances.
            scores = self.scores(uncovered / ((self.x1 - self.x0) * 1.0 * (self.y1 - self.y0)))
            scores = np.where(self.scores(uncovered * 1.0) > 0.5, 2.0 + scores, 0.0)
            for component in self.entering(scores, weights):
                covered = self.covers(component[None])[0]
                weights[component] = (covered & uncovered).any()
                uncovered &= ~covered
        return weights


class _SparseCurvature(Curvature):
    """For the large supports of mostly exact rows, which the diagonal preconditions well."""

    def __init__(self, columns: sparse.csc_array, row_factors: Array) -> None:
        self.columns, self.row_factors = columns, row_factors

    def dot(self, vector: Array) -> Array:
        return (self.row_factors * (self.columns @ vector)) @ self.columns

    def solve(self, free: Array, right: Array) -> Array:
        part = _SparseCurvature(self.columns[:, free], self.row_factors)
        diagonal = self.row_factors @ part.columns
        return conjugate_gradients(
            lambda vector: part.dot(vector) + 1e-9 * diagonal * vector,
            lambda residual: residual / diagonal,
            right,
            1e-4,
        )


class BivariateFit(NamedTuple):
    """The rectangles that have mass, with their masses in `result`."""

    rectangles: Array
    result: MixtureResult
    log_likelihood: float


def fit_bivariate(
    first: Array, second: Array, weights: Array, closures: list[str], stopping: Stopping
) -> BivariateFit:
    across, up = partition(first, closures[0], augmented=True), partition(second, closures[1], augmented=True)
    grid, rows = np.unique(
        np.column_stack([across.start, across.stop, up.start, up.stop]), axis=0, return_inverse=True
    )
    pooled = np.bincount(rows.ravel(), weights)
    matrix = RectangleMatrix(grid)
    result = maximize_mixture(matrix, pooled / pooled.sum(), matrix.covering_start(), stopping)
    support = result.weights.nonzero()[0]
    support = support[np.lexsort(matrix.regions[support].T[::-1])]
    x0, x1, y0, y1 = matrix.regions[support].T
    rectangles = np.column_stack(
        [across.intervals[x0, 0], across.intervals[x1 - 1, 1], up.intervals[y0, 0], up.intervals[y1 - 1, 1]]
    )
    log_likelihood = float(pooled @ np.log(result.likelihoods))
    return BivariateFit(rectangles, result._replace(weights=result.weights[support]), log_likelihood)
