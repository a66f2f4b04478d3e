"""Error laws: the distribution of `h(T) + shift` in a model of the target."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from . import definitions, row_terms
from .vector_loops import vector_loops


class Rows(NamedTuple):
    """Censored rows in the form that the compiled loops take; see `row_terms`."""

    kind: Array
    anchor: Array
    width: Array


class Law:
    """A continuous distribution on the real line, defined by the likelihood it gives to rows."""

    def log_likelihood(self, rows: Rows) -> Array:
        raise NotImplementedError

    def sf(self, x: Array) -> Array:
        raise NotImplementedError

    def log_hazard(self, x: Array) -> Array:
        raise NotImplementedError

    def inverse(self, log_cdf: Array, log_sf: Array) -> Array:
        """Return the point with these two log tail probabilities, working from the smaller."""
        raise NotImplementedError

    def with_shape(self, shape: Array) -> "Law":
        """Return the member of this law's family with these shapes, which broadcast against its arguments."""
        raise NotImplementedError

    def logpdf(self, x: Array) -> Array:
        return self._at_points(row_terms.EXACT, x, -np.inf, -np.inf)

    def logcdf(self, x: Array) -> Array:
        return np.minimum(self._at_points(row_terms.LEFT_CENSORED, x, -np.inf, 0.0), 0.0)

    def logsf(self, x: Array) -> Array:
        return np.minimum(self._at_points(row_terms.RIGHT_CENSORED, x, 0.0, -np.inf), 0.0)

    def _at_points(self, kind: int, x: Array, at_start: float, at_end: float) -> Array:
        values = self.log_likelihood(point_rows(kind, x)).reshape(x.shape)
        return np.where(np.isfinite(x), values, np.where(x < 0, at_start, at_end))


def point_rows(kind: int, x: Array) -> Rows:
    return Rows(np.full(x.size, kind, np.int8), np.where(np.isfinite(x), x, 0.0).ravel(), np.ones(x.size))


class StandardLaw(Law):
    """A log-concave law with compiled derivatives."""

    def __init__(self, definition: definitions.LawDefinition) -> None:
        self.code, point, self._from_log_cdf, self._from_log_sf = definition
        self.loops = vector_loops(point)

    def terms(self, rows: Rows) -> Array:
        """Return the log-likelihood and its five derivatives, shape (6, n_rows)."""
        out = np.empty((6, rows.anchor.size))
        if self.loops.fill_terms(*rows, out):
            row_terms.fill_delicate_terms(self.code, *rows, out)
        return out

    def log_likelihood(self, rows: Rows) -> Array:
        return self.terms(rows)[0]

    def sf(self, x: Array) -> Array:
        out = np.empty(x.shape)
        self.loops.fill_survival(np.ascontiguousarray(x, float).reshape(-1), out.reshape(-1))
        return out

    def log_hazard(self, x: Array) -> Array:
        slope = self.terms(point_rows(row_terms.RIGHT_CENSORED, x))[1].reshape(x.shape)
        with np.errstate(divide="ignore"):
            return np.log(np.abs(slope))

    def inverse(self, log_cdf: Array, log_sf: Array) -> Array:
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            return np.where(log_cdf < log_sf, self._from_log_cdf(log_cdf), self._from_log_sf(log_sf))


def point_terms(law: StandardLaw, x: Array) -> tuple[Array, Array]:
    """Return `law.terms` of the log CDF and of the log survival function at finite points of any shape."""
    below, above = (
        law.terms(point_rows(kind, x)) for kind in (row_terms.LEFT_CENSORED, row_terms.RIGHT_CENSORED)
    )
    return below.reshape(6, *x.shape), above.reshape(6, *x.shape)


NORMAL, LOGISTIC = StandardLaw(definitions.NORMAL), StandardLaw(definitions.LOGISTIC)
GUMBEL, LOG_UNIFORM = StandardLaw(definitions.GUMBEL), StandardLaw(definitions.LOG_UNIFORM)
