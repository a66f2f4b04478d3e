"""Tests on censored values and on fitted models, and pooling over imputations."""

from ._kendall import KendallResult, kendall_tau
from ._logrank import LogrankResult, logrank_test
from ._model_tests import ChiSquareResult, likelihood_ratio_test, wald_test
from ._pairwise import PairwiseResult, pairwise_logrank_test
from ._pool import pool
from ._proportionality import ProportionalityResult, proportionality_test
from ._theil_sen import TheilSenResult, theil_sen

__all__ = [
    "ChiSquareResult",
    "KendallResult",
    "LogrankResult",
    "PairwiseResult",
    "ProportionalityResult",
    "TheilSenResult",
    "kendall_tau",
    "likelihood_ratio_test",
    "logrank_test",
    "pairwise_logrank_test",
    "pool",
    "proportionality_test",
    "theil_sen",
    "wald_test",
]
