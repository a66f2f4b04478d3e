"""The parameters of a generalised linear model, and its fit with the covariate at its midpoints."""

from copy import copy
from functools import partial

import numpy as np

from ..._numerics.arrays import Array, weighted_moments
from ..._numerics.solvers.newton import INFEASIBLE, Evaluation, Stopping, invert_information, maximize
from ..._numerics.sorting import weighted_quantiles
from ..._numerics.whitening import Whitened
from .families import Response


class LinearPredictor:
    """Parameters are ordered: whitened effects, level, and the log dispersion if the family has one.

    Effects and level are in multiples of `unit` and the level is measured from `origin`, so that the
    solver sees numbers near one whatever the response's units. `covariates` are taken at `middle`, and
    `bounds` are those of the last. `offset` is added to the predictor.
    """

    def __init__(
        self,
        response: Response,
        covariates: Whitened,
        bounds: Array,
        shares: Array,
        alpha: float,
        offset: Array | float = 0.0,
    ) -> None:
        self.response, self.covariates, self.shares = response, covariates, shares
        self.middle, self.half_width = bounds.mean(axis=1), 0.5 * (bounds[:, 1] - bounds[:, 0])
        self.size, self.offset = covariates.rank + 1, offset + np.zeros(shares.size)
        self.has_dispersion = response.family.has_dispersion
        family, link = response.family, response.link
        with np.errstate(all="ignore"):
            rough = family.rough_location(response.bounds)
            if self.offset.any():
                rough = link.location(link.predictor(rough) - self.offset)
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
        self.to_slope = self.unit * np.append(covariates.to_coef[-1:].sum(axis=0), 0.0)
        self.ridge, self._has_ridge = np.zeros((self.size, self.size)), bool(np.any(alpha))
        self.ridge[:-1, :-1] = self.unit**2 * covariates.ridge(alpha)

    def take(self, rows: Array) -> "LinearPredictor":
        """Return the same parametrisation on the rows at these positions."""
        other, response, shares = copy(self), self.response, self.shares[rows]
        other.response = Response(response.family, response.link, response.bounds.take(rows, 0))
        other.shares = shares / shares.sum()
        other.middle, other.half_width = self.middle[rows], self.half_width[rows]
        other.design, other._targets, other.offset = (
            self.design.take(rows, 0),
            self._targets[rows],
            self.offset[rows],
        )
        return other

    def split(self, params: Array) -> tuple[Array, float, float]:
        """Return the predictor at each row's middle, its slope in the covariate, and the log dispersion."""
        linear = params[: self.size]
        return (
            self.origin + self.offset + self.design @ linear,
            self.to_slope @ linear,
            params[self.size :].sum(),
        )

    def clearance(self, params: Array) -> Array:
        """Return how far each row's predictor stays within the link's domain, over its whole interval."""
        eta, slope, _ = self.split(params)
        low, high = self.response.link.domain
        return np.minimum(eta - low, high - eta) - abs(slope) * self.half_width

    def admits(self, params: Array) -> bool:
        if self.response.link.domain == (-np.inf, np.inf):
            return bool(np.isfinite(params).all())
        return bool(self.clearance(params).min() > 0)

    def penalty(self, params: Array) -> Evaluation:
        """Other than for counts, the penalty is relative to the dispersion, as if added to a deviance."""
        if not self._has_ridge:
            return Evaluation(0.0, np.zeros(params.size), np.zeros((params.size, params.size)))
        linear = params[: self.size]
        power = float(not self.response.family.is_count)
        ridge = self.ridge * np.exp(-power * params[self.size :].sum())
        pull = ridge @ linear
        value = 0.5 * linear @ pull
        information = np.empty((self.size + 1, self.size + 1))
        information[:-1, :-1], information[-1] = ridge, power * np.append(-pull, value)
        information[:, -1] = information[-1]
        size = params.size
        return Evaluation(-value, np.append(-pull, power * value)[:size], information[:size, :size])

    def _at_midpoints(self, shares: Array, params: Array) -> Evaluation:
        if not self.admits(params):
            return INFEASIBLE
        eta, _, s = self.split(params)
        rows, size = np.arange(eta.size), params.size
        with np.errstate(all="ignore"):
            value = self.response.log_likelihood(rows, eta[None], s)[0] @ shares
            e, ee, by_s, es, ss = (shares * term[0] for term in self.response.derivatives(rows, eta[None], s))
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

    def _rough_starts(self, shares: Array) -> list[Array]:
        """No effects at all, which is always within the domain, and least squares on the link's scale."""
        starts = [np.zeros(self.size)]
        if np.isfinite(self._targets).all():
            weighted = self.design.T * shares
            starts.append(np.linalg.lstsq(weighted @ self.design, weighted @ self._targets, rcond=None)[0])
        if not self.has_dispersion:
            return starts
        unexplained = [1.0, 1.0]
        if len(starts) > 1 and self.response.link.slopes is None:
            residuals = (self._targets - self.design @ starts[1]) / self._spread
            unexplained[1] = max(shares @ residuals**2, 1e-6)
        log_dispersions = self.typical_log_dispersion + np.log(unexplained)
        return [np.append(start, s) for start, s in zip(starts, log_dispersions, strict=False)]

    def _fit_midpoints(self, shares: Array) -> Array:
        objective, starts = partial(self._at_midpoints, shares), self._rough_starts(shares)
        start = max(starts, key=lambda params: np.fmax(objective(params).value, -np.inf))
        params = maximize(objective, start, Stopping(1e-3, 25), max_step=2.0).params
        # A search that ended on the domain's edge would leave the real one no room.
        return params if self.clearance(params).min() > 1e-3 * self.unit else 0.9 * params + 0.1 * starts[0]

    def _discounted_shares(self) -> Array | None:
        """Return shares that all but ignore the intervals that dwarf the rest, if there are any."""
        usual = weighted_quantiles(self.half_width, self.shares, np.array([0.25]))[0]
        narrow = self.half_width <= 4 * usual
        reach = 2 * max(usual, weighted_moments(self.middle[narrow], self.shares[narrow])[1])
        if not self.half_width.max() > 1.5 * reach > 0:
            return None
        discounted = self.shares / (1 + (self.half_width / reach) ** 4)
        return discounted / discounted.sum()

    def starting_values(self) -> list[Array]:
        """Return the fit at the midpoints and, if some intervals dwarf the rest, then one without those.

        The midpoints of such intervals pull the slope to zero, where the likelihood has a second summit.
        """
        options = self.shares, self._discounted_shares()
        return [self._fit_midpoints(shares) for shares in options if shares is not None]

    def has_collapsed(self, params: Array, last_start: Array, total_weight: float) -> bool:
        """Say whether wide intervals have flattened a slope that the narrow ones clearly show."""
        shares, slope, shown = self._discounted_shares(), self.split(params)[1], self.split(last_start)[1]
        if shares is None or abs(slope) > 0.5 * abs(shown):
            return False
        information = self._at_midpoints(shares, last_start).information
        variance = self.to_slope @ invert_information(information)[: self.size, : self.size] @ self.to_slope
        return bool((shown - slope) ** 2 > 16 * variance / total_weight)
