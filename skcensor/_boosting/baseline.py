"""Fit the splines h and g of F(t | x) = G(g(exp(s) * (h(t) + f))), given each row's f and s.

Those must be predictions from trees that never saw the row. On their own training rows the trees look
better than they are, and the splines would come out far too steep.
"""

from copy import copy
from typing import Any, NamedTuple

import numpy as np

from .._model.likelihood import Likelihood
from .._model.target import Target
from .._numerics.arrays import Array
from .._numerics.laws.base import LOGISTIC, Rows
from .._numerics.solvers.newton import Stopping
from .._numerics.sorting import weighted_quantiles
from .._numerics.time_maps import MonotoneBasis, ScaledBounds, SplineMap, to_scale
from .._numerics.whitening import whiten
from .._transformation.knots import quantile_knots
from .._transformation.likelihood import Block, TransformationLikelihood, straight_start
from .._transformation.smoothing import (
    RisingBasis,
    Roughness,
    choose_smoothing,
    describe_bends,
    least_smoothing,
    penalise,
    slope_differences,
)
from .law import IDENTITY, WarpedLaw, to_pieces

_N_KNOTS = 10
_ERROR_LEVELS = np.array([0.002, *np.arange(1, 11) / 11, 0.998])
# g's floor is that of a sample of this size. Where g is flatter, the trees' gradients grow wild.
_FLOOR_ROWS = 150


class Spline(NamedTuple):
    """A level and coefficients on `basis`, their smoothing, and how many parameters they count for."""

    basis: MonotoneBasis
    params: Array
    smoothing: float
    size: float

    @property
    def coef(self) -> Array:
        """The level, and the increments of the plain basis."""
        return np.append(self.params[0], np.maximum(self.basis.increments(self.params[1:]), 1e-9))

    def to_map(self) -> SplineMap:
        return SplineMap(MonotoneBasis(self.basis.knots, 2), self.coef[0], self.coef[1:], False)


class Baseline(NamedTuple):
    """`log_likelihoods` are those of the rows that the splines were fitted to."""

    h: Spline
    g: Spline | None
    law: WarpedLaw
    log_likelihoods: Array

    @property
    def size(self) -> float:
        # The level and the slope of g are those of h, f and s over again.
        return self.h.size + (0.0 if self.g is None else self.g.size - 2.0)


class _GivenTrees(TransformationLikelihood):
    """The likelihood of h, for a known law, shift and stretch."""

    shift: Array

    def given(self, law: Any, shift: Array, stretch: Array) -> "_GivenTrees":
        other = copy(self)
        other.law, other.shift, other._latest = law, shift, []
        other.blocks = [
            block._replace(
                to_anchor=block.to_anchor * stretch[block.owners],
                to_width=block.to_width * stretch[block.owners],
            )
            for block in self.blocks
        ]
        return other

    def terms(self, block: Block, params: Array) -> Array:
        return self.offset_terms(block, params, self.shift[block.owners])


class BaselineFitter:
    """Holds the rows, and the design of h at their bounds."""

    def __init__(self, bounds: Array, weights: Array, log_time: bool) -> None:
        self.target = Target(bounds, weights, log_time)
        self.scaled, self.weights = self.target.scaled, weights
        (self.knots,) = quantile_knots(self.target, [_N_KNOTS])
        self.basis = RisingBasis(to_scale(self.knots, log_time), 2, weights.sum())
        self.least = least_smoothing(self.scaled, weights)
        self._nothing = whiten(np.empty((weights.size, 0)), weights)
        self._of_h = _GivenTrees(LOGISTIC, self.basis, self.target, self._nothing, 0.0)

    def likelihood(self, rows: Array) -> TransformationLikelihood:
        """Return the logistic likelihood of h on some rows."""
        nothing = self._nothing._replace(columns=self._nothing.columns[:, rows])
        return TransformationLikelihood(LOGISTIC, self.basis, self.target.take(rows), nothing, 0.0)

    def without_covariates(self) -> Baseline:
        moments = self.scaled.moments(self.weights)
        start = Spline(self.basis, straight_start(self.basis, self.scaled, *moments), 0.0, 0.0)
        zeros = np.zeros(self.weights.size)
        return self.refit(Baseline(start, None, WarpedLaw(IDENTITY), zeros), zeros, zeros + 1.0, False, 100)

    def place(self, h: Spline) -> Rows:
        """Return the rows on the scale of h."""
        parts = [self._of_h.locate(block, h.params) for block in self._of_h.blocks]
        return Rows(*(np.concatenate(field) for field in zip(*parts, strict=True)))

    def refit(self, last: Baseline, f: Array, stretch: Array, learn_law: bool, max_iter: int = 6) -> Baseline:
        """Improve h and then, with `learn_law`, g."""
        h = self._smooth(self._of_h.given(last.law, stretch * f, stretch), last.h, max_iter)
        kind, anchor, width = self.place(h)
        errors = Rows(kind, stretch * (anchor + f), stretch * width)
        g, law = last.g, last.law
        if learn_law and (learned := self._fit_law(last, h, f, stretch, errors.width, max_iter)) is not None:
            g, law = learned, WarpedLaw(to_pieces(learned.to_map()))
        return Baseline(h, g, law, law.log_likelihood(errors))

    def _fit_law(
        self, last: Baseline, h: Spline, f: Array, stretch: Array, widths: Array, max_iter: int
    ) -> Spline | None:
        ends = stretch * (h.to_map()(np.array([self.scaled.lower, self.scaled.upper])) + f)
        is_set = np.isfinite(np.array(self.scaled.near_ends()))
        # Each row counts once, whether it has one end or two.
        weights = np.broadcast_to(self.weights / np.maximum(is_set.sum(axis=0), 1), ends.shape)
        knots = weighted_quantiles(ends[is_set], weights[is_set], _ERROR_LEVELS)
        knots = knots[np.diff(knots, prepend=-np.inf) > 0.01]
        if knots.size < 3:
            return None
        basis = RisingBasis(knots, 2, _FLOOR_ROWS)
        # A quadratic spline's coefficients are its slopes at the knots, in units of the straight line's.
        first, final = last.law.knots[[0, -1]]
        slopes = last.law.warp(knots.clip(first, final - 1e-9))[1]
        params = np.append(last.law.warp(np.array([basis.centre]))[0], slopes * basis.linear_coefficients())
        bounds = ScaledBounds(ends[0], ends[1], widths, self.scaled.log_time)
        likelihood = TransformationLikelihood(
            LOGISTIC, basis, Target.on_scale(bounds, self.weights), self._nothing, 0.0
        )
        return self._smooth(
            likelihood, Spline(basis, params, last.g.smoothing if last.g else 0.0, 0.0), max_iter
        )

    def _smooth(self, likelihood: Likelihood, last: Spline, max_iter: int) -> Spline:
        differences = slope_differences(last.basis, likelihood)
        penalty = Roughness.at_least(differences, self.least, last.smoothing)
        (smoothing,), params, _ = choose_smoothing(likelihood, [penalty], last.params, max_iter)
        penalised = penalise(likelihood, differences, smoothing)
        result = penalised.maximize(params, Stopping(0.1 / max_iter / likelihood.total_weight, max_iter))
        size = likelihood.size - float(describe_bends(penalised, result)[0].sum())
        return Spline(last.basis, result.params, smoothing, size)
