"""What few clusters need beyond the maximum: degrees of freedom, and the deviations' profiles."""

from typing import cast

import numpy as np

from .._model.fit import Fit
from .._model.leverage import Leverage
from .._model.maximum import Maximum
from .._numerics.arrays import Array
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


def add_degrees(fit: Fit, found: Found, latent: RandomEffects, maximum: Maximum) -> None:
    """Give the intercept, each coefficient and the bands those of Satterthwaite."""
    if min(latent.factors.sizes) >= _MANY_CLUSTERS or not fit.converged or fit.sample.df < np.inf:
        return
    names = [name for name in ("intercept_", "coef_") if name in fit.estimates]
    contrasts = [np.atleast_2d(cast(Array, fit.estimates[name].jacobian)) for name in names]
    level = np.eye(maximum.params.size)[found.likelihood.levels[:1]]
    degrees = found.likelihood.restricted.degrees(
        maximum.params, maximum.covariance, np.vstack([*contrasts, level])
    )
    fit.leverage = Leverage(
        dict(zip(names, np.split(degrees, np.cumsum(list(map(len, contrasts)))), strict=False))
    )
    fit.band_degrees = float(degrees[-1])


def restricted_log_likelihood(fit: Fit, found: Found) -> float:
    """Return it for coefficients in their own units, as other software does. The solver's are whitened."""
    rows = [
        np.atleast_2d(cast(Array, fit.estimates[name].jacobian))
        for name in ("intercept_", "coef_")
        if name in fit.estimates
    ]
    sizes = np.linalg.svd(np.vstack(rows)[:, found.likelihood.fixed], compute_uv=False)
    return fit.log_likelihood + float(np.log(sizes[: fit.rank + len(rows) - 1]).sum())
