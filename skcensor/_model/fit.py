"""What a fit found, from which standard errors, bands, tests, warnings and summaries all follow."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from .._numerics.arrays import Array
from .._numerics.whitening import Whitened
from .leverage import Leverage
from .maximum import Maximum


class Estimate(NamedTuple):
    """A fitted attribute, with the covariance of its entries and its derivatives in the solver's parameters.

    Either may be unknown. A variance is infinite where the data do not identify the entry. Some contrasts of
    such entries are identified: `aliasing` has the null space, and the variances that go into those.
    """

    value: Array
    covariance: Array | None = None
    jacobian: Array | None = None
    aliasing: tuple[Array, Array] | None = None

    @classmethod
    def by_delta(
        cls,
        value: Array | float,
        jacobian: Array,
        covariance: Array,
        known: Array | bool = True,
        null: Array | None = None,
    ) -> Self:
        """`covariance` is that of the solver's parameters, and `known` flags the identified entries."""
        rows = jacobian if jacobian.ndim == 2 else jacobian[None]
        own, unknown = rows.dot(covariance).dot(rows.T), np.logical_not(known).ravel()
        aliasing = None
        if np.count_nonzero(unknown):
            aliasing = None if null is None else (null, own.diagonal().copy())
            own[unknown, unknown] = np.inf
        return cls(np.asarray(value), own, jacobian, aliasing)

    def identifies(self, contrasts: Array) -> Array:
        """Flag the rows of `contrasts` whose products with the value the data determine."""
        null = np.eye(self.value.size)[:, np.isinf(self.errors).ravel()]
        null = null if self.aliasing is None else self.aliasing[0]
        return np.all(np.abs(contrasts @ null) <= 1e-6 * np.abs(contrasts) @ np.abs(null) + 1e-12, axis=1)

    @property
    def errors(self) -> Array:
        if self.covariance is None:
            return np.full(self.value.shape, np.nan)
        return np.sqrt(np.abs(self.covariance.diagonal())).reshape(self.value.shape)


def estimate_coefficients(
    covariates: Whitened, values: Array, jacobian: Array, covariance: Array
) -> Estimate:
    """`values`, and the rows of their `jacobian`, begin with the effects of the whitened covariates."""
    to_coef, rank = covariates.to_coef, covariates.rank
    return Estimate.by_delta(
        to_coef.dot(values[:rank]),
        to_coef.dot(jacobian[:rank]),
        covariance,
        covariates.identified,
        covariates.null,
    )


def estimate_intercept(covariates: Whitened, values: Array, jacobian: Array, covariance: Array) -> Estimate:
    """The level at the mean row follows the effects in `values` and `jacobian`."""
    contrast = np.append(-covariates.mean @ covariates.to_coef, 1.0)
    value, gradient = contrast @ values[: contrast.size], contrast @ jacobian[: contrast.size]
    return Estimate.by_delta(value, gradient, covariance, covariates.origin_identified)


Cause = Literal["separation", "no_maximum", "stopped_short", "doubt", "note"]


class Diagnosis(NamedTuple):
    """Under the first three causes a fit has not converged. A doubt is warned of, and a note only listed.

    `terms` are the positions in `coef_` of those that separate the outcomes.
    """

    cause: Cause
    message: str = ""
    terms: tuple[int, ...] = ()

    @property
    def is_failure(self) -> bool:
        return self.cause not in ("doubt", "note")


class Sample(NamedTuple):
    """What is remembered of the training rows.

    `facts` are the summary's lines on them, and `error_facts` those that concern standard errors. `seen` is
    the least and the greatest finite bound. `unseen` has each stratum's earliest entry and latest limit,
    where what lies beyond them matters.
    """

    facts: tuple[str, ...] = ()
    error_facts: tuple[str, ...] = ()
    seen: tuple[float, float] = (-np.inf, np.inf)
    unseen: Array = np.array([[-np.inf, np.inf]])
    is_truncated: bool = False
    is_clustered: bool = False
    is_measurement: bool = False
    df: float = np.inf
    """The degrees of freedom of Student's t, which are finite under a sandwich."""
    followed: Array | None = None
    """Each stratum's least and greatest finite bound, if the model says nothing of what lies beyond them."""


