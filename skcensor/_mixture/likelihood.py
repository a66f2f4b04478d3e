"""The penalised likelihood of a mixture of location-scale laws, and the search for its maximum."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax, softmax

from .._model.marginal import Marginal, Posterior, normalise
from .._numerics.arrays import Array, representative_points, row_blocks, weighted_moments
from .._numerics.laws.base import Rows, StandardLaw
from .._numerics.pilot import is_sampled
from .._numerics.solvers.newton import Evaluation, NewtonResult, Stopping
from .._numerics.sorting import weighted_quantiles
from .._numerics.time_maps import LinearMap, ScaledBounds

# In standard deviations of the data. It holds a component that lies wholly beyond the range.
_DEVIATION_OF_LOCATIONS = 3.0
# Each component is granted so much of a row.
_PRIOR_ROWS = 0.1
_RANDOM_STARTS, _PILOT_ROWS = 4, 2000


class Block(NamedTuple):
    kind: Array
    anchor: Array
    width: Array
    shares: Array
    owners: Array


@dataclass(eq=False)
class Memberships(Posterior):
    """`derivatives` are those of each component's log-likelihood in its location m and log scale s.

    They come in the order m, s, mm, ms, ss, each of shape (n_components, n_rows).
    """

    derivatives: Array
    log_weights: Array


def least_deviation(bounds: ScaledBounds, weights: Array) -> float:
    """Return the least spread that the data can show, so that no component sits on one value.

    That is a quarter of a usual interval, such as a dilution, or half the step between rounded values.
    """
    is_exact = bounds.lower == bounds.upper
    values, codes = np.unique(bounds.lower[is_exact], return_inverse=True)
    counts, gaps = np.bincount(codes, weights[is_exact]), np.pad(np.diff(values), 1, constant_values=np.inf)
    steps = np.where((counts > 1) & (counts.size > 1), np.minimum(gaps[:-1], gaps[1:])[: counts.size], 0.0)
    is_closed = ~is_exact & np.isfinite(bounds.upper - bounds.lower)
    sizes, masses = np.append(steps / 2, bounds.width[is_closed] / 4), np.append(counts, weights[is_closed])
    return float(weighted_quantiles(sizes, masses, np.array([0.7]))[0]) if sizes.size else 0.0


class MixtureLikelihood(Marginal[Block, Memberships]):
    """The parameters are the locations, the logs of the scales over `floor`, and the later weights' log odds.

    The rows are standardised. The scales have the penalty of Chen, Tan and Zhang (2008), which bounds the
    likelihood of exact values. A single component has no penalty.
    """

    def __init__(self, law: StandardLaw, rows: Rows, weights: Array, count: int, floor: float) -> None:
        sizes = {"location": count, "scale": count, "weight": count - 1}
        nonnegative = np.repeat([False, True, False], list(sizes.values()))
        super().__init__(sizes, nonnegative, np.empty((0, 0)), float(weights.sum()), False)
        self.law, self.count, self.floor = law, count, floor
        columns = *rows, weights / self.total_weight, np.arange(weights.size)
        self.blocks = [Block(*(own[part] for own in columns)) for part in row_blocks(weights.size, 8 * count)]

    def split(self, params: Array) -> tuple[Array, Array, Array]:
        """Return the locations, the scales and the log weights."""
        locations, logs, odds = (params[own] for own in self.parameters.values())
        return locations, self.floor * np.exp(logs), log_softmax(np.append(0.0, odds))

    def terms(self, block: Block, params: Array) -> Memberships:
        locations, scales, log_weights = (own[:, None] for own in self.split(params))
        a, w = (block.anchor - locations) / scales, block.width / scales
        rows = Rows(np.tile(block.kind, self.count), a.ravel(), w.ravel())
        value, by_a, by_w, by_aa, by_aw, by_ww = self.law.terms(rows).reshape(6, *a.shape)
        stretch, bend = a * by_a + w * by_w, a * by_aa + w * by_aw
        second = by_aa / scales**2, (by_a + bend) / scales, stretch + a * bend + w * (a * by_aw + w * by_ww)
        units, starts, masses, totals = normalise(np.arange(a.shape[1]), np.fmax(value, -1e300) + log_weights)
        # The derivatives may overflow where a component has long since vanished.
        derivatives = np.where(masses > 1e-100, [-by_a / scales, -stretch, *second], 0.0)
        return Memberships(units, starts, masses, totals, derivatives, log_weights[:, 0])

    def complete_scores(self, block: Block, nodes: Memberships, weights: Array, information: Array) -> Array:
        m, s, own = np.arange(self.count), self.count + np.arange(self.count), self.parameters["weight"]
        scores, shares = np.zeros((self.size, *weights.shape)), np.exp(nodes.log_weights[1:])
        scores[m, m], scores[s, m] = nodes.derivatives[:2]
        scores[own] = (np.eye(self.count)[1:] - shares[:, None])[..., None]
        mm, ms, ss = (nodes.derivatives[2:] * weights).sum(axis=2)
        information[np.r_[m, m, s, s], np.r_[m, s, m, s]] -= np.r_[mm, ms, ms, ss]
        information[own, own] += weights.sum() * (np.diag(shares) - np.outer(shares, shares))
        return scores

    @property
    def is_penalised(self) -> bool:
        return self.count > 1

    def penalty(self, params: Array) -> Evaluation:
        (locations, scales, log_weights), total = self.split(params), self.total_weight
        shares, precision, strength = np.exp(log_weights[1:]), _DEVIATION_OF_LOCATIONS**-2, 2.0 / total
        value = -0.5 * precision * locations @ locations - strength * np.sum(
            scales**-2 + 2.0 * np.log(scales)
        )
        gradient = [
            -precision * locations,
            2.0 * strength * (scales**-2 - 1.0),
            _PRIOR_ROWS * (1.0 - self.count * shares),
        ]
        curvatures = [
            np.full(self.count, precision),
            4.0 * strength * scales**-2,
            _PRIOR_ROWS * self.count * shares,
        ]
        information, own = np.diag(np.concatenate(curvatures)), self.parameters["weight"]
        information[own, own] -= _PRIOR_ROWS * self.count * np.outer(shares, shares)
        value += _PRIOR_ROWS * log_weights.sum()
        return Evaluation(float(value) / total, np.concatenate(gradient) / total, information / total)


class Components(NamedTuple):
    """In the order of their locations. `memberships` has a column for each row."""

    locations: Array
    scales: Array
    weights: Array
    memberships: Array
    log_likelihood: float
    result: NewtonResult


def fit_components(
    law: StandardLaw,
    bounds: ScaledBounds,
    weights: Array,
    count: int,
    generator: np.random.Generator,
    stopping: Stopping,
) -> Components:
    """Search roughly from several starts, on a sample if the rows are many, and finish from the best."""
    (centre, spread), least = bounds.moments(weights), least_deviation(bounds, weights)
    line = LinearMap(centre, max(spread, least) or 1.0)
    # The law's deviation is taken as that of the normal law with the same quartiles.
    of_law = float(np.ptp(law.inverse(*np.log([[0.25, 0.75], [0.75, 0.25]])))) / 1.349
    rows, floor = line.map_bounds(bounds), max(least / line.scale, 1e-3) / of_law
    whole, share = MixtureLikelihood(law, rows, weights, count, floor), min(_PILOT_ROWS / weights.size, 1.0)
    # A row that stands for many, such as a detection limit, must not be left to chance.
    is_heavy = weights * _PILOT_ROWS > weights.sum()
    is_taken = is_heavy | is_sampled(np.arange(weights.size), share)
    of_sample = np.where(is_heavy, weights, weights / share)[is_taken]
    pilot = MixtureLikelihood(law, Rows(*(own[is_taken] for own in rows)), of_sample, count, floor)
    points = line(representative_points(*bounds.near_ends()))
    rough = Stopping(1e-3 / whole.total_weight, 60, is_rough=True)
    searches = (pilot.maximize(start, rough) for start in _starts(points, weights, count, floor, generator))
    best = max(searches, key=lambda result: np.fmax(result.evaluation.value, -np.inf))
    result = whole.maximize(best.params, stopping)
    locations, scales, log_weights = whole.split(result.params)
    with np.errstate(all="ignore"):
        nodes = [whole.terms(block, result.params) for block in whole.blocks]
    order, totals = np.argsort(locations), np.concatenate([own.log_totals for own in nodes])
    memberships = np.hstack([own.masses for own in nodes])
    figures = line.inverse(locations[order]), line.scale * scales[order], np.exp(log_weights[order])
    return Components(*figures, memberships[order], float(weights @ totals), result)


def _starts(
    points: Array, weights: Array, count: int, floor: float, generator: np.random.Generator
) -> Iterator[Array]:
    """Share the rows among centres: at even quantiles, evenly over the range, and then at random."""
    levels = (np.arange(count) + 0.5) / count
    low, high = weighted_quantiles(points, weights, np.array([0.005, 0.995]))
    shares = [levels, *np.sort(generator.random((_RANDOM_STARTS * (count - 1), count)))]
    for k, own in enumerate(shares * 2 if count > 1 else shares):
        centres = weighted_quantiles(points, weights, own) if k < len(shares) else low + (high - low) * own
        members = weights * softmax(-0.5 * (2.0 * count * (points - centres[:, None])) ** 2, axis=0) + 1e-12
        means, spreads = np.transpose([weighted_moments(points, own) for own in members])
        odds = np.log(members.sum(axis=1) + 0.5)
        yield np.concatenate(
            [means, np.log(np.maximum(spreads, max(floor, 0.1)) / floor), odds[1:] - odds[0]]
        )
