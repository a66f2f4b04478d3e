"""The rows and the words that a summary has on random effects."""

import numpy as np

from .._base.summary import Summary, student_quantile
from .._model.fit import Diagnosis, Fit
from .._numerics.arrays import Array
from .latent import RandomEffects
from .likelihood import Found
from .profile import profile_limits


def name_components(names: list[str], slopes: list[str]) -> list[str]:
    return [names[0], *(f"{names[0]}: {slope}" for slope in slopes), *names[1:]]


def deviation_limits(fit: Fit, profiles: list[Array | None], level: float) -> Array:
    """Return shape (n_deviations, 2), by the profile likelihood or else symmetric in the log."""
    deviations, critical = fit.estimates["random_std_"], student_quantile(fit.sample.df, level)
    with np.errstate(all="ignore"):
        reach = np.exp(critical * np.nan_to_num(deviations.errors / deviations.value, nan=np.inf))
        limits = np.column_stack(
            [deviations.value / reach, np.where(reach < np.inf, deviations.value * reach, np.inf)]
        )
    for own, profile in zip(limits, profiles, strict=True):
        own[:] = own if profile is None else profile_limits(profile, critical)
    return limits


def _correlation_limits(fit: Fit, level: float) -> Array:
    """Fisher's transformation makes them symmetric. A correlation on its boundary could be anything."""
    correlations = fit.estimates["random_correlations_"]
    with np.errstate(all="ignore"):
        margins = student_quantile(fit.sample.df, level) * correlations.errors / (1.0 - correlations.value**2)
        limits = np.tanh(np.arctanh(correlations.value)[:, None] + np.outer(margins, [-1, 1]))
    return np.where((np.abs(correlations.value) < 0.999)[:, None], limits, [-1.0, 1.0])


def add_variance_components(
    table: Summary, fit: Fit, names: list[str], slopes: list[str], profiles: list[Array | None]
) -> None:
    """Append a row for each deviation and each correlation."""
    first, (a, b) = ["intercept", *slopes], np.triu_indices(1 + len(slopes), 1)
    table.terms += [f"sd({name})" for name in name_components(names, slopes)]
    table.terms += [f"corr({names[0]}: {first[j]}, {first[k]})" for j, k in zip(a, b, strict=True)]
    estimates, level = (
        [fit.estimates[name] for name in ("random_std_", "random_correlations_")],
        table.confidence_level,
    )
    rows = {
        "coef": np.hstack([own.value for own in estimates]),
        "std_error": np.hstack([own.errors for own in estimates]),
    }
    limits = np.vstack([deviation_limits(fit, profiles, level), _correlation_limits(fit, level)])
    rows["lower"], rows["upper"] = limits.T
    if table._ratio is not None:
        is_deviation = np.arange(len(limits)) < len(profiles)
        for name, source in [
            (table._ratio.replace(" ", "_"), "coef"),
            ("lower", "lower"),
            ("upper", "upper"),
        ]:
            with np.errstate(over="ignore"):
                rows[name] = np.where(is_deviation, np.exp(rows[source]), np.nan)
        table.notes.append("The ratio of a deviation is that of a cluster one deviation above the average.")
    table._df = np.append(table._df, np.full(len(limits), np.inf))
    table.columns = {
        name: np.append(column, rows.get(name, np.full(len(limits), np.nan)))
        for name, column in table.columns.items()
    }


def describe_fit(fit: Fit, found: Found, latent: RandomEffects) -> list[Diagnosis]:
    notes, selection = [], "cluster" if latent.settings.selects_units else "row"
    if not fit.estimates["random_std_"].value.all():
        notes.append(
            "A deviation of 0 means that those clusters differ no more than their rows' errors explain."
        )
    if latent.settings.is_restricted and fit.converged and not found.is_restricted:
        notes.append(
            "These rows give the restricted likelihood no maximum, so the fit is by the ordinary one."
        )
    if fit.sample.is_truncated:
        seen = (
            "A cluster was seen only if all of its rows were"
            if selection == "cluster"
            else "Each row was seen by itself"
        )
        notes.append(f"{seen} (selection={selection!r}).")
    if not latent.uses_quadrature:
        corrected = ", corrected by quadrature within each column" * (
            getattr(found.likelihood, "correction", None) is not None
        )
        notes.append(f"The integral is by Laplace's method{corrected}.")
    return [Diagnosis("note", note) for note in notes]
