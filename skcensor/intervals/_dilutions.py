"""Intervals from the results of dilution series."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from .._messages import check_number, check_option, name_rows, reject_rows, warn
from .._numerics.arrays import Array
from .._typing import Data
from ._check import finish
from ._dialect import Dialect
from ._grammar import Form
from ._text_columns import read_column

# For each kind: the text to pass over, and examples of what is read.
_KINDS = {
    "mic": (r"(?<=[0-9]) ?/ ?[0-9]*[.,]?[0-9]+", "4, <=0.25, >8 or 0.5/9.5; 1:40 needs kind='titre'"),
    "titre": (r"(?<![0-9.,])1(?: ?[:/] ?| in )(?=[0-9])", "40, 1:40, 1/40, <1:10 or >=1:1280"),
}
# The whole part of the second figure, in the usual combinations.
_PARTNERS_AT_ONE = {"0", "1", "2", "4", "8", "19"}
_USUAL_STEPS, _MOST_SERIES_TRIED = (1.0, 10.0), 12


def from_dilutions(
    values: Data,
    factor: float | str = "auto",
    kind: str = "mic",
    *,
    decimal: str = ".",
    thousands: str | None = None,
    unit: str | None = None,
    qualifiers: dict[str, str | None] | None = None,
    meanings: dict[Any, Any] | None = None,
    missing: str = "raise",
) -> Array:
    """Turn minimum inhibitory concentrations (MICs) or titres into ``[lower, upper]`` rows.

    An MIC of 4 lies in (2, 4], and a titre of 40 in [40, 80). ``<=0.5`` and ``<0.5`` both lie in (0, 0.5],
    ``>8`` and ``>=16`` above 8, and a titre of ``<1:10`` below 10.

    A rounded label stands for its step, so 0.06 is 0.0625 and neighbouring intervals meet.

    Parameters
    ----------
    values : array-like of shape (n_rows,)
        Numbers or text. Of a combination of drugs, such as ``0.5/9.5``, the first figure is read. A titre
        may be written ``40``, ``1:40`` or ``1/40``.
    factor : "auto" or float, default="auto"
        The ratio of neighbouring steps. ``"auto"`` is 2, or ``2 ** 0.5`` for the half steps of a gradient
        strip, and refuses results that are on neither series. With a number, such a result is taken as a
        step of its own, with a warning.
    kind : {"mic", "titre"}, default="mic"
        Whether the result is the lowest concentration that inhibits, or the highest dilution that reacts.
    decimal, thousands, unit, qualifiers, meanings, missing
        As in :func:`from_text`. Words for a result beyond the series need a meaning, as in
        ``meanings={"neg": "<10"}``.

    Returns
    -------
    ndarray of shape (n_rows, 2)

    Notes
    -----
    An MIC of ``>=8`` lies above 4. A titre of ``<=8`` lies in [0, 16), and one of ``>8`` or ``>=8`` is 8 or
    above. ``"auto"`` takes half steps if a fifth of the results are those of a gradient strip, such as 0.19
    and 0.38. If the signs have a column of their own, pass ``signs.fillna("") + values.astype(str)``.

    Examples
    --------
    >>> from skcensor.intervals import from_dilutions
    >>> from_dilutions(["<=0.06", "0.12", "= 4", ">8"]).tolist()
    [[0.0, 0.0625], [0.0625, 0.125], [2.0, 4.0], [8.0, inf]]
    >>> from_dilutions(["<1:10", "1:40"], kind="titre").tolist()
    [[0.0, 10.0], [40.0, 80.0]]
    """
    kind = "titre" if isinstance(kind, str) and kind == "titer" else kind
    check_option("kind", kind, _KINDS)
    if not (is_chosen := factor == "auto"):
        check_number("factor", factor)
        if float(factor) <= 1:
            raise ValueError(f"factor must be above 1, such as 2 for twofold dilutions; got {factor!r}.")
    ignored, examples = _KINDS[kind]
    readings = read_column(
        values, Dialect(decimal, thousands, unit, qualifiers, meanings, missing, ignored), examples
    )
    labels, column = readings.bounds, readings.column
    remedy = "If it lies beyond the series, say where with meanings, as in meanings={0: '<10', 'ND': '<10'}."
    is_word = np.isin(readings.forms, (Form.NON_DETECT, Form.UNQUANTIFIED, Form.UNREPORTED, Form.ABOVE_RANGE))
    reject_rows(is_word & np.isinf(labels).all(axis=1), "The result names no dilution", remedy, column)
    labels[(labels[:, 0] == 0) & (labels[:, 1] > 0), 0] = -np.inf
    is_step = np.isfinite(labels)
    reject_rows((is_step & (labels <= 0)).any(axis=1), "The result is not positive", remedy, column)

    if kind == "mic":
        _reject_titres(column, (labels == 1).any(axis=1))

    distinct, positions, counts = np.unique(labels[is_step], return_inverse=True, return_counts=True)
    ratio = _choose_factor(distinct, counts, kind) if is_chosen else float(factor)
    steps, fits = _find_series(distinct, counts, ratio)
    stray = np.zeros_like(is_step)
    labels[is_step], stray[is_step] = np.where(fits, steps, distinct)[positions], ~fits[positions]
    problem = f"The result is no step of the {ratio:.3g}-fold series that the others are on"
    if is_chosen:
        remedy = (
            "Correct it, convert rows from different series apart, or pass factor: 2 for twofold dilutions, "
            "3 for threefold ones, 2 ** 0.5 for gradient strips."
        )
        reject_rows(stray.any(axis=1), problem, remedy, column)
    elif stray.any():
        warn(f"{problem} in {name_rows(stray.any(axis=1), column)}, and is taken as a step of its own.")
    side = int(kind == "titre")
    # Only a bound that the text excludes, as in an MIC of ">8", is not itself a result.
    is_result = is_step[:, side] & (readings.included[:, side] != 0)
    beside = labels[is_result, side] * ratio if side else labels[is_result, side] / ratio
    labels[is_result, side] = _nearest(beside, steps)
    return finish(labels, 0.0, "values")


def _reject_titres(column: Array, is_one: Array) -> None:
    """A drug at 1 has one of a few partners, as in 1/19. Any other figure after "1/" is a dilution."""
    partners, others = (
        {match[1] for cell in set(column[rows]) if (match := re.search("[0-9] ?/ ?([0-9]+)", str(cell)))}
        for rows in (is_one, ~is_one)
    )
    if not others and (len(partners) > 1 or partners - _PARTNERS_AT_ONE):
        remedy = "Pass kind='titre' or, for a combination of drugs, keep only the first figure."
        reject_rows(is_one, "The results look like titres", remedy, column)


def _choose_factor(labels: Array, counts: Array, kind: str) -> float:
    """A strip puts about half of its results on half steps. A few may be slips, or from another method."""
    is_off = ~_find_series(labels, counts, 2.0)[1]
    if kind == "titre" or not is_off.any():
        return 2.0
    is_half = is_off & _find_series(labels, counts, 2**0.5)[1]
    # A lone 3, which is counted for both of its bounds, is an easier slip than a lone 0.38.
    is_no_slip = counts[is_half].sum() > 2 or (labels[is_half] % 1).any()
    return 2**0.5 if is_no_slip and counts[is_half].sum() >= 0.2 * counts.sum() else 2.0


def _find_series(labels: Array, counts: Array, factor: float) -> tuple[Array, Array]:
    """Return each label's nearest step on the series that most results are on, and whether it names it.

    The usual series pass through 1 or 10, and win a close call. Any other is known best from its largest,
    least rounded, labels.
    """
    commonest = labels[np.argsort(-counts, kind="stable")[:_MOST_SERIES_TRIED]]
    series, merits = [], []
    for anchor in [*_USUAL_STEPS, *np.sort(commonest)[::-1]]:
        steps = anchor * factor ** np.round(np.log(labels / anchor) / np.log(factor))
        # Powers of an irrational or fractional factor are off in their last digits.
        steps = np.array([float(f"{step:.12g}") for step in steps])
        series.append((steps, fits := _names(labels, steps, factor)))
        merits.append((fits.all(), counts @ fits * (2 if anchor in _USUAL_STEPS else 1)))
    return series[merits.index(max(merits))]


def _names(labels: Array, steps: Array, factor: float) -> Array:
    """Say whether each label is its step rounded or cut short, or what gradient strips print for that."""
    written = [np.format_float_positional(label, 6, fractional=False, trim="-") for label in labels]
    last_digit = 10.0 ** -np.array([len(text.partition(".")[2]) for text in written])
    # The strips double from 0.001 up to 0.064, and put 1.5 for the half step between 1 and 2.
    printed = [steps, np.where(steps < 0.1, 1.024 * steps, steps)]
    if np.isclose(factor**2, 2.0, rtol=0.02):
        printed.append(np.where(np.abs(np.log2(steps) % 1 - 0.5) < 0.1, 1.5 / 2**0.5 * steps, steps))
    return (np.abs(labels - printed) < np.minimum(0.99 * last_digit, 0.12 * steps)).any(axis=0)


def _nearest(values: Array, steps: Array) -> Array:
    """Make each value equal to the step that it differs from only by rounding error."""
    if not values.size:
        return values
    nearest = steps.take(np.searchsorted(steps, values * (1 - 1e-9)), mode="clip")
    return np.where(np.abs(nearest / values - 1) < 1e-9, nearest, values)
