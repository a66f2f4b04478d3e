"""What every estimator shares: how a fit replaces its state, and the format that state is saved in."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from sklearn.base import BaseEstimator, clone

from .._numerics.arrays import Array
from .._numerics.tasks import using_threads
from .._typing import Data

# Raise this when fitted attributes change meaning, and migrate older states in `_migrate`.
FORMAT_VERSION = 3
# Arguments that format 3 added, with the values under which a model behaves as it did without them.
_AS_IN_FORMAT_2 = {
    "estimates": "exact",
    "formula": None,
    "minimum": -np.inf,
    "missing": None,
    "offset": None,
    "other_columns": "exact",
    "weight_type": "frequency",
    "zero_bound": "literal",
}
# Arguments that may be "auto", whose choice a fit keeps under the same name with an underscore.
_CHOSEN = ("closed", "ties", "weight_type")

Method = TypeVar("Method", bound=Callable[..., Any])
Model = TypeVar("Model", bound="Estimator")

# Copying these is needless or, for a stream of random numbers, would part it from its owner.
_NOT_COPIED = (str, int, float, type(None), np.random.Generator, np.random.RandomState)


@cache
def _parameter_names(cls: type) -> list[str]:
    """Name this package's arguments of `cls`, which a user's subclass may have fixed or added to."""
    own = [base for base in cls.__mro__ if base.__module__.partition(".")[0] == "skcensor"]
    constructor = next((vars(base)["__init__"] for base in own if "__init__" in vars(base)), None)
    return list(inspect.signature(constructor).parameters)[1:] if constructor else []


class _Attributes:
    def __init__(self, values: dict[str, Any]) -> None:
        self.__dict__ = values


class SelectionPath(NamedTuple):
    """Each candidate's value of `parameter`, its score under `criterion`, and the position of the choice."""

    values: Any
    scores: Array
    chosen: int
    parameter: str
    criterion: str


class Estimator(BaseEstimator):
    """Its `fit` is decorated with `replaces_fit`, and whatever runs after a fit reads `_as_fitted`."""

    _fit_parameters: dict[str, Any]
    _fit_attributes: list[str]

    def _jobs(self) -> int | None:
        """Return `n_jobs` as it is now, so that a fitted model can be given other threads."""
        return getattr(self, "n_jobs", None)

    @property
    def _as_fitted(self) -> Any:
        """The parameters as they were at the last fit, as attributes; before any fit, as they are."""
        return _Attributes(self._fit_parameters) if "_fit_parameters" in self.__dict__ else self

    # What the tools ask of a fitted model. Those from other libraries are taken to answer as this one does.

    _row_parameters: tuple[str, ...] = ()
    """Parameters that may hold one value for each training row, and so are resampled with the rows."""

    def _converges_at_cube_root(self, X: Data, counts: Array) -> bool:
        """Say whether the ordinary bootstrap fails on the rows `X`, each standing `counts` times."""
        return False

    _learns_from_groups = False
    """Whether `groups` change the estimate itself, so that a resample's fit needs them."""

    def _refits(self, X: Data, y: Data) -> Callable[[Array], "Estimator"] | None:
        """Read the data once, and return a function that fits a copy with a weight for each row.

        None means that each such fit must read its own rows.
        """
        return None

    _has_subjects = False
    """Whether several rows of X make up one subject, as `_subjects` tells."""

    def _subjects(self, X: Data) -> Array:
        """Return the number of each row's subject, which needs no fit."""
        raise NotImplementedError

    def _independent_units(self, X: Data) -> Array | None:
        """Return the number of each row's cluster, if the model has its own and takes `cluster_weight`."""
        return None

    def _subject_weights(self, X: Data, sample_weight: Data) -> Any:
        """Return a weight for each value of `pointwise_log_likelihood`, from one for each row."""
        return sample_weight

    def _with_same_reading(self, unfitted: BaseEstimator) -> Any:
        """Return `unfitted`, or a stand-in for it, that reads other rows as this fit read its own."""
        parameters = unfitted.get_params(deep=False)
        chosen = {name: value for name, value in self._reading().items() if parameters.get(name) == "auto"}
        return clone(unfitted).set_params(**chosen) if chosen else unfitted

    def _reading(self) -> dict[str, Any]:
        """Return the arguments that say outright how the fit read its data."""
        return {name: getattr(self, f"{name}_") for name in _CHOSEN if hasattr(self, f"{name}_")}

    def _coefficient_scale(self) -> Any:
        """Return what two fits of this class must agree in for their coefficients to compare."""
        return None

    def _selection_path(self) -> SelectionPath | None:
        """Return the candidates that the fit chose among, if it did."""
        return None

    def _migrate(self, version: int) -> None:
        """Bring a state that was saved in an older format up to date."""
        for name in _parameter_names(cast(type, type(self))) if version < 3 else ():
            if name in _AS_IN_FORMAT_2 and name not in vars(self):
                setattr(self, name, _AS_IN_FORMAT_2[name])
                vars(self).get("_fit_parameters", {})[name] = _AS_IN_FORMAT_2[name]
        if version < 2 and "n_jobs" in _parameter_names(cast(type, type(self))):
            self.n_jobs: int | None = None
        if version < 2 and (fitted := [name for name in vars(self) if name.endswith("_")]):
            _record_parameters(self)
            self._fit_attributes = fitted
        for name in _CHOSEN if version < 3 and "_fit_attributes" in vars(self) else ():
            if name in vars(self):
                setattr(self, f"{name}_", getattr(self._as_fitted, name))
                self._fit_attributes.append(f"{name}_")

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_skcensor_format": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_skcensor_format", FORMAT_VERSION)
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was saved in format {version}, but this release of skcensor "
                f"reads formats up to {FORMAT_VERSION}. Upgrade skcensor."
            )
        super().__setstate__(state)
        if version < FORMAT_VERSION:
            self._migrate(version)


