"""Where a step baseline biases the coefficients: heavy ties under Breslow's likelihood, and tiny strata."""

import numpy as np

from .._model.target import Target
from .._numerics.arrays import Array, rows_by_stratum

# Each stratum's steps are nuisance parameters (Neyman and Scott 1948). In simulations, k strata of m rows
# inflate a hazard ratio of 1.65 by about sqrt(k / m) / 2 standard errors.
_FEW_STRATA, _MANY_ROWS = 5, 100


def has_tiny_strata(target: Target) -> bool:
    """Say whether the strata outnumber the rows in each."""
    if target.strata is None or (count := target.n_strata) < _FEW_STRATA:
        return False
    return target.counts.sum() / count < min(count, _MANY_ROWS)


def reject_biased_strata(target: Target, name: str, statistics: Array | None = None) -> None:
    """For a likelihood that estimates the steps, where Cox's partial one would condition them away.

    With the coefficients' Wald `statistics`, refuse a bias of half a standard error: each is inflated by
    about 2 / m of itself.
    """
    n_rows = target.counts.sum() / target.n_strata
    is_biased = has_tiny_strata(target)
    if statistics is not None and target.n_strata >= _FEW_STRATA and n_rows < _MANY_ROWS:
        is_biased |= bool((np.abs(statistics) > n_rows / 4).any())
    if is_biased:
        raise ValueError(
            f"strata has {target.n_strata} levels of about {n_rows:.0f} rows. With intervals or heavy ties "
            f"{name} must estimate each one's baseline, which inflates the coefficients however many there "
            "are. Use MixedModel(SplineCox(), cluster=...), or leave strata out and pass those labels to "
            "fit as "
            "groups. For exact and right-censored rows, StepCox(ties='breslow') takes strata of any size."
        )


def are_ties_heavy(target: Target) -> bool:
    """Say whether Breslow's likelihood would shrink the coefficients noticeably beside their errors.

    It shrinks them by about half the share of an event's risk set that fails at the same time. Tiny strata
    allow no other likelihood, so there more is let pass.
    """
    is_exact = target.bounds[:, 0] == target.bounds[:, 1]
    if not np.count_nonzero(is_exact):
        return False
    strata = [slice(None)] if target.strata is None else [rows for _, rows in rows_by_stratum(target.strata)]
    tied, n_events = 0.0, target.weights[is_exact].sum()
    for rows in strata:
        lower, weights, exact = target.bounds[rows, 0], target.weights[rows], is_exact[rows]
        if target.is_sampling:
            weights = np.full(weights.size, target.weights.mean())
        ordered = np.sort(lower[exact])
        if weights.max() <= 1 and (ordered[1:] > ordered[:-1]).all():
            continue
        times, places = np.unique(lower, return_inverse=True)
        events, one = np.bincount(places, weights * exact), weights[0] if target.is_sampling else 1.0
        at_risk = np.bincount(places, weights)[::-1].cumsum()[::-1]
        if target.window is not None:
            entered = times.searchsorted(target.window[rows, 0], "right")
            at_risk -= np.bincount(entered, weights, times.size + 1)[::-1].cumsum()[::-1][1:]
        tied += events @ (np.maximum(events - one, 0.0) / np.maximum(at_risk, np.maximum(events, one)))
    return bool(tied / n_events > (0.15 if has_tiny_strata(target) else min(0.06, 1.0 / np.sqrt(n_events))))
