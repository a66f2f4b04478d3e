"""The Cox model with covariates that change."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._base.columns import read_columns
from .._base.design import Design, Features
from .._base.docstrings import STRATA_ATTRIBUTE, STRATA_PARAMETER, with_common_docs
from .._base.inputs import check_weights
from .._base.memory import as_dense
from .._base.naming import find_column
from .._base.report import Description
from .._base.training import Training
from .._messages import collect_warnings
from .._model.covariance import Units
from .._model.fit import Fit
from .._model.leverage import measure_leverage
from .._model.paths import AlongPaths
from .._model.predictor import Predictor
from .._model.target import Target
from .._numerics.arrays import Array
from .._numerics.laws.base import GUMBEL
from .._numerics.time_maps import MonotoneBasis
from .._numerics.whitening import whiten_within
from .._typing import Column, Columns, Data
from ..intervals._labels import encode_levels
from ..intervals._pieces import Pieces, check_pieces, check_subject_target, number_subjects
from ..intervals._truncation import check_truncated, truncated
from .path_likelihood import FollowUp, PathLikelihood
from .spline import SPLINE_ATTRIBUTES, SplineCox, SplineRegressor

_REPEAT = "Repeat the subject's value in each of its rows."


@with_common_docs(strata=STRATA_PARAMETER, spline_attributes=f"{SPLINE_ATTRIBUTES}\n    {STRATA_ATTRIBUTE}")
class TimeVaryingCox(SplineRegressor):
    """Proportional hazards model with covariates that change, and the baseline of :class:`SplineCox`.

    ``X`` has a row for each piece of follow-up, ``(start, stop]``, in which a subject's covariates stay the
    same; ``intervals.pieces_from_visits`` builds them. ``y``, weights and groups repeat the subject's value
    in each. A subject's pieces must follow one another up to its last finite bound, and a first start above
    0 is delayed entry. Cross-validate with ``GroupKFold``, by subject.

    Predictions and scores have one row a subject, in order of first appearance. They are given survival to
    the first start, and carry the last piece's covariates forward.

    Parameters
    ----------
    subject, start, stop : str or int, default=0, 1, 2
        These three columns of ``X``. All others, but for ``strata``, are covariates.
    n_knots, degree, knots, smoothing
        As in :class:`SplineCox`, on log time.
    {strata}
    {parameters}

    Attributes
    ----------
    {spline_attributes}
    {attributes}

    Examples
    --------
    >>> import numpy as np
    >>> from skcensor import TimeVaryingCox
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> chemo, y = load_breast_cosmesis(return_X_y=True)
    >>> early = [[woman, 0, 12, x, 0] for woman, x in enumerate(chemo[:, 0])]
    >>> late = [[woman, 12, np.inf, 0, x] for woman, x in enumerate(chemo[:, 0])]
    >>> model = TimeVaryingCox().fit(early + late, np.vstack([y, y]))
    >>> model.coef_.round(1)  # of chemotherapy in the first year, and after it
    array([-0.1,  1.2])
    """

    _law, _meaning, _ratio = GUMBEL, SplineCox._meaning, SplineCox._ratio
    _is_extensible, _has_subjects, time_scale = False, True, "log"
    _aside_arguments = ("subject", "start", "stop", "strata")

    def __init__(
        self,
        subject: Column = 0,
        start: Column = 1,
        stop: Column = 2,
        *,
        n_knots: int | str = "auto",
        degree: int = 2,
        knots: ArrayLike | None = None,
        smoothing: float | None = None,
        strata: Column | None = None,
        formula: str | None = None,
        categorical: Columns | None = None,
        alpha: float = 0.0,
        tol: float = 1e-10,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        weight_type: str = "auto",
    ) -> None:
        self.subject = subject
        self.start = start
        self.stop = stop
        self.n_knots = n_knots
        self.degree = degree
        self.knots = knots
        self.smoothing = smoothing
        self.strata = strata
        self.formula = formula
        self.categorical = categorical
        self.alpha = alpha
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.weight_type = weight_type

    def _subjects(self, X: Data) -> Array:
        reader = TimeVaryingCox()
        columns = read_columns(reader, X, reset=True)
        names = getattr(reader, "feature_names_in_", None)
        return number_subjects(columns[find_column("subject", self._as_fitted.subject, names, len(columns))])

    def _subject_weights(self, X: Data, sample_weight: Data) -> Any:
        if sample_weight is None:
            return None
        pieces = _pieces(self._read_features(X, reset=False))
        return pieces.per_subject(check_weights(sample_weight, pieces.order.size), "sample_weight", _REPEAT)

    def _read_target(self, y: Data, features: Features, name: str = "y") -> tuple[Array, None]:
        """Return a row for each subject."""
        return check_subject_target(y, _pieces(features)), None

    def _training(self, features: Features, given: Target) -> Training:
        """The bounds in `given` are the subjects', but its weights and clusters are still the pieces'."""
        pieces, of_subjects = _pieces(features), {}
        weights = pieces.per_subject(given.weights, "sample_weight", _REPEAT)
        clusters = None if given.clusters is None else pieces.per_subject(given.clusters, "groups", _REPEAT)
        if "strata" in features.aside:
            labels, codes = encode_levels(features.aside["strata"], "The strata column")
            of_subjects["strata"] = labels[pieces.per_subject(codes, "The stratum", _REPEAT)]
        # Its one warning has just been given, with the rows of X.
        with collect_warnings():
            window = check_truncated(truncated(given.bounds, pieces.start[pieces.is_first]))[1]
        subjects = replace(given, weights=weights, window=window, clusters=clusters)
        data = super()._training(Features(np.empty((weights.size, 0)), of_subjects), subjects)
        data = data._replace(features=features)
        fact = f"Each row above is a subject; they have {_follow_up(data).subject.size} pieces of follow-up"
        return data._replace(sample=data.sample._replace(facts=(*data.sample.facts, fact)))

    def _fit(self, data: Training) -> Fit:
        X, subject, start, stop = pieces = _follow_up(data)
        # Weighted by their lengths, pieces can be split without moving the mean row.
        weights = (stop - start) * (data.target.weights / np.bincount(subject, stop - start))[subject]
        strata = None if data.target.strata is None else data.target.strata[subject]
        covariates, means = whiten_within(as_dense(X, self, True), weights, strata)

        def build(basis: MonotoneBasis) -> PathLikelihood:
            return PathLikelihood(basis, pieces, data.target, covariates, self.alpha)

        fit = self._fit_spline(data, covariates, means, build=build)
        if (units := data.target.units) is not None:
            of_pieces = Units(cast(Array, units.clusters)[subject], weights)
            fit.leverage = measure_leverage(covariates.X, of_pieces, strata)
        return fit

    def _predictor(self, features: Features) -> Predictor:
        pieces = _pieces(features)
        of_pieces = super()._predictor(features.take(pieces.order))
        return AlongPaths(
            of_pieces, pieces.subject, pieces.start, np.where(pieces.is_last, np.inf, pieces.stop)
        )

    def _describe(self, design: Design) -> Description:
        reason = (
            "proportionality_test does not take TimeVaryingCox. Split follow-up at a fixed time, add the "
            "period and the covariate times the period as columns, and use wald_test on the latter."
        )
        return super()._describe(design)._replace(no_proportionality_test=reason)


def _pieces(features: Features) -> Pieces:
    return check_pieces(*(features.aside[name] for name in ("subject", "start", "stop")))


def _follow_up(data: Training) -> FollowUp:
    pieces, bounds = _pieces(data.features), data.given.bounds
    ends = np.where(bounds[:, 1] < np.inf, bounds[:, 1], bounds[:, 0])[pieces.subject]
    stop = np.where(pieces.is_last, ends, np.minimum(pieces.stop, ends))
    kept = data.used[pieces.subject] & (stop > pieces.start)
    subject = (np.cumsum(data.used) - 1)[pieces.subject[kept]]
    return FollowUp(data.features.terms[pieces.order[kept]], subject, pieces.start[kept], stop[kept])
