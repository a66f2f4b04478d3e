"""Refuse, before it starts, work that the machine has no room for."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from scipy import sparse

from .._numerics.arrays import Array
from .._size_limits import LEVELS

_CONTAINER_LIMITS = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]
# In bytes: what any machine has, and what one that will not say is taken to have.
_SURELY_THERE, _ASSUMED = 2**28, 2**35
_MANY_LEVELS = (
    "If it is an identifier, pass it to fit as groups, or to MixedModel as cluster. Otherwise merge levels, "
    "or use a lasso or IntervalGradientBoosting."
)


def machine_memory() -> int:
    """Return the bytes of physical memory, or any lower limit on this process or its container."""
    limits = []
    with suppress(ImportError, ValueError, OSError):
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min((limit for limit in limits if limit > 0), default=_ASSUMED)


def has_room(n_bytes: int) -> bool:
    return n_bytes < _SURELY_THERE or n_bytes < 0.9 * machine_memory()


def dense_fit_bytes(n_rows: int, n_terms: int) -> int:
    """A fit holds several copies of its design, and several matrices of the terms by the terms."""
    return 8 * (4 * n_rows * n_terms + 10 * n_terms**2)


def limit_levels(count: int, name: str) -> None:
    LEVELS.check(count, f"The levels of {name} are", _MANY_LEVELS)


def as_dense(X: Any, estimator: object, to_fit: bool) -> Array:
    """Return `X` as an array, if there is room for it and for the fit that is to follow."""
    for j, levels in getattr(estimator, "_levels", {}).items() if to_fit else ():
        # These terms may be those of a part of the model that leaves the column out.
        if X.shape[1] >= levels.size - 1:
            name = getattr(estimator, "feature_names_in_", range(j + 1))[j]
            limit_levels(levels.size, f"column {name!r} of X")
    if to_fit or sparse.issparse(X):
        require_room(X.shape[0], X.shape[1], estimator, to_fit)
    return X.toarray() if sparse.issparse(X) else X


def require_room(n_rows: int, n_terms: int, estimator: object, to_fit: bool) -> None:
    needed = dense_fit_bytes(n_rows, n_terms) if to_fit else 16 * n_rows * n_terms
    if not has_room(needed):
        remedy = (
            "Give ParametricAFT or a spline model a penalty, such as alpha=0.001 with l1_ratio=1, or use "
            "IntervalGradientBoosting: those keep X as it is."
            if to_fit
            else "Pass fewer rows at a time."
        )
        raise ValueError(
            f"X has {n_rows:,} rows and {n_terms:,} terms. With these arguments "
            f"{type(estimator).__name__} needs them dense, which takes about {needed / 1e9:.3g} GB of memory "
            f"where there are {machine_memory() / 1e9:.3g}. {remedy}"
        )
