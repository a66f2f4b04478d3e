"""A likelihood that sums over something unobserved, such as who is cured or where a covariate lies.

A unit's likelihood is L = sum_k L_k over its nodes k, where the complete-data likelihood L_k includes the
node's prior mass. With the posterior masses p_k = L_k / L, and the scores s_k and Hessians H_k of log L_k,

    score = sum_k p_k s_k,    Hessian = sum_k p_k (H_k + s_k s_k') - score score'.

Louis (1982). Finding the observed information matrix when using the EM algorithm. JRSS B 44, 226-233.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .._numerics.arrays import Array
from .._numerics.compilation import loop
from .._numerics.elementary import exp_in_place
from .._numerics.products import weighted_products
from .likelihood import Block, Likelihood, OffsetDerivatives


@dataclass(eq=False)
class Posterior:
    """Nodes come in columns, so `masses` has shape (n_nodes, n_columns), and sums to one for each unit.

    `units` gives each column's unit, whose first column is at `starts`. `log_totals` are the units' log L.
    """

    units: Array
    starts: Array
    masses: Array
    log_totals: Array

    def average(self, values: Array) -> Array:
        """Return each unit's mean of values at the nodes, which are on the last two axes."""
        # A function may overflow where the mass has long since vanished.
        terms = np.where(self.masses > 0, self.masses * values, 0.0)
        return np.add.reduceat(terms.sum(axis=-2), self.starts, axis=-1)


def normalise(units: Array, log_masses: Array) -> tuple[Array, Array, Array, Array]:
    """Return the fields of a `Posterior` from each log L_k. `units` is sorted, and leaves none out."""
    starts = np.diff(units, prepend=-1).astype(bool).nonzero()[0]
    peaks = np.maximum.reduceat(log_masses.max(axis=0), starts)
    masses = exp_in_place(log_masses - peaks[units])
    totals = np.add.reduceat(masses.sum(axis=0), starts)
    masses /= totals[units]
    return units, starts, masses, peaks + np.log(totals)


Nodes = TypeVar("Nodes", bound=Posterior)


class Marginal(Likelihood[Block, Nodes]):
    """A block's rows are the units, and its `terms` their nodes. A window is a unit with a negative share."""

    @abstractmethod
    def complete_scores(self, block: Block, nodes: Nodes, weights: Array, information: Array) -> Array:
        """Return each s_k, shape (n_parameters, n_nodes, n_columns), and add -H_k times `weights`."""

    def complete_offset_derivatives(self, block: Block, params: Array, nodes: Nodes) -> OffsetDerivatives:
        """Return `offset_derivatives` of each log L_k, with axes of nodes and columns in place of rows."""
        raise NotImplementedError

    def integrate(self, block: Block, nodes: Nodes, shares: Array, information: Array) -> Array:
        """Add the units' information times `shares`, and return their scores as columns."""
        weights = nodes.masses * shares[nodes.units]
        scores = self.complete_scores(block, nodes, weights, information)
        if len(weights) == 1 and nodes.units.size == shares.size:
            return scores[:, 0]
        return remove_missing_information(scores, nodes, shares, information)

    def add(self, block: Block, terms: Nodes, shares: Array, gradient: Array, information: Array) -> float:
        gradient += self.integrate(block, terms, shares, information) @ shares
        return float(terms.log_totals @ shares)

    def values(self, terms: Nodes) -> Array:
        return terms.log_totals

    def scores(self, block: Block, terms: Nodes) -> Array:
        return self.integrate(block, terms, block.shares, np.zeros((self.size, self.size)))

    def offset_derivatives(self, block: Block, params: Array, terms: Nodes) -> OffsetDerivatives:
        first, second, mixed = self.complete_offset_derivatives(block, params, terms)
        scores = self.complete_scores(block, terms, terms.masses, np.zeros((self.size, self.size)))
        slopes = terms.average(first)
        deviations = first - slopes[..., None, terms.units]
        mixed = mixed + deviations[..., None, :, :] * scores[self.positions(block)]
        return OffsetDerivatives(slopes, terms.average(second + deviations**2), terms.average(mixed))


def remove_missing_information(scores: Array, nodes: Posterior, shares: Array, information: Array) -> Array:
    """Subtract each unit's posterior variance of the `scores` times its share, and return their means."""
    by_unit, by_node = np.zeros((len(scores), shares.size)), scores.reshape(len(scores), -1)
    _add_means(scores, np.ascontiguousarray(nodes.masses), nodes.units, by_unit)
    weights = (nodes.masses * shares[nodes.units]).ravel()
    information += weighted_products(by_unit, shares, by_unit) - weighted_products(by_node, weights, by_node)
    return by_unit


@loop
def _add_means(scores: Array, masses: Array, units: Array, by_unit: Array) -> None:
    size, n_nodes, n_columns = scores.shape
    by_column = np.empty(n_columns)
    for p in range(size):
        by_column[:] = 0.0
        for q in range(n_nodes):
            values, weights = scores[p, q], masses[q]
            for m in range(n_columns):
                by_column[m] += weights[m] * values[m]
        for m in range(n_columns):
            by_unit[p, np.uintp(units[m])] += by_column[m]
