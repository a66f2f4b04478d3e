"""The parameters of a generalised linear model, and its fit with the covariate at its midpoints."""

import numpy as np

from ..._solvers.newton import INFEASIBLE, Evaluation, Stopping, maximize
from ..._utils.arrays import Array, weighted_moments
from ..covariates import Whitened
from .families import Response


class Predictor:
    """Parameters are ordered: whitened effects, level, and the log dispersion if the family has one.

    Effects and level are in multiples of `unit` and the level is measured from `origin`, so that the
    solver sees numbers near one whatever the response's units. `covariates` are taken at `middle`.
    """

    def __init__(
        self, response: Response, covariates: Whitened, bounds: Array, shares: Array, alpha: float
    ) -> None:
        self.response, self.shares = response, shares
        self.middle, self.half_width = bounds.mean(axis=1), 0.5 * (bounds[:, 1] - bounds[:, 0])
        self.size = covariates.rank + 1
        self.has_dispersion = response.family.has_dispersion
        family, link = response.family, response.link
        with np.errstate(all="ignore"):
            rough = family.rough_location(response.bounds)
            known = np.isfinite(rough)
            centre, self._spread = weighted_moments(rough[known], shares[known])
            self._spread = self._spread if self._spread > 1e-12 * abs(centre) else max(abs(centre), 1.0)
            self.origin = float(link.predictor(np.array(centre)))
            if not link.domain[0] < self.origin < link.domain[1]:
                raise ValueError("This link needs a positive mean, but y's is not. Use link='identity'.")
            self.unit = 1.0
            if link.has_units:
                self.unit = self._spread if link.slopes is None else abs(self.origin)
            self._targets = link.predictor(np.where(known, rough, centre)) - self.origin
        self.typical_log_dispersion = 2.0 * np.log(self._spread) + (2.0 - family.power) * centre
        self.design = self.unit * np.column_stack([covariates.columns.T, np.ones(shares.size)])
        self.to_slope = self.unit * np.append(covariates.to_coef[-1], 0.0)
        self.ridge = np.zeros((self.size, self.size))
        self.ridge[:-1, :-1] = self.unit**2 * covariates.ridge(alpha)

    def split(self, params: Array) -> tuple[Array, float, float]:
        """Return the predictor at each row's middle, its slope in the covariate, and the log dispersion."""
        linear = params[: self.size]
        return self.origin + self.design @ linear, self.to_slope @ linear, params[self.size :].sum()

    def clearance(self, params: Array) -> Array:
        """Return how far each row's predictor stays within the link's domain, over its whole interval."""
        eta, slope, _ = self.split(params)
        low, high = self.response.link.domain
        return np.minimum(eta - low, high - eta) - abs(slope) * self.half_width

    def penalty(self, params: Array) -> Evaluation:
        """The penalty is relative to the dispersion, as it is when added to a deviance."""
        linear = params[: self.size]
        ridge = self.ridge * np.exp(-params[self.size :].sum())
        pull = ridge @ linear
        value = 0.5 * linear @ pull
        information = np.empty((self.size + 1, self.size + 1))
        information[:-1, :-1], information[-1] = ridge, np.append(-pull, value)
        information[:, -1] = information[-1]
        size = params.size
        return Evaluation(-value, np.append(-pull, value)[:size], information[:size, :size])

    def _at_midpoints(self, params: Array) -> Evaluation:
        if not self.clearance(params).min() > 0:
            return INFEASIBLE
        eta, _, s = self.split(params)
        rows, size = np.arange(eta.size), params.size
        with np.errstate(all="ignore"):
            value = self.response.log_likelihood(rows, eta[None], s)[0] @ self.shares
            e, ee, by_s, es, ss = (
                self.shares * term[0] for term in self.response.derivatives(rows, eta[None], s)
            )
            hessian = np.empty((self.size + 1, self.size + 1))
            hessian[:-1, :-1] = (self.design.T * ee) @ self.design
            hessian[-1] = hessian[:, -1] = np.append(es @ self.design, ss.sum())
            gradient = np.append(e @ self.design, by_s.sum())
        penalty = self.penalty(params)
        return Evaluation(
            value + penalty.value,
            gradient[:size] + penalty.gradient,
            penalty.information - hessian[:size, :size],
        )

    def _rough_starts(self) -> list[Array]:
        """No effects at all, which is always within the domain, and least squares on the link's scale."""
        starts = [np.zeros(self.size)]
        if np.isfinite(self._targets).all():
            starts.append((self.shares * self._targets) @ self.design / self.unit**2)
        if not self.has_dispersion:
            return starts
        unexplained = [1.0, 1.0]
        if len(starts) > 1 and self.response.link.slopes is None:
            residuals = (self._targets - self.design @ starts[1]) / self._spread
            unexplained[1] = max(self.shares @ residuals**2, 1e-6)
        log_dispersions = self.typical_log_dispersion + np.log(unexplained)
        return [np.append(start, s) for start, s in zip(starts, log_dispersions, strict=False)]

    def starting_values(self) -> Array:
        start = max(
            self._rough_starts(),
            key=lambda params: np.nan_to_num(self._at_midpoints(params).value, nan=-np.inf),
        )
        result = maximize(self._at_midpoints, start, Stopping(1e-3, 25), max_step=2.0)
        # A search that ended on the domain's edge would leave the real one no room.
        inside = self.clearance(result.params).min() > 1e-3 * self.unit
        return result.params if inside else 0.9 * result.params + 0.1 * self._rough_starts()[0]
