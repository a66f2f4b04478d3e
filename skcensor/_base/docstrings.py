"""Sections that several estimators' docstrings share."""

import inspect
from collections.abc import Callable
from typing import TypeVar

CATEGORICAL_PARAMETER = """categorical : list of str or int, or dict, optional
        Columns of ``X`` to code against their first level, in terms like ``stage[III]``. A data frame's
        categorical columns need no naming, and nor does text, unless it starts with numbers as ``25-34``
        does. A dict lists all of each column's levels, the reference first."""

FORMULA_PARAMETER = """formula : str, optional
        The terms, such as ``"arm * sex + cr(age, df=4)"``, in place of one for each column. Columns that it
        does not name are not read. It needs formulaic, and is run as code."""

JOBS_PARAMETER = """n_jobs : int, optional
        Threads for a large fit or prediction: one by default, and -1 for all cores. Results do not depend on
        it. Inside a parallel search or ``Bootstrap`` it is one."""

WEIGHT_TYPE_PARAMETER = """weight_type : {"auto", "frequency", "sampling"}, default="auto"
        What ``sample_weight`` means. A frequency weight of 2 equals a repeated row. Sampling weights, as of
        a survey or inverse propensities, give the same results on any scale, and robust standard errors.
        ``"auto"`` is ``"sampling"`` if any weight is fractional. ``weight_type_`` holds the choice."""

COMMON_PARAMETERS = f"""{FORMULA_PARAMETER}
    {CATEGORICAL_PARAMETER}
    {WEIGHT_TYPE_PARAMETER}
    alpha : float, default=0.0
        Strength of the penalty on the coefficients, a ridge by default, which is subtracted from the mean
        log-likelihood.
    tol : float, default=1e-10
        Stop when a step promises less than this gain in the mean log-likelihood.
    max_iter : int, optional
        Most steps to take; by default the solver's own limit, 200 for Newton's method.
    {JOBS_PARAMETER}"""


COMMON_ATTRIBUTES = """coef_, standard_errors_ : ndarray of shape (n_covariates,)
        The standard error of a coefficient that the data do not identify is infinite.
    covariance_ : ndarray of shape (n_covariates, n_covariates)
        Estimated covariance of ``coef_``.
    log_likelihood_, aic_, bic_ : float
        The weighted sum of log-likelihoods, without the penalty, and the criteria based on it.
    censoring_counts_ : dict of str to float
        The number of each type of row in ``y``, with any that frequency weights stand for.
    n_iter_ : int
    converged_ : bool"""

STRATA_PARAMETER = """strata : str or int, optional
        The column of ``X`` whose levels, numbers or text, each get a baseline. It has no coefficient."""

STRATA_ATTRIBUTE = """strata_ : ndarray of shape (n_strata,)
        The sorted levels, with ``strata``."""

Documented = TypeVar("Documented", bound=type)


def with_common_docs(**sections: str) -> Callable[[Documented], Documented]:
    """Fill `{parameters}`, `{attributes}` and any further placeholders in a class's docstring."""
    sections = {"parameters": COMMON_PARAMETERS, "attributes": COMMON_ATTRIBUTES, **sections}
    sections |= {"weight_type": WEIGHT_TYPE_PARAMETER, "formula": FORMULA_PARAMETER}

    def fill(cls: Documented) -> Documented:
        text = inspect.cleandoc(cls.__doc__ or "")
        for key, section in sections.items():
            text = text.replace(f"{{{key}}}", section.replace("\n    ", "\n"))
        cls.__doc__ = text
        return cls

    return fill
