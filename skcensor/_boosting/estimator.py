"""Gradient-boosted trees for a censored target."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.model_selection import check_cv
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base.design import Design, Features
from .._base.docstrings import with_common_docs
from .._base.estimator import SelectionPath
from .._base.inputs import rows_where
from .._base.read_table import read_table
from .._base.report import list_notes
from .._base.summary import describe_counts
from .._base.table import Table
from .._base.target_regressor import TargetRegressor
from .._base.training import Training, require_distinct_bounds
from .._messages import check_integer, check_number, check_option, reject_rows
from .._model.fit import Diagnosis, Fit
from .._model.predictor import Predictor
from .._model.time_model import TimeModel
from .._numerics.arrays import Array
from .._numerics.random import make_generator
from .._numerics.tasks import count_threads, using_threads
from .._numerics.time_maps import MonotoneBasis, SplineMap, to_scale
from .._typing import Columns, Data, Seed
from ..intervals._truncation import check_truncated
from .baseline import BaselineFitter
from .columns import Bins, fill_missing, find_background
from .fit import FEWEST_ROWS, BoostedFit, Booster
from .folds import Units, find_units
from .growth import Settings, to_stretch
from .law import WarpedLaw
from .linear_start import clip_terms, find_limits
from .targets import choose_time_scale, widen_ties
from .trees import lightgbm, predict_trees

_ROUNDED = (
    "The exact values are heavily tied, so the fit and its out-of-fold score took each to be rounded: an "
    "interval that reaches half way to the nearest other value."
)


@with_common_docs()
class IntervalGradientBoosting(TargetRegressor):
    """Boosted trees for the location and the scale, with a learned baseline and error law.

    The model is ``F(t | x) = G(g(exp(s(x)) * (h(t) + f(x))))``. G is the logistic law, h and g are monotone
    splines, f is a penalised linear fit plus trees, and s is trees. One pair of ensembles is grown for each
    fold of ``cv``. The splines and the number of rounds are fitted to the rows that each pair left out, and
    predictions average the pairs, so the defaults need no tuning.

    ``X`` may be sparse, and may hold NaN. A level that the fit did not see counts as missing. If a column had
    no missing value in the fit, f and s are averaged over its values.

    It needs LightGBM: ``pip install lightgbm``.

    Parameters
    ----------
    random_state : int, Generator or RandomState, optional
    learning_rate : float, default=0.15
    max_depth : int, default=3
        Of the location's trees. The scale's have two levels.
    min_samples_leaf : int, default=20
        LightGBM estimates a leaf's rows from its curvature. Small samples allow smaller leaves.
    max_rounds : int, default=3000
        Most rounds to grow.
    cv : int, splitter or iterable, default=5
        A number gives random folds, of whole ``groups`` if ``fit`` gets any. Other folds must test each row
        exactly once.
    time_scale : {"auto", "log", "identity"}, default="auto"
        Whether h is a spline in log time or, admitting negative values, in time itself. ``"auto"`` takes the
        log unless ``y`` reaches zero or below, other than by rows ``[0, t]``.
    {formula}
    categorical : list of str or int, or dict, optional
        Columns of ``X`` whose values are levels without order. Text, and the categorical columns of a data
        frame, need no naming. A dict lists each column's levels.
    n_jobs : int, optional
        Threads. The model does not depend on their number.
    verbose : bool, default=False
        Show the rounds and the out-of-fold score as they go.
    {weight_type}

    Attributes
    ----------
    n_iter_ : int
        Rounds kept, which is 0 if trees did not help.
    feature_importances_ : ndarray of shape (n_features,)
        Each column's share of the gain in training log-likelihood, from the linear part and all trees. All
        are 0 if the model uses no column.
    validation_score_ : ndarray of shape (n_checks,)
        The mean out-of-fold log-likelihood before any tree, and after every ten rounds.
    best_score_ : float
        That of the model that was kept.
    time_scale_ : {"log", "identity"}
    censoring_counts_ : dict of str to float
        Total weight of each type of row in ``y``.
    converged_ : bool
        False if the score was still rising at ``max_rounds``.

    Notes
    -----
    Small samples get a simpler model. The scale and the error law need 150 distinct rows, and any covariate
    needs 20. The linear part and the trees are each kept only if they clearly raise the out-of-fold
    likelihood.

    A stray zero among skewed positive values is refused. Exact values that are heavily tied, such as counts,
    are fitted as rounded, and the summary says so. Exact copies of a row are held out together even without
    ``groups``, unless ``X`` has few distinct rows. A search gives ``groups`` only to its splitter, so put the
    model in a pipeline and pass ``model__groups`` too, or enable metadata routing. A new level that differs
    from a known one only in case or type is an error.

    A saved model holds its trees in LightGBM's text format, and needs LightGBM to predict.

    References
    ----------
    Friedman (2001). Greedy function approximation: a gradient boosting machine. Annals of Statistics 29,
    1189-1232.

    Ke et al. (2017). LightGBM: a highly efficient gradient boosting decision tree. NeurIPS 30.

    Examples
    --------
    >>> import numpy as np
    >>> from skcensor import IntervalGradientBoosting
    >>> generator = np.random.default_rng(0)
    >>> X = generator.uniform(-1, 1, (1000, 3))
    >>> weeks = np.floor(10 * generator.weibull(4, 1000) * np.exp(X[:, 0] ** 2))
    >>> model = IntervalGradientBoosting(random_state=0).fit(X, np.column_stack([weeks, weeks + 1]))
    >>> low, middle, high = model.predict([[-0.9, 0, 0], [0, 0, 0], [0.9, 0, 0]])
    >>> bool(low > 1.8 * middle < high)
    True
    """

    _real_line_remedy = "For values on the whole real line use time_scale='identity'."
    __metadata_request__fit = {"groups": True}
    _learns_from_groups = True
    _bins: tuple[Array, ...] | None
    """The fields of `Bins`, or None for trees that split the values of X themselves."""

    def __init__(
        self,
        random_state: Seed = None,
        *,
        learning_rate: float = 0.15,
        max_depth: int = 3,
        min_samples_leaf: int = 20,
        max_rounds: int = 3000,
        cv: Any = 5,
        time_scale: str = "auto",
        formula: str | None = None,
        categorical: Columns | None = None,
        n_jobs: int | None = None,
        verbose: bool = False,
        weight_type: str = "auto",
    ) -> None:
        self.random_state = random_state
        self.learning_rate = learning_rate
        self.max_depth = max_depth
        self.min_samples_leaf = min_samples_leaf
        self.max_rounds = max_rounds
        self.cv = cv
        self.time_scale = time_scale
        self.formula = formula
        self.categorical = categorical
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.weight_type = weight_type

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan, tags.target_tags.positive_only = True, self.time_scale == "log"
        return tags

    def _migrate(self, version: int) -> None:
        super()._migrate(version)
        if version < 3 and hasattr(self, "converged_"):
            self._bins, self._background = None, np.full((1, self.n_features_in_), np.nan)
            self._fit_attributes += ["_bins", "_background"]

    def _check_parameters(self) -> None:
        check_number("learning_rate", self.learning_rate)
        for name in ("max_depth", "min_samples_leaf", "max_rounds"):
            check_integer(name, getattr(self, name), 1)
        if isinstance(self.cv, Integral):
            check_integer("cv", self.cv, 2)
        check_option("time_scale", self.time_scale, ("auto", "log", "identity"))

    def _log_time(self) -> bool:
        return getattr(self, "time_scale_", self.time_scale) != "identity"

    def _as_modelled(self, bounds: Array, window: Array | None) -> tuple[Array, Array | None]:
        bounds, window = super()._as_modelled(bounds, window)
        if window is not None:
            raise ValueError(
                "y is truncated, which IntervalGradientBoosting cannot honour. Use a spline model, with "
                "SplineTransformer for curved effects."
            )
        return bounds, window

    def _read_features(self, X: Data, reset: bool) -> Features:
        table = read_table(self, X, reset, finite=False, takes_unseen=True)
        reject_rows(rows_where(table.values, np.isinf), "X has infinity", "Write a missing value as NaN.")
        return Features(table.values if table.of_formula is None else table.of_formula)

    @property
    def _of_trees(self) -> Design:
        """The trees split the columns themselves, with the numbers of levels, or else a formula's terms."""
        return self._design if self._formula is None else Design(len(self._design.terms()), None, {})

    def _read_target(self, y: Data, features: Features, name: str = "y") -> tuple[Array, Array | None]:
        if not hasattr(self, "time_scale_"):
            is_chosen = self.time_scale == "auto"
            self.time_scale_ = choose_time_scale(check_truncated(y)[0]) if is_chosen else self.time_scale
        return super()._read_target(y, features, name)

    def _with_terms(self, data: Training) -> Training:
        return data

    def _refits(self, X: Data, y: Data) -> None:
        """Each resample needs a seed of its own, and its groups."""

    def fit(self, X: Data, y: Data, sample_weight: Data = None, *, groups: Data = None) -> Self:
        """Grow the trees until the out-of-fold likelihood stops rising.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_rows, n_features)
        y : array-like of shape (n_rows, 2)
            ``[lower, upper]`` rows, or anything else that ``check_intervals`` accepts.
        sample_weight : array-like of shape (n_rows,), optional
            See ``weight_type``. Uneven weights count as fewer rows.
        groups : array-like of shape (n_rows,), optional
            Labels of rows that are alike, such as one patient's. Each group is held out whole; otherwise the
            trees would learn to recognise it, and be too sure of new ones.

        Returns
        -------
        self
        """
        lightgbm()
        return super().fit(X, y, sample_weight, groups=groups)

    def _fit(self, data: Training) -> Fit:
        target, generator = data.target, make_generator(self.random_state)
        if target.clusters is not None and np.ptp(target.clusters) == 0:
            raise ValueError("groups holds one cluster, so no fold can be held out. Give more, or none.")
        require_distinct_bounds(
            target.bounds, target.log_time, "Use a classifier for the event by that time."
        )
        folds = (
            int(self.cv)
            if isinstance(self.cv, Integral)
            else self._given_folds(data.features.terms, data.given.clusters)[data.used]
        )
        units = find_units(data.X, target.bounds, target.weights, target.clusters, folds, generator)
        with using_threads(None):
            return self._boost(data, units, generator)

    def _given_folds(self, table: Any, clusters: Array | None) -> Array:
        tests = [test for _, test in check_cv(self.cv).split(table, None, clusters)]
        if len(tests) < 2 or not np.array_equal(np.sort(np.concatenate(tests)), np.arange(table.shape[0])):
            raise ValueError(
                "cv must test each row exactly once. Use a partition, such as KFold or GroupKFold."
            )
        return np.repeat(np.arange(len(tests)), list(map(len, tests)))[np.argsort(np.concatenate(tests))]

    def _boost(self, data: Training, units: Units, generator: np.random.Generator) -> Fit:
        diagnoses = []
        table, bounds = data.X[units.rows], data.target.bounds[units.rows]
        if (widened := widen_ties(bounds, self._log_time())) is not None:
            bounds = widened
            diagnoses.append(Diagnosis("note", _ROUNDED))
        if round(units.weights.sum()) < FEWEST_ROWS:
            diagnoses.append(
                Diagnosis("note", f"The rows count for fewer than {FEWEST_ROWS}, so no column was tried.")
            )
        fitter = BaselineFitter(bounds, units.weights, self._log_time())
        self._limits = find_limits(terms := self._of_trees.expand(table))
        sizes = map(int, (self.max_depth, self.min_samples_leaf, self.max_rounds))
        settings = Settings(float(self.learning_rate), *sizes)
        bins, terms = (
            Bins.fit(table, categorical := list(self._of_trees.levels)),
            clip_terms(terms, self._limits),
        )
        self._bins, self._background = tuple(bins), find_background(table)
        booster = Booster(bins.transform(table), terms, categorical, units, fitter, settings)
        with _progress(self.verbose) as report:
            fit = booster.fit(generator, count_threads(self.n_jobs), report)

        baseline = fit.stage.baseline
        self._knots, self._spline_coef, self._law_pieces = fitter.knots, baseline.h.coef, baseline.law.pieces
        self._linear_coef, self._intercept = fit.linear.coef.mean(axis=0), float(fit.linear.intercepts.mean())
        self._location_trees, self._scale_trees = fit.location_trees, fit.scale_trees
        self._rounds, self.validation_score_ = fit.rounds, fit.scores
        self.best_score_ = float(np.average(baseline.log_likelihoods, weights=units.weights))
        self._store_importances(fit, units.weights.sum())
        if not fit.converged:
            advice = "the out-of-fold score was still rising. Raise max_rounds or learning_rate."
            diagnoses.append(Diagnosis("stopped_short", f"in {self.max_rounds} rounds: {advice}"))
        return Fit({}, np.nan, np.nan, 0, fit.stage.n_rounds, diagnoses)

    def _store_importances(self, fit: BoostedFit, n_rows: float) -> None:
        # A slope gains its square times the curvature, which for a censored logistic row is about a quarter.
        of_terms = 0.25 * 0.5 * n_rows * (self._linear_coef * fit.linear.spread) ** 2
        n_terms = self._of_trees.count_terms()
        gains = fit.gains + np.bincount(np.arange(n_terms.size).repeat(n_terms), of_terms, n_terms.size)
        if self._formula is not None:
            sources = [term.columns for term in self._design.terms()]
            sizes = list(map(len, sources))
            gains = np.bincount(np.concatenate(sources), np.repeat(gains / sizes, sizes), self.n_features_in_)
        self.feature_importances_ = gains / (gains.sum() or 1.0)

    def _location_and_scale(self, X: Data) -> Array:
        """Return f and s, shape (2, n_rows)."""
        line = clip_terms(self._of_trees.expand(X), self._limits) @ self._linear_coef + self._intercept
        X = X if self._bins is None else Bins(*self._bins).transform(X)
        return np.array([line + predict_trees(self._location_trees, X), predict_trees(self._scale_trees, X)])

    def _predictor(self, features: Features) -> Predictor:
        figures = self._location_and_scale(X := features.terms)
        if (rows := rows_where(X[:, ~np.isnan(self._background[0])], np.isnan).nonzero()[0]).size:
            filled = (fill_missing(X[rows], values) for values in self._background)
            figures[:, rows] = sum(map(self._location_and_scale, filled)) / len(self._background)
        stretch = to_stretch(figures[1])
        basis, coef = MonotoneBasis(to_scale(self._knots, self._log_time()), 2), self._spline_coef
        h = SplineMap(basis, coef[0], coef[1:], True)
        return TimeModel(WarpedLaw(self._law_pieces), h, self._log_time(), stretch * figures[0], stretch)

    def _selection_path(self) -> SelectionPath:
        chosen = int(np.searchsorted(self._rounds, self.n_iter_))
        return SelectionPath(self._rounds, self.validation_score_, chosen, "Rounds", "Out-of-fold score")

    def summary(self) -> Table:  # type: ignore[override]
        """Return what the fit chose, and the columns in order of importance. There are no coefficients."""
        check_is_fitted(self, "converged_")
        table, order = Table(), np.argsort(-self.feature_importances_, kind="stable")
        table.title = f"IntervalGradientBoosting: {self.n_iter_} rounds, in {'log ' * self._log_time()}time"
        table.terms = np.array(self._design.labels, object)[order].tolist()
        table.columns = {"importance": self.feature_importances_[order]}
        table.facts = [
            f"Rows: {describe_counts(self.censoring_counts_)}",
            f"Out-of-fold log-likelihood {self.best_score_:.3f} a row",
        ]
        table.notes = [
            "Importances are shares of the training gain, and no tests."
            if self.feature_importances_.any()
            else "No column was shown to help, so all rows get one distribution.",
            *list_notes(self._result),
            *["The score was still rising at max_rounds."] * (not self.converged_),
        ]
        return table


@contextmanager
def _progress(verbose: bool) -> Iterator[Callable[[int, float], None]]:
    if not verbose:
        yield lambda n_rounds, score: None
        return
    from tqdm.auto import tqdm

    with tqdm(desc="Boosting", unit=" rounds") as bar:

        def report(n_rounds: int, score: float) -> None:
            bar.set_postfix_str(f"out-of-fold score {score:.4f}", refresh=False)
            bar.update(n_rounds - bar.n)

        yield report
