"""The distribution of a time, averaged over the random effects of its clusters."""

from typing import cast

import numpy as np

from .._model.averaged import AveragedTimeModel
from .._model.predictor import Predictor, Stratified
from .._model.time_model import TimeModel
from .._numerics.arrays import Array, weighted_moments
from .effects import Effects, RowEffects


def over_effects(
    given: Predictor, effects: Effects, root: Array, codes: Array, slopes: Array, unit: float, error: float
) -> Predictor:
    """`given` predicts for effects of 0, and a unit of them adds `unit` to its shift.

    New clusters have the effects `root` z. Known ones are moved by `error` times their posterior deviation.
    """
    columns = np.ones((effects.factors.size, codes.shape[1]))
    columns[1 : 1 + slopes.shape[1]] = slopes.T
    mean, variance = effects.of_rows(codes, columns)
    of_new = ((root.T @ (columns * (codes < 0)[effects.factors])) ** 2).sum(axis=0)
    spreads, shifts = abs(unit) * np.sqrt(variance + of_new), unit * (mean + error * np.sqrt(variance))
    if effects.nodes is None or effects.masses is None:
        return _averaged(given, shifts, RowEffects(spreads, np.full(spreads.size, -1), *np.empty((2, 0, 0))))
    return _averaged(given, shifts, RowEffects(spreads, codes[0], unit * effects.nodes, effects.masses))


def _averaged(given: Predictor, shifts: Array, effects: RowEffects) -> Predictor:
    if isinstance(given, Stratified):
        parts = [(rows, _averaged(part, shifts[rows], effects.take(rows))) for rows, part in given.parts]
        return Stratified(given.numbers, parts)
    model = cast(TimeModel, given)
    return AveragedTimeModel(model.shifted(model.shift + shifts), effects)


def error_variance(row: Predictor) -> float:
    """Return that of the error law of a predictor, by the trapezoid rule."""
    model, points = (
        cast(TimeModel, row.parts[0][1] if isinstance(row, Stratified) else row),
        np.linspace(-50, 50, 1001),
    )
    return weighted_moments(points, np.exp(model.law.logpdf(points)))[1] ** 2
