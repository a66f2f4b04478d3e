"""Pool fits to several imputations."""

from collections.abc import Iterable

import numpy as np
from sklearn.base import BaseEstimator

from .._base.summary import Summary
from .._base.unwrap import ask, named_core
from .._numerics.arrays import Array
from ._model_tests import fitted_regression


def pool(
    models: Iterable[BaseEstimator | Summary], confidence_level: float = 0.95, *, exponentiate: bool = False
) -> Summary:
    """Combine fits to several imputations of the missing values, by Rubin's rules.

    Each imputation must be a random draw from a model that uses the outcome.

    Parameters
    ----------
    models : list of estimator or list of Summary
        At least two fitted regression models, pipelines or searches with the same terms, or their tables,
        such as those of :func:`~skcensor.linear_contrast`.
    confidence_level : float, default=0.95
    exponentiate : bool, default=False
        Add the models' ratios. Tables keep the ratios that they have.

    Returns
    -------
    Summary
        It also has ``df``, the degrees of freedom of each term's t, and ``missing_information``, the share of
        its variance that is due to the missing values.

    Notes
    -----
    The degrees of freedom are those of Barnard and Rubin (1999).

    References
    ----------
    Rubin (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.

    Barnard and Rubin (1999). Small-sample degrees of freedom with multiple imputation. Biometrika 86,
    948-955.

    Examples
    --------
    >>> from skcensor import ParametricAFT
    >>> from skcensor.stats import pool
    >>> y = [2, 3, 5, 8, 13, 21]
    >>> fits = [ParametricAFT().fit([[0], [0], [drawn], [1], [1], [1]], y) for drawn in (0, 1, 0, 0, 1)]
    >>> pool(fits).terms
    ['intercept', 'x0']
    """
    given = list(models)
    if len(given) < 2:
        raise ValueError("pool needs at least two fits, one to each imputation. Twenty or more are usual.")
    tables = [own if hasattr(own, "terms") else _table_of(own, exponentiate) for own in given]
    first, scales = tables[0], [ask(named_core(own), "_coefficient_scale") for own in given]
    for number, (table, scale) in enumerate(zip(tables, scales, strict=True)):
        if (table.terms, table.title, scale) != (first.terms, first.title, scales[0]):
            raise ValueError(
                f"Fit {number} ({table.title}, with {table.terms[:20]}) is not the model of fit 0 "
                f"({first.title}, with {first.terms[:20]}). Give all of them one distribution and one set of "
                "levels."
            )
    if exponentiate and first._ratio is None:
        raise ValueError("These tables have no ratios. Make each with exponentiate=True.")
    values, errors, z = (
        np.array([own.columns[name] for own in tables]) for name in ("coef", "std_error", "z")
    )
    if np.array_equal(values.min(axis=0), values.max(axis=0), equal_nan=True):
        raise ValueError(
            "All fits have the same estimates, so the imputations were not random draws. Give each "
            "IterativeImputer sample_posterior=True, and its own random_state."
        )
    between = (1.0 + 1.0 / len(tables)) * values.var(axis=0, ddof=1)
    total = (errors**2).mean(axis=0) + between
    share = between / (total + 1e-300)
    df = _degrees(share, len(tables), np.min([own._df for own in tables], axis=0))
    notes = first.notes[:1]
    # A table has no statistic where a standard error gives no interval, as for a variance component.
    if (is_unsound := np.isnan(z).any(axis=0)).any():
        notes.append("Terms without limits have no Wald test in some of the fits.")
    if any("did not converge" in note for own in tables for note in own.notes):
        notes.append("Some of the fits did not converge, so these figures are unreliable.")
    return Summary(
        first.title,
        first.terms,
        values.mean(axis=0),
        np.where(is_unsound, np.nan, np.sqrt(total)),
        confidence_level,
        [f"Pooled over {len(tables)} imputations by Rubin's rules"],
        notes,
        beside={"df": df, "missing_information": share},
        ratio=first._ratio,
        df=df,
    )


def _table_of(model: BaseEstimator, exponentiate: bool) -> Summary:
    return fitted_regression(model, "pool").summary(exponentiate=exponentiate)


def _degrees(share: Array, count: int, complete: Array) -> Array:
    """Return Barnard and Rubin's degrees of freedom, from those that `complete` data would have."""
    with np.errstate(divide="ignore", invalid="ignore"):
        observed = complete * (1.0 - 2.0 / (complete + 3.0)) * (1.0 - share)
        return 1.0 / (share**2 / (count - 1.0) + 1.0 / observed)
