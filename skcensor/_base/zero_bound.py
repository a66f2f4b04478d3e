"""Non-detects written as [0, limit], in a model of the whole real line."""

from collections.abc import Callable

import numpy as np

from .._messages import check_option
from .._model.fit import Diagnosis
from .._model.target import Target
from .._numerics.arrays import Array
from ..intervals._measurements import find_non_detects
from .estimator import Estimator

ZERO_BOUNDS = ("auto", "literal")

ZERO_BOUND_PARAMETER = """zero_bound : {"auto", "literal"}, default="auto"
        In a model of the whole real line, a non-detect written ``[0, limit]`` is not the same as
        ``[-inf, limit]``. ``"auto"`` refuses such rows if the two would give different fits, and
        ``"literal"`` takes them as they are."""

# Opening the lower ends adds a gain to the log-likelihood. In simulated Tobit fits of 40 to 3,000 rows, it
# moved the estimates by about half a standard error where the gain was this multiple of the root of the rows.
_HARMLESS_GAIN = 0.15


def find_rows_from_zero(bounds: Array) -> Array:
    return (bounds[:, 0] == 0) & (bounds[:, 1] > 0) & (bounds[:, 1] < np.inf)


def note_rows_from_zero(bounds: Array, weights: Array) -> list[Diagnosis]:
    count = weights[find_rows_from_zero(bounds)].sum()
    note = (
        f"Rows of y that start at 0 ({count:.10g}) were not read as left-censored, because this "
        "model allows negative values. For a value known only to be below t, write [-inf, t]."
    )
    return [Diagnosis("note", note)] if count else []


def check_zero_bound(
    model: Estimator, log_likelihoods: Callable[[Array, Array], Array], used: Array, target: Target
) -> None:
    """Refuse non-detects from 0 if the fitted `model` puts much mass below that.

    `log_likelihoods` takes the positions of some of the caller's rows, and bounds for them. `target` has the
    rows that are `used`.
    """
    check_option("zero_bound", asked := getattr(model, "zero_bound", "literal"), ZERO_BOUNDS)
    bounds, weights = target.bounds, target.weights
    is_from_zero = find_rows_from_zero(bounds) & (asked == "auto")
    # Visits start at 0 because time does, and among negative values 0 is a bound like any other.
    if not is_from_zero.any() or (bounds[np.isfinite(bounds)] < 0).any():
        return
    rows = (is_from_zero & find_non_detects(bounds)).nonzero()[0]
    if not rows.size:
        return
    positions = used.nonzero()[0][rows]
    literal = bounds[rows]
    opened = np.where([True, False], -np.inf, literal)
    gains = log_likelihoods(positions, opened) - log_likelihoods(positions, literal)
    if weights[rows] @ gains > _HARMLESS_GAIN * np.sqrt(weights.sum()):
        raise ValueError(
            f"{target.name} has non-detects that start at 0 ({rows.size}, the first in row {positions[0]}), "
            "but this model allows negative values, and the fit depends on whether they may lie below 0. For "
            "a Tobit model write them as [-inf, limit], as minimum=-np.inf does in from_detection_limits and "
            "from_text. For a quantity that cannot be negative use a positive law, such as 'lognormal'. To "
            "fit the rows as they are, pass zero_bound='literal'."
        )
