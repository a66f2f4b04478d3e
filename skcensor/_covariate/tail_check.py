"""Check a covariate's assumed tail against the complete cases, which need no such assumption."""

from collections.abc import Callable
from typing import cast

import numpy as np

from .._messages import warn
from .._model.fit import Diagnosis, Estimate, Fit
from .._numerics.arrays import Array
from .conditional.complete_cases import hausman_pvalue
from .models.base import Tail


def compare_complete_cases(
    fit: Fit, tail: Tail, estimate: Callable[[Array, Array], dict[str, Estimate]]
) -> None:
    """Add a note to `fit`, and the complete cases' columns beside its own."""
    note = (
        f"{tail.share:.0%} of the rows lie below a limit or in an open-ended band, where the covariate's "
        "distribution is largely an assumption."
    )
    if tail.n_located < 10 and tail.share > 0.5:
        warn(
            f"{note} Only {tail.n_located:.10g} rows lie within the limits, too few to estimate it, so "
            "the estimates and their standard errors are unreliable. Enter an exact 0/1 column that says "
            "which rows lie beyond a limit instead."
        )
    if tail.estimate is None:
        note += f" The {tail.n_complete:.10g} complete cases cannot be fitted alone to check it."
    else:
        complete = estimate(*tail.estimate)
        shown = [complete[name] for name in ("intercept_", "coef_") if name in complete]
        fit.beside = {
            "complete_case": np.hstack([own.value for own in shown]),
            "complete_case_std_error": np.hstack([own.errors for own in shown]),
        }
        note += f" The {tail.n_complete:.10g} complete cases need no such assumption."
        note += "" if tail.is_clustered else _test(fit.estimates["coef_"], complete["coef_"], tail.n_complete)
    fit.diagnoses.append(Diagnosis("note", note))


def _test(full: Estimate, complete: Estimate, n_complete: float) -> str:
    known = np.isfinite(full.errors)
    covariances = (cast(Array, own.covariance)[np.ix_(known, known)] for own in (full, complete))
    # Complete cases in bands are fitted at their expected values, which a curved link biases a little.
    difference, slack = complete.value - full.value, 0.02 * np.abs(full.value)
    pvalue = hausman_pvalue((difference - np.clip(difference, -slack, slack))[known], *covariances)
    # On few rows the complete cases' variances are too small, and the test would reject too often.
    if pvalue is None or n_complete < 10 * (full.value.size + 1):
        return ""
    if pvalue < 1e-5:
        warn(
            f"The fit disagrees with that of the complete cases (p = {pvalue:.1g}), so the covariate's "
            "assumed tail, its linear effect or the response's spread is wrong. If the effect may be in "
            "its log, take logs of both bounds. Otherwise prefer the complete-case columns of summary()."
        )
    verdict = "prefer them" if pvalue < 0.01 else "the test is weak, so agreement proves little"
    return f" Hausman's test of the difference has p = {pvalue:.2g}; {verdict}."
