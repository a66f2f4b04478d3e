"""Regressions of each censored covariate on the exact columns and on the censored covariates before it."""

from typing import Any

import numpy as np

from ..._model.covariance import Units
from ..._numerics.arrays import Array
from ..._numerics.pilot import pilot_rows
from ..._numerics.solvers.newton import Stopping
from ..._size_limits import CENSORED_COVARIATES
from ..conditional.averaging import ChainAverager, first_marginal
from ..conditional.chain import Chain, Table
from ..conditional.complete_cases import fit_complete_cases
from ..conditional.fit import ChainFit, fit_chain
from ..conditional.outcome import LinkedOutcome, Outcome
from ..conditional.start import is_positive, start_chains
from ..covariates import Covariates
from ..response.predictor import LinearPredictor
from .base import CovariateFit, CovariateModel, Prepared, Tail

_LARGE_TAIL = 0.15


class ConditionalModel(CovariateModel):
    """The errors have a flexible density and a scale that can vary. A positive covariate stays positive."""

    most_covariates = CENSORED_COVARIATES.most
    _flexible = True

    def prepare(self, covariates: Covariates, weights: Array) -> Prepared:
        self._warn_of_doubts(covariates.given)
        starts = start_chains(covariates.take(weights > 0), weights[weights > 0], self._flexible)
        return Prepared(covariates, weights, np.stack([starts[0].centres] * 2, axis=-1), starts)

    def fit(
        self, data: Prepared, predictor: LinearPredictor, starts: list[Array], stopping: Stopping
    ) -> CovariateFit:
        return self.fit_outcome(data, LinkedOutcome(predictor, len(data.spans)), starts[0], stopping)

    def fit_outcome(
        self, data: Prepared, outcome: Outcome, params: Array, stopping: Stopping
    ) -> CovariateFit:
        """Fit any kind of response, from `params` that suit the covariates at their `spans`."""
        used = data.weights > 0
        weights, rows = data.weights[used], data.covariates.take(used)
        guesses, variance = _guesses(outcome, params, rows.given, weights), self.options.variance
        fit = fit_chain(
            outcome, guesses, data.start, rows, weights, self._flexible, variance, stopping, data.units
        )
        table, reached = fit.chain.read(rows), fit.result.params
        masses = weights[table.completions.owners]
        if masses.size > weights.size:
            averager = ChainAverager(fit.chain, table, outcome.to_slopes @ reached)
            masses *= averager.completion_masses(outcome.given_effect(reached))
        marginal = first_marginal(fit.chain, table, masses)
        return CovariateFit(
            fit.result,
            fit.covariance,
            fit.reported,
            fit.mean_log_likelihood,
            marginal,
            0 if marginal is None else marginal.masses.size,
            fit.n_parameters,
            fit.cut_short,
            fit.chain.state(),
            _check_tail(outcome, fit, rows.given, table, weights, data.units),
        )

    def averager(self, distribution: Any, state: Any, covariates: Covariates, slopes: Array) -> ChainAverager:
        chain = Chain.from_state(state)
        return ChainAverager(chain, chain.read(covariates), slopes)

    def describe(self, state: Any) -> list[str]:
        return [scale.describe() for scale in Chain.from_state(state).scales]


class NormalModel(ConditionalModel):
    """The covariates are jointly normal on the whole real line, given the exact columns."""

    _flexible = False


def _guesses(outcome: Outcome, params: Array, given: Array, weights: Array) -> list[Array]:
    """Add a fit without the rows that are open-ended or in the top band, if it differs much.

    One of those may lie far from its expected value. Its response then drags `params` to a local maximum.
    """
    rows, tops = pilot_rows(weights), given[..., 1].max(axis=1, keepdims=True)
    closed = rows[np.isfinite(given[:, rows]).all(axis=(0, 2)) & (given[:, rows, 1] < tops).all(axis=0)]
    estimate = fit_complete_cases(outcome, params, closed, outcome.centres[:, closed], weights, tol=1e-3)
    if (
        estimate is None
        or np.abs(estimate[0] - params)[: len(outcome.design) - len(outcome.second)].max(initial=0.0) < 0.5
    ):
        return [params]
    return [params, estimate[0]]


def _check_tail(
    outcome: Outcome, fit: ChainFit, given: Array, table: Table, weights: Array, units: Units | None
) -> Tail | None:
    floors = np.array([0.0 if is_positive(pairs) else -np.inf for pairs in given])[:, None]
    lower, upper = given[..., 0], given[..., 1]
    below, above = (lower <= floors) & (lower < upper), upper == np.inf
    share = float(np.average((below != above).any(axis=0), weights=weights))
    if share < _LARGE_TAIL:
        return None
    rows = (~(below | above).any(axis=0)).nonzero()[0]
    z = ChainAverager(fit.chain, table.take(rows), np.zeros(len(given))).covariate_means()
    estimate = (
        fit_complete_cases(outcome, fit.result.params, rows, z, weights, units=units)
        if fit.result.converged
        else None
    )
    located = min(weights[~beyond].sum() for beyond in below | above)
    return Tail(share, float(located), float(weights[rows].sum()), estimate, units is not None)
