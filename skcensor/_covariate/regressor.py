"""Generalised linear models with interval-censored covariates."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils import Tags

from .._base.design import Design
from .._base.docstrings import with_common_docs
from .._base.estimator import replaces_fit
from .._base.inputs import check_levels, require_same_length, warn_column_vector, weighted_mean
from .._base.prediction_limits import prediction_limits
from .._base.regression import warn_of_fit
from .._base.report import Description
from .._base.results import Limits, on_side, two_sided_level
from .._base.rows import as_rows, take_rows
from .._base.training import informative_rows
from .._base.zero_bound import ZERO_BOUND_PARAMETER, check_zero_bound, note_rows_from_zero
from .._messages import check_option, reject_rows
from .._model.target import Target
from .._nonparametric.cells import included_ends
from .._numerics.arrays import Array
from .._typing import Column, Columns, Data
from ..intervals._check import as_declared_bounds, check_intervals, count_censoring, require_positive
from ..intervals._closure import Closed, check_closed
from ..intervals._columns import float_column, spread_over_rows
from .counts import reject_ambiguous_counts
from .glm import ATTRIBUTES, PARAMETERS, CovariateGLM
from .quantiles import response_quantiles
from .response.families import COUNTS, FAMILIES


@with_common_docs(
    zero_bound=ZERO_BOUND_PARAMETER, covariate_parameters=PARAMETERS, covariate_attributes=ATTRIBUTES
)
class CensoredCovariateRegressor(RegressorMixin, CovariateGLM):
    """Generalised linear model in which some covariates, and perhaps the response, are interval-censored.

    The coefficients and the covariates' distribution are estimated together by maximum likelihood.
    ``coef_`` lists the exact columns in order, then the censored covariates. ``log_likelihood_`` is that
    of response and covariates jointly, while ``score`` is that of the response alone. The ridge penalty is
    ``alpha / 2 * sum(coef ** 2)``, divided by the dispersion unless ``y`` counts. With ``censored=None`` it
    is a model of a censored response alone, such as counts that are suppressed below 5.

    Parameters
    ----------
    family : str, default="gaussian"
        ``"gaussian"``, ``"gamma"``, ``"inverse_gaussian"``, ``"poisson"``, ``"negative_binomial"``,
        ``"binomial"``, or the accelerated failure time models ``"weibull"`` and ``"lognormal"``.
    link : str, default="auto"
        ``"identity"``, ``"log"``, ``"inverse"`` or ``"inverse_squared"``; for the binomial family
        ``"logit"``, ``"probit"``, ``"cloglog"``, ``"cauchit"``, ``"log"`` or ``"identity"``. The default
        is identity for the gaussian family, logit for the binomial, and otherwise log.
    n_trials : int or array-like of shape (n_rows,), default=1
        For the binomial family, whose ``y`` counts successes. An array belongs to the training rows,
        and :class:`Bootstrap` resamples it with them. For other rows, and in cross-validation, use
        the ``n_trials`` that each method takes.
    offset : str or int, optional
        A column that is added to the linear predictor, such as the log of each count's exposure.
    {zero_bound}
    {covariate_parameters}
    {parameters}

    Attributes
    ----------
    dispersion_, dispersion_standard_error_ : float
        The variance for ``"gaussian"``, the square of :class:`ParametricAFT`'s ``scale_`` for
        ``"weibull"`` and ``"lognormal"``, the usual GLM dispersion otherwise, and 1 for Poisson and binomial
        counts. A negative binomial count has the variance ``mean + dispersion_ * mean ** 2``.
    {covariate_attributes}
    {attributes}

    Notes
    -----
    **Families.** A link that can leave the family's range must stay inside it, or fitting and prediction stop
    with an error. The conditional models ask that only at each row's typical covariate value. If the test of
    Dean (1992) finds Poisson or binomial counts clearly overdispersed, the standard errors are a sandwich's.
    The fit can then mistake the extra spread for differences in a hidden covariate, so prefer the complete
    cases' estimates where the summary has them. Its limits then span both. A negative binomial fit to counts
    that are not overdispersed is the Poisson one. Two columns cannot tell ``<5`` from ``<=5``, so the fit
    goes by the exact counts near that limit, and asks for ``closed`` if those do not tell.

    **The default covariate model** is ``"conditional"`` if an end is open, many rows share a wide interval,
    the covariate depends on the others, there are several, the response is precise, or the rows are too many
    for ``"npmle"``.

    **The conditional model** puts each censored covariate on a scale t, and regresses it on the exact columns
    and the censored covariates before it, together u: ``t = a @ u + exp(w @ u) * e``. A penalty draws the law
    of e towards the normal. The order in ``censored`` matters a little. A covariate with no negative bound
    stays positive, and is modelled on the log scale unless a lighter tail fits better. If many rows share a
    top band with a finite end, the distribution stops there. Where a top band hides the tail in which scales
    differ, the standard errors include their disagreement. With fewer than ten values within its limits and
    most beyond them, a covariate's distribution is unknown, so the fit warns and sets no limits.

    **Missing levels** get a multinomial logistic regression, whose standardised slopes have normal priors
    with a deviation of 3. Dummies that are missing together count as one categorical column.

    **The other models** need finite ends. ``covariate_bounds`` closes open ones, but ``"npmle"`` spreads the
    last cell's mass up to that bound, which biases the slope. Very wide intervals can create a second maximum
    near a slope of zero, of which the fit warns. With an almost noiseless response, ``"npmle"`` has several
    maxima whose standard errors can differ by a half. For it and ``"discrete"``, joint standard errors
    average the likelihood's curvature around its peak, and divide the covariance by ``(1 - k / n) ** 2``,
    where k is the effective number of masses that the response decides. That factor was chosen by simulation,
    in the hardest design of Toloba, Langohr and Gómez Melis (2026).

    **Accuracy.** Integrals over one covariate have a relative error of about 1e-6 or less. Several covariates
    are integrated with fixed quasi-random draws. The estimates are then as a rule within a tenth of a
    standard error of those from 1,024 draws a row. With 70% of each covariate hidden and a precise response,
    they can be off by a third of a standard error, and the standard errors by a sixth of their size. Such
    fits, and conditional fits of 20,000 rows or more, stop at about a hundredth of a standard error whatever
    ``tol`` is, and their ``log_likelihood_`` is good to a few tenths. A ``max_iter`` above 200 raises the
    work that a search is allowed.

    **Predictions.** A mean need not exist over an open interval, as under an inverse link. ``predict`` then
    closes the interval at 3.7 standard deviations of the row's distribution, or at the largest value that the
    training rows suggest.

    **Feature selectors.** ``RFE`` and ``SelectFromModel`` rank the two bounds above all exact columns, so
    count them among the features to keep. ``RFE`` needs the bounds last, or first with ``censored=(0, 1)``.
    ``SelectFromModel`` needs a number as its ``threshold``.

    References
    ----------
    Toloba, Langohr and Gómez Melis (2026). Semiparametric estimation of GLMs with interval-censored
    covariates via an augmented Turnbull estimator.

    Topp (2002). Regression and residual analysis in linear models with interval censored data.
    Dissertation, Universität Dortmund.

    Examples
    --------
    >>> from skcensor import CensoredCovariateRegressor
    >>> from skcensor.datasets import make_censored_covariate_data
    >>> X, y = make_censored_covariate_data(500, coef=-0.05, random_state=0)
    >>> CensoredCovariateRegressor("gamma").fit(X, y).coef_.round(2)
    array([-0.05])
    """

    _row_parameters = ("n_trials",)

    def __init__(
        self,
        family: str = "gaussian",
        link: str = "auto",
        *,
        n_trials: Data = 1,
        offset: Column | None = None,
        zero_bound: str = "auto",
        censored: Any = (-2, -1),
        missing: Columns | None = None,
        other_columns: str = "auto",
        covariate_model: str = "auto",
        closed: Closed = "auto",
        covariate_bounds: ArrayLike | None = None,
        support: ArrayLike | None = None,
        n_knots: int = 9,
        knots: ArrayLike | None = None,
        variance: str = "joint",
        formula: str | None = None,
        categorical: Columns | None = None,
        alpha: float = 0.0,
        tol: float = 1e-10,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        weight_type: str = "auto",
    ) -> None:
        self.family = family
        self.n_trials = n_trials
        self.offset = offset
        self.zero_bound = zero_bound
        super().__init__(
            link,
            censored=censored,
            missing=missing,
            other_columns=other_columns,
            covariate_model=covariate_model,
            closed=closed,
            covariate_bounds=covariate_bounds,
            support=support,
            n_knots=n_knots,
            knots=knots,
            variance=variance,
            formula=formula,
            categorical=categorical,
            alpha=alpha,
            tol=tol,
            max_iter=max_iter,
            n_jobs=n_jobs,
            weight_type=weight_type,
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family != "gaussian"
        tags.regressor_tags.poor_score = True
        return tags

    def _family_name(self) -> str:
        check_option("family", self._as_fitted.family, FAMILIES)
        return self._as_fitted.family

    def _trials(self, n_trials: Data, n_rows: int) -> Array:
        trials = float_column(self._as_fitted.n_trials if n_trials is None else n_trials, "n_trials")
        if (family := self._family_name()) != "binomial" and (trials != 1).any():
            raise ValueError(f"n_trials belongs to family='binomial', but family={family!r}. Remove it.")
        trials = spread_over_rows(trials, n_rows, "n_trials")
        invalid = ~(np.isfinite(trials) & (trials >= 1) & (trials == np.round(trials)))
        reject_rows(invalid, "n_trials is not a positive whole number", "Correct or drop those rows.", trials)
        return trials

    def _response_bounds(self, y: Data, n_trials: Data = None) -> Array:
        family, closed = self._family_name(), self._closures()[1]
        bounds = check_intervals(y, closed=closed if family in COUNTS else None)
        lower, upper = bounds.T
        trials = self._trials(n_trials, len(bounds))
        out_of_range = f"y is outside the range of family={family!r}"
        if family == "binomial":
            reject_rows(
                lower < upper, "family='binomial' takes no intervals, but y has one", "Give exact counts."
            )
            invalid = (lower < 0) | (lower > trials) | (lower != np.round(lower))
            reject_rows(invalid, out_of_range, "Give whole numbers of successes, from 0 to n_trials.", lower)
            return np.column_stack([lower, trials])
        if family in COUNTS:
            includes = included_ends(bounds, closed)
            least = np.maximum(np.where(includes[:, 0], np.ceil(lower), np.floor(lower) + 1), 0.0)
            most = np.where(includes[:, 1], np.floor(upper), np.ceil(upper) - 1)
            remedy = f"Each row must hold a whole number from 0 up, under closed={closed!r}."
            reject_rows(least > most, out_of_range, remedy, bounds)
            return np.column_stack([least, most])
        if self._family().positive:
            require_positive(bounds, "y", f"They are outside the range of family={family!r}; try 'gaussian'.")
        return bounds

    @replaces_fit
    def fit(
        self, X: Data, y: Data, sample_weight: Data = None, n_trials: Data = None, *, groups: Data = None
    ) -> Self:
        """Fit the coefficients and the covariate's distribution.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Two of the columns are the bounds of each censored covariate.
        y : array-like of shape (n_rows,) or (n_rows, 2)
            Exact values or, for any family but the binomial, ``[lower, upper]`` rows.
        sample_weight : array-like of shape (n_rows,), optional
            Counts of repeated rows, or sampling weights; see ``weight_type``.
        n_trials : array-like of shape (n_rows,), optional
        groups : array-like of shape (n_rows,), optional
            Cluster labels. The estimates stay the same, and get jackknife standard errors.

        Returns
        -------
        self
        """
        self._check_parameters()
        features = self._read_features(X, reset=True)
        warn_column_vector(y)
        weighting = self._read_weights(sample_weight, len(features.terms))
        weights = weighting.values
        self._choose_closures(features, weights, y if self.family in COUNTS else None)
        response = self._response_bounds(y, n_trials)
        require_same_length(weights.size, response, "y")
        is_count = self._family().is_count
        if self.family in COUNTS and check_closed(self.closed, 2)[1] == "auto":
            reject_ambiguous_counts(check_intervals(y), weights, self._closures()[1])
        if self.family == "binomial":
            successes, trials = weights @ response
            if successes in (0, trials):
                raise ValueError(
                    "y has only successes or only failures, so there is no maximum. Include both."
                )
        else:
            informative_rows(response, weights, self._family().positive or is_count)
        counted = response[:, [0, 0]] if self.family == "binomial" else response
        self.censoring_counts_ = count_censoring(
            counted, weighting.counts, self._family().positive or is_count
        )
        self._fit(features, response, weighting, groups)
        if not (self._family().positive or is_count):
            self._result.diagnoses[:0] = note_rows_from_zero(response, weights)
            check_zero_bound(
                self,
                lambda rows, bounds: self._pointwise(take_rows(as_rows(X), rows), as_declared_bounds(bounds)),
                weights > 0,
                Target(response, weights, False).take(weights > 0),
            )
        warn_of_fit(self)
        return self

    def predict(self, X: Data, n_trials: Data = None) -> Array:
        """Return the mean response given each row's interval, shape (n_rows,).

        The covariates follow their fitted distribution, given the row's exact columns if the model has
        them depend on those. A covariate is uniform on an interval that holds none of its mass.
        """
        averager, eta = self._average(X, for_mean=True)
        trials = self._trials(n_trials, averager.n_rows)
        if self._link_name() == "identity":
            return trials * averager.mean(eta)
        family, link, s = self._family(), self._link(), self._log_dispersion
        log_mean = averager.log_mean_exp(lambda rows, z: family.log_mean(link.location(eta(rows, z)), s))
        return trials * np.exp(log_mean)

    def predict_quantiles(self, X: Data, q: ArrayLike, n_trials: Data = None) -> Array:
        """Return quantiles of the response given each row's intervals, shape (n_rows, n_levels).

        They allow for the response's noise and for where in its intervals each covariate lies, and take the
        fitted parameters as known. The quantile of a count is the least one whose cumulative probability
        reaches `q`.
        """
        averager, eta = self._average(X)
        trials, s = self._trials(n_trials, averager.n_rows), self._log_dispersion
        return response_quantiles(self._family(), self._link(), s, averager, eta, trials, check_levels(q))

    def prediction_interval(
        self,
        X: Data,
        confidence_level: float = 0.95,
        n_trials: Data = None,
        *,
        alternative: str = "two-sided",
    ) -> Limits:
        """Return ``(low, high)`` for the response of each new row, each (n_rows,).

        It is wider than two of ``predict_quantiles``, because the parameters are estimates. With
        ``alternative="less"`` or ``"greater"`` the limit is one-sided.
        """
        low, high = prediction_limits(
            self,
            lambda fit, levels: fit.predict_quantiles(X, levels, n_trials),
            two_sided_level(confidence_level, alternative),
        )
        return on_side((low, high), alternative)

    def pointwise_log_likelihood(self, X: Data, y: Data, n_trials: Data = None) -> Array:
        """Return the log-likelihood of each row's response given its covariates."""
        return self._pointwise(X, y, n_trials)

    def score(self, X: Data, y: Data, sample_weight: Data = None, n_trials: Data = None) -> float:
        """Return the mean log-likelihood of `y` given `X`; higher is better."""
        return weighted_mean(self._pointwise(X, y, n_trials), sample_weight)

    def impute_covariate(self, X: Data, y: Data = None, n_trials: Data = None) -> Array:
        """Return the covariate's mean given each row's interval and, if it is passed, its response.

        The shape is (n_rows,) for one pair in ``censored``. Otherwise there is a column for each censored
        or missing term.
        """
        return self._impute_covariate(X, y, n_trials)

    def residuals(self, X: Data, y: Data, n_trials: Data = None) -> Array:
        """Return the expectation of the response less its mean, given each row's intervals."""
        return self._residuals(X, y, n_trials)

    def _describe(self, design: Design) -> Description:
        direction = "smaller" if self._link_name().startswith("inverse") else "larger"
        title = f"CensoredCovariateRegressor: {self._as_fitted.family} family, {self._link_name()} link"
        return self._describe_glm(design, title, f"A positive coefficient means a {direction} response.")
