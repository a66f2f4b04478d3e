"""All that is asked of LightGBM: to grow a tree on given derivatives, and to predict from saved trees."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from .._numerics.arrays import Array
from .._optional import require

_SHARED = {
    "objective": "none",
    "metric": "none",
    "verbosity": -1,
    # Threads work on separate folds, so that their number cannot change a sum.
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "feature_pre_filter": False,
}


def lightgbm() -> Any:
    return require("lightgbm", "IntervalGradientBoosting")


def quieten_thread() -> None:
    """Each thread has a log level of its own, which LightGBM sets only when it reads parameters."""
    bin_columns(np.zeros((2, 1)), [], 0)


def _readable(X: Any) -> Any:
    return sparse.csr_matrix(X) if sparse.issparse(X) else X


def bin_columns(X: Any, categorical: list[int], seed: int) -> Any:
    """Return the data set that all ensembles share, or None if no column can be split."""
    params = _SHARED | {"max_bin": 63, "min_data_in_bin": 1, "seed": seed}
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
    return lightgbm().Booster(model_str=text)


def predict_trees(texts: list[str], X: Any, n_threads: int) -> Array:
    """Return the mean prediction of saved ensembles."""
    total, X = np.zeros(X.shape[0]), _readable(X)
    for text in filter(None, texts):
        total += _load(text).predict(X, raw_score=True, num_threads=n_threads)
    return total / max(len(texts), 1)
