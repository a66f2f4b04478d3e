"""What all estimators with censored covariates share: their columns, their model and its report."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils import Tags

from .._base.design import Design, Features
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
from ..intervals._check import count_censoring, names_a_pair
from .choice import choose, find_doubts
from .columns import find_columns, read_offset, reject_undeclared_bounds
from .conditional.start import shows_spread
from .covariates import Covariates
from .integration.averaging import Averager, flat
from .layout import Layout, find_factors
from .models import MODELS
from .models.base import CovariateFit, CovariateModel, Options, Prepared
from .selection import column_importances, is_selector
from .tail_check import compare_complete_cases

CENSORED = """censored : (str or int, str or int), list of such pairs, or None, default=(-2, -1)
        The columns of ``X`` that hold a covariate's lower and upper bound, or a list of up to 12 pairs.
        ``[-inf, inf]`` is a missing value. None means that no covariate is censored.
    missing : list of str or int, optional
        Columns that may hold NaN, which is taken to be missing at random. One that is categorical, or has up
        to 8 values, is modelled by a logistic regression on the others, and any other as a censored covariate
        is. Their terms come last in ``coef_``.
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
    covariate_distribution_ : CellDistribution, SplineDistribution or None
        The distribution, over all rows, of the first term that is censored or missing.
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
    _factor_values: dict[tuple[int, ...], Array] = {}
    _covariate_limits: tuple[float, ...]
    covariate_censoring_counts_: dict[str, float]

    @property
    def coef_(self) -> Array:
        """The coefficients of the exact columns, in order, then of the censored and the missing ones."""
        if "coef_" not in vars(self):
            raise AttributeError(f"This {type(self).__name__} is not fitted, so it has no coef_.")
        coef, caller = vars(self)["coef_"], sys._getframe(1)
        if is_selector(caller):
            return column_importances(coef, self._layout(), self._as_fitted.censored, caller)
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
        return MODELS[self.covariate_model_](self._options(), self.censored_columns_.size // 2)

    def _layout(self, design: Design | None = None) -> Layout:
        design, given = design or self._design, self._as_fitted
        missing, offset = (
            [] if (columns := getattr(given, name, None)) is None else design.find(name, columns)
            for name in ("missing", "offset")
        )
        return Layout(design, self.censored_columns_.reshape(-1, 2), missing, self._factor_values, offset)

    def _read_features(self, X: Data, reset: bool) -> Features:
        """The terms are the exact ones, followed by the two bounds of each uncertain one.

        Set aside are any offset, and the table of all columns if there are factors to fill in.
        """

        def find_bounds(design: Design) -> Array:
            return find_columns(self._as_fitted.censored, design.names, design.n_columns)

        offset = getattr(self._as_fitted, "offset", None)
        table = read_table(
            self,
            X,
            reset,
            {} if offset is None else {"offset": offset},
            not_terms=lambda design: dict.fromkeys(find_bounds(design).flat, "censored"),
            finite=False,
            keep_sparse=False,
        )
        if reset:
            self.censored_columns_ = find_bounds(table.design)
            self._check_columns(layout := self._layout(), table.values)
            self._factor_values = find_factors(layout, table, self._as_fitted.covariate_model)
        exact, bounds, values = self._layout().read(table)
        aside = {name: read_offset(column) for name, column in table.aside.items()}
        terms = np.hstack([as_dense(exact, self, reset), bounds.reshape(len(bounds), -1)])
        return Features(terms, aside | ({"table": values} if self._factor_values else {}))

    def _check_columns(self, layout: Layout, X: Array) -> None:
        design, bounds = layout.design, set(layout.pairs.flat)
        if len(named := [*bounds, *layout.missing, *layout.offset]) > len(set(named)):
            raise ValueError(
                "censored, missing and offset must name different columns. By default the last two are "
                "bounds; if no covariate is censored, pass censored=None."
            )
        for j in set(layout.missing).difference(design.formula.columns) if design.formula else ():
            raise ValueError(f"missing names {design.labels[j]!r}, which the formula does not. Leave it out.")
        names_others = design.names is not None and (layout.missing or layout.offset or design.formula)
        if (
            names_others
            and str(self._as_fitted.censored) == "(-2, -1)"
            and not names_a_pair(*design.labels[-2:])
        ):
            raise ValueError(
                f"censored is by default the last two columns, {design.labels[-2:]}. If those are bounds, "
                "name them in censored. If no covariate is censored, pass censored=None."
            )
        if design.levels.keys() & bounds:
            raise ValueError(
                "censored names a categorical column. Convert bands to bounds with IntervalParser, or pass "
                "censored=None."
            )
        check_option("other_columns", self._as_fitted.other_columns, ("auto", "exact"))
        if self._as_fitted.other_columns == "auto" and design.formula is None and bounds:
            others = [*design.levels, *layout.missing, *layout.offset]
            reject_undeclared_bounds(X, design.names, self.censored_columns_, others)

    def _term_changes(self, after: Features, before: Features) -> dict[str, Matrix]:
        offsets = (
            Features(own.terms, {"offset": own.aside.get("offset", np.empty(0))}) for own in (after, before)
        )
        with np.errstate(invalid="ignore"):
            change = np.where(after.terms == before.terms, 0.0, Features.change_from(*offsets))
        exact, pairs = self._split(change)
        is_known = np.isfinite(pairs).all(axis=2) & np.isclose(pairs[..., 0], pairs[..., 1])
        if "table" in after.aside:
            # A term that is missing under both settings still changes with the other columns in it.
            is_set = ~np.isclose(after.aside["table"], before.aside["table"], 0, 0, equal_nan=True)
            moves = [is_set[:, list(term.columns)].any(axis=1) for term in self._layout().uncertain_terms]
            is_known &= ~(np.array(moves) & np.isinf(self._split(after.terms)[1][..., 0]))
        reject_rows(
            ~is_known.all(axis=0),
            "A censored or missing covariate's term does not change by a known amount",
            "Set both of its bounds to one value, in values and in reference, or leave those rows out.",
        )
        return {"coef_": np.column_stack([exact, *pairs[..., 0]])}

    def _split(self, terms: Array) -> tuple[Array, Array]:
        """Return the exact terms, and the uncertain ones' bounds with shape (n_uncertain, n_rows, 2)."""
        count = len(self._layout().uncertain_terms)
        exact, pairs = np.hsplit(terms, [terms.shape[1] - 2 * count])
        return exact, np.ascontiguousarray(pairs.reshape(len(terms), count, 2).transpose(1, 0, 2))

    def _covariates(
        self, model: CovariateModel, features: Features, given: Array | None = None
    ) -> Covariates:
        exact, own = self._split(features.terms)
        factors = self._layout().factors(features.aside.get("table", exact[:, :0]))
        return model.read(exact, own if given is None else given, factors)

    def _prepare(
        self, features: Features, weights: Array, units: Units | None, response: Array | None = None
    ) -> tuple[CovariateModel, Prepared, list[Diagnosis]]:
        """Settle on a model of the covariates, and check it against them.

        `units` are those of the rows with weight. `response` is as `choose` takes it.
        """
        given, layout = self._split(features.terms)[1], self._layout()
        counts = 1.0 * (weights > 0) if self.weight_type_ == "sampling" else weights
        self._covariate_counts = [count_censoring(pairs, counts) for pairs in given]
        self.covariate_censoring_counts_ = next(iter(self._covariate_counts), {})
        self._covariate_limits = _find_limits(given[0, weights > 0]) if len(layout.pairs) else ()
        self.covariate_model_ = asked = self._as_fitted.covariate_model
        is_one_pair = len(given) == len(layout.pairs) == 1 and not layout.values
        if asked == "auto":
            self.covariate_model_ = "categorical" if layout.values else "conditional"
            if "npmle" in self._models and len(layout.pairs) and not (layout.values or layout.missing):
                covariates = self._covariates(self._covariate_model(), features)
                self.covariate_model_, self._reason = choose(covariates, weights, response)
        model = self._covariate_model()
        if model.most_covariates == 1 and not is_one_pair:
            raise ValueError(
                f"covariate_model={asked!r} takes exactly 1 censored covariate and no missing column, but "
                f"censored and missing name {len(given)}. Use covariate_model='conditional'."
            )
        if (count := np.count_nonzero(~layout.is_discrete)) > model.most_covariates:
            raise ValueError(
                f"covariate_model={asked!r} takes at most {model.most_covariates} continuous covariates, but "
                f"censored and missing name {count}. Impute the least censored ones with IntervalImputer."
            )
        covariates = self._covariates(model, features)
        is_doubtful = is_one_pair and (asked != "auto" or not shows_spread(covariates.bounds[0, weights > 0]))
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
        model, given = self._covariate_model(), self._split(features.terms)[1]
        if self._reason:
            # Whoever left the choice to "auto" cannot know whether new rows may have open ends.
            given = model.close_at_support(given, self.covariate_distribution_)
        of_exact, averager = self._split_predictor(model, self._covariates(model, features, given))
        return of_exact + features.aside.get("offset", 0.0), averager

    def _split_predictor(self, model: CovariateModel, covariates: Covariates) -> tuple[Array, Averager]:
        of_exact, slopes = np.split(self.coef_, [covariates.exact.shape[1]])
        averager = model.averager(self.covariate_distribution_, self._covariate_state, covariates, slopes)
        return covariates.exact @ of_exact, averager

    def _covariate_means(self, averager: Averager, log_likelihood: RowFunction = flat) -> Array:
        means = averager.covariate_means(log_likelihood)
        return means[0] if self.censored_columns_.ndim == len(means) == 1 else means.T

    def _describe_covariates(self, design: Design, own: Description) -> Description:
        """Put the censored covariates into the model's `own` description of the rest."""
        model, layout = self._covariate_model(), self._layout(design)
        own = own._replace(terms={"coef_": layout.exact_terms + layout.uncertain_terms})
        if not layout.uncertain_terms:
            return own
        facts = _describe_counts(layout, self._covariate_counts, model.describe(self._covariate_state))
        variance = f"Covariate model {self.covariate_model_}; {self._as_fitted.variance} standard errors"
        facts += [variance, *[f"That model was chosen because {self._reason}"] * bool(self._reason)]
        nesting: Nesting | str = (
            f"Under covariate_model={self.covariate_model_!r} the likelihood also holds the censored "
            "covariates' dependence on each column, so its ratio would test that too. Use wald_test."
        )
        assumption = "The model lets each censored covariate depend on the others."
        if layout.missing or layout.values:
            assumption = (
                "Whether a value is missing may depend on the row's other data, but not on the value."
            )
        if model.assumes_independence and isinstance(own.nesting, Nesting):
            shared = (
                self.covariate_model_,
                self.n_components_,
                tuple(self.covariate_censoring_counts_.items()),
            )
            nesting = own.nesting._replace(family=(own.nesting.family, shared))
            assumption = "The model assumes that the censored covariate is independent of the others."
        return own._replace(
            meaning=f"{own.meaning} {assumption}",
            nesting=nesting,
            facts=(*facts, *own.facts),
            error_facts=(variance,),
        )


def _describe_counts(layout: Layout, counts: list[dict[str, float]], remarks: list[str]) -> list[str]:
    """Return a line for each uncertain covariate. `remarks` are on the continuous ones."""
    terms, facts, of_continuous = layout.uncertain_terms, {}, iter(remarks)
    for term, own, is_discrete in zip(terms, counts, layout.is_discrete, strict=True):
        name = f" {term.source}" * (len(terms) > 1 or bool(layout.missing))
        own = {kind.replace("uninformative", "missing"): count for kind, count in own.items()}
        remark = "by logistic regression" if is_discrete else next(of_continuous, "")
        facts[name] = f"Covariate{name}: {describe_counts(own)}{f', {remark}' * bool(remark)}"
    return list(facts.values())


def _doubt_bias(name: str, model: CovariateModel, covariates: Covariates, weights: Array) -> list[Diagnosis]:
    if not (model.assumes_independence and (doubts := find_doubts(covariates, weights, model.resolution()))):
        return []
    remedy = "Use covariate_model='conditional'."
    if not shows_spread(covariates.bounds[0, weights > 0]):
        remedy = "So few distinct intervals allow no better model; two bands are best a 0/1 column."
    return [
        Diagnosis("doubt", f"covariate_model={name!r} may be biased here: {', and '.join(doubts)}. {remedy}")
    ]
