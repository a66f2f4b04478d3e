"""Put a `Fit` into words: its warnings, and its summary."""

from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._messages import warn
from .._model.fit import Diagnosis, Fit
from .design import Term
from .summary import Summary

_TIME_WORDS = {"{later}": "a later event", "{earlier}": "an earlier event", "{time}": "time"}
_VALUE_WORDS = {"{later}": "a larger value", "{earlier}": "a smaller value", "{time}": "value"}


class Nesting(NamedTuple):
    """A model contains those of its own `family`, and of its `special_cases`, that have fewer terms.

    `size` is the count of parameters to compare, and `smoothing` the strength of any roughness penalty.
    """

    family: object
    size: float
    special_cases: tuple[object, ...] = ()
    smoothing: float = 0.0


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

    @property
    def all_terms(self) -> list[Term]:
        return [term for terms in self.terms.values() for term in terms]


def warn_of(name: str, diagnoses: list[Diagnosis], terms: list[Term], is_truncated: bool = False) -> None:
    """Warn of the doubts, and then of any failure, of the estimator with this `name`."""
    for cause, message, positions in sorted(diagnoses, key=lambda diagnosis: diagnosis.is_failure):
        if cause == "separation":
            names = ", ".join(repr(terms[position].name) for position in positions)
            unseen = ", or move the distribution out of the rows' windows" * is_truncated
            message = (
                f"The likelihood has no maximum: it keeps rising along the coefficients of {names}, which "
                f"separate the outcomes or fit them perfectly{unseen}. Those estimates and their standard "
                "errors mean nothing. Add a ridge penalty, such as alpha=0.01, or remove those covariates."
            )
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


def summarise(
    fit: Fit,
    description: Description,
    penalty: Penalty,
    facts: list[str],
    confidence_level: float,
    exponentiate: bool,
    is_time: bool | None,
) -> Summary:
    """`facts` are the lines above the table."""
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
    elif penalty.alpha > 0:
        notes.append(f"Estimates are shrunk by alpha={penalty.alpha:g}; intervals ignore that bias.")
    if not fit.converged:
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
        selected=penalty.selects,
    )
