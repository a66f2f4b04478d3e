"""The response, as the joint likelihood sees it."""

import numpy as np

from ..._model.averaged import RowFunction
from ..._numerics.arrays import Array, combine
from ..._numerics.laws.base import Rows
from ..._numerics.solvers.newton import Evaluation
from ..._numerics.whitening import Whitened
from ..._transformation.likelihood import TransformationLikelihood
from ..response.predictor import LinearPredictor
from .nodes import QuadratureNodes


class Outcome:
    """A log-likelihood that depends on the parameters through two linear indices.

    The predictor is `origin` plus `design` times the first parameters, with the censored covariates at
    `centres`, and moves with them by the slopes `to_slopes @ params`. The other index is `second` times
    the last parameters. Both designs have one column a row.

    Under truncation the rows are followed by their windows, and `windowed` lists the rows that have one.
    """

    windowed = np.empty(0, int)

    def __init__(
        self, design: Array, second: Array, to_slopes: Array, centres: Array, nonnegative: Array
    ) -> None:
        self.design, self.second, self.centres = map(np.ascontiguousarray, (design, second, centres))
        self.nonnegative, self.size, self.origin = nonnegative, nonnegative.size, np.zeros(design.shape[1])
        self.to_slopes = np.pad(to_slopes, [(0, 0), (0, self.size - to_slopes.shape[1])])
        identity, split = np.eye(self.size), len(design) + len(centres)
        self._indices = np.s_[: len(design)], np.s_[len(design) : split], np.s_[split:]
        self._to_indices = np.vstack(
            [identity[: len(design)], self.to_slopes, identity[self.size - len(second) :]]
        )

    def with_windows(self, rows: Array, weights: Array) -> tuple[Array, Array, Array]:
        """Return `rows` and then their windows, the row that owns each, and weights, negated for a window."""
        windows = np.isin(self.windowed, rows).nonzero()[0]
        owners = np.append(rows, self.windowed[windows])
        return (
            np.append(rows, weights.size + windows),
            owners,
            np.append(weights[rows], -weights[owners[rows.size :]]),
        )

    def penalty(self, params: Array) -> Evaluation:
        raise NotImplementedError

    def cost(self, params: Array) -> float:
        """Return the work of one node, which is 1 for an exact response."""
        raise NotImplementedError

    def _log_likelihood(self, params: Array, rows: Array, eta: Array) -> Array:
        raise NotImplementedError

    def _derivatives(self, params: Array, rows: Array, eta: Array) -> list[Array]:
        """Return the derivatives in the predictor e and the other index s: e, ee, s, es, ss."""
        raise NotImplementedError

    def _at_zero(self, params: Array, rows: Array) -> Array:
        at_centres = self.origin[rows] + params[: len(self.design)] @ self.design.take(rows, 1)
        return at_centres - self.to_slopes @ params @ self.centres.take(rows, 1)

    def given_effect(self, params: Array) -> RowFunction:
        """Return the log-likelihood as a function of the censored covariates' part of the predictor."""
        return lambda rows, effects: self._log_likelihood(params, rows, self._at_zero(params, rows) + effects)

    def differentiate(self, params: Array, nodes: QuadratureNodes, masses: Array, scores: Array) -> Array:
        """Fill `scores`, one column a node, and return the sum of the nodes' Hessians times `masses`."""
        rows, shape = nodes.column_rows, nodes.masses.shape
        eta = self._at_zero(params, rows) + combine(self.to_slopes @ params, nodes.z)
        terms = self._derivatives(params, rows, eta)
        if nodes.masses.min() < 1e-100:
            # The derivatives may overflow where the integrand has long since vanished.
            terms = [np.where(nodes.masses < 1e-100, 0.0, term) for term in terms]
        e, ee, s, es, ss = terms
        design, second = self.design.take(rows, 1), self.second.take(rows, 1)
        offsets, masses = nodes.z - self.centres[:, None, rows], masses.reshape(shape)
        # With one covariate this is an outer product, at which `matmul` is slow.
        product = np.matmul if len(offsets) != 1 else np.multiply
        product(self.to_slopes.T, (offsets * e).reshape(len(offsets), e.size), out=scores)
        by_node = scores.reshape(-1, *shape)
        by_node[: len(design)] += design[:, None] * e
        by_node[self.size - len(second) :] += second[:, None] * s

        # Only the offsets vary within a column, so all else is summed over its nodes first.
        ee, es, (d, z, w) = masses * ee, masses * es, self._indices
        curved, hessian = offsets * ee, np.zeros((len(self._to_indices),) * 2)
        hessian[z, d] = curved.sum(axis=1) @ design.T
        hessian[w, d] = (second * es.sum(axis=0)) @ design.T
        hessian[w, z] = second @ np.einsum("jqm,qm->mj", offsets, es)
        hessian += hessian.T
        hessian[d, d] = (design * ee.sum(axis=0)) @ design.T
        hessian[z, z] = curved.reshape(len(offsets), e.size) @ offsets.reshape(len(offsets), e.size).T
        hessian[w, w] = (second * np.einsum("qm,qm->m", masses, ss)) @ second.T
        return self._to_indices.T @ hessian @ self._to_indices


