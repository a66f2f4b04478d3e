"""What the models of several transitions share: one joint fit, and their curves with bands."""

from functools import partial
from itertools import product
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.utils.validation import check_is_fitted

from .._base.convergence import check_stopping, diagnose_search
from .._base.delta import Perturbed
from .._base.design import Design, Features
from .._base.estimator import adding_to_fit, new_fit, replaces_fit, shallow_copy, threaded
from .._base.inputs import check_points, require_same_length
from .._base.memory import as_dense
from .._base.open_bands import Support
from .._base.profiles import profile_separation
from .._base.regression import copy_design, one_formula, warn_of_fit
from .._base.report import Description, Nesting, Penalty
from .._base.results import Band, Limits
from .._base.target_regressor import TargetRegressor, read_new_rows
from .._base.training import Training
from .._base.unseen import describe_unseen
from .._messages import reject_rows, require_target, warn
from .._model.fit import Estimate, Fit
from .._model.histories import Curve, Histories, Label
from .._model.leverage import Leverage, measure_leverage
from .._model.predictor import Predictor, Transformed
from .._model.target import Target
from .._numerics.arrays import Array, Matrix
from .._numerics.sorting import first_equal
from .._numerics.tasks import using_threads
from .._numerics.whitening import whiten
from .._transformation.part import Part, TransformationModel
from .._transformation.spline import SplineCox
from .._typing import Columns, Data
from ..intervals._columns import TRUNCATED_FIELDS, as_records, spread_over_rows
from ..intervals._states import find_cause, read_histories
from .diagnosis import count_seen, diagnose_transitions, find_rounding, require_events, transition_degrees
from .paths import log_likelihoods
from .predictor import FirstEvent, StateProbabilities
from .search import fit_states
from .transitions import Transition, crude_targets, name_transitions

# Rows are predicted together on one grid of times, which gains an edge for each of their starts.
_ROWS_OF_A_GRID = 128
_MODELS = "ParametricAFT(), SplineCox(), SplineProportionalOdds() or SplineProbit()"


