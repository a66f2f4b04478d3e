"""Simulated line lists: lognormal delays from origins that are known only to a window."""

import numpy as np

from skcensor.intervals import from_windows

SIGMA = 0.5

# The median delay, the widths of the origins' windows, the growth rate, and whether day 42 is a cutoff.
DESIGNS = {
    "median 1.5, daily origins": (1.5, [1], 0.0, False),
    "median 2, daily origins": (2.0, [1], 0.0, False),
    "median 5, daily origins": (5.0, [1], 0.0, False),
    "median 5, weekly origins": (5.0, [7], 0.0, False),
    "median 5, origins of 14 days": (5.0, [14], 0.0, False),
    "median 5, origins of 14 days, growth 0.2": (5.0, [14], 0.2, False),
    "median 5, weekly origins, growth 0.2, a cutoff": (5.0, [7], 0.2, True),
}


def line_list(rng, n, median=5.0, widths=(1, 3, 7), growth=0.0, has_cutoff=False, effects=0.0):
    """Return the columns of the origins' and of the events' windows, and the cutoff. Events are daily.

    With a cutoff, `n` rows are kept of ten times as many, and `effects` on the log delay must be a number.
    """
    size = 10 * n if has_cutoff else n
    moments = rng.uniform(0, 42, size)
    if growth:
        moments = np.log1p(moments / 42 * np.expm1(42 * growth)) / growth
    width, onset = rng.choice(widths, size), moments + rng.lognormal(np.log(median) + effects, SIGMA, size)
    first, day = moments // width * width, np.floor(onset)
    rows = (onset <= 42).nonzero()[0][:n] if has_cutoff else slice(None)
    return (
        np.column_stack([first, first + width])[rows],
        np.column_stack([day, day + 1])[rows],
        42.0 if has_cutoff else None,
    )


def delays(rng, n, median=5.0, widths=(1, 3, 7), growth=0.0, has_cutoff=False, effects=0.0):
    origin, event, cutoff = line_list(rng, n, median, widths, growth, has_cutoff, effects)
    return from_windows(origin, event, observed_until=cutoff, growth_rate=growth)
