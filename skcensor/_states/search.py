"""Maximise the likelihood of several transitions, on panels that suit the maximum."""

import math
from typing import NamedTuple

import numpy as np

from .._model.histories import Histories
from .._model.maximum import Maximum, describe_maximum
from .._model.panels import Panels
from .._model.target import Target
from .._numerics.arrays import Array
from .._numerics.pilot import is_sampled
from .._numerics.solvers.newton import NewtonResult, Stopping, require_evaluated
from .._transformation.smoothing import (
    Roughness,
    bends_of_each,
    choose_smoothing,
    least_smoothing,
    penalise_each,
    slope_differences,
)
from .._transformation.spline_fit import SplineFit, level_range, straightening
from .likelihood import StatesLikelihood, row_likelihoods
from .paths import Paths
from .transitions import Transition

# The relative error that a panel may have. Every knot is a kink, where further digits take many more nodes.
_OF_LINES, _OF_SPLINES, _OF_A_START = 2e-8, 2e-6, 1e-3
_MOST_REFITS, _CHECKED_PATHS, _MOST_ROWS_WITH_MODES = 5, 1000, 2000


class StatesFit(NamedTuple):
    """`parts` has each transition in its own parameters, and `places` the free ones of those among all."""

    maximum: Maximum
    parts: list[SplineFit]
    places: list[slice]
    expected_events: Array


class _Start(NamedTuple):
    """Parameters near the maximum, and the least and the greatest level of each transition."""

    params: Array
    levels: Array


