"""Log-probabilities of censored rows under the standard error laws, with two derivatives.

A row is an `anchor`, which is one of its ends, and a `width`. Keeping the width apart, instead of
subtracting two ends, is what keeps very narrow intervals accurate.
"""

import math

from ..arrays import Array
from ..compilation import loop, scalar

NORMAL, LOGISTIC, GUMBEL, LOG_UNIFORM = range(4)

# For an EXACT row the width is the Jacobian of the map from the data's scale.
EXACT, EXTENDS_UP, EXTENDS_DOWN, RIGHT_CENSORED, LEFT_CENSORED, UNINFORMATIVE = range(6)

# LOG_UNIFORM has the CDF (1 + exp(-k x))^(-1/k): the log of a Uniform(0, 1) variable, with the
# corner at its upper end rounded over a width of 1/k so that likelihoods stay smooth and finite.
SHARPNESS = 1e4

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_ROOT_HALF = math.sqrt(0.5)


@scalar
def _capped_exp(x: float) -> float:
    # Continuing along the tangent keeps absurdly distant rows finite and still ordered.
    return math.exp(x) if x < 300.0 else math.exp(300.0) * (x - 299.0)


@scalar
def _logistic_upper_tail(x: float) -> tuple[float, float, float]:
    odds = math.exp(-abs(x))
    larger = 1.0 / (1.0 + odds)
    if x > 0:
        return -x - math.log1p(odds), -larger, -odds * larger * larger
    return -math.log1p(odds), -odds * larger, -odds * larger * larger


@scalar
def _normal_upper_tail(x: float) -> tuple[float, float, float]:
    if x > 35.0:
        # erfc is about to underflow; the asymptotic series of Mills' ratio is exact to rounding here.
        r = 1.0 / (x * x)
        shortfall = r * (1.0 - r * (3.0 - r * (15.0 - r * (105.0 - r * 945.0))))
        hazard = x / (1.0 - shortfall)
        return -0.5 * x * x - _LOG_ROOT_TWO_PI - math.log(hazard), -hazard, -hazard * hazard * shortfall
    smaller = 0.5 * math.erfc(abs(x) * _ROOT_HALF)
    density = math.exp(-0.5 * x * x - _LOG_ROOT_TWO_PI)
    if x > 0:
        value, hazard = math.log(smaller), density / smaller
    else:
        value, hazard = math.log1p(-smaller), density / (1.0 - smaller)
    return value, -hazard, -hazard * (hazard - x)


@scalar
def _other_tail(value: float, first: float, second: float) -> tuple[float, float, float]:
    """From a log-probability and its derivatives to those of the complement."""
    rest = -math.expm1(value)
    slope = -first * (1.0 - rest) / rest
    if value < -1.0:
        share = math.exp(value)
        slope = -first * share / rest
        return math.log1p(-share), slope, -second * share / rest + slope * first / rest
    return math.log(rest), slope, -second * (1.0 - rest) / rest + slope * first / rest


@scalar
def _log_uniform_lower_tail(x: float) -> tuple[float, float, float]:
    value, first, second = _logistic_upper_tail(-SHARPNESS * x)
    return value / SHARPNESS, -first, second * SHARPNESS


@scalar
def upper_tail(law: int, x: float) -> tuple[float, float, float]:
    """Return log P(X > x) and its two derivatives."""
    if law == GUMBEL:
        value = -_capped_exp(x)
        return value, value, value
    if law == NORMAL:
        return _normal_upper_tail(x)
    if law == LOGISTIC:
        return _logistic_upper_tail(x)
    if SHARPNESS * x > 40.0:
        return -SHARPNESS * x - math.log(SHARPNESS), -SHARPNESS, 0.0
    value, first, second = _log_uniform_lower_tail(x)
    return _other_tail(value, first, second)


@scalar
def lower_tail(law: int, x: float) -> tuple[float, float, float]:
    """Return log P(X <= x) and its two derivatives."""
    if law == GUMBEL:
        if x < -40.0:
            return x, 1.0, 0.0
        value = -_capped_exp(x)
        return _other_tail(value, value, value)
    if law == LOG_UNIFORM:
        return _log_uniform_lower_tail(x)
    value, first, second = upper_tail(law, -x)
    return value, -first, second