@dataclass(eq=False)
class Fit:
    """`estimates` are keyed by their attributes' names. `rank` counts the dimensions that `coef_` spans."""

    estimates: dict[str, Estimate]
    log_likelihood: float
    n_parameters: float
    rank: int
    n_iter: int
    diagnoses: list[Diagnosis]
    covariance: Array | None = None
    """That of the solver's parameters, if the estimates determine the predictions, so that bands follow."""
    no_bands: str | None = None
    """Why this particular fit has no such covariance."""
    bends: Array = field(default_factory=lambda: np.empty((2, 0)))
    """For each direction of a roughness penalty, its share of the curvature and twice its value."""
    band_covariance: Array | None = None
    """What bands take for the `covariance` where that would make them false, as after a strong ridge."""
    band_degrees: float = np.inf
    """The degrees of freedom of bands, if they are fewer than the sample's."""
    influences: Array | None = None
    """Under a sandwich, the changes in the solver's parameters that the most influential clusters make."""
    beside: dict[str, Array] | None = None
    """Further columns for the summary's table."""
    rival: tuple[Array, Array] | None = None
    """Another estimate of any intercept and `coef_`, with its covariance."""
    spans_rival: bool = False
    """Whether this fit is in such doubt that its limits and tests must span that."""
    leverage: Leverage = field(default_factory=lambda: Leverage({}))
    sample: Sample = Sample()
    total_weight: float = np.nan
    profiles: dict[int, Array] = field(default_factory=dict)
    """For a separating term, rising roots of the deviance over the coefficients that give them, down to 0."""
    open_above: tuple[str, ...] = ()
    """The estimates to which the data set no upper limit, whatever their standard errors."""

    # These refer to the training rows, and are not kept.
    maximum: Maximum | None = None
    time_scores: Callable[[], tuple[Array, Array, Array]] | None = None
    """Return the score, its variance and its curvature, for a change with time in the effect of each term."""

    @property
    def converged(self) -> bool:
        return not any(diagnosis.is_failure for diagnosis in self.diagnoses)

    @property
    def separating(self) -> list[int]:
        """The positions in `coef_` of the terms whose estimates are infinite."""
        return [term for diagnosis in self.diagnoses for term in diagnosis.terms]

    @property
    def is_only_separated(self) -> bool:
        """Whether the likelihood has reached its supremum, at infinity in the `separating` terms."""
        return {diagnosis.cause for diagnosis in self.diagnoses if diagnosis.is_failure} == {"separation"}

    def degrees_of(self, names: list[str]) -> Array:
        """Return the degrees of freedom of some estimates' entries, end to end."""
        own = [
            np.broadcast_to(self.leverage.degrees.get(name, np.inf), self.estimates[name].value.size)
            for name in names
        ]
        return np.minimum(np.concatenate(own), self.sample.df)

    def rest_on_few(self, names: list[str]) -> Array:
        """Flag the entries that have markedly fewer degrees of freedom than the sample."""
        return self.degrees_of(names) < min(self.sample.df - 1.0, 10.0)

    def joint_covariance(self, names: list[str]) -> Array | None:
        """Return the covariance of some estimates' entries, end to end."""
        jacobians = [
            np.atleast_2d(own) for name in names if (own := self.estimates[name].jacobian) is not None
        ]
        if len(names) == 1:
            _, covariance, _, aliasing = self.estimates[names[0]]
            if covariance is None or aliasing is None:
                return covariance
            return np.where(np.isinf(covariance), aliasing[1], covariance)
        if self.covariance is None or len(jacobians) < len(names):
            return None
        return np.vstack(jacobians) @ self.covariance @ np.vstack(jacobians).T

    def log_likelihood_smoothed(self, ratio: float | Array) -> float:
        """Approximate the log-likelihood, as a quadratic, of a fit under `ratio` times the smoothing."""
        shares, squares = self.bends
        stiffness = 1.0 + (ratio - 1.0) * shares
        cost = squares @ (1.0 + (ratio - 1.0) / stiffness - ratio / stiffness**2)
        return float(self.log_likelihood - 0.5 * cost)

    def state(self) -> dict[str, Any]:
        """Return the fit as arrays and plain values, in which form it is saved."""
        return vars(self) | {
            "estimates": {name: tuple(estimate) for name, estimate in self.estimates.items()},
            "diagnoses": list(map(tuple, self.diagnoses)),
            "sample": self.sample._asdict(),
            "leverage": tuple(self.leverage),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        typed: dict[str, Any] = {
            "estimates": {name: Estimate(*parts) for name, parts in state["estimates"].items()},
            "diagnoses": [Diagnosis(*parts) for parts in state["diagnoses"]],
            "sample": Sample(**state["sample"]),
            "leverage": Leverage(*state["leverage"]),
        }
        return cls(**state | typed)
