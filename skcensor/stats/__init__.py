"""Tests on censored values and on fitted models, and pooling over imputations."""

from ._kendall import KendallResult, kendall_tau
from ._logrank import LogrankResult, logrank_test
from ._model_tests import ChiSquareResult, likelihood_ratio_test, wald_test
from ._pool import pool
from ._proportionality import ProportionalityResult, proportionality_test

__all__ = [
    "ChiSquareResult",
    "KendallResult",
    "LogrankResult",
    "ProportionalityResult",
    "kendall_tau",
    "likelihood_ratio_test",
    "logrank_test",
    "pool",
    "proportionality_test",
    "wald_test",
]
