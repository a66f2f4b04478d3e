"""Read the columns that random effects belong to, and those whose slopes vary."""

import numpy as np

from .._messages import reject_rows
from .._numerics.arrays import Array
from ..intervals._columns import find_missing
from ..intervals._labels import encode_levels
from .columns import find_labels, plain_labels
from .design import Features
from .memory import as_dense
from .target_regressor import TargetRegressor, locate_terms, term_columns


def cluster_columns(model: TargetRegressor, features: Features) -> list[Array]:
    return [features.aside[argument] for argument in model._set_aside]


def slope_terms(model: TargetRegressor, features: Features, columns: list[int]) -> Array:
    if set(columns) - set(term_columns(model)):
        raise ValueError("slopes names a cluster or strata column. Name covariates.")
    return as_dense(features.terms[:, locate_terms(model, columns)], model, False)


def number_clusters(names: list[str], columns: list[Array], used: Array) -> tuple[list[Array], Array]:
    """Return each column's labels among the `used` rows, and the position of each such row's label."""
    labels, codes = [], []
    for name, column in zip(names, columns, strict=True):
        problem = f"The cluster column {name!r} has a missing label"
        reject_rows(find_missing(column), problem, "Give each such row a label of its own, or drop it.")
        every, own = encode_levels(column, f"The cluster column {name!r}")
        present, own = np.unique(own[used], return_inverse=True)
        labels.append(plain_labels(every[present]))
        codes.append(own)
    return labels, np.array(codes)


def find_clusters(columns: list[Array], labels: list[Array]) -> Array:
    """Return each row's position among each factor's `labels`, or -1 for a new cluster."""
    problem, remedy = "X has a cluster that the fit did not see", "Correct its spelling."
    codes = [
        find_labels(column, own, "The cluster column", problem, remedy, takes_missing=True, takes_unseen=True)
        for column, own in zip(columns, labels, strict=True)
    ]
    return np.nan_to_num(codes, nan=-1).astype(int)
