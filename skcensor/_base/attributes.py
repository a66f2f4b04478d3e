"""The fitted attributes that show a `Fit`, and the way back from those of a model that was saved without."""

from typing import Any

import numpy as np

from .._model.fit import Diagnosis, Estimate, Fit, Sample
from .._numerics.arrays import Array

# Each estimate, with the attribute that holds its standard errors.
_ERRORS = {
    "coef_": "standard_errors_",
    "intercept_": "intercept_standard_error_",
    "scale_": "scale_standard_error_",
    "scale_coef_": "scale_coef_standard_errors_",
    "shape_": "shape_standard_error_",
    "dispersion_": "dispersion_standard_error_",
    "random_std_": "random_std_standard_errors_",
    "incidence_coef_": "incidence_standard_errors_",
    "incidence_intercept_": "incidence_intercept_standard_error_",
}


def estimate_attributes(estimates: dict[str, Estimate]) -> dict[str, object]:
    attributes: dict[str, object] = {}
    for name, estimate in estimates.items():
        is_scalar = estimate.value.ndim == 0
        attributes[name] = float(estimate.value) if is_scalar else estimate.value
        if name in _ERRORS:
            attributes[_ERRORS[name]] = float(estimate.errors) if is_scalar else estimate.errors
        if name == "coef_" and estimate.covariance is not None:
            attributes["covariance_"] = estimate.covariance
    return attributes


def fit_from_format_2(state: dict[str, Any], version: int) -> Fit:
    """Gather what formats 1 and 2 kept in separate attributes, and take the private ones out of `state`."""
    covariance, jacobians = state.pop("_delta", None) or (None, dict[str, Array]())
    estimates = {}
    for name in [name for name in [*_ERRORS, "spline_coef_"] if name in state]:
        errors = np.ravel(state.get(_ERRORS.get(name, ""), np.nan))
        own = state.get("covariance_") if name == "coef_" else np.diag(errors**2)
        estimates[name] = Estimate(
            np.asarray(state[name]), own if name in _ERRORS else None, jacobians.get(name)
        )
    facts = state.pop("_facts_of_sample", ())
    sample = Sample(
        facts,
        tuple(fact for fact in facts if fact.startswith("Cluster-robust")),
        **{name: state.pop(f"_{name}") for name in Sample._fields[2:] if f"_{name}" in state},
    )
    diagnoses = [Diagnosis("note", note) for note in state.pop("_notes", ())]
    log_likelihood = state.get("log_likelihood_", np.nan)
    fit = Fit(
        estimates,
        log_likelihood,
        0.5 * state.get("aic_", np.nan) + log_likelihood,
        np.size(state.get("coef_", ())) - state.pop("_n_redundant", 0),
        state["n_iter_"],
        diagnoses if state["converged_"] else [*diagnoses, Diagnosis("no_maximum")],
        covariance,
        bends=state.pop("_bends", np.empty((2, 0))),
        beside=state.pop("_beside", None),
        sample=sample,
        total_weight=sum(state.get("censoring_counts_", {}).values()),
    )
    if version < 2:
        fit.no_bands = (
            "This model was saved before delta-method intervals existed. Refit it, or use Bootstrap."
        )
    elif state.pop("_is_shrunk_in_place", False):
        fit.no_bands = (
            "A lasso, or a ridge fit to a very large X, has no delta-method intervals. Use Bootstrap."
        )
    return fit
