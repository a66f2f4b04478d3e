"""A penalised linear fit for the trees to start from, which spares them staircases along straight lines."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._model.shrinkage import Shrinkage
from .._numerics.arrays import Array, Matrix
from .._numerics.centred_columns import centre_columns
from .._numerics.laws.base import LOGISTIC, Rows
from .._numerics.solvers.newton import Stopping
from .._transformation.smoothing import penalise, slope_differences
from .._typing import Columns
from .baseline import Baseline, BaselineFitter, Spline
from .columns import count_values
from .folds import Units

_L1_RATIO = 0.5
_STEP, _MOST_STEPS = 0.5, 12


def find_limits(terms: Matrix) -> Array:
    """Return the range that each term is clipped to, and the value that stands in for a missing one.

    Unclipped, one wild value would decide a slope, or carry its own row's prediction out of all reason.
    """
    limits = np.zeros((3, terms.shape[1]))
    for limit, (values, counts) in zip(limits.T, count_values(terms), strict=True):
        if values.size:
            # The mode does not count, so that a rare indicator keeps its ones.
            cut = round((counts.sum() - counts.max()) / 100)
            low, high = values[np.searchsorted(counts.cumsum(), [cut + 1, counts.sum() - cut])]
            limit[:] = low, high, np.average(values.clip(low, high), weights=counts)
    return limits


def clip_terms(terms: Any, limits: Array) -> Any:
    """Sparse terms come back less the value that a zero is clipped to, which keeps them sparse."""
    if not sparse.issparse(terms):
        return np.where(np.isnan(terms), limits[2], terms.clip(limits[0], limits[1])) - np.clip(
            0.0, *limits[:2]
        )
    low, high, mean = limits[:, terms.indices]
    values = np.where(np.isnan(terms.data), mean, terms.data.clip(low, high)) - np.clip(0.0, low, high)
    return sparse.csr_array((values, terms.indices, terms.indptr), shape=terms.shape)


class LinearStart(NamedTuple):
    """Each fold's coefficients and intercept on the clipped terms, and the terms' standard deviations."""

    coef: Array
    intercepts: Array
    spread: Array

    def predict(self, terms: Columns) -> Array:
        """Return a row for each fold."""
        return (terms @ self.coef.T + self.intercepts).T


def fit_linear_start(terms: Matrix, units: Units, fitter: BaselineFitter, null: Baseline) -> LinearStart:
    """Follow an elastic net's path in each fold until the held-out rows gain no more. `terms` are clipped."""
    _, mean, spread = centre_columns(terms, units.weights)
    unit = np.divide(1.0, spread, out=np.zeros(spread.size), where=spread > 0)
    standard, n_folds = (
        sparse.csr_array(terms * unit) if sparse.issparse(terms) else terms * unit,
        units.n_folds,
    )
    folds = [_Fold(standard, units, fold, fitter, null.h) for fold in range(n_folds)]
    slopes = LOGISTIC.terms(fitter.place(null.h))[1] * units.weights / units.weights.sum()
    alpha = np.abs(standard.T @ slopes - mean * unit * slopes.sum()).max(initial=0.0) / _L1_RATIO
    best, coef = -np.inf, np.zeros((n_folds, spread.size))
    for step in range(1, _MOST_STEPS + 1 if alpha > 0 else 0):
        scores, own = zip(*(fold.fit(alpha * _STEP**step) for fold in folds), strict=True)
        if not sum(scores) > best + 0.1:
            break
        best, coef = sum(scores), np.array(own) * unit
    return LinearStart(coef, -coef @ mean, spread)


class _Fold:
    def __init__(self, terms: Matrix, units: Units, fold: int, fitter: BaselineFitter, h: Spline) -> None:
        train, self.test = (units.folds != fold).nonzero()[0], (units.folds == fold).nonzero()[0]
        self.stopping = Stopping(1e-5, 30)
        self.net = Shrinkage(terms[train], units.weights[train], 0.0, _L1_RATIO, self.stopping)
        self.likelihood, self.h, self.fitter = fitter.likelihood(train), h, fitter
        self.held_out, self.weights = terms[self.test], units.weights[self.test]

    def fit(self, alpha: float) -> tuple[float, Array]:
        """Return the held-out log-likelihood and the coefficients."""
        shrunk = self.net.along_path(alpha).wrap(self.likelihood)
        smoothed = penalise(shrunk, slope_differences(self.h.basis, shrunk), self.h.smoothing)
        result = smoothed.maximize(self.h.params, self.stopping)
        coef = result.evaluation.details.coef
        kind, anchor, width = (
            field[self.test] for field in self.fitter.place(self.h._replace(params=result.params))
        )
        rows = Rows(kind, anchor + self.held_out @ coef - self.net.means[0] @ coef, width)
        return float(self.weights @ LOGISTIC.log_likelihood(rows)), coef
