"""scikit-learn estimators for values known only to lie in an interval."""

from . import _compatibility, datasets, distributions, intervals, metrics, plotting, stats
from ._base.contrasts import linear_contrast
from ._base.description import DistributionSummary
from ._base.predictions import (
    impute,
    predict_cumulative_hazard_function,
    predict_cure_probability,
    predict_density,
    predict_hazard,
    predict_mean,
    predict_quantiles,
    predict_survival_function,
    prediction_interval,
    quantile_interval,
    residuals,
    summary,
    survival_band,
)
from ._base.results import Contrast, Limits
from ._base.state_predictions import (
    cumulative_incidence_band,
    predict_cumulative_incidence,
    predict_state_probability,
    predict_time_in_state,
    state_probability_band,
    time_in_state_band,
)
from ._base.summary import Summary
from ._bernstein.aft import BernsteinAFT
from ._bernstein.density import BernsteinDensity
from ._bernstein.distribution import BernsteinDistribution
from ._boosting.estimator import IntervalGradientBoosting
from ._bootstrap.estimator import Bootstrap
from ._covariate.classifier import CensoredCovariateClassifier
from ._covariate.cox import CensoredCovariateCox
from ._covariate.distribution import SplineDistribution
from ._covariate.regressor import CensoredCovariateRegressor
from ._cure.estimator import CureModel
from ._description.describe import describe
from ._description.table import GroupSummary
from ._inspection import cross_val_survival_function, standardized_contrast, standardized_survival
from ._mixed.estimator import MixedModel
from ._mixture.distribution import FiniteMixture
from ._mixture.estimator import MixtureDistribution
from ._nonparametric.bivariate import BivariateTurnbull
from ._nonparametric.distribution import CellDistribution
from ._nonparametric.least_squares import IsotonicLeastSquares
from ._nonparametric.turnbull import TurnbullEstimator
from ._path_search import RegularizationPathCV
from ._preprocessing.imputer import IntervalImputer
from ._preprocessing.parser import IntervalParser
from ._preprocessing.scaler import IntervalScaler
from ._preprocessing.turnbull_intervals import TurnbullIntervals
from ._states.estimators import CompetingRisks, IllnessDeath
from ._states.nonparametric import CumulativeIncidence
from ._step.estimators import StepCox, StepProportionalOdds
from ._transformation.baseline import BaselineRegressor
from ._transformation.distribution import LocationScaleDistribution
from ._transformation.parametric import ParametricAFT
from ._transformation.spline import SplineCox, SplineProbit, SplineProportionalOdds
from ._transformation.time_varying import TimeVaryingCox
from ._transformation.univariate import ParametricDistribution
from .intervals import check_intervals
from .plotting import (
    BoxDisplay,
    CalibrationDisplay,
    CoefficientDisplay,
    CovariateDistributionDisplay,
    CumulativeIncidenceDisplay,
    DelayDisplay,
    EffectDisplay,
    GroupCurvesDisplay,
    IntervalDisplay,
    ProbabilityDisplay,
    RandomEffectsDisplay,
    RegularizationPathDisplay,
    ResidualDisplay,
    SelectionPathDisplay,
    StateProbabilityDisplay,
    SurvivalCurveDisplay,
    TrendDisplay,
)
from .stats import (
    ChiSquareResult,
    KendallResult,
    LogrankResult,
    PairwiseResult,
    ProportionalityResult,
    TheilSenResult,
)

__version__ = "0.3.0"

__all__ = [
    "BaselineRegressor",
    "BernsteinAFT",
    "BernsteinDensity",
    "BernsteinDistribution",
    "BivariateTurnbull",
    "Bootstrap",
    "BoxDisplay",
    "CalibrationDisplay",
    "CellDistribution",
    "CensoredCovariateClassifier",
    "CensoredCovariateCox",
    "CensoredCovariateRegressor",
    "ChiSquareResult",
    "CoefficientDisplay",
    "CompetingRisks",
    "Contrast",
    "CovariateDistributionDisplay",
    "CumulativeIncidence",
    "CumulativeIncidenceDisplay",
    "CureModel",
    "DelayDisplay",
    "DistributionSummary",
    "EffectDisplay",
    "FiniteMixture",
    "GroupCurvesDisplay",
    "GroupSummary",
    "IllnessDeath",
    "IntervalDisplay",
    "IntervalGradientBoosting",
    "IntervalImputer",
    "IntervalParser",
    "IntervalScaler",
    "IsotonicLeastSquares",
    "KendallResult",
    "Limits",
    "LocationScaleDistribution",
    "LogrankResult",
    "MixedModel",
    "MixtureDistribution",
    "PairwiseResult",
    "ParametricAFT",
    "ParametricDistribution",
    "ProbabilityDisplay",
    "ProportionalityResult",
    "RandomEffectsDisplay",
    "RegularizationPathCV",
    "RegularizationPathDisplay",
    "ResidualDisplay",
    "SelectionPathDisplay",
    "SplineCox",
    "SplineDistribution",
    "SplineProbit",
    "SplineProportionalOdds",
    "StateProbabilityDisplay",
    "StepCox",
    "StepProportionalOdds",
    "Summary",
    "SurvivalCurveDisplay",
    "TheilSenResult",
    "TimeVaryingCox",
    "TrendDisplay",
    "TurnbullEstimator",
    "TurnbullIntervals",
    "check_intervals",
    "cross_val_survival_function",
    "cumulative_incidence_band",
    "datasets",
    "describe",
    "distributions",
    "impute",
    "intervals",
    "linear_contrast",
    "metrics",
    "plotting",
    "predict_cumulative_hazard_function",
    "predict_cumulative_incidence",
    "predict_cure_probability",
    "predict_density",
    "predict_hazard",
    "predict_mean",
    "predict_quantiles",
    "predict_state_probability",
    "predict_survival_function",
    "predict_time_in_state",
    "prediction_interval",
    "quantile_interval",
    "residuals",
    "standardized_contrast",
    "standardized_survival",
    "state_probability_band",
    "stats",
    "summary",
    "survival_band",
    "time_in_state_band",
]

_compatibility.use_public_names()
