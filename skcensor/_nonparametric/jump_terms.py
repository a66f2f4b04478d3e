"""The terms that a step model's log-likelihood is made of.

Each is a concave function of `x`, the sum of a run of jumps, and may depend on the row's `shift`, whose
exponential is its `risk`. Its six figures are the value and the derivatives x, xx, s, ss and xs, the second
ones negated.
"""

import math

from .._numerics.arrays import Array
from .._numerics.compilation import loop, scalar

# Under a hazard: the chance of an event within the run, and Breslow's rate for an exact row.
FAILS_WITHIN, FAILS_AT = 0, 1
# Under log odds an interval's chance is the product of three: 1 - exp(-rise), F(upper) and S(lower).
ODDS_RISE, ODDS_OF_EVENT, ODDS_OF_SURVIVAL = 2, 3, 4

Figures = tuple[float, float, float, float, float, float]


@scalar
def _fails_within(x: float, risk: float) -> Figures:
    hazard = x * risk
    if hazard > 700.0:
        return 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    if hazard > 0.01:
        survival = math.exp(-hazard)
        chance = 1.0 - survival
    else:
        chance = -math.expm1(-hazard)
        survival = 1.0 - chance
    inverse = 1.0 / chance
    slope, by_shift, excess = risk * survival * inverse, hazard * survival * inverse, hazard * inverse - 1.0
    return math.log(chance), slope, slope * risk * inverse, by_shift, by_shift * excess, slope * excess


@scalar
def _logistic(log_odds: float, sign: float) -> Figures:
    small = math.exp(-abs(log_odds))
    larger = 1.0 / (1.0 + small)
    slope, bend = sign * (small * larger if sign * log_odds > 0 else larger), small * larger * larger
    return min(sign * log_odds, 0.0) + math.log(larger), slope, bend, slope, bend, bend


@loop
def fill_terms(form: int, first: int, last: int, inputs: tuple[Array, ...], out: Array) -> None:
    """Write the figures, times the shares, of terms `first:last`; `inputs` are x, shift, risk and share."""
    sums, shifts, risks, shares = inputs
    for i in range(first, last):
        x = sums[i]
        if form == FAILS_WITHIN:
            figures = _fails_within(x, risks[i])
        elif form == FAILS_AT:
            figures = math.log(x) + shifts[i], 1.0 / x, 1.0 / (x * x), 1.0, 0.0, 0.0
        elif form == ODDS_RISE:
            value, slope, bend, _, _, _ = _fails_within(x, 1.0)
            figures = value, slope, bend, 0.0, 0.0, 0.0
        else:
            figures = _logistic(x + shifts[i], 1.0 if form == ODDS_OF_EVENT else -1.0)
        for k in range(6):
            out[k, i] = shares[i] * figures[k]
