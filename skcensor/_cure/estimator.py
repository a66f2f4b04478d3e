"""The mixture cure model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.pipeline import Pipeline

from .._base.design import Design, Features, Term
from .._base.docstrings import CATEGORICAL_PARAMETER, with_common_docs
from .._base.estimator import SelectionPath, new_fit, replaces_fit
from .._base.memory import as_dense
from .._base.naming import find_column
from .._base.profiles import profile_separation
from .._base.read_table import listed_levels, read_table
from .._base.regression import describe, warn_of_fit
from .._base.report import Description, Nesting, Penalty
from .._base.rows import as_rows
from .._base.target_regressor import TargetRegressor, fit_rows
from .._base.training import Training, followed_range
from .._base.unwrap import unwrap
from .._model.fit import Diagnosis, Estimate, Fit, estimate_coefficients, estimate_intercept
from .._model.leverage import Leverage, measure_leverage
from .._model.maximum import Maximum
from .._model.origins import Origins
from .._model.predictor import Predictor
from .._numerics.arrays import Array, Matrix, rows_by_stratum
from .._numerics.separation import is_undetermined
from .._numerics.tasks import using_threads
from .._numerics.whitening import Whitened, whiten
from .._transformation.existence import is_adrift
from .._typing import Columns, Data
from ..intervals._frames import as_frame, column_names
from .follow_up import beats_long_tails, has_plateau, is_incidence_separable
from .likelihood import Incidence
from .predictor import WithCure

_TOO_SHORT = (
    "Follow-up is too short, or the rows too few, to tell cure from a long tail. The cure probability and "
    "both sets of coefficients rest on the latency's assumed shape, so its interval reaches no cure. Curves "
    "within follow-up are sound: report those, or fit the estimator alone."
)
_TOO_LATE = (
    "Entry is too late to show how many had the event before it, so the incidence rests on the latency's "
    "assumed shape. Report predict_cure_probability with given= a time after the earliest entry."
)
_SHARED = ("coef_", "intercept_")


@dataclass(eq=False, kw_only=True)
class _BothParts(Features):
    """The terms are the incidence's."""

    of_latency: Features

    def take(self, rows: Array) -> Features:
        return _BothParts(self.terms[rows], of_latency=self.of_latency.take(rows))


