"""Cross-validation along a path of penalties."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import rankdata
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin, clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted

from ._base.estimator import Estimator, replaces_fit
from ._base.folds import make_folds
from ._base.inputs import check_groups, check_points, check_weights
from ._base.paths import AlphaRule, Walk, fit_whole, walk_path
from ._base.rows import as_rows, count_rows
from ._base.summary import Summary
from ._base.unwrap import call, named_core, unwrap
from ._messages import check_fraction, check_integer, reject_rows, require_target, warn
from ._numerics.arrays import Array
from ._size_limits import PENALTIES
from ._typing import Data


def _of_best(method: str) -> Callable[..., Any]:
    def delegate(self: RegularizationPathCV, X: Data, *arguments: Any, **options: Any) -> Any:
        return call(self, method, X, *arguments, **options)

    delegate.__name__, delegate.__doc__ = method, f"Call ``{method}`` of the best estimator."
    return delegate


class RegularizationPathCV(MetaEstimatorMixin, RegressorMixin, Estimator):
    """Choose ``alpha`` by cross-validated log-likelihood, along a path of fits that start from one another.

    It gives what a ``GridSearchCV`` over the same penalties would, in a fraction of the time. A large
    sparse ``X`` stays sparse. The penalty treats all columns alike, so put them on one scale.

    Parameters
    ----------
    estimator : estimator
        A ``ParametricAFT`` or a spline model, alone or at the end of a ``Pipeline``, whose earlier steps are
        fitted within each fold. Its ``l1_ratio`` is 1 for a lasso, and by default 0, a ridge.
    alphas : int or array-like, default=100
        The penalties, or their number. They then run down, evenly on a log scale, from the least that
        leaves every coefficient zero.
    cv : int, splitter or iterable, default=5
        As in scikit-learn. A number gives shuffled folds with a fixed seed, of whole ``groups`` if ``fit``
        gets any.
    alpha_min_ratio : float, optional
        The last penalty over the first. By default 0.001, or 0.05 without more rows than terms; for a
        ridge 1e-6 and 1e-4. It is less if the first column to enter has far larger units than most.
    n_jobs : int, optional
        Folds to fit at once.

    Attributes
    ----------
    best_estimator_ : estimator
        Fitted to all rows at ``alpha_``.
    coef_ : ndarray of shape (n_terms,)
        Its coefficients.
    alpha_, best_score_ : float
    best_index_ : int
    best_params_ : dict
    alphas_ : ndarray of shape (n_alphas,)
        From the largest to the smallest.
    coef_path_ : ndarray of shape (n_terms, n_alphas)
        The coefficients on all rows.
    cv_results_ : dict
        The scores under ``GridSearchCV``'s keys, and ``n_nonzero``, the count of terms kept on all rows.
    n_splits_ : int

    Notes
    -----
    The solver is a proximal Newton method (Lee, Sun and Saunders 2014) on a working set of columns
    (Tibshirani et al. 2012). A default spline may settle on a neighbouring smoothing to that of a
    ``GridSearchCV``. The search warns if one outlying row decides the penalty, or if a column is shut out by
    its units.

    A lasso keeps or drops each level of a categorical column by itself, and its ``aic_`` counts the
    coefficients that are not zero. It takes weights, truncation and strata. For a :class:`CureModel`, use
    ``GridSearchCV``.

    Examples
    --------
    >>> import numpy as np
    >>> from skcensor import RegularizationPathCV, SplineCox
    >>> from skcensor.datasets import make_visit_data
    >>> X, y = make_visit_data(300, random_state=0)
    >>> X = np.hstack([X, np.random.default_rng(0).normal(size=(300, 500))])
    >>> search = RegularizationPathCV(SplineCox(l1_ratio=1), alphas=20).fit(X, y)
    >>> np.argsort(-np.abs(search.best_estimator_.coef_))[:2]
    array([1, 0])
    """

    __metadata_request__fit = {"groups": True}
    # With these two the tools know it for a search.
    refit, return_train_score = True, False

    def __init__(
        self,
        estimator: BaseEstimator,
        alphas: ArrayLike = 100,
        cv: Any = 5,
        *,
        alpha_min_ratio: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.alphas = alphas
        self.cv = cv
        self.alpha_min_ratio = alpha_min_ratio
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if hasattr(self.estimator, "__sklearn_tags__"):
            own = get_tags(self.estimator)
            tags.input_tags.sparse, tags.target_tags.positive_only = (
                own.input_tags.sparse,
                own.target_tags.positive_only,
            )
        tags.regressor_tags.poor_score = True
        return tags

    def _alpha_rule(self, l1_ratio: float, n_rows: int) -> AlphaRule:
        ratio = self.alpha_min_ratio
        if ratio is not None and not (isinstance(ratio, float) and 0 < ratio < 1):
            raise ValueError(f"alpha_min_ratio must lie strictly between 0 and 1; got {ratio!r}.")
        if np.ndim(self.alphas) == 0:
            check_integer("alphas", self.alphas, 1, limit=PENALTIES)
            return partial(_space_alphas, int(np.asarray(self.alphas)), ratio, l1_ratio, n_rows)
        alphas = check_points(self.alphas, "alphas")
        PENALTIES.check(alphas.size, "The values in alphas are", "Give fewer.")
        reject_rows(
            ~((alphas > 0) & (alphas < np.inf)), "alphas is not positive and finite", "Remove those.", alphas
        )
        if not alphas.size:
            raise ValueError("alphas is empty. Give at least one penalty, or their number.")
        return partial(_given_alphas, np.unique(alphas)[::-1])

    @replaces_fit
    def fit(self, X: Data, y: Data, sample_weight: Data = None, *, groups: Data = None) -> Self:
        """Fit the path to all rows and to each fold, and refit at the best penalty.

        Parameters
        ----------
        X, y : array-like
            As the estimator takes them.
        sample_weight : array-like of shape (n_rows,), optional
            For the fits and the scores.
        groups : array-like of shape (n_rows,), optional
            Cluster labels, for the splitter and for the standard errors of a ridge.

        Returns
        -------
        self
        """
        name, core = _find_core(self.estimator)
        check_fraction("l1_ratio", core.l1_ratio)
        require_target(y)
        X, y = as_rows(X), as_rows(y)
        n_rows = count_rows(X)
        weights = None if sample_weight is None else check_weights(sample_weight, n_rows)
        rule, clusters = self._alpha_rule(core.l1_ratio, n_rows), check_groups(groups, n_rows)
        whole = walk_path(self.estimator, X, y, weights, rule)
        if isinstance(self.cv, Integral) and n_rows < int(self.cv):
            raise ValueError(f"cv asks for {self.cv} folds, but n_samples={n_rows}. Lower cv.")
        folds = make_folds(self.cv, X, y, clusters)
        rule = partial(_given_alphas, whole.alphas)
        walks = Parallel(self.n_jobs)(
            delayed(walk_path)(self.estimator, X, y, weights, rule, fold) for fold in folds
        )

        self.alphas_, self.coef_path_, self.n_splits_ = whole.alphas, whole.values.T, len(folds)
        self._term_names = whole.terms
        self._store_scores(name, np.array([walk.values[:, 0] for walk in walks]))
        self.best_estimator_ = fit_whole(
            clone(self.estimator).set_params(**self.best_params_), X, y, weights, clusters
        )
        self.coef_ = unwrap(self.best_estimator_)[0].coef_
        for attribute in ("n_features_in_", "feature_names_in_"):
            if hasattr(self.best_estimator_, attribute):
                setattr(self, attribute, getattr(self.best_estimator_, attribute))
        self._report([whole, *walks])
        self._report_outlier(np.array([walk.values for walk in walks]), n_rows)
        if core.l1_ratio > 0:
            self._report_units(whole, n_rows)
        return self

    def _store_scores(self, name: str, scores: Array) -> None:
        means = scores.mean(axis=0)
        self.best_index_ = int(means.argmax())
        self.alpha_, self.best_score_ = float(self.alphas_[self.best_index_]), float(means.max())
        self.best_params_ = {name: self.alpha_}
        with np.errstate(invalid="ignore", over="ignore"):
            self.cv_results_: dict[str, Any] = {
                "params": [{name: alpha} for alpha in self.alphas_.tolist()],
                f"param_{name}": self.alphas_.copy(),
                **{f"split{fold}_test_score": row for fold, row in enumerate(scores)},
                "mean_test_score": means,
                "std_test_score": scores.std(axis=0),
                "rank_test_score": rankdata(-means, "min").astype(np.int32),
                "n_nonzero": np.count_nonzero(self.coef_path_, axis=0),
            }

    def _report(self, walks: list[Walk]) -> None:
        if failures := [failure for walk in walks for failure in walk.failures]:
            alpha, message = max(failures)
            warn(
                f"{len(failures)} of {len(walks) * self.alphas_.size} fits along the paths did not converge, "
                f"the first at alpha={alpha:.3g}. {message}",
                ConvergenceWarning,
            )
        means = self.cv_results_["mean_test_score"]
        # The gain from a penalty a tenth smaller, were the scores to go on as they end.
        if means.size > 2 and self.best_index_ == means.size - 1:
            rise = 0.1 * (means[-1] - means[-2]) / np.log(self.alphas_[-2] / self.alphas_[-1])
            if rise > 1e-3:
                warn(
                    f"The score is still rising at the smallest penalty, {self.alpha_:.3g}. Put the columns "
                    "on one scale, as StandardScaler does, or lower alpha_min_ratio or alphas."
                )

    def _report_outlier(self, values: Array, n_rows: int) -> None:
        """Warn if the choice would be clearly better without each fold's worst row."""
        scores, spared, rows = np.moveaxis(values, -1, 0)
        other = spared.mean(axis=0).argmax()
        fold = (spared - scores)[:, other].argmax()
        gain = (spared[:, other] - spared[:, self.best_index_]).mean()
        if gain > 0.03 and spared[fold, other] - scores[fold, other] > max(1.0, 50.0 * len(scores) / n_rows):
            warn(
                f"Row {rows[fold, other]:.0f} is predicted so badly when held out that it decides the "
                f"penalty: without it alpha would be about {self.alphas_[other]:.3g}, not {self.alpha_:.3g}. "
                "Check its values, transform skewed columns, or use SplineProportionalOdds, whose tails are "
                "heavier."
            )

    def _report_units(self, whole: Walk, n_rows: int) -> None:
        """Warn of terms that plainly go with y, and that the penalty shuts out for their small units."""
        evidence = np.abs(whole.gradient) * np.sqrt(n_rows)
        is_small = (whole.spread > 0) & (whole.spread < 1e-2 * whole.spread.max()) & (self.coef_ == 0)
        if (shut_out := (is_small & (evidence > 4 * whole.spread)).nonzero()[0]).size:
            warn(
                f"The terms {[whole.terms[j] for j in shut_out[:5]]} go with y, but were left out, and vary "
                "far less than others do. Put the columns on one scale, as StandardScaler does."
            )

    def predict(self, X: Data) -> Array:
        """Return each row's median under the best estimator."""
        return call(self, "predict", X)

    def score(self, X: Data, y: Data, sample_weight: Data = None) -> float:
        """Return the best estimator's mean log-likelihood."""
        return call(self, "score", X, y, sample_weight)

    def summary(self, *arguments: Any, **options: Any) -> Summary:
        """Return the best estimator's coefficient table."""
        check_is_fitted(self)
        return named_core(self).summary(*arguments, **options)

    predict_quantiles = _of_best("predict_quantiles")
    predict_survival_function = _of_best("predict_survival_function")
    predict_cumulative_hazard_function = _of_best("predict_cumulative_hazard_function")
    predict_hazard = _of_best("predict_hazard")
    predict_density = _of_best("predict_density")
    predict_mean = _of_best("predict_mean")
    pointwise_log_likelihood = _of_best("pointwise_log_likelihood")


