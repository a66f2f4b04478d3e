"""The profile likelihood of a coefficient whose estimate is infinite.

A fit with a ridge on that term alone is the best of all with the same coefficient, since the ridge is the
constraint's Lagrangian. So a ladder of ridges traces the profile, in any model that takes `alpha`.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .._messages import collect_warnings
from .._model.fit import Fit
from .._numerics.arrays import Array
from .estimator import shallow_copy
from .regression import RegressionEstimator

Model = TypeVar("Model", bound=RegressionEstimator)

# Each term takes about twenty fits. More than a few separate only if the rows are too few for the model.
_MOST_TERMS = 4


def profile_separation(model: Model, refit: Callable[[Model], Fit]) -> dict[int, Array]:
    """Return `Fit.profiles`. `refit` fits a copy of the model to the same rows.

    There are none under a sandwich, where a deviance is not chi-square.
    """
    fit = model._result
    if (
        fit.converged
        or not fit.is_only_separated
        or len(fit.separating) > _MOST_TERMS
        or fit.sample.df < np.inf
    ):
        return {}
    with collect_warnings():
        profiles = {term: _profile(model, refit, term) for term in fit.separating}
    return {term: profile for term, profile in profiles.items() if profile is not None}


def _profile(model: Model, refit: Callable[[Model], Fit], term: int) -> Array | None:
    whole, estimate = model._result, model.coef_.flat[term]
    # What the fit chose stays as it is, so that the deviance is the term's alone.
    chosen = {
        name: getattr(model, f"{name}_") for name in ("smoothing", "degree") if hasattr(model, f"{name}_")
    }

    if hasattr(model, "law_"):
        chosen["distribution"] = model.law_

    def point(alpha: float) -> tuple[float, float]:
        other = shallow_copy(model)
        other.__dict__.update(chosen, alpha=alpha * (np.arange(model.coef_.size) == term))
        fit = refit(other)
        deviance = 2.0 * (whole.log_likelihood - fit.log_likelihood)
        return np.sqrt(max(deviance, 1e-12)), fit.estimates["coef_"].value[term]

    alpha = (model._ridge_unit / estimate) ** 2 / whole.total_weight if estimate else 1.0
    try:
        points = [point(alpha := min(alpha, 1e12))]
        while len(points) < 40 and points[-1][0] < 5.0 and abs(points[-1][1]) > 0.01 * abs(points[0][1]):
            points.append(point(alpha := 3.0 * alpha))
        roots, coefs = np.transpose([*points, (point(1e8 * alpha)[0], 0.0)])
    except ValueError:
        return None
    return np.array([np.maximum.accumulate(roots), coefs]) if np.isfinite([roots, coefs]).all() else None
