"""Build a formula's terms with formulaic. Column names and levels reach it as data, and never as code."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from functools import cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._messages import reject_rows
from .._numerics.arrays import Array
from .formula_parser import columns_of, explaining, parse

if TYPE_CHECKING:
    from formulaic import FactorValues, ModelMatrix

FormulaTerm = tuple[str, tuple[int, ...], str]
"""The fields of a `Term`."""

_LEVELS, _ROWS_SAMPLED = np.linspace(0, 1, 21), 1000


class Formula(NamedTuple):
    """A formula with all that it learned from the training rows, as plain values.

    Its methods take a table of just the `columns` that it reads, and the `labels` and `levels` of all.
    `transforms` holds knots, means and levels, by the expression that they belong to. `quantiles` has some
    of each column, from its least to its greatest value.
    """

    text: str
    columns: list[int]
    transforms: dict[str, Any]
    terms: list[FormulaTerm]
    quantiles: Array

    @classmethod
    def learn(
        cls, text: str, columns: list[int], table: Array, labels: list[str], levels: dict[int, Array]
    ) -> tuple["Formula", Array]:
        """Return the formula, and its terms in these rows."""
        is_complete = np.isfinite(table).all(axis=1)
        if not is_complete.any():
            raise ValueError(f"Every row of X has NaN in some column that formula={text!r} reads.")
        complete = table if is_complete.all() else table[is_complete]
        extremes = complete[[*complete.argmin(axis=0), *complete.argmax(axis=0)]]
        sample = np.vstack([extremes, complete[:: len(complete) // _ROWS_SAMPLED + 1]])
        blank = cls(text, columns, {}, [], np.quantile(sample, _LEVELS, axis=0, method="nearest"))
        matrix = blank._evaluate(complete, labels, levels)
        formula = blank._replace(
            transforms=matrix.model_spec.transform_state, terms=list(_name_terms(matrix, labels))
        )
        values = np.asarray(matrix, float)[:, 1:]
        formula._require_rows_apart(complete, values, labels, levels)
        if complete is not table:
            return formula, formula.expand(table, labels, levels)
        formula._reject_undefined(~np.isfinite(values))
        return formula, values

    def expand(self, table: Array, labels: list[str], levels: dict[int, Array]) -> Array:
        """Return the terms, which are NaN where one of their columns is not finite."""
        is_missing = ~np.isfinite(table)
        filled = np.where(is_missing, self.quantiles[_LEVELS.size // 2], table)
        values = np.asarray(self._evaluate(filled, labels, levels), float)[:, 1:]
        if not is_missing.any():
            self._reject_undefined(~np.isfinite(values))
            return values
        is_unknown = is_missing @ np.array([[j in own for _, own, _ in self.terms] for j in self.columns])
        self._reject_undefined(~np.isfinite(values) & ~is_unknown)
        return np.where(is_unknown, np.nan, values)

    def _evaluate(self, table: Array, labels: list[str], levels: dict[int, Array]) -> "ModelMatrix":
        import pandas
        from formulaic import ModelSpec

        cells = {
            labels[j]: pandas.Categorical.from_codes(own.astype(int), _plain(levels[j]), ordered=True)
            if j in levels
            else own
            for j, own in zip(self.columns, table.T, strict=True)
        }
        spec = ModelSpec(
            formula=parse(self.text, tuple(cells)),
            na_action="ignore",
            output="numpy",
            transform_state=deepcopy(self.transforms),
        )
        with explaining(self.text), np.errstate(all="ignore"):
            return spec.get_model_matrix(pandas.DataFrame(cells, copy=False), context=_functions())

    def _require_rows_apart(
        self, table: Array, values: Array, labels: list[str], levels: dict[int, Array]
    ) -> None:
        """Alone, a row is its own mean and median, which moves the one with the most or the fewest zeros.

        A limit at a quantile moves the extreme rows.
        """
        counts, extremes = np.count_nonzero(values, axis=1), [*table.argmin(axis=0), *table.argmax(axis=0)]
        for rows in ([counts.argmin()], [counts.argmax()], extremes):
            alone = np.asarray(self._evaluate(table[rows], labels, levels), float)[:, 1:]
            if alone.shape[1] != len(self.terms) or not np.allclose(
                alone, values[rows], 1e-7, equal_nan=True
            ):
                raise ValueError(
                    f"formula={self.text!r} gives a row other terms alone than among all rows, so new rows "
                    "would be predicted wrongly. For a column's mean or quantile write the number, or use "
                    "center() or scale(), which remember theirs. Put computed labels in C()."
                )

    def _reject_undefined(self, is_undefined: Array) -> None:
        if is_undefined.any():
            reject_rows(
                is_undefined.any(axis=1),
                f"The formula's term {self.terms[is_undefined.any(axis=0).argmax()][2]} is NaN or infinite",
                "Use a transform that is defined there, such as log(x + 1), or correct those rows.",
            )


def _name_terms(matrix: "ModelMatrix", labels: list[str]) -> Iterator[FormulaTerm]:
    """Write a level as models without a formula do: `stage[III]` for formulaic's `stage[T.III]`."""
    for term, _, names in matrix.model_spec.structure[1:]:
        for name in names:
            for factor in term.factors:
                name = name.replace(f"{factor.expr}[T.", f"{factor.expr}[", 1)
            yield name, columns_of(term, labels), ":".join(factor.expr for factor in term.factors)


