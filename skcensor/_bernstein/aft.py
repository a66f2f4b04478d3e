"""The semiparametric accelerated failure time model."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._base.convergence import check_stopping, diagnose_search
from .._base.design import Design, Features
from .._base.docstrings import with_common_docs
from .._base.inputs import check_points
from .._base.regression import VARIANCES
from .._base.report import Description, Nesting
from .._base.target_regressor import TargetRegressor
from .._base.training import Training
from .._messages import check_option
from .._model.fit import Fit, estimate_coefficients
from .._model.predictor import Predictor
from .._numerics.arrays import Array
from .._numerics.whitening import whiten
from .._transformation.parametric import LATER
from .._typing import Columns
from .base import ATTRIBUTES, PARAMETERS, RANGE_PARAMETER, BernsteinMixin, diagnose


@with_common_docs(
    bernstein_parameters=PARAMETERS, degree_range=RANGE_PARAMETER, bernstein_attributes=ATTRIBUTES
)
class BernsteinAFT(BernsteinMixin, TargetRegressor):
    """Accelerated failure time model whose baseline is a mixture of beta distributions.

    ``T = T0 * exp((x - baseline) @ coef)``, so a positive coefficient means a later event. The CDF of
    ``T0`` is a Bernstein polynomial in the CDF of ``base``. The ridge penalty is that of
    :class:`ParametricAFT`, with the base's scale.

    Parameters
    ----------
    {bernstein_parameters}
    baseline : array-like of shape (n_covariates,), optional
        The covariate row that ``T0`` belongs to; by default the mean row.
    {degree_range}
    variance : {"joint", "fixed"}, default="joint"
        ``"joint"`` allows for the estimated baseline and, under AIC, for the choice of degree.
        ``"fixed"`` is that of Guan (2019), which allows for neither.
    {parameters}

    Attributes
    ----------
    {bernstein_attributes}
    baseline_ : ndarray of shape (n_covariates,)
    baseline_distribution_ : BernsteinDistribution
        The distribution of ``T0``.
    {attributes}

    Notes
    -----
    For given coefficients, the weights meet the optimality condition of Guan (2019), Theorem 1. On a
    parametric base no degree fits worse than the base, and recoding a 0/1 covariate only flips a sign. Joint
    standard errors follow Murphy and Topel (1985). Under AIC they also add the spread between degrees
    (Buckland, Burnham and Augustin 1997). ``variance="fixed"`` is too small, and changes with ``baseline``.

    The uniform base depends on ``tau`` and ``baseline``, and AIC underfits on it, so its default is the
    change-point rule of Guan (2016). Training data beyond a given ``tau`` are an error, and a held-out time
    beyond it gets a very low but finite score.

    References
    ----------
    Guan (2019). Maximum approximate likelihood estimation in accelerated failure time model for
    interval-censored data.

    Examples
    --------
    >>> from skcensor import BernsteinAFT
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> BernsteinAFT().fit(X, y).coef_.round(1)
    array([-0.6])
    """

    def __init__(
        self,
        degree: int | str = "auto",
        base: str = "weibull",
        tau: float | None = None,
        baseline: ArrayLike | None = None,
        *,
        degree_range: tuple[int, int] = (1, 30),
        variance: str = "joint",
        formula: str | None = None,
        categorical: Columns | None = None,
        alpha: float = 0.0,
        tol: float = 1e-10,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        weight_type: str = "auto",
    ) -> None:
        self.degree = degree
        self.base = base
        self.tau = tau
        self.baseline = baseline
        self.degree_range = degree_range
        self.variance = variance
        self.formula = formula
        self.categorical = categorical
        self.alpha = alpha
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.weight_type = weight_type

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("variance", self.variance, VARIANCES)

    def _integrates_origins(self) -> bool:
        return True

    def _given_baseline(self, size: int) -> Array:
        baseline = check_points(np.asarray(self.baseline).ravel(), "baseline")
        if baseline.size != size or not np.isfinite(baseline).all():
            raise ValueError(
                f"baseline must hold one finite value for each of the {size} columns or terms of X; "
                f"got {self.baseline!r}."
            )
        return baseline

    def _fit(self, data: Training) -> Fit:
        stopping = check_stopping(self.tol, self.max_iter)
        covariates = whiten(data.X, data.target.weights)
        self.baseline_ = covariates.mean if self.baseline is None else self._given_baseline(data.X.shape[1])
        problem, path, chosen, self.baseline_distribution_ = self._fit_mixture(
            data.target, data.used, covariates, self.baseline_, self.alpha, stopping
        )
        if self.variance == "fixed":
            covariance = problem.fixed_covariance(chosen)
        elif len(path) > 1 and self._rule() == "aic" and chosen.result.converged:
            covariance = problem.selected_covariance(chosen, path)
        else:
            covariance = problem.joint_covariance(chosen)
        effects, (result, trouble) = chosen.result.params * problem.h.scale, diagnose(problem, chosen)
        coef = estimate_coefficients(covariates, effects, np.eye(effects.size), covariance)
        return Fit(
            {"coef_": coef._replace(jacobian=None)},
            chosen.log_likelihood,
            problem.n_parameters(chosen.degree),
            covariates.rank,
            result.n_iter,
            diagnose_search(result, stopping, problem.separating, trouble),
        )

    @property
    def _ridge_unit(self) -> float:
        return self.baseline_distribution_.scale

    def _predictor(self, features: Features) -> Predictor:
        baseline = self.baseline_distribution_
        shift = (self.baseline_ @ self.coef_ - features.terms @ self.coef_) / baseline.scale
        return baseline._time_model().shifted(shift)

    def _describe(self, design: Design) -> Description:
        base, is_chosen = self._as_fitted.base, isinstance(self._as_fitted.degree, str)
        chosen = f" (chosen by {self._rule()})" * is_chosen
        facts = (f"Degree {self.degree_}{chosen}; {self._as_fitted.variance} standard errors",)
        no_test = (
            "A likelihood ratio needs the same degree in both models, fixed beforehand. Pass a number as "
            "degree, or use wald_test."
        )
        return Description(
            f"BernsteinAFT: {base} base" + f" on [0, {self.tau_:.4g}]" * (base == "uniform"),
            {"coef_": design.terms()},
            LATER,
            no_test if is_chosen else Nesting((type(self), base, self.degree_), self._result.rank),
            "{time} ratio",
            facts,
            facts,
        )
