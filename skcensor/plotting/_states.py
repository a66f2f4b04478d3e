"""Cumulative incidences by group, and the stacked probabilities of the states."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._base.delta import survival_limits
from .._base.groups import read_groups
from .._base.inputs import check_points, check_weights
from .._base.results import Band
from .._base.rows import as_rows, count_rows, take_rows
from .._base.unwrap import call, unwrap
from .._base.weights import read_weights
from .._messages import collect_warnings
from .._model.histories import Label
from .._numerics.arrays import Array
from .._size_limits import DRAWN_GROUPS
from .._states.nonparametric import CumulativeIncidence
from .._typing import Data
from ..intervals._states import read_histories
from ._axes import check_axis, time_grid
from ._base import Style, add_keys, add_legend, core_with, fitted_model
from ._curve_base import CurveDisplay, describe_given, has_own_bands, with_corners
from ._entry import common_start

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BANDS, _ROWS_FOR_A_BAND = 6, 60
_DASHES = ("-", "--", ":", "-.")
_OF_ILLNESS_DEATH = {"ill": "ever ill", "dead": "dead without illness"}
_MODELS = "CompetingRisks or IllnessDeath"


def _grid(start: float | None, end: float, times: ArrayLike | None, options: dict[str, Any]) -> Array:
    if times is not None:
        return np.unique(check_points(times, "times"))
    check_axis(xlim := options.get("xlim"), xscale := options.get("xscale"))
    return time_grid(np.empty(0), xscale or "linear", xlim or (start or 0.01 * end * (xscale == "log"), end))


def _model_grid(
    core: BaseEstimator, times: ArrayLike | None, given: float | None, options: dict[str, Any]
) -> tuple[Array, float | None]:
    """Return the times to draw and the one to condition on, which by default is the earliest entry."""
    sample = core._result.sample
    given = float(sample.unseen[0, 0]) if given is None and sample.unseen[0, 0] > 0 else given
    grid = _grid(given, sample.seen[1], times, options)
    # The curves are smooth, and each time costs a panel of quadrature.
    return grid if times is not None else np.append(grid[:-1:3], grid[-1]), given


class CumulativeIncidenceDisplay(CurveDisplay):
    """Cumulative incidences, with a colour for each group and a kind of line for each cause.

    Parameters
    ----------
    times : ndarray of shape (n_times,)
    incidence : ndarray of shape (n_groups, n_causes, n_times)
    groups, causes : sequence
        Their labels.
    band, undetermined : (low, high), optional
        Each shaped like ``incidence``; drawn shaded and hatched.

    Attributes
    ----------
    ax_, figure_, lines_ : matplotlib objects

    Examples
    --------
    >>> from skcensor import CumulativeIncidenceDisplay
    >>> from skcensor.intervals import competing
    >>> y = competing([[1, 1], [2, 2], [3, 3], [4, None]], ["relapse", "death", "relapse", None])
    >>> display = CumulativeIncidenceDisplay.from_intervals(y)
    >>> display.incidence[0][:, display.times < 4][:, -1].round(2)
    array([0.25, 0.5 ])
    """

    def __init__(
        self,
        times: Array,
        incidence: Array,
        groups: Sequence[Label],
        causes: Sequence[Label],
        *,
        band: Band | None = None,
        undetermined: Band | None = None,
    ) -> None:
        self.times, self.incidence, self.groups, self.causes = times, incidence, groups, causes
        self.band, self.undetermined = band, undetermined

    @classmethod
    def from_intervals(
        cls,
        intervals: Data,
        by: Data = None,
        *,
        cause: Label | None = None,
        confidence_level: float | None = 0.95,
        given: float | None = None,
        sample_weight: Data = None,
        weight_type: str = "auto",
        ax: Axes | None = None,
        **options: Any,
    ) -> Self:
        """Plot the :class:`~skcensor.CumulativeIncidence` of one `cause`, or of all, in each group in `by`.

        `intervals` come from ``intervals.competing``. Up to six curves get pointwise bands, unless
        `confidence_level` is None. Under delayed entry they are `given` no event by a time, by default one by
        which each group has enough rows at risk. `options` are those of :meth:`plot`.
        """
        rows, y = read_histories(intervals, "intervals"), as_rows(intervals)
        labels, codes = read_groups(by, rows.entry.size, limit=DRAWN_GROUPS)
        weights, counts, kind = read_weights(sample_weight, weight_type, codes.size)
        fits = [
            CumulativeIncidence(weight_type=kind).fit(take_rows(y, own), None, weights[own])
            for own in ((codes == code).nonzero()[0] for code in range(labels.size))
        ]
        if given is None:
            start = common_start(np.where(rows.entry > 0, rows.entry, -np.inf), codes, counts)
            given = max(start or 0.0, *(fit._sound_from for fit in fits)) or None
        times = _grid(given, rows.bounds[np.isfinite(rows.bounds)].max(), None, options)
        times = with_corners(times, np.vstack([fit.intervals_ for fit in fits]))
        times, causes = times[times >= (given or 0.0)], list(rows.causes) if cause is None else [cause]
        # A group's curves end with its follow-up.
        ends = [fit.intervals_[fit.intervals_[:, 1] == np.inf, 0].min(initial=np.inf) for fit in fits]
        shown = np.where(times <= np.reshape(ends, (-1, 1, 1)), 1.0, np.nan)
        estimates = [
            [fit.predict_cumulative_incidence(None, times, own, given=given) for own in causes]
            for fit in fits
        ]
        with collect_warnings():
            ranges = [[fit.incidence_bounds(times, own, given=given) for own in causes] for fit in fits]
            least, most = np.moveaxis(np.array(ranges), 2, 0) * shown
            display = cls(times, shown * estimates, labels.tolist(), causes, undetermined=(least, most))
            if confidence_level is not None and len(fits) * len(causes) <= _MOST_BANDS:
                bands = [
                    [
                        fit.cumulative_incidence_band(None, times, own, confidence_level, given=given)
                        for own in causes
                    ]
                    for fit in fits
                ]
                low, high = np.moveaxis(np.array(bands), 2, 0) * shown
                display.band, display._band_label = (low, high), f"{100 * confidence_level:g}% band"
        display._given = given
        return display.plot(ax, **options)

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        X: Data,
        by: Data = None,
        *,
        cause: Label | None = None,
        times: ArrayLike | None = None,
        confidence_level: float | None = 0.95,
        given: float | None = None,
        sample_weight: Data = None,
        ax: Axes | None = None,
        **options: Any,
    ) -> Self:
        """Plot a model's mean incidence over the rows of `X` in each group in `by`, which may name a column.

        The bands are the model's, or a :class:`~skcensor.Bootstrap`'s. After a fit to delayed entry, `given`
        is by default the earliest entry. See also :meth:`from_intervals`.
        """
        core, model, X = core_with(estimator, "transitions_", _MODELS), fitted_model(estimator), as_rows(X)
        labels, codes = read_groups(by, count_rows(X), X, limit=DRAWN_GROUPS)
        members = (codes == np.arange(labels.size)[:, None]) * check_weights(sample_weight, codes.size)
        (grid, given), causes = (
            _model_grid(core, times, given, options),
            list(core._causes) if cause is None else [cause],
        )

        def curves(fit: BaseEstimator, rows: Data, members: Array) -> Array:
            by_row = [
                call(fit, "predict_cumulative_incidence", rows, grid, own, given=given) for own in causes
            ]
            return np.stack([members @ own for own in by_row], axis=1) / members.sum(axis=1)[:, None, None]

        names = [
            _OF_ILLNESS_DEATH[str(own)] for own in causes if own in _OF_ILLNESS_DEATH and core._has_illness
        ] or causes
        display = cls(grid, curves(model, X, members), labels.tolist(), names)
        if confidence_level is not None and labels.size * len(causes) <= _MOST_BANDS:
            # Some rows of each group show well enough how its mean moves with the parameters.
            some = np.hstack(
                [(own := row.nonzero()[0])[:: -(-own.size // _ROWS_FOR_A_BAND)] for row in members]
            )
            rows, members = take_rows(X, some), members[:, some]
            inner, factor = (
                unwrap(model, rows)[1],
                display.incidence / curves(model, rows, members).clip(1e-300),
            )

            def moved(fit: BaseEstimator, rows: Data) -> Array:
                return (factor * curves(fit, rows, members)).clip(0, 1)

            if estimator is not model:
                display.band = estimator._limits(lambda fit: moved(fit, rows), confidence_level, "percentile")
            elif has_own_bands(core):
                low, high = survival_limits(core, lambda fit: -np.log1p(-moved(fit, inner)), confidence_level)
                display.band = 1.0 - high, 1.0 - low
            display._band_label = f"{100 * confidence_level:g}% band"
        display._given, display._seen = given, core._result.sample.seen
        return display.plot(ax, **options)

    def _draw(self, ax: Axes, style: Style) -> None:
        self.lines_, names, is_grouped = [], [], len(self.groups) > 1
        for k, j in np.ndindex(self.incidence.shape[:2]):
            look: Style = (
                {"color": f"C{k}", "linestyle": _DASHES[j % 4]} if is_grouped else {"color": f"C{j}"}
            )
            self.lines_ += ax.plot(self.times, self._shown(self.incidence[k, j]), **look | style)
            color, cause = self.lines_[-1].get_color(), self.causes[j]
            names.append(
                f"{self.groups[k]}: " * is_grouped + (cause if isinstance(cause, str) else f"cause {cause}")
            )
            if self.band is not None:
                self._shade(ax, self.times, self.band[0][k, j], self.band[1][k, j], color)
            if self.undetermined is not None:
                self._hatch(ax, self.times, self.undetermined[0][k, j], self.undetermined[1][k, j], color)
        self._mark_extrapolation(ax, self.times)
        ax.set_ylabel("Cumulative incidence" + describe_given(self._given))
        ax.margins(x=0)
        ax.set_ylim(0, min(ax.get_ylim()[1], 1.02))
        add_legend(ax, self.lines_, names)
        add_keys(ax, self._keys)

    def _shown(self, survival: Array) -> Array:
        """An incidence is the chance of an event already."""
        return survival


class StateProbabilityDisplay(CurveDisplay):
    """The probabilities of the states, stacked so that they sum to 1.

    Parameters
    ----------
    times : ndarray of shape (n_times,)
    probabilities : ndarray of shape (n_states, n_times)
    states : sequence
        Their labels, from the bottom up.

    Attributes
    ----------
    ax_, figure_, lines_ : matplotlib objects

    Examples
    --------
    >>> from skcensor import IllnessDeath, StateProbabilityDisplay
    >>> from skcensor.datasets import make_illness_death_data
    >>> X, y = make_illness_death_data(200, random_state=0)
    >>> StateProbabilityDisplay.from_estimator(IllnessDeath().fit(X, y), X).states
    ['healthy', 'ill', 'dead']
    """

    def __init__(self, times: Array, probabilities: Array, states: Sequence[Label]) -> None:
        self.times, self.probabilities, self.states = times, probabilities, states

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        X: Data,
        times: ArrayLike | None = None,
        *,
        given: float | None = None,
        sample_weight: Data = None,
        ax: Axes | None = None,
        **options: Any,
    ) -> Self:
        """Plot the mean probabilities of the rows of `X`, under a fitted model, pipeline or search.

        They are in the first state at the time `given`, which after a fit to delayed entry is by default the
        earliest entry. `options` are those of :meth:`plot`.
        """
        core, model, X = core_with(estimator, "transitions_", _MODELS), fitted_model(estimator), as_rows(X)
        (grid, given), weights = (
            _model_grid(core, times, given, options),
            check_weights(sample_weight, count_rows(X)),
        )
        states = list(core._states())
        curves = [
            np.average(call(model, "predict_state_probability", X, grid, own, given=given), 0, weights)
            for own in states
        ]
        display = cls(grid, np.array(curves), states)
        display._given, display._seen = given, core._result.sample.seen
        return display.plot(ax, **options)

    def _draw(self, ax: Axes, style: Style) -> None:
        self._mark_extrapolation(ax, self.times)
        areas = ax.stackplot(self.times, self.probabilities, alpha=0.6, lw=0)
        tops = self.probabilities.cumsum(axis=0)[:-1]
        self.lines_ = ax.plot(self.times, tops.T, **Style({"color": "0.2", "linewidth": 0.8}) | style)
        ax.set(ylabel="Probability" + describe_given(self._given), ylim=(0, 1))
        ax.margins(x=0)
        names = [state if isinstance(state, str) else f"cause {state}" for state in self.states]
        place: Style = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 4}
        add_legend(ax, [*areas, *self._keys.values()], [*names, *self._keys], **place)
