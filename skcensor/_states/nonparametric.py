"""The nonparametric estimate of cumulative incidences."""

from __future__ import annotations

from numbers import Real
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._base.convergence import check_stopping
from .._base.docstrings import with_common_docs
from .._base.estimator import replaces_fit
from .._base.inputs import check_groups, check_points
from .._base.results import Limits
from .._base.summary import level_reaching, student_quantile
from .._base.training import note_design
from .._base.univariate import reject_covariates
from .._base.unseen import unseen_tails
from .._base.weights import read_weights
from .._messages import at_least, warn
from .._model.covariance import Units
from .._model.fit import Sample
from .._model.histories import Histories, Label
from .._model.target import Target
from .._nonparametric.base import MaximumLikelihoodMasses
from .._nonparametric.turnbull import settles_at_cube_root
from .._numerics.arrays import Array
from .._numerics.sorting import first_equal
from .._numerics.threads import single_threaded_blas
from .._typing import Data
from ..intervals._columns import COMPETING_FIELDS, ILLNESS_DEATH_FIELDS, has_fields
from ..intervals._frames import column_names
from ..intervals._states import find_cause, read_histories
from .incidence_curve import IncidenceCurve
from .npmle import Cells, IncidenceFit, fit_incidence


@with_common_docs()
class CumulativeIncidence(MaximumLikelihoodMasses):
    """Nonparametric maximum likelihood estimate of the incidences of competing causes.

    For exact and right-censored times it is Aalen and Johansen's estimate. The likelihood fixes the mass of
    each of a few intervals for each cause, and predictions spread it evenly there. Events whose cause neither
    they nor an overlapping row show are shared among the causes as the known events near them are.

    Parameters
    ----------
    tol : float, default=1e-10
        Stop when the mean log-likelihood is within this of its maximum.
    max_iter : int, optional
        Most Newton steps; 500 by default.
    {weight_type}

    Attributes
    ----------
    causes_ : ndarray of shape (n_causes,)
        The sorted labels.
    intervals_ : ndarray of shape (n_intervals, 2)
        The intervals that have mass, or points.
    masses_ : ndarray of shape (n_intervals,)
    interval_causes_ : ndarray of shape (n_intervals,)
        The position of each one's cause in ``causes_``, or -1 if the data show none.
    log_likelihood_, optimality_gap_ : float
        The second bounds how far the first is below the maximum. Under delayed entry it is an estimate.
    n_iter_ : int
    converged_ : bool

    Notes
    -----
    The estimate is that of Hudgens et al. (2001), which for exact times is that of Aalen and Johansen (1978).

    References
    ----------
    Hudgens et al. (2001). Nonparametric maximum likelihood estimation for competing risks survival data
    subject to interval censoring and truncation. Biometrics 57, 74-80.

    Examples
    --------
    >>> from skcensor import CumulativeIncidence
    >>> from skcensor.intervals import competing
    >>> y = competing([[0, 2], [1, 3], [4, 4], [5, None]], ["relapse", "relapse", "death", None])
    >>> CumulativeIncidence().fit(y).predict_cumulative_incidence(None, [3, 5], "death").round(2)
    array([0.  , 0.25])
    """

    __metadata_request__fit = {"groups": False}

    def __init__(self, *, tol: float = 1e-10, max_iter: int | None = None, weight_type: str = "auto") -> None:
        self.tol = tol
        self.max_iter = max_iter
        self.weight_type = weight_type

    @replaces_fit
    def fit(self, X: Data, y: Data = None, sample_weight: Data = None, *, groups: Data = None) -> Self:
        """Fit the rows of `X`, which come from ``intervals.competing``; `y` is ignored.

        `groups` are cluster labels, for the intervals.
        """
        stopping = check_stopping(self.tol, self.max_iter, 500)
        if has_fields(column_names(X), ILLNESS_DEATH_FIELDS):
            raise ValueError(
                "Illness that death may hide needs a model. Fit IllnessDeath, with one constant column as X."
            )
        if has_fields(column_names(y), COMPETING_FIELDS) and not has_fields(
            column_names(X), COMPETING_FIELDS
        ):
            raise ValueError("CumulativeIncidence has no covariates, and takes the target as X. Call fit(y).")
        rows = read_histories(X, "X")
        weights, _, self.weight_type_ = read_weights(sample_weight, self.weight_type, rows.entry.size)
        clusters, is_sampling = check_groups(groups, weights.size), self.weight_type_ == "sampling"
        used = (weights > 0) & ((rows.bounds[:, 0] > rows.entry) | (rows.bounds[:, 1] < np.inf))
        if not used.any():
            raise ValueError("No row of X is followed beyond its entry. Include some that are.")
        rows, weights, clusters = rows.take(used), weights[used], None if clusters is None else clusters[used]
        self._df, units = (
            note_design(Sample(), clusters, weights, is_sampling).df,
            Units.of(clusters, weights, is_sampling),
        )
        pooled = np.bincount(first_equal(np.column_stack([rows.entry, rows.bounds, rows.cause])), weights)
        distinct, pooled = rows.take(pooled.nonzero()[0]), pooled[pooled > 0]
        with single_threaded_blas():
            fit = fit_incidence(distinct, pooled, stopping)
        self.causes_, self.intervals_, self.masses_ = np.array(rows.causes), fit.cells.intervals, fit.masses
        self.interval_causes_ = np.where(fit.cells.layers < len(rows.causes), fit.cells.layers, -1)
        self._rows = (
            (tuple(distinct), pooled, None) if units is None else (tuple(rows), weights, units.clusters)
        )
        self._sound_from = _sound_from(fit, distinct, pooled)
        self._store_result(fit.result, fit.log_likelihood, weights.sum(), stopping)
        return self

    def _converges_at_cube_root(self, X: Data, counts: Array) -> bool:
        return settles_at_cube_root(read_histories(X, "X").bounds, counts)

    def _incidence(self, cause: Label, given: float | None) -> IncidenceCurve:
        check_is_fitted(self, "masses_")
        if given is not None and not (isinstance(given, Real) and np.isfinite(given)):
            raise ValueError(f"given must be one finite time; got {given!r}.")
        fields, weights, clusters = self._rows
        rows, start = Histories._make(fields), max(float(given or 0.0), 0.0)
        if start < self._sound_from:
            warn(
                f"Hardly anyone had entered before {self._sound_from:.10g}, so an incidence from an earlier "
                f"time is unknown. Pass given={at_least(self._sound_from)}, or later, for those still free "
                "of any event then."
            )
        cells = Cells(self.intervals_, self.interval_causes_ % (len(rows.causes) + 1))
        return IncidenceCurve(
            cells, self.masses_, find_cause(cause, rows.causes), start, rows, weights, clusters
        )

    def predict_cumulative_incidence(
        self, X: None, times: ArrayLike, cause: Label, *, given: float | None = None
    ) -> Array:
        """Return the chance of an event of `cause` up to each time, shape (n_times,); `X` is None.

        With `given`, it is the chance for those who have had no event by that time.
        """
        reject_covariates(self, X)
        return self._incidence(cause, given).at(check_points(times, "times"))

    def incidence_bounds(self, times: ArrayLike, cause: Label, *, given: float | None = None) -> Limits:
        """Return the least and the greatest incidence that fit the data equally well, each (n_times,).

        They differ only inside an interval that has mass, and beyond follow-up. This is no confidence band.
        """
        curve, points = self._incidence(cause, given), check_points(times, "times")
        return Limits(curve.at(points, 0.0), curve.at(points, 1.0))

    def standard_errors(self, times: ArrayLike, cause: Label, *, given: float | None = None) -> Array:
        """Return those of the incidence, shape (n_times,), with the intervals that have mass held fixed."""
        return self._incidence(cause, given).errors(check_points(times, "times"))

    def cumulative_incidence_band(
        self,
        X: None,
        times: ArrayLike,
        cause: Label,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        *,
        given: float | None = None,
    ) -> Limits:
        """Return pointwise ``(low, high)`` for the incidence, spanning what is undetermined; `X` is None."""
        reject_covariates(self, X)
        if simultaneous:
            raise ValueError(
                "CumulativeIncidence has pointwise bands only. For simultaneous=True use Bootstrap."
            )
        curve, points = self._incidence(cause, given), check_points(times, "times")
        if curve.given < self._sound_from:
            return Limits(np.zeros(points.size), 1.0 * (points > curve.given))
        return Limits(*curve.limits(points, level_reaching(student_quantile(self._df, confidence_level))))


def _sound_from(fit: IncidenceFit, rows: Histories, weights: Array) -> float:
    """Return the time after which neither the lack of entrants nor a few of them decide the estimate."""
    if not (rows.entry.any() and rows.cause.any()):
        return 0.0
    window = np.column_stack([rows.entry, np.full(weights.size, np.inf)])
    earliest = unseen_tails(Target(rows.bounds, weights, True, window))[0, 0]
    order = fit.cells.in_time_order()
    masses, at_risk = fit.masses[order], fit.at_risk[order] / min(weights.mean(), 1.0)
    hazards = masses / np.cumsum(masses[::-1])[::-1]
    survivors = at_risk * (1.0 - hazards)
    is_thin = (hazards > 0.19) & (survivors < 3.5) & (np.maximum.accumulate(survivors[::-1])[::-1] > 9.5)
    is_thin[:-1] |= hazards[:-1] > 0.9999
    return float(fit.cells.intervals[order[is_thin], 1].max(initial=max(earliest, 0.0)))
