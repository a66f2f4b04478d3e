"""Measures of predictive accuracy for interval-censored targets, and scorers for ``scoring=``.

Every scorer is higher for better models, and reaches through pipelines and searches.
"""

from ._auc import time_dependent_auc
from ._brier import integrated_brier_score
from ._concordance import concordance_index
from ._scorers import auc_scorer, brier_scorer, concordance_scorer, log_likelihood_scorer, make_brier_scorer

__all__ = [
    "auc_scorer",
    "brier_scorer",
    "concordance_index",
    "concordance_scorer",
    "integrated_brier_score",
    "log_likelihood_scorer",
    "make_brier_scorer",
    "time_dependent_auc",
]
