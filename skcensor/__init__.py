"""scikit-learn estimators for values known only to lie in an interval."""

from . import datasets, distributions, intervals, metrics, plotting, stats
from ._estimators.bernstein.aft import BernsteinAFT
from ._estimators.bernstein.density import BernsteinDensity
from ._estimators.covariate.classifier import CensoredCovariateClassifier
from ._estimators.covariate.regressor import CensoredCovariateRegressor
from ._estimators.nonparametric.bivariate import BivariateTurnbull
from ._estimators.nonparametric.least_squares import IsotonicLeastSquares
from ._estimators.nonparametric.turnbull import TurnbullEstimator
from ._estimators.preprocessing.imputer import IntervalImputer
from ._estimators.preprocessing.parser import IntervalParser
from ._estimators.preprocessing.scaler import IntervalScaler
from ._estimators.preprocessing.turnbull_intervals import TurnbullIntervals
from ._estimators.summary import Summary
from ._estimators.target.parametric import ParametricAFT
from ._estimators.target.spline import SplineCox, SplineProbit, SplineProportionalOdds
from ._tools.bootstrap import Bootstrap
from ._tools.unwrap import predict_quantiles, predict_survival_function
from .distributions import BernsteinDistribution, CellDistribution, SplineDistribution
from .intervals import check_intervals
from .plotting import (
    CoefficientDisplay,
    CovariateDistributionDisplay,
    GroupCurvesDisplay,
    IntervalDisplay,
    ResidualDisplay,
    SelectionPathDisplay,
    SurvivalCurveDisplay,
)
from .stats import LogrankResult

__version__ = "0.1.0"

__all__ = [
    "BernsteinAFT",
    "BernsteinDensity",
    "BernsteinDistribution",
    "BivariateTurnbull",
    "Bootstrap",
    "CellDistribution",
    "CensoredCovariateClassifier",
    "CensoredCovariateRegressor",
    "CoefficientDisplay",
    "CovariateDistributionDisplay",
    "GroupCurvesDisplay",
    "IntervalDisplay",
    "IntervalImputer",
    "IntervalParser",
    "IntervalScaler",
    "IsotonicLeastSquares",
    "LogrankResult",
    "ParametricAFT",
    "ResidualDisplay",
    "SelectionPathDisplay",
    "SplineCox",
    "SplineDistribution",
    "SplineProbit",
    "SplineProportionalOdds",
    "Summary",
    "SurvivalCurveDisplay",
    "TurnbullEstimator",
    "TurnbullIntervals",
    "check_intervals",
    "datasets",
    "distributions",
    "intervals",
    "metrics",
    "plotting",
    "predict_quantiles",
    "predict_survival_function",
    "stats",
]

# Pickles record a class by its module. Naming the public one leaves the private layout free to change.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
