"""The effect of one column, across its values."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._base.columns import declared_categories, find_levels, holds_numbers, name_level
from .._base.contrasts import estimate_contrasts, ratio_name, regression_core, set_both, term_changes
from .._base.groups import read_groups
from .._base.naming import find_column
from .._base.regression import describe
from .._base.rows import as_rows, count_rows, take_rows
from .._base.settings import column_of, set_columns
from .._base.unwrap import steps_and_core
from .._numerics.arrays import Array
from .._typing import Column, Data
from ..intervals._columns import find_missing
from ..intervals._frames import as_frame, column_names
from ._base import Display, Style, add_keys, add_legend, patch

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 61
_MOST_ROWS = 200
_MOST_LEVELS = 10


class EffectDisplay(Display):
    """The change in the linear predictor, or its ratio, as one column moves from a reference value.

    Parameters
    ----------
    values : ndarray of shape (n_values,)
        Numbers, which are joined by a curve, or levels.
    effect, low, high : ndarray of shape (n_curves, n_values)
    reference : number or str
        The value at which there is no effect, and so no uncertainty.
    labels : sequence of str
        One for each curve, which may be empty.

    Attributes
    ----------
    ax_, figure_, lines_ : matplotlib objects

    Examples
    --------
    >>> from skcensor import EffectDisplay, SplineCox
    >>> from skcensor.datasets import load_lung_cancer
    >>> X, y = load_lung_cancer(return_X_y=True, as_frame=True)
    >>> model = SplineCox(formula="cell_type + cr(karnofsky, df=4)").fit(X, y)
    >>> EffectDisplay.from_estimator(model, X, "karnofsky", exponentiate=True).ax_.get_ylabel()
    'Hazard ratio against 60'
    """

    _ratio: str | None = None
    _band_label = "confidence band"

    def __init__(
        self, values: Array, effect: Array, low: Array, high: Array, reference: object, labels: Sequence[str]
    ) -> None:
        self.values, self.effect, self.low, self.high = values, effect, low, high
        self.reference, self.labels = reference, labels

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        X: Data,
        column: Column,
        *,
        by: Column | None = None,
        reference: object = None,
        confidence_level: float = 0.95,
        exponentiate: bool = False,
        ax: Axes | None = None,
        **options: Any,
    ) -> Self:
        """Plot the effect of a `column` over its range in `X`, with a pointwise band.

        An effect that depends on other columns is averaged over the rows of `X`, or over an even sample of
        200 of them.

        Parameters
        ----------
        estimator : estimator
            A fitted regression model, pipeline or search, or a :class:`~skcensor.Bootstrap` of one.
        X : array-like of shape (n_rows, n_features)
        column : str or int
        by : str or int, optional
            A column with up to ten values, each of which gets a curve.
        reference : number or str, optional
            By default the median, or the first level.
        confidence_level : float, default=0.95
        exponentiate : bool, default=False
            Show hazard, odds or time ratios.
        ax : matplotlib Axes, optional
        **options
            Those of :meth:`plot`.
        """
        X, (whole, core) = as_rows(X), regression_core(estimator)
        names = None if (given := column_names(X)) is None else np.array(given, object)
        position = find_column("column", column, names, X.shape[1])
        label = f"x{position}" if names is None else names[position]
        is_factor = any(
            re.search(rf"\bC\(`?{re.escape(label)}`?[,)]", term.source) for term in describe(core).all_terms
        )
        is_factor |= not steps_and_core(whole)[0] and position in core._levels
        values, typical = _values_of(X, position, is_factor)
        reference = typical if reference is None else reference
        if values.dtype != object:
            values = np.union1d(values, np.asarray(reference, float))
        groups, labels = _sample_groups(X, None if by is None else find_column("by", by, names, X.shape[1]))
        # A column that was made by hand from this one is refused here.
        set_both(whole, X, {position: values[0]}, {position: reference})
        # For each group, its rows come once for each value.
        sizes = np.repeat([rows.size for rows in groups], values.size)
        rows = take_rows(X, np.concatenate([np.tile(rows, values.size) for rows in groups]))
        after = set_columns(rows, {position: np.tile(values, len(groups)).repeat(sizes)})
        before = set_columns(rows, {position: np.full(sizes.sum(), reference, values.dtype)})

        def mean_changes(fit: BaseEstimator) -> Array:
            return np.add.reduceat(term_changes(fit, after, before), sizes.cumsum() - sizes) / sizes[:, None]

        parts, (effect, errors, low, high, _, _) = estimate_contrasts(
            estimator, mean_changes, confidence_level
        )
        figures = np.reshape([np.where(np.isinf(errors), np.nan, effect), low, high], (3, -1, values.size))
        with np.errstate(over="ignore"):
            effect, low, high = np.exp(figures) if exponentiate else figures
        labels = [(part + label).removesuffix(": ") for part in parts for label in labels]
        display = cls(values, effect, low, high, reference, labels)
        display._ratio = ratio_name(core) if exponentiate else None
        display._band_label = f"{100 * confidence_level:g}% band"
        return display._on_axis("linear", label).plot(ax, **options)

    def _draw(self, ax: Axes, style: Style) -> None:
        is_curve, self.lines_ = self.values.dtype != object, []
        ax.axhline(1 if self._ratio else 0, color="0.6", lw=0.8)
        for k, (effect, low, high) in enumerate(zip(self.effect, self.low, self.high, strict=True)):
            if is_curve:
                (line,) = ax.plot(self.values, effect, **style)
                ax.fill_between(self.values, low, high, color=line.get_color(), alpha=0.18, lw=0)
            else:
                places = np.arange(effect.size) + 0.5 * ((k + 0.5) / len(self.effect) - 0.5)
                (line,) = ax.plot(places, effect, **Style({"marker": "o"} | style, linestyle=""))
                ax.plot([places, places], [low, high], color=line.get_color())
            self.lines_.append(line)
        if any(self.labels):
            add_legend(ax, self.lines_, self.labels)
        if not is_curve:
            ax.set_xticks(range(self.values.size), list(map(name_level, self.values)), parse_math=False)
            ax.set_xlim(-0.5, self.values.size - 0.5)
        elif not np.isnan(self.low).all():
            add_keys(ax, {self._band_label: patch(color="0.4", alpha=0.3, lw=0)})
        if self._ratio:
            ax.set_yscale("log")
        reference = f"{self.reference:.4g}" if is_curve else name_level(self.reference)
        ax.set_ylabel(f"{(self._ratio or 'effect').capitalize()} against {reference}", parse_math=False)


def _values_of(X: Data, position: int, is_categorical: bool) -> tuple[Array, object]:
    """Return a grid and the median, or the levels as objects and the first."""
    cells = column_of(X, position)
    cells, declared = cells[~find_missing(cells)], declared_categories(as_frame(X))
    if holds_numbers(cells) and not (is_categorical or position in declared) and np.unique(cells).size > 2:
        numbers = cells.astype(float)
        return np.linspace(numbers.min(), numbers.max(), _POINTS), float(np.median(numbers))
    levels = find_levels(cells, declared.get(position, []), "column").astype(object)
    if levels.size < 2:
        raise ValueError("column has only one value in X. Pass rows that span its range, such as the fit's.")
    return levels, levels[0]


def _sample_groups(X: Data, position: int | None) -> tuple[list[Array], list[str]]:
    """Return some rows of each level of a column, or of all rows, with their labels."""
    codes, labels = np.zeros(count_rows(X), int), [""]
    if position is not None:
        frame = as_frame(X)
        levels, codes = read_groups(
            column_of(X, position) if frame is None else frame[:, position], len(codes)
        )
        name = f"x{position}" if frame is None else frame.columns[position]
        labels = [f"{name}={name_level(level)}" for level in levels.tolist()]
    if len(labels) > _MOST_LEVELS:
        raise ValueError(
            f"by has {len(labels)} values, but at most {_MOST_LEVELS} are drawn. Pass fewer in X."
        )
    groups = [np.flatnonzero(codes == code) for code in range(len(labels))]
    return [rows[:: -(-rows.size // _MOST_ROWS)] for rows in groups], labels
