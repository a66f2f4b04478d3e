"""The Cox model with covariates that change."""

from typing import Any

import numpy as np

from .._base.columns import read_columns
from .._base.docstrings import STRATA_ATTRIBUTE, STRATA_PARAMETER, with_common_docs
from .._base.inputs import check_weights
from .._base.naming import find_column
from .._base.training import Training
from .._messages import collect_warnings
from .._numerics.arrays import Array
from .._numerics.laws.base import GUMBEL
from .._numerics.paths import AlongPaths, Paths
from .._numerics.time_maps import MonotoneBasis, ScaledBounds
from .._numerics.whitening import Whitened, whiten_within
from ..intervals._labels import encode_levels
from ..intervals._pieces import Pieces, check_pieces, check_subject_target, number_subjects
from ..intervals._truncation import truncated
from .path_likelihood import FollowUp, PathLikelihood
from .rows import RowsFit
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
    _takes_cure, _has_subjects, time_scale = False, True, "log"

    def __init__(
        self,
        subject: Any = 0,
        start: Any = 1,
        stop: Any = 2,
        *,
        n_knots: int | str = "auto",
        degree: int = 2,
        knots: Any = None,
        smoothing: float | None = None,
        strata: Any = None,
        categorical: Any = None,
        alpha: float = 0.0,
        tol: float = 1e-10,
        max_iter: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.subject = subject
        self.start = start
        self.stop = stop
        self.n_knots = n_knots
        self.degree = degree
        self.knots = knots
        self.smoothing = smoothing
        self.strata = strata
        self.categorical = categorical
        self.alpha = alpha
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs

    def _log_time(self) -> bool:
        return True

    def _columns_set_aside(self) -> dict[str, Any]:
        own = {name: getattr(self._as_fitted, name) for name in ("subject", "start", "stop")}
        return own | super()._columns_set_aside()

    def _subjects(self, X: Any) -> Array:
        reader = TimeVaryingCox()
        columns = read_columns(reader, X, reset=True)
        names = getattr(reader, "feature_names_in_", None)
        return number_subjects(columns[find_column("subject", self._as_fitted.subject, names, len(columns))])

    def _check_time_scores(self) -> None:
        raise ValueError(
            "proportionality_test does not take TimeVaryingCox. Split follow-up at a fixed time, add the "
            "period and the covariate times the period as columns, and use wald_test on the latter."
        )

    def _subject_weights(self, X: Any, sample_weight: Any) -> Any:
        if sample_weight is None:
            return None
        pieces = _pieces(self._read_rows(X, reset=False)[1])
        return pieces.per_subject(check_weights(sample_weight, pieces.order.size), "sample_weight", _REPEAT)

    def _training(
        self, X: Array, aside: dict[str, Array], y: Any, weights: Array, clusters: Array | None
    ) -> Training:
        pieces, of_subjects = _pieces(aside), {}
        bounds = check_subject_target(y, pieces)
        weights = pieces.per_subject(weights, "sample_weight", _REPEAT)
        clusters = None if clusters is None else pieces.per_subject(clusters, "groups", _REPEAT)
        if "strata" in aside:
            labels, codes = encode_levels(aside["strata"], "The strata column")
            of_subjects["strata"] = labels[pieces.per_subject(codes, "The stratum", _REPEAT)]
        # Its one warning has just been given, with the rows of X.
        with collect_warnings():
            target = truncated(bounds, pieces.start[pieces.is_first])
        data = super()._training(np.empty((len(bounds), 0)), of_subjects, target, weights, clusters)

        ends = np.where(bounds[:, 1] < np.inf, bounds[:, 1], bounds[:, 0])[pieces.subject]
        stop = np.where(pieces.is_last, ends, np.minimum(pieces.stop, ends))
        kept = data.used[pieces.subject] & (stop > pieces.start)
        subject = (np.cumsum(data.used) - 1)[pieces.subject[kept]]
        self._facts_of_sample += (f"Each row above is a subject; they have {kept.sum()} pieces of follow-up",)
        return data._replace(pieces=FollowUp(X[pieces.order[kept]], subject, pieces.start[kept], stop[kept]))

    def _fit(self, data: Training) -> RowsFit:
        X, subject, start, stop = data.pieces
        # Weighted by their lengths, pieces can be split without moving the mean row.
        weights = (stop - start) * (data.weights / np.bincount(subject, stop - start))[subject]
        strata = None if data.cohort.strata is None else data.cohort.strata[subject]
        return self._fit_spline(data, *whiten_within(X, weights, strata), self._solve)

    def _likelihood(
        self, data: Training, bounds: ScaledBounds, covariates: Whitened, basis: MonotoneBasis
    ) -> PathLikelihood:
        return PathLikelihood(
            basis, data.pieces, data.bounds, covariates, data.weights, self.alpha, data.cohort
        )

    def _shift_in_strata(self, X: Array, aside: dict[str, Array]) -> Paths:
        pieces = _pieces(aside)
        in_order = {name: column[pieces.order] for name, column in aside.items()}
        shift = super()._shift_in_strata(X[pieces.order], in_order)
        return Paths(
            shift, pieces.subject, pieces.start, np.where(pieces.is_last, np.inf, pieces.stop), pieces
        )

    def _whole_model(self) -> AlongPaths:
        return AlongPaths(super()._whole_model())

    def _strata_and_starts(self, shift: Paths) -> tuple[Array, Array]:
        return super()._strata_and_starts(shift.shift)[0][shift.firsts], shift.start[shift.firsts]

    def _target(self, y: Any, shift: Paths) -> tuple[Array, None]:
        return check_subject_target(y, shift.pieces), None


def _pieces(aside: dict[str, Array]) -> Pieces:
    return check_pieces(aside["subject"], aside["start"], aside["stop"])
