"""Guan's Bernstein mixture, F(x) = sum_j p_j B_j(G(x)), as an error law and as a likelihood."""

from functools import cache

import numpy as np
from scipy.special import comb

from .._numerics.arrays import Array, row_blocks
from .._numerics.laws.base import Law, Rows, StandardLaw
from .._numerics.solvers.mixture import DenseMatrix, SignedMatrix
from .._numerics.solvers.newton import Evaluation
from .._numerics.solvers.profile import Derivatives, Mixture
from .._numerics.solvers.roots import invert_increasing
from . import loops

# Binomial coefficients and the powers that they multiply stay within floating point up to here.
MAX_DEGREE = 500

# This share of the base law is mixed into predictions, so that no row has zero likelihood.
_BASE_SHARE = 1e-12


@cache
def _choose(n: int) -> Array:
    return comb(n, np.arange(n + 1))


class _Components:
    """Some rows' likelihoods under every component, as `matrix` times `exp(log_factors)`."""

    def __init__(self, base: StandardLaw, rows: Rows, degree: int) -> None:
        n_rows = rows.anchor.size
        self.ends, self.is_point = np.empty((n_rows, loops.END_FIELDS)), np.empty(n_rows, bool)
        loops.fill_ends(base.code, *rows, self.ends, self.is_point)
        self.matrix, self.factors = np.empty((n_rows, degree + 1)), np.empty(n_rows)
        self.density_choose = (degree + 1) * _choose(degree)
        loops.fill_components(
            self.ends, self.is_point, _choose(degree + 1), self.density_choose, self.matrix, self.factors
        )
        self.log_factors = np.where(self.is_point, self.ends[:, 5], np.log(self.factors))

    def differentiate(self, block: slice, weights: Array, likelihoods: Array) -> tuple[Array, Array]:
        matrix = self.matrix[block]
        by_shift, mixed = np.empty((2, len(matrix))), np.empty_like(matrix)
        loops.fill_shift_derivatives(
            self.ends[block],
            self.is_point[block],
            self.density_choose,
            matrix,
            self.factors[block],
            weights,
            likelihoods[block],
            by_shift,
            mixed,
        )
        return by_shift, mixed


class BernsteinLaw(Law):
    def __init__(self, base: StandardLaw, weights: Array) -> None:
        self.base = base
        self.weights = (1.0 - _BASE_SHARE) * weights + _BASE_SHARE / weights.size

    def log_likelihood(self, rows: Rows) -> Array:
        out = np.empty(rows.anchor.size)
        for block in row_blocks(out.size, 8):
            components = _Components(self.base, Rows(*(part[block] for part in rows)), self.weights.size - 1)
            out[block] = components.log_factors + np.log(components.matrix @ self.weights)
        return out

    def sf(self, x: Array) -> Array:
        above = np.ascontiguousarray(self.base.sf(x))
        tails = np.cumsum(self.weights[::-1])[::-1]
        loops.mix_survival(above.reshape(-1), tails / tails[0] * _choose(tails.size)[:-1])
        return above

    def log_hazard(self, x: Array) -> Array:
        log_sf = self.logsf(x)
        # Far out the mixture is a multiple of the base law, whose hazard is free of cancellation.
        return np.where(log_sf < -300, self.base.log_hazard(x), self.logpdf(x) - np.maximum(log_sf, -300))

    def inverse(self, log_cdf: Array, log_sf: Array) -> Array:
        # Log odds are nearly linear in those of the base law, and accurate in both tails.
        def from_base_odds(odds: Array) -> Array:
            return self.base.inverse(-np.logaddexp(0.0, -odds), -np.logaddexp(0.0, odds))

        def log_odds(odds: Array) -> Array:
            x = from_base_odds(odds)
            return self.logcdf(x) - self.logsf(x)

        target = log_cdf - log_sf
        grid = 2.0 * np.sinh(np.linspace(-5.0, 5.0, 201))
        low, high = log_odds(grid[[0, -1]])
        return from_base_odds(invert_increasing(log_odds, target, grid) + target - np.clip(target, low, high))


class BernsteinLikelihood:
    """The mixture model in which each row's anchor is lowered by `params @ columns`."""

    def __init__(
        self, base: StandardLaw, rows: Rows, columns: Array, shares: Array, ridge: Array, degree: int
    ) -> None:
        self.base, self.rows, self.columns = base, rows, columns
        self.shares, self.ridge, self.degree = shares, ridge, degree

    def penalty(self, params: Array) -> Evaluation:
        return Evaluation(-0.5 * float(params @ self.ridge @ params), -self.ridge @ params, self.ridge)

    def _components(self, params: Array) -> _Components:
        rows = self.rows._replace(anchor=self.rows.anchor - params @ self.columns)
        return _Components(self.base, rows, self.degree)

    def row_scores(self, params: Array, weights: Array, sensitivity: Array) -> Array:
        """Return each row's gradient as a column, with the weights moving by `sensitivity`."""
        components = self._components(params)
        likelihoods = components.matrix @ weights
        scores = np.empty((params.size, likelihoods.size))
        for block in row_blocks(likelihoods.size, weights.size + params.size):
            by_shift, _ = components.differentiate(block, weights, likelihoods)
            by_weights = components.matrix[block][:, weights > 0] / likelihoods[block, None] - 1.0
            scores[:, block] = (by_weights @ sensitivity).T - self.columns[:, block] * by_shift[0]
        return scores

    def at(self, params: Array) -> Mixture:
        components = self._components(params)

        def differentiate(weights: Array, likelihoods: Array) -> Derivatives:
            size = params.size
            gradient, information = np.zeros(size), np.zeros((size, size))
            mixed = np.zeros((weights.size, size))
            for block in row_blocks(self.shares.size if size else 0, weights.size + size):
                by_shift, by_both = components.differentiate(block, weights, likelihoods)
                weighted = self.columns[:, block] * self.shares[block]
                gradient -= weighted @ by_shift[0]
                information -= (weighted * by_shift[1]) @ self.columns[:, block].T
                mixed -= (weighted @ by_both).T
            return Derivatives(gradient, information, mixed)

        matrix = (DenseMatrix if self.shares.min() >= 0 else SignedMatrix)(components.matrix)
        return Mixture(matrix, float(self.shares @ components.log_factors), differentiate)


def elevate(weights: Array) -> Array:
    """Return the weights that give the same distribution one degree higher."""
    size = weights.size
    ranks = np.arange(size + 1)
    return (ranks * np.append(0.0, weights) + (size - ranks) * np.append(weights, 0.0)) / (size + 1)


def change_point(log_likelihoods: Array) -> int:
    """Return the position at which the gains along a path of degrees drop off (Guan 2016)."""
    steps = log_likelihoods.size - 1
    if steps < 2 or log_likelihoods[-1] - log_likelihoods[0] <= 1e-9:
        return 0 if steps != 1 else int(log_likelihoods[1] - log_likelihoods[0] > 1.0)
    before = np.arange(1, steps)
    inner, tiny = log_likelihoods[1:-1], 1e-9
    ratio = (
        steps * np.log((log_likelihoods[-1] - log_likelihoods[0]) / steps)
        - before * np.log(np.maximum(inner - log_likelihoods[0], tiny) / before)
        - (steps - before) * np.log(np.maximum(log_likelihoods[-1] - inner, tiny) / (steps - before))
    )
    return 1 + int(np.argmax(np.append(ratio, 0.0)))
