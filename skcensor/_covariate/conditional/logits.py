"""A multinomial logistic regression of each factor on the exact terms and the factors before it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import log_softmax

from ..._numerics.arrays import Array

# Normal priors keep the coefficients finite where a level never meets another, as with dummies.
_DEVIATION_OF_INTERCEPTS, _DEVIATION_OF_SLOPES = 10.0, 3.0


class Logits(NamedTuple):
    """`mean` and `to_coef` whiten the exact terms. Each of `coefs` has a row for each level but the first."""

    mean: Array
    to_coef: Array
    coefs: list[Array]

    @classmethod
    def start(cls, mean: Array, to_coef: Array, counts: list[Array]) -> "Logits":
        """Make the factors independent of everything, with these `counts` of their levels."""
        coefs, width = [], 1 + to_coef.shape[1]
        for own in counts:
            coefs.append(np.log(own[1:, None] / own[0]) * np.eye(1, width))
            width += own.size - 1
        return cls(mean, to_coef, coefs)

    @property
    def params(self) -> Array:
        return np.concatenate([np.empty(0), *(coef.ravel() for coef in self.coefs)])

    @property
    def precisions(self) -> Array:
        """Those of the parameters' priors."""
        is_intercept = [np.arange(coef.size) % coef.shape[1] == 0 for coef in self.coefs]
        return (
            np.where(np.concatenate([[], *is_intercept]), _DEVIATION_OF_INTERCEPTS, _DEVIATION_OF_SLOPES)
            ** -2
        )

    def with_params(self, params: Array) -> "Logits":
        parts = np.split(params, np.cumsum([coef.size for coef in self.coefs], dtype=int))
        return self._replace(
            coefs=[own.reshape(coef.shape) for coef, own in zip(self.coefs, parts, strict=False)]
        )

    def design(self, exact: Array, codes: Array) -> Array:
        """Return 1, the whitened exact terms and each factor's indicators, with a column for each row."""
        if not self.coefs:
            return np.empty((0, len(exact)))
        indicators = [
            own == np.arange(1, len(coef) + 1)[:, None] for own, coef in zip(codes, self.coefs, strict=True)
        ]
        return np.vstack([np.ones(len(exact)), self.to_coef.T @ (exact - self.mean).T, *indicators])

    def _regressions(self, design: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Yield each factor's predictors, its indicators, and the log probabilities of all of its levels."""
        for coef in self.coefs:
            predictors, indicators = np.split(design[: sum(coef.shape)], [coef.shape[1]])
            yield predictors, indicators, log_softmax(np.pad(coef @ predictors, [(1, 0), (0, 0)]), axis=0)

    def log_probability(self, design: Array) -> Array:
        out = np.zeros(design.shape[1])
        for _, indicators, logs in self._regressions(design):
            out += logs[0] + (indicators * (logs[1:] - logs[0])).sum(axis=0)
        return out

    def differentiate(self, design: Array, masses: Array) -> tuple[Array, Array]:
        """Return the scores, with a column for each row, and the sum of the information times `masses`."""
        scores, blocks = [], []
        for predictors, indicators, logs in self._regressions(design):
            shares = np.exp(logs[1:])
            scores.append(((indicators - shares)[:, None] * predictors).reshape(-1, masses.size))
            expected = (shares[:, None] * predictors).reshape(-1, masses.size)
            within = block_diag(*((predictors * (own * masses)) @ predictors.T for own in shares))
            blocks.append(within - (expected * masses) @ expected.T)
        return np.vstack(scores), block_diag(*blocks)
