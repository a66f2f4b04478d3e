"""When a search stops, and what to say of how it ended."""

from .._messages import check_integer, check_number
from .._model.fit import Diagnosis
from .._numerics.arrays import Array
from .._numerics.solvers.newton import NewtonResult, Stopping

TOO_COARSE = (
    "The likelihood has no maximum: the windows of the origins and the events are too coarse to show the "
    "spread of the delays, or the cutoff too early. Add rows with narrower windows, or fix the spread "
    "with ParametricAFT('exponential')."
)


def check_stopping(tol: float, max_iter: int | None, default_max_iter: int = 200) -> Stopping:
    check_number("tol", tol)
    if max_iter is not None:
        check_integer("max_iter", max_iter, 1)
    return Stopping(float(tol), default_max_iter if max_iter is None else int(max_iter))


def stopped_short(n_iter: int, stopping: Stopping, advice: str | None = None) -> Diagnosis:
    """Give the solver's own `advice`, if it has any."""
    usual = (
        "Raise max_iter."
        if n_iter >= stopping.max_iter
        else "No step improved the fit: tol may be below what rounding allows, or the model may have more "
        "parameters than the data determine. Raise tol or simplify the model."
    )
    return Diagnosis("stopped_short", f"in {n_iter} iterations. {advice or usual}")


def diagnose_search(
    result: NewtonResult,
    stopping: Stopping,
    separating: Array | None = None,
    problem: str | None = None,
    advice: str | None = None,
) -> list[Diagnosis]:
    """Return the failure, if any: a `problem` that leaves no maximum, `separating` terms, or a short stop."""
    if problem is not None:
        return [Diagnosis("no_maximum", problem)]
    if separating is not None and separating.any():
        return [Diagnosis("separation", terms=tuple(separating.nonzero()[0].tolist()))]
    return [] if result.converged else [stopped_short(result.n_iter, stopping, advice)]


def explain_by_windows(diagnosis: Diagnosis) -> Diagnosis:
    """Give the usual cause of a missing maximum under uncertain origins, in place of the model's own."""
    return diagnosis._replace(message=TOO_COARSE) if diagnosis.cause == "no_maximum" else diagnosis
