"""Decide by linear programming whether a concave likelihood has a maximum, and which covariates prevent it.

There is none exactly when some direction of the parameters harms no row and helps at least one
(Albert and Anderson 1984; Silvapulle and Burridge 1986). The course of a Newton search cannot tell:
next to a skewed covariate or an outlier it looks just the same.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from .arrays import Array
from .whitening import Whitened, robust_moments

_ROWS_AT_ONCE = 500
_TOLERANCE = 1e-9
# A standard error of 30 on an error law's scale spans all probabilities, so such an effect is unknown.
BOUNDLESS_VARIANCE = 30.0**2
# A search on its way to infinity stops only where a mean row's variance is beyond this.
_FLAT_TO_ROUNDING = 1e8


class Constraints(NamedTuple):
    """A direction d harms no row if `inequalities @ d >= 0` and `equalities @ d == 0`.

    The first `n_covariates` columns are covariates, the next is a level, and any others may only rise.
    """

    inequalities: Array
    equalities: Array
    n_covariates: int


class Separation(NamedTuple):
    """Whether the other parameters alone can gain for ever, and the covariates that can beyond that."""

    by_baseline: bool
    covariates: Array


def may_be_separated(covariance: Array, covariates: Whitened, tol: float) -> bool:
    """Say whether a search that met `tol` leaves room for doubt; `covariance` is that of a mean row.

    A search stops on its way to infinity only once the curvature has sunk to about `tol`, over the
    square of what the step does to the row that it moves most. Only the effects, which come first, move a
    far row further than a near one.
    """
    variances = covariance.diagonal().tolist()
    return not (sum(variances) + sum(variances[: covariates.rank]) * covariates.reach**2) * tol < 1e-4


def flat_variance(n_rows: int, total_weight: float) -> float:
    """Return the variance times the total weight that marks an effect on an error law's scale as unknown.

    Light weights are taken to average one, and heavy rows that say little must not lower the mark.
    """
    return max(BOUNDLESS_VARIANCE * n_rows, min(BOUNDLESS_VARIANCE * total_weight, _FLAT_TO_ROUNDING))


def is_undetermined(covariates: Whitened, covariance: Array, total_weight: float) -> Array:
    """Flag the coefficients along which the likelihood is flat to rounding; `covariance` has them first.

    An effect is measured on what the other columns leave of a column, and on the rows which that moves: for a
    rare level, few.
    """
    to_coef, rank, X = covariates.to_coef, covariates.rank, covariates.X
    variances = ((to_coef @ covariance[:rank, :rank]) * to_coef).sum(axis=1) * total_weight
    inflations = (to_coef**2).sum(axis=1)
    if (doubtful := variances > BOUNDLESS_VARIANCE * inflations).any():
        variances, squares = variances[doubtful], (to_coef[doubtful] @ covariates.columns) ** 2
        squares /= squares.max(axis=1, keepdims=True)
        n_moved = squares.sum(axis=1) ** 2 / (squares**2).sum(axis=1)
        doubtful[doubtful] = (variances > BOUNDLESS_VARIANCE * inflations[doubtful] * n_moved) & (
            variances * robust_moments(X[:, doubtful])[1] ** 2 > flat_variance(len(X), total_weight)
        )
    return doubtful


def find_separation(constraints: Constraints) -> Separation:
    """Blame few covariates, but enough that the likelihood has a maximum in the others without them."""
    inequalities, nobody = _unit_rows(constraints.inequalities), np.zeros(constraints.n_covariates, bool)
    equalities = _spanning_axes(constraints.equalities)
    left = _exhaust(inequalities, equalities, nobody)[1]
    separating = nobody
    # A second set of covariates may separate the same rows, and would do so once the first was removed.
    while not separating.all() and (more := _exhaust(left, equalities, ~separating)[0]).any():
        separating = separating | more
    return Separation(len(left) < len(inequalities), separating)


def blocks_every_direction(constraints: Constraints) -> bool:
    """Say whether every direction harms one of these rows, so that no further rows can be separated."""
    inequalities, equalities = _unit_rows(constraints.inequalities), _spanning_axes(constraints.equalities)
    rows, everyone = np.vstack([inequalities, equalities]), np.ones(constraints.n_covariates, bool)
    if len(rows) < rows.shape[1] or np.linalg.matrix_rank(rows, tol=1e-6) < rows.shape[1]:
        return False
    return not len(inequalities) or _find_direction(inequalities, equalities, everyone, everyone) is None


def _spanning_axes(matrix: Array) -> Array:
    rows = _unit_rows(matrix)
    if not rows.size:
        return rows
    _, sizes, axes = np.linalg.svd(rows, full_matrices=False)
    return axes[sizes > _TOLERANCE * sizes[0]]


def _unit_rows(matrix: Array) -> Array:
    sizes = np.abs(matrix).max(axis=1, initial=0.0)
    return matrix[sizes > 0] / sizes[sizes > 0, None]


def _exhaust(inequalities: Array, equalities: Array, allowed: Array) -> tuple[Array, Array]:
    """Set aside the rows that can gain for ever. Return the covariates that it took, and the other rows."""
    used = np.zeros(allowed.size, bool)
    while (
        len(inequalities)
        and (direction := _find_direction(inequalities, equalities, allowed, ~used)) is not None
    ):
        effects, moved = np.abs(direction[: allowed.size]), inequalities @ direction
        used |= effects > 1e-7 * effects.max(initial=0.0)
        # Enough of this direction makes up for whatever a later one does to these rows.
        inequalities = inequalities[moved < 1e-6 * moved.max()]
    return used, inequalities


def _find_direction(inequalities: Array, equalities: Array, allowed: Array, costly: Array) -> Array | None:
    """Return the direction of unit mean gain with the least sum of `costly` effects, if there is any.

    Each effect is a difference of two non-negative variables. Rows join the programme as they are violated.
    """
    size, n_others = allowed.size, inequalities.shape[1] - allowed.size
    costs = np.concatenate([costly, costly, np.zeros(n_others)])
    limits = (
        [(0, None if free else 0) for free in allowed] * 2 + [(None, None)] + [(0, None)] * (n_others - 1)
    )
    equalities = np.vstack([inequalities.mean(axis=0), equalities])
    active = np.zeros(len(inequalities), bool)
    active[:: len(inequalities) // _ROWS_AT_ONCE + 1] = True
    while True:
        solved = linprog(
            costs,
            np.hstack([inequalities[active, :size], -inequalities[active]]),
            np.zeros(active.sum()),
            np.hstack([-equalities[:, :size], equalities]),
            np.eye(1, len(equalities))[0],
            limits,
            options={"primal_feasibility_tolerance": _TOLERANCE},
        )
        if solved.status != 0:
            return None
        direction = solved.x[size:] - np.append(solved.x[:size], np.zeros(n_others))
        harm = np.where(active, 0.0, -(inequalities @ direction))
        if harm.max() <= _TOLERANCE:
            return direction
        active[np.argsort(-harm)[: min(_ROWS_AT_ONCE, np.count_nonzero(harm > _TOLERANCE))]] = True
