"""The likelihood of delays with uncertain `Origins`: a `Marginal` whose nodes are origins."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Generic, NamedTuple, TypeVar, cast

import numpy as np

from .._numerics.arrays import Array, rows_by_stratum
from .._numerics.pilot import is_sampled
from .._numerics.tasks import in_threads
from .._numerics.thresholds import CHECKED_ROWS
from .._numerics.time_maps import ScaledBounds, scale_bounds
from .likelihood import Likelihood, OffsetDerivatives, RowBlock, Terms
from .marginal import Marginal, Posterior, normalise
from .origins import Origins
from .panels import NODES, WEIGHTS, Panels, PredictorOf
from .target import SignedRows, Target

Result = TypeVar("Result")

_PANELS_OF_A_BLOCK = 4096
# The relative error that a panel may have under the fit that chose it.
PANEL_TOLERANCE = 1e-7
_MOST_REFITS = 5
# In a mean row's log-likelihood. Under a cutoff, a search towards no spread at all can gain without limit
# from the errors of two integrals far in a tail, and then seem to converge.
_LARGEST_ERROR = 1e-3


class NodeRows(NamedTuple):
    """Some integrals of one stratum, with their `owners` and `shares`.

    `log_masses` has shape (n_nodes, n_panels), `bounds` are the nodes' in that order, and `units` gives each
    panel's integral.
    """

    bounds: ScaledBounds
    log_masses: Array
    units: Array
    owners: Array
    shares: Array

    @classmethod
    def of(cls, panels: Panels, shares: Array, log_time: bool) -> "NodeRows":
        """`shares` are those of all rows."""
        (bounds, log_masses), is_first = panels.at(NODES), np.diff(panels.rows, prepend=-1) > 0
        owners, log_masses = panels.rows[is_first], log_masses + np.log(WEIGHTS)[:, None]
        return cls(scale_bounds(bounds, log_time), log_masses, is_first.cumsum() - 1, owners, shares[owners])

    def at_nodes(self, values: Array) -> Array:
        """Repeat each integral's value, on the last axis, for its nodes."""
        return np.tile(values.take(self.units, -1), len(self.log_masses))

    def posterior(self, log_likelihoods: Array) -> tuple[Array, Array, Array, Array]:
        return normalise(self.units, self.log_masses + log_likelihoods.reshape(self.log_masses.shape))


def node_rows(target: Target, share: float = 1.0) -> Iterator[NodeRows]:
    """Yield the rows' integrals, and those of their windows with negative shares, for a `share` of them."""
    origins, shares = cast(Origins, target.origins), target.weights / target.total_weight / share
    of_events, of_windows = origins.panels
    if target.window is not None:
        # A law that is cut at 0, as Gompertz's is, gives every row an entry.
        is_cut = target.window[:, 0] > (0.0 if target.log_time else -np.inf)
        rows = (is_cut & (origins.limit == np.inf)).nonzero()[0]
        (entry, limit), zero = target.window[rows].T, np.zeros(rows.size)
        of_windows = Panels.join([of_windows, Panels(rows, entry, limit, entry, zero, zero, zero)])
    for panels, signed in [(of_events, shares), (of_windows, -shares)]:
        panels = panels.take(is_sampled(panels.rows, share)) if share < 1 else panels
        strata = [] if target.strata is None else rows_by_stratum(target.strata[panels.rows])
        for own in [panels.take(members) for _, members in strata] or [panels]:
            edges = np.unique([*own.rows.searchsorted(own.rows[::_PANELS_OF_A_BLOCK]), own.rows.size])
            parts = [own.take(slice(*ends)) for ends in pairwise(edges)]
            yield from in_threads(partial(NodeRows.of, shares=signed, log_time=target.log_time), parts)


class OriginBlock(NamedTuple):
    """`of_nodes` is a block of the delay's own likelihood, with a row for each node."""

    nodes: NodeRows
    of_nodes: RowBlock

    @property
    def owners(self) -> Array:
        return self.nodes.owners

    @property
    def shares(self) -> Array:
        return self.nodes.shares


@dataclass(eq=False)
class OriginNodes(Posterior, Generic[Terms]):
    of_delay: Terms


