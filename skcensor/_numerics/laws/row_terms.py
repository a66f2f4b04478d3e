"""Log-probabilities of censored rows under the standard error laws, with two derivatives.

A row is an `anchor`, which is one of its ends, and a `width`. Keeping the width apart, instead of
subtracting two ends, is what keeps very narrow intervals accurate.
"""

import math

from ..arrays import Array
from ..compilation import loop, scalar
from .definitions import log_density, lower_tail, subtracts_upper_tails, upper_tail

# For an EXACT row the width is the Jacobian of the map from the data's scale.
EXACT, EXTENDS_UP, EXTENDS_DOWN, RIGHT_CENSORED, LEFT_CENSORED, UNINFORMATIVE = range(6)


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

    use_upper = subtracts_upper_tails(law, anchor, other)
    anchor_is_near = use_upper == (side > 0)
    near_end, far_end = (anchor, other) if anchor_is_near else (other, anchor)
    near, near1, near2 = upper_tail(law, near_end) if use_upper else lower_tail(law, near_end)
    far, far1, far2 = upper_tail(law, far_end) if use_upper else lower_tail(law, far_end)
    # Log-concavity bounds the drop from below, which guards against rounding in the far tail.
    drop = max(near - far, width * abs(near1))
    if drop > 700.0:
        odds, far1, far2, value = 0.0, 0.0, 0.0, near
    elif 0.01 < drop < 7.0:
        # Nothing cancels in this range, and these two functions take half the time of the next two.
        kept = math.exp(-drop)
        odds, value = kept / (1.0 - kept), near + math.log(1.0 - kept)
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
def fill_delicate_terms(law: int, kind: Array, anchor: Array, width: Array, out: Array) -> None:
    """Write `row_terms` into those columns of `out`, shape (6, n_rows), that begin with NaN."""
    for i in range(anchor.size):
        if math.isnan(out[0, i]):
            out[0, i], out[1, i], out[2, i], out[3, i], out[4, i], out[5, i] = row_terms(
                law, kind[i], anchor[i], width[i]
            )


@loop
def fill_kinds(lower: Array, upper: Array, centre: float, kinds: Array, anchors: Array) -> None:
    """Write each row's kind and anchor, which for a bounded interval is its end nearer to `centre`."""
    for i in range(lower.size):
        kind = EXTENDS_UP if centre - lower[i] <= upper[i] - centre else EXTENDS_DOWN
        kind = kind if upper[i] < math.inf else RIGHT_CENSORED
        open_below = LEFT_CENSORED if upper[i] < math.inf else UNINFORMATIVE
        kind = kind if lower[i] > -math.inf else open_below
        kinds[i] = kind = EXACT if lower[i] == upper[i] else kind
        anchor = upper[i] if (kind == EXTENDS_DOWN) | (kind == LEFT_CENSORED) else lower[i]
        anchors[i] = 0.0 if kind == UNINFORMATIVE else anchor
