"""The rows that a model of a censored target is fitted to, and what is remembered of them."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from .._model.fit import Diagnosis, Sample
from .._model.leverage import mean_degrees
from .._model.likelihood import Likelihood
from .._model.origin_likelihood import over_origins
from .._model.shrinkage import Shrinkage
from .._model.target import Target
from .._numerics.arrays import Array, rows_by_stratum
from .._numerics.sorting import first_equal
from ..intervals._labels import encode_levels
from .columns import find_labels, plain_labels
from .design import Features
from .inputs import reject_measurement
from .unseen import describe_unseen, seen_range, unseen_tails


class Latent(Protocol):
    """Something unobserved that a model's likelihood is to be summed over."""

    @property
    def locating(self) -> Array | None:
        """Flag the rows that show where the time lies, whatever is unobserved, unless all do."""

    def wrap(self, likelihood: Likelihood) -> Likelihood: ...


class Training(NamedTuple):
    """The terms and the target of the rows that carry information, cut to their windows.

    `used` flags those among the caller's rows, which are `features` and `given`. With a `shrinkage`, that
    holds the terms, and `X` has no columns.
    """

    X: Array
    target: Target
    used: Array
    features: Features
    given: Target
    sample: Sample
    diagnoses: list[Diagnosis]
    latent: Latent | None = None
    shrinkage: Shrinkage | None = None

    def extend(self, likelihood: Likelihood) -> Likelihood:
        """Return the likelihood to maximise, from a model's own."""
        likelihood = over_origins(
            likelihood if self.latent is None else self.latent.wrap(likelihood), self.target
        )
        return likelihood if self.shrinkage is None else self.shrinkage.wrap(likelihood)

    def merged(self) -> "Training":
        """Return equal rows as one with their weight, unless a sandwich or a wrapper tells them apart."""
        if not (self.target.units is self.latent is self.shrinkage is None):
            return self
        rows, target = merge_equal_rows(self.X, self.target)
        used = np.zeros_like(self.used)
        used[self.used.nonzero()[0][rows]] = True
        return self._replace(X=self.X[rows], target=target, used=used)

    def locating(self) -> Target:
        """Return the rows from which to take knots and starting values."""
        rows = None if self.latent is None else self.latent.locating
        return self.target if rows is None else self.target.take(rows)


def first_equal_rows(columns: Iterable[Array], target: Target) -> Array:
    """Return the position of the first row that equals each, and so can carry its weight."""
    others = [part for part in (target.window, target.strata) if part is not None]
    origins = [] if target.origins is None else target.origins.columns
    return first_equal(np.column_stack([*columns, target.bounds, *others, *origins]))


def merge_equal_rows(X: Array, target: Target) -> tuple[Array, Target]:
    """Return the positions of the distinct rows, and their target with the weights of all."""
    weights = np.bincount(first_equal_rows([X], target), target.weights, target.weights.size)
    return weights.nonzero()[0], target.take(weights.nonzero()[0], weights)


def number_strata(target: Target, column: Array, used: Array) -> tuple[Target, Array]:
    """Return the target of the rows that are `used`, with their strata, and the strata's labels."""
    labels, codes = encode_levels(column, "The strata column")
    reject_measurement(labels, codes.size, "The strata column")
    present, strata = np.unique(codes[used], return_inverse=True)
    return replace(target, strata=strata), plain_labels(labels[present])


def find_strata(features: Features, labels: Array | None) -> Array | None:
    """Return the position of each row's stratum among the `labels` of a fit that had strata."""
    if labels is None:
        return None
    problem = "X has a stratum that the fit had no informative row of"
    remedy = (
        "It has no baseline. Merge rare strata or, in cross-validation, shuffle the folds so that each "
        "has every stratum."
    )
    return find_labels(features.aside["strata"], labels, "The strata column", problem, remedy)


