"""The coefficient table of a fitted regression model."""

from typing import TypeVar, cast

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from .._messages import check_confidence_level
from .._numerics.arrays import Array
from .table import Table

Degrees = TypeVar("Degrees", float, Array)


class Summary(Table):
    """A table of estimates with Wald intervals and tests, as returned by ``summary()``.

    It prints as text, renders as HTML in a notebook, and converts with :meth:`to_frame`.

    Attributes
    ----------
    title : str
    terms : list of str
        The name of each row.
    columns : dict of str to ndarray
        ``coef``, ``std_error``, ``lower``, ``upper``, ``z`` and ``p_value``. Where many values of a
        covariate lie beyond a limit, also ``complete_case`` and ``complete_case_std_error``, on the scale of
        ``coef``. With ``exponentiate=True``, also a ratio such as ``hazard_ratio``, which ``lower`` and
        ``upper`` bound. What a penalty would make false is NaN. Under a sandwich, ``z`` is referred to
        Student's t, with fewer degrees of freedom for a term that rests on a few groups.
        For a term that separates the outcomes it is the root of the deviance.
    confidence_level : float
    facts, notes : list of str
        The lines above and below the table.

    Notes
    -----
    Under ``groups``, standard errors are those of a one-step jackknife, on one degree of freedom fewer than
    there are clusters. For G small clusters their squares are the usual sandwich's times G / (G - 1), or its
    cube in the step and Bernstein models. A contrast between single clusters gets the error of independent
    rows, on one degree of freedom. Sampling weights are scaled to sum to the effective sample size of Kish
    (1965), which is what the log-likelihood, the criteria and the choice of smoothing see.

    No intervals are printed after a ridge that moves an estimate by a third of its standard error, or narrows
    that by a tenth. Bands then take the variance of the unpenalised fit, plus the squared distance to it. The
    limit of a term that separates the outcomes comes from its profile likelihood. If it has the opposite sign
    to the estimate, it is extrapolated, and the interval errs on the wide side.

    Examples
    --------
    >>> from skcensor import ParametricAFT
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> model = ParametricAFT().fit(X, y)
    >>> model.summary().terms
    ['intercept', 'x0']
    """

    _is_selected = False

    def __init__(
        self,
        title: str,
        terms: list[str],
        estimates: Array,
        standard_errors: Array,
        confidence_level: float,
        facts: list[str],
        notes: list[str],
        *,
        beside: dict[str, Array] | None = None,
        ratio: str | None = None,
        limits: tuple[Array, Array] | None = None,
        selected: bool = False,
        df: float | Array = np.inf,
        z: Array | None = None,
    ) -> None:
        check_confidence_level(confidence_level)
        self._is_selected, self._df = selected, np.broadcast_to(df, estimates.shape)
        self.title, self.terms, self.facts, self.notes = title, terms, facts, notes
        self.confidence_level = confidence_level
        margin = student_quantile(np.asarray(df), confidence_level) * standard_errors
        lower, upper = (estimates - margin, estimates + margin) if limits is None else limits
        if z is None:
            z = np.full(estimates.size, np.nan) if selected else wald_statistics(estimates, standard_errors)
        self.columns = {
            "coef": estimates,
            "std_error": standard_errors,
            "lower": lower,
            "upper": upper,
            "z": z,
            "p_value": 2 * student_tail(df, np.abs(z)),
            **{name: column.copy() for name, column in (beside or {}).items()},
        }
        self._ratio = ratio
        if ratio is not None:
            self._exponentiate(ratio)

    def _printed(self) -> tuple[list[str], dict[str, Array]]:
        if not self._is_selected:
            return super()._printed()
        kept = self.columns["coef"] != 0
        columns = {name: column[kept] for name, column in self.columns.items() if not np.isnan(column).all()}
        return [term for term, keep in zip(self.terms, kept, strict=True) if keep], columns

    def _is_intercept(self) -> Array:
        return np.array([term.rpartition(": ")[2] == "intercept" for term in self.terms], bool)

    def _exponentiate(self, ratio: str) -> None:
        """An intercept is no ratio, and is left without one."""
        is_ratio = ~self._is_intercept()
        coef, error, lower, upper, *others = self.columns.items()
        with np.errstate(over="ignore"):
            named = [(ratio.replace(" ", "_"), coef[1]), lower, upper]
            ratios = [(name, np.where(is_ratio, np.exp(values), np.nan)) for name, values in named]
        self.columns = dict([coef, error, *ratios, *others])


def describe_counts(counts: dict[str, float]) -> str:
    parts = ", ".join(f"{count:.10g} {label}" for label, count in counts.items() if count)
    return f"{sum(counts.values()):.10g} ({parts})"


def wald_statistics(estimates: Array, standard_errors: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.isfinite(standard_errors), estimates / standard_errors, np.nan)


def student_tail(df: float | Array, statistic: float | Array) -> Array:
    """Return the chance of a greater value."""
    return np.where(df == np.inf, ndtr(-statistic), stdtr(df, -statistic))


def student_quantile(df: Degrees, level: float) -> Degrees:
    """Return the critical value of a two-sided interval."""
    check_confidence_level(level)
    return cast(Degrees, np.where(df == np.inf, ndtri(0.5 + level / 2), stdtrit(df, 0.5 + level / 2))[()])


def level_reaching(critical: float, df: float = np.inf) -> float:
    """Return the confidence level at which limits lie `critical` standard errors away."""
    return min(1.0 - 2.0 * float(student_tail(df, critical)), 1.0 - 1e-15)
