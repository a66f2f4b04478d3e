"""A fitted model's methods as functions, which reach through pipelines and searches."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._numerics.arrays import Array
from .._typing import Data, Seed
from .results import Limits
from .table import Table
from .unwrap import call, call_with_intervals, named_core


def predict_survival_function(
    model: BaseEstimator, X: Data, times: ArrayLike, *, given: ArrayLike | None = None
) -> Array:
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

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from skcensor import ParametricAFT, predict_survival_function
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> pipe = make_pipeline(StandardScaler(), ParametricAFT()).fit(X, y)
    >>> predict_survival_function(pipe, [[0], [1]], [12, 24]).round(2)
    array([[0.91, 0.74],
           [0.78, 0.46]])
    """
    return call(model, "predict_survival_function", X, times, **if_given(given))


def predict_quantiles(
    model: BaseEstimator, X: Data, q: ArrayLike, *, given: ArrayLike | None = None
) -> Array:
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

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from skcensor import ParametricAFT, predict_quantiles
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> pipe = make_pipeline(StandardScaler(), ParametricAFT()).fit(X, y)
    >>> predict_quantiles(pipe, [[1]], [0.25, 0.5]).round(1)
    array([[13.2, 22.3]])
    """
    return call(model, "predict_quantiles", X, q, **if_given(given))


def if_given(given: Data) -> dict[str, Any]:
    """Spare the models of other libraries an argument that they do not know."""
    return {} if given is None else {"given": given}


def predict_cumulative_hazard_function(
    model: BaseEstimator, X: Data, times: ArrayLike, *, given: ArrayLike | None = None
) -> Array:
    """Predict -log P(T > t); the arguments and the shape are those of :func:`predict_survival_function`.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from skcensor import ParametricAFT, predict_cumulative_hazard_function
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> pipe = make_pipeline(StandardScaler(), ParametricAFT()).fit(X, y)
    >>> predict_cumulative_hazard_function(pipe, [[0]], [12, 24]).round(2)
    array([[0.1, 0.3]])
    """
    return call(model, "predict_cumulative_hazard_function", X, times, **if_given(given))


def predict_hazard(
    model: BaseEstimator, X: Data, times: ArrayLike, *, given: ArrayLike | None = None
) -> Array:
    """Predict the hazard rate; the arguments and the shape are those of :func:`predict_survival_function`.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from skcensor import ParametricAFT, predict_hazard
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> pipe = make_pipeline(StandardScaler(), ParametricAFT()).fit(X, y)
    >>> predict_hazard(pipe, [[0]], [12, 24]).round(3)
    array([[0.013, 0.021]])
    """
    return call(model, "predict_hazard", X, times, **if_given(given))


def predict_density(
    model: BaseEstimator, X: Data, times: ArrayLike, *, given: ArrayLike | None = None
) -> Array:
    """Predict the density; the arguments and the shape are those of :func:`predict_survival_function`.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from skcensor import ParametricAFT, predict_density
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> pipe = make_pipeline(StandardScaler(), ParametricAFT()).fit(X, y)
    >>> predict_density(pipe, [[0]], [12, 24]).round(3)
    array([[0.012, 0.016]])
    """
    return call(model, "predict_density", X, times, **if_given(given))


def predict_mean(
    model: BaseEstimator, X: Data, upper: float | None = None, *, given: ArrayLike | None = None
) -> Array:
    """Predict each row's mean, or that of min(T, `upper`), with a fitted model, pipeline or search.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from skcensor import ParametricAFT, predict_mean
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> pipe = make_pipeline(StandardScaler(), ParametricAFT()).fit(X, y)
    >>> predict_mean(pipe, [[0], [1]], upper=36).round(1)
    array([29.2, 22.3])
    """
    return call(model, "predict_mean", X, upper, **if_given(given))


def predict_cure_probability(model: BaseEstimator, X: Data, *, given: ArrayLike | None = None) -> Array:
    """Predict the chance of never having the event, with a ``CureModel`` in a pipeline or search.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from skcensor import CureModel, ParametricAFT, predict_cure_probability
    >>> from skcensor.datasets import make_visit_data
    >>> X, y = make_visit_data(300, random_state=0)
    >>> y[:100] = [50, float("inf")]
    >>> pipe = make_pipeline(StandardScaler(), CureModel(ParametricAFT())).fit(X, y)
    >>> print(predict_cure_probability(pipe, X).mean().round(2))
    0.44
    """
    return call(model, "predict_cure_probability", X, **if_given(given))


def impute(
    model: BaseEstimator, X: Data, y: Data, method: str = "median", random_state: Seed = None
) -> Array:
    """Return the median, or a draw, within each row's interval, with a fitted model, pipeline or search.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from skcensor import ParametricAFT, impute
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> pipe = make_pipeline(StandardScaler(), ParametricAFT()).fit(X, y)
    >>> impute(pipe, [[0]], [[10, 20]]).round(1)
    array([15.4])
    """
    return call(model, "impute", X, y, method, random_state)


def residuals(model: BaseEstimator, X: Data, y: Data, kind: str | None = None, **options: Any) -> Array:
    """Return the residuals of a fitted model, pipeline or search; `kind` and `options` are the model's.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from skcensor import ParametricAFT, residuals
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> pipe = make_pipeline(StandardScaler(), ParametricAFT()).fit(X, y)
    >>> residuals(pipe, X, y)[:2].round(2)
    array([0.99, 0.98])
    """
    return call(model, "residuals", X, y, **options, **({} if kind is None else {"kind": kind}))


def survival_band(
    model: BaseEstimator,
    X: Data,
    times: ArrayLike,
    confidence_level: float = 0.95,
    simultaneous: bool = False,
    *,
    given: ArrayLike | None = None,
) -> Limits:
    """Return ``(low, high)`` for P(T > t), from a fitted model, pipeline, search or ``Bootstrap``.

    Each has the shape of :func:`predict_survival_function`. With `simultaneous`, a row's band holds at all
    of `times` at once.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from skcensor import ParametricAFT, survival_band
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> pipe = make_pipeline(StandardScaler(), ParametricAFT()).fit(X, y)
    >>> low, high = survival_band(pipe, [[1]], 24)
    >>> print(low.round(2), high.round(2))
    [[0.33]] [[0.57]]
    """
    return call_with_intervals(
        model, "survival_band", X, times, confidence_level, simultaneous, **if_given(given)
    )


def quantile_interval(
    model: BaseEstimator,
    X: Data,
    q: ArrayLike,
    confidence_level: float = 0.95,
    *,
    given: ArrayLike | None = None,
    alternative: str = "two-sided",
) -> Limits:
    """Return ``(low, high)`` for quantiles, from a fitted model, pipeline, search or ``Bootstrap``.

    With ``alternative="less"`` or ``"greater"`` the limit is one-sided: a tolerance limit.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from skcensor import ParametricAFT, quantile_interval
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> pipe = make_pipeline(StandardScaler(), ParametricAFT()).fit(X, y)
    >>> low, high = quantile_interval(pipe, [[1]], 0.5)
    >>> print(low.round(), high.round())
    [[18.]] [[27.]]
    """
    return call_with_intervals(
        model, "quantile_interval", X, q, confidence_level, alternative=alternative, **if_given(given)
    )


def prediction_interval(
    model: BaseEstimator, X: Data, confidence_level: float = 0.95, **options: Any
) -> Limits:
    """Return ``(low, high)`` for the target of new rows, from a fitted model, pipeline or search.

    It allows for the estimated parameters. `options` are those of the model's own method, such as ``given``.

    Examples
    --------
    >>> from skcensor import ParametricAFT, prediction_interval
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> model = ParametricAFT().fit(*load_breast_cosmesis(return_X_y=True))
    >>> low, high = prediction_interval(model, [[1]], 0.8)
    >>> print(low.round(), high.round())
    [7.] [47.]
    """
    return call(model, "prediction_interval", X, confidence_level, **options)


def summary(model: BaseEstimator, *arguments: Any, **options: Any) -> Table:
    """Return the summary of a fitted model, pipeline or search, with the column names that went into it.

    Further arguments are those of the model's own method, such as ``exponentiate``.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from skcensor import SplineCox, summary
    >>> from skcensor.datasets import load_lung_cancer
    >>> X, y = load_lung_cancer(return_X_y=True, as_frame=True)
    >>> summary(make_pipeline(StandardScaler(), SplineCox()).fit(X[["karnofsky", "age"]], y)).terms
    ['karnofsky', 'age']
    """
    if not hasattr(core := named_core(model), "summary"):
        raise TypeError(f"{type(core).__name__} has no summary. Pass a model of this package.")
    return core.summary(*arguments, **options)
