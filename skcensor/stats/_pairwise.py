"""Comparisons of each group with each other."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from .._base.columns import name_level
from .._base.groups import read_groups
from .._base.inputs import check_groups
from .._base.table import Table
from .._base.weights import read_weights
from .._messages import check_option
from .._numerics.arrays import Array
from .._size_limits import PAIRED_GROUPS, TESTED_GROUPS
from .._typing import Data
from ..intervals._check import CLOSURES, as_declared_bounds, check_intervals
from ..intervals._closure import choose_closure
from ._logrank import hides_lower_tail, logrank_test


class PairwiseResult(Table):
    """The outcome of :func:`pairwise_logrank_test`; it prints as a table.

    Attributes
    ----------
    terms : list of str
        The pairs, such as ``"B vs A"``.
    columns : dict of str to ndarray
        ``z``, which is positive if the first of the pair has the larger values or later events; ``p_value``;
        and ``adjusted_p``, which allows for the number of pairs.

    Examples
    --------
    >>> from skcensor.stats import pairwise_logrank_test
    >>> pairwise_logrank_test(range(9), list("AAABBBCCC")).terms
    ['B vs A', 'C vs A', 'C vs B']
    """

    def __init__(self, terms: list[str], z: Array, pvalues: Array) -> None:
        order, adjusted = np.argsort(pvalues), np.empty(pvalues.size)
        adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(pvalues.size, 0, -1)).clip(max=1.0)
        self.title, self.terms, self.facts = "Pairwise logrank tests", terms, []
        self.columns = {"z": z, "p_value": pvalues, "adjusted_p": adjusted}
        self.notes = [
            "A positive z means larger values, or later events, in the first group. Holm's method adjusts "
            f"for {len(terms)} tests."
        ]


def pairwise_logrank_test(
    intervals: Data,
    by: Data,
    scores: str = "sun",
    *,
    reference: object = None,
    strata: Data = None,
    closed: str = "auto",
    sample_weight: Data = None,
    weight_type: str = "auto",
    clusters: Data = None,
) -> PairwiseResult:
    """Compare each pair of up to 50 groups by :func:`logrank_test`, with the adjustment of Holm (1979).

    Parameters
    ----------
    intervals, by, scores, strata, closed, sample_weight, weight_type, clusters
        As in :func:`logrank_test`. What ``"auto"`` stands for is decided once, from all the rows.
    reference : str or number, optional
        Compare only with this group, such as a background well. Any number of groups may then be given.

    Returns
    -------
    PairwiseResult

    Examples
    --------
    >>> from skcensor.datasets import load_lung_cancer
    >>> from skcensor.stats import pairwise_logrank_test
    >>> X, y = load_lung_cancer(return_X_y=True, as_frame=True)
    >>> pairwise_logrank_test(y, X["cell_type"], reference="squamous").columns["adjusted_p"].round(3)
    array([0.002, 0.002, 0.364])
    """
    check_option("closed", closed, CLOSURES)
    bounds = check_intervals(intervals, closed=closed, name="intervals")
    (labels, codes), weights = (
        read_groups(by, len(bounds)),
        read_weights(sample_weight, weight_type, len(bounds)),
    )
    says_nothing = (bounds[:, 1] == np.inf) & (bounds[:, 0] <= min(bounds[bounds > -np.inf].min(), 0.0))
    used, names = (weights.values > 0) & ~says_nothing, list(map(name_level, labels.tolist()))
    present = np.unique(codes[used]).tolist()
    if reference is not None and name_level(reference) not in [names[code] for code in present]:
        raise ValueError(f"reference is {reference!r}, but the groups are {names[:30]}.")
    if len(present) < 2:
        raise ValueError(f"by has {len(present)} labels. Give 2 or more.")
    limit = PAIRED_GROUPS if reference is None else TESTED_GROUPS
    limit.check(
        len(present),
        "The groups in by are",
        "Merge some" + ", or give a reference" * (reference is None) + ".",
    )
    pairs = list(combinations(present, 2))
    if reference is not None:
        base = names.index(name_level(reference))
        pairs = [(base, code) for code in present if code != base]
    closed, flip = (
        choose_closure(closed, bounds[used], intervals),
        hides_lower_tail(bounds[used], weights.values[used]),
    )
    layers, units = (
        check_groups(strata, len(bounds), "strata"),
        check_groups(clusters, len(bounds), "clusters"),
    )
    z, pvalues = np.empty((2, len(pairs)))
    for k, (first, second) in enumerate(pairs):
        rows = used & ((codes == first) | (codes == second))
        test = logrank_test(
            as_declared_bounds(bounds[rows]),
            codes[rows] == second,
            scores,
            strata=None if layers is None else layers[rows],
            flip=flip,
            closed=closed,
            sample_weight=weights.values[rows],
            weight_type=weights.kind,
            clusters=None if units is None else units[rows],
        )
        z[k], pvalues[k] = np.sign(test.scores[0]) * np.sqrt(test.statistic), test.pvalue
    return PairwiseResult([f"{names[second]} vs {names[first]}" for first, second in pairs], z, pvalues)
