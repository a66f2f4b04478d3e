"""A finite mixture for one censored variable."""

from __future__ import annotations

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp, softmax
from sklearn.base import DensityMixin
from sklearn.utils.validation import check_is_fitted

from .._base.convergence import check_stopping, diagnose_search
from .._base.description import check_percentiles
from .._base.docstrings import with_common_docs
from .._base.estimator import SelectionPath, replaces_fit
from .._base.inputs import weighted_mean
from .._base.report import warn_of
from .._base.summary import describe_counts
from .._base.table import Table
from .._base.training import informative_rows, require_distinct_bounds
from .._base.univariate import IntervalEstimator, reject_target
from .._base.unseen import seen_range
from .._base.weights import read_weights
from .._messages import check_integer, check_option
from .._numerics.arrays import Array
from .._numerics.laws.base import StandardLaw
from .._numerics.laws.definitions import DISTRIBUTIONS
from .._numerics.random import make_generator
from .._numerics.sorting import distinct_intervals
from .._numerics.time_maps import scale_bounds
from .._size_limits import COMPONENTS
from .._transformation.distribution import LocationScaleDistribution
from .._typing import Data, Seed
from ..intervals._check import count_censoring, require_positive
from ..intervals._measurements import looks_like_measurements
from .distribution import FiniteMixture
from .likelihood import Components, fit_components

_LAWS = ("lognormal", "normal", "weibull", "loglogistic", "logistic")
_MOST_CHOSEN = 4


