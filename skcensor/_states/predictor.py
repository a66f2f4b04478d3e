"""The time in the first state, and the chances of the other states, from each transition's predictor."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize.elementwise import find_root

from .._model.histories import Curve
from .._model.panels import NODES, WEIGHTS
from .._model.predictor import Predictor
from .._numerics.arrays import Array

_EARLIEST, _LATEST = 1e-300, 1e300
# A cumulative hazard below the first leaves nothing to resolve, and one above the second nobody.
_NEGLIGIBLE, _SPENT = 1e-7, 20.0
_MOST_SPLITS = 600
_LADDER = np.exp(-np.array([1, 2, 4, 6, 8, 12, 16, 32, 64]))


@dataclass(eq=False)
class FirstEvent(Predictor):
    """The earliest of independent times, one for each of the `causes`."""

    causes: list[Predictor]

    @property
    def size(self) -> int:
        return self.causes[0].size

    @property
    def breakpoints(self) -> Array:
        return np.concatenate([own.breakpoints for own in self.causes])

    def cumulative_hazard(self, times: Array) -> Array:
        return np.sum([own.cumulative_hazard(times) for own in self.causes], axis=0)

    def hazard(self, times: Array) -> Array:
        return np.sum([own.hazard(times) for own in self.causes], axis=0)

    def _of_each(self, lower: Array, upper: Array | float = np.inf) -> Array:
        bounds = np.column_stack(np.broadcast_arrays(lower, upper))
        return np.array([own.log_likelihood(bounds) for own in self.causes])

    def log_likelihood(self, bounds: Array) -> Array:
        lower, upper = bounds.T
        outlasting = self._of_each(lower)
        with np.errstate(divide="ignore", invalid="ignore"):
            # Each cause's chance of the interval, or its hazard, given that it has not struck before.
            chances = np.exp(self._of_each(lower, upper) - outlasting)
            either = -np.expm1(np.log1p(-np.minimum(chances, 1.0)).sum(axis=0))
            given = np.log(np.where(lower == upper, chances.sum(axis=0), either))
        return outlasting.sum(axis=0) + np.where(np.isnan(given), 0.0, given)

    def quantiles_within(self, bounds: Array, levels: Array) -> Array:
        lower, upper = np.clip(bounds.T, 0.0, _LATEST)
        before, after = (self._of_each(end).sum(axis=0) for end in (lower, upper))
        with np.errstate(divide="ignore", invalid="ignore"):
            goal = np.log(-before - np.log1p(levels * np.expm1(after - before)))
        points = np.ones(self.size)

        def excess(logs: Array, rows: Array) -> Array:
            points[rows] = np.exp(logs)
            with np.errstate(divide="ignore"):
                return (
                    np.log(np.clip(-self._of_each(points).sum(axis=0), _EARLIEST, _LATEST))[rows] - goal[rows]
                )

        bracket = np.log([_EARLIEST, _LATEST])
        found = find_root(excess, tuple(bracket), args=(np.arange(self.size),), tolerances={"xatol": 1e-13})
        with np.errstate(over="ignore"):
            times = np.where(found.success, np.exp(found.x), np.where(goal < 0, 0.0, np.inf))
        return np.clip(times, lower, bounds[:, 1])


@dataclass(eq=False)
class StateProbabilities:
    """Solves the forward equations panel by panel, for rows that are in the first state at `given`.

    A panel's losses from that state are exact, and quadrature only shares them among the causes. So the
    probabilities sum to 1. `after_illness` is the time of death of the ill, and `knots` are kinks in any
    hazard.
    """

    causes: list[Predictor]
    after_illness: Predictor | None
    knots: Array
    given: Array

    def curve(self, curve: Curve, times: Array) -> Array:
        """Return shape (n_rows, n_times)."""
        times = np.clip(times, self.given.min(), _LATEST)
        edges = self._edges(times)
        if not curve.is_integrated:
            return self._at_edges(curve, edges)[:, edges.searchsorted(times)]
        lengths = np.diff(edges)
        nodes = edges[:-1, None] + lengths[:, None] * NODES
        finer = np.unique(np.append(edges, nodes))
        means = self._at_edges(curve, finer)[:, finer.searchsorted(nodes)] @ WEIGHTS
        areas = means * lengths * (edges[:-1] >= self.given[:, None])
        return _running_totals(areas)[:, edges.searchsorted(times)]

    def _hazards(self, edges: Array) -> Array:
        """Return each transition's cumulative hazards, shape (n_transitions, n_rows, n_edges)."""
        parts = self.causes if self.after_illness is None else [*self.causes, self.after_illness]
        return np.minimum([own.cumulative_hazard(edges) for own in parts], 1e100)

    def _rises(self, edges: Array, hazards: Array) -> Array:
        return np.maximum(np.diff(hazards), 0.0) * (edges[:-1] >= self.given[:, None])

    def _edges(self, times: Array) -> Array:
        """Halve panels, in log time, until no cumulative hazard rises by over 1, or by over a factor of 7."""
        ends = np.append(self.given, times)
        # These spare the way down from the first time to 0 most of its halvings.
        ladder = (
            np.append(ends, self.knots).min(where=np.append(ends, self.knots) > 0, initial=_LATEST) * _LADDER
        )
        inner = np.append(self.knots, ladder)
        edges = np.unique(np.append(ends, inner[(inner > ends.min()) & (inner < ends.max())]))
        hazards, most = self._hazards(edges), edges.size + _MOST_SPLITS
        while edges.size < most:
            rises = self._rises(edges, hazards)
            is_spent = _running_totals(rises[: len(self.causes)].sum(axis=0))[:, :-1] > _SPENT
            matters = np.tile(~is_spent, (len(rises), 1, 1))
            if self.after_illness is not None:
                matters[-1] = _running_totals(rises[-1] * is_spent)[:, :-1] < _SPENT
            is_steep = (rises > np.minimum(6.0 * hazards[..., :-1], 1.0)) & (rises > _NEGLIGIBLE)
            middles = np.sqrt(np.maximum(edges[:-1], _EARLIEST)) * np.sqrt(edges[1:])
            middles = np.setdiff1d(middles[(is_steep & matters).any(axis=(0, 1))], edges)
            if not middles.size:
                break
            order = (edges := np.append(edges, middles)).argsort()
            edges, hazards = edges[order], np.concatenate([hazards, self._hazards(middles)], -1)[..., order]
        return edges

    def _at_edges(self, curve: Curve, edges: Array) -> Array:
        hazards, n_causes = self._hazards(edges), len(self.causes)
        rises = self._rises(edges, hazards)
        leaving = rises[:n_causes].sum(axis=0)
        staying = np.exp(-_running_totals(leaving))
        total = curve.weights[0] * staying
        if not curve.weights[1:].any():
            return total
        logs = np.log(np.maximum(edges, _EARLIEST))
        nodes = np.exp(logs[:-1] + NODES[:, None] * np.diff(logs))
        within = self._hazards(nodes.ravel()).reshape(*hazards.shape[:2], *nodes.shape)
        # The hazards weigh the nodes, and their sum over a panel is known exactly.
        rates = np.array([own.hazard(nodes.ravel()) for own in self.causes]).reshape(within[:n_causes].shape)
        rates = np.clip(rates * nodes, 1e-200, 1e100) * WEIGHTS[:, None]
        exponent = (hazards[:n_causes, :, None, :-1] - within[:n_causes]).sum(axis=0)
        flows = rates * np.exp(np.clip(exponent, -100.0, 0.0))
        shares = rises[:n_causes] * (flows.sum(axis=2) / rates.sum(axis=2))
        gains = shares / np.maximum(shares.sum(axis=0), 1e-300) * (staying[:, :-1] * -np.expm1(-leaving))
        total += _running_totals(np.tensordot(curve.weights[1:-1], gains, 1))
        if curve.weights[-1]:
            lasting = np.exp(np.minimum(within[-1] - hazards[-1, :, None, 1:], 0.0))
            arrivals = gains[0] * (flows[0] * lasting).sum(axis=1) / flows[0].sum(axis=1)
            ill, kept = np.zeros(staying.shape[::-1]), np.exp(-rises[-1])
            for j in range(edges.size - 1):
                ill[j + 1] = ill[j] * kept[:, j] + arrivals[:, j]
            total += curve.weights[-1] * ill.T
        return np.clip(total, 0.0, 1.0)


def _running_totals(steps: Array) -> Array:
    return np.concatenate([np.zeros((len(steps), 1)), steps.cumsum(axis=1)], axis=1)
