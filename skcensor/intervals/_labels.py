"""Columns of labels: subjects and clusters, and the levels of factors, groups and strata."""

import re
from collections import defaultdict
from itertools import count
from typing import Any

import numpy as np

from .._messages import reject_rows
from .._numerics.arrays import Array
from .._typing import Data
from ._columns import find_missing, one_column

# Two alleles for each gene, as in Aa, A/a and AaBb.
_GENOTYPE = re.compile(r"(?:([a-z]{1,4})/?\1 ?)+", re.IGNORECASE)


def without_stray_spaces(label: object) -> Any:
    return " ".join(re.sub("[\u200b\ufeff]", "", label).split()) if isinstance(label, str) else label


def distinct_cells(column: Array) -> tuple[Array, Array | slice]:
    """Return a column without repeated objects, which are slow to check and sort, and the way back."""
    if column.dtype != object:
        return column, slice(None)
    places: defaultdict[object, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(places.__getitem__, column.tolist()), int, column.size)
    return np.fromiter(places, object, len(places)), codes


def encode_spellings(data: Data, name: str) -> tuple[Array, Array]:
    """Return the sorted distinct cells of a column, and each row's position among them."""
    column = one_column(data, name)
    cells, codes = distinct_cells(column)
    reject_rows(find_missing(cells)[codes], f"{name} is missing", "Give those rows a label, or drop them.")
    try:
        spellings, places = np.unique(cells, return_inverse=True)
        return spellings, places[codes]
    except TypeError:
        raise ValueError(
            f"{name} mixes labels that cannot be ordered. Use all text or all numbers."
        ) from None


def encode_labels(data: Data, name: str) -> tuple[Array, Array]:
    """Like `encode_spellings`, but stray spaces make no new label. Each keeps its shortest spelling."""
    spellings, codes = encode_spellings(data, name)
    texts = spellings.tolist() if spellings.dtype.kind in "OUT" else []
    if (cleaned := list(map(without_stray_spaces, texts))) == texts:
        return spellings, codes
    order = np.argsort([len(text) for text in texts], kind="stable")
    first = np.unique(np.array(cleaned, object)[order], return_index=True)[1]
    return spellings[order[first]], np.unique(np.array(cleaned, object), return_inverse=True)[1][codes]


def encode_levels(data: Data, name: str, remedy: str | None = "rename one") -> tuple[Array, Array]:
    """Like `encode_labels`, without stray spaces. With a `remedy`, levels must differ in more than case."""
    labels, codes = encode_labels(data, name)
    if labels.dtype.kind not in "OUT" or not all(isinstance(label, str) for label in labels):
        return labels, codes
    labels = np.array([without_stray_spaces(label) for label in labels.tolist()], labels.dtype)
    by_letters = defaultdict(list)
    for label in labels.tolist():
        by_letters[label.casefold()].append(label)
    for alike in by_letters.values():
        if remedy is not None and len(alike) > 1 and not _are_genotypes(alike, labels.tolist()):
            places = np.flatnonzero(np.isin(labels, alike))
            reject_rows(
                codes == places[np.bincount(codes)[places].argmin()],
                f"{name} has the levels {alike}, which differ only in letter case, the rarest",
                f"If they are one level, spell it one way, as .str.lower() does. If not, {remedy}.",
            )
    return labels, codes


def _are_genotypes(alike: list[str], labels: list[str]) -> bool:
    """II and ii are one stage beside I and III, but two genotypes beside Ii or alone."""
    if alike == labels and len(alike[0]) == 1:
        return True
    has_heterozygote = not all(label.isupper() or label.islower() for label in alike)
    return all(map(_GENOTYPE.fullmatch, alike if has_heterozygote and len(alike) > 2 else labels))
