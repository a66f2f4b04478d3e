"""All that is asked of LightGBM: to grow a tree on given derivatives, and to predict from saved trees."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from .._numerics.arrays import Array
from .._numerics.tasks import in_threads
from .._optional import require
from .columns import Matrix, count_values

_SHARED = {
    "objective": "none",
    "metric": "none",
    "verbosity": -1,
    # Our threads work on separate folds. OpenMP's would reorder sums, and hang a forked process.
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "feature_pre_filter": False,
}


def lightgbm() -> Any:
    return require("lightgbm", "IntervalGradientBoosting")


def configure_thread() -> None:
    """Make LightGBM silent and single-threaded, which it becomes only when it reads parameters."""
    lightgbm().Dataset(np.zeros((2, 1)), params=_SHARED).construct()


def _readable(X: Matrix) -> Array | sparse.csr_matrix:
    return X if isinstance(X, np.ndarray) else sparse.csr_matrix(X)


def make_dataset(X: Matrix, categorical: list[int], seed: int) -> Any:
    """Return the data set that all ensembles share, or None if no column of bin numbers can be split.

    LightGBM never draws the last of several thresholds. So one more row, which takes no part in the fit,
    puts a bin above those of each column that has more than two.
    """
    above = np.zeros((1, X.shape[1]))
    for j, (values, counts) in enumerate(count_values(X)):
        if values.size + (counts.sum() < X.shape[0]) > 2 and j not in categorical:
            above[0, j] = values[-1] + 1
    X = np.vstack([X, above]) if isinstance(X, np.ndarray) else sparse.vstack([X, above], "csr")
    # With room for as many bins as rows, and all rows in its sample, LightGBM merges none of ours.
    sizes = dict.fromkeys(["max_bin", "bin_construct_sample_cnt"], 2 * X.shape[0])
    params = _SHARED | sizes | {"min_data_in_bin": 1, "seed": seed}
    data = lightgbm().Dataset(
        _readable(X), np.zeros(X.shape[0]), categorical_feature=categorical, params=params
    )
    data.construct()
    return data if any(data.feature_num_bin(j) > 1 for j in range(X.shape[1])) else None


class Ensemble:
    """Trees on all rows of a data set. A row without derivatives moves no tree, but is still predicted."""

    def __init__(self, data: Any, params: dict[str, Any]) -> None:
        self._booster = lightgbm().Booster(_SHARED | params, data)
        self.values = np.zeros(data.num_data())

    def grow(self, rows: Array, slopes: Array, curvatures: Array) -> None:
        """Add a tree that climbs these derivatives of a log-likelihood, if any split is worth making."""
        loss = np.zeros((2, self.values.size), np.float32)
        loss[0, rows], loss[1, rows] = -slopes, curvatures
        self._booster.update(fobj=lambda *_: tuple(loss))
        self._booster.eval_train(self._keep_values)

    def _keep_values(self, values: Array, _: Any) -> list[Any]:
        self.values = values.copy()
        return []

    @property
    def size(self) -> int:
        return self._booster.current_iteration()

    def save(self, size: int) -> str:
        """Return the first trees in LightGBM's text format, or no text for no trees."""
        return self._booster.model_to_string(size) if size else ""

    def gains(self, size: int) -> Array:
        """Return each column's summed gain in the first trees."""
        return self._booster.feature_importance("gain", max(size, 1)) * (size > 0)


@lru_cache(maxsize=32)
def _load(text: str) -> Any:
    configure_thread()
    return lightgbm().Booster(model_str=text)


def predict_trees(texts: list[str], X: Matrix) -> Array:
    """Return the mean prediction of saved ensembles."""
    rows, boosters = _readable(X), [_load(text) for text in texts if text]
    parts = in_threads(lambda booster: booster.predict(rows, raw_score=True, num_threads=1), boosters)
    return sum(parts, np.zeros(X.shape[0])) / max(len(texts), 1)