def shallow_copy(estimator: Model) -> Model:
    """Like `copy`, without the detour through the saved format, which would slow a small refit."""
    other = object.__new__(type(estimator))
    other.__dict__.update(estimator.__dict__)
    return other


def threaded(method: Method) -> Method:
    """Run a method on the estimator's `n_jobs` threads."""

    @wraps(method)
    def run(self: Estimator, *arguments: Any, **options: Any) -> Any:
        with using_threads(self._jobs()):
            return method(self, *arguments, **options)

    return cast(Method, run)


def _record_parameters(estimator: Estimator) -> None:
    values = {name: getattr(estimator, name) for name in _parameter_names(cast(type, type(estimator)))}
    estimator._fit_parameters = {
        name: value if isinstance(value, _NOT_COPIED) else clone(value, safe=False)
        for name, value in values.items()
    }


@contextmanager
def adding_to_fit(estimator: Estimator) -> Iterator[None]:
    """Count the attributes that are set in the block among those that the next fit replaces."""
    kept = set(vars(estimator))
    yield
    estimator._fit_attributes = estimator._fit_attributes + [
        name for name in vars(estimator) if name not in kept
    ]


@contextmanager
def new_fit(estimator: Estimator) -> Iterator[None]:
    """Let the block replace the last fit whole or, if it fails, leave the estimator as it was."""
    state, before = estimator.__dict__, dict(vars(estimator))
    try:
        # Only what the last fit set: a subclass may have stored attributes of its own by now.
        for name in state.get("_fit_attributes", ()):
            state.pop(name, None)
        _record_parameters(estimator)
        estimator._fit_attributes = []
        with adding_to_fit(estimator):
            yield
    except BaseException:
        state.clear()
        state.update(before)
        raise


def replaces_fit(fit: Method) -> Method:
    """Run a method as a `new_fit`."""

    @wraps(fit)
    def replace(self: Estimator, *arguments: object, **options: object) -> object:
        with new_fit(self):
            return fit(self, *arguments, **options)

    return cast(Method, replace)
