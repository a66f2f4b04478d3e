"""Put a `Fit` into words: its warnings, and its summary."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._messages import warn
from .._model.fit import Diagnosis, Fit
from .._numerics.arrays import Array
from .design import Term
from .summary import Summary, student_quantile, wald_statistics

_TIME_WORDS = {"{later}": "a later event", "{earlier}": "an earlier event", "{time}": "time"}
_VALUE_WORDS = {"{later}": "a larger value", "{earlier}": "a smaller value", "{time}": "value"}


class Nesting(NamedTuple):
    """A model contains those of its own `family`, and of its `special_cases`, that have fewer terms.

    `size` is the count of parameters to compare, and `smoothing` the strength of any roughness penalty,
    on all of `Fit.bends` or on each. `n_random` of the parameters belong to random effects.
    """

    family: object
    size: float
    special_cases: tuple[object, ...] = ()
    smoothing: float | Array = 0.0
    n_random: int = 0


class Description(NamedTuple):
    """What a model says of itself. `meaning` and `ratio` may hold the fields of `_TIME_WORDS`."""

    title: str
    terms: dict[str, list[Term]]
    """The summary's rows after any intercept, by the estimate that they belong to."""
    meaning: str
    """What the sign of a coefficient means."""
    nesting: Nesting | str
    """What a likelihood-ratio test needs, or why there is none."""
    ratio: str | None = None
    """What exp(coef) is, if it has a meaning."""
    facts: tuple[str, ...] = ()
    error_facts: tuple[str, ...] = ()
    """Those of the `facts` that concern the model's own standard errors."""
    no_proportionality_test: str | None = None
    hidden_columns: tuple[int, ...] = ()
    """Columns whose terms are unknown, because they pass through a pipeline."""
    weak_ridge: str = "alpha=0.01"
    """The argument that makes the estimates of separating terms finite."""

    @property
    def all_terms(self) -> list[Term]:
        return [term for terms in self.terms.values() for term in terms]


def explain_separation(diagnosis: Diagnosis, description: Description, is_truncated: bool) -> Diagnosis:
    names = ", ".join(repr(description.terms["coef_"][position].name) for position in diagnosis.terms)
    unseen = ", or move the distribution out of the rows' windows" * is_truncated
    message = (
        f"The likelihood has no maximum: it keeps rising along the coefficients of {names}, which "
        f"separate the outcomes or fit them perfectly{unseen}. Those estimates and their standard "
        "errors mean nothing, but summary() has their limits. For finite estimates, remove those "
        f"covariates or add a ridge penalty, such as {description.weak_ridge}."
    )
    return diagnosis._replace(message=message)


def warn_of(name: str, diagnoses: list[Diagnosis]) -> None:
    """Warn of the doubts, and then of any failure, of the estimator with this `name`."""
    for cause, message, _ in sorted(diagnoses, key=lambda diagnosis: diagnosis.is_failure):
        if cause == "doubt":
            warn(message)
        elif cause == "stopped_short":
            warn(f"{name} did not converge {message}", ConvergenceWarning)
        elif cause != "note":
            warn(f"{name} did not converge. {message}", ConvergenceWarning)


def list_notes(fit: Fit) -> list[str]:
    return [diagnosis.message for diagnosis in fit.diagnoses if not diagnosis.is_failure]


class Penalty(NamedTuple):
    """A lasso `selects` its terms, which makes their standard errors and tests false."""

    alpha: float
    selects: bool


def ridge_distorts(fit: Fit, precision: float) -> bool:
    """Say whether a ridge, with this `precision` in `coef_`, moves or narrows an interval noticeably."""
    coef, covariance = fit.estimates["coef_"][:2]
    if covariance is None or not (known := np.isfinite(covariance.diagonal())).any():
        return False
    covariance = covariance[np.ix_(known, known)]
    bias, variances = precision * covariance @ coef[known], covariance.diagonal()
    return bool((bias**2 > 0.1 * variances).any() or (precision * variances > 0.2).any())


