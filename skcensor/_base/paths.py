"""Fit a model, or a pipeline that ends in one, along a path of penalties."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, cast

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from .._messages import collect_warnings
from .._model.fit import Fit
from .._model.maximum import Maximum
from .._model.shrinkage import Shrinkage
from .._numerics.arrays import Array
from .._numerics.threads import single_threaded_blas
from .._typing import Data
from .estimator import new_fit, shallow_copy
from .regression import describe, warn_of_fit
from .rows import count_rows, take_rows
from .target_regressor import TargetRegressor, read_for_scoring
from .unwrap import with_names

# Under this penalty every coefficient is zero, or as good as that.
_OVERWHELMING = 1e100

AlphaRule = Callable[[Array, Array], Array]
"""Takes each term's gradient at zero coefficients and its standard deviation, and returns the penalties."""


class Walk(NamedTuple):
    """`values` has a row for each penalty: the coefficients or, for a fold, what `_held_out_scorer` gives."""

    alphas: Array
    values: Array
    failures: list[tuple[float, str]]
    terms: list[str]
    gradient: Array
    spread: Array


def _split(model: BaseEstimator) -> tuple[list[Any], Any]:
    if not isinstance(model, Pipeline):
        return [], model
    return [step for _, step in model.steps[:-1] if step is not None and step != "passthrough"], model[-1]


def _through_steps(
    steps: list[Any], X: Data, y: Data, weights: Array | None, train: Any = slice(None)
) -> Any:
    """Fit each step to the `train` rows, with weights if it takes them, and transform all rows."""
    for step in steps:
        is_weighted = weights is not None and has_fit_parameter(step, "sample_weight")
        options = {"sample_weight": take_rows(weights, train)} if is_weighted else {}
        X = step.fit(take_rows(X, train), take_rows(y, train), **options).transform(X)
    return X


def fit_whole(model: BaseEstimator, X: Data, y: Data, weights: Array | None, groups: Array | None) -> Any:
    steps, core = _split(model)
    core.fit(_through_steps(steps, X, y, weights), y, weights, groups=groups)
    return model


def walk_path(
    estimator: BaseEstimator, X: Data, y: Data, weights: Array | None, rule: AlphaRule, fold: Any = None
) -> Walk:
    """Fit all rows, or the training rows of a `fold`."""
    (steps, core), n_rows = _split(clone(estimator)), count_rows(X)
    X = _through_steps(steps, X, y, weights, slice(None) if fold is None else fold[0])
    weights = counted = np.ones(n_rows) if weights is None else weights
    if fold is not None:
        # Held-out rows stay in, without weight. A level that only they have then gets a coefficient of 0.
        counted = weights * np.bincount(np.arange(n_rows)[fold[0]], minlength=n_rows)
        if not (counted.any() and weights[fold[1]].any()):
            raise ValueError(
                "A fold of cv has no row of positive weight. Shuffle the folds, or drop those rows."
            )
    alphas, values, failures, scorer, at_zero = [], [], [], None, []

    def choose(gradient: Array, spread: Array) -> Array:
        at_zero.extend([gradient, spread])
        return rule(gradient, spread)

    for model, messages in _fits_along(core, X, y, counted, choose):
        alphas.append(model.alpha)
        failures += [] if model.converged_ else [(model.alpha, messages[-1])]
        if fold is not None and scorer is None:
            test = np.arange(n_rows)[fold[1]]
            scorer = _held_out_scorer(model, X, y, weights, test[weights[test] > 0])
        values.append(model.coef_ if scorer is None else scorer(model))
    return Walk(
        np.array(alphas),
        np.array(values),
        failures,
        [term.name for term in describe(with_names(steps, model)).terms["coef_"]],
        *at_zero,
    )


def _fits_along(
    estimator: TargetRegressor, X: Data, y: Data, weights: Array, rule: AlphaRule
) -> Iterator[tuple[TargetRegressor, list[str]]]:
    """Yield a fit, and its warnings, for each penalty in turn. Each starts from those before it."""
    shared = shallow_copy(estimator)
    shared.alpha, shared._is_on_path = _OVERWHELMING, True
    with new_fit(shared), collect_warnings():
        if obstacle := shared._obstacle_to_shrinkage():
            raise ValueError(f"A path does not go with {obstacle}. Search over alpha with GridSearchCV.")
        data = shared._training(*shared._read(X, y, weights, None))
    shrinkage = cast(Shrinkage, data.shrinkage)

    def fit_at(alpha: float) -> tuple[TargetRegressor, list[str], Fit]:
        model = shallow_copy(shared)
        # Whether a bound of 0 matters is for the final fit to say, not for one that is shrunk to nothing.
        model.__dict__.update(alpha=alpha, zero_bound="literal")
        model._fit_parameters = shared._fit_parameters | {"alpha": alpha}
        with collect_warnings() as messages:
            fit = model._fit_training(data._replace(shrinkage=shrinkage.along_path(alpha)))
            warn_of_fit(model)
        return model, messages, fit

    with single_threaded_blas():
        gradient = cast(Maximum, fit_at(_OVERWHELMING)[2].maximum).result.evaluation.details.gradient
        for alpha in rule(gradient, shrinkage.spread):
            yield fit_at(alpha)[:2]


def _held_out_scorer(
    first: TargetRegressor, X: Data, y: Data, weights: Array, test: Array
) -> Callable[[Any], list[float]]:
    """Return a function that gives a fit's score, its score without the worst row, and that row."""
    # The rows are read once for all the fits of a path, which code them alike.
    with collect_warnings():
        rows = first._read_features(take_rows(X, test), reset=False)
        log_likelihoods = read_for_scoring(first, rows, take_rows(y, test))
    shares = weights[test] / weights[test].sum()

    def score(model: BaseEstimator) -> list[float]:
        values = log_likelihoods(model)
        worst, whole = values.argmin(), shares @ values
        values[worst] = np.partition(values, min(1, values.size - 1))[min(1, values.size - 1)]
        return [whole, shares @ values, test[worst]]

    return score
