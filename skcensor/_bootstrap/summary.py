"""Summaries whose intervals come from the resamples."""

from typing import Any

import numpy as np
from scipy.special import ndtri
from sklearn.base import BaseEstimator

from .._base.description import PERCENTILES, DistributionSummary, check_percentiles
from .._base.regression import RegressionEstimator, describe, is_distorted_by_ridge
from .._base.summary import Summary, wald_statistics
from .._base.table import Table
from .._base.unwrap import ask, named_core, unwrap
from .._messages import collect_warnings
from .._numerics.arrays import Array
from .._typing import Data
from .extremes import has_cells
from .pooling import meaning_of_coefficients
from .resampling import separating_terms


def summarise(boot: BaseEstimator, level: float, method: str, options: dict[str, Any]) -> Table:
    core = unwrap(boot.estimator_)[0]
    failed = f", leaving out {boot.n_failed_} that failed" * bool(boot.n_failed_)
    kind = "Rescaled" if boot._shrink() < 1 else "BCa" if method == "bca" else "Percentile"
    fact = f"{kind} bootstrap intervals from {len(boot.estimators_)} resamples{failed}"
    if hasattr(core, "distribution_"):
        table: Table = _of_distribution(boot, core, level, method, **options)
    elif hasattr(core, "standard_errors_") and hasattr(core, "summary"):
        table = _of_regression(boot, core, level, method, options)
    else:
        raise ValueError(f"{type(core).__name__} has no summary. Use interval, or confidence_interval.")
    table.facts.append(fact)
    return table


def limits_without_resamples(core: BaseEstimator, level: float) -> dict[int, tuple[float, float, float]]:
    """Return the model's own limits and statistic for the coefficients that resamples cannot judge.

    Every resample of separated rows is separated too. And an effect that rests on a few clusters takes only a
    few values.
    """
    if not isinstance(core, RegressionEstimator):
        return {}
    fit, first = core._result, int(hasattr(core, "intercept_"))
    rests_on_few = fit.rest_on_few(["coef_"]) & np.isfinite(core.standard_errors_).ravel()
    if not (terms := {*separating_terms(core), *rests_on_few.nonzero()[0].tolist()}):
        return {}
    columns = core.summary(level).columns
    low, high, z = (columns[name][first:] for name in ("lower", "upper", "z"))
    return {term: (low[term], high[term], z[term]) for term in terms if not np.isnan(low[term])}


def _of_regression(
    boot: BaseEstimator, core: BaseEstimator, level: float, method: str, options: dict[str, Any]
) -> Summary:
    own, terms = named_core(boot.estimator_).summary(level, **options), core.summary().terms
    meaning = meaning_of_coefficients(boot.estimator_)

    def estimates(fit: Any) -> Array:
        table = unwrap(fit)[0].summary()
        if meaning_of_coefficients(fit) != meaning or table.terms != terms:
            return np.full(len(own.terms), np.nan)
        values = np.where(np.isinf(table.columns["std_error"]), np.nan, table.columns["coef"])
        values[first + np.array(separating_terms(unwrap(fit)[0]), int)] *= np.inf
        return values

    first = int(hasattr(core, "intercept_"))
    values = np.array([estimates(fit) for fit in boot.estimators_])
    samples, is_infinite = np.ma.masked_invalid(values), np.isinf(values).any(axis=0)
    errors = np.where(is_infinite, np.inf, boot._shrink() * np.ma.filled(samples.std(axis=0, ddof=1), np.inf))
    outdated = core._result.sample.error_facts + describe(core).error_facts
    facts = [fact for fact in own.facts if fact not in outdated]
    missing = np.isnan(values).sum(axis=0) * np.isfinite(own.columns["std_error"])
    if missing.max(initial=0) > 0.02 * len(samples):
        own.notes.append(
            f"Up to {missing.max()} resamples could not estimate these terms. If that is for lack of a rare "
            "level, its errors and p-values here are far too small: merge it, or use the model's own summary."
        )
    if is_shrunk := own._is_selected or is_distorted_by_ridge(core):
        own.notes.append(
            "The limits show how the shrunken estimates vary. They need not cover the true effects."
        )
    (low, high), z = boot._limits(estimates, level, method), wald_statistics(own.columns["coef"], errors)
    # An infinite error gives no test, but the share of resamples beyond zero does.
    beyond = ((values * np.sign(own.columns["coef"]) <= 0).sum(axis=0) + 1.0) / (len(values) + 1.0)
    z = np.where(is_infinite, -np.sign(own.columns["coef"]) * ndtri(np.minimum(beyond, 0.5)), z)
    df = np.full(z.size, boot._n_units() - 1.0 if boot._is_clustered else np.inf)
    for term, limits in limits_without_resamples(core, level).items():
        low[first + term], high[first + term], z[first + term] = limits
        df[first + term] = core._result.degrees_of(["coef_"])[term]
    return Summary(
        own.title,
        own.terms,
        own.columns["coef"],
        errors,
        level,
        facts,
        own.notes,
        ratio=own._ratio,
        limits=(low, high),
        selected=own._is_selected,
        df=df,
        z=np.where(is_shrunk | np.isnan(own.columns["z"]), np.nan, z),
    )


def _of_distribution(
    boot: BaseEstimator, core: BaseEstimator, level: float, method: str, percentiles: Data = PERCENTILES
) -> DistributionSummary:
    levels = check_percentiles(percentiles)
    figures = ask(core.distribution_, "_figures", levels)

    def moments(fit: BaseEstimator) -> Array:
        return ask(unwrap(fit)[0].distribution_, "_figures", levels[:0])

    # The ends of the undetermined range sit on bounds of the data, where they pile up harmlessly.
    with collect_warnings():
        low, high = boot.interval(moments, level, method)
        if has_cells(core):
            low, high = boot._span_extremes(moments, (low, high), level)
    limits = np.hstack([[low[0], high[2]], boot.quantile_interval(None, levels, level, method)])
    parameters = ask(core.distribution_, "_parameters")

    def estimates(fit: Any) -> Array:
        # A search may have chosen another law, whose parameters mean something else.
        law = unwrap(fit)[0].distribution_
        is_same = law.name == core.distribution_.name
        return np.array([*law._parameters().values()]) if is_same else np.full(len(parameters), np.nan)

    if parameters:
        limits = np.hstack([limits, boot._limits(estimates, level, method)])
    counts = getattr(core, "censoring_counts_", getattr(core, "_counts", None))
    return DistributionSummary(type(core).__name__, counts, levels, figures, limits, level, [], parameters)
