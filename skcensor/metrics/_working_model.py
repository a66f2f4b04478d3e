"""Where censored values lie, given their intervals and the predictions that are to be scored.

A score of what is known alone depends on the censoring. So a working model is fitted to the scored rows, with
the predictions as covariates, and each row counts with its distribution within its interval. That asks only
that censoring be uninformative given the predictions. The model sees their ranks alone, and is the best by
AIC of several, so that neither proportional hazards nor a monotone effect is taken for granted.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from .._base.target_regressor import TargetRegressor, read_new_rows
from .._messages import collect_warnings
from .._model.predictor import Predictor
from .._numerics.arrays import Array
from .._numerics.pilot import is_sampled
from .._transformation.parametric import ParametricAFT
from .._transformation.spline import SplineCox, SplineProbit
from ..intervals._check import as_declared_bounds

_FEWEST_ROWS, _MOST_ROWS = 20, 20_000
_ROWS_TO_A_STRATUM, _MOST_STRATA = 150, 6


class WorkingModel:
    def __init__(self, model: TargetRegressor, terms: Array, bounds: Array) -> None:
        self.model, self.terms, self.bounds = model, terms, bounds

    def _rows(self, rows: Array | slice) -> Predictor:
        return self.model._predictor(read_new_rows(self.model, self.terms[rows]))

    def survival(self, rows: Array | slice, times: Array) -> Array:
        """Return P(T > t) given each row's interval, shape (n_rows, n_times)."""
        (lower, upper), predictor = self.bounds[rows].T, self._rows(rows)
        start, end = (
            -predictor.log_likelihood(
                np.column_stack([np.where(at < np.inf, at, -np.inf), np.full(at.size, np.inf)])
            )
            for at in (lower, upper)
        )
        span = np.where(upper < np.inf, end - start, np.inf)[:, None]
        with np.errstate(all="ignore"):
            passed = np.clip(predictor.cumulative_hazard(times) - start[:, None], 0.0, span)
            inside = np.nan_to_num(1.0 - np.expm1(-passed) / np.expm1(-span), nan=0.5)
        return np.where(times >= upper[:, None], 0.0, np.where(times <= lower[:, None], 1.0, inside))

    def spread_times(self, count: int) -> Array:
        """Return about `count` times that cut the values into equally likely parts."""
        rows = np.lexsort([*self.bounds.T, self.terms[:, 0]])[
            np.linspace(0, len(self.terms) - 1, 500).astype(int)
        ]
        levels = (np.arange(rows.size) * 0.618034 + 0.5 / rows.size) % 1
        draws = self._rows(rows).quantiles_within(self.bounds[rows], levels)
        return np.unique(np.quantile(draws[np.isfinite(draws)], np.linspace(0, 1, count), method="lower"))


def normal_scores(values: Array, weights: Array) -> Array:
    ranks = np.unique(values, return_inverse=True)[1]
    totals = np.bincount(ranks, weights)
    return ndtri((totals.cumsum() - 0.5 * totals) / totals.sum())[ranks]


def fit_working_model(bounds: Array, weights: Array, summaries: list[Array]) -> WorkingModel | None:
    """`summaries` are numbers that describe each row's prediction, the main one first.

    Return None if the rows are too few or too coarse for any model.
    """
    if weights.sum() < _FEWEST_ROWS:
        return None
    main, *others = (normal_scores(values, weights) for values in summaries)
    terms = np.column_stack([main, *others, np.sqrt(1.0 + main**2), np.tanh(2.0 * main)])
    is_positive = bool(bounds[:, 1].min() > 0 and not ((bounds[:, 0] < 0) & np.isfinite(bounds[:, 0])).any())
    scale, laws = ("log", ("weibull", "lognormal")) if is_positive else ("identity", ("normal",))
    rows = (
        is_sampled(np.arange(weights.size), _MOST_ROWS / weights.size)
        if weights.size > _MOST_ROWS
        else slice(None)
    )
    shared: dict[str, object] = {
        "alpha": 0.05 / weights[rows].sum(),
        "zero_bound": "literal",
        "weight_type": "frequency",
    }
    candidates: list[tuple[TargetRegressor, Array]] = [
        (spline(time_scale=scale), own)
        for spline in (SplineCox, SplineProbit)
        for own in (terms[:, : len(summaries)], terms)
    ]
    candidates += [(ParametricAFT(law, scale_columns=list(range(len(summaries)))), terms) for law in laws]
    if (count := int(min(weights[rows].sum() / _ROWS_TO_A_STRATUM, _MOST_STRATA))) > 1:
        stratified = np.column_stack([terms[:, : len(summaries)], np.floor(count * ndtr(main))])
        candidates.append((SplineProbit(time_scale=scale, strata=-1), stratified))
    fitted = []
    for model, own in candidates:
        try:
            with collect_warnings():
                model.set_params(**shared).fit(own[rows], as_declared_bounds(bounds[rows]), weights[rows])
        except ValueError:
            continue
        fitted += [WorkingModel(model, own, bounds)] * model.converged_
    return min(fitted, key=lambda working: working.model.aic_, default=None)