class OriginLikelihood(Marginal[OriginBlock, OriginNodes]):
    """It has the parameters of `delay`, the likelihood that the rows would have with known origins."""

    def __init__(self, delay: Likelihood, target: Target) -> None:
        super().__init__(delay.sizes, delay.nonnegative, delay.ridge, delay.total_weight, False)
        self.delay, self.target, self.levels = delay, target, delay.levels
        self.blocks = self.sampled_blocks(1.0)

    def sampled_blocks(self, share: float) -> list[OriginBlock]:
        def build(nodes: NodeRows) -> OriginBlock:
            rows = SignedRows(nodes.bounds, nodes.at_nodes(nodes.owners), nodes.at_nodes(nodes.shares))
            return OriginBlock(nodes, self.delay.block_of(rows))

        return list(in_threads(build, list(node_rows(self.target, share))))

    def start(self, baseline: Array) -> Array:
        return self.delay.start(baseline)

    def other_starts(self, start: Array) -> list[Array]:
        return self.delay.other_starts(start)

    def positions(self, block: OriginBlock) -> Array:
        return self.delay.positions(block.of_nodes)

    def terms(self, block: OriginBlock, params: Array) -> OriginNodes:
        terms = self.delay.terms(block.of_nodes, params)
        return OriginNodes(*block.nodes.posterior(self.delay.values(terms)), terms)

    def offset_terms(self, block: OriginBlock, params: Array, offset: Array) -> OriginNodes:
        terms = self.delay.offset_terms(block.of_nodes, params, block.nodes.at_nodes(offset))
        return OriginNodes(*block.nodes.posterior(self.delay.values(terms)), terms)

    def complete_scores(
        self, block: OriginBlock, nodes: OriginNodes, weights: Array, information: Array
    ) -> Array:
        self.delay.add(
            block.of_nodes,
            nodes.of_delay,
            weights.ravel(),
            np.zeros(self.size),
            own := np.zeros_like(information),
        )
        information += own
        return self.delay.scores(block.of_nodes, nodes.of_delay).reshape(self.size, *weights.shape)

    def complete_offset_derivatives(
        self, block: OriginBlock, params: Array, nodes: OriginNodes
    ) -> OffsetDerivatives:
        own = self.delay.offset_derivatives(block.of_nodes, params, nodes.of_delay)
        return OffsetDerivatives(*(part.reshape(*part.shape[:-1], *nodes.masses.shape) for part in own))


def over_origins(likelihood: Likelihood, target: Target) -> Likelihood:
    return likelihood if target.origins is None else OriginLikelihood(likelihood, target)


def fit_over_origins(
    target: Target,
    fit: Callable[[Target], tuple[Result, PredictorOf]],
    tolerance: float = PANEL_TOLERANCE,
) -> tuple[Result, bool]:
    """Fit on panels that suit the fit itself, and say whether any did. `fit` also returns its predictors.

    The panels stay fixed during a search, so that its derivatives are exact. A fit at the midpoints chooses
    the first ones.
    """
    origins, predictor_of = cast(Origins, target.origins), fit(replace(target, origins=None))[1]
    for _ in range(_MOST_REFITS):
        origins = origins.refine(predictor_of, tolerance)
        result, predictor_of = fit(replace(target, origins=origins))
        if (error := _mean_error(origins, predictor_of, target.weights, tolerance)) < 3 * tolerance:
            break
    return result, error < _LARGEST_ERROR


def _mean_error(origins: Origins, predictor_of: PredictorOf, weights: Array, tolerance: float) -> float:
    """Return how far panels that were chosen under another fit err under this one, which may be NaN."""
    is_checked = is_sampled(np.arange(weights.size), CHECKED_ROWS.size / weights.size)
    upper, lower = (panels.take(is_checked[panels.rows]) for panels in origins.panels)
    some = replace(origins, refined=(upper, lower))
    with np.errstate(invalid="ignore"):
        errors = np.subtract(*(some.log_likelihood(predictor_of, own) for own in (np.inf, 10 * tolerance)))
    return float(np.average(np.abs(errors[is_checked]), weights=weights[is_checked]))
