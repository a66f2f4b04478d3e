"""The pair of ensembles that leaves out one fold."""

from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Array
from .._numerics.laws.base import Rows
from .._typing import Data
from .folds import Units
from .law import WarpedLaw
from .trees import Ensemble

_LARGEST_LOG_STRETCH = 3.0
_SHARE_OF_ROWS = 0.7
# A scale is hard to see, so its trees are small and split only on clear evidence.
_SCALE_TREES = {"max_depth": 2, "num_leaves": 4, "min_gain_to_split": 10.0}


class Settings(NamedTuple):
    learning_rate: float
    max_depth: int
    min_samples_leaf: int
    max_rounds: int


def to_stretch(s: Array) -> Array:
    return np.exp(s.clip(-_LARGEST_LOG_STRETCH, _LARGEST_LOG_STRETCH))


class Grower:
    """`start` is the linear part of every row's location, from a fit without this fold."""

    def __init__(
        self, data: Data, units: Units, fold: int, start: Array, settings: Settings, seed: int
    ) -> None:
        self.train, self.held_out = (units.folds != fold).nonzero()[0], (units.folds == fold).nonzero()[0]
        self.weights, self.start, self.generator = units.weights, start, np.random.default_rng(seed)
        params = {
            "learning_rate": settings.learning_rate,
            "max_depth": settings.max_depth,
            "num_leaves": 2 ** min(settings.max_depth, 10),
            "min_data_in_leaf": min(settings.min_samples_leaf, max(start.size // 8, 2)),
            "min_data_per_group": settings.min_samples_leaf,
            # Random thresholds add up to smoother curves than the best ones do.
            "extra_trees": True,
            # Far in a tail the curvature vanishes, and a plain Newton step would know no bounds.
            "lambda_l2": 5.0,
            "max_delta_step": 2.0,
        }
        self.location = Ensemble(data, params | {"seed": seed})
        self.scale = Ensemble(data, params | _SCALE_TREES | {"seed": seed + 1})

    def predictions(self, rows: Array) -> tuple[Array, Array]:
        """Return f and exp(s)."""
        return self.start[rows] + self.location.values[rows], to_stretch(self.scale.values[rows])

    def advance(self, placed: Rows, law: WarpedLaw, n_rounds: int, with_scale: bool) -> None:
        """`placed` holds the rows on the scale of h."""
        for step in range(n_rounds):
            rows = self.train[self.generator.random(self.train.size) < _SHARE_OF_ROWS]
            f, stretch = self.predictions(rows)
            a, w = stretch * (placed.anchor[rows] + f), stretch * placed.width[rows]
            _, by_a, by_w, aa, aw, ww = law.terms(Rows(placed.kind[rows], a, w))
            weights = self.weights[rows]
            self.location.grow(rows, weights * stretch * by_a, weights * stretch**2 * np.maximum(-aa, 0.0))
            if with_scale and step % 2:
                slopes = weights * (a * by_a + w * by_w)
                curvatures = weights * np.maximum(-(a * (a * aa + 2.0 * w * aw) + w * w * ww), 0.0)
                # The common scale belongs to h, which is fitted out of fold.
                slopes -= curvatures * (slopes.sum() / max(curvatures.sum(), 1e-12))
                self.scale.grow(rows, slopes, curvatures)
