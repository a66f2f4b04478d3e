"""The model with random effects."""

from __future__ import annotations

from dataclasses import replace
from typing import Self, cast

import numpy as np
from scipy.linalg import block_diag
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.utils.validation import check_is_fitted

from .._base.clusters import cluster_columns, find_clusters, number_clusters, slope_terms
from .._base.columns import name_level, read_columns
from .._base.design import Design, Features
from .._base.docstrings import with_common_docs
from .._base.estimator import SelectionPath, new_fit, replaces_fit
from .._base.inputs import check_weights
from .._base.naming import find_each_column, is_sequence
from .._base.profiles import profile_separation
from .._base.regression import RegressionEstimator, copy_design, one_formula, warn_of_fit
from .._base.report import Description, Nesting, Penalty
from .._base.summary import Summary
from .._base.target_regressor import TargetRegressor
from .._base.training import Training, note_design
from .._base.weights import interpret_weights
from .._base.zero_bound import check_zero_bound
from .._messages import check_option
from .._model.fit import Estimate, Fit
from .._model.maximum import Maximum
from .._model.predictor import Predictor
from .._model.target import Target
from .._numerics.arrays import Array, Matrix
from .._numerics.tasks import using_threads
from .._typing import Column, Columns, Data
from ..intervals._delays import without_origins
from .defaults import choose_effects, sandwich_clusters
from .effects import Effects
from .factors import Factors
from .inference import (
    add_degrees,
    degrees_between,
    deviation_profiles,
    restricted_log_likelihood,
    variances_one_error_up,
)
from .latent import RandomEffects
from .likelihood import Found
from .predictor import error_variance, over_effects
from .summary import add_variance_components, describe_fit, name_components

_WITHIN = " Effects are those within a cluster, or between clusters with equal random effects."