def note_windows(sample: Sample, target: Target) -> tuple[Sample, list[Diagnosis]]:
    if (window := target.window) is None:
        return sample, []
    late = target.counts[window[:, 0] > (0.0 if target.log_time else -np.inf)].sum()
    limited = target.counts[window[:, 1] < np.inf].sum()
    fact, unseen = (
        f"Truncation: {late:.10g} with delayed entry, {limited:.10g} with a limit",
        unseen_tails(target),
    )
    notes = [Diagnosis("note", note) for note in describe_unseen(unseen, -np.inf)]
    return sample._replace(facts=(*sample.facts, fact), unseen=unseen, is_truncated=True), notes


def describe_origins(target: Target) -> list[str]:
    if (origins := target.origins) is None:
        return []
    rates = " to ".join(dict.fromkeys(f"{rate:.3g}" for rate in (origins.growth.min(), origins.growth.max())))
    within = "evenly" if rates in ("0", "-0") else f"at the growth rate {rates}"
    width = np.average(origins.width, weights=target.weights)
    return [f"Origins: spread {within} over windows of mean width {width:.3g}"]


def note_design(sample: Sample, clusters: Array | None, weights: Array, is_sampling: bool) -> Sample:
    """Say why the standard errors are a sandwich's, if they are, and count their degrees of freedom."""
    if clusters is None and not is_sampling:
        return sample
    if is_sampling:
        sample = sample._replace(
            facts=(*sample.facts, f"Sampling weights, worth {weights.sum():.0f} equal rows")
        )
    df, source = max(weights.sum() - 1.0, 1.0), "Robust (sandwich) standard errors"
    if clusters is not None:
        if (count := np.count_nonzero(np.bincount(clusters))) < 2:
            raise ValueError(
                "groups holds one cluster, which shows no variation between clusters. Give more."
            )
        df = min(count - 1.0, max(mean_degrees(clusters, weights), 1.0))
        source = f"Cluster-robust (jackknife) standard errors, from {count} groups"
    elif weights.size < 2:
        raise ValueError("One row has weight (n_samples=1), which shows no variation. Give more.")
    fact = f"{source}; Student's t with {df:.0f} degrees of freedom"
    return sample._replace(
        facts=(*sample.facts, fact), error_facts=(fact,), is_clustered=clusters is not None, df=float(df)
    )


def followed_range(target: Target, seen: tuple[float, float]) -> Array:
    """Return each stratum's least and greatest finite bound. `seen` are those of all rows."""
    if target.strata is None:
        return np.array([seen])
    return np.array(
        [seen_range(target.bounds[rows], target.log_time) for _, rows in rows_by_stratum(target.strata)]
    )


def informative_rows(
    bounds: Array, weights: Array, positive: bool, name: str = "y", window: Array | None = None
) -> Array:
    """Flag the rows that count, refusing data that cannot locate a distribution at all."""
    entry, limit = (0.0 if positive else -np.inf, np.inf) if window is None else window.T
    has_lower, has_upper = bounds[:, 0] > entry, bounds[:, 1] < limit
    if not (counts := weights > 0).all():
        has_lower, has_upper = has_lower & counts, has_upper & counts
    if not (np.count_nonzero(has_lower) and np.count_nonzero(has_upper)):
        side, direction = ("right", "later") if has_lower.any() else ("left", "earlier")
        raise ValueError(
            f"Every row of {name} is {side}-censored or uninformative, so the likelihood has no maximum: "
            f"ever {direction} values fit better. Include rows that are exact or bounded on the other "
            "side, or describe these with TurnbullEstimator."
        )
    return has_lower | has_upper


def require_distinct_bounds(bounds: Array, positive: bool, remedy: str) -> None:
    # The first rows nearly always settle it.
    open_lower = 0.0 if positive else -math.inf
    if len({end for end in bounds[:8].ravel().tolist() if open_lower < end < math.inf}) > 1:
        return
    least, greatest = seen_range(bounds, positive)
    if least == greatest:
        raise ValueError(
            f"Every finite bound equals {least:g} (n_samples={len(bounds)}), which says nothing about "
            f"the spread of the values. {remedy}"
        )
