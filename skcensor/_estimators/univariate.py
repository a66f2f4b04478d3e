"""What the estimators without covariates share."""

from typing import Any

from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from .._utils.arrays import Array
from ..intervals._check import check_intervals
from ..intervals._columns import is_frame
from .base import Estimator


class IntervalEstimator(Estimator):
    """Takes one interval-valued variable as `X`."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _check_intervals(self, X: Any, *, reset: bool, closed: str | None = None) -> Array:
        bounds = check_intervals(X, closed=closed, name="X")
        # Every container stands for two columns, but only a frame of two has names for them.
        if is_frame(X) and X.shape[1] == 2:
            if reset or hasattr(self, "feature_names_in_"):
                validate_data(self, X, reset=reset, skip_check_array=True)
        elif reset:
            validate_data(self, bounds, skip_check_array=True)
        return bounds