class LinkedOutcome(Outcome):
    """A generalised linear model, whose other index is the log dispersion.

    Somewhere along an open interval a link may leave its domain. The mean then stays at the edge.
    """

    def __init__(self, predictor: LinearPredictor, n_censored: int) -> None:
        self.predictor, covariates = predictor, predictor.covariates
        first = covariates.mean.size - n_censored
        super().__init__(
            predictor.design.T,
            np.ones((int(predictor.has_dispersion), predictor.shares.size)),
            predictor.unit * covariates.to_coef[first:],
            covariates.X[:, first:].T,
            np.zeros(predictor.size + predictor.has_dispersion, bool),
        )
        self.origin += predictor.origin + predictor.offset

    def penalty(self, params: Array) -> Evaluation:
        return self.predictor.penalty(params)

    def _log_dispersion(self, params: Array) -> float:
        return params[self.predictor.size :].sum()

    def cost(self, params: Array) -> float:
        return sum(self.predictor.response.costs(self._log_dispersion(params))) / 2

    def _log_likelihood(self, params: Array, rows: Array, eta: Array) -> Array:
        response = self.predictor.response
        return response.log_likelihood(rows, response.link.confine(eta), self._log_dispersion(params))

    def _derivatives(self, params: Array, rows: Array, eta: Array) -> list[Array]:
        response = self.predictor.response
        inside = response.link.confine(eta)
        e, ee, s, es, ss = response.derivatives(rows, inside, self._log_dispersion(params))
        if inside is not eta:
            e, ee, es = np.where(inside == eta, [e, ee, es], 0.0)
        return [e, ee, s, es, ss]


class TransformationOutcome(Outcome):
    """A transformation model, whose indices are each row's anchor and width."""

    def __init__(self, likelihood: TransformationLikelihood, covariates: Whitened, n_censored: int) -> None:
        self.likelihood = likelihood
        self._kind, _, design, second, owners, _ = likelihood.joined()
        self.windowed = owners[len(covariates.X) :]
        first = covariates.mean.size - n_censored
        to_slopes, centres = covariates.to_coef[first:], covariates.X[owners, first:].T
        super().__init__(design, second, to_slopes, centres, likelihood.nonnegative)

    def penalty(self, params: Array) -> Evaluation:
        return self.likelihood.penalty(params)

    def cost(self, params: Array) -> float:
        return 4.0

    def _terms(self, params: Array, rows: Array, eta: Array) -> Array:
        widths = params[-len(self.second) :] @ self.second.take(rows, 1)
        nodes = Rows(np.tile(self._kind[rows], len(eta)), eta.ravel(), np.tile(widths, len(eta)))
        return self.likelihood.law.terms(nodes).reshape(6, *eta.shape)

    def _log_likelihood(self, params: Array, rows: Array, eta: Array) -> Array:
        return self._terms(params, rows, eta)[0]

    def _derivatives(self, params: Array, rows: Array, eta: Array) -> list[Array]:
        _, a, w, aa, aw, ww = self._terms(params, rows, eta)
        return [a, aa, w, aw, ww]
