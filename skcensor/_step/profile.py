"""The likelihood of a step model's coefficients, with the jumps maximised out."""

from typing import NamedTuple

import numpy as np

from .._model.covariance import Units, sandwich, sum_by_owner
from .._nonparametric.jump_likelihood import AtShift, JumpLikelihood
from .._nonparametric.jumps import JumpsResult, maximize_jumps
from .._numerics.arrays import Array
from .._numerics.products import weighted_products
from .._numerics.solvers.newton import INFEASIBLE, Evaluation, Stopping
from .._numerics.solvers.profile import remove_explained
from .._numerics.whitening import Whitened

_TOL = 1e-10


class StepDetails(NamedTuple):
    """`sensitivity` is the derivative of the jumps at `support` in the parameters.

    `log_units` are those of `AtShift`.
    """

    params: Array
    shift: Array
    solved: JumpsResult
    support: Array
    sensitivity: Array
    log_units: Array | None

    @property
    def log_jumps(self) -> Array:
        """The logs of the jumps of a hazard, all in one unit."""
        with np.errstate(divide="ignore"):
            return np.log(self.solved.point.jumps) + (0.0 if self.log_units is None else self.log_units)


class StepProfile:
    """The penalised profile log-likelihood. Each call starts from the best point seen so far."""

    def __init__(
        self, likelihood: JumpLikelihood, start: Array | None, covariates: Whitened, alpha: float, tol: float
    ) -> None:
        self.likelihood, self.columns, self.ridge = likelihood, covariates.columns, covariates.ridge(alpha)
        self._of_terms = self.columns.take(likelihood.runs.owners, 1)
        self._of_exposure = self.columns.take(likelihood.exposure.owners, 1)
        self._start, self._stopping, self._best = start, Stopping(min(tol, _TOL), 300), INFEASIBLE

    def _warm_start(self, params: Array, held: AtShift) -> Array | None:
        best: StepDetails | None = self._best.details
        if best is None or best.log_units is not None or held.log_units is not None:
            return self._start
        jumps, change = best.solved.point.jumps.copy(), best.sensitivity @ (params - best.params)
        bounded = ~self.likelihood.free[best.support]
        deepest = -(change[bounded] / jumps[best.support[bounded]]).min(initial=-0.1)
        # Neighbouring jumps move in opposite directions, so shorten the whole prediction or none of it.
        jumps[best.support] += change * min(1.0, 0.9 / deepest)
        return jumps

    def __call__(self, params: Array) -> Evaluation:
        likelihood, shift = self.likelihood, params @ self.columns
        held = AtShift(likelihood, shift)
        solved = maximize_jumps(held, self._warm_start(params, held), self._stopping)
        jumps, sums, (_, _, bends), value = solved.point
        if not np.isfinite(value):
            return INFEASIBLE
        # A hazard that costs less than the search resolves may be far from its optimum. The events that rest
        # on it are certain whatever the parameters, so neither it nor they add to the derivatives.
        moves = jumps * held.cost > 10.0 * _TOL if likelihood.is_hazard else (jumps > 0) | likelihood.free
        by_shift, risks = held.terms(sums, in_shift=True), held.exposed_risks
        if (negligible := jumps * ~moves).any():
            by_shift[:, held.matrix.dot(negligible) > 0.1 * sums] = 0.0
        (slopes, own_bends, mixed), hazards = by_shift, risks * held.exposed.dot(jumps - negligible)
        gradient = self._of_terms @ slopes - self._of_exposure @ hazards
        fixed = weighted_products(self._of_terms, own_bends, self._of_terms)
        fixed += weighted_products(self._of_exposure, hazards, self._of_exposure)

        support = moves.nonzero()[0]
        coupling = np.empty((support.size, params.size), order="F")
        for column, of_terms, of_exposure in zip(coupling.T, self._of_terms, self._of_exposure, strict=True):
            both = held.matrix.scores(mixed * of_terms)
            both += held.exposed.scores(risks * of_exposure)
            column[:] = both[support]
        sensitivity = np.zeros_like(coupling)
        if coupling.size:
            sensitivity -= held.matrix.curvature(support, bends).solve(np.arange(support.size), coupling)
        explained, pull = -(coupling.T @ sensitivity), self.ridge @ params
        information = fixed - 0.5 * (explained + explained.T)
        # Two jumps in the same rows at the same cost put a kink in the profile, most often at zero.
        # Its curvature is all but infinite, and would make any slope look like a maximum.
        if (information.diagonal() < -fixed.diagonal()).any():
            information = remove_explained(fixed, explained)
        point = Evaluation(
            value - 0.5 * float(params @ pull),
            gradient - pull,
            information + self.ridge,
            StepDetails(params, shift, solved, support, sensitivity, held.log_units),
        )
        if point.value > self._best.value:
            self._best = point
        return point

    def weighted_scores(self, details: StepDetails, of_shift: Array, of_jumps: Array) -> tuple[Array, Array]:
        """Return rows, which repeat, and their scores along directions that move the shifts and the jumps.

        `of_shift` has shape (n_directions, n_rows), and `of_jumps` (n_directions, n_support).
        """
        likelihood, point, held = (
            self.likelihood,
            details.solved.point,
            AtShift(self.likelihood, details.shift),
        )
        moves = np.zeros((len(of_shift), likelihood.size))
        moves[:, details.support] = of_jumps
        of_terms = of_shift[:, likelihood.runs.owners] * held.terms(point.sums, in_shift=True)[0]
        of_exposure = of_shift[:, likelihood.exposure.owners] * held.exposed.dot(point.jumps)
        for move, in_terms, in_exposure in zip(moves, of_terms, of_exposure, strict=True):
            in_terms += held.matrix.dot(move) * point.terms[1]
            in_exposure += held.exposed.dot(move)
        owners = np.append(likelihood.runs.owners, likelihood.exposure.owners)
        return owners, np.hstack([of_terms, of_exposure * -held.exposed_risks])

    def sandwich(self, details: StepDetails, covariance: Array, units: Units, total: float) -> Array:
        """Sum each cluster's efficient scores, in which the jumps follow the parameters."""
        rows, scores = self.weighted_scores(details, self.columns, details.sensitivity.T)
        by_row = sum_by_owner(rows, scores, units.weights.size) * (total * units.baseline_factors()[:, None])
        return sandwich(covariance, by_row, units, total * self.ridge)
