"""scikit-learn estimators for values known only to lie in an interval."""

from . import datasets, distributions, intervals
from ._estimators.bernstein.aft import BernsteinAFT
from ._estimators.bernstein.density import BernsteinDensity
from ._estimators.summary import Summary
from ._estimators.target.parametric import ParametricAFT
from ._estimators.target.spline import SplineCox, SplineProbit, SplineProportionalOdds
from ._tools.unwrap import predict_quantiles, predict_survival_function
from .distributions import BernsteinDistribution, CellDistribution, SplineDistribution
from .intervals import check_intervals

__version__ = "0.1.0"

__all__ = [
    "BernsteinAFT",
    "BernsteinDensity",
    "BernsteinDistribution",
    "CellDistribution",
    "ParametricAFT",
    "SplineCox",
    "SplineDistribution",
    "SplineProbit",
    "SplineProportionalOdds",
    "Summary",
    "check_intervals",
    "datasets",
    "distributions",
    "intervals",
    "predict_quantiles",
    "predict_survival_function",
]

# Pickles record a class by its module. Naming the public one leaves the private layout free to change.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
