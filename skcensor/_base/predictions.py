"""The prediction methods as functions, which reach through pipelines and searches."""

from typing import Any

from .._numerics.arrays import Array
from .delta import Limits
from .unwrap import call


def predict_survival_function(model: Any, X: Any, times: Any, *, given: Any = None) -> Array:
    """Predict P(T > t) with a fitted model, pipeline or search.

    Parameters
    ----------
    model : estimator
        A model of a censored target, alone or nested in ``Pipeline`` and search objects.
    X : array-like of shape (n_rows, n_features)
        Rows as the outermost object takes them.
    times : float or array-like of shape (n_times,)
    given : float or array-like of shape (n_rows,), optional
        Condition on T > ``given``.

    Returns
    -------
    ndarray of shape (n_rows, n_times)
    """
    return call(model, "predict_survival_function", X, times, **_if_given(given))


def predict_quantiles(model: Any, X: Any, q: Any, *, given: Any = None) -> Array:
    """Predict quantiles of the target with a fitted model, pipeline or search.

    Parameters
    ----------
    model : estimator
        A model of a censored target or a ``CensoredCovariateRegressor``, alone or nested in ``Pipeline``
        and search objects.
    X : array-like of shape (n_rows, n_features)
        Rows as the outermost object takes them.
    q : float or array-like of shape (n_levels,)
        Levels from 0 to 1.
    given : float or array-like of shape (n_rows,), optional
        Condition on T > ``given``.

    Returns
    -------
    ndarray of shape (n_rows, n_levels)
    """
    return call(model, "predict_quantiles", X, q, **_if_given(given))


def _if_given(given: Any) -> dict[str, Any]:
    """Spare the models of other libraries an argument that they do not know."""
    return {} if given is None else {"given": given}


def predict_cumulative_hazard_function(model: Any, X: Any, times: Any, *, given: Any = None) -> Array:
    """Predict -log P(T > t); the arguments and the shape are those of :func:`predict_survival_function`."""
    return call(model, "predict_cumulative_hazard_function", X, times, **_if_given(given))


def predict_hazard(model: Any, X: Any, times: Any, *, given: Any = None) -> Array:
    """Predict the hazard rate; the arguments and the shape are those of :func:`predict_survival_function`."""
    return call(model, "predict_hazard", X, times, **_if_given(given))


def predict_density(model: Any, X: Any, times: Any, *, given: Any = None) -> Array:
    """Predict the density; the arguments and the shape are those of :func:`predict_survival_function`."""
    return call(model, "predict_density", X, times, **_if_given(given))


def predict_mean(model: Any, X: Any, upper: float | None = None, *, given: Any = None) -> Array:
    """Predict each row's mean, or that of min(T, `upper`), with a fitted model, pipeline or search."""
    return call(model, "predict_mean", X, upper, **_if_given(given))


def predict_cure_probability(model: Any, X: Any, *, given: Any = None) -> Array:
    """Predict the chance of never having the event, with a ``CureModel`` in a pipeline or search."""
    return call(model, "predict_cure_probability", X, **_if_given(given))


def impute(model: Any, X: Any, y: Any, method: str = "median", random_state: Any = None) -> Array:
    """Return the median, or a draw, within each row's interval, with a fitted model, pipeline or search."""
    return call(model, "impute", X, y, method, random_state)


def residuals(model: Any, X: Any, y: Any, kind: str | None = None, **options: Any) -> Array:
    """Return the residuals of a fitted model, pipeline or search; `kind` and `options` are the model's."""
    return call(model, "residuals", X, y, **options, **({} if kind is None else {"kind": kind}))


def _with_intervals(model: Any, method: str, X: Any, *arguments: Any, **options: Any) -> Any:
    """A `Bootstrap` has these methods itself, and takes the rows as they are."""
    if hasattr(model, method):
        return getattr(model, method)(X, *arguments, **options)
    return call(model, method, X, *arguments, **options)


def survival_band(
    model: Any,
    X: Any,
    times: Any,
    confidence_level: float = 0.95,
    simultaneous: bool = False,
    *,
    given: Any = None,
) -> Limits:
    """Return ``(low, high)`` for P(T > t), from a fitted model, pipeline, search or ``Bootstrap``.

    Each has the shape of :func:`predict_survival_function`. With `simultaneous`, a row's band holds at all
    of `times` at once.
    """
    return _with_intervals(
        model, "survival_band", X, times, confidence_level, simultaneous, **_if_given(given)
    )


def quantile_interval(
    model: Any, X: Any, q: Any, confidence_level: float = 0.95, *, given: Any = None
) -> Limits:
    """Return ``(low, high)`` for quantiles, from a fitted model, pipeline, search or ``Bootstrap``."""
    return _with_intervals(model, "quantile_interval", X, q, confidence_level, **_if_given(given))
