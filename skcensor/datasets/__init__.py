"""Real data sets, and simulators for the designs of the papers behind the estimators."""

from ._real import load_breast_cosmesis, load_diabetes_nephropathy, load_mice

__all__ = ["load_breast_cosmesis", "load_diabetes_nephropathy", "load_mice"]
