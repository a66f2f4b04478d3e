"""A table of results that prints as text, renders in a notebook and converts to a data frame."""

import textwrap
from html import escape
from typing import Any

import numpy as np

from .._numerics.arrays import Array
from .._optional import require

_HEADINGS = {"p_value": "p", "complete_case_std_error": "its std error"}
_FORMATS = {"z": ".2f", "p_value": ".2g", "adjusted_p": ".2g"}


def _as_text(column: str, value: float) -> str:
    if column == "p_value" and value < 1e-300:
        return "<1e-300"
    return format(value, _FORMATS.get(column, ".4g")) if not np.isnan(value) else "-"


class Table:
    """`facts` go above the rows, which `terms` name, and `notes` below."""

    title: str
    terms: list[str]
    columns: dict[str, Array]
    facts: list[str]
    notes: list[str]
    confidence_level = 0.95

    def to_frame(self) -> Any:
        """Return the table as a pandas DataFrame indexed by term."""
        pandas = require("pandas", "to_frame")
        return pandas.DataFrame(self.columns, index=pandas.Index(self.terms, name="term"))

    def _printed(self) -> tuple[list[str], dict[str, Array]]:
        """Return the terms and the columns that are worth printing."""
        return self.terms, self.columns

    def _cells(self) -> list[list[str]]:
        terms, columns = self._printed()
        level = f"{100 * self.confidence_level:g}%"
        headings = {**_HEADINGS, "lower": f"lower {level}", "upper": f"upper {level}"}
        table = [["", *(headings.get(name, name.replace("_", " ")) for name in columns)]]
        for term, *values in zip(terms, *columns.values(), strict=True):
            table.append([term, *map(_as_text, columns, values)])
        return table

    def __repr__(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        table = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in cells]
        notes = [textwrap.fill(note, 100, break_long_words=False) for note in self.notes]
        return "\n".join([self.title, *self.facts, "", *table, "", *notes])

    def _repr_html_(self) -> str:
        header, *rows = self._cells()
        body = "".join(
            f"<tr><th>{escape(term)}</th>{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>"
            for term, *cells in rows
        )
        # The two classes stop MathJax from typesetting what lies between dollar signs in names.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{escape(self.title)}</strong><br>{'<br>'.join(map(escape, self.facts))}</p>"
            f"<table><thead><tr>{''.join(f'<th>{cell}</th>' for cell in header)}</tr></thead>"
            f"<tbody>{body}</tbody></table><p>{'<br>'.join(map(escape, self.notes))}</p></div>"
        )
