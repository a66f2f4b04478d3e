"""What the models of several transitions share: one joint fit, its score and its summary."""

from __future__ import annotations

from functools import partial
from itertools import product
from typing import Self, cast

import numpy as np
from scipy.linalg import block_diag
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone

from .._base.convergence import check_stopping, diagnose_search
from .._base.design import Design, Features
from .._base.estimator import adding_to_fit, new_fit, replaces_fit, shallow_copy, threaded
from .._base.inputs import require_same_length
from .._base.memory import as_dense
from .._base.profiles import profile_separation
from .._base.regression import copy_design, one_formula, warn_of_fit
from .._base.report import Description, Nesting, Penalty
from .._base.target_regressor import TargetRegressor, read_new_rows
from .._base.training import Training
from .._messages import require_target
from .._model.fit import Estimate, Fit
from .._model.histories import Histories, Label
from .._model.leverage import Leverage, measure_leverage
from .._model.predictor import Predictor
from .._model.target import Target
from .._numerics.arrays import Array, Matrix
from .._numerics.tasks import using_threads
from .._numerics.whitening import whiten
from .._transformation.part import Part, TransformationModel
from .._transformation.spline import SplineCox
from .._typing import Columns, Data
from ..intervals._columns import TRUNCATED_FIELDS, as_records
from ..intervals._states import find_cause, read_histories
from .diagnosis import count_seen, diagnose_transitions, find_rounding, require_events, transition_degrees
from .paths import log_likelihoods
from .predictor import FirstEvent
from .search import fit_states
from .transitions import Transition, crude_targets, name_transitions

# A ridge acts on the mean log-likelihood, so a stronger one would erase the effects on a rare transition.
_WEAK_RIDGE = "estimator=SplineCox(alpha=0.1 / len(y))"
_MODELS = "ParametricAFT(), SplineCox(), SplineProportionalOdds() or SplineProbit()"