@scalar
def log_density(law: int, x: float) -> tuple[float, float, float, float]:
    """Return the log-density and its three derivatives."""
    if law == GUMBEL:
        growth = _capped_exp(x)
        return x - growth, 1.0 - growth, -growth, -growth
    if law == NORMAL:
        return -0.5 * x * x - _LOG_ROOT_TWO_PI, -x, -1.0, 0.0
    # The logistic law is the same family as LOG_UNIFORM, with sharpness 1.
    k = 1.0 if law == LOGISTIC else SHARPNESS
    value, first, second = _logistic_upper_tail(k * x)
    power = k + 1.0
    third = power * k * k * second * (1.0 + 2.0 * first)
    return x + power / k * value, 1.0 + power * first, power * k * second, third


@scalar
def _narrow_terms(
    law: int, middle: float, width: float, side: float
) -> tuple[float, float, float, float, float, float]:
    """The midpoint rule with its first correction, which has no cancellation."""
    value, first, second, third = log_density(law, middle)
    bend = (second + first * first) / 24.0
    bend_slope = (third + 2.0 * first * second) / 24.0
    by_middle = first + width * width * bend_slope
    mixed = 2.0 * width * bend_slope
    return (
        value + math.log(width) + width * width * bend,
        by_middle,
        1.0 / width + 2.0 * width * bend + 0.5 * side * by_middle,
        second,
        mixed + 0.5 * side * second,
        -1.0 / (width * width) + 2.0 * bend + side * mixed + 0.25 * second,
    )


@scalar
def row_terms(
    law: int, kind: int, anchor: float, width: float
) -> tuple[float, float, float, float, float, float]:
    """Return a row's log-likelihood and its derivatives: a, w, aa, aw, ww for anchor a and width w."""
    if kind == UNINFORMATIVE:
        return 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    if kind in (RIGHT_CENSORED, LEFT_CENSORED):
        value, first, second = upper_tail(law, anchor) if kind == RIGHT_CENSORED else lower_tail(law, anchor)
        return value, first, 0.0, second, 0.0, 0.0
    if not width > 0.0:
        return -math.inf, 0.0, 0.0, 0.0, 0.0, 0.0
    if kind == EXACT:
        value, first, second, _ = log_density(law, anchor)
        return value + math.log(width), first, 1.0 / width, second, 0.0, -1.0 / (width * width)

    side = 1.0 if kind == EXTENDS_UP else -1.0
    other = anchor + side * width
    if width < 1e-3:
        _, first, second, _ = log_density(law, 0.5 * (anchor + other))
        if width * (abs(first) + math.sqrt(abs(second))) < 1e-3:
            return _narrow_terms(law, 0.5 * (anchor + other), width, side)

    # Subtract within the tail that the interval is nearer to, where both terms keep their digits.
    # The Gumbel upper tail is cheaper, and as accurate, until it underflows.
    use_upper = max(anchor, other) > -30.0 if law == GUMBEL else anchor + other > 0.0
    anchor_is_near = use_upper == (side > 0)
    near_end, far_end = (anchor, other) if anchor_is_near else (other, anchor)
    near, near1, near2 = upper_tail(law, near_end) if use_upper else lower_tail(law, near_end)
    far, far1, far2 = upper_tail(law, far_end) if use_upper else lower_tail(law, far_end)
    # Log-concavity bounds the drop from below, which guards against rounding in the far tail.
    drop = max(near - far, width * abs(near1))
    if drop > 700.0:
        odds, far1, far2, value = 0.0, 0.0, 0.0, near
    else:
        odds = 1.0 / math.expm1(drop)
        value = near - math.log1p(odds)
    gap = near1 - far1
    spread = odds * (1.0 + odds)
    by_shift = near1 + odds * gap
    by_shift2 = near2 + odds * (near2 - far2) - spread * gap * gap
    if anchor_is_near:
        end1, mixed, end2 = -odds * far1, spread * far1 * gap - odds * far2, -odds * far2 - spread * far1**2
    else:
        own = (1.0 + odds) * near2
        end1, mixed, end2 = (1.0 + odds) * near1, own - spread * near1 * gap, own - spread * near1**2
    return value, by_shift, side * end1, by_shift2, side * mixed, end2


@loop
def fill_row_terms(law: int, kind: Array, anchor: Array, width: Array, out: Array) -> None:
    """Write `row_terms` of every row into the columns of `out`, shape (6, n_rows)."""
    for i in range(anchor.size):
        out[0, i], out[1, i], out[2, i], out[3, i], out[4, i], out[5, i] = row_terms(
            law, kind[i], anchor[i], width[i]
        )