@with_common_docs(categorical=CATEGORICAL_PARAMETER)
class CureModel(MetaEstimatorMixin, TargetRegressor):
    """Mixture cure model, ``S(t | x) = 1 - p + p * S_latency(t | x)``.

    The incidence ``p``, the chance of ever having the event, is logistic in the covariates. The latency is
    the time of those who do. A quantile that ``p`` does not reach, such as the median where most are cured,
    is infinite. The fit warns when follow-up is too short to tell cure from a long tail.

    Parameters
    ----------
    estimator : estimator
        The latency: a ``ParametricAFT`` or a spline model, alone or at the end of a ``Pipeline``. Its
        ``alpha`` and ``l1_ratio`` penalise the incidence's coefficients too. Its ``strata`` names a column of
        ``X``, which is categorical in the incidence.
    incidence_columns, latency_columns : list of str or int, optional
        The columns of ``X`` that act on each part; by default all. An empty list means none.
    formula : str, optional
        The terms of both parts, such as ``"arm * sex + cr(age, df=4)"``. If ``estimator`` has a formula too,
        that is the latency's and this the incidence's. It needs formulaic, and is run as code.
    {categorical}
    {weight_type}

    Attributes
    ----------
    incidence_coef_, incidence_standard_errors_ : ndarray of shape (n_incidence_columns,)
        Log odds ratios of ever having the event.
    incidence_intercept_, incidence_intercept_standard_error_ : float
    estimator_ : estimator
        The fitted latency, which predicts for those who are not cured. ``coef_``, and any ``intercept_``
        and ``intercept_standard_error_``, are its.
    {attributes}

    Notes
    -----
    R's flexsurvcure models ``1 - p``, so its signs are the opposite. Strata get an unpenalised term each in
    the incidence. A spline latency has its last knot at the last event bound.

    The fit warns unless at least five rows outlast nine tenths of their latency, it beats plain Weibull and
    lognormal models in a likelihood-ratio test at 5%, and not knowing the latency at most doubles the
    variance of the incidence. The first and the last must hold in each stratum that has its own incidence.
    After that warning the incidence's intercept has no upper limit, and bands beyond follow-up reach down to
    0.

    References
    ----------
    Farewell (1982). The use of mixture models for the analysis of survival data with long-term survivors.
    Biometrics 38, 1041-1046.

    Examples
    --------
    >>> from skcensor import CureModel, ParametricAFT
    >>> days = [[1, 2], [2, 3], [2, 3], [3, 4], [4, 5]] + [[20, None]] * 20
    >>> model = CureModel(ParametricAFT(), incidence_columns=[], latency_columns=[]).fit([[0]] * 25, days)
    >>> model.predict_cure_probability([[0]]).round(2)
    array([0.8])
    """

    incidence_coef_: Array
    incidence_intercept_: float

    def __init__(
        self,
        estimator: BaseEstimator,
        *,
        incidence_columns: Columns | None = None,
        latency_columns: Columns | None = None,
        formula: str | None = None,
        categorical: Columns | None = None,
        weight_type: str = "auto",
    ) -> None:
        self.estimator = estimator
        self.incidence_columns = incidence_columns
        self.latency_columns = latency_columns
        self.formula = formula
        self.categorical = categorical
        self.weight_type = weight_type

    @property
    def _latency(self) -> TargetRegressor:
        core = getattr(self, "estimator_", self.estimator)
        return core[-1] if isinstance(core, Pipeline) else core

    @property
    def _penalty(self) -> Penalty:
        return self._latency._penalty

    @property
    def _ridge_unit(self) -> float:
        return self._latency._ridge_unit

    def _check_parameters(self) -> None:
        if isinstance(self._latency, type) or not getattr(self._latency, "_is_extensible", False):
            raise ValueError(
                "estimator must be ParametricAFT(), SplineCox(), SplineProportionalOdds() or SplineProbit(); "
                f"got {self.estimator!r}. Put a search around the CureModel, not inside it."
            )
        if getattr(self._latency, "distribution", None) == "gompertz":
            raise ValueError("CureModel takes no distribution='gompertz'. Use 'weibull', or SplineCox.")
        if getattr(self._latency, "categorical", None) is not None and not isinstance(
            self.estimator, Pipeline
        ):
            raise ValueError(
                "Pass categorical to CureModel, not to its estimator, so that both parts use it."
            )
        if self.latency_columns is not None and (self.formula or getattr(self.estimator, "formula", None)):
            raise ValueError("latency_columns does not go with a formula. Give estimator one of its own.")

    @property
    def _formula_text(self) -> str | None:
        """That of the incidence. It takes the latency's, unless it is given columns or a formula."""
        given = self._as_fitted
        if given.formula is None and given.incidence_columns is None:
            return getattr(given.estimator, "formula", None)
        return given.formula

    def _log_time(self) -> bool:
        return self._latency._log_time() if isinstance(self._latency, TargetRegressor) else True

    def _jobs(self) -> int | None:
        return getattr(self._latency, "n_jobs", None)

    def _strata_column(self, names: Array | None, n_columns: int) -> list[int]:
        """Return the position of the latency's strata, if they are a column of X."""
        model = self._as_fitted.estimator
        has_steps = isinstance(model, Pipeline) and len(model) > 1
        strata = getattr(model[-1] if isinstance(model, Pipeline) else model, "strata", None)
        # After other steps, a position or an unknown name is that of a column that they make.
        if strata is None or (has_steps and (names is None or strata not in names.tolist())):
            return []
        return [find_column("strata", strata, names, n_columns)]

    def _strata(self) -> list[int]:
        return self._strata_column(self._design.names, self._design.n_columns)

    def _columns(self, argument: str) -> list[int]:
        """Return the positions of the columns that a part is given. The latency gets its strata too."""
        columns = self._design.find_covariates(argument, getattr(self._as_fitted, argument))
        return list(dict.fromkeys(columns + self._strata() * (argument == "latency_columns")))

    def _incidence_terms(self) -> list[Term]:
        return self._design.terms(self._columns("incidence_columns"))

    def _split(self, X: Data, reset: bool) -> tuple[Matrix, Data]:
        """Return the incidence's terms, and the latency's columns, with their names if they have any."""
        strata = []
        if reset and getattr(self._latency, "strata", None) is not None:
            names = column_names(X)
            strata = self._strata_column(
                None if names is None else np.array(names, object), np.shape(as_rows(X))[-1]
            )
        table = read_table(self, X, reset, also_categorical=strata)
        terms, columns = table.terms(self._columns("incidence_columns")), self._columns("latency_columns")
        if not columns:
            return terms, np.zeros((terms.shape[0], 1))
        if (frame := as_frame(X)) is not None:
            return terms, frame[:, columns].to_native()
        return terms, (as_rows(X) if self._levels or self._formula else table.values)[:, columns]

    def _read_features(self, X: Data, reset: bool) -> Features:
        terms, columns = self._split(X, reset)
        latency, columns = unwrap(self.estimator_, columns)
        return _BothParts(terms, of_latency=latency._read_features(columns, reset))

    def _term_changes(self, after: Features, before: Features) -> dict[str, Matrix]:
        of_latency = self._latency._term_changes(
            *(cast(_BothParts, own).of_latency for own in (after, before))
        )
        return of_latency | {"incidence_coef_": after.change_from(before)}

    def _prepare_latency(self, columns: Data, y: Data) -> Data:
        """Make `estimator_`, fit any steps before its last, and return the columns that the last one gets."""
        self.estimator_, design = clone(self.estimator), self._design
        if isinstance(self.estimator_, Pipeline) and len(self.estimator_) > 1:
            steps = self.estimator_[:-1]
            columns = steps.fit_transform(columns, y)
            self.estimator_.steps[:-1] = steps.steps
            return columns
        own = self._columns("latency_columns")
        if self.formula is not None and self._latency.formula is None:
            self._latency.set_params(formula=self.formula)
        if self.categorical is not None:
            listed = listed_levels(design, self.categorical).items()
            self._latency.set_params(categorical={own.index(j): levels for j, levels in listed if j in own})
        for strata in self._strata():
            self._latency.set_params(
                strata=own.index(strata) if design.names is None else design.names[strata]
            )
        return columns

    @replaces_fit
    def fit(self, X: Data, y: Data, sample_weight: Data = None, *, groups: Data = None) -> Self:
        self._check_parameters()
        terms, columns = self._split(X, reset=True)
        columns, latency = self._prepare_latency(columns, y), self._latency
        if self.weight_type != "auto":
            latency.set_params(weight_type=self.weight_type)
        with new_fit(latency), using_threads(self._jobs()):
            data = latency._training(*latency._read(columns, y, sample_weight, groups))
            terms, shrinkage = as_dense(terms[data.used], self, True), data.shrinkage
            # Strata go unpenalised, as their baselines do, which would otherwise take over their effect.
            is_stratum = np.isin([term.columns[0] for term in self._incidence_terms()], self._strata())
            is_whitened = is_stratum | (shrinkage is None)
            covariates = whiten(terms[:, is_whitened], data.target.weights)
            penalised = covariates.to_coef[~is_stratum[is_whitened]]
            data = data._replace(
                latent=Incidence(data.target, covariates, latency.alpha * penalised.T @ penalised),
                shrinkage=None if shrinkage is None else shrinkage.with_predictor(terms[:, ~is_whitened]),
            )
            fit = latency._fit_training(data)
            fit.profiles = profile_separation(latency, lambda other: fit_rows(other, data))
            maximum = cast(Maximum, fit.maximum)
            estimates = self._shared_estimates() | _estimate_incidence(data, covariates, is_whitened, maximum)
            log_odds = terms @ estimates["incidence_coef_"].value + estimates["incidence_intercept_"].value
            failures = self._diagnose(covariates, is_whitened, maximum, log_odds)
            doubts = self._doubt_follow_up(data, terms, estimates["incidence_coef_"].value, fit)
        self.censoring_counts_, self._incidence_rank = latency.censoring_counts_, covariates.rank
        self.weight_type_ = latency.weight_type_
        whole = replace(fit, estimates=estimates, diagnoses=[*fit.diagnoses, *failures, *doubts])
        # A plateau settles the curves beyond follow-up. Without one, it may be that nobody is cured.
        followed = followed_range(data.target, fit.sample.seen) if doubts else None
        whole.sample = fit.sample._replace(followed=followed)
        of_incidence = measure_leverage(terms, None if latency._penalty.selects else data.target.units)
        of_latency = fit.leverage if self._columns("latency_columns") else Leverage({})
        degrees = {f"incidence_{name}": own for name, own in of_incidence.degrees.items()}
        whole.leverage = of_latency._replace(degrees=of_latency.degrees | degrees)
        whole.open_above = ("incidence_intercept_",) * bool(doubts)
        self._store(whole, data.target.total_weight)
        self._result.estimates = fit.estimates | estimates
        warn_of_fit(self)
        return self

    fit.__doc__ = TargetRegressor.fit.__doc__

    def _shared_estimates(self) -> dict[str, Estimate]:
        """Return those of the latency's estimates that are attributes of the cure model too."""
        estimates = {name: own for name, own in self._latency._result.estimates.items() if name in _SHARED}
        if not self._columns("latency_columns"):
            # The latency was given one constant column, which is no term.
            size = 0 if (covariance := self._latency._result.covariance) is None else len(covariance)
            estimates["coef_"] = Estimate(np.empty(0), np.empty((0, 0)), np.empty((0, size)))
        return estimates

    def _migrate(self, version: int) -> None:
        super()._migrate(version)
        if version < 3 and hasattr(self, "estimator_"):
            fit, of_latency = self._result, self._latency._result
            fit.estimates = of_latency.estimates | fit.estimates | self._shared_estimates()
            fit.bends = of_latency.bends

    def _diagnose(
        self, covariates: Whitened, is_whitened: Array, fit: Maximum, log_odds: Array
    ) -> list[Diagnosis]:
        """Explain an incidence that has no finite estimate."""
        own = fit.parameters["incidence"]
        loose = is_undetermined(covariates, fit.covariance[own, own], fit.total_weight)
        if not (loose.any() or is_adrift(fit, len(covariates.X))[own][-1]):
            return []
        problem = "The data show no sign of cure: its estimated probability is zero. Fit the estimator alone."
        if loose.any() and np.mean(expit(-log_odds)) > 1e-4:
            terms = [self._incidence_terms()[j] for j in is_whitened.nonzero()[0][loose]]
            are_strata = any(term.columns[0] in self._strata() for term in terms)
            problem = (
                "The likelihood has no maximum: along the incidence's coefficients of "
                f"{', '.join(repr(term.name) for term in terms)}, some rows are all cured or none are. "
                f"{'Merge those strata' if are_strata else 'Give the estimator alpha=0.01'}, or leave those "
                "out of incidence_columns."
            )
        return [Diagnosis("no_maximum", problem)]

    def _doubt_follow_up(self, data: Training, terms: Array, coef: Array, fit: Fit) -> list[Diagnosis]:
        latency, target, features = self._latency, data.target, data.features.take(data.used)
        log_tails, both = latency._predictor(features).log_likelihood(target.bounds), [data.X, terms]
        if data.shrinkage is not None:
            chosen = latency._linear_terms(features.terms)[:, latency.coef_ != 0]
            both = [as_dense(chosen, self, True), terms[:, coef != 0]]
        # A stratum with an incidence of its own must show its own plateau.
        has_own = any(term.columns[0] in self._strata() for term in self._incidence_terms())
        strata = cast(Array, target.strata) if has_own else np.zeros(target.weights.size, int)
        design = cast(Incidence, data.latent).design
        for stratum, rows in rows_by_stratum(strata):
            mean_row = np.average(design[:, rows], 1, target.weights[rows])
            cause = _TOO_SHORT
            if has_plateau(target.bounds[rows], target.weights[rows], log_tails[rows]):
                if is_incidence_separable(cast(Maximum, fit.maximum), mean_row):
                    continue
                cause = _TOO_LATE if data.sample.unseen[:, 0].max() > -np.inf else _TOO_SHORT
            where = f"In stratum {latency.strata_.tolist()[stratum]!r}: " if has_own else ""
            return [Diagnosis("doubt", where + cause)]
        is_clear = beats_long_tails(np.hstack(both), target, fit, data.shrinkage)
        return [] if is_clear else [Diagnosis("doubt", _TOO_SHORT)]

    def _read_target(self, y: Data, features: Features, name: str = "y") -> tuple[Array, Array | None]:
        return self._latency._read_target(y, features, name)

    def _split_origins(self, y: Data, name: str = "y") -> tuple[Data, Origins | None]:
        return self._latency._split_origins(y, name)

    def _as_modelled(self, bounds: Array, window: Array | None) -> tuple[Array, Array | None]:
        return self._latency._as_modelled(bounds, window)

    def _selection_path(self) -> SelectionPath | None:
        return self._latency._selection_path()

    def _refits(self, X: Data, y: Data) -> None:
        """Each resample needs a latency of its own."""

    def _moved(self, change: Array) -> Self:
        other, latency = super()._moved(change), self._latency._moved(change)
        is_piped = isinstance(self.estimator_, Pipeline)
        other.estimator_ = (
            Pipeline([*self.estimator_.steps[:-1], ("moved", latency)]) if is_piped else latency
        )
        return other

    def _predictor(self, features: Features) -> Predictor:
        log_odds = features.terms @ self.incidence_coef_ + self.incidence_intercept_
        return WithCure(self._latency._predictor(cast(_BothParts, features).of_latency), log_odds)

    def predict_cure_probability(self, X: Data, *, given: ArrayLike | None = None) -> Array:
        """Return each row's chance of never having the event, shape (n_rows,).

        With `given`, a time or one for each row, it is the chance for those still free of it then.
        """
        return self.predict_survival_function(X, np.inf, given=given)[:, 0]

    def _coefficient_scale(self) -> object:
        return type(self._latency), self._latency._coefficient_scale(), describe(self).terms["coef_"]

    def _describe(self, design: Design) -> Description:
        latency, columns = self._latency, self._columns("latency_columns")
        is_piped, inner = isinstance(self.estimator_, Pipeline), latency._design
        if columns and not is_piped:
            inner = inner._replace(names=np.array(design.labels, object)[columns])
        own = latency._describe(inner)
        terms = {
            name: [
                term._replace(columns=() if is_piped else tuple(columns[j] for j in term.columns))
                for term in part
                if columns
            ]
            for name, part in own.terms.items()
        }
        terms["incidence_intercept_"] = [Term("intercept").prefixed("incidence: ")]
        terms["incidence_coef_"] = design.terms(self._columns("incidence_columns"), "incidence: ")
        nesting = cast(Nesting, own.nesting)
        return Description(
            f"CureModel with the latency {own.title}",
            terms,
            "An incidence coefficient is the log odds ratio of ever having the event. Among those who do: "
            + own.meaning,
            nesting._replace(
                family=(CureModel, nesting.family),
                # A parametric latency counts all the parameters, and any other its own terms.
                size=nesting.size + self._incidence_rank * (not latency._has_parametric_tail),
                special_cases=tuple((CureModel, family) for family in nesting.special_cases),
            ),
            own.ratio and "ratio",
            own.facts,
            no_proportionality_test="proportionality_test does not take CureModel. Test its estimator alone.",
            hidden_columns=tuple(columns) if is_piped else (),
        )


def _estimate_incidence(
    data: Training, covariates: Whitened, is_whitened: Array, maximum: Maximum
) -> dict[str, Estimate]:
    own = maximum.parameters["incidence"]
    parts = covariates, maximum.params[own], np.eye(maximum.params.size)[own], maximum.reported
    coef, intercept = estimate_coefficients(*parts), estimate_intercept(*parts)
    if data.shrinkage is not None:
        (shrunk, mean), values = data.shrinkage.coefficients(maximum, 1), np.empty(is_whitened.size)
        values[is_whitened], values[~is_whitened] = coef.value, shrunk + 0.0
        coef, intercept = Estimate(values), Estimate(np.asarray(intercept.value - mean @ shrunk))
    return {"incidence_coef_": coef, "incidence_intercept_": intercept}
