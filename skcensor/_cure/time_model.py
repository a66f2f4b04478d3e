"""The distribution of a time that is infinite for the cured."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from .._numerics.arrays import Array


def mix_in_cure(of_latency: Array, log_odds: Array, is_open: Array | bool) -> tuple[Array, Array]:
    """From the latency's log-likelihoods, return everyone's, and each row's chance of ever failing."""
    failing = of_latency + log_expit(log_odds)
    values = np.where(is_open, np.logaddexp(failing, log_expit(-log_odds)), failing)
    return values, np.where(is_open, expit(of_latency + log_odds), 1.0)


class Curable(NamedTuple):
    """Rows as the latency's model takes them, and the log odds that each ever fails."""

    shift: Any
    log_odds: Array

    @property
    def size(self) -> int:
        return self.log_odds.size


class WithCure(NamedTuple):
    """Has the methods of `TimeModel`; `latency` is the model of those who will fail."""

    latency: Any

    def cumulative_hazard(self, rows: Curable, times: Array) -> Array:
        of_latency = self.latency.cumulative_hazard(rows.shift, times)
        failed = -np.expm1(-of_latency) * expit(rows.log_odds)[:, None]
        in_logs = mix_in_cure(-of_latency, rows.log_odds[:, None], True)[0]
        return 0.0 - np.where(failed < 0.5, np.log1p(-np.minimum(failed, 0.5)), in_logs)

    def survival(self, rows: Curable, times: Array) -> Array:
        return np.exp(-self.cumulative_hazard(rows, times))

    def density(self, rows: Curable, times: Array) -> Array:
        return self.latency.density(rows.shift, times) * expit(rows.log_odds)[:, None]

    def hazard(self, rows: Curable, times: Array) -> Array:
        posterior = expit(rows.log_odds[:, None] - self.latency.cumulative_hazard(rows.shift, times))
        return posterior * np.where(posterior > 0, self.latency.hazard(rows.shift, times), 0.0)

    def quantiles(self, rows: Curable, levels: Array) -> Array:
        out, everything = np.empty((rows.size, levels.size)), np.tile([-np.inf, np.inf], (rows.size, 1))
        for column, level in zip(out.T, levels, strict=True):
            column[:] = self.quantiles_within(rows, everything, np.full(rows.size, level))
        return out

    def _mix(self, rows: Curable, bounds: Array) -> tuple[Array, Array]:
        return mix_in_cure(
            self.latency.log_likelihood(rows.shift, bounds), rows.log_odds, bounds[:, 1] == np.inf
        )

    def log_likelihood(self, rows: Curable, bounds: Array) -> Array:
        return self._mix(rows, bounds)[0]

    def quantiles_within(self, rows: Curable, bounds: Array, levels: Array) -> Array:
        posterior = self._mix(rows, bounds)[1]
        is_reached = levels < posterior
        with np.errstate(divide="ignore", invalid="ignore"):
            times = self.latency.quantiles_within(
                rows.shift, bounds, np.where(is_reached, levels / posterior, 0.5)
            )
        return np.where(is_reached, times, np.inf)
