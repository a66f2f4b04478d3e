"""The fitted distributions that estimators expose, with SciPy's method names."""

from ._bernstein.distribution import BernsteinDistribution
from ._covariate.distribution import SplineDistribution
from ._mixture.distribution import FiniteMixture
from ._nonparametric.distribution import CellDistribution
from ._transformation.distribution import LocationScaleDistribution

__all__ = [
    "BernsteinDistribution",
    "CellDistribution",
    "FiniteMixture",
    "LocationScaleDistribution",
    "SplineDistribution",
]
