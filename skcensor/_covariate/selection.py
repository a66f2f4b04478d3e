"""Answer scikit-learn's feature selectors, which take `coef_` to have one entry for each column of X.

Here it has one for each pair of bounds, and in last place. A selector offers no hook and checks no
length, so it would drop the wrong columns in silence. The only way to know of it is to see who is asking.
"""

from types import FrameType
from typing import Any

import numpy as np
from sklearn.feature_selection import RFE, SelectFromModel

from .._numerics.arrays import Array
from .layout import Layout

# Above any coefficient, and still finite when RFE squares it.
_INDISPENSABLE = 1e100


def is_selector(caller: FrameType) -> bool:
    return caller.f_globals.get("__name__", "").startswith("sklearn.feature_selection.")


def column_importances(coef: Array, layout: Layout, censored: Any, caller: FrameType) -> Array:
    """Return the exact columns' coefficients in their places, with the bounds ranked above them all."""
    columns = layout.pairs
    if layout.design.levels or layout.design.formula or layout.missing or layout.offset:
        raise ValueError(
            "A feature selector needs one term for each column, so it does not go with categories, formula, "
            "missing or offset."
        )
    if not columns.size:
        return coef
    selector = None if caller.f_back is None else caller.f_back.f_locals.get("self")
    named = set(np.array(censored, object).ravel())
    if isinstance(selector, RFE) and named not in (set(range(columns.size)), set(range(-columns.size, 0))):
        raise ValueError(
            f"RFE renumbers the columns as it drops them, so censored={censored!r} would come to mean "
            "others. Put the bounds last, with censored=(-2, -1), or first, with censored=(0, 1)."
        )
    if isinstance(selector, SelectFromModel) and isinstance(selector.threshold, str | None):
        raise ValueError(
            "SelectFromModel must keep the censored covariate's two bounds, which would distort a threshold "
            "taken from all columns. Give threshold a number, or use threshold=-np.inf with max_features."
        )
    n_censored = columns.size // 2
    importances = np.full(coef.size + n_censored, _INDISPENSABLE)
    importances[np.delete(np.arange(importances.size), columns.ravel())] = coef[:-n_censored]
    return importances
