"""Whether a spline model's likelihood has a maximum, and whether an end of the spline runs away."""

from typing import NamedTuple

import numpy as np

from .._model.fit import Diagnosis
from .._numerics.arrays import Array
from .._numerics.laws.base import StandardLaw
from .._numerics.separation import is_undetermined
from .._numerics.time_maps import LineBasis, ScaledBounds
from .._numerics.whitening import Whitened
from .existence import (
    diagnose_drift,
    diagnose_scale,
    diagnose_separation,
    is_adrift,
    is_lost,
    is_nearly_running_away,
)
from .spline_fit import SplineFit

_RUNAWAY = "The spline runs away at an end, where too few rows hold it."
_PENALISE = "Use the penalised spline: n_knots='auto', without knots or smoothing."


class Findings(NamedTuple):
    """The terms that have no finite estimate, any other cause of failure, and any doubts."""

    separating: Array
    problem: str | None = None
    doubts: tuple[Diagnosis, ...] = ()


def _runaway(separating: Array, converged: bool, what: str, remedy: str) -> Findings:
    if not converged:
        return Findings(separating, f"The likelihood has no maximum. {what} {remedy}")
    # The fit still counts as converged, so that Bootstrap keeps its coefficients.
    doubt = f"{what} Coefficients may be sound, but not curves and scores there. {remedy}"
    return Findings(separating, doubts=(Diagnosis("doubt", doubt),))


def diagnose_concave(
    chosen: SplineFit, law: StandardLaw, bounds: ScaledBounds, covariates: Whitened, alpha: float, tol: float
) -> Findings:
    """Diagnose a concave likelihood without strata, for which a linear programme settles it."""
    fit = chosen.fit
    if chosen.smoothing:
        # Only a straight line is free of the penalty, so the troubles are those of the parametric model.
        line = LineBasis(chosen.basis.knots[[0, -1]])
        separation = diagnose_separation(fit, line, bounds, covariates, alpha, tol)
        is_flat = not chosen.splines(fit.params)[:, 1:].any()
        return Findings(separation.covariates, diagnose_scale(is_flat, separation))
    separation = diagnose_separation(fit, chosen.basis, bounds, covariates, alpha, tol)
    separating = separation.covariates
    if separation.by_baseline:
        separating = separating | is_undetermined(covariates, fit.covariance, fit.total_weight)
    if separating.any() or not (
        separation.by_baseline or is_nearly_running_away(fit, law, chosen.basis, bounds)
    ):
        return Findings(separating)
    return _runaway(separating, fit.result.converged or not separation.by_baseline, _RUNAWAY, _PENALISE)


def diagnose_by_drift(
    chosen: SplineFit,
    strata: Array | None,
    bounds: ScaledBounds | None,
    covariates: Whitened,
    alpha: float,
    tol: float,
) -> Findings:
    """Diagnose any other likelihood by where it has gone flat. `strata` are the labels of those."""
    fit = chosen.fit
    splines = chosen.splines(np.arange(fit.params.size))
    separating = diagnose_drift(fit, covariates, splines, bounds, alpha, tol).covariates
    loose = is_adrift(fit, len(covariates.X))[splines].any(axis=1) | ~fit.params[splines[:, 1:]].any(axis=1)
    if not (separating.any() or loose.any()) and is_lost(fit.result):
        problem = "The likelihood has no maximum: these rows cannot place a spline. Use ParametricAFT."
        return Findings(separating, problem)
    if separating.any() or not loose.any():
        return Findings(separating)
    what, remedy = _RUNAWAY, "Use StepCox, which needs no spline." if chosen.smoothing else _PENALISE
    if strata is not None and strata.size > 1:
        what = f"The strata {strata[loose][:5].tolist()} have too few events or times for a spline."
        remedy = "Merge small strata." if chosen.smoothing else f"{_PENALISE} Or merge small strata."
    return _runaway(separating, fit.result.converged, what, remedy)
