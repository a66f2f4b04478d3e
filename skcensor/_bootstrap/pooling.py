"""Decide which fits estimate the same coefficients."""

from typing import Any

import numpy as np

from .._base.unwrap import ask, steps_and_core


def meaning_of_coefficients(model: Any) -> tuple[Any, ...]:
    """Coefficients can be pooled only between fits that agree in all of this."""
    core = steps_and_core(model)[1]
    size = np.size(getattr(core, "coef_", ()))
    return type(core), ask(core, "_coefficient_scale"), size, list(getattr(core, "feature_names_in_", []))
