"""Check a covariate's assumed tail against the complete cases, which need no such assumption."""

from collections.abc import Callable
from typing import cast

import numpy as np
from scipy.linalg import block_diag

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
    if tail.estimate is None:
        note += f" The {tail.n_complete:.10g} complete cases cannot be fitted alone to check it."
    else:
        complete = estimate(*tail.estimate)
        shown = [complete[name] for name in ("intercept_", "coef_") if name in complete]
        values, errors = np.hstack([own.value for own in shown]), np.hstack([own.errors for own in shown])
        fit.beside = {"complete_case": values, "complete_case_std_error": errors}
        fit.rival = values, block_diag(*(own.covariance for own in shown))
        note += f" The {tail.n_complete:.10g} complete cases need no such assumption."
        note += "" if tail.is_clustered else _test(fit, complete["coef_"], tail.n_complete)
    if tail.n_located < 10 and tail.share > 0.5:
        # So few complete cases do not know their own precision either.
        values = np.hstack(
            [fit.estimates[name].value for name in ("intercept_", "coef_") if name in fit.estimates]
        )
        fit.rival, fit.spans_rival = (values, np.diag(np.full(values.size, np.inf))), True
        doubt = (
            f"Only {tail.n_located:.10g} rows lie within the covariate's limits, too few to estimate its "
            "distribution, so the estimates have no confidence limits. Enter an exact 0/1 column that says "
            "which rows lie beyond a limit instead."
        )
        fit.diagnoses.append(Diagnosis("doubt", doubt))
    fit.diagnoses.append(Diagnosis("note", note))


def _test(fit: Fit, complete: Estimate, n_complete: float) -> str:
    """Compare the two, and if they disagree make the limits of `fit` span both."""
    full = fit.estimates["coef_"]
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
            "its log, take logs of both bounds. The limits in summary() span both fits."
        )
    fit.spans_rival = pvalue < 0.01
    verdict = (
        "limits and p-values span both fits"
        if fit.spans_rival
        else "the test is weak, so agreement proves little"
    )
    return f" Hausman's test of the difference has p = {pvalue:.2g}; {verdict}."
