"""Newton's method with non-negativity constraints."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, symmetric_eigen, triangular_roots
from .line_search import backtrack
from .quadratic import bounded_step, stored_curvature
from .sparse_matrices import diagonal_blocks, factorise, sparse_if_cheaper

# A search gives up when this many steps together gain next to nothing: it is then chasing rounding errors.
_PATIENCE = 10


class Evaluation(NamedTuple):
    """An objective's value, gradient and negated Hessian, and whatever else it computed on the way."""

    value: float
    gradient: Array
    information: Array
    details: Any = None


INFEASIBLE = Evaluation(-np.inf, np.empty(0), np.empty((0, 0)))


class Stopping(NamedTuple):
    """Stop when a step promises less than `tol`, or after `max_iter` steps.

    With `trust_last_step`, for a costly objective, that step is taken at its word and not evaluated. A search
    that `is_rough` only finds a start or a penalty, and may skip a likelihood's refinements. A step
    may lose the `noise`, by which values that come from quadrature can disagree with their derivatives.
    """

    tol: float
    max_iter: int
    trust_last_step: bool = False
    is_rough: bool = False
    noise: float = 0.0


class NewtonResult(NamedTuple):
    """Where the search ended.

    `drift` is the last step in those parameters that were not slowing down, and zero in the rest.
    Near a maximum steps collapse, so drift is the mark of a supremum at infinity.
    """

    params: Array
    evaluation: Evaluation
    n_iter: int
    converged: bool
    drift: Array


def usable_curvature(point: Evaluation, floor: Array, concave: bool) -> Array:
    """Return the information or, where that may be indefinite, a matrix whose steps go uphill."""
    information = point.information
    if concave:
        return information
    # The curvature in a parameter that is pressed against its bound must not bend the others' steps.
    moving = (floor < 0) | (point.gradient > 0)
    if not moving.all():
        information = np.where(moving & moving[:, None], information, np.diag(np.abs(information.diagonal())))
    return flip_negative_curvature(information)


def step_length(params: Array, step: Array, nonnegative: Array | None, max_step: float | None) -> float:
    """Return the share of `step` that keeps within `max_step`; see `maximize`."""
    if max_step is None:
        return 1.0
    growth = (
        0.25 * np.abs(params) if nonnegative is None else np.where(nonnegative, 1.0, 0.25) * np.abs(params)
    )
    longest = np.maximum(growth, max_step)
    return 1.0 / max(1.0, np.abs(step / longest).max())


def newton_step(point: Evaluation, floor: Array, concave: bool = True) -> tuple[Array, float]:
    """Return the constrained Newton step and the gain that it promises."""
    information = usable_curvature(point, floor, concave)
    step = bounded_step(stored_curvature(information), point.gradient, floor)
    return step, float(step.dot(point.gradient)) - 0.5 * float(step.dot(information.dot(step)))


def maximize(
    objective: Callable[[Array], Evaluation],
    start: Array,
    stopping: Stopping,
    nonnegative: Array | None = None,
    max_step: float | None = None,
) -> NewtonResult:
    """Maximise `objective`, a mean over rows, from a feasible `start`.

    Give `max_step`, the longest move in any parameter, when the objective is not concave: its
    curvature then says little about points far away. A parameter may always grow by a quarter, and a
    `nonnegative` one may double.
    """
    params, point = start, objective(start)
    lowest = -np.inf if nonnegative is None else np.where(nonnegative, 0.0, -np.inf)
    step = previous = np.zeros(start.size)
    converged, n_iter, gain = False, 0, np.inf
    values = [point.value]
    limit = stopping.max_iter if is_usable(point) else 0
    while n_iter < limit and not converged:
        n_iter += 1
        floor, previous, previous_gain = lowest - params, step, gain
        step, gain = newton_step(point, floor, concave=max_step is None)
        converged = gain <= stopping.tol
        if (
            converged
            and gain > 0.1 * previous_gain
            and (beyond := _long_step(objective, params, point, step, floor, stopping.tol))
        ):
            (params, point), converged = beyond, False
            continue
        if gain <= 1e-3 * stopping.tol:
            break
        length = step_length(params, step, nonnegative, max_step)
        if converged and stopping.trust_last_step and np.abs(step).max() < 0.5:
            params, point = params + step, point._replace(value=point.value + gain)
            break
        # The last step is a free polish: take it whole or not at all.
        accepted = _line_search(
            objective, params, point, step, length, 1 if converged else 60, stopping.noise
        )
        if accepted is None:
            break
        params, point = accepted
        values.append(point.value)
        if len(values) > _PATIENCE and values[-1] - values[-1 - _PATIENCE] < min(1e3 * stopping.tol, 1e-7):
            break
    if n_iter <= 5 or not (converged or n_iter < stopping.max_iter):
        # A search cut short by max_iter is still moving for a plainer reason.
        return NewtonResult(params, point, n_iter, converged, np.zeros(start.size))
    return NewtonResult(params, point, n_iter, converged, _drift(params, step, previous))


