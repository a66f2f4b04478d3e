"""Wald and likelihood-ratio tests."""

import re
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._base.naming import find_column
from .._base.regression import RegressionEstimator, describe, is_distorted_by_ridge
from .._base.report import Description, Nesting
from .._base.unwrap import named_core
from .._messages import warn
from .._model.covariance import with_pooled_floor
from .._model.fit import Fit
from .._numerics.arrays import Array
from .._typing import Columns
from ._base import Unpacks, quadratic_form, tail_probability


@dataclass(frozen=True)
class ChiSquareResult(Unpacks):
    """The outcome of a Wald or likelihood-ratio test; it unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    statistic, pvalue : float
        The chi-square statistic and its upper tail probability.
    df : int

    Examples
    --------
    >>> from skcensor import ParametricAFT
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> from skcensor.stats import wald_test
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> model = ParametricAFT().fit(X, y)
    >>> wald_test(model, 0).df
    1
    """

    statistic: float
    pvalue: float
    df: int


def fitted_regression(model: BaseEstimator, test: str) -> RegressionEstimator:
    core = named_core(model)
    if not isinstance(core, RegressionEstimator):
        raise TypeError(
            f"{test} needs a regression model of this package, alone or in a pipeline or search; got "
            f"{type(core).__name__}. A Bootstrap has estimator_."
        )
    check_is_fitted(core, "converged_")
    if not hasattr(core, "coef_"):
        raise TypeError(
            f"{test} needs coefficients, which {type(core).__name__} lacks. Compare scores instead."
        )
    if core._penalty.selects:
        raise ValueError(
            f"The lasso chose this model's terms, which makes the p-values of {test} false. Refit the "
            "chosen terms without a penalty, on other rows."
        )
    if not (core.converged_ or core._result.is_only_separated):
        warn(f"{type(core).__name__} did not converge, so {test} is unreliable.")
    return core


def wald_test(model: BaseEstimator, terms: Columns) -> ChiSquareResult:
    """Test that some coefficients are all zero.

    Under ``groups`` or sampling weights it uses the sandwich covariance, and Hotelling's F distribution.
    A term that separates the outcomes gets its likelihood-ratio test.

    Parameters
    ----------
    model : estimator
        A fitted regression model, pipeline or search.
    terms : str, int or list of those
        Terms of the summary, parts of a formula such as ``"arm:stage"``, or columns of the model's ``X``. A
        column stands for all of its terms: every level of a categorical one, its interactions, and its
        effects on a scale or an incidence too.

    Returns
    -------
    ChiSquareResult

    Notes
    -----
    With clusters or sampling weights, each term's variance comes from a part of the sample, and the least
    would decide a joint test. So the smaller design effects are raised to about their mean (Rao and Scott
    1981). A term that rests on a few clusters has fewer degrees of freedom (Bell and McCaffrey 2002).

    Examples
    --------
    >>> from skcensor import StepCox
    >>> from skcensor.datasets import load_lung_cancer
    >>> from skcensor.stats import wald_test
    >>> result = wald_test(StepCox().fit(*load_lung_cancer(return_X_y=True, as_frame=True)), "cell_type")
    >>> round(result.statistic, 1), result.df
    (18.0, 3)
    """
    core = fitted_regression(model, "wald_test")
    fit, description = core._result, describe(core)
    names, wanted = [term.name for term in description.all_terms], np.atleast_1d(np.asarray(terms, object))
    estimates = [fit.estimates[name] for name in description.terms]
    values, errors = np.hstack([[own.value.ravel(), own.errors.ravel()] for own in estimates])
    chosen = sorted({j for term in wanted for j in _find_terms(description, core._design.labels, term)})
    if not chosen:
        raise ValueError("terms is empty. Name at least one term or column.")
    if lost := [names[j] for j in chosen if np.isinf(errors[j])]:
        raise ValueError(
            f"The terms {lost} are constant or collinear, and so not identified. Drop one level of a one-hot "
            "encoding, or use likelihood_ratio_test."
        )
    if (covariance := fit.joint_covariance(list(description.terms))) is None:
        raise ValueError("This fit has too many terms for a covariance. Refit it with fewer.")
    if is_distorted_by_ridge(core):
        raise ValueError(
            "The estimates are so shrunk by alpha that the p-value would be false. Fit with alpha=0."
        )
    if separating := set(chosen) & set(fit.separating):
        if len(chosen) > 1 or chosen[0] not in fit.profiles:
            raise ValueError(
                f"The terms {[names[j] for j in sorted(separating)]} separate the outcomes, so their Wald "
                "test means nothing. Use likelihood_ratio_test, on fits without groups or sampling weights."
            )
        deviance = float(fit.profiles[chosen[0]][0, -1] ** 2)
        return ChiSquareResult(deviance, float(chdtrc(1, deviance)), 1)
    statistic, df = quadratic_form(
        values[chosen], _steadied(fit, list(description.terms), covariance, chosen)
    )
    if fit.sample.df < len(chosen):
        raise ValueError(f"{len(chosen)} terms cannot be tested with so few groups. Test fewer at once.")
    if fit.spans_rival and fit.rival is not None:
        rows = np.array(chosen) + fit.rival[0].size - values.size
        rival, of_rival = fit.rival[0][rows], fit.rival[1][np.ix_(rows, rows)]
        agrees = np.isfinite(of_rival).all() and (rows.size > 1 or rival[0] * values[chosen[0]] > 0)
        statistic = min(statistic, quadratic_form(rival, of_rival)[0]) if agrees else 0.0
    # Several terms of few groups each rest on different ones.
    of_errors = min(fit.degrees_of(list(description.terms))[chosen].min() + df - 1, fit.sample.df)
    pvalue, sound = (
        tail_probability(statistic, df, of_errors),
        _sound_contrasts(fit, list(description.terms), chosen),
    )
    if 0 < len(sound) < len(chosen) and not fit.spans_rival:
        # One rare level must not hide the differences among the others (Bonferroni's rule for two tests).
        among = quadratic_form(sound @ values[chosen], sound @ covariance[np.ix_(chosen, chosen)] @ sound.T)
        pvalue = min(2.0 * pvalue, 2.0 * tail_probability(*among, fit.sample.df), 1.0)
    return ChiSquareResult(statistic, pvalue, df)


