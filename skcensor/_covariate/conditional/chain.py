"""The joint distribution of the uncertain covariates: the factors, then each other given those before it."""

from typing import Any, NamedTuple

import numpy as np

from ..._numerics.arrays import Array
from ..covariates import Covariates
from ..factors import Completions
from .logits import Logits
from .regression import Regression
from .scale import Scale


class Table(NamedTuple):
    """Rows as a chain reads them, once for each of their `completions`.

    `design` holds 1, and the whitened exact and discrete terms, and `of_logits` the factors' own design, each
    as columns. `bounds` are in the continuous covariates' units and `scaled` on their scales, each
    (n_continuous, n_completions, 2).
    """

    design: Array
    bounds: Array
    scaled: Array
    of_logits: Array
    completions: Completions

    @property
    def is_exact(self) -> Array:
        return (self.scaled[..., 0] == self.scaled[..., 1]).all(axis=0)

    def take(self, rows: Array) -> "Table":
        (owners, own), (_, codes, terms, is_discrete) = self.completions.of_rows(rows), self.completions
        design, bounds, scaled, of_logits = (part.take(own, 1) for part in self[:4])
        return Table(
            design, bounds, scaled, of_logits, Completions(owners, codes[:, own], terms[:, own], is_discrete)
        )


class Chain(NamedTuple):
    """`mean` and `to_coef` whiten the exact and discrete terms. `highest` is the largest plausible t."""

    mean: Array
    to_coef: Array
    scales: list[Scale]
    regressions: list[Regression]
    highest: Array
    logits: Logits = Logits(np.empty(0), np.empty((0, 0)), [])

    def state(self) -> dict[str, Any]:
        """Return the chain as arrays and numbers, in which form it is saved."""
        return {
            "mean": self.mean,
            "to_coef": self.to_coef,
            "highest": self.highest,
            "scales": np.array(self.scales),
            "regressions": [regression.state() for regression in self.regressions],
            **({"logits": tuple(self.logits)} if self.logits.coefs else {}),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Chain":
        # Copies, because joblib can hand a worker read-only arrays, for which numba would compile anew.
        regressions = [
            Regression(**{name: np.array(part) for name, part in parts.items()})
            for parts in state["regressions"]
        ]
        return cls(
            state["mean"],
            state["to_coef"],
            [Scale(*row) for row in state["scales"]],
            regressions,
            state["highest"],
            *([Logits(*state["logits"])] if "logits" in state else []),
        )

    @property
    def params(self) -> Array:
        return np.concatenate([*(regression.params for regression in self.regressions), self.logits.params])

    def parts(self, offset: int = 0) -> list[slice]:
        """Return where each regression's parameters lie, and last the logits', counting from `offset`."""
        ends = np.cumsum([offset, *(own.params.size for own in self.regressions), self.logits.params.size])
        return [slice(begin, end) for begin, end in zip(ends[:-1], ends[1:], strict=True)]

    def with_params(self, params: Array) -> "Chain":
        *parts, last = self.parts()
        regressions = [
            own.with_params(params[part]) for own, part in zip(self.regressions, parts, strict=True)
        ]
        return self._replace(regressions=regressions, logits=self.logits.with_params(params[last]))

    def made_flexible(self) -> "Chain":
        return self._replace(regressions=[regression.made_flexible() for regression in self.regressions])

    def read(self, covariates: Covariates) -> Table:
        owners, codes, terms, is_discrete = completions = covariates.factors.complete()
        exact, bounds = covariates.exact[owners], covariates.bounds[~is_discrete].take(owners, 1)
        design = np.vstack(
            [np.ones(owners.size), self.to_coef.T @ (np.hstack([exact, terms.T]) - self.mean).T]
        )
        scaled = [scale.map_bounds(pairs) for scale, pairs in zip(self.scales, bounds, strict=True)]
        return Table(
            design, bounds, np.reshape(scaled, bounds.shape), self.logits.design(exact, codes), completions
        )

    def values(self, table: Table, rows: Array, t: Array) -> Array:
        """Return the covariates in their own units, in which an exact value is just what was given."""
        z = np.empty(t.shape)
        for j, scale in enumerate(self.scales):
            lower, upper = table.bounds[j].take(rows, 0).T
            np.minimum(np.maximum(scale.inverse(t[j]), lower), upper, out=z[j])
        return z

    def log_density(self, table: Table, rows: Array, t: Array) -> Array:
        design = table.design.take(rows, 1)
        out = np.zeros(t.shape[1:])
        for j in range(len(t)):
            out += self.regressions[j].log_density(design, t[:j], t[j])
        return out

    def log_jacobian(self, table: Table) -> Array:
        """Return what turns the density of each row's exact values into one in the covariates' units."""
        out = np.zeros(table.design.shape[1])
        for scale, bounds, scaled in zip(self.scales, table.bounds, table.scaled, strict=True):
            exact = scaled[:, 0] == scaled[:, 1]
            out[exact] += scale.log_slope(bounds[exact, 1])
        return out[table.completions.starts]

    def normal_approximation(self, table: Table, rows: Array) -> tuple[Array, Array, Array]:
        """Return each row's equations `matrix @ t = offset + noise`, with independent standard noise.

        The third result is a typical t within the row's bounds, at which the scales were taken.
        """
        design, size = table.design.take(rows, 1), len(self.regressions)
        matrix, offset, t = np.zeros((rows.size, size, size)), *np.empty((2, size, rows.size))
        for j, regression in enumerate(self.regressions):
            location, log_scale = regression.moments(design, t[:j])
            mean = location + np.exp(log_scale) * regression.shape.mean
            deviation = np.exp(log_scale) * regression.shape.deviation
            slopes = regression.location[len(design) :]
            matrix[:, j, : j + 1] = np.append(-slopes, 1.0) / deviation[:, None]
            offset[j] = (mean - slopes @ t[:j]) / deviation
            t[j] = np.clip(mean, *table.scaled[j].take(rows, 0).T)
        return matrix, offset.T, t
