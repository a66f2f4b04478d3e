"""Decide which fits estimate the same coefficients."""

from typing import Any

import numpy as np

from .._base.unwrap import ask, steps_and_core


def meaning_of_coefficients(model: Any) -> tuple[Any, ...]:
    """Coefficients can be pooled only between fits that agree in all of this."""
    steps, core = steps_and_core(model)
    shape = np.size(getattr(core, "coef_", ())), list(getattr(core, "feature_names_in_", []))
    return type(core), ask(core, "_coefficient_scale"), shape, _trace_features(steps)


def _trace_features(steps: list[Any]) -> list[Any]:
    """Name the features that leave the steps, and those that enter or arise in a step that names none."""
    names, trace = None, []
    for step in steps:
        try:
            names = step.get_feature_names_out(getattr(step, "feature_names_in_", names))
        except (AttributeError, ValueError, TypeError):
            trace += [
                *_unless_untouched(names, steps[0]),
                *(_trace_features([part]) for part in _parts(step)),
            ]
            names = None
    return [entry for entry in [*trace, *_unless_untouched(names, steps[0] if steps else None)] if entry]


def _unless_untouched(names: Any, first_step: Any) -> list[list[str]]:
    """Leave out names that are just those of `X`, so that a step which keeps them all equals no step."""
    unnamed = [f"x{position}" for position in range(getattr(first_step, "n_features_in_", 0))]
    given = list(getattr(first_step, "feature_names_in_", unnamed))
    return [] if names is None or list(names) == given else [list(names)]


def _parts(step: Any) -> list[Any]:
    """Return the fitted transformers inside a pipeline, a column transformer or a union."""
    for attribute in ("named_steps", "named_transformers_", "named_transformers"):
        if hasattr(step, attribute):
            return list(getattr(step, attribute).values())
    return []
