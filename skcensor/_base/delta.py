"""The delta method, for any statistic of a fitted model.

A fit keeps the covariance of its solver's parameters and each fitted attribute's derivative in them. A
statistic's derivatives then come from copies of the model that are moved a little.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple, Self, cast

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._messages import collect_warnings
from .._model.fit import Fit
from .._model.predictor import Transformed
from .._numerics.arrays import Array, row_blocks
from .._numerics.elementary import exp_in_place
from .._numerics.laws.base import StandardLaw, point_rows
from .._numerics.laws.row_terms import RIGHT_CENSORED
from .regression import RegressionEstimator
from .results import Band
from .summary import student_quantile

# In standard errors.
_STEP = 1e-4
_N_DRAWS = 4000


def lacks_bands(model: RegressionEstimator) -> str | None:
    """Say why a fitted model has no delta-method intervals, if it has none."""
    if (fit := model._result).covariance is None:
        return fit.no_bands or f"{type(model).__name__} has no delta-method intervals. Use Bootstrap."
    return None if fit.converged else "The fit did not converge, so it has no intervals. See its warning."


def _band_covariance(fit: Fit) -> Array:
    """Return the covariance of the solver's parameters, enlarged where limits from it would be too short."""
    covariance = cast(Array, fit.covariance if fit.band_covariance is None else fit.band_covariance)
    coef, axes = fit.estimates["coef_"], fit.leverage.solver_moves
    if axes is None or coef.jacobian is None:
        return covariance
    # The cluster that a coefficient most rests on gets the error that turns the sample's t into its own.
    ratios = student_quantile(fit.degrees_of(["coef_"]), 0.95) / student_quantile(fit.sample.df, 0.95)
    further = np.nan_to_num(coef.errors, posinf=0.0) * np.sqrt(np.maximum(ratios**2 - 1.0, 0.0))
    moves = np.pad(axes, [(0, len(covariance) - len(axes)), (0, 0)])
    moves *= np.divide(
        further, (coef.jacobian * moves.T).sum(axis=1), out=np.zeros(further.size), where=further > 0
    )
    return covariance + moves @ moves.T


class Linearised(NamedTuple):
    """A statistic with its standard errors, and Student's degrees of freedom for all entries or for each."""

    estimate: Array
    errors: Array
    df: Array

    def limits(self, level: float) -> Band:
        with np.errstate(invalid="ignore"):
            is_set, margin = np.isfinite(self.errors), student_quantile(self.df, level) * self.errors
            low, high = self.estimate - margin, self.estimate + margin
        return np.where(is_set, low, -np.inf), np.where(is_set, high, np.inf)


class Perturbed(NamedTuple):
    """A fitted `model`, and its `copies` that each move along one of some independent standard errors.

    A statistic's loadings are its changes under those errors. Any `influences` are the errors' shares of
    the clusters that matter most.
    """

    model: RegressionEstimator
    copies: list[RegressionEstimator]
    influences: Array | None

    @classmethod
    def of(cls, model: BaseEstimator, covariance: Array | None = None) -> Self:
        """By default the solver's parameters have the `covariance` that confidence limits need."""
        check_is_fitted(model, "converged_")
        if cause := lacks_bands(model):
            raise ValueError(cause)
        fit = model._result
        covariance = _band_covariance(fit) if covariance is None else covariance
        scale = np.sqrt(np.abs(covariance.diagonal())) + 1e-300
        variances, axes = np.linalg.eigh(covariance / scale / scale[:, None])
        axes, sizes = axes[:, variances > 1e-12], np.sqrt(variances[variances > 1e-12])
        copies = [model._moved(_STEP * direction) for direction in (axes * sizes).T * scale]
        return cls(model, copies, None if fit.influences is None else fit.influences / scale @ axes / sizes)

    def loadings(self, terms: Callable[[Any], Sequence[Array]], at_fit: Sequence[Array]) -> list[Array]:
        """Return those of each of some `terms`, with a first axis for the errors."""
        out = [np.zeros((len(self.copies), *term.shape)) for term in at_fit]
        # Any warning about the prediction has just been given.
        with collect_warnings(), np.errstate(invalid="ignore"):
            for k, copy in enumerate(self.copies):
                for own, moved, term in zip(out, terms(copy), at_fit, strict=True):
                    np.divide(moved - term, _STEP, out=own[k], where=moved != term)
        return out

    def linearise(self, estimate: Array, loadings: list[Array]) -> Linearised:
        """`estimate` is the sum of terms that broadcast, and have these `loadings`."""
        errors, df = np.empty(estimate.shape), np.asarray(self.model._result.sample.df)
        if self.influences is not None:
            df = np.empty(estimate.shape)
        for rows, own in _summed(loadings):
            errors[rows] = np.sqrt(np.einsum("k...,k...->...", own, own))
            if self.influences is not None:
                df[rows] = _degrees(self.influences, _units(own, errors[rows]), self.model._result.sample.df)
        return Linearised(estimate, errors, np.minimum(df, self.model._result.band_degrees))

    def survival_limits(self, curves: Callable[[Any], Transformed], level: float, simultaneous: bool) -> Band:
        """Return limits that are symmetric in the log of the cumulative hazard.

        With `simultaneous` those of a row hold at all its times at once.
        """
        law, shift, heights = curves(self.model)
        loadings = self.loadings(lambda copy: curves(copy)[1:], (shift, heights))
        points, errors, df = self.linearise(shift + heights, loadings)
        factors = student_quantile(df, level)
        if simultaneous:
            # A time at which the survival is certain must not widen the band.
            is_open = np.isfinite(log_survival := law.logsf(points)) & (log_survival < 0)
            factors = np.maximum(_sup_t(loadings, np.where(is_open, errors, 0.0), df, level), factors)
        margins, low, high = factors * errors, np.empty(points.shape), np.empty(points.shape)
        for rows in row_blocks(len(points), 4 * points[:1].size):
            low[rows], high[rows] = _around(law, points[rows], margins[rows])
        return low, high


