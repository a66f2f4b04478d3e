"""Plots of data and fitted models. They need matplotlib, which is imported on first use."""

from ._box import BoxDisplay
from ._covariate import CovariateDistributionDisplay
from ._curves import SurvivalCurveDisplay
from ._delays import DelayDisplay
from ._effect import EffectDisplay
from ._fit_checks import CalibrationDisplay, ProbabilityDisplay
from ._groups import GroupCurvesDisplay
from ._intervals import IntervalDisplay
from ._model import CoefficientDisplay, SelectionPathDisplay
from ._path import RegularizationPathDisplay
from ._random_effects import RandomEffectsDisplay
from ._residuals import ResidualDisplay
from ._states import CumulativeIncidenceDisplay, StateProbabilityDisplay
from ._trend import TrendDisplay

__all__ = [
    "BoxDisplay",
    "CalibrationDisplay",
    "CoefficientDisplay",
    "CovariateDistributionDisplay",
    "CumulativeIncidenceDisplay",
    "DelayDisplay",
    "EffectDisplay",
    "GroupCurvesDisplay",
    "IntervalDisplay",
    "ProbabilityDisplay",
    "RandomEffectsDisplay",
    "RegularizationPathDisplay",
    "ResidualDisplay",
    "SelectionPathDisplay",
    "StateProbabilityDisplay",
    "SurvivalCurveDisplay",
    "TrendDisplay",
]
