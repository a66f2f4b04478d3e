"""The summary of one variable's distribution."""

from typing import Any

import numpy as np

from .._messages import reject_rows, warn
from .._numerics.arrays import Array
from .._typing import Data
from .inputs import check_points
from .summary import describe_counts
from .table import Table

PERCENTILES = (10, 25, 50, 75, 90, 95)

SUMMARY_DOCS = """Return the share censored, and the mean, standard deviation and percentiles with intervals.

Those of a named law are followed by its parameters, as ``scipy.stats`` defines them.

Parameters
----------
confidence_level : float, default=0.95
percentiles : array-like, default=(10, 25, 50, 75, 90, 95)
    From 0 to 100.

Returns
-------
DistributionSummary
"""


def check_percentiles(percentiles: Data) -> Array:
    """Return them as levels from 0 to 1."""
    values = check_points(percentiles, "percentiles")
    reject_rows(
        (values <= 0) | (values >= 100), "percentiles is not between 0 and 100", "Write the median as 50."
    )
    if values.size and 0.5 <= values.max() < 1:
        warn("percentiles run from 0 to 100, and these are all below 1. For the 95th, write 95 and not 0.95.")
    return values / 100


class DistributionSummary(Table):
    """The mean, standard deviation and percentiles of one variable, as returned by ``summary()``.

    It prints as text, renders as HTML in a notebook, and converts with :meth:`to_frame`. Where the data fix
    a figure only to within a range, it prints that range, such as "below 1". The mean and the standard
    deviation are printed as one number if their range is under a fifth of their confidence interval. That
    number spreads the mass of each interval evenly over it.

    Attributes
    ----------
    title : str
    terms : list of str
        ``"mean"``, ``"std"``, percentiles such as ``"50%"``, and then any parameters of a named law, as
        ``scipy.stats`` names and defines them.
    columns : dict of str to ndarray
        ``estimate``, which is NaN where the data fix none; ``least`` and ``most``, the range that fits them
        equally well; and the confidence limits ``lower`` and ``upper``.
    share_censored : float
    confidence_level : float
    facts, notes : list of str

    Examples
    --------
    >>> from skcensor import ParametricDistribution
    >>> summary = ParametricDistribution("normal").fit([1, 2, 3, 6]).summary()
    >>> print(summary.to_frame().loc["mean"].iloc[0].round(1))
    3.0
    """

    def __init__(
        self,
        title: str,
        counts: dict[str, float] | None,
        levels: Array,
        figures: Array,
        limits: Any,
        confidence_level: float,
        notes: list[str],
        parameters: dict[str, float] | None = None,
    ) -> None:
        """`figures` are those of `Distribution._figures`. `limits` go on to those of the `parameters`."""
        parameters = parameters or {}
        figures = np.hstack([figures, np.tile(list(parameters.values()), (3, 1))])
        self.title, self.confidence_level, self.notes = title, confidence_level, list(notes)
        self.terms = ["mean", "std", *(f"{100 * level:g}%" for level in levels), *parameters]
        self.share_censored = 1.0 - counts["exact"] / sum(counts.values()) if counts else np.nan
        self.facts = (
            [f"Rows: {describe_counts(counts)}; {self.share_censored:.0%} censored"] if counts else []
        )
        (least, stated, most), (lower, upper) = figures, limits
        with np.errstate(invalid="ignore"):
            # A moment's range matters only if it is not small beside its sampling error.
            width = np.nan_to_num(np.where(upper < np.inf, upper - lower, 2.0 * (least - lower)), posinf=0.0)
            slack = np.where(np.arange(least.size) < 2, 0.2 * width, 0.0)
            estimate = np.where((most == least) | (most - least <= slack), stated, np.nan)
        self.columns = {"estimate": estimate, "least": least, "most": most, "lower": lower, "upper": upper}
        if np.isnan(estimate).any():
            self.notes.append("Where the data fix no single estimate, the table says where it lies.")
        if (np.isfinite(estimate) & (least < most))[0]:
            allowed = f"{least[0]:.4g} to {most[0]:.4g}"
            self.notes.append(f"The mean spreads each interval's mass evenly; the data allow {allowed}.")

    def _cells(self) -> list[list[str]]:
        level = f"{100 * self.confidence_level:g}%"
        rows = [["", "estimate", f"lower {level}", f"upper {level}"]]
        for term, estimate, least, most, *limits in zip(self.terms, *self.columns.values(), strict=True):
            text = _name_range(least, most) if np.isnan(estimate) else f"{estimate:.4g}"
            label = f"{term} (shape)" if term in ("a", "c", "s") else term
            rows.append([label, text, *("-" if np.isnan(end) else f"{end:.4g}" for end in limits)])
        return rows


def _name_range(least: float, most: float) -> str:
    is_open = least == -np.inf or least == 0
    if most == np.inf:
        return "unknown" if is_open else f"above {least:.4g}"
    return f"below {most:.4g}" if is_open else f"{least:.4g} to {most:.4g}"