class TransitionsRegressor(MetaEstimatorMixin, TargetRegressor):
    """Its own `Predictor` is that of the time in the first state."""

    estimators_: list[TargetRegressor]
    transitions_: list[str]
    _causes: tuple[Label, ...]
    _has_illness: bool

    def __init__(
        self,
        estimator: BaseEstimator | list[BaseEstimator] | None = None,
        *,
        formula: str | None = None,
        categorical: Columns | None = None,
        weight_type: str = "auto",
    ) -> None:
        self.estimator = estimator
        self.formula = formula
        self.categorical = categorical
        self.weight_type = weight_type

    def _templates(self) -> list[TargetRegressor]:
        given = self._as_fitted.estimator
        models = given if isinstance(given, list | tuple) else [given]
        return [SplineCox() if model is None else model for model in models]

    def _check_parameters(self) -> None:
        for model in self._templates():
            if isinstance(model, type) or not (
                isinstance(model, TransformationModel) and model._is_extensible
            ):
                raise ValueError(
                    f"estimator must be {_MODELS}, or a list of those; got {model!r}. Put a pipeline or a "
                    f"search around the {type(self).__name__}, not inside it."
                )
            model._check_parameters()
            obstacles = model._obstacles_to_part() | {"l1_ratio": getattr(model, "l1_ratio", 0) != 0}
            for name in filter(obstacles.get, obstacles):
                raise ValueError(f"{type(self).__name__} takes no estimator with {name}. Leave that out.")
            if getattr(model, "categorical", None) is not None:
                raise ValueError(f"Pass categorical to {type(self).__name__}, not to its estimator.")

    @property
    def _penalty(self) -> Penalty:
        return Penalty(max(model.alpha for model in self._templates()), False)

    @property
    def _formula_text(self) -> str | None:
        return one_formula(self, *self._templates())

    def _jobs(self) -> int | None:
        return getattr(next(iter(self._templates()), None), "n_jobs", None)

    def _read_histories(self, y: Data) -> Histories:
        require_target(y)
        if ((histories := read_histories(y, "y")).death is not None) != self._has_illness:
            other = "CompetingRisks" if self._has_illness else "IllnessDeath"
            raise ValueError(f"y is the target of {other}, not of {type(self).__name__}. Fit that model.")
        return histories

    @replaces_fit
    def fit(self, X: Data, y: Data, sample_weight: Data = None, *, groups: Data = None) -> Self:
        """Fit all transitions together, by maximum likelihood.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            For a model without covariates, one constant column.
        y : ndarray of shape (n_rows,)
            The result of ``intervals.competing`` for ``CompetingRisks``, and of ``intervals.illness_death``
            for ``IllnessDeath``.
        sample_weight : array-like of shape (n_rows,), optional
            Counts of repeated rows, or sampling weights; see ``weight_type``.
        groups : array-like of shape (n_rows,), optional
            Cluster labels. The estimates stay the same, and get jackknife standard errors.

        Returns
        -------
        self
        """
        self._check_parameters()
        histories = self._read_histories(y)
        if len(histories.causes) == 1:
            histories = histories._replace(cause=np.abs(histories.cause))
        self._causes, self.transitions_ = histories.causes, name_transitions(histories)
        self.estimators_ = self._copies()
        self._has_parametric_tail = all(model._has_parametric_tail for model in self.estimators_)
        columns = [*histories.first_event().T, histories.entry, np.full(histories.entry.size, np.inf)]
        with using_threads(self._jobs()):
            features, given = self._read(X, as_records(TRUNCATED_FIELDS, columns), sample_weight, groups)
            require_events(histories, given.weights, self.transitions_)
            data = self._training(features, given)
            histories = histories.take(data.used)
            fit = self._fit_transitions(data, histories)
            self._resolution, notes = find_rounding(histories, data.target.counts)
            fit.sample = data.sample._replace(is_measurement=False)
            fit.diagnoses = [*data.diagnoses, *notes, *fit.diagnoses]
            of_terms, inferred = measure_leverage(data.X, data.target.units), fit.degrees_of(["coef_"])
            degrees = np.minimum(np.resize(of_terms.degrees.get("coef_", np.inf), inferred.size), inferred)
            fit.leverage = Leverage({"coef_": degrees}, working=of_terms.working)
            self._store(fit, data.target.total_weight)
            self._result.profiles = profile_separation(self, partial(_refit, data=data, histories=histories))
        self.coef_ = self.coef_.reshape(len(self.estimators_), -1)
        self.standard_errors_: Array = fit.estimates["coef_"].errors.reshape(self.coef_.shape)
        warn_of_fit(self)
        return self

    def _copies(self) -> list[TargetRegressor]:
        models, count = self._templates(), len(self.transitions_)
        if not isinstance(self._as_fitted.estimator, list | tuple):
            models *= count
        if len(models) != count:
            raise ValueError(
                f"estimator lists {len(models)} models, but the transitions are {self.transitions_}. Give "
                "one for each, in that order."
            )
        shared = {"formula": self._formula_text, "categorical": self.categorical}
        return [clone(model).set_params(**shared) for model in models]

    def _training(self, features: Features, given: Target) -> Training:
        reader = shallow_copy(self)
        if self.weight_type == "auto":
            asked = (model.weight_type for model in self.estimators_ if model.weight_type != "auto")
            reader.weight_type = next(asked, "auto")
        data = TargetRegressor._training(reader, features, given)
        self.weight_type_, self.censoring_counts_ = reader.weight_type_, reader.censoring_counts_
        return data

    def _fit_transitions(self, data: Training, histories: Histories, ridges: Array | None = None) -> Fit:
        """Fit `estimators_`, with any further `ridges` on their terms, and return the fit of them all."""
        target, models = data.target, self.estimators_
        covariates, features = whiten(data.X, target.weights), Features(data.X)
        stopping = check_stopping(models[0].tol, models[0].max_iter)
        transitions, samples = [], []
        for k, (model, crude) in enumerate(zip(models, crude_targets(histories, target), strict=True)):
            with new_fit(model.set_params(weight_type=self.weight_type_)):
                copy_design(self, model)
                own, part = self._lay_out(k, features, crude)
            alpha = model.alpha if ridges is None else model.alpha + ridges[k]
            transitions.append(Transition(part, crude, own.target, covariates, alpha))
            samples.append(own.sample._replace(is_measurement=False))
        found = fit_states(transitions, histories, target, stopping)
        maximum, self._places = found.maximum, [(place.start, place.stop) for place in found.places]
        separating, problem, doubts = diagnose_transitions(found, self.transitions_, covariates, histories)
        failures = diagnose_search(maximum.result, stopping, separating, problem)
        for model, fitted, sample in zip(models, found.parts, samples, strict=True):
            with adding_to_fit(model):
                estimates = cast(TransformationModel, model)._estimate_part(fitted, covariates)
                figures = maximum.log_likelihood, fitted.size, covariates.rank, maximum.result.n_iter
                own_failures = [failure._replace(cause="no_maximum", terms=()) for failure in failures]
                own_fit = Fit(
                    estimates,
                    *figures,
                    own_failures,
                    fitted.fit.reported,
                    bends=fitted.bends,
                    sample=sample,
                    maximum=fitted.fit,
                )
                model._store(own_fit, target.total_weight)
        counts = target.counts
        self._events = np.array(
            [count_seen(histories, counts), found.expected_events * (counts.sum() / target.total_weight)]
        )
        coefs = [model._result.estimates["coef_"] for model in models]
        jacobian = block_diag(
            *(
                cast(Array, own.jacobian)[:, : stop - start]
                for own, (start, stop) in zip(coefs, self._places, strict=True)
            )
        )
        values, known = (
            np.concatenate([own.value for own in coefs]),
            np.tile(covariates.identified, len(models)),
        )
        degrees = transition_degrees(found, self._events[0], self._events[1], self._has_illness)
        null = block_diag(*[covariates.null] * len(models))
        return Fit(
            {"coef_": Estimate.by_delta(values, jacobian, maximum.reported, known, null)},
            maximum.log_likelihood,
            sum(part.size for part in found.parts),
            covariates.rank * len(models),
            maximum.result.n_iter,
            [*doubts, *failures],
            maximum.reported,
            bends=np.hstack([part.bends for part in found.parts]),
            band_degrees=degrees.min(),
            leverage=Leverage({"coef_": degrees.repeat(covariates.mean.size)}),
            maximum=maximum,
        )

    def _lay_out(self, k: int, features: Features, crude: Target) -> tuple[Training, Part]:
        model = self.estimators_[k]
        try:
            own = model._training(features, crude)
            return own, cast(TransformationModel, model)._as_part(own.target)
        except ValueError as error:
            raise ValueError(f"For the transition {self.transitions_[k]!r}: {error}") from None

    def _refits(self, X: Data, y: Data) -> None:
        """Each resample needs estimators of its own."""

    def _moved(self, change: Array) -> Self:
        other = shallow_copy(self)
        other.estimators_ = [
            model._moved(
                np.pad(change[start:stop], (0, len(cast(Array, model._result.covariance)) - stop + start))
            )
            for model, (start, stop) in zip(self.estimators_, self._places, strict=True)
        ]
        return other

    def _predictor(self, features: Features) -> Predictor:
        return FirstEvent([model._predictor(features) for model in self.estimators_[: len(self._causes)]])

    def _term_changes(self, after: Features, before: Features) -> dict[str, Matrix]:
        return {"coef_": np.tile(as_dense(after.change_from(before), self, False), len(self.estimators_))}

    def _knots(self) -> list[Array]:
        return [getattr(model, "knots_", np.empty(0)) for model in self.estimators_]

    @threaded
    def pointwise_log_likelihood(self, X: Data, y: Data) -> Array:
        """Return the log-likelihood of each row's history, given that it was in the first state at entry."""
        features, histories = read_new_rows(self, X), self._read_histories(y)
        require_same_length(features.terms.shape[0], histories.entry, "y")
        if histories.causes != self._causes:
            # A target that was made from fewer rows numbers its own causes.
            numbers = [0, *(1 + find_cause(cause, self._causes) for cause in histories.causes), -1]
            histories = histories._replace(cause=np.array(numbers)[histories.cause], causes=self._causes)

        def of_rows(k: int, rows: Array, bounds: Array) -> Array:
            return self.estimators_[k]._predictor(features.take(rows)).log_likelihood(bounds)

        return log_likelihoods(histories, of_rows, self._knots())

    def _coefficient_scale(self) -> object:
        return self._causes, [(type(model), model._coefficient_scale()) for model in self.estimators_]

    def _describe(self, design: Design) -> Description:
        own = [model._describe(design) for model in self.estimators_]
        nestings = [cast(Nesting, part.nesting) for part in own]
        terms = [
            term.prefixed(f"{name}: ")
            for name, part in zip(self.transitions_, own, strict=True)
            for term in part.terms["coef_"]
        ]
        facts = []
        for name, part, (seen, expected) in zip(self.transitions_, own, self._events.T, strict=True):
            estimated = f", {expected:.0f} estimated" * bool(abs(expected - seen) >= 0.5)
            details = [fact for fact in part.facts if not fact.startswith("Knots")]
            facts += [f"{name}: {seen:.10g} seen{estimated}; {part.title}", *(f"  {own}" for own in details)]
        if is_alike := len({part.meaning for part in own}) == 1:
            meaning = f"Each coefficient acts on its own transition, not on the incidence. {own[0].meaning}"
        else:
            meaning = " ".join(
                f"For {name}: {part.meaning}" for name, part in zip(self.transitions_, own, strict=True)
            )
        families = [(nesting.family, *nesting.special_cases) for nesting in nestings]
        n_bends = [model._result.bends.shape[1] for model in self.estimators_]
        nesting = Nesting(
            tuple(nesting.family for nesting in nestings),
            sum(nesting.size for nesting in nestings),
            tuple(product(*families)),
            np.repeat([nesting.smoothing for nesting in nestings], n_bends),
        )
        return Description(
            type(self).__name__,
            {"coef_": terms},
            meaning,
            nesting,
            own[0].ratio if is_alike else all(part.ratio for part in own) and "ratio" or None,
            tuple(facts),
            no_proportionality_test=f"proportionality_test does not take {type(self).__name__}.",
            weak_ridge=_WEAK_RIDGE,
        )


def _refit(model: TransitionsRegressor, data: Training, histories: Histories) -> Fit:
    """Fit copies of the estimators, with their smoothing held, under the ridges that a profile has set."""
    model.estimators_ = [
        clone(own).set_params(**{"smoothing": own.smoothing_} if hasattr(own, "smoothing_") else {})
        for own in model.estimators_
    ]
    return model._fit_transitions(data, histories, np.reshape(model.alpha, (len(model.estimators_), -1)))