def fit_states(
    transitions: list[Transition], histories: Histories, target: Target, stopping: Stopping
) -> StatesFit:
    """The panels stay fixed during a search, so that its derivatives are exact."""
    paths, is_straight = Paths.of(histories), all(own.is_straight for own in transitions)
    params, levels = _from_lines(transitions, histories, target.weights, paths)
    tolerance = _OF_LINES if is_straight else _OF_SPLINES
    panels, strengths, n_iter = (
        paths.first_panels([own.jumps for own in transitions]),
        [0.0] * len(transitions),
        0,
    )
    for _ in range(_MOST_REFITS):
        panels = paths.integrate(panels, row_likelihoods(transitions, params), tolerance)[0]
        plain = StatesLikelihood(transitions, histories, target.weights, panels)
        plain = plain.with_level_range(*levels) if np.isfinite(levels).any() else plain
        penalties = _roughness(plain, strengths)
        strengths, params, steps = choose_smoothing(
            plain, penalties, params, min(stopping.max_iter // 2, 100)
        )
        likelihood = penalise_each(plain, penalties, strengths)
        result = likelihood.maximize(
            params if steps else likelihood.warm_up(params),
            stopping._replace(max_iter=stopping.max_iter - steps),
        )
        require_evaluated(result)
        params, n_iter = result.params, n_iter + steps + result.n_iter
        if not result.converged or _still_suit(paths, panels, transitions, params, tolerance):
            break
    maximum = describe_maximum(
        likelihood, result._replace(n_iter=n_iter), ~plain.nonnegative | (params > 0), target.units
    )
    bends = bends_of_each(likelihood, penalties, result)
    parts = [
        _own_part(maximum, *own) for own in zip(transitions, plain.places, strengths, bends, strict=True)
    ]
    with np.errstate(all="ignore"):
        return StatesFit(maximum, parts, plain.places, plain.expected_events(params))


def _from_lines(transitions: list[Transition], histories: Histories, weights: Array, paths: Paths) -> _Start:
    """Start splines from the joint fit of straight lines, which also keeps their levels from running off."""
    lines = [own.straightened() for own in transitions]
    params = np.concatenate([line.crude_start() for line in lines])
    levels = np.tile([[-np.inf], [np.inf]], len(lines))
    may_have_modes = histories.death is not None and weights.size <= _MOST_ROWS_WITH_MODES
    if all(own.is_straight for own in transitions) and not may_have_modes:
        return _Start(params, levels)
    for k, own in enumerate(transitions):
        if own.crude.window is not None and not own.is_straight:
            levels[:, k, None] = level_range(own.part.law)
    panels = paths.first_panels([line.jumps for line in lines])
    panels = paths.integrate(panels, row_likelihoods(lines, params), _OF_A_START)[0]
    likelihood = StatesLikelihood(lines, histories, weights, panels).with_level_range(*levels)
    stopping = Stopping(1e-3 / weights.sum(), 40, is_rough=True)
    result = likelihood.maximize(likelihood.warm_up(params), stopping)
    if may_have_modes:
        rival = likelihood.maximize(_with_more_unseen_illness(likelihood, params), stopping)
        if rival.converged and rival.evaluation.value > result.evaluation.value + 5 * stopping.tol:
            result = rival
    covariance = describe_maximum(
        likelihood, result, ~likelihood.nonnegative | (result.params > 0)
    ).covariance
    starts = []
    for k, (own, line, place) in enumerate(zip(transitions, lines, likelihood.places, strict=True)):
        is_sound = (
            result.converged and not result.drift[place].any() and line.whole(result.params[place])[-1] > 0
        )
        starts.append((result.params if is_sound else params)[place])
        if not own.is_straight:
            to_spline = straightening(line.likelihood, line.part.basis, own.likelihood, own.part.basis)
            starts[k], to_level = to_spline @ starts[k], to_spline[own.level]
            if is_sound and own.crude.window is not None and own.part.smoothing != 0:
                error = np.sqrt(to_level @ covariance[place, place] @ to_level)
                levels[:, k, None] = level_range(own.part.law, starts[k][own.level], error)
    return _Start(np.concatenate(starts), levels)


def _with_more_unseen_illness(likelihood: StatesLikelihood, params: Array) -> Array:
    """Return a start in which early deaths follow an illness, where a small sample can have a second mode."""
    params, (_, direct, after_illness) = params.copy(), likelihood.levels
    params[direct] -= 1.0
    params[direct + 1 : likelihood.places[1].stop] *= 2.0
    params[after_illness + 1 :] *= 0.5
    return params


def _roughness(likelihood: StatesLikelihood, last: list[float]) -> list[Roughness]:
    """Return each transition's penalty. `last` are the strengths that coarser panels chose, or else 0."""
    penalties = []
    for k, (own, place) in enumerate(zip(likelihood.transitions, likelihood.places, strict=True)):
        differences = np.zeros(((own.part.basis.size - 1) * (own.part.smoothing != 0), likelihood.size))
        if differences.size:
            differences[:, place] = slope_differences(own.part.basis, own.likelihood)
        if (smoothing := own.part.smoothing) is None:
            least = least_smoothing(own.locating.scaled, own.locating.weights)
            penalties.append(Roughness.at_least(differences, least, last[k]))
        else:
            penalties.append(Roughness(differences, np.array([smoothing]), smoothing))
    return penalties


def _still_suit(
    paths: Paths, panels: Panels, transitions: list[Transition], params: Array, tolerance: float
) -> bool:
    """Say whether panels that were chosen under another fit err by little more under this one."""
    some = panels.take(is_sampled(panels.rows, _CHECKED_PATHS / paths.rows.size))
    if not some.rows.size:
        return True
    of_rows, checked = row_likelihoods(transitions, params), np.unique(some.rows)
    coarse, fine = (paths.integrate(some, of_rows, own)[1][checked] for own in (np.inf, 10 * tolerance))
    with np.errstate(invalid="ignore"):
        return bool(np.nan_to_num(np.abs(coarse - fine)).mean() < 0.5 * tolerance)


def _own_part(
    maximum: Maximum, transition: Transition, place: slice, smoothing: float, bends: Array
) -> SplineFit:
    """A slope that is held has no variance."""
    own, spread = transition.likelihood, np.eye(transition.likelihood.size, transition.size)
    result: NewtonResult = maximum.result._replace(params=transition.whole(maximum.params[place]))
    covariance, reported = (
        spread @ whole[place, place] @ spread.T for whole in (maximum.covariance, maximum.reported)
    )
    part = Maximum(
        result,
        own.parameters,
        maximum.log_likelihood,
        maximum.total_weight,
        covariance,
        reported,
        maximum.total_weight * own.ridge if own.has_ridge else None,
        None if maximum.influences is None else maximum.influences[:, place] @ spread.T,
    )
    size = transition.size - math.fsum(bends[0])
    return SplineFit(transition.part.basis, part, float(smoothing), size, own.levels, False, bends)
