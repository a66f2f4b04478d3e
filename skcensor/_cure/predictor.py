"""The distribution of a time that is infinite for the cured."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit

from .._model.predictor import Predictor
from .._numerics.arrays import Array


def mix_in_cure(of_latency: Array, log_odds: Array, is_open: Array | bool) -> tuple[Array, Array]:
    """From the latency's log-likelihoods, return everyone's, and each row's chance of ever failing."""
    failing = of_latency + log_expit(log_odds)
    values = np.where(is_open, np.logaddexp(failing, log_expit(-log_odds)), failing)
    return values, np.where(is_open, expit(of_latency + log_odds), 1.0)


@dataclass(eq=False)
class WithCure(Predictor):
    """`latency` is the time of those who will fail, and `log_odds` those that each row does."""

    latency: Predictor
    log_odds: Array

    @property
    def size(self) -> int:
        return self.log_odds.size

    @property
    def strata(self) -> Array:
        return self.latency.strata

    @property
    def breakpoints(self) -> Array:
        return self.latency.breakpoints

    def cumulative_hazard(self, times: Array) -> Array:
        of_latency = self.latency.cumulative_hazard(times)
        failed = -np.expm1(-of_latency) * expit(self.log_odds)[:, None]
        in_logs = mix_in_cure(-of_latency, self.log_odds[:, None], True)[0]
        return 0.0 - np.where(failed < 0.5, np.log1p(-np.minimum(failed, 0.5)), in_logs)

    def density(self, times: Array) -> Array:
        return self.latency.density(times) * expit(self.log_odds)[:, None]

    def hazard(self, times: Array) -> Array:
        posterior = expit(self.log_odds[:, None] - self.latency.cumulative_hazard(times))
        return posterior * np.where(posterior > 0, self.latency.hazard(times), 0.0)

    def _mix(self, bounds: Array) -> tuple[Array, Array]:
        return mix_in_cure(self.latency.log_likelihood(bounds), self.log_odds, bounds[:, 1] == np.inf)

    def log_likelihood(self, bounds: Array) -> Array:
        return self._mix(bounds)[0]

    def quantiles_within(self, bounds: Array, levels: Array) -> Array:
        posterior = self._mix(bounds)[1]
        is_reached = levels < posterior
        with np.errstate(divide="ignore", invalid="ignore"):
            times = self.latency.quantiles_within(bounds, np.where(is_reached, levels / posterior, 0.5))
        return np.where(is_reached, times, np.inf)
