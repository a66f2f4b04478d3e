"""The folds of our own cross-validation."""

from numbers import Integral

from sklearn.model_selection import GroupKFold, KFold, check_cv

from .._numerics.arrays import Array
from .._typing import Data


def make_folds(cv: object, X: Data, y: Data, groups: Data) -> list[tuple[Array, Array]]:
    """A number of folds gets shuffled ones, since rows often come sorted by time, site or outcome."""
    if cv is None or isinstance(cv, Integral):
        cv = (KFold if groups is None else GroupKFold)(5 if cv is None else cv, shuffle=True, random_state=0)
    return list(check_cv(cv).split(X, y, groups))
