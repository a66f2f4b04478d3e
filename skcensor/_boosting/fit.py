"""Grow the folds' ensembles in step, and keep the stage that suits the held-out rows best."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._numerics.arrays import Array
from .baseline import Baseline, BaselineFitter
from .folds import Units
from .growth import Grower, Settings
from .linear_start import LinearStart, fit_linear_start
from .trees import configure_thread, make_dataset

_ROUNDS_BETWEEN_CHECKS, _PATIENCE = 10, 5
# In log-likelihood a row, over the checks of the patience.
_LEAST_GAIN = 2e-4
# In summed log-likelihood. On pure noise, the best check gains more than this in about one sample of 50.
_PRICE_OF_TREES = 5.0
# The effective rows that any covariate needs, and that the scale and the error law do.
FEWEST_ROWS, _FEWEST_FOR_SHAPE = 20, 150


class Stage(NamedTuple):
    """The model after some rounds. `sizes` count each fold's location and scale trees."""

    n_rounds: int
    baseline: Baseline
    sizes: list[tuple[int, int]]


class BoostedFit(NamedTuple):
    """The kept stage, with its trees as text and each column's gain in them, and the score at every check."""

    stage: Stage
    linear: LinearStart
    location_trees: list[str]
    scale_trees: list[str]
    gains: Array
    rounds: Array
    scores: Array
    converged: bool


class Booster(NamedTuple):
    """`table` holds the bin numbers for the trees, and `terms` those for the linear start."""

    table: Any
    terms: Any
    categorical: list[int]
    units: Units
    fitter: BaselineFitter
    settings: Settings

    def fit(
        self, generator: np.random.Generator, n_threads: int, report: Callable[[int, float], Any]
    ) -> BoostedFit:
        """`report` gets the rounds so far and the out-of-fold score."""
        null, n_rows = self.fitter.without_covariates(), float(self.units.weights.sum())
        no_line = LinearStart(np.zeros((1, self.terms.shape[1])), np.zeros(1), np.zeros(self.terms.shape[1]))
        linear, first, growers = no_line, null, []
        if round(n_rows) >= FEWEST_ROWS and self.units.n_folds > 1:
            linear, first = self._start(null) or (no_line, null)
            growers = self._growers(linear, generator)

        best, rounds, scores, merits = Stage(0, first, []), [], [], []
        with ThreadPoolExecutor(n_threads, initializer=configure_thread) as pool:
            for stage in self._stages(first, growers, pool.map if n_threads > 1 else map):
                rounds.append(stage.n_rounds)
                scores.append(float(np.average(stage.baseline.log_likelihoods, weights=self.units.weights)))
                merits.append(self._merit(stage.baseline))
                report(rounds[-1], scores[-1])
                best = stage if merits[-1] > self._merit(best.baseline) else best
                if not _is_rising(merits, _PATIENCE, n_rows):
                    break
        converged = not (growers and _is_rising(merits, _PATIENCE, n_rows) and _is_rising(merits, 2, n_rows))
        if self._merit(best.baseline) < self._merit(first) + _PRICE_OF_TREES:
            best = Stage(0, first, [])
        if not self._is_clearly_better(best.baseline, null):
            best, linear = Stage(0, null, []), no_line
        location, scale = (
            [
                ((each.location, each.scale)[k], size[k])
                for each, size in zip(growers, best.sizes, strict=False)
            ]
            for k in (0, 1)
        )
        gains = sum((trees.gains(size) for trees, size in location + scale), np.zeros(self.table.shape[1]))
        # A split's gain is twice what a whole step would bring, and a tree takes only a share of the step.
        gains *= self.settings.learning_rate / self.units.n_folds
        texts = ([trees.save(size) for trees, size in pairs] for pairs in (location, scale))
        return BoostedFit(
            best, linear, next(texts), next(texts), gains, np.array(rounds), np.array(scores), converged
        )

    def _merit(self, baseline: Baseline) -> float:
        """The splines are fitted to the held-out rows, and so are charged for their parameters."""
        return float(self.units.weights @ baseline.log_likelihoods - baseline.size)

    def _is_clearly_better(self, baseline: Baseline, null: Baseline) -> bool:
        """The best of many looks at pure noise gains about one standard error."""
        gains = self.units.weights * (baseline.log_likelihoods - null.log_likelihoods)
        return self._merit(baseline) - self._merit(null) > max(2.0, 1.3 * gains.std() * np.sqrt(gains.size))

    def _start(self, null: Baseline) -> tuple[LinearStart, Baseline] | None:
        linear, folds = fit_linear_start(self.terms, self.units, self.fitter, null), self.units.folds
        f = linear.predict(self.terms)[folds, np.arange(folds.size)]
        baseline = self.fitter.refit(null, f, np.ones(f.size), False, 20)
        return (linear, baseline) if self._merit(baseline) > self._merit(null) + 2.0 else None

    def _growers(self, linear: LinearStart, generator: np.random.Generator) -> list[Grower]:
        seed, *seeds = generator.integers(2**30, size=1 + self.units.n_folds).tolist()
        if (data := make_dataset(self.table, self.categorical, seed)) is None:
            return []
        starts = np.broadcast_to(linear.predict(self.terms), (len(seeds), self.units.rows.size))
        return [
            Grower(data, self.units, fold, starts[fold], self.settings, own) for fold, own in enumerate(seeds)
        ]

    def _stages(
        self, baseline: Baseline, growers: list[Grower], spread: Callable[..., Any]
    ) -> Iterator[Stage]:
        """`spread` maps a function over the growers."""
        yield Stage(0, baseline, [])
        f, stretch = np.empty((2, self.units.rows.size))
        with_shape, most = (
            round(self.units.weights.sum()) >= _FEWEST_FOR_SHAPE,
            self.settings.max_rounds if growers else 0,
        )
        for done in range(0, most, _ROUNDS_BETWEEN_CHECKS):
            placed, count = self.fitter.place(baseline.h), min(_ROUNDS_BETWEEN_CHECKS, most - done)
            advance = partial(
                Grower.advance, placed=placed, law=baseline.law, n_rounds=count, with_scale=with_shape
            )
            list(spread(advance, growers))
            for grower in growers:
                f[grower.held_out], stretch[grower.held_out] = grower.predictions(grower.held_out)
            baseline = self.fitter.refit(baseline, f, stretch, with_shape)
            yield Stage(done + count, baseline, [(each.location.size, each.scale.size) for each in growers])


def _is_rising(merits: list[float], n_checks: int, n_rows: float) -> bool:
    """Say whether the last checks have gained on all before them, or are the only ones."""
    return max(merits[-n_checks:]) >= max(merits[:-n_checks], default=-np.inf) + _LEAST_GAIN * n_rows
