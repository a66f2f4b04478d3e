"""Find the censored covariates in X, and read its offset."""

import re
from typing import Any

import numpy as np

from .._base.naming import find_column, is_sequence
from .._messages import reject_rows
from .._numerics.arrays import Array
from ..intervals._check import names_a_pair
from ..intervals._columns import to_floats


def find_columns(censored: Any, names: Array | None, n_features: int) -> Array:
    """Return the positions that `censored` names: shape (2,) for a pair, and (n, 2) for a list of pairs."""
    if censored is None:
        return np.empty((0, 2), int)
    if n_features < 2:
        raise ValueError(
            f"X needs two columns for the censored covariate, [lower, upper], but n_features={n_features}. "
            "A feature selector must keep at least two. If no covariate is censored, pass censored=None."
        )
    is_list = is_sequence(censored) and len(censored) > 0 and all(map(is_sequence, censored))
    pairs = censored if is_list else [censored]
    if not all(is_sequence(pair) and len(pair) == 2 and not any(map(is_sequence, pair)) for pair in pairs):
        raise ValueError(
            "censored must be two column names or positions, (lower, upper), a list of such pairs, or None; "
            f"got {censored!r}."
        )
    positions = np.array(
        [[find_column("censored", column, names, n_features) for column in pair] for pair in pairs]
    )
    if np.unique(positions).size < positions.size:
        raise ValueError(
            f"censored must name two different columns, (lower, upper), for each covariate; got {censored!r}."
        )
    return positions if is_list else positions[0]


def reject_undeclared_bounds(X: Array, names: Array | None, columns: Array, others: list[int]) -> None:
    """Refuse exact columns that are named like a pair of bounds, or lie side by side and look like one."""
    exact = np.delete(np.arange(X.shape[1]), [*columns.flat, *others])
    pairs = [(int(a), int(b)) for a, b in zip(exact[:-1], exact[1:], strict=True) if b == a + 1]
    found = [pair for pair in pairs if _look_like_bounds(X[:, pair[0]], X[:, pair[1]], names is None)]
    labels: list[Any] = list(range(X.shape[1])) if names is None else list(names)
    if names is not None:
        # Daily lows and highs, or the two sides of a body, are as often two measurements as two bounds.
        lowers = [a for a in exact if re.search("lower|lo(?![a-z])", names[a].lower())]
        found += [(int(a), int(b)) for a in lowers for b in exact if names_a_pair(names[a], names[b])]
    found = [(a, b) for a, b in dict.fromkeys(found) if not (X[:, a] > X[:, b]).any()]
    if found:
        undeclared, declared = (
            [(labels[a], labels[b]) for a, b in part] for part in (found, columns.reshape(-1, 2))
        )
        raise ValueError(
            f"The columns {', '.join(map(str, undeclared))} of X look like the bounds of another censored "
            f"covariate. If they are, pass censored={[*undeclared, *declared]}. If each is a covariate of "
            "its own, pass other_columns='exact'."
        )


def _look_like_bounds(lower: Array, upper: Array, unnamed: bool) -> bool:
    if len(lower) < 20 or (lower[:20] > upper[:20]).any() or (lower > upper).any():
        return False
    if not np.isfinite([lower, upper]).all():
        return True
    values, tied = np.unique(lower), np.mean(lower == upper)
    if values.size < 3 or tied == 1:
        return False
    # A part of a count often equals the whole, but two measurements hardly ever tie.
    has_exact_rows = tied > 0.1 and bool((values % 1).any())
    are_bands = values.size < 0.2 * len(lower) and np.isin(values[1:], upper).all() and not tied
    overlap = unnamed and np.median(lower) > np.quantile(upper, 0.2) and np.corrcoef(lower, upper)[0, 1] > 0.8
    return has_exact_rows or bool(are_bands or (overlap and not tied))


def read_offset(column: Array) -> Array:
    offset = to_floats(column, "offset")
    remedy = "The log of an exposure of 0 is infinite; such a row says nothing, so drop it."
    reject_rows(~np.isfinite(offset), "offset is missing or infinite", remedy, offset)
    return offset
