"""Decide which fits estimate the same coefficients."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._base.unwrap import ask, steps_and_core


def meaning_of_coefficients(model: BaseEstimator) -> tuple[Any, ...]:
    """Coefficients can be pooled only between fits that agree in all of this."""
    steps, core = steps_and_core(model)
    shape = np.size(getattr(core, "coef_", ())), list(getattr(core, "feature_names_in_", []))
    levels = [column.tolist() for column in getattr(core, "_levels", {}).values()]
    if getattr(core, "_formula", None):
        levels.append(core._design.terms())
    return type(core), ask(core, "_coefficient_scale"), shape, levels, _trace_features(steps)


def _trace_features(steps: list[Any]) -> list[Any]:
    """Name the features that leave the steps, and those that enter or arise in a step that renames them."""
    names, trace = None, []
    steps = [inner for step in steps for inner in _flatten(step)]
    for step in steps:
        entering = getattr(step, "feature_names_in_", names)
        try:
            names = step.get_feature_names_out(entering)
        except (AttributeError, ValueError, TypeError):
            names = None
        if names is None or entering is None or not set(names) <= set(entering):
            trace += [
                *_unless_untouched(entering, steps[0]),
                *(_trace_features([part]) for part in _parts(step)),
            ]
    return [entry for entry in [*trace, *_unless_untouched(names, steps[0] if steps else None)] if entry]


def _flatten(step: Any) -> list[Any]:
    if isinstance(step, FrozenEstimator):
        return _flatten(step.estimator)
    if isinstance(step, Pipeline):
        return [leaf for _, inner in step.steps for leaf in _flatten(inner)]
    return [] if step is None or isinstance(step, str) else [step]


def _unless_untouched(names: Any, first_step: Any) -> list[list[str]]:
    """Leave out names that are just those of `X`, so that a step which keeps them all equals no step."""
    unnamed = [f"x{position}" for position in range(getattr(first_step, "n_features_in_", 0))]
    given = list(getattr(first_step, "feature_names_in_", unnamed))
    return [] if names is None or list(names) == given else [list(names)]


def _parts(step: Any) -> list[Any]:
    """Return the fitted transformers inside a column transformer or a union."""
    for attribute in ("named_transformers_", "named_transformers"):
        if hasattr(step, attribute):
            return list(getattr(step, attribute).values())
    return []
