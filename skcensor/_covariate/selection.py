"""Answer scikit-learn's feature selectors, which take `coef_` to have one entry for each column of X.

Here it has one for the two bounds together, and in last place. A selector offers no hook and checks no
length, so it would drop the wrong columns in silence. The only way to know of it is to see who is asking.
"""

from types import FrameType
from typing import Any

import numpy as np
from sklearn.feature_selection import RFE

from .._numerics.arrays import Array


def is_selector(caller: FrameType) -> bool:
    return caller.f_globals.get("__name__", "").startswith("sklearn.feature_selection.")


def column_importances(coef: Array, columns: Array, censored: Any, caller: FrameType) -> Array:
    """Return the exact columns' coefficients in their places, with the two bounds ranked above them all."""
    eliminates = caller.f_back is not None and isinstance(caller.f_back.f_locals.get("self"), RFE)
    if eliminates and not (set(censored) == {0, 1} or set(censored) == {-2, -1}):
        raise ValueError(
            f"RFE renumbers the columns as it drops them, so censored={censored!r} would come to mean "
            "others. Put the bounds last, with censored=(-2, -1), or first, with censored=(0, 1)."
        )
    importances = np.full(coef.size + 1, np.abs(coef).max() * (1 + 1e-9) + 1e-100)
    importances[np.delete(np.arange(importances.size), columns)] = coef[:-1]
    return importances
