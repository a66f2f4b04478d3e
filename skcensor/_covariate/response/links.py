"""Links, as maps from the linear predictor to the location that a family works with."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._numerics.arrays import Array
from ..._numerics.laws.base import GUMBEL, NORMAL, StandardLaw, point_terms


class Link(NamedTuple):
    """`location` and its two `slopes` are functions of the predictor; `predictor` is the inverse.

    The predictor must stay strictly within `domain`. `slopes` is None for the identity. `cost` is roughly
    how many times the work of an exact response it adds.
    """

    location: Callable[[Array], Array]
    slopes: Callable[[Array], tuple[Any, Any]] | None
    predictor: Callable[[Any], Any]
    domain: tuple[float, float] = (-np.inf, np.inf)
    has_units: bool = False
    cost: float = 0.0

    def confine(self, eta: Array) -> Array:
        """Move predictors that have left the domain to just inside its edge."""
        low, high = self.domain
        if low == -np.inf and high == np.inf:
            return eta
        return np.clip(eta, low + 1e-100, high - 1e-12)


_POSITIVE = (0.0, np.inf)
_SAME = Link(lambda eta: eta, None, lambda location: location)


def _power_to_log(power: float) -> Link:
    """The link mean ** power, for a family located by its log mean."""
    return Link(
        lambda eta: np.log(eta) / power,
        lambda eta: (1.0 / (power * eta), -1.0 / (power * eta * eta)),
        lambda location: np.exp(power * location),
        _POSITIVE,
        has_units=True,
    )


def _law_to_log_odds(law: StandardLaw) -> Link:
    def slopes(eta: Array) -> tuple[Array, Array]:
        below, above = point_terms(law, eta)
        return below[1] - above[1], below[3] - above[3]

    return Link(
        lambda eta: law.logcdf(eta) - law.logsf(eta),
        slopes,
        lambda odds: law.inverse(special.log_expit(odds), special.log_expit(-odds)),
        cost=6.0,
    )


def _cauchit_slopes(eta: Array) -> tuple[Array, Array]:
    below, above, density = np.arctan2(1.0, -eta), np.arctan2(1.0, eta), 1.0 / (1.0 + eta * eta)
    first = density / below + density / above
    return first, first * density * (1.0 / above - 1.0 / below - 2.0 * eta)


TO_MEAN = {
    "identity": _SAME._replace(has_units=True),
    "log": Link(np.exp, lambda eta: (np.exp(eta),) * 2, np.log),
    "inverse": Link(
        lambda eta: 1.0 / eta,
        lambda eta: (-(eta**-2), 2.0 * eta**-3),
        lambda mean: 1.0 / mean,
        _POSITIVE,
        True,
    ),
}

TO_LOG_SCALE = {"log": _SAME}

TO_LOG_MEAN = {
    "log": _SAME,
    "identity": _power_to_log(1.0),
    "inverse": _power_to_log(-1.0),
    "inverse_squared": _power_to_log(-2.0),
}

TO_LOG_ODDS = {
    "logit": _SAME,
    "probit": _law_to_log_odds(NORMAL),
    "cloglog": _law_to_log_odds(GUMBEL),
    "cauchit": Link(
        lambda eta: np.log(np.arctan2(1.0, -eta) / np.arctan2(1.0, eta)),
        _cauchit_slopes,
        lambda odds: np.tan(np.pi * (special.expit(odds) - 0.5)),
    ),
    "log": Link(
        lambda eta: eta - np.log(-np.expm1(eta)),
        lambda eta: (-1.0 / np.expm1(eta), np.exp(eta) / np.expm1(eta) ** 2),
        special.log_expit,
        (-np.inf, 0.0),
    ),
    "identity": Link(
        special.logit,
        lambda eta: (1.0 / (eta * (1.0 - eta)), (2.0 * eta - 1.0) / (eta * (1.0 - eta)) ** 2),
        special.expit,
        (0.0, 1.0),
    ),
}
