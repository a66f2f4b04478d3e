"""The likelihood of several transitions: a `Marginal` whose nodes are paths through the states."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from .._model.histories import Histories
from .._model.marginal import Marginal, Posterior, normalise
from .._model.panels import Panels
from .._numerics.arrays import Array
from .._numerics.pilot import is_sampled
from .._numerics.tasks import in_threads
from .._transformation.likelihood import Block
from .paths import ILL_TO_DEAD, Nodes, Paths, RowLikelihoods
from .transitions import Transition

_NODES_OF_A_BLOCK = 8192


class Summand(NamedTuple):
    """A block of one transition's likelihood, which counts with `sign`. `rows` has the row of each node."""

    transition: int
    sign: float
    block: Block
    rows: Array | slice


class PathBlock(NamedTuple):
    """Some subjects' nodes, each with its subject among the `owners`, and its path's cause."""

    summands: list[Summand]
    units: Array
    log_weights: Array
    cause: Array
    owners: Array
    shares: Array


@dataclass(eq=False)
class PathNodes(Posterior):
    of_summands: list[Array]


class StatesLikelihood(Marginal[PathBlock, PathNodes]):
    """The parameters are each transition's free ones in turn. `panels` cover the paths of the `histories`."""

    def __init__(
        self, transitions: list[Transition], histories: Histories, weights: Array, panels: Panels
    ) -> None:
        super().__init__(
            {f"transition {k}": own.size for k, own in enumerate(transitions)},
            np.concatenate([own.likelihood.nonnegative[: own.size] for own in transitions]),
            block_diag(*(own.likelihood.ridge[: own.size, : own.size] for own in transitions)),
            float(weights.sum()),
            False,
        )
        self.transitions, self.places = transitions, list(self.parameters.values())
        self.levels = np.array([own.level for own in transitions]) + [place.start for place in self.places]
        self.histories, self.weights, self.panels = histories, weights, panels
        self.blocks = self.sampled_blocks(1.0)

    def sampled_blocks(self, share: float) -> list[PathBlock]:
        shares, paths = self.weights / self.total_weight / share, Paths.of(self.histories)
        to_entry = Paths.to_entry(self.histories)
        parts = [
            (own, some, signed)
            for own, nodes, signed in [
                (paths, paths.nodes(self.panels), shares),
                (to_entry, to_entry.nodes(), -shares),
            ]
            for some in _by_subjects(nodes, own.rows, share)
        ]
        return list(in_threads(lambda part: self._block(*part), parts))

    def _block(self, paths: Paths, nodes: Nodes, shares: Array) -> PathBlock:
        rows = paths.rows[nodes.paths]
        summands = [
            Summand(k, sign, self.transitions[k].block(rows, bounds), slice(None))
            for k, sign, bounds in paths.spells(nodes.paths, nodes.times)
        ]
        if paths.death is not None:
            own, of_nodes = _runs(nodes.paths)
            block = self.transitions[ILL_TO_DEAD].block(paths.rows[own], paths.death[own])
            summands.append(Summand(ILL_TO_DEAD, 1.0, block, of_nodes))
        owners, units = _runs(rows)
        return PathBlock(summands, units, nodes.log_weights, paths.cause[nodes.paths], owners, shares[owners])

    def terms(self, block: PathBlock, params: Array) -> PathNodes:
        log_masses, terms = block.log_weights.copy(), []
        for k, sign, own, rows in block.summands:
            transition = self.transitions[k]
            terms.append(transition.likelihood.terms(own, transition.whole(params[self.places[k]])))
            log_masses += sign * terms[-1][0, rows]
        return PathNodes(*normalise(block.units, log_masses[None]), terms)

    def complete_scores(
        self, block: PathBlock, nodes: PathNodes, weights: Array, information: Array
    ) -> Array:
        scores = np.zeros((self.size, weights.size))
        for (k, sign, own, rows), terms in zip(block.summands, nodes.of_summands, strict=True):
            likelihood, free, place = self.transitions[k].likelihood, self.transitions[k].size, self.places[k]
            shares = weights[0] if isinstance(rows, slice) else np.bincount(rows, weights[0])
            curvature = np.zeros((likelihood.size, likelihood.size))
            likelihood.add(own, terms, sign * shares, np.zeros(likelihood.size), curvature)
            information[place, place] += curvature[:free, :free]
            (np.add if sign > 0 else np.subtract)(
                scores[place], likelihood.scores(own, terms)[:free, rows], out=scores[place]
            )
        return scores[:, None]

    def expected_events(self, params: Array) -> Array:
        """Return the weight that takes each transition, seen or not."""
        counts = np.zeros(len(self.histories.causes) + 1)
        after_illness = 0.0
        for block in self.blocks:
            weights = self.terms(block, params).masses[0] * (self.total_weight * block.shares)[block.units]
            counts += np.bincount(block.cause, weights, counts.size)
            if (death := self.histories.death) is not None:
                after_illness += weights @ (
                    (block.cause == 1) & (death[block.owners[block.units], 1] < np.inf)
                )
        return np.append(counts[1:], after_illness)[: len(self.transitions)]


def row_likelihoods(transitions: list[Transition], params: Array) -> RowLikelihoods:
    free = np.split(params, np.cumsum([own.size for own in transitions]))

    def of_rows(k: int, rows: Array, bounds: Array) -> Array:
        own = transitions[k]
        return own.likelihood.terms(own.block(rows, bounds), own.whole(free[k]))[0]

    return of_rows


def _runs(ordered: Array) -> tuple[Array, Array]:
    """Return the distinct values, and each one's position among them."""
    is_first = np.diff(ordered, prepend=-1) > 0
    return ordered[is_first], is_first.cumsum() - 1


def _by_subjects(nodes: Nodes, rows_of_paths: Array, share: float) -> Iterator[Nodes]:
    """Yield blocks of the nodes of a `share` of the subjects, each of whom stays in one block."""
    kept = is_sampled(rows_of_paths, share)[nodes.paths].nonzero()[0]
    rows = rows_of_paths[nodes.paths[kept]]
    for start, stop in pairwise(np.unique([*rows.searchsorted(rows[::_NODES_OF_A_BLOCK]), rows.size])):
        yield Nodes(*(field[kept[start:stop]] for field in nodes))