def summarise(
    fit: Fit,
    description: Description,
    penalty: Penalty,
    facts: list[str],
    confidence_level: float,
    exponentiate: bool,
    is_time: bool | None,
    is_distorted: bool,
) -> Summary:
    """`facts` are the lines above the table. `is_distorted` is the verdict of `ridge_distorts`."""
    parts = {"intercept_": [Term("intercept")]} if "intercept_" in fit.estimates else {}
    parts |= description.terms
    terms = [term.name for own in parts.values() for term in own]
    values = np.concatenate([fit.estimates[name].value.ravel() for name in parts])
    errors = np.concatenate([fit.estimates[name].errors.ravel() for name in parts])
    if exponentiate and description.ratio is None:
        raise ValueError(
            f"exponentiate=True needs coefficients on a log or logit scale, but those of "
            f"{description.title} are not, so their exponentials are no ratios. Leave it out."
        )
    meaning, ratio = description.meaning, (description.ratio or "") * exponentiate
    is_time = not fit.sample.is_measurement if is_time is None else is_time
    for field, words in (_TIME_WORDS if is_time else _VALUE_WORDS).items():
        meaning, ratio = meaning.replace(field, words), ratio.replace(field, words)
    notes = [meaning, *list_notes(fit)]
    if unidentified := [term for term, error in zip(terms, errors, strict=True) if np.isinf(error)]:
        notes.append(
            f"Not identified: {', '.join(unidentified)}. These are constant or collinear, so only "
            "some of their contrasts have meaning; predictions are unaffected. For a one-hot "
            "encoding, use drop='first'."
        )
    if penalty.selects:
        coef = np.concatenate([fit.estimates[name].value for name in parts if fit.estimates[name].value.ndim])
        facts = [*facts, f"The lasso kept {np.count_nonzero(coef)} of {coef.size} terms"]
        notes.append(
            f"Estimates are shrunk by alpha={penalty.alpha:g}, and zeros are not printed. The "
            "same rows chose the terms, so the usual intervals and tests would be false. For those, "
            "refit the chosen terms without a penalty on other rows."
        )
    elif is_distorted:
        notes.append(
            f"Estimates are shrunk by alpha={penalty.alpha:g}, so far that the usual intervals and tests "
            "would be false. For those, fit with alpha=0."
        )
    elif penalty.alpha > 0:
        notes.append(f"Estimates are shrunk by alpha={penalty.alpha:g}, but by little beside their errors.")

    df = fit.degrees_of(list(parts))
    if few := [f"{terms[j]} ({df[j]:.2g})" for j in fit.rest_on_few(list(parts)).nonzero()[0]]:
        notes.append(
            f"These rest on a few clusters or rows, and have few degrees of freedom: {', '.join(few)}."
        )
    critical, z = student_quantile(df, confidence_level), wald_statistics(values, errors)
    low, high = values - critical * errors, values + critical * errors
    if fit.spans_rival and fit.rival is not None:
        low, high, z = spanning_rival(low, high, z, fit.rival[0], np.sqrt(fit.rival[1].diagonal()), critical)
    if penalty.selects or is_distorted:
        low[:] = high[:] = z[:] = np.nan
    starts = dict(zip(parts, accumulate(map(len, parts.values()), initial=0), strict=False))
    for term in fit.separating:
        row = starts["coef_"] + term
        low[row], high[row], z[row] = profile_limits(fit.profiles.get(term), confidence_level)
    for name in fit.open_above:
        high[starts[name]], z[starts[name]] = np.inf, np.nan
    if fit.is_only_separated:
        names = ", ".join(terms[starts["coef_"] + term] for term in fit.separating)
        source = "come from the likelihood" if fit.profiles else "are unknown"
        notes.append(
            f"The fit did not converge: the estimates of {names} are infinite. Their limits and "
            f"p-values {source}."
        )
    elif not fit.converged:
        notes.append("The fit did not converge, so these figures are unreliable.")
    return Summary(
        description.title,
        terms,
        values,
        errors,
        confidence_level,
        facts,
        notes,
        beside=fit.beside,
        ratio=ratio or None,
        limits=(low, high),
        selected=penalty.selects,
        df=df,
        z=z,
    )


def spanning_rival(
    low: Array, high: Array, z: Array, rival: Array, errors: Array, critical: Array
) -> tuple[Array, Array, Array]:
    """Widen limits to those of a `rival` estimate, and take the weaker of the two statistics."""
    other = rival / errors
    z = np.where(z * other < 0, 0.0, np.where(np.abs(other) < np.abs(z), other, z))
    return np.fmin(low, rival - critical * errors), np.fmax(high, rival + critical * errors), z


def profile_limits(profile: Array | None, level: float) -> tuple[float, float, float]:
    """Return a separating term's limits, one of them infinite, and the signed root of its deviance at 0."""
    if profile is None:
        return -np.inf, np.inf, np.nan
    (roots, coefs), critical = profile, student_quantile(np.inf, level)
    if critical <= roots[-1]:
        limit = np.interp(np.log(critical), np.log(roots), coefs)
    else:
        # A ridge cannot cross zero. The profile is convex, so its chord errs on the wide side.
        limit = -np.interp(0.8 * roots[-1], roots, coefs) * (critical - roots[-1]) / (0.2 * roots[-1])
    return (limit, np.inf, roots[-1]) if coefs[0] > 0 else (-np.inf, limit, -roots[-1])
