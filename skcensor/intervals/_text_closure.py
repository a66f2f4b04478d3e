"""Check the ends that text includes or excludes against the closure that an estimator will assume."""

import numpy as np

from .._messages import name_rows, reject_rows, warn
from .._numerics.arrays import Array
from ._closure import choose_closure
from ._grammar import Form


def reject_merged_ties(bounds: Array, included: Array, column: Array) -> None:
    """An end that the text excludes must not come to hold an exact value, which would take all its mass."""
    values = bounds[bounds[:, 0] == bounds[:, 1], 0]
    is_tied = np.zeros(bounds.shape, bool)
    is_tied[included == 0] = np.isin(bounds[included == 0], values)
    if is_tied.any() and (closed := choose_closure("auto", bounds)) != "neither":
        suited = "neither" if is_tied.any(axis=0).all() else "left" if is_tied[:, 1].any() else "right"
        reject_rows(
            (is_tied & [closed != "right", closed != "left"]).any(axis=1),
            "Two columns cannot record that the text excludes a bound which equals an exact value,",
            f"Pass closed={suited!r} here and to the estimator, or closed=None if the model is continuous.",
            column,
        )


def warn_if_closure_differs(bounds: Array, included: Array, forms: Array, closed: str, column: Array) -> None:
    exact = bounds[:, 0] == bounds[:, 1]
    expected = np.array([closed in ("left", "both"), closed in ("right", "both")])
    differs = (included == ~expected) & np.isfinite(bounds) & ~exact[:, None]
    # Without brackets the text is only a limit, whose closure matters if an exact value ties with it.
    limits = differs & (forms != Form.BRACKETS)[:, None]
    if limits.any():
        stated, values = np.unique(bounds[limits]), bounds[exact, 0]
        tied = values[stated.take(np.searchsorted(stated, values), mode="clip") == values]
        differs[limits] = np.isin(bounds[limits], np.unique(tied))
    if differs.any():
        warn(
            f"The closure of {name_rows(differs.any(axis=1), column)} is not closed={closed!r}, and two "
            "columns cannot record it. Pass the right closed= here and to the estimator, or closed=None if "
            "the model is continuous and ties do not matter."
        )
