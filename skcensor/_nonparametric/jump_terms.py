"""The terms that a step model's log-likelihood is made of.

Each is a concave function of `x`, the sum of a run of jumps, and may depend on the row's `shift`, whose
exponential is its `risk`. Its six figures are the value and the derivatives x, xx, s, ss and xs, the second
ones negated.
"""

from collections.abc import Callable

import numpy as np

from .._numerics.arrays import Array
from .._numerics.compilation import inline_kernel, loop_around
from .._numerics.elementary import exponentials, log, log1p

# Under a hazard: the chance of an event within the run, and Breslow's rate for an exact row.
FAILS_WITHIN, FAILS_AT = 0, 1
# Under log odds an interval's chance is the product of three: 1 - exp(-rise), F(upper) and S(lower).
ODDS_RISE, ODDS_OF_EVENT, ODDS_OF_SURVIVAL = 2, 3, 4

Figures = tuple[float, float, float, float, float, float]


@inline_kernel
def _fails_within(x: float, shift: float, risk: float) -> Figures:
    is_sure = x * risk > 700.0
    hazard, risk = 700.0 if is_sure else x * risk, 0.0 if is_sure else risk
    survival, loss = exponentials(-hazard)
    survival, chance = 0.0 if is_sure else survival, 0.0 - loss
    inverse = 1.0 / chance
    slope, by_shift, excess = risk * survival * inverse, hazard * survival * inverse, hazard * inverse - 1.0
    return log(chance), slope, slope * risk * inverse, by_shift, by_shift * excess, slope * excess


@inline_kernel
def _fails_at(x: float, shift: float, risk: float) -> Figures:
    inverse = 1.0 / x
    return log(x) + shift, inverse, inverse * inverse, 1.0, 0.0, 0.0


@inline_kernel
def _odds_rise(x: float, shift: float, risk: float) -> Figures:
    value, slope, bend, _, _, _ = _fails_within(x, 0.0, 1.0)
    return value, slope, bend, 0.0, 0.0, 0.0


@inline_kernel
def _odds_of_event(x: float, shift: float, risk: float) -> Figures:
    log_odds = x + shift
    small = exponentials(-abs(log_odds))[0]
    larger = 1.0 / (1.0 + small)
    slope, bend = small * larger if log_odds > 0 else larger, small * larger * larger
    return (0.0 if log_odds > 0 else log_odds) - log1p(small), slope, bend, slope, bend, bend


@inline_kernel
def _odds_of_survival(x: float, shift: float, risk: float) -> Figures:
    value, slope, bend, _, _, _ = _odds_of_event(-x, -shift, risk)
    return value, -slope, bend, -slope, bend, bend


def _vector_loop(term: Callable[[float, float, float], Figures]) -> Callable[..., None]:
    @loop_around(term)
    def fill_terms(first: int, last: int, inputs: tuple[Array, ...], in_shift: bool, out: Array) -> None:
        """Write three figures of terms `first:last` times their shares; `inputs` are x, shift, risk, share.

        They are the first three or, `in_shift`, the last.
        """
        sums, shifts, risks, shares = inputs
        for i in range(np.uintp(first), np.uintp(last)):
            share = shares[i]
            value, by_x, by_xx, by_s, by_ss, by_xs = term(sums[i], shifts[i], risks[i])
            out[0, i] = share * (by_s if in_shift else value)
            out[1, i] = share * (by_ss if in_shift else by_x)
            out[2, i] = share * (by_xs if in_shift else by_xx)

    return fill_terms


FILL_TERMS = {
    FAILS_WITHIN: _vector_loop(_fails_within),
    FAILS_AT: _vector_loop(_fails_at),
    ODDS_RISE: _vector_loop(_odds_rise),
    ODDS_OF_EVENT: _vector_loop(_odds_of_event),
    ODDS_OF_SURVIVAL: _vector_loop(_odds_of_survival),
}
