"""Draw resamples and refit any estimator, pipeline or search on them."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from copy import deepcopy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from joblib import effective_n_jobs
from sklearn import get_config
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import check_cv
from sklearn.pipeline import Pipeline
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import has_fit_parameter

from .._base.estimator import shallow_copy
from .._base.rows import take_rows
from .._base.unwrap import is_search, unwrap
from .._base.weights import WEIGHT_TYPES, interpret_weights
from .._messages import check_option, collect_warnings, reject_rows
from .._numerics.arrays import Array
from .._numerics.threads import single_threaded_blas
from .._typing import Data

_PLAIN_VALUE = str | int | float | tuple | None
_MOST_LOSSES = 5


def _layers(model: BaseEstimator, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the wrappers down to the core estimator, each with the prefix of its parameters."""
    yield prefix, model
    if isinstance(model, Pipeline):
        yield from _layers(model.steps[-1][1], f"{prefix}{model.steps[-1][0]}__")
    elif is_search(model):
        yield from _layers(model.estimator, f"{prefix}estimator__")


def reject_frozen(model: BaseEstimator) -> None:
    """Frozen transformers are a fair choice, but a frozen model would make every interval a point."""
    if any(isinstance(layer, FrozenEstimator) for _, layer in _layers(model)):
        raise ValueError(
            "estimator holds a FrozenEstimator, which ignores fit, so every resample would give the same "
            "model. Pass the estimator inside it."
        )


def _weight_arguments(model: BaseEstimator) -> list[str]:
    """Name the arguments of `model.fit` that carry weights to every step that takes them."""
    if get_config()["enable_metadata_routing"]:
        return ["sample_weight"]
    if is_search(model):
        return _weight_arguments(model.estimator)
    if isinstance(model, Pipeline):
        steps = [(name, step) for name, step in model.steps if hasattr(step, "fit")]
        return [f"{name}__{argument}" for name, step in steps for argument in _weight_arguments(step)]
    return ["sample_weight"] if has_fit_parameter(model, "sample_weight") else []


def _groups_argument(model: BaseEstimator, for_errors: bool) -> str | None:
    """Name the argument of `model.fit` that carries clusters to the core estimator.

    Some need them for the estimate itself. The others get them only `for_errors`, and where they can.
    """
    prefix, core = list(_layers(model))[-1]
    steps = [layer.steps[-1][0] for _, layer in _layers(model) if isinstance(layer, Pipeline)]
    is_routed = get_config()["enable_metadata_routing"]
    if not getattr(core, "_learns_from_groups", False):
        is_reached = not prefix or (steps and not is_routed)
        return (
            "__".join([*steps, "groups"])
            if for_errors and is_reached and has_fit_parameter(core, "groups")
            else None
        )
    if is_routed:
        return "groups"
    if prefix and not steps:
        raise ValueError(
            f"The search would keep groups from {type(core).__name__}, which needs them. Use a Pipeline."
        )
    return "__".join([*steps, "groups"])


def _weighs_clusters(model: BaseEstimator) -> str | None:
    """Name the argument of `model.fit` that counts the copies of a cluster, if the core has one."""
    if not has_fit_parameter(list(_layers(model))[-1][1], "cluster_weight"):
        return None
    steps = [layer.steps[-1][0] for _, layer in _layers(model) if isinstance(layer, Pipeline)]
    return "__".join([*steps * (not get_config()["enable_metadata_routing"]), "cluster_weight"])


def separating_terms(core: BaseEstimator) -> list[int]:
    """Return the positions of the infinite coefficients, if they are all that is amiss with a fit."""
    fit = getattr(core, "_result", None)
    return fit.separating if fit is not None and fit.is_only_separated else []


def with_weight_type(
    model: BaseEstimator, weight_type: str, weights: Array | None
) -> tuple[BaseEstimator, str]:
    """Return the model with the bootstrap's reading of the weights in all its parts, and that reading."""
    check_option("weight_type", weight_type, WEIGHT_TYPES)
    own = {
        name: kind for name, kind in model.get_params().items() if name.rpartition("__")[2] == "weight_type"
    }
    if weight_type != "auto":
        model = clone(model).set_params(**dict.fromkeys(own, weight_type))
    else:
        weight_type = next((kind for kind in own.values() if kind != "auto"), "auto")
    return model, "frequency" if weights is None else interpret_weights(weight_type, weights).kind


