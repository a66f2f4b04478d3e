"""The Bernstein likelihood of delays with uncertain origins, whose rows are averages over nodes."""

import numpy as np

from .._model.marginal import Posterior
from .._model.origin_likelihood import NodeRows
from .._numerics.arrays import Array
from .._numerics.laws.base import Rows, StandardLaw
from .likelihood import BernsteinLikelihood, Components


class AveragedComponents(Components):
    """The derivatives follow from the nodes' as in `Marginal`, with the weights as further parameters."""

    def __init__(self, of_nodes: Components, nodes: NodeRows) -> None:
        self.of_nodes, self.nodes = of_nodes, nodes
        self.base = Posterior(*nodes.posterior(of_nodes.log_factors))
        self.matrix, self.log_factors = self._average(self.base, of_nodes.matrix), self.base.log_totals

    @staticmethod
    def _average(posterior: Posterior, values: Array) -> Array:
        return np.ascontiguousarray(posterior.average(values.reshape(-1, *posterior.masses.shape)))

    def differentiate(self, weights: Array, likelihoods: Array) -> Array:
        matrix, own = self.of_nodes.matrix, weights @ self.of_nodes.matrix
        derivatives, ratios = (
            self.of_nodes.differentiate(weights, own),
            own / self.nodes.at_nodes(likelihoods),
        )
        first = derivatives[-2]
        derivatives[:-2] += matrix * (first / own)
        derivatives[-1] += first**2
        means = self._average(self.base, derivatives * ratios)
        means[:-2] -= self.matrix * (means[-2] / likelihoods)
        means[-1] -= means[-2] ** 2
        return means


class AveragedLikelihood(BernsteinLikelihood):
    """`parts` pair each block's nodes with their rows on the base's scale."""

    def __init__(
        self,
        base: StandardLaw,
        parts: list[tuple[NodeRows, Rows]],
        columns: Array,
        shares: Array,
        ridge: Array,
        degree: int,
        slack: float,
    ) -> None:
        self.base, self.shares, self.ridge, self.degree, self.slack = base, shares, ridge, degree, slack
        edges = np.cumsum([0, *(nodes.owners.size for nodes, _ in parts)]).tolist()
        self.parts = dict(zip(edges, parts, strict=False))
        self.blocks = [
            (rows, np.ascontiguousarray(columns[:, rows])) for rows in map(slice, edges, edges[1:])
        ]

    def _space(self) -> None:
        return None

    def _components(self, params: Array, space: Array | None, block: tuple[slice, Array]) -> Components:
        nodes, (kind, anchor, width) = self.parts[block[0].start]
        rows = Rows(kind, anchor - nodes.at_nodes(params @ block[1]), width)
        return AveragedComponents(Components(self.base, rows, self.degree), nodes)
