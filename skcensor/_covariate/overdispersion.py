"""Whether counts vary more than their family allows, by the score test of Dean (1992)."""

from typing import NamedTuple

import numpy as np

from .._model.averaged import RowFunction
from .._numerics.arrays import Array
from .._numerics.thresholds import CHECKED_ROWS
from .integration.averaging import Averager
from .response.families import Response


class FittedCounts(NamedTuple):
    """`eta` is the predictor as a function of the effect that the `averager` averages over."""

    response: Response
    averager: Averager
    eta: RowFunction
    weights: Array


def find_overdispersion(counts: FittedCounts) -> float | None:
    """Return the ratio of the counts' variance to the model's, if it is clearly and materially above 1.

    A sample of the rows decides unless it leaves doubt, as it does if events are rare.
    """
    n_rows = counts.weights.size
    for size in sorted({int(min(CHECKED_ROWS.size, n_rows)), n_rows}):
        excess, total, noise = _excess_variance(counts, np.linspace(0, n_rows - 1, size).round().astype(int))
        if abs(excess - 0.1 * total) > 4.0 * noise:
            break
    return 1.0 + excess / total if excess > 2.0 * noise and excess > 0.1 * total > 0 else None


def prefers_some_dispersion(counts: FittedCounts) -> bool:
    """Say whether the negative binomial's likelihood rises from a Poisson fit, by more than is negligible."""
    excess, _, noise = _excess_variance(counts, np.arange(counts.weights.size))
    return excess > 0.01 * noise


def _excess_variance(counts: FittedCounts, sample: Array) -> tuple[float, float, float]:
    """Return the summed variance beyond the model's, the model's, and the first one's standard error.

    The squared score in the location has the same mean as the curvature, also if the count is an interval.
    Both are averaged over the covariates given the count.
    """
    response, averager, eta, weights = counts
    averager, weights = averager.take(sample), weights[sample]

    def log_likelihood(rows: Array, effects: Array) -> Array:
        return response.log_likelihood(sample[rows], eta(sample[rows], effects), 0.0)

    def expected(order: int, power: int) -> Array:
        def term(rows: Array, effects: Array) -> Array:
            location = response.link.location(eta(sample[rows], effects))
            return response.family.derivatives(response.table[:, sample[rows]], location, 0.0)[order] ** power

        return averager.mean(term, log_likelihood)

    squares, curvatures = expected(0, 2), -expected(1, 1)
    noise = np.sqrt(weights @ (2.0 * curvatures**2 + np.abs(curvatures)))
    return float(weights @ (squares - curvatures)), float(weights @ curvatures), float(noise)
