"""What every estimator shares: stopping rules and the saved format."""

from typing import Any

from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning

from .._messages import check_integer, check_number, warn
from .._numerics.solvers.newton import Stopping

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


def check_stopping(tol: float, max_iter: int | None, default_max_iter: int = 200) -> Stopping:
    check_number("tol", tol)
    if max_iter is not None:
        check_integer("max_iter", max_iter, 1)
    return Stopping(float(tol), default_max_iter if max_iter is None else int(max_iter))


def warn_stopped_short(estimator: BaseEstimator, n_iter: int, stopping: Stopping) -> None:
    advice = (
        "Raise max_iter."
        if n_iter >= stopping.max_iter
        else "No step improved the fit: tol may be below what rounding allows, or the model may have more "
        "parameters than the data determine. Raise tol or simplify the model."
    )
    if getattr(estimator, "solver", None) == "em":
        advice = "EM crawls where the spline is steep, as on current-status data. Use solver='newton'."
    warn(f"{type(estimator).__name__} did not converge in {n_iter} iterations. {advice}", ConvergenceWarning)
