"""Adaptive Gauss-Hermite quadrature over the effects of one factor, or of two nested ones.

The nodes are centred at the mode and scaled by the curvature there (Liu and Pierce 1994). Under an outer
factor, each of its nodes has a rule for every inner cluster (Rabe-Hesketh, Skrondal and Pickles 2005).
"""

import math
from copy import copy
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import roots_hermitenorm

from .._model.likelihood import INDEX_PAIRS, IndexTerms, Likelihood
from .._model.marginal import Marginal, Posterior, normalise, remove_missing_information
from .._numerics.arrays import Array
from .._numerics.compilation import fusing_loop
from .._numerics.solvers.newton import NewtonResult, is_usable
from .likelihood import MixedLikelihood, Moments, Settings
from .modes import NestedPrecision, Precision
from .rows import ClusterBlock

_NODES_OF_A_BLOCK, _MOST_NODES = 50_000, 5000
_MOST_ALONG_AN_AXIS = 257
# The estimates have settled if twice the nodes move none by this share of its error, and the
# log-likelihood of up to a thousand rows by less than this.
_SETTLED, _SETTLED_GAIN = 0.01, 3e-4


@cache
def hermite_rule(count: int, n_axes: int) -> tuple[Array, Array]:
    """Return nodes, shape (n_axes, n_nodes), and log weights, to which a normal log density is added."""
    points, weights = roots_hermitenorm(count)
    # Nodes further out have weights that underflow.
    points, weights = points[weights > 1e-60], weights[weights > 1e-60] / weights.sum()
    grid = np.indices((points.size,) * n_axes).reshape(n_axes, -1)
    return points[grid], (np.log(weights) + 0.5 * points**2)[grid].sum(axis=0)


def place_nodes(centres: Array, covariances: Array, count: int) -> tuple[Array, Array]:
    """Return nodes of shape (q, n_clusters, n_nodes), and their log weights without the prior."""
    (points, log_weights), roots = hermite_rule(count, centres.shape[1]), np.linalg.cholesky(covariances)
    nodes = centres.T[:, :, None] + np.einsum("gab,bk->agk", roots, points)
    return nodes, log_weights + np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1)[:, None]


@dataclass(eq=False)
class EffectNodes(Posterior):
    """`effects` has shape (n_components, n_clusters, n_nodes), for the clusters of the first factor.

    Under an outer factor this is the posterior of that, and `inner` has a unit for each cluster and outer
    node.
    """

    effects: Array
    of_rows: IndexTerms
    inner: Posterior | None


