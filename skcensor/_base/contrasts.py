"""Changes in a model's linear predictor between two settings of its columns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._messages import collect_warnings, warn
from .._model.fit import Fit
from .._numerics.arrays import Array
from .._typing import Column, Data
from .columns import name_level
from .memory import as_dense
from .naming import is_sequence
from .regression import RegressionEstimator, describe, is_distorted_by_ridge
from .report import profile_limits, spanning_rival
from .row_names import name_by_modifiers, text_index
from .rows import as_rows, count_rows
from .settings import with_values
from .summary import Summary, student_quantile, wald_statistics
from .unwrap import unwrap

Setting = Mapping[Column, object]


class Contrasts(NamedTuple):
    """`estimate`, `errors`, `low`, `high`, `z` and `df` have a row for each of the model's `parts`."""

    parts: list[str]
    figures: Array


def regression_core(model: BaseEstimator) -> tuple[BaseEstimator, RegressionEstimator]:
    """Return the model that a `Bootstrap` holds, or else `model`, and the regression at its core."""
    whole = model._whole_fit() if hasattr(model, "_whole_fit") else model
    check_is_fitted(core := unwrap(whole)[0])
    if not (isinstance(core, RegressionEstimator) and np.size(getattr(core, "coef_", ()))):
        raise TypeError(
            f"Contrasts need coefficients, which {type(core).__name__} lacks. Compare predictions, as "
            "standardized_contrast does."
        )
    return whole, core


def term_changes(model: BaseEstimator, after: Data, before: Data) -> Array:
    """Return how each row's terms differ, in the order of the model's `Description`."""
    core, rows = unwrap(model)[0], (unwrap(model, own)[1] for own in (after, before))
    changes = core._term_changes(*(core._read_features(own, reset=False) for own in rows))
    blocks = [
        as_dense(changes[name], core, False)[:, : len(terms)]
        if name in changes
        else np.zeros((count_rows(after), len(terms)))
        for name, terms in describe(core).terms.items()
    ]
    return np.hstack(blocks)


def set_both(whole: BaseEstimator, X: Data, values: Setting, reference: Setting) -> tuple[Data, Data]:
    """Return `X` under each of two settings."""
    X = as_rows(X)
    changes = partial(term_changes, whole, before=X)
    return with_values(changes, X, values), with_values(changes, X, reference, "reference")


def estimate_contrasts(
    model: BaseEstimator, changes: Callable[[BaseEstimator], Array], level: float
) -> Contrasts:
    """`changes` gives `term_changes` under a fit, or means of them. Each part that changes is estimated."""
    whole, core = regression_core(model)
    fit, description = core._result, describe(core)
    owners, rows = np.array([term.part for term in description.all_terms]), changes(whole)
    if not (parts := list(dict.fromkeys(owners[rows.any(axis=0)].tolist()))):
        raise ValueError(
            "values and reference give every row the same terms. Set a column that the model uses, to two "
            "different values."
        )

    def by_part(rows: Array) -> Array:
        return np.vstack([rows * (owners == part) for part in parts])

    def estimate(other: BaseEstimator) -> Array:
        own = unwrap(other)[0]
        if (other_rows := changes(other)).shape != rows.shape:
            return np.full(len(parts) * len(rows), np.nan)
        values = [own._result.estimates[name].value.ravel() for name in description.terms]
        return by_part(other_rows) @ np.concatenate(values)

    contrasts, names = by_part(rows), list(description.terms)
    figures = _by_delta(fit, names, contrasts, estimate(whole), level)
    if model is not whole:
        # Resamples cannot judge what is not identified, separates the outcomes or rests on few clusters.
        is_sound = ~np.isinf(figures[1]) & ~contrasts[
            :, [*fit.separating, *fit.rest_on_few(names).nonzero()[0]]
        ].any(axis=1)
        errors, limits = model._spread(estimate), model._limits(estimate, level, "percentile")
        figures[1:5, is_sound] = np.array([errors, *limits, wald_statistics(figures[0], errors)])[:, is_sound]
    elif core._penalty.selects or is_distorted_by_ridge(core):
        figures[2:5] = np.nan
    if not (fit.converged or fit.is_only_separated):
        warn(f"{type(core).__name__} did not converge, so the limits of its contrasts are left out.")
        figures[2:5] = np.nan
    return Contrasts(parts, figures.reshape(len(figures), len(parts), -1))