@with_common_docs()
class MixedModel(MetaEstimatorMixin, TargetRegressor):
    """A parametric or spline model with normal random effects on its linear predictor.

    Around ``ParametricAFT("normal")`` it is the mixed Tobit model, and around ``SplineCox()`` the Cox model
    with a shared lognormal frailty. Predictions average over the posterior of a cluster that the fit has
    seen, and over all clusters for a new or missing label.

    Parameters
    ----------
    estimator : estimator
        A ``ParametricAFT`` or a spline model. Its arguments name columns of the same ``X``.
    cluster : str or int, or list of those
        The columns of ``X`` whose levels each get a random intercept. They are no covariates. Several are
        nested if their labels are, and otherwise crossed.
    slopes : list of str or int, optional
        Covariates whose coefficients vary between the levels of the first ``cluster`` column. They may be
        correlated with its intercept and with each other.
    method : {"auto", "ml", "reml"}, default="auto"
        Maximum or restricted likelihood. ``"auto"`` is the latter if a column has fewer than 50 levels.
    selection : {"auto", "cluster", "row"}, default="auto"
        For truncated ``y``: whether a cluster is seen only if all of its rows are, as with twins who must
        both be alive, or each row by itself, as in a hospital. ``"auto"`` is the first for clusters of up to
        four rows.
    {formula}
    {weight_type}

    Attributes
    ----------
    random_std_, random_std_standard_errors_ : ndarray of shape (n_effects,)
        The deviations of the first column's intercept, its slopes, and the other columns' intercepts, in the
        units of ``coef_``. A deviation of 0 has no standard error.
    random_correlations_ : ndarray of shape (n_pairs,)
        Of the first column's effects, in the order of ``numpy.triu_indices``.
    random_effects_, random_effects_standard_errors_ : ndarray of shape (n_clusters,)
        Each cluster's posterior mean, and the error of that as a prediction. With ``slopes`` there is a
        column for each effect. If ``cluster`` is a list, these are lists with an array for each column.
    clusters_ : ndarray of shape (n_clusters,)
        The sorted labels, or likewise a list.
    intraclass_correlation_ : float
        The random intercepts' share of the variance on the scale of the linear predictor.
    selection_ : {"cluster", "row"}
    method_ : {"ml", "reml"}
        Under ``"reml"``, ``log_likelihood_`` is the restricted one. ``aic_``, ``bic_`` and
        ``likelihood_ratio_test`` always use the maximum likelihood, so that models compare.
    estimator_ : estimator
        The fitted model, which predicts for a cluster whose effects are 0. ``coef_``, and any ``intercept_``
        and ``scale_``, are its.
    {attributes}

    Notes
    -----
    One factor with up to two slopes, or two nested factors without slopes, is integrated by adaptive
    Gauss-Hermite quadrature (Liu and Pierce 1994). Anything else takes Laplace's method, with a correction
    for its bias in small censored clusters. That takes no ``groups`` or sampling weights.

    The restricted likelihood is that of Cox and Reid (1987). With under 200 clusters, each coefficient has
    its own degrees of freedom (Satterthwaite 1946). A deviation's interval comes from its profile likelihood,
    and may start at 0. An estimate of 0 says that the clusters differ no more than their rows' errors
    explain.

    Sampling weights are scaled within each cluster to its effective size (Pfeffermann et al. 1998). In
    clusters of a few rows, very unequal ones make the deviation a little too small. A cluster column needs
    two levels or more, a level with several rows, and no missing label. In a pipeline, let it pass through
    any scaler or encoder. :class:`Bootstrap` draws whole outermost clusters, and two copies of one count as
    two.

    References
    ----------
    Liu and Pierce (1994). A note on Gauss-Hermite quadrature. Biometrika 81, 624-629.

    Examples
    --------
    >>> from skcensor import MixedModel, ParametricAFT
    >>> patient = [[0], [0], [0], [1], [1], [1], [2], [2], [2]]
    >>> load = [[None, 2], [None, 2], [2.5, 2.5], [3, 3], [3.5, 3.5], [4, 4], [4, 4], [5, 5], [5.5, 5.5]]
    >>> MixedModel(ParametricAFT("normal"), cluster=0).fit(patient, load).random_std_.round(1)
    array([1.5])
    """

    __metadata_request__fit = {"cluster_weight": True}
    random_std_: Array
    _random_root: Array
    _effect_means: Array
    _effect_error = 0.0
    """How many of their posterior deviations a band has moved the known effects."""

    def __init__(
        self,
        estimator: BaseEstimator,
        cluster: Column | Columns,
        slopes: Column | Columns | None = None,
        method: str = "auto",
        *,
        selection: str = "auto",
        formula: str | None = None,
        weight_type: str = "auto",
    ) -> None:
        self.estimator = estimator
        self.cluster = cluster
        self.slopes = slopes
        self.method = method
        self.selection = selection
        self.formula = formula
        self.weight_type = weight_type

    @property
    def _conditional(self) -> TargetRegressor:
        return getattr(self, "estimator_", self.estimator)

    @property
    def _penalty(self) -> Penalty:
        return self._conditional._penalty

    @property
    def _ridge_unit(self) -> float:
        return self._conditional._ridge_unit

    def _log_time(self) -> bool:
        return not isinstance(self._conditional, TargetRegressor) or self._conditional._log_time()

    def _jobs(self) -> int | None:
        return getattr(self._conditional, "n_jobs", None)

    def _check_parameters(self) -> None:
        model = self.estimator
        if isinstance(model, type) or not getattr(model, "_is_extensible", False):
            raise ValueError(
                "estimator must be ParametricAFT(), SplineCox(), SplineProportionalOdds() or SplineProbit(); "
                f"got {model!r}. Put a pipeline or a search around the MixedModel, not inside it."
            )
        for name, is_used in [
            ("distribution='gompertz'", getattr(model, "distribution", None) == "gompertz"),
            ("scale_columns", getattr(model, "scale_columns", None) is not None),
            ("l1_ratio", model.l1_ratio != 0),
        ]:
            if is_used:
                raise ValueError(f"MixedModel takes no estimator with {name}. Leave that out.")
        if self.cluster is None or not _listed(self.cluster):
            raise ValueError("cluster must name a column of X, or a list of them.")
        check_option("method", self.method, ("auto", "ml", "reml"))
        check_option("selection", self.selection, ("auto", "cluster", "row"))

    @replaces_fit
    def fit(
        self,
        X: Data,
        y: Data,
        sample_weight: Data = None,
        *,
        groups: Data = None,
        cluster_weight: Data = None,
    ) -> Self:
        """Fit the model, integrating over the random effects.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The covariates and the ``cluster`` columns.
        y : array-like of shape (n_rows, 2)
            ``[lower, upper]`` rows, anything else that ``check_intervals`` accepts, or the result of
            ``intervals.truncated``.
        sample_weight : array-like of shape (n_rows,), optional
            Counts of repeated rows within a cluster, or sampling weights; see ``weight_type``.
        groups : array-like of shape (n_rows,), optional
            Labels of the clusters, or of sets of them, for standard errors that do not rely on the model.
        cluster_weight : array-like of shape (n_rows,), optional
            How many separate clusters each row's outermost one stands for, as in a bootstrap.

        Returns
        -------
        self
        """
        self._check_parameters()
        self.estimator_ = model = clone(self.estimator).set_params(formula=one_formula(self, self.estimator))
        if self.weight_type != "auto":
            model.set_params(weight_type=self.weight_type)
        with new_fit(model), using_threads(self._jobs()):
            model._set_aside = {
                f"cluster[{k}]" if k else "cluster": own for k, own in enumerate(_listed(self.cluster))
            }
            features, given = model._read(X, without_origins(y, "y"), sample_weight, groups)
            copy_design(model, self)
            data = self._with_effects(model, features, given, cluster_weight)
            latent = cast(RandomEffects, data.latent)
            most_degrees = degrees_between(latent.factors, data.X, data.target.strata)
            fit = model._fit_training(data)
            settings, latent.settings = latent.settings, latent.settings._replace(is_restricted=False)
            fit.profiles = profile_separation(model, lambda other: other._fit(data))
            latent.settings = settings
            self._store_mixed(fit, latent, data, most_degrees)
        if not data.target.log_time and data.target.window is None:
            check_zero_bound(
                model,
                lambda rows, bounds: self._predictor(data.features.take(rows)).log_likelihood(bounds),
                data.used,
                data.target,
            )
        warn_of_fit(self)
        return self

    def _with_effects(
        self, model: TargetRegressor, features: Features, given: Target, cluster_weight: Data
    ) -> Training:
        copies, asked = check_weights(cluster_weight, given.weights.size), model.weight_type
        # The copies of a cluster must not change how the rows' weights are read.
        _, counts, model.weight_type = interpret_weights(asked, given.weights)
        data = model._training(features, replace(given, weights=given.weights * copies))
        model.weight_type, names = asked, self._factor_names()
        factors = Factors(names, *number_clusters(names, cluster_columns(model, features), data.used))
        slopes = slope_terms(model, features, self._slope_columns())[data.used]
        factors.check(counts[data.used], slopes.shape[1] > 0)
        if data.shrinkage is not None:
            raise ValueError("X is too large for a ridge in MixedModel. Use fewer columns.")
        latent = choose_effects(data.target, factors, slopes, copies[data.used], self.method, self.selection)
        if data.target.units is not None:
            target = replace(data.target, clusters=sandwich_clusters(data.target, latent))
            facts = tuple(fact for fact in data.sample.facts if fact not in data.sample.error_facts)
            sample = note_design(data.sample._replace(facts=facts), target.clusters, target.weights, False)
            data = data._replace(target=target, sample=sample)
        return data._replace(latent=latent)

    def _store_mixed(self, fit: Fit, latent: RandomEffects, data: Training, most_degrees: Array) -> None:
        total_weight, row = data.target.total_weight, data.features.take(data.used.nonzero()[0][:1])
        model, maximum = self._conditional, cast(Maximum, fit.maximum)
        found: Found = maximum.result.evaluation.details
        with np.errstate(all="ignore"):
            effects = latent.effects(found.likelihood, maximum.params)
            own = latent.estimates(found.likelihood, maximum)
            own["_effect_means"] = Estimate(effects.means, jacobian=effects.jacobians)
            whole = replace(
                fit,
                estimates=fit.estimates | own,
                log_likelihood=found.unrestricted * total_weight,
                maximum=None,
            )
            self._profiles = deviation_profiles(whole, found, latent, maximum.params)
            add_degrees(whole, found, latent, maximum, most_degrees)
        shared = {name: getattr(whole, name) for name in ("leverage", "band_degrees", "log_likelihood")}
        model._store(replace(fit, **shared), total_weight)
        # One more independent error moves each known cluster by its own uncertainty.
        widened = model._result.band_covariance
        whole.band_covariance = block_diag(maximum.reported if widened is None else widened, 1.0)
        whole.diagnoses = [*fit.diagnoses, *describe_fit(whole, found, latent)]
        whole.sample = fit.sample._replace(facts=(*fit.sample.facts, latent.factors.describe()))
        self._store(whole, total_weight)
        self.censoring_counts_, self.weight_type_ = model.censoring_counts_, model.weight_type_
        self.method_ = "reml" if found.is_restricted else "ml"
        self.selection_ = "cluster" if latent.settings.selects_units else "row"
        if found.is_restricted:
            self.log_likelihood_ = restricted_log_likelihood(fit, found)
        self._labels, self._effects = latent.factors.labels, tuple(effects._replace(jacobians=np.empty(0)))
        self.clusters_ = self._as_asked(latent.factors.labels)
        means, errors = effects.by_factor(
            maximum.reported, self.random_std_**2, variances_one_error_up(self.random_std_, self._profiles)
        )
        self.random_effects_, self.random_effects_standard_errors_ = (
            self._as_asked(means),
            self._as_asked(errors),
        )
        between = (self.random_std_[np.diff(effects.factors, prepend=-1) > 0] ** 2).sum()
        self.intraclass_correlation_ = float(
            between / (between + error_variance(model._predictor(row)) / model._shift_per_unit**2)
        )

    def _as_asked(self, by_factor: list[Array]) -> Array | list[Array]:
        return by_factor if is_sequence(self._as_fitted.cluster) else by_factor[0]

    def _independent_units(self, X: Data) -> Array:
        reader = MixedModel(self.estimator, self.cluster)
        columns = read_columns(reader, X, reset=True)
        positions = find_each_column(
            "cluster", self.cluster, getattr(reader, "feature_names_in_", None), len(columns)
        )
        names, used = [reader._design.labels[j] for j in positions], np.ones(columns[0].size, bool)
        factors = Factors(names, *number_clusters(names, [columns[j] for j in positions], used))
        if factors.outermost is None:
            raise ValueError(
                "Crossed clusters share rows, so Bootstrap cannot draw them whole. Use the model's own "
                "summary."
            )
        return factors.codes[factors.outermost]

    def _refits(self, X: Data, y: Data) -> None:
        """Each resample needs an estimator of its own."""

    def _reading(self) -> dict[str, object]:
        return {**super()._reading(), "method": self.method_, "selection": self.selection_}

    def _read_features(self, X: Data, reset: bool) -> Features:
        return self._conditional._read_features(X, reset)

    def _term_changes(self, after: Features, before: Features) -> dict[str, Matrix]:
        return self._conditional._term_changes(after, before)

    def _read_target(self, y: Data, features: Features, name: str = "y") -> tuple[Array, Array | None]:
        return self._conditional._read_target(y, features, name)

    def _as_modelled(self, bounds: Array, window: Array | None) -> tuple[Array, Array | None]:
        return self._conditional._as_modelled(bounds, window)

    def _selection_path(self) -> SelectionPath | None:
        return self._conditional._selection_path()

    def _coefficient_scale(self) -> object:
        return type(self._conditional), self._conditional._coefficient_scale()

    def _moved(self, change: Array) -> Self:
        size = len(cast(Array, self._result.covariance))
        other = super()._moved(change[:size])
        other.estimator_, other._effect_error = self._conditional._moved(change[:size]), change[size:].sum()
        return other

    def _predictor(self, features: Features) -> Predictor:
        model = self._conditional
        return over_effects(
            model._predictor(features),
            Effects._make(self._effects)._replace(means=self._effect_means),
            self._random_root,
            find_clusters(cluster_columns(model, features), self._labels),
            slope_terms(model, features, self._slope_columns()),
            model._shift_per_unit,
            self._effect_error,
        )

    def _slope_columns(self) -> list[int]:
        return (
            [] if (given := self._as_fitted.slopes) is None else self._design.find_covariates("slopes", given)
        )

    def _slope_names(self) -> list[str]:
        return [term.name for term in self._design.terms(self._slope_columns())]

    def _factor_names(self) -> list[str]:
        return [self._design.labels[j] for j in self._design.find("cluster", self._as_fitted.cluster)]

    def _effect_labels(self) -> list[tuple[str, list[str]]]:
        """Name each entry of `random_std_`, and its clusters."""
        names, factors = (
            name_components(self._factor_names(), self._slope_names()),
            Effects._make(self._effects).factors,
        )
        return [
            (name, list(map(name_level, self._labels[k].tolist())))
            for name, k in zip(names, factors, strict=True)
        ]

    def _describe(self, design: Design) -> Description:
        own, count = (
            self._conditional._describe(design),
            np.count_nonzero(np.tri(len(self._slope_names()) + 1)) + len(self._labels) - 1,
        )
        nesting, method = cast(Nesting, own.nesting), "restricted" if self.method_ == "reml" else "maximum"
        where = " where the slopes' covariates are 0" * bool(self._slope_names())
        return own._replace(
            title=f"MixedModel of {own.title}",
            meaning=own.meaning + _WITHIN,
            # A parametric model counts all the parameters, and any other its own terms.
            nesting=nesting._replace(
                size=nesting.size + count * (not self._conditional._has_parametric_tail), n_random=int(count)
            ),
            facts=(
                *own.facts,
                f"Intraclass correlation {self.intraclass_correlation_:.3f}{where}; fitted by {method} "
                "likelihood",
            ),
            no_proportionality_test="proportionality_test does not take MixedModel. Test its estimator, "
            "with groups.",
        )

    def summary(
        self, confidence_level: float = 0.95, *, exponentiate: bool = False, is_time: bool | None = None
    ) -> Summary:
        table = super().summary(confidence_level, exponentiate=exponentiate, is_time=is_time)
        add_variance_components(
            table, self._result, self._factor_names(), self._slope_names(), self._profiles
        )
        return table

    summary.__doc__ = RegressionEstimator.summary.__doc__

    def random_effects_summary(self, confidence_level: float = 0.95) -> Summary:
        """Return a table of each cluster's predicted effects, with rows such as ``patient[7]``.

        The intervals allow for the few rows of a cluster, and for the estimated parameters.
        """
        check_is_fitted(self, "random_std_")
        terms, figures = (
            [f"{name}[{label}]" for name, labels in self._effect_labels() for label in labels],
            [],
        )
        for own in (self.random_effects_, self.random_effects_standard_errors_):
            figures.append(np.hstack([part.T.ravel() for part in (own if isinstance(own, list) else [own])]))
        notes, df = (
            ["They have the units and the sign of the coefficients."],
            min(self._result.band_degrees, self._result.sample.df),
        )
        table = Summary(
            "Predicted random effects",
            terms,
            figures[0],
            figures[1],
            confidence_level,
            [],
            notes,
            df=2.0 * df,
        )
        del table.columns["z"], table.columns["p_value"]
        return table


def _listed(cluster: Column | Columns) -> list[object]:
    return list(cast(list[object], cluster)) if is_sequence(cluster) else [cluster]
