"""Reach the model inside stock pipelines and search objects."""

from typing import Any

from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._typing import Data
from .distribution import Distribution
from .estimator import Estimator, shallow_copy


def steps_and_core(model: BaseEstimator) -> tuple[list[Any], Any]:
    """Return the transformers that `X` passes through, and the fitted estimator at the core of `model`."""
    steps = []
    while True:
        if isinstance(model, FrozenEstimator):
            model = model.estimator
        elif isinstance(model, Pipeline):
            steps += [step for _, step in model.steps[:-1] if step is not None and step != "passthrough"]
            model = model.steps[-1][1]
        elif is_search(model):
            check_is_fitted(model)
            if not hasattr(model, "best_estimator_"):
                raise ValueError("The search kept no fitted model. Run it with refit=True.")
            model = model.best_estimator_
        else:
            return steps, model


def unwrap(model: BaseEstimator, X: Data = None) -> tuple[Any, Any]:
    """Return the fitted estimator at the core of `model`, and `X`, if given, as that estimator sees it."""
    steps, core = steps_and_core(model)
    for step in [] if X is None else steps:
        X = step.transform(X)
    return core, X


def named_core(model: BaseEstimator) -> Any:
    """Return the estimator at the core of `model`, or a copy that knows the names which its steps dropped."""
    return with_names(*steps_and_core(model))


def with_names(steps: list[Any], core: BaseEstimator) -> Any:
    """Name the columns of a fitted `core` after those of the frame that passed through the `steps`."""
    names = getattr(next(iter(steps), None), "feature_names_in_", None)
    if names is None or hasattr(core, "feature_names_in_") or not isinstance(core, Estimator):
        return core
    for step in steps:
        if not hasattr(step, "get_feature_names_out"):
            return core
        try:
            names = step.get_feature_names_out(names)
        except (AttributeError, ValueError):
            # A part of the step cannot name its output.
            return core
    named = shallow_copy(core)
    named.feature_names_in_ = names
    return named


def is_search(model: BaseEstimator) -> bool:
    """Recognise searches from any library. A tuned threshold has `refit` too, but compares no candidates."""
    marks = ("best_estimator_", "return_train_score", "param_grid", "param_distributions")
    return (
        hasattr(model, "refit")
        and hasattr(model, "estimator")
        and any(hasattr(model, mark) for mark in marks)
    )


def _advice(estimator: BaseEstimator, missing: str) -> str:
    if missing == "predict_cure_probability":
        return "That needs a CureModel."
    if "incidence" in missing or "state" in missing:
        return "That needs CompetingRisks or IllnessDeath."
    needs = "That needs a model of a censored target, such as SplineCox."
    if hasattr(estimator, "predict_survival_function"):
        return needs
    if hasattr(estimator, "predict_quantiles"):
        return (
            f"{needs} Use prediction_interval for a new row, or Bootstrap's quantile_interval for the error "
            "of a quantile."
        )
    return f"{needs} An estimator without covariates has distribution_, and a Bootstrap has estimator_."


def call(model: BaseEstimator, method: str, X: Data, *arguments: Any, **options: Any) -> Any:
    """Call a method of the estimator at the core of `model` on the transformed `X`."""
    estimator, X = unwrap(model, X)
    if not hasattr(estimator, method):
        raise TypeError(f"{type(estimator).__name__} has no {method}. {_advice(estimator, method)}")
    return getattr(estimator, method)(X, *arguments, **options)


def call_with_intervals(model: BaseEstimator, method: str, X: Data, *arguments: Any, **options: Any) -> Any:
    """A `Bootstrap` has these methods itself, and takes the rows as they are."""
    if hasattr(model, method):
        return getattr(model, method)(X, *arguments, **options)
    return call(model, method, X, *arguments, **options)


def reject_given(core: BaseEstimator, given: Data) -> None:
    if given is not None and hasattr(core, "distribution_"):
        raise ValueError(
            f"given is for models with covariates, not {type(core).__name__}. Fit "
            "TurnbullEstimator(given=...), or give a regression model one constant column."
        )


def reject_subjects(model: BaseEstimator, what: str) -> None:
    """For tools that compare each row of y with a prediction made at time 0."""
    if getattr(core := unwrap(model)[0], "_has_subjects", False):
        raise ValueError(
            f"{what} cannot judge a {type(core).__name__}, whose covariate paths reveal how long each "
            "subject was followed. Use its score, or log_likelihood_scorer."
        )


def ask(model: BaseEstimator, question: str, *arguments: Any) -> Any:
    """Call one of our base classes' methods for tools; their default answers for a foreign object."""
    owner = next(cls for cls in (type(model), Estimator, Distribution) if hasattr(cls, question))
    return getattr(owner, question)(model, *arguments)


def weight_type_of(model: BaseEstimator) -> str:
    """Return how the estimator at the core of `model` was asked to read weights."""
    return getattr(unwrap(model)[0], "weight_type", "auto")