class StatesRegressor(MetaEstimatorMixin, TargetRegressor):
    """Its own `Predictor` is that of the time in the first state."""

    estimators_: list[TargetRegressor]
    transitions_: list[str]
    _causes: tuple[Label, ...]
    _has_illness: bool
    _first_state: str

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
            self._resolution, notes = find_rounding(
                histories, data.target.weights if not data.target.is_sampling else None
            )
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
        counts = np.ones(target.weights.size) if target.is_sampling else target.weights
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
        degrees = transition_degrees(found, *self._events)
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

    def _states(self) -> dict[Label, Array]:
        """Return the `Curve.weights` of each state."""
        check_is_fitted(self, "converged_")
        first, *causes, ill = np.eye(len(self._causes) + 2)
        others = [ill, sum(causes) - ill] if self._has_illness else causes
        return {self._first_state: first, **dict(zip(self._causes, others, strict=True))}

    def _find_curve(self, label: Label, kind: str, is_integrated: bool = False) -> Curve:
        """`kind` says whether the `label` is that of a "cause" or of a "state"."""
        states = self._states()
        if kind == "cause":
            return Curve(np.eye(len(self._causes) + 2)[1 + find_cause(label, self._causes)], is_integrated)
        return Curve(list(states.values())[find_cause(label, tuple(states), kind)], is_integrated)

    @threaded
    def _curve(self, X: Data, times: ArrayLike, curve: Curve, given: ArrayLike | None) -> Array:
        features, points = read_new_rows(self, X), _check_times(times, curve)
        starts = spread_over_rows(
            check_points(0.0 if given is None else given, "given"), features.terms.shape[0], "given"
        ).clip(0.0)
        reject_rows(starts == np.inf, "given is infinite", "Give a finite time.")
        self._warn_of_unseen(starts)
        return self._curve_from(starts, features, points, curve)

    def _warn_of_unseen(self, starts: Array) -> None:
        for doubt in describe_unseen(self._result.sample.unseen, starts.min()):
            warn(doubt)

    def _curve_from(self, starts: Array, features: Features, points: Array, curve: Curve) -> Array:
        out, knots = np.empty((starts.size, points.size)), np.concatenate(self._knots())
        first = first_equal(
            np.column_stack([starts, *(features.terms @ own.coef_ for own in self.estimators_)])
        )
        distinct, n_causes = np.unique(first), len(self._causes)
        for rows in np.array_split(distinct, -(-distinct.size // _ROWS_OF_A_GRID)):
            parts = [model._predictor(features.take(rows)) for model in self.estimators_]
            after_illness = parts[-1] if curve.weights[-1] else None
            out[rows] = StateProbabilities(parts[:n_causes], after_illness, knots, starts[rows]).curve(
                curve, points
            )
        return out[first]

    def _band(
        self,
        X: Data,
        times: ArrayLike,
        curve: Curve,
        level: float,
        simultaneous: bool,
        given: ArrayLike | None,
    ) -> Limits:
        points, perturbed = _check_times(times, curve), Perturbed.of(self)

        def band(features: Features, support: Support) -> Band:
            def at(times: Array, spans: Array) -> Band:
                def curves(fit: StatesRegressor) -> Transformed:
                    shares = np.minimum(
                        fit._curve_from(support.starts[:, 0], features, times, curve) / spans, 1.0
                    )
                    # The scale is that of a survival band, of the chance of having left the first state.
                    with np.errstate(divide="ignore"):
                        hazards = -np.log(shares) if curve.weights[0] else -np.log1p(-shares)
                    return Transformed.from_cumulative_hazard(hazards)

                low, high = perturbed.survival_limits(curves, level, simultaneous)
                return (
                    (spans * low, spans * high)
                    if curve.weights[0]
                    else (spans * (1.0 - high), spans * (1.0 - low))
                )

            return support.span_states(at, points, curve, self._resolution)

        limits = self._band_in_blocks(band, X, given, points.size, len(perturbed.copies))
        self._warn_of_unseen(check_points(0.0 if given is None else given, "given"))
        return limits

    def predict_cumulative_incidence(
        self, X: Data, times: ArrayLike, cause: Label, *, given: ArrayLike | None = None
    ) -> Array:
        """Return the chance of leaving the first state by `cause` up to each time, shape (n_rows, n_times).

        For ``IllnessDeath``, ``"ill"`` means ever ill, and ``"dead"`` means dead without having been ill.
        With `given`, a time or one for each row, it is the chance for those still in the first state then.
        """
        return self._curve(X, times, self._find_curve(cause, "cause"), given)

    def predict_state_probability(
        self, X: Data, times: ArrayLike, state: Label, *, given: ArrayLike | None = None
    ) -> Array:
        """Return the chance of being in `state` at each time, shape (n_rows, n_times).

        The states of ``IllnessDeath`` are ``"healthy"``, ``"ill"`` (and alive) and ``"dead"``. Those of
        ``CompetingRisks`` are ``"event-free"`` and the causes. `given` is a time of being in the first.
        """
        return self._curve(X, times, self._find_curve(state, "state"), given)

    def predict_time_in_state(
        self, X: Data, times: ArrayLike, state: Label, *, given: ArrayLike | None = None
    ) -> Array:
        """Return the mean time spent in `state` from 0, or from `given`, to each time; (n_rows, n_times)."""
        return self._curve(X, times, self._find_curve(state, "state", True), given)

    def cumulative_incidence_band(
        self,
        X: Data,
        times: ArrayLike,
        cause: Label,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        *,
        given: ArrayLike | None = None,
    ) -> Limits:
        """Return ``(low, high)`` for :meth:`predict_cumulative_incidence`, as :meth:`survival_band` does."""
        return self._band(X, times, self._find_curve(cause, "cause"), confidence_level, simultaneous, given)

    def state_probability_band(
        self,
        X: Data,
        times: ArrayLike,
        state: Label,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        *,
        given: ArrayLike | None = None,
    ) -> Limits:
        """Return ``(low, high)`` for :meth:`predict_state_probability`, as :meth:`survival_band` does."""
        return self._band(X, times, self._find_curve(state, "state"), confidence_level, simultaneous, given)

    def time_in_state_band(
        self,
        X: Data,
        times: ArrayLike,
        state: Label,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        *,
        given: ArrayLike | None = None,
    ) -> Limits:
        """Return ``(low, high)`` for :meth:`predict_time_in_state`, as :meth:`survival_band` does."""
        return self._band(
            X, times, self._find_curve(state, "state", True), confidence_level, simultaneous, given
        )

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
            facts.append("; ".join([f"{name}: {seen:.10g} seen{estimated}", part.title, *details]))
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
        )


def _refit(model: StatesRegressor, data: Training, histories: Histories) -> Fit:
    """Fit copies of the estimators, with their smoothing held, under the ridges that a profile has set."""
    model.estimators_ = [
        clone(own).set_params(**{"smoothing": own.smoothing_} if hasattr(own, "smoothing_") else {})
        for own in model.estimators_
    ]
    return model._fit_transitions(data, histories, np.reshape(model.alpha, (len(model.estimators_), -1)))


def _check_times(times: ArrayLike, curve: Curve) -> Array:
    points = check_points(times, "times")
    reject_rows(
        curve.is_integrated & (points == np.inf), "times is infinite", "Restrict it to a finite time."
    )
    return points