class QuadratureLikelihood(MixedLikelihood[EffectNodes], Marginal[ClusterBlock, EffectNodes]):
    _last_shift = 0.0

    def __init__(self, conditional: Likelihood, settings: Settings) -> None:
        super().__init__(conditional, settings)
        self.precision = Precision if len(settings.grouping.codes) == 1 else NestedPrecision
        # The posterior of a large cluster is all but normal.
        is_large = np.median(np.bincount(settings.grouping.codes[0])) >= 200
        self._use([3 if is_large else 5 if self.diagonal.size > 2 else 9] * len(settings.grouping.codes))

    def _n_nodes(self, counts: list[int]) -> int:
        return counts[0] ** self.settings.grouping.n_first * math.prod(counts[1:])

    def _use(self, counts: list[int]) -> None:
        """`counts` are the numbers of nodes along each axis of each factor."""
        self.counts, self._latest = counts, []
        self.blocks = self.cut_blocks(max(_NODES_OF_A_BLOCK // self._n_nodes(counts), 1))

    def refined(self, result: NewtonResult) -> bool:
        return any(self._doubled(factor, result) for factor in range(len(self.counts)))

    def _doubled(self, factor: int, result: NewtonResult) -> bool:
        counts = [2 * count - 1 if k == factor else count for k, count in enumerate(self.counts)]
        if counts[factor] > _MOST_ALONG_AN_AXIS or self._n_nodes(counts) > _MOST_NODES:
            # The last doubling left a far smaller error than the one that it removed.
            self.is_settled = self._last_shift < 30 * _SETTLED
            return False
        (finer := copy(self))._use(counts)
        old, new = self(result.params), finer(result.params)
        shift = self.shift_in_errors(result.evaluation, result.params, new.gradient - old.gradient)
        gain = abs(new.value - old.value) * min(self.total_weight, 1000.0)
        leeway = 1.0 if result.converged else 1e-3
        if not (is_usable(new) and (shift > leeway * _SETTLED or gain > leeway * _SETTLED_GAIN)):
            return False
        self.counts, self.blocks, self._latest, self._last_shift = counts, finer.blocks, finer._latest, shift
        return True

    def terms(self, block: ClusterBlock, params: Array) -> EffectNodes:
        return self._nodes(block, params, self.counts)

    def _nodes(self, block: ClusterBlock, params: Array, counts: list[int]) -> EffectNodes:
        mode, split, n_clusters = self.mode(block, params, 1e-3), block.n_first_effects, block.starts.size
        precision, centres = mode.precision, mode.effects[:split].reshape(n_clusters, -1)
        effects, log_weights = place_nodes(
            centres, np.nan_to_num(precision.inverse, nan=1.0) + 1e-300, counts[0]
        )
        if isinstance(precision, NestedPrecision):
            outer, of_outer = place_nodes(
                mode.effects[split:, None],
                np.nan_to_num(1.0 / precision.schur, nan=1.0)[:, None, None] + 1e-300,
                counts[1],
            )
            sites = precision.sites
            moved = precision.regression[:, None] * (outer[0] - mode.effects[split:, None])[sites]
            inner = effects[0, :, None, :] - moved[:, :, None]
            effects = np.array([inner, np.broadcast_to(outer[0, sites, :, None], inner.shape)]).reshape(
                2, n_clusters, -1
            )
            log_weights = np.tile(log_weights, outer.shape[-1])
        loadings = self.root(params).T @ block.columns
        of_rows = self.terms_at(block, params)(
            np.einsum("bn,bnk->nk", loadings, effects.take(block.clusters, 1))
        )
        logs = _sum_clusters(block, of_rows.value[None], np.ones((1, 1, block.weights.size)))[0]
        logs += log_weights - 0.5 * (effects[: block.n_first] ** 2).sum(axis=0)
        if not isinstance(precision, NestedPrecision):
            return EffectNodes(*normalise(np.arange(n_clusters), logs.T), effects, of_rows, None)
        by_outer_node = logs.reshape(n_clusters * outer.shape[-1], -1)
        within = Posterior(*normalise(np.arange(len(by_outer_node)), by_outer_node.T))
        logs = _sum_sites(block, within.log_totals.reshape(n_clusters, -1)) + of_outer - 0.5 * outer[0] ** 2
        return EffectNodes(*normalise(np.arange(len(logs)), logs.T), effects, of_rows, within)

    @staticmethod
    def _cluster_masses(block: ClusterBlock, nodes: EffectNodes, weights: Array) -> Array:
        """Spread the `weights` of the units' nodes over the clusters' nodes, shape (n_clusters, n_nodes)."""
        if nodes.inner is None:
            return weights.T
        outer = weights.T[block.row_units[block.starts]].ravel()
        return (nodes.inner.masses * outer).T.reshape(block.starts.size, -1)

    def complete_scores(
        self, block: ClusterBlock, nodes: EffectNodes, weights: Array, information: Array
    ) -> Array:
        designs, (_, first, second) = block.rows.designs, nodes.of_rows
        masses, own = self._cluster_masses(block, nodes, weights), slice(self.conditional.size)
        of_rows, (columns, components) = masses[block.clusters] * block.weights[:, None], self.entries
        for pair, (j, k) in zip(second, INDEX_PAIRS, strict=False):
            product = (designs[j] * np.einsum("nk,nk->n", pair, of_rows)) @ designs[k].T
            information[own, own] -= product if j == k else product + product.T
        # A random parameter multiplies a column and an effect in the first index.
        effects, mixed = nodes.effects.take(block.clusters, 1), nodes.of_rows.mixed
        tilted = effects * of_rows
        means = np.einsum("jnk,bnk->bjn", mixed, tilted)[components] * block.columns[columns, None]
        information[self.random, own] -= (cross := np.einsum("mjn,jpn->mp", means, designs))
        information[own, self.random] -= cross.T
        squares = np.einsum("ank,bnk->abn", tilted * second[0], effects)
        for m, n in combinations_with_replacement(range(columns.size), 2):
            entry = squares[components[m], components[n]] @ (
                block.columns[columns[m]] * block.columns[columns[n]]
            )
            information[self.random[m], self.random[n]] -= entry
            information[self.random[n], self.random[m]] -= entry * (m != n)

        by_column = _sum_clusters(block, first[:1], block.columns[None])
        scores = np.vstack(
            [_sum_clusters(block, first, designs), by_column[columns] * nodes.effects[components]]
        )
        if nodes.inner is None:
            return np.ascontiguousarray(scores.swapaxes(1, 2))
        by_inner_node = np.ascontiguousarray(
            scores.reshape(self.size, nodes.inner.units.size, -1).swapaxes(1, 2)
        )
        shares = weights.T[block.row_units[block.starts]].ravel()
        means = remove_missing_information(by_inner_node, nodes.inner, shares, information)
        return np.ascontiguousarray(_sum_sites(block, means.T.reshape(block.starts.size, -1, self.size)).T)

    def moments(self, block: ClusterBlock, params: Array) -> Moments:
        # Predictions integrate one more row than the fit did, perhaps far in a tail.
        is_single = self.diagonal.size == 1
        nodes = self._nodes(block, params, [2 * self.counts[0] - 1] if is_single else self.counts)
        masses = self._cluster_masses(block, nodes, nodes.masses)
        means = (nodes.effects * masses).sum(axis=-1)
        centred = nodes.effects - means[..., None]
        covariances = np.einsum("agk,bgk->abg", centred * masses, centred)
        return Moments(
            block.sources[block.starts], means, covariances, *[nodes.effects[0], masses] * is_single
        )


def _sum_sites(block: ClusterBlock, by_cluster: Array) -> Array:
    """Sum along the first axis the clusters of each unit."""
    return np.add.reduceat(by_cluster, np.flatnonzero(np.diff(block.row_units[block.starts], prepend=-1)))


def _sum_clusters(block: ClusterBlock, values: Array, designs: Array) -> Array:
    """Return each cluster's weighted sum of `designs` (j, p, rows) times `values` (j, rows, nodes) over j."""
    out = np.zeros((designs.shape[1], block.starts.size, values.shape[-1]))
    _add_by_cluster(
        np.ascontiguousarray(values), np.ascontiguousarray(designs), block.weights, block.clusters, out
    )
    return out


@fusing_loop
def _add_by_cluster(values: Array, designs: Array, weights: Array, clusters: Array, out: Array) -> None:
    for j in range(designs.shape[0]):
        for p in range(designs.shape[1]):
            for i in range(weights.size):
                factor, cluster = weights[i] * designs[j, p, i], np.uintp(clusters[i])
                if factor != 0.0:
                    for k in range(np.uintp(values.shape[2])):
                        out[p, cluster, k] += factor * values[j, i, k]
