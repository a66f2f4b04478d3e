"""Plots of data and fitted models. They need matplotlib, which is imported on first use."""

from ._covariate import CovariateDistributionDisplay, ResidualDisplay
from ._curves import GroupCurvesDisplay, SurvivalCurveDisplay
from ._intervals import IntervalDisplay
from ._model import CoefficientDisplay, SelectionPathDisplay

__all__ = [
    "CoefficientDisplay",
    "CovariateDistributionDisplay",
    "GroupCurvesDisplay",
    "IntervalDisplay",
    "ResidualDisplay",
    "SelectionPathDisplay",
    "SurvivalCurveDisplay",
]
