"""What few clusters need beyond the maximum: degrees of freedom, and the deviations' profiles."""

from typing import cast

import numpy as np

from .._model.fit import Fit
from .._model.leverage import Leverage
from .._model.maximum import Maximum
from .._numerics.arrays import Array
from .factors import Factors
from .latent import RandomEffects
from .likelihood import Found

# From this many clusters on, normal limits serve.
_MANY_CLUSTERS = 200
# A deviation of this many standard errors has a likelihood that is nearly normal in its log.
_CLEAR = 10.0


def deviation_profiles(fit: Fit, found: Found, latent: RandomEffects, params: Array) -> list[Array | None]:
    """Trace those that need it. Under a sandwich, a deviance is not chi-square."""
    deviations = fit.estimates["random_std_"]
    is_wanted = ~(deviations.value > _CLEAR * deviations.errors) & fit.converged & (fit.sample.df == np.inf)
    return [latent.profile(found, params, k) if wanted else None for k, wanted in enumerate(is_wanted)]


def degrees_between(factors: Factors, terms: Array, strata: Array | None) -> Array:
    """Return the most degrees of freedom of the intercept and of each term.

    An effect that is constant within clusters has no more than the clusters leave after all such effects.
    """
    most = np.full(1 + terms.shape[1], np.inf)
    for k, (name, size, codes) in enumerate(zip(factors.names, factors.sizes, factors.codes, strict=True)):
        if size >= _MANY_CLUSTERS:
            continue
        is_between = np.array([True, *(factors.lies_within(k, column) for column in terms.T)])
        first = np.unique(codes, return_index=True)[1]
        levels = strata[first] if strata is not None and factors.lies_within(k, strata) else np.zeros(size)
        between = terms[first][:, is_between[1:]] - terms[first[0], is_between[1:]]
        columns = [
            levels[:, None] == np.unique(levels),
            between / np.maximum(np.ptp(between, axis=0), 1e-300),
        ]
        if not (left := size - np.linalg.matrix_rank(np.hstack(columns))):
            raise ValueError(
                f"The covariates or strata already tell all {size} clusters of {name!r} apart, which leaves "
                "no variation between clusters. Leave out those that are constant within a cluster, or fit "
                "the estimator alone if its effects need hold for these clusters only."
            )
        most[is_between] = np.minimum(most[is_between], left)
    return most


def add_degrees(fit: Fit, found: Found, latent: RandomEffects, maximum: Maximum, most: Array) -> None:
    """Give the intercept, each coefficient and the bands those of Satterthwaite, up to the `most`."""
    if min(latent.factors.sizes) >= _MANY_CLUSTERS or fit.sample.df < np.inf:
        return
    limits = {"intercept_": most[:1], "coef_": most[1:]}
    names = [name for name in limits if name in fit.estimates]
    degrees = np.hstack([*(limits[name] for name in names), most[0]])
    if fit.converged:
        contrasts = [np.atleast_2d(cast(Array, fit.estimates[name].jacobian)) for name in names]
        level = np.eye(maximum.params.size)[found.likelihood.levels[:1]]
        own = found.likelihood.restricted.degrees(
            maximum.params, maximum.covariance, np.vstack([*contrasts, level])
        )
        degrees = np.minimum(degrees, own)
    ends = np.cumsum([limits[name].size for name in names])
    fit.leverage = Leverage(dict(zip(names, np.split(degrees, ends), strict=False)))
    fit.band_degrees = float(degrees[-1])


def variances_one_error_up(deviations: Array, profiles: list[Array | None]) -> Array:
    """Return the effects' variances where each profile has fallen as it does over one standard error."""
    return (
        np.array(
            [
                own if profile is None else np.interp(1.0, *profile)
                for own, profile in zip(deviations, profiles, strict=True)
            ]
        )
        ** 2
    )


def restricted_log_likelihood(fit: Fit, found: Found) -> float:
    """Return it for coefficients in their own units, as other software does. The solver's are whitened."""
    rows = [
        np.atleast_2d(cast(Array, fit.estimates[name].jacobian))
        for name in ("intercept_", "coef_")
        if name in fit.estimates
    ]
    sizes = np.linalg.svd(np.vstack(rows)[:, found.likelihood.fixed], compute_uv=False)
    return fit.log_likelihood + float(np.log(sizes[: fit.rank + len(rows) - 1]).sum())