class Sample(NamedTuple):
    """The data, as units that a resample draws: `units[i]` is row i's, and unit u stands `sizes[u]` times.

    `weights` are what one copy of each row weighs, or None if the fits take no weights.
    """

    X: Any
    y: Any
    weights: Array | None
    units: Array
    sizes: Array

    def draw(self, generator: np.random.Generator, n_draws: int) -> Array:
        """Return how many times each unit is drawn."""
        if not np.count_nonzero(self.sizes != 1):
            return np.bincount(generator.integers(self.sizes.size, size=n_draws), minlength=self.sizes.size)
        return generator.multinomial(n_draws, self.sizes / self.sizes.sum())

    def without_part(self, part: int, n_parts: int) -> Array:
        """Deal the units into parts, like cards, and return the counts with one part left out."""
        ends = np.cumsum(self.sizes) - part - 1
        return self.sizes - (ends // n_parts - (ends - self.sizes) // n_parts)


def find_units(model: BaseEstimator, X: Data, y: Data) -> tuple[Array | None, Array | None]:
    """Return each row's subject, if `model` takes several rows for one, and its cluster in `model`."""
    *wrappers, core = (layer for _, layer in _layers(model))
    if not ((has_subjects := getattr(core, "_has_subjects", False)) or _weighs_clusters(model)):
        return None, None
    for wrapper in wrappers:
        if isinstance(wrapper, Pipeline) and len(wrapper) > 1:
            X = clone(wrapper)[:-1].fit_transform(X, y)
    return (core._subjects(X), None) if has_subjects else (None, core._independent_units(X))


def make_sample(
    X: Data,
    y: Data,
    weights: Array | None,
    clusters: Array | None,
    subjects: Array | None,
    n_rows: int,
    kind: str,
) -> Sample:
    units = np.arange(n_rows) if subjects is None else subjects
    firsts = units if subjects is None else np.unique(subjects, return_index=True)[1]
    if subjects is not None:
        # A subject that is drawn twice must get twice the weight: two copies of its rows would overlap.
        weights = np.ones(n_rows) if weights is None else weights
        for name, values in [("sample_weight", weights), ("groups", clusters)]:
            if values is not None:
                problem, remedy = (
                    f"{name} differs within a subject",
                    "Repeat the subject's value in its rows.",
                )
                reject_rows(values != values[firsts][subjects], problem, remedy)
    if clusters is not None:
        return Sample(X, y, weights, clusters, np.ones(clusters.max() + 1, np.int64))
    if weights is not None and kind == "frequency" and (weights == np.round(weights)).all():
        return Sample(X, y, np.ones(n_rows), units, weights[firsts].astype(np.int64))
    sizes = np.ones(n_rows, np.int64) if weights is None else (weights[firsts] > 0).astype(np.int64)
    return Sample(X, y, weights, units, sizes)


Folds = dict[str, list[tuple[Array, Array]]]


def _seed(value: Any, generator: np.random.Generator) -> None:
    """Seed, in place, what `set_params` cannot reach: splitters, and the candidates in a search's grid."""
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            _seed(item, generator)
    # A clone shares its frozen estimators with the original.
    elif not isinstance(value, type | FrozenEstimator):
        if getattr(value, "random_state", 0) is None:
            value.random_state = int(generator.integers(2**31))
        if hasattr(value, "get_params"):
            _seed(value.get_params(deep=False), generator)


def split_once(
    model: BaseEstimator, sample: Sample, clusters: Array | None, generator: np.random.Generator
) -> Folds:
    """Return the outermost search's folds of the original rows, keyed by the parameter that sets them."""
    for prefix, layer in _layers(model):
        if is_search(layer):
            splitter = deepcopy(check_cv(layer.cv, sample.y, classifier=is_classifier(layer)))
            _seed(splitter, generator)
            routing = getattr(splitter, "get_metadata_routing", None)
            groups = clusters if routing is None or routing().consumes("split", ["groups"]) else None
            return {f"{prefix}cv": list(splitter.split(sample.X, sample.y, groups))}
    return {}


class Refitter:
    """All that the fits to resamples have in common, as one object that joblib sends to each worker once."""

    def __init__(self, model: BaseEstimator, sample: Sample, folds: Folds) -> None:
        self.model, self.sample, self.folds = clone(model), sample, folds
        # A user's subclass may do anything with its rows. Nothing in a plain model needs a seed or a clone.
        self._is_plain = type(model).__module__.partition(".")[0] == "skcensor" and all(
            isinstance(value, str | int | float | None if name in model._row_parameters else _PLAIN_VALUE)
            and name != "random_state"
            for name, value in model.get_params(deep=False).items()
        )

    def __sizeof__(self) -> int:
        # Dask shares an argument between tasks only if it says that it is large.
        return 10_000 + 8 * self.sample.units.size

    @cached_property
    def _refit_read_rows(self) -> Callable[[Array], Any] | None:
        return self.model._refits(self.sample.X, self.sample.y) if self._is_plain else None

    def _rows(self, counts: Array, for_errors: bool) -> tuple[Array, dict[str, Array]]:
        """From each row's count, return the rows to fit to, and the arguments of `fit` that go with them."""
        model, sample = self.model, self.sample
        if argument := _weighs_clusters(model):
            # Repeated rows would make one large cluster of its copies.
            rows = counts.nonzero()[0]
            weights = (
                {}
                if sample.weights is None
                else dict.fromkeys(_weight_arguments(model), sample.weights[rows])
            )
            return rows, {argument: counts[rows], **weights}
        if sample.weights is None:
            rows, arguments = np.arange(counts.size).repeat(counts), {}
        else:
            rows = counts.nonzero()[0]
            if not _weight_arguments(model):
                raise ValueError(f"{type(model).__name__} takes no sample_weight. Repeat the rows instead.")
            arguments = dict.fromkeys(_weight_arguments(model), (counts * sample.weights)[rows])
        if (for_errors or sample.sizes.size < counts.size) and (
            argument := _groups_argument(model, for_errors)
        ):
            arguments[argument] = sample.units[rows]
        return rows, arguments

    def _model_for(self, rows: Array, generator: np.random.Generator) -> Any:
        if self._is_plain:
            return shallow_copy(self.model)
        model = clone(self.model)
        parameters = model.get_params()
        settings: dict[str, Any] = {
            name: int(generator.integers(2**31))
            for name, value in sorted(parameters.items())
            if name.endswith("random_state") and value is None
        }
        for prefix, layer in [("", model), *((f"{name}__", value) for name, value in parameters.items())]:
            for name in getattr(layer, "_row_parameters", ()):
                if np.ndim(value := getattr(layer, name)) == 1:
                    settings[prefix + name] = np.asarray(value)[rows]
        _seed([value for value in parameters.values() if not hasattr(value, "fit")], generator)
        # Copies of a row stay in its fold; otherwise a search would be tested on its own training rows.
        for name, splits in self.folds.items():
            mapped = [tuple(np.isin(rows, part).nonzero()[0] for part in split) for split in splits]
            settings[name] = [split for split in mapped if split[0].size and split[1].size]
        return model.set_params(**settings)

    def refit(
        self,
        counts: Array,
        generator: np.random.Generator,
        is_whole: bool = False,
        is_clustered: bool = False,
    ) -> Any:
        """Fit a copy of the model with each unit taken `counts` times.

        The fit that `is_whole` is an ordinary one, whose own intervals allow for the rows if `is_clustered`.
        """
        counts, weights = counts.take(self.sample.units), self.sample.weights
        if not is_whole and self._refit_read_rows is not None:
            return self._refit_read_rows(counts if weights is None else counts * weights)
        rows, arguments = self._rows(counts, is_clustered)
        X, y = take_rows(self.sample.X, rows), take_rows(self.sample.y, rows)
        return self._model_for(rows, generator).fit(X, y, **arguments)

    def try_refit(self, seed: np.random.SeedSequence, plan: int | tuple[int, int]) -> Any:
        """Return the fit to `plan` random draws, or to the data without part `plan[0]` of `plan[1]`.

        A failure is returned as its description.
        """
        generator = np.random.default_rng(seed)
        counts = (
            self.sample.draw(generator, plan) if isinstance(plan, int) else self.sample.without_part(*plan)
        )
        try:
            with collect_warnings() as messages:
                fitted = self.refit(counts, generator)
        except Exception as error:
            return f"{type(error).__name__}: {error}"
        # A separated fit has reached its supremum, and counts as an extreme.
        if not (getattr(core := unwrap(fitted)[0], "converged_", True) or separating_terms(core)):
            return messages[-1] if messages else "The fit did not converge."
        return fitted.best_estimator_ if is_search(fitted) else fitted

    def try_all(self, jobs: list[tuple[Any, Any]], n_jobs: int | None, label: str) -> list[Any]:
        """Call `try_refit` with each pair of arguments, under a progress bar if there is a `label`."""
        if self._is_plain and not label and effective_n_jobs(n_jobs) == 1:
            # Dispatching a small fit and limiting BLAS for it would add a tenth to its time.
            with single_threaded_blas():
                return [self.try_refit(*job) for job in jobs]
        results: list[Any] = []
        # Dask cancels the tasks whose data were on a worker that it has lost. A new call sends them again.
        for _ in range(_MOST_LOSSES):
            with suppress(CancelledError):
                return self._try_rest(results, jobs, n_jobs, label)
        return self._try_rest(results, jobs, n_jobs, label)

    def _try_rest(
        self, results: list[Any], jobs: list[tuple[Any, Any]], n_jobs: int | None, label: str
    ) -> list[Any]:
        """Add to `results` one at a time, so that an error loses none."""
        try:
            parallel = Parallel(n_jobs, return_as="generator")
        except ValueError:
            # This backend hands its results back only all together.
            parallel = Parallel(n_jobs)
        rest = parallel(delayed(Refitter.try_refit)(self, *job) for job in jobs[len(results) :])
        if label:
            from tqdm.auto import tqdm

            rest = tqdm(rest, label, len(jobs), initial=len(results))
        results.extend(rest)
        return results