def _steadied(fit: Fit, names: list[str], covariance: Array, chosen: list[int]) -> Array:
    """Return the covariance of the `chosen` entries, with a floor under a sandwich of coefficients."""
    own, working = covariance[np.ix_(chosen, chosen)], fit.leverage.working
    if working is None or not working.size:
        return own
    places = np.array(chosen) - sum(fit.estimates[name].value.size for name in names[: names.index("coef_")])
    # Transitions share their terms, but not their numbers of events, so each has a floor of its own.
    transitions, terms = np.divmod(places, len(working))
    for transition in range(fit.estimates["coef_"].value.size // len(working)):
        within = transitions == transition
        pairs, of_terms = np.ix_(within, within), working[np.ix_(terms[within], terms[within])]
        own[pairs] = with_pooled_floor(own[pairs], of_terms, fit.sample.df + 1.0)
    return own


def _sound_contrasts(fit: Fit, names: list[str], chosen: list[int]) -> Array:
    """Return as rows the contrasts of the `chosen` entries that rest on no few clusters."""
    is_few = fit.rest_on_few(names)
    moves = np.eye(is_few.size)
    if (of_coef := fit.leverage.term_moves) is not None:
        moves[: len(of_coef), : len(of_coef)] = of_coef / (np.linalg.norm(of_coef, axis=0) + 1e-300)
    axes, sizes, _ = np.linalg.svd(moves[np.ix_(chosen, chosen)] * is_few[chosen])
    return axes.T[sizes <= 0.1 * sizes[0]]


def _find_terms(description: Description, columns: list[str], term: object) -> list[int]:
    """Return the positions of the terms that a name or a column stands for."""
    names = [own.name for own in description.all_terms]
    if not isinstance(term, str) or term in columns:
        column = find_column("terms", term, np.array(columns, object), len(columns))
        if column in description.hidden_columns:
            raise ValueError(
                "The latency's pipeline hides which terms a column gives rise to. Name the terms."
            )
        found = [j for j, own in enumerate(description.all_terms) if column in own.columns]
    elif term in names:
        found = [names.index(term)]
    else:
        # Such as "incidence: stage" or "arm:stage", for every level.
        found = [
            j
            for j, own in enumerate(description.all_terms)
            if _spell(term) in (_spell(own.source), _spell(own.source.removeprefix(own.part)))
        ]
    if not found:
        raise ValueError(
            f"terms names {term!r}, which has no coefficient. The model's terms are {names[:30]}."
        )
    return found


def _spell(source: str) -> list[str]:
    """Neither spaces nor the order of an interaction's factors matter."""
    return sorted(re.sub(r"[\s`]", "", source).replace('"', "'").split(":"))


def likelihood_ratio_test(smaller: BaseEstimator, larger: BaseEstimator) -> ChiSquareResult:
    """Test a model against a larger one that contains it, both fitted to the same rows.

    The larger may have more terms or, in :class:`~skcensor.ParametricAFT`, a wider family, such as
    ``"gengamma"`` against ``"weibull"``. Without formulas, it is for you to see that its columns span the
    smaller's. Two
    splines that chose different smoothing are compared at the greater, by a quadratic approximation. A
    :class:`~skcensor.MixedModel` may have more random effects, and the test then allows for a variance of 0.

    Parameters
    ----------
    smaller, larger : estimator
        Fitted regression models, pipelines or searches, without ``alpha`` or ``groups``.

    Returns
    -------
    ChiSquareResult

    Examples
    --------
    >>> from skcensor import StepCox
    >>> from skcensor.datasets import load_lung_cancer
    >>> from skcensor.stats import likelihood_ratio_test
    >>> X, y = load_lung_cancer(return_X_y=True, as_frame=True)
    >>> result = likelihood_ratio_test(StepCox().fit(X.drop(columns="cell_type"), y), StepCox().fit(X, y))
    >>> round(result.statistic, 1), result.df
    (18.6, 3)
    """
    small, large = (fitted_regression(model, "likelihood_ratio_test") for model in (smaller, larger))
    if any(
        core._penalty.alpha > 0 or core._result.sample.is_clustered or core._result.sample.df < np.inf
        for core in (small, large)
    ):
        raise ValueError(
            "A likelihood ratio is not chi-square under alpha, groups, sampling weights or overdispersion. "
            "Refit without alpha, use wald_test or, for two families, compare aic_."
        )
    counts = [list(core.censoring_counts_.values()) for core in (small, large)]
    if (
        not np.allclose(counts[0], counts[1])
        or small._result.sample.is_truncated != large._result.sample.is_truncated
        or not _same_range(small, large)
    ):
        raise ValueError(
            "smaller and larger were fitted to different rows or weights. Fit both to the same y."
        )
    inner, outer = _nesting(small), _nesting(large)
    if inner.family not in (outer.family, *outer.special_cases) or inner.n_random > outer.n_random:
        raise ValueError(
            f"{larger!r} does not contain {smaller!r}: they must agree in family, knots and strata, and "
            "differ in their terms. Compare other models by cross-validated score."
        )
    df = round(outer.size - inner.size)
    if df <= 0:
        raise ValueError("larger has no more parameters than smaller. Pass the smaller model first.")
    names = [_named_columns(core) for core in (small, large)]
    if names[1] and (missing := sorted(names[0] - names[1])):
        warn(
            f"larger lacks the columns {missing}, so the test holds only if its own columns span them. Add "
            "them."
        )
    elif unspanned := large._design.find_unspanned(small._design):
        raise ValueError(
            f"The formula of larger does not contain the terms {unspanned} of smaller. Add them, or compare "
            "the models by aic_ or by cross-validated score."
        )
    # Each fit chose its own smoothing, and a difference there must not count for or against the terms.
    smoothing = np.maximum(inner.smoothing, outer.smoothing)
    of_small, of_large = (
        core._result.log_likelihood_smoothed(smoothing / own.smoothing if np.any(own.smoothing) else 1.0)
        for core, own in [(small, inner), (large, outer)]
    )
    if (statistic := 2.0 * (of_large - of_small)) < -(4.0 if smoothing.any() else 1e-4):
        raise ValueError(
            "larger fits worse than smaller, so it does not contain it. Give it all of the smaller's columns."
        )
    statistic = max(statistic, 0.0)
    if outer.n_random > inner.n_random:
        # A variance cannot be negative, so half of the samples give it no chance to gain (Self and Liang
        # 1987).
        pvalue = 0.5 * (chdtrc(df, statistic) + (chdtrc(df - 1, statistic) if df > 1 else 0.0))
        return ChiSquareResult(statistic, float(pvalue) if statistic > 1e-6 else 1.0, df)
    return ChiSquareResult(statistic, _ratio_pvalue(statistic, df, small, large), df)


def _named_columns(model: RegressionEstimator) -> set[str]:
    """Return the names of the columns that the model reads, if they have any."""
    _, names, _, formula = model._design
    return set() if names is None else set(names if formula is None else names[formula.columns])


def _ratio_pvalue(statistic: float, df: int, small: RegressionEstimator, large: RegressionEstimator) -> float:
    """Where the further terms rest on few clusters, take the F test, as is exact in a balanced design."""
    shared, terms = ({term.name for term in describe(small).terms["coef_"]}, describe(large).terms["coef_"])
    of_errors = large._result.degrees_of(["coef_"])[[term.name not in shared for term in terms]].min(
        initial=np.inf
    )
    if of_errors == np.inf:
        return float(chdtrc(df, statistic))
    return float(fdtrc(df, of_errors, np.expm1(statistic / (of_errors + df + 1.0)) * of_errors / df))


def _nesting(model: RegressionEstimator) -> Nesting:
    if isinstance(nesting := describe(model).nesting, str):
        raise ValueError(nesting)
    return nesting


def _same_range(small: RegressionEstimator, large: RegressionEstimator) -> bool:
    ranges = [core._result.sample.seen for core in (small, large)]
    return bool(np.isinf(ranges).any() or ranges[0] == ranges[1])