def linearise(
    model: BaseEstimator, statistic: Callable[[Any], Array], covariance: Array | None = None
) -> Linearised:
    perturbed, estimate = Perturbed.of(model, covariance), np.asarray(statistic(model), float)
    return perturbed.linearise(estimate, perturbed.loadings(lambda copy: [statistic(copy)], [estimate]))


def survival_limits(model: BaseEstimator, cumulative_hazard: Callable[[Any], Array], level: float) -> Band:
    def curves(fit: BaseEstimator) -> Transformed:
        with np.errstate(divide="ignore"):
            return Transformed.from_cumulative_hazard(cumulative_hazard(fit))

    return Perturbed.of(model).survival_limits(curves, level, simultaneous=False)


def _summed(loadings: list[Array]) -> Iterator[tuple[slice, Array]]:
    """Yield a few rows at a time with the sum of their loadings, which for all rows would fill the memory."""
    terms = np.broadcast_arrays(*loadings)
    for rows in row_blocks(terms[0].shape[1], terms[0][:, :1].size // 2):
        yield rows, reduce(np.add, (term[:, rows] for term in terms))


def _units(loadings: Array, errors: Array) -> Array:
    return np.divide(loadings, errors, out=np.zeros(loadings.shape), where=(errors > 0) & (errors < np.inf))


def _degrees(influences: Array, units: Array, df: float) -> Array:
    """Lower `df` for a statistic whose variance comes mostly from a few clusters (Satterthwaite 1946).

    So does that of a tail, if its rows have large weights. Normal influences would have squared shares of
    the variance that sum to 3 / (df + 3), and only the excess over that counts. It counts threefold,
    because a sample that misses the largest influences hides its own skewness.
    """
    shares = np.tensordot(influences, units, 1) ** 2
    squared_shares = np.einsum("k...,k...->...", shares, shares)
    return 1.0 / (1.0 / df + np.clip(1.5 * (squared_shares - 3.0 / (df + 3.0)), 0.0, 0.5))


def _sup_t(loadings: list[Array], errors: Array, df: Array, level: float) -> Array:
    """Return each row's critical value for its largest standardised error, as a column."""
    generator, out = np.random.default_rng(0), np.empty((len(errors), 1))
    draws = generator.standard_normal((_N_DRAWS, len(loadings[0])))
    if (most := df.max(initial=0.5)) < np.inf:
        draws /= np.sqrt(generator.chisquare(most, (_N_DRAWS, 1)) / most)
    for rows, own in _summed(loadings):
        units = _units(own, errors[rows]).swapaxes(0, 1)
        out[rows, 0] = [np.quantile(np.abs(draws @ row).max(axis=1, initial=0.0), level) for row in units]
    return out


def _around(law: StandardLaw, points: Array, margins: Array) -> Band:
    """Carry the `margins` of some points of a law to the log of its cumulative hazard, and so to survival."""
    log_survival, slopes = law.terms(point_rows(RIGHT_CENSORED, points))[:2].reshape(2, *points.shape)
    log_survival = np.minimum(np.where(np.isfinite(points), log_survival, -points), 0.0)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        # Where the survival is 1 to all its digits the ratio is not finite, and any that is serves.
        ratios = exp_in_place(np.fmin(np.abs(margins * slopes / log_survival), 700.0))
        low, high = exp_in_place(log_survival * ratios), exp_in_place(log_survival / ratios)
    is_open = ~np.isfinite(margins)
    low[is_open], high[is_open] = 0.0, 1.0
    return low, high
