"""When a search stops, and what to say if it stops short."""

from sklearn.exceptions import ConvergenceWarning

from .._messages import check_integer, check_number, warn
from .._numerics.solvers.newton import Stopping


def check_stopping(tol: float, max_iter: int | None, default_max_iter: int = 200) -> Stopping:
    check_number("tol", tol)
    if max_iter is not None:
        check_integer("max_iter", max_iter, 1)
    return Stopping(float(tol), default_max_iter if max_iter is None else int(max_iter))


def warn_stopped_short(estimator: object, n_iter: int, stopping: Stopping, advice: str | None = None) -> None:
    """Warn, with the solver's own `advice` if it has any."""
    usual = (
        "Raise max_iter."
        if n_iter >= stopping.max_iter
        else "No step improved the fit: tol may be below what rounding allows, or the model may have more "
        "parameters than the data determine. Raise tol or simplify the model."
    )
    name = type(estimator).__name__
    warn(f"{name} did not converge in {n_iter} iterations. {advice or usual}", ConvergenceWarning)