@with_common_docs()
class MixtureDistribution(DensityMixin, IntervalEstimator):
    """A mixture of one law for a censored variable, such as wild-type and resistant isolates' MICs.

    The components are ordered by their location. None is narrower than the data can show: a quarter of a
    usual interval, such as a dilution, or half the step between rounded values.

    Parameters
    ----------
    distribution : {"lognormal", "normal", "weibull", "loglogistic", "logistic"}, default="lognormal"
    n_components : int or "auto", default="auto"
        Up to 20. ``"auto"`` adds components, up to 4, for as long as BIC falls. It passes over a fit with a
        component on one exact value.
    random_state : int, Generator or RandomState, default=0
        For some of the starting values.
    tol : float, default=1e-10
        Stop when a step promises less than this gain in the mean log-likelihood.
    max_iter : int, optional
        Most Newton steps; 200 by default.
    {weight_type}

    Attributes
    ----------
    n_components_ : int
    weights_ : ndarray of shape (n_components,)
    components_ : list of LocationScaleDistribution
        ``components_[0].ppf(0.99)`` is a cut-off for the lowest population.
    distribution_ : FiniteMixture
    log_likelihood_, aic_, bic_ : float
    censoring_counts_ : dict of str to float
    n_iter_ : int
    converged_ : bool

    Notes
    -----
    A weak penalty (Chen et al. 2008) keeps a component from sitting on a few exact values. For intervals use
    :meth:`Bootstrap.interval`, with ``n_components`` fixed.

    Examples
    --------
    >>> from skcensor import MixtureDistribution
    >>> from skcensor.intervals import from_dilutions
    >>> mic = from_dilutions([0.03, 0.06, 0.125, 0.25, 0.5, 4, 8, 16, 32])
    >>> model = MixtureDistribution().fit(mic, sample_weight=[4, 38, 70, 33, 5, 6, 19, 20, 5])
    >>> model.weights_.round(2), model.components_[0].ppf(0.99).round(1).item()
    (array([0.75, 0.25]), 0.3)
    """

    _is_measurement = False

    def __init__(
        self,
        distribution: str = "lognormal",
        n_components: int | str = "auto",
        *,
        random_state: Seed = 0,
        tol: float = 1e-10,
        max_iter: int | None = None,
        weight_type: str = "auto",
    ) -> None:
        self.distribution = distribution
        self.n_components = n_components
        self.random_state = random_state
        self.tol = tol
        self.max_iter = max_iter
        self.weight_type = weight_type

    def _read(self, X: Data, reset: bool) -> Array:
        bounds = self._check_intervals(X, reset=reset)
        if DISTRIBUTIONS[self._as_fitted.distribution].log_time:
            require_positive(bounds, "X", "For values on the whole real line use distribution='normal'.")
        return bounds

    @replaces_fit
    def fit(self, X: Data, y: Data = None, sample_weight: Data = None) -> Self:
        """Fit the mixture to the ``[lower, upper]`` rows of `X`; `y` is ignored."""
        check_option("distribution", self.distribution, _LAWS)
        check_integer("n_components", self.n_components, 1, ("auto",), limit=COMPONENTS)
        stopping, (law, is_logged, _) = (
            check_stopping(self.tol, self.max_iter),
            DISTRIBUTIONS[self.distribution],
        )
        reject_target(self, X, y)
        bounds = self._read(X, reset=True)
        weights, counts, self.weight_type_ = read_weights(sample_weight, self.weight_type, len(bounds))
        self.censoring_counts_ = count_censoring(bounds, counts, is_logged)
        self._is_measurement = looks_like_measurements(bounds, counts, self.censoring_counts_)
        used = informative_rows(bounds, weights, is_logged, "X")
        bounds, weights = distinct_intervals(bounds[used], weights[used])
        is_table = len(bounds) == np.count_nonzero(used) and (bounds[1:, 0] >= bounds[:-1, 1]).all()
        if (
            (self.weight_type, self.weight_type_) == ("auto", "sampling")
            and is_table
            and np.less(*bounds.T).all()
        ):
            raise ValueError(
                "X is a table of intervals with fractional weights, such as percentages, which do not say "
                "how many were measured. Pass the counts as sample_weight, with weight_type='frequency' if "
                "they are not whole. For a survey with one subject in each interval, pass "
                "weight_type='sampling'."
            )
        require_distinct_bounds(bounds, is_logged, "Describe them with TurnbullEstimator.")
        self._seen, scaled = seen_range(bounds, is_logged), scale_bounds(bounds, is_logged)
        fits: dict[int, Components] = {}
        generator, criteria = make_generator(self.random_state), dict[int, float]()
        for count in self._candidates(np.unique(bounds[np.isfinite([scaled.lower, scaled.upper]).T]).size):
            fit = fit_components(StandardLaw(law), scaled, weights, count, generator, stopping)
            if not fits or not _sits_on_a_value(fit, bounds, weights):
                fits[count], criteria[count] = (
                    fit,
                    np.log(weights.sum()) * (3 * count - 1) - 2.0 * fit.log_likelihood,
                )
                if criteria[count] > min(criteria.values()):
                    break
        self._path, self.n_components_ = (
            (np.array(list(fits)), np.array(list(criteria.values()))),
            min(criteria, key=criteria.__getitem__),
        )
        fit, self.bic_ = fits[self.n_components_], float(criteria[self.n_components_])
        self.weights_, self.log_likelihood_ = fit.weights, fit.log_likelihood
        self.aic_ = 2.0 * (3 * self.n_components_ - 1) - 2.0 * fit.log_likelihood
        self.components_ = [
            LocationScaleDistribution(self.distribution, *own)
            for own in zip(fit.locations, fit.scales, strict=True)
        ]
        self.distribution_ = FiniteMixture(self.weights_, self.components_)
        self.n_iter_, self.converged_ = fit.result.n_iter, fit.result.converged
        warn_of(type(self).__name__, diagnose_search(fit.result, stopping))
        return self

    def _candidates(self, n_ends: int) -> range:
        """A distribution function that is seen at `n_ends` points determines at most so many parameters."""
        most = max((n_ends + 1) // 3, 1)
        if isinstance(self.n_components, str):
            return range(1, min(most, _MOST_CHOSEN) + 1)
        if self.n_components > most:
            raise ValueError(
                f"n_components={self.n_components} is too many. X has {n_ends} distinct bounds, which allow "
                f"{most}."
            )
        return range(self.n_components, self.n_components + 1)

    def _selection_path(self) -> SelectionPath:
        counts, criteria = self._path
        return SelectionPath(counts, criteria, int(criteria.argmin()), "Components", "BIC")

    def _log_joint(self, X: Data) -> Array:
        check_is_fitted(self, "distribution_")
        bounds = self._read(X, reset=False)
        each = [
            own._time_model().shifted(np.zeros(len(bounds))).log_likelihood(bounds)
            for own in self.components_
        ]
        return np.transpose(each) + np.log(self.weights_)

    def predict_proba(self, X: Data) -> Array:
        """Return the chance that each row belongs to each component, shape (n_rows, n_components)."""
        return softmax(self._log_joint(X), axis=1)

    def predict(self, X: Data) -> Array:
        """Return each row's likeliest component."""
        return self._log_joint(X).argmax(axis=1)

    def score_samples(self, X: Data) -> Array:
        """Return each row's log-probability, or its log-density if it is exact."""
        return logsumexp(self._log_joint(X), axis=1)

    def score(self, X: Data, y: Data = None, sample_weight: Data = None) -> float:
        """Return the mean log-likelihood of the rows of `X`."""
        return weighted_mean(self.score_samples(X), sample_weight)

    def summary(self, *, percentiles: ArrayLike = (1, 50, 97.5, 99)) -> Table:
        """Return each component's weight and percentiles. For their intervals use ``Bootstrap.interval``."""
        check_is_fitted(self, "distribution_")
        table, levels, (first, last) = Table(), check_percentiles(percentiles), self._seen
        table.title = f"MixtureDistribution: {self._as_fitted.distribution}"
        table.terms = [f"component {k}" for k in range(self.n_components_)]
        points = np.array([own.ppf(levels) for own in self.components_])
        table.columns = {"weight": self.weights_} | {
            f"{100 * q:g}%": own for q, own in zip(levels, points.T, strict=True)
        }
        table.facts = [
            f"Rows: {describe_counts(self.censoring_counts_)}",
            f"Log-likelihood {self.log_likelihood_:.3f}, AIC {self.aic_:.2f}, BIC {self.bic_:.2f}",
            *["The number of components has the least BIC"] * (self._as_fitted.n_components == "auto"),
        ]
        table.notes = ["The fit did not converge, so these figures are unreliable."] * (not self.converged_)
        if ((points < first) | (points > last)).any():
            table.notes.append(
                f"Percentiles below {first:.4g} or above {last:.4g} rest on the law's shape alone."
            )
        return table


def _sits_on_a_value(fit: Components, bounds: Array, weights: Array) -> bool:
    """Say whether one exact value, such as a limit that was entered as a result, makes up a component."""
    members = fit.memberships * weights
    of_values = members[:, bounds[:, 0] == bounds[:, 1]].max(axis=1, initial=0.0)
    return bool((of_values > 0.9 * members.sum(axis=1)).any())
