"""What the transformers share."""

from itertools import takewhile

import numpy as np
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags

from .._base.estimator import Estimator
from .._numerics.arrays import Array, representative_points, weighted_moments
from .._typing import Data


class IntervalTransformer(TransformerMixin, Estimator):
    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _input_names(self, input_features: Data) -> list[str]:
        return list(OneToOneFeatureMixin.get_feature_names_out(self, input_features))

    def _variable_names(self, input_features: Data, n_variables: int) -> list[str]:
        """Name each variable by what its two columns' names share: `age` for `age_lower` and `age_upper`."""
        names = self._input_names(input_features)
        if len(names) == n_variables:
            return names
        pairs = list(zip(names[::2], names[1::2], strict=True))
        stems = [_shared_stem(*pair) or "_".join(pair) for pair in pairs]
        return stems if len(set(stems)) == len(stems) else ["_".join(pair) for pair in pairs]


def _shared_stem(first: str, second: str) -> str:
    words = zip(first.split("_")[:-1], second.split("_")[:-1], strict=False)
    return "_".join(word for word, _ in takewhile(lambda pair: pair[0] == pair[1], words))


def point_moments(bounds: Array, weights: Array) -> tuple[float, float]:
    """Return the midpoints' mean and standard deviation; an open interval counts as its finite end."""
    with np.errstate(invalid="ignore"):
        points = representative_points(*bounds.T)
    known = np.isfinite(points) & (weights > 0)
    if not known.any():
        raise ValueError("A variable of X has no finite bound in any row with weight. Remove its columns.")
    return weighted_moments(points[known], weights[known])


def bound_names(stems: list[str]) -> Array:
    return np.array([f"{stem}_{end}" for stem in stems for end in ("lower", "upper")], dtype=object)
