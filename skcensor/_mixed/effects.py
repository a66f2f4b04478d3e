"""What a fit remembers of each cluster's effects, and the distribution of a row's sum of them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from .._model.averaged import RowFunction
from .._numerics.arrays import Array, row_blocks
from .._numerics.sorting import first_equal

# The trapezoid rule over a normal effect: its reach in deviations, and its longest step in deviations and in
# units of the error law, at which a Gumbel tail is integrated to seven digits.
_REACH, _STEP, _STEP_OF_LAW = 8.0, 0.7, 0.55
_MOST_NODES = 2001


class Effects(NamedTuple):
    """The posterior of the effects, in the units of `coef_`, for each combination of clusters that was seen.

    `codes` has shape (n_factors, n_seen), `means` (n_components, n_seen), and `covariances` a further first
    axis. `jacobians` add a last axis for the solver's parameters. `factors` gives each component's factor.
    One effect alone also has `nodes` about its mean and their `masses`, both (n_seen, n_nodes).
    """

    factors: Array
    codes: Array
    means: Array
    covariances: Array
    jacobians: Array
    nodes: Array | None
    masses: Array | None

    def first_seen(self, factor: int) -> Array:
        """Return a combination that has each of a factor's clusters."""
        return np.unique(self.codes[factor], return_index=True)[1]

    def by_factor(self, covariance: Array, prior: Array, wider: Array) -> tuple[list[Array], list[Array]]:
        """Return each factor's means, and their errors with those that the parameters' `covariance` adds.

        The errors hold for the `wider` variances of the effects, since an estimated `prior` one may be 0.
        """
        posterior, prior = self.covariances.diagonal().T, prior[:, None]
        kept = np.divide(posterior, prior, out=np.ones(posterior.shape), where=prior > 0)
        variances = posterior + kept**2 * (wider[:, None] - prior)
        variances += (self.jacobians @ covariance * self.jacobians).sum(axis=-1)

        def split(values: Array) -> list[Array]:
            parts = [values[self.factors == k][:, self.first_seen(k)].T for k in range(len(self.codes))]
            return [part[:, 0] if part.shape[1] == 1 else part for part in parts]

        return split(self.means), split(np.sqrt(np.abs(variances)))

    def of_rows(self, codes: Array, columns: Array) -> tuple[Array, Array]:
        """Return the mean and the variance of the sum of the rows' known effects, times their `columns`.

        `codes` are -1 for a new cluster. Different factors are correlated only in a combination that was
        seen.
        """
        mean, variance = np.zeros((2, codes.shape[1]))
        for factor, own in enumerate(codes):
            parts, seen = (self.factors == factor).nonzero()[0], self.first_seen(factor)[own]
            weights = columns[parts] * (own >= 0)
            mean += (weights * self.means[parts][:, seen]).sum(axis=0)
            variance += np.einsum(
                "an,abn,bn->n", weights, self.covariances[np.ix_(parts, parts, seen)], weights
            )
        if len(codes) > 1:
            seen = first_equal(np.hstack([self.codes, codes]).T)[self.codes.shape[1] :]
            rows = (seen < self.codes.shape[1]).nonzero()[0]
            variance[rows] = np.einsum(
                "an,abn,bn->n", columns[:, rows], self.covariances[..., seen[rows]], columns[:, rows]
            )
        return mean, np.maximum(variance, 0.0)


class RowEffects(NamedTuple):
    """Each row's effect on the scale of the error law, about its mean.

    It is normal with the deviation `spreads`, unless its entry of `tabled` is a row of `nodes` and `masses`.
    """

    spreads: Array
    tabled: Array
    nodes: Array
    masses: Array

    def take(self, rows: Array) -> "RowEffects":
        return self._replace(spreads=self.spreads[rows], tabled=self.tabled[rows])

    def mixtures(self) -> Iterator[tuple[Array, Array, Array]]:
        rows = (self.tabled >= 0).nonzero()[0]
        for block in row_blocks(rows.size, self.nodes.shape[1]):
            yield rows[block], self.nodes[self.tabled[rows[block]]], self.masses[self.tabled[rows[block]]]
        # A row's rule depends on its own spread alone, so that no prediction depends on the other rows.
        wanted = _REACH / np.minimum(_STEP, _STEP_OF_LAW / np.maximum(self.spreads, 1e-300))
        halves = np.minimum(12 * 2 ** np.ceil(np.log2(wanted / 12)), _MOST_NODES // 2) * (self.spreads > 0)
        for half in np.unique(halves[self.tabled < 0]):
            rows, grid = (
                ((halves == half) & (self.tabled < 0)).nonzero()[0],
                np.arange(-half, half + 1) * _REACH / max(half, 1),
            )
            masses = np.exp(-0.5 * grid**2) / np.exp(-0.5 * grid**2).sum()
            for block in row_blocks(rows.size, grid.size):
                yield (
                    rows[block],
                    np.outer(self.spreads[rows[block]], grid),
                    np.tile(masses, (rows[block].size, 1)),
                )

    def log_mean_exp(self, function: RowFunction) -> Array:
        out = np.empty(self.spreads.size)
        for rows, nodes, masses in self.mixtures():
            with np.errstate(divide="ignore"):
                out[rows] = logsumexp(function(rows, nodes.T) + np.log(masses.T), axis=0)
        return out
