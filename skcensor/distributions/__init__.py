"""The fitted distributions that estimators expose, with SciPy's method names."""

from ._bernstein import BernsteinDistribution
from ._cells import CellDistribution
from ._spline import SplineDistribution

__all__ = ["BernsteinDistribution", "CellDistribution", "SplineDistribution"]
