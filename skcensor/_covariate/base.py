"""What all estimators with censored covariates share: their columns, their model and its report."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils import Tags

from .._base.design import Design, Features, Term
from .._base.inputs import require_finite
from .._base.memory import as_dense
from .._base.read_table import read_table
from .._base.regression import VARIANCES, RegressionEstimator
from .._base.report import Description, Nesting
from .._base.summary import describe_counts
from .._base.unseen import seen_range
from .._messages import check_option, reject_rows
from .._model.averaged import RowFunction
from .._model.covariance import Units
from .._model.fit import Diagnosis, Estimate, Fit
from .._numerics.arrays import Array, Matrix
from .._typing import Data
from ..intervals._check import as_declared_bounds, check_intervals, count_censoring, reject_reversed_names
from .choice import choose, find_doubts
from .columns import find_columns, reject_undeclared_bounds
from .conditional.start import shows_spread
from .integration.averaging import Averager, flat
from .models import MODELS
from .models.base import COVARIATE, CovariateFit, CovariateModel, Covariates, Options, Prepared
from .selection import column_importances, is_selector
from .tail_check import compare_complete_cases

CENSORED = """censored : (str or int, str or int) or list of such pairs, default=(-2, -1)
        The columns of ``X`` that hold a covariate's lower and upper bound, or a list of up to 12 pairs.
        ``[-inf, inf]`` is a missing value.
    other_columns : {"auto", "exact"}, default="auto"
        ``"auto"`` refuses further columns that look like a pair of bounds. ``"exact"`` takes each as a
        covariate of its own."""

COVARIATE_BOUNDS = """covariate_bounds : (float, float) or list of such pairs, optional
        Values that replace open lower and upper ends, for all censored covariates or for each. Finite
        ends are left as they are."""

VARIANCE = """variance : {"joint", "fixed"}, default="joint"
        ``"joint"`` allows for the estimated covariate distribution. ``"fixed"`` takes it as known."""

SHARED_ATTRIBUTES = """covariate_model_ : str
        The model that was fitted. The summary says why ``"auto"`` chose it.
    covariate_distribution_ : CellDistribution or SplineDistribution
        The first censored covariate's distribution over all rows.
    covariate_censoring_counts_ : dict of str to float
        Total weight of each type of row of the first censored covariate.
    censored_columns_ : ndarray of shape (2,) or (n_censored, 2)
        Positions in ``X`` of the bounds, shaped like ``censored``.
    n_components_ : int
        Number of cells, points or splines that could take mass."""


def _find_limits(bounds: Array) -> tuple[float, ...]:
    """Return the outermost finite bounds, if some rows are known only to lie beyond them."""
    (lower, upper), (least, greatest) = bounds.T, seen_range(bounds, bool(bounds.min() == 0))
    beyond = (lower < least) & (upper == least), (lower == greatest) & (upper == np.inf)
    return tuple(limit for limit, rows in zip((least, greatest), beyond, strict=True) if rows.sum() > 1)


class CovariateEstimator(RegressionEstimator):
    """A subclass has the arguments that are described above, and `covariate_model`."""

    _models: tuple[str, ...] = tuple(MODELS)
    _covariate_state: Any
    _reason = ""
    _covariate_limits: tuple[float, ...]
    covariate_censoring_counts_: dict[str, float]

    @property
    def coef_(self) -> Array:
        """The coefficients of the exact columns, in order, and then those of the censored covariates."""
        if "coef_" not in vars(self):
            raise AttributeError(f"This {type(self).__name__} is not fitted, so it has no coef_.")
        coef, caller = vars(self)["coef_"], sys._getframe(1)
        if is_selector(caller):
            return column_importances(coef, self.censored_columns_, self._as_fitted.censored, caller)
        return coef

    @coef_.setter
    def coef_(self, coef: Array) -> None:
        self.__dict__["coef_"] = coef

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _migrate(self, version: int) -> None:
        if version < 2 and "coef_" in vars(self):
            self.covariate_model_ = vars(self)["covariate_model"]
            self._covariate_counts, self._covariate_state = [self.covariate_censoring_counts_], None
            self._covariate_limits = ()
        super()._migrate(version)

    def _reading(self) -> dict[str, Any]:
        return {**super()._reading(), "other_columns": "exact"}

    def _check_covariate_parameters(self) -> None:
        check_option("covariate_model", self._as_fitted.covariate_model, ["auto", *self._models])
        check_option("variance", self._as_fitted.variance, VARIANCES)

    def _options(self) -> Options:
        return Options(self._as_fitted.covariate_bounds, self._as_fitted.variance)

    def _covariate_model(self) -> CovariateModel:
        return MODELS[self.covariate_model_](self._options())

    def _read_features(self, X: Data, reset: bool) -> Features:
        """The terms are the exact columns followed by the pairs of bounds, with open ends as infinities."""

        def find_bounds(design: Design) -> Array:
            return find_columns(self._as_fitted.censored, design.names, design.n_columns)

        table = read_table(
            self,
            X,
            reset,
            not_terms=lambda design: dict.fromkeys(find_bounds(design).flat, "censored"),
            finite=False,
            keep_sparse=False,
        )
        X, names = table.values, (design := table.design).names
        if reset:
            self.censored_columns_ = find_bounds(design)
            if self._levels.keys() & set(self.censored_columns_.flat):
                raise ValueError(
                    "censored names a categorical column. Convert bands to bounds with IntervalParser."
                )
            check_option("other_columns", self._as_fitted.other_columns, ("auto", "exact"))
            if self._as_fitted.other_columns == "auto" and design.formula is None:
                reject_undeclared_bounds(X, names, self.censored_columns_, list(self._levels))
        exact = design.without(self.censored_columns_.flat)
        columns = [as_dense(table.terms(exact), self, reset)]
        if not np.isfinite(columns[0]).all():
            remedy = "To fit it as censored or missing, add its two bounds to censored."
            require_finite(
                columns[0], remedy, None if names is None else [term.name for term in design.terms(exact)]
            )
        for pair in self.censored_columns_.reshape(-1, 2):
            reject_reversed_names(None if names is None else names[pair], COVARIATE)
            name = f"X's censored covariate (censored={tuple(pair.tolist())})"
            columns.append(check_intervals(as_declared_bounds(X[:, pair]), name=name))
        return Features(np.hstack(columns))

    def _term_changes(self, after: Features, before: Features) -> dict[str, Matrix]:
        with np.errstate(invalid="ignore"):
            exact, pairs = self._split(np.where(after.terms == before.terms, 0.0, after.change_from(before)))
        reject_rows(
            ~(np.isfinite(pairs).all(axis=2) & np.isclose(pairs[..., 0], pairs[..., 1])).all(axis=0),
            "A censored covariate does not change by a known amount",
            "Set both of its bounds to one value, in values and in reference.",
        )
        return {"coef_": np.column_stack([exact, *pairs[..., 0]])}

    def _split(self, features: Array) -> tuple[Array, Array]:
        """Return the exact columns, and the intervals with shape (n_censored, n_rows, 2)."""
        exact, pairs = np.hsplit(features, [features.shape[1] - self.censored_columns_.size])
        return exact, np.ascontiguousarray(pairs.reshape(len(features), -1, 2).transpose(1, 0, 2))

    def _prepare(
        self, features: Array, weights: Array, units: Units | None, response: Array | None = None
    ) -> tuple[CovariateModel, Prepared, list[Diagnosis]]:
        """Settle on a model of the covariates, and check it against them.

        `units` are those of the rows with weight. `response` is as `choose` takes it.
        """
        exact, given = self._split(features)
        counts = 1.0 * (weights > 0) if self.weight_type_ == "sampling" else weights
        self._covariate_counts = [count_censoring(pairs, counts) for pairs in given]
        self.covariate_censoring_counts_ = self._covariate_counts[0]
        self._covariate_limits = _find_limits(given[0, weights > 0])
        self.covariate_model_ = asked = self._as_fitted.covariate_model
        if asked == "auto":
            self.covariate_model_ = "conditional"
            if "npmle" in self._models:
                self.covariate_model_, self._reason = choose(
                    self._covariate_model().read(exact, given), weights, response
                )
        model = self._covariate_model()
        if len(given) > model.most_covariates:
            remedy = (
                "Use covariate_model='conditional'."
                if model.most_covariates == 1
                else "Impute the least censored ones with IntervalImputer."
            )
            raise ValueError(
                f"covariate_model={asked!r} takes at most {model.most_covariates} censored covariate(s), but "
                f"censored names {len(given)}. {remedy}"
            )
        covariates = model.read(exact, given)
        is_doubtful = asked != "auto" or not shows_spread(covariates.bounds[0, weights > 0])
        doubts = _doubt_bias(self.covariate_model_, model, covariates, weights) if is_doubtful else []
        return model, model.prepare(covariates, weights)._replace(units=units), doubts

    def _store_covariates(
        self, fit: Fit, joint: CovariateFit, estimate: Callable[[Array, Array], dict[str, Estimate]]
    ) -> None:
        """`estimate` turns some parameters and their covariance into the coefficients and any intercept."""
        self.covariate_distribution_, self.n_components_ = joint.distribution, joint.n_components
        self._covariate_state = joint.state
        if joint.tail is not None:
            compare_complete_cases(fit, joint.tail, estimate)

    def _averager(self, features: Features) -> tuple[Array, Averager]:
        """Return the exact columns' part of the predictor, and the censored ones' distribution by row."""
        model = self._covariate_model()
        exact, given = self._split(features.terms)
        if self._reason:
            # Whoever left the choice to "auto" cannot know whether new rows may have open ends.
            given = model.close_at_support(given, self.covariate_distribution_)
        return self._split_predictor(model, model.read(exact, given))

    def _split_predictor(self, model: CovariateModel, covariates: Covariates) -> tuple[Array, Averager]:
        of_exact, slopes = np.split(self.coef_, [covariates.exact.shape[1]])
        averager = model.averager(self.covariate_distribution_, self._covariate_state, covariates, slopes)
        return covariates.exact @ of_exact, averager

    def _covariate_means(self, averager: Averager, log_likelihood: RowFunction = flat) -> Array:
        means = averager.covariate_means(log_likelihood)
        return means[0] if self.censored_columns_.ndim == 1 else means.T

    def _describe_covariates(self, design: Design, own: Description) -> Description:
        """Put the censored covariates into the model's `own` description of the rest."""
        model, labels = self._covariate_model(), design.labels
        pairs = [
            Term(name := f"[{labels[a]}, {labels[b]}]", (a, b), name)
            for a, b in self.censored_columns_.reshape(-1, 2).tolist()
        ]
        remarks = model.describe(self._covariate_state)
        facts = [
            ", ".join(
                [
                    f"Covariate{f' {term.name}' * (len(pairs) > 1)}: {describe_counts(counts)}",
                    *remarks[j : j + 1],
                ]
            )
            for j, (term, counts) in enumerate(zip(pairs, self._covariate_counts, strict=True))
        ]
        variance = f"Covariate model {self.covariate_model_}; {self._as_fitted.variance} standard errors"
        facts += [variance, *[f"That model was chosen because {self._reason}"] * bool(self._reason)]
        nesting: Nesting | str = (
            f"Under covariate_model={self.covariate_model_!r} the likelihood also holds the censored "
            "covariates' dependence on each column, so its ratio would test that too. Use wald_test."
        )
        assumption = "The model lets each censored covariate depend on the others."
        if model.assumes_independence and isinstance(own.nesting, Nesting):
            shared = (
                self.covariate_model_,
                self.n_components_,
                tuple(self.covariate_censoring_counts_.items()),
            )
            nesting = own.nesting._replace(family=(own.nesting.family, shared))
            assumption = "The model assumes that the censored covariate is independent of the others."
        return own._replace(
            terms={"coef_": design.terms(design.without(self.censored_columns_.flat)) + pairs},
            meaning=f"{own.meaning} {assumption}",
            nesting=nesting,
            facts=(*facts, *own.facts),
            error_facts=(variance,),
        )


def _doubt_bias(name: str, model: CovariateModel, covariates: Covariates, weights: Array) -> list[Diagnosis]:
    if not (model.assumes_independence and (doubts := find_doubts(covariates, weights, model.resolution()))):
        return []
    remedy = "Use covariate_model='conditional'."
    if not shows_spread(covariates.bounds[0, weights > 0]):
        remedy = "So few distinct intervals allow no better model; two bands are best a 0/1 column."
    return [
        Diagnosis("doubt", f"covariate_model={name!r} may be biased here: {', and '.join(doubts)}. {remedy}")
    ]