def _plain(levels: ArrayLike) -> list[object]:
    cells = np.array(levels, object).tolist()
    return [int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in cells]


@cache
def _functions() -> dict[str, Callable[..., object]]:
    """Return what formulas get in place of formulaic's own functions, or beside them."""
    import pandas
    from formulaic import FactorValues
    from formulaic.transforms import TRANSFORMS, stateful_transform

    def categories(
        x: ArrayLike, *contrasts: object, _state: dict[str, Any], **options: Any
    ) -> "FactorValues":
        """Refuse a level that the fit did not see, which formulaic would take for the reference."""
        column = pandas.Series(getattr(x, "__wrapped__", x))
        if "levels" not in _state:
            _state["levels"] = _plain(options.get("levels", column.astype("category").cat.categories))
        is_unseen = (column.notna() & ~column.isin(_state["levels"])).to_numpy()
        problem, remedy = "X has a level that the fit did not see", f"It saw {_state['levels'][:8]}."
        reject_rows(is_unseen, problem, remedy, column.to_numpy())
        return TRANSFORMS["C"](column, *contrasts, **options | {"levels": _state["levels"]})

    def cubic_spline(name: str) -> Callable[..., "FactorValues"]:
        def basis(x: ArrayLike, *sizes: object, _state: dict[str, Any], **options: object) -> "FactorValues":
            """Its columns sum to 1, so that one must go, as one level of a factor does."""
            columns = TRANSFORMS[name](x, *sizes, _state=_state, **options)
            return FactorValues(columns, spans_intercept=_state["constraints"] is None, drop_field=1)

        return stateful_transform(basis)

    def natural_spline(
        x: ArrayLike, df: int = 3, knots: list[float] | None = None, *, _state: dict[str, Any]
    ) -> "FactorValues":
        """Place the knots as R's `ns` does, at quantiles of the rows and not of their distinct values."""
        if "inner" not in _state:
            quantiles = np.unique(np.quantile(np.asarray(x), np.linspace(0, 1, df + 1)))
            _state["inner"] = quantiles[1:-1].tolist() if knots is None else list(knots)
        if not _state["inner"]:
            raise ValueError("ns needs df=2 or more, and a column with more distinct values than that.")
        return cubic_spline("cr")(x, knots=_state["inner"], _state=_state)

    return {
        "ns": stateful_transform(natural_spline),
        "C": stateful_transform(categories),
        **{name: cubic_spline(name) for name in ("cr", "cs", "cc")},
        # A fold's test rows often lie beyond the range of its training rows.
        "bs": stateful_transform(partial(TRANSFORMS["bs"].__wrapped__, extrapolation="extend")),
        "exp10": partial(np.power, 10.0),
        "sqrt": np.sqrt,
    }
