"""Name the transitions that the data do not determine."""

import numpy as np

from .._model.fit import Diagnosis
from .._model.histories import DEAD, ILL, Histories
from .._numerics.arrays import Array
from .._numerics.separation import is_undetermined
from .._numerics.solvers.newton import invert_information
from .._numerics.whitening import Whitened
from .._transformation.existence import is_adrift, is_lost
from .search import StatesFit

# Fewer expected events than this are on their way to none.
_VANISHED = 1e-3
_AS_GOOD_AS_NORMAL = 100
# Unseen illnesses, and the deaths after them, trade off against the shapes of the other hazards. In
# simulations that makes their errors vary about twice as much as their levels' information implies.
_UNSEEN_ILLNESS = 4.0


def count_seen(histories: Histories, counts: Array) -> Array:
    """Return how many were seen to take each transition. A death without seen illness counts as direct."""
    seen = np.bincount(np.maximum(histories.cause, 0), counts, len(histories.causes) + 1)[1:]
    if histories.death is None:
        return seen
    return np.append(seen, counts @ ((histories.cause == ILL) & (histories.death[:, 1] < np.inf)))


def transition_degrees(fit: StatesFit, seen: Array, expected: Array, has_illness: bool) -> Array:
    """Return Student's degrees of freedom for each transition, which are finite if it is mostly inferred.

    A few direct deaths among many that follow an unseen illness are such a case. Their standard error moves
    with their estimate, by about the inferred share of the events over the root of the level's information,
    and Satterthwaite's rule turns that into degrees of freedom.
    """
    information = np.array(
        [invert_information(own.fit.covariance)[own.levels[0], own.levels[0]] for own in fit.parts]
    )
    information[has_illness & (expected > seen)] /= _UNSEEN_ILLNESS
    inferred = 1.0 - np.minimum(seen, expected) / np.maximum(seen, expected)
    with np.errstate(all="ignore"):
        degrees = np.fmax(information / (2.0 * inferred**2), 2.0)
    return np.where(degrees < _AS_GOOD_AS_NORMAL, degrees, np.inf)


def require_events(histories: Histories, weights: Array, names: list[str]) -> None:
    if not (empty := [names[k] for k in (count_seen(histories, weights) == 0).nonzero()[0]]):
        return
    remedy = (
        "Merge rare causes, or call competing on just these rows. In cross-validation, stratify by "
        "y['cause']."
        if histories.death is None
        else "Fit death alone, as with SplineCox, or the first of illness and death with CompetingRisks."
    )
    raise ValueError(f"y has no events of {empty}, so nothing shows how likely they are. {remedy}")


def find_rounding(histories: Histories, counts: Array) -> tuple[float, list[Diagnosis]]:
    """Return the step between exact times of leaving the first state if most are tied, and else 0."""
    bounds = (
        histories.bounds
        if histories.death is None
        else np.where((histories.cause == DEAD)[:, None], histories.death, histories.bounds)
    )
    is_exact = bounds[:, 0] == bounds[:, 1]
    times, codes = np.unique(bounds[is_exact, 0], return_inverse=True)
    ties = np.bincount(codes, counts[is_exact])
    if times.size < 2 or ties[ties > 1].sum() <= 0.5 * ties.sum():
        return 0.0, []
    # Rows that are merely repeated are tied too, but lie on no grid.
    step = float(np.diff(times).min())
    if np.mean(np.diff(times) < 1.1 * step) < 0.5 or ties.max() < 3:
        return 0.0, []
    note = (
        f"Exact times are tied at steps of {step:.4g}. Curves take them as rounded to the nearest, and bands "
        "allow for rounding up or down. To say which, give intervals, as from_events does with resolution."
    )
    return step, [Diagnosis("note", note)]


def diagnose_transitions(
    fit: StatesFit, names: list[str], covariates: Whitened, histories: Histories
) -> tuple[Array, str | None, list[Diagnosis]]:
    """Return flags for the terms that have no finite estimate, any other cause of failure, and any doubts.

    Unseen illness can explain all of a group's deaths though no count is 0, so it is the information that
    tells.
    """
    separating, problems, doubts = [], [], []
    # A search that creeps along a ridge does so in the transition that is least certain.
    loosest = np.argmax(
        [(part.fit.covariance.diagonal() / (1.0 + part.fit.params**2)).max() for part in fit.parts]
    )
    lost = loosest if is_lost(fit.maximum.result) else None
    for k, (name, part, events) in enumerate(zip(names, fit.parts, fit.expected_events, strict=True)):
        own, level = part.fit, covariates.rank
        separating.append(is_undetermined(covariates, own.covariance, own.total_weight))
        is_loose = is_adrift(own, len(covariates.X))
        if events < _VANISHED * min(own.total_weight / len(covariates.X), 1.0):
            cause = (
                "unseen illness can explain all deaths"
                if histories.death is not None and k + 1 == DEAD
                else "it has too few events"
            )
            problems.append(f"The hazard of {name!r} shrinks to zero, because {cause}.")
        elif separating[k].any():
            continue
        elif k == lost or is_loose[level] or not own.params[level + 1 :].any():
            problems.append(
                f"The baseline of {name!r} runs off, because its events are too few or too alike."
            )
        elif is_loose[level:].any():
            doubt = (
                f"The spline of {name!r} runs away at an end, where too few rows hold it. Use n_knots='auto'."
            )
            doubts.append(Diagnosis("doubt", doubt))
    remedy = "Give that transition ParametricAFT('exponential'), in a list of estimators, or fit more rows."
    problem = " ".join(["The likelihood has no maximum.", *problems, remedy]) if problems else None
    return np.concatenate(separating), problem, doubts