def _by_delta(fit: Fit, names: list[str], contrasts: Array, values: Array, level: float) -> Array:
    """Return the `Contrasts.figures`. A multiple of one term gets what the summary gives that term."""

    def errors_under(covariance: Array) -> Array:
        is_known = np.isfinite(covariance)
        variances = ((contrasts @ np.where(is_known, covariance, 0.0)) * contrasts).sum(axis=1)
        return np.where(contrasts[:, ~is_known.diagonal()].any(axis=1), np.inf, np.sqrt(np.abs(variances)))

    covariance, estimates = fit.joint_covariance(names), [fit.estimates[name] for name in names]
    errors = np.full(values.size, np.nan)
    if covariance is not None:
        blocks = np.hsplit(contrasts, np.cumsum([own.value.size for own in estimates])[:-1])
        is_identified = np.all(
            [own.identifies(block) for own, block in zip(estimates, blocks, strict=True)], 0
        )
        errors = np.where(is_identified, errors_under(covariance), np.inf)
    df = np.where(contrasts != 0, fit.degrees_of(names), fit.sample.df).min(axis=1)
    critical = student_quantile(df, level)
    low, high, z = values - critical * errors, values + critical * errors, wald_statistics(values, errors)
    if fit.spans_rival and fit.rival is not None:
        own = np.s_[-contrasts.shape[1] :]
        rival = contrasts @ fit.rival[0][own], errors_under(fit.rival[1][own, own])
        low, high, z = spanning_rival(low, high, z, *rival, critical)
    for term in fit.separating:
        for row in contrasts[:, term].nonzero()[0]:
            profile = fit.profiles.get(term) if np.count_nonzero(contrasts[row]) == 1 else None
            *limits, root = profile_limits(profile, level)
            low[row], high[row] = np.sort(contrasts[row, term] * np.array(limits))
            z[row] = np.sign(contrasts[row, term]) * root
    return np.array([values, errors, low, high, z, df])


def ratio_name(core: RegressionEstimator) -> str | None:
    return core.summary(exponentiate=True)._ratio


def linear_contrast(
    model: BaseEstimator,
    X: Data,
    values: Setting,
    reference: Setting,
    *,
    confidence_level: float = 0.95,
    exponentiate: bool = False,
) -> Summary:
    """Return, for each row of `X`, the change in the linear predictor from `reference` to `values`.

    With one row for each subgroup this is a table of effects by subgroup. A changed column is followed into
    every term that uses it, through a formula or a pipeline. A model of several parts, such as transitions,
    has the rows once for each part that changes.

    Parameters
    ----------
    model : estimator
        A fitted regression model, pipeline or search, or a :class:`Bootstrap` of one.
    X : array-like of shape (n_rows, n_features)
        The table's rows are named by a frame's index if that is text, and otherwise by the columns that make
        their contrasts differ.
    values, reference : dict
        Columns, by name or position, and the value that each is set to, or one value for each row. Other
        columns stay as they are in `X`.
    confidence_level : float, default=0.95
    exponentiate : bool, default=False
        Add the hazard, odds or time ratios, and give the intervals of those.

    Returns
    -------
    Summary
        :meth:`CoefficientDisplay.from_summary` draws it.

    Notes
    -----
    A subgroup that lacks one of the two settings gets no estimate.

    Examples
    --------
    >>> from skcensor import SplineCox, linear_contrast
    >>> from skcensor.datasets import load_lung_cancer
    >>> X, y = load_lung_cancer(return_X_y=True, as_frame=True)
    >>> model = SplineCox(formula="test_arm * cell_type + karnofsky").fit(X, y)
    >>> rows = X.drop_duplicates("cell_type")
    >>> table = linear_contrast(model, rows, {"test_arm": 1}, {"test_arm": 0}, exponentiate=True)
    >>> table.terms[0], table.columns["hazard_ratio"].round(1)[0].item()
    ('cell_type=squamous', 0.7)
    """
    whole, core = regression_core(model)
    after, before = set_both(whole, X, values, reference)
    parts, figures = estimate_contrasts(model, lambda fit: term_changes(fit, after, before), confidence_level)
    estimates, errors, low, high, z, df = figures.reshape(len(figures), -1)
    with collect_warnings():
        labels = text_index(X) or name_by_modifiers(after, before, partial(term_changes, whole))
    own = core.summary(confidence_level)
    notes = [note.partition(" Their limits")[0] for note in own.notes if "Not identified" not in note]
    if ((low == -np.inf) & (high == np.inf)).any():
        notes.append("A contrast has no limits if its subgroup lacks one of the settings, or its events.")
    fact = f"The change from {_spell(reference)} to {_spell(values)}"
    return Summary(
        own.title,
        [part + label for part in parts for label in labels],
        np.where(np.isinf(errors), np.nan, estimates),
        errors,
        confidence_level,
        [fact + ", with bootstrap intervals" * (model is not whole)],
        notes,
        ratio=ratio_name(core) if exponentiate else None,
        limits=(low, high),
        df=df,
        z=z,
    )


def _spell(setting: Setting) -> str:
    words = [
        f"{column}={'given values' if is_sequence(own) else name_level(own)}"
        for column, own in setting.items()
    ]
    return ", ".join(words) or "each row as it is"
