"""The likelihood of S = 1 - p + p S_latency, built on that of the latency."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit, logit

from .._numerics.arrays import Array
from .._numerics.laws.row_terms import RIGHT_CENSORED, UNINFORMATIVE
from .._numerics.whitening import Whitened
from .._transformation.rows import RowLikelihood
from .time_model import mix_in_cure


class CureLikelihood(RowLikelihood):
    """The parameters are the latency's, and then the effects on the log odds of p and their level.

    `share` is a first guess at p.
    """

    def __init__(self, latency: RowLikelihood, incidence: Whitened, alpha: float, share: float) -> None:
        nonnegative = np.append(latency.nonnegative, np.zeros(incidence.rank + 1, bool))
        ridge = block_diag(latency.ridge, incidence.ridge(alpha), 0.0)
        super().__init__(nonnegative, ridge, latency.total_weight, False)
        self.latency, self.blocks, self.levels, self.share = latency, latency.blocks, latency.levels, share
        self.design = np.vstack([incidence.columns, np.ones((1, len(incidence.X)))])

    def start(self, baseline: Array) -> Array:
        params = super().start(baseline)
        params[-1] = logit(self.share)
        return params

    def other_starts(self, start: Array) -> list[Array]:
        """A short latency with many cured and a long one with few can both be local maxima."""
        return [np.concatenate([start[: self.latency.size], np.zeros(len(self.design) - 1), [8.0]])]

    def terms(self, block: Any, params: Array) -> Array:
        """Return the log-likelihoods, p before and after seeing the row, and the latency's terms."""
        own = self.latency.terms(block, params[: self.latency.size])
        log_odds = params[self.latency.size :] @ self.design[:, block.owners]
        is_open = (block.kind == RIGHT_CENSORED) | (block.kind == UNINFORMATIVE)
        values, posterior = mix_in_cure(own[0], log_odds, is_open)
        # For a row that is certainly cured, the latency's terms may have overflowed.
        own[:, posterior == 0] = 0.0
        return np.vstack([values, expit(log_odds), posterior, own])

    def add(self, block: Any, terms: Array, shares: Array, gradient: Array, information: Array) -> float:
        (values, prior, posterior), own, size = terms[:3], terms[3:], self.latency.size
        slope, curvature = np.zeros(size), np.zeros((size, size))
        self.latency.add(block, own, shares * posterior, slope, curvature)
        design = self.design[:, block.owners]
        gradient += np.append(slope, design @ (shares * (posterior - prior)))
        information[:size, :size] += curvature
        information[size:, size:] += (design * (shares * prior * (1.0 - prior))) @ design.T
        # What is lost by not knowing who is cured (Louis 1982).
        scores = np.vstack([self.latency.scores(block, own), design])
        information -= (scores * (shares * posterior * (1.0 - posterior))) @ scores.T
        return float(values @ shares)

    def scores(self, block: Any, terms: Array) -> Array:
        _, prior, posterior = terms[:3]
        of_latency = self.latency.scores(block, terms[3:]) * posterior
        return np.vstack([of_latency, self.design[:, block.owners] * (posterior - prior)])
