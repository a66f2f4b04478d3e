"""Make every resample read its rows as the fit to all of them did.

A resample may lack the few rows that showed what the data are, and would then estimate something else.
"""

from typing import Any

from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator

from .._base.estimator import Estimator
from .._base.unwrap import is_search


def with_same_reading(unfitted: BaseEstimator, fitted: BaseEstimator) -> Any:
    """Return a model like `unfitted`, whose parts have the choices that those of `fitted` made."""
    if type(unfitted) is not type(fitted) or isinstance(fitted, FrozenEstimator):
        return unfitted
    if not (parts := _fitted_parts(fitted)):
        return fitted._with_same_reading(unfitted) if isinstance(fitted, Estimator) else unfitted
    given = unfitted.get_params()
    changed = {name: with_same_reading(given[name], part) for name, part in parts.items() if name in given}
    return clone(unfitted).set_params(**changed)


def _fitted_parts(model: BaseEstimator) -> dict[str, Any]:
    """Return the estimators inside a search, pipeline, column transformer or union, by their parameters."""
    if is_search(model):
        return {"estimator": model.best_estimator_}
    for attribute in ("named_steps", "named_transformers_", "named_transformers"):
        if hasattr(model, attribute):
            return dict(getattr(model, attribute))
    return {}
