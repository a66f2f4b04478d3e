"""What every estimator shares: stopping rules and the saved format."""

from typing import Any

from sklearn.base import BaseEstimator

# Raise this when fitted attributes change meaning, and migrate older states in `__setstate__`.
FORMAT_VERSION = 1


class Estimator(BaseEstimator):
    """Stamps pickles with the format of their fitted state."""

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_skcensor_format": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_skcensor_format", FORMAT_VERSION)
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was saved in format {version}, but this release of skcensor "
                f"reads formats up to {FORMAT_VERSION}. Upgrade skcensor."
            )
        super().__setstate__(state)