def _find_core(estimator: BaseEstimator) -> tuple[str, Any]:
    """Return the name of the penalty among the estimator's parameters, and the model that it belongs to."""
    is_piped = isinstance(estimator, Pipeline)
    core = estimator[-1] if is_piped else estimator
    if (
        isinstance(core, type)
        or not getattr(core, "_is_extensible", False)
        or "l1_ratio" not in core.get_params()
    ):
        raise ValueError(
            "estimator must be ParametricAFT(), SplineCox(), SplineProportionalOdds() or SplineProbit(), "
            f"alone or at the end of a Pipeline; got {estimator!r}. Search over others with GridSearchCV."
        )
    return f"{estimator.steps[-1][0]}__alpha" if is_piped else "alpha", core


def _given_alphas(alphas: Array, gradient: Array, spread: Array) -> Array:
    return alphas


def _space_alphas(
    count: int, ratio: float | None, l1_ratio: float, n_rows: int, gradient: Array, spread: Array
) -> Array:
    is_wide = np.count_nonzero(spread) >= n_rows
    if l1_ratio > 0 and spread.any():
        leader = np.abs(gradient * (spread > 0)).argmax()
        first, usual = abs(gradient[leader]) / l1_ratio, 0.05 if is_wide else 1e-3
        # A column in large units enters long before the others do, and near a ridge all enter early.
        is_far_ahead = (lead := spread[leader] / np.median(spread[spread > 0])) > 2
        usual *= min(10.0 * l1_ratio, 1.0) / (lead if is_far_ahead else 1.0)
    else:
        first, usual = 100.0 * (spread**2).mean() * max(1.0, spread.size / n_rows), 1e-4 if is_wide else 1e-6
    # The margin keeps rounding from letting the first coefficient in.
    return (first or 1.0) * (1.0 + 1e-6) * np.geomspace(1.0, ratio or usual, count)