def _drift(params: Array, step: Array, previous: Array) -> Array:
    if (sizes := np.abs(step)).max() <= 1e-4:
        return np.zeros(step.size)
    return np.where((sizes > 0.5 * np.abs(previous)) & (sizes > 1e-4 * (1.0 + np.abs(params))), step, 0.0)


def _long_step(
    objective: Callable[[Array], Evaluation],
    params: Array,
    point: Evaluation,
    step: Array,
    floor: Array,
    tol: float,
) -> tuple[Array, Evaluation] | None:
    """Look far along a step that promised little but was not slowing down, and return any real gain there.

    An outlier far in a tail can dominate the Hessian, and so hide the gradient of all the other rows.
    """
    long_step = np.maximum(1e4 * step, floor)
    # Behind such a tail the steps are minute. Steps of ordinary length are really bound for infinity.
    if np.abs(long_step).max() > 1.0:
        return None
    trial = objective(far := params + long_step)
    return (far, trial) if is_usable(trial) and trial.value > point.value + 100 * tol else None


def _line_search(
    objective: Callable[[Array], Evaluation],
    params: Array,
    point: Evaluation,
    step: Array,
    length: float,
    attempts: int,
    noise: float,
) -> tuple[Array, Evaluation] | None:
    slope, rounding = float(point.gradient.dot(step)), 1e-14 * (1.0 + abs(point.value)) + noise

    def attempt(length: float) -> tuple[float, tuple[Array, Evaluation]]:
        trial = objective(moved := params + length * step)
        gain = trial.value - point.value if is_usable(trial) else -np.inf
        # Quadrature error can hide a tiny gain from the values, but not from the slopes.
        if -1e-8 < gain < 1e-4 * length * slope and abs(trial.gradient @ step) < 0.5 * slope:
            gain = np.inf
        return gain, (moved, trial)

    # Shorter steps than these would gain less than the rounding error.
    halvings = math.log2(min(1e300, max(1.0, length * slope / rounding)))
    found = backtrack(attempt, slope, length, min(attempts, 1 + int(halvings)), rounding)
    return None if found is None else found[1]


def require_evaluated(result: NewtonResult) -> None:
    """Refuse a search whose objective was not finite even at its start."""
    if not math.isfinite(result.evaluation.value):
        raise ValueError(
            "The likelihood cannot be evaluated: y spans more orders of magnitude than this model can hold "
            "in floating point. Write an open end as inf or NaN, not as a huge number."
        )


def is_usable(point: Evaluation) -> bool:
    return math.isfinite(point.value) and not np.count_nonzero(~np.isfinite(point.information))


def flip_negative_curvature(information: Array) -> Array:
    """Give the eigenvalues a positive sign: block by block in a sparse matrix, if that is enough."""
    if (stored := sparse_if_cheaper(information)) is information:
        return _flip_eigenvalues(information)
    if factorise(stored, slack := 1e-12 * np.abs(information.diagonal()) + 1e-100):
        return information
    flipped = information.copy()
    for block in diagonal_blocks(stored):
        flipped[np.ix_(block, block)] = _flip_eigenvalues(information[np.ix_(block, block)])
    stored = sparse_if_cheaper(flipped)
    return flipped if stored is not flipped and factorise(stored, slack) else _flip_eigenvalues(information)


def _flip_eigenvalues(information: Array) -> Array:
    if not (sizes := np.abs(information.diagonal())).all():
        # A diagonal that has cancelled to zero would make its row seem infinitely curved, and every step nil.
        sizes = np.where(sizes, sizes, np.abs(information).max(axis=1))
    scale = np.sqrt(sizes) + 1e-100
    eigenvalues, vectors = symmetric_eigen(information / scale / scale[:, None])
    if not eigenvalues.size or eigenvalues[0] > 0:
        return information
    vectors = vectors * scale[:, None]
    return (vectors * np.abs(eigenvalues)) @ vectors.T


def invert_information(information: Array) -> Array:
    """Invert an information matrix, giving a direction without curvature a huge variance."""
    if np.count_nonzero(~np.isfinite(information)):
        return np.diag(np.full(len(information), 1e30))
    stored = sparse_if_cheaper(information)
    if stored is not information and (
        factors := factorise(stored, 1e-14 * np.abs(stored.diagonal()) + 1e-114)
    ):
        covariance = factors.solve(np.eye(len(information)))
        return 0.5 * (covariance + covariance.T)
    if roots := triangular_roots(information):
        half = roots[1]
        # Far from singular, which is the rule, this is the same matrix for a fraction of the work.
        if (covariance := half.dot(half.T)).diagonal().dot(information.diagonal()) < 1e8:
            return covariance
    scale = np.sqrt(np.abs(information.diagonal())) + 1e-50
    eigenvalues, vectors = symmetric_eigen(information / scale / scale[:, None])
    vectors = vectors / scale[:, None]
    return (vectors / np.maximum(eigenvalues, 1e-14)) @ vectors.T
