"""Follow-up in pieces: a row for each stretch of time in which a subject's covariates stay the same."""

from typing import Any, NamedTuple

import numpy as np

from .._messages import name_rows, reject_rows, warn
from .._numerics.arrays import Array
from .._typing import Data
from ._check import check_intervals, require_positive
from ._columns import ROUNDING_ERROR, float_column, is_truncated
from ._delays import is_delays, widest_intervals
from ._frames import column_names
from ._labels import encode_labels

_WHOLE = (
    "If the rows were split for validation, keep each subject's together: use GroupKFold or "
    "GroupShuffleSplit, with the subjects as groups."
)


class Pieces(NamedTuple):
    """The rows of X in `order` of subject and time. Subjects are numbered as they first appear."""

    order: Array
    subject: Array
    start: Array
    stop: Array

    @property
    def is_first(self) -> Array:
        return np.diff(self.subject, prepend=-1) > 0

    @property
    def is_last(self) -> Array:
        return np.roll(self.is_first, -1)

    def as_given(self, values: Array) -> Array:
        """Put values that are in this order into that of X."""
        out = np.empty_like(values)
        out[self.order] = values
        return out

    def per_subject(self, values: Array, name: str, remedy: str) -> Array:
        """Return each subject's value, from rows in the order of X that must all repeat it."""
        if len(values) != self.order.size:
            raise ValueError(
                f"Found inconsistent numbers of samples: {name} has {len(values)} rows and X has "
                f"{self.order.size}. {remedy}"
            )
        ordered = values[self.order]
        firsts = ordered[self.is_first]
        differs = (ordered != firsts[self.subject]).reshape(len(ordered), -1).any(axis=1)
        reject_rows(self.as_given(differs), f"{name} differs within a subject", remedy, values)
        return firsts


def number_subjects(column: Any) -> Array:
    codes = encode_labels(column, "The subject column")[1]
    return np.argsort(np.argsort(np.unique(codes, return_index=True)[1]))[codes]


def check_pieces(subject: Data, start: Data, stop: Data) -> Pieces:
    """Require each subject's pieces to follow one another without gap or overlap."""
    owners, start, stop = number_subjects(subject), float_column(start, "start"), float_column(stop, "stop")
    reject_rows(
        ~((start >= 0) & (start < stop)),
        "A piece of follow-up lacks 0 <= start < stop",
        "Correct its times, or drop it if it has no length.",
        np.column_stack([start, stop]),
    )
    order = np.lexsort((start, owners))
    pieces = Pieces(order, owners[order], start[order], stop[order])
    previous = np.where(pieces.is_first, pieces.start, np.roll(pieces.stop, 1))
    slack = ROUNDING_ERROR * pieces.start
    reject_rows(
        pieces.as_given(pieces.start < previous - slack),
        "A subject's pieces of follow-up overlap",
        "Start each where the last one stops. To repeat a subject, use sample_weight or a new label.",
        subject,
    )
    reject_rows(
        pieces.as_given(pieces.start > previous + slack),
        "A subject's follow-up has a gap before the piece",
        f"Start each piece where the last one stops. {_WHOLE}",
        subject,
    )
    return pieces._replace(start=previous)


def check_subject_target(y: Data, pieces: Pieces) -> Array:
    """Return each subject's interval, which its pieces must cover."""
    if is_truncated(column_names(y)):
        raise ValueError(
            "y is truncated, but with pieces of follow-up a subject's first start is its entry. Pass the "
            "plain intervals. A limit cannot be honoured."
        )
    given = check_intervals(y)
    require_positive(given, "y", "Count times from an origin before every event.")
    bounds = pieces.per_subject(
        np.maximum(given, 0.0), "y", "Repeat the subject's interval in each of its rows."
    )
    (lower, upper), is_first = bounds[pieces.subject].T, pieces.is_first
    # A piece need cover only as much of a censored delay as it surely lasted.
    surely = check_intervals(widest_intervals(y))[pieces.order, 0] if is_delays(y) else lower
    reject_rows(
        pieces.as_given(
            pieces.is_last & (pieces.stop * (1 + ROUNDING_ERROR) < np.where(upper < np.inf, upper, surely))
        ),
        "A subject's last piece stops before the last finite bound of its y",
        f"The covariates must be known until then: extend that piece. {_WHOLE}",
        given,
    )
    reject_rows(
        pieces.as_given(is_first & (upper <= pieces.start)),
        "A subject's y ends at or before the start of its first piece",
        f"Count y, start and stop from the same origin, and drop those who joined too late. {_WHOLE}",
        given,
    )
    if (idle := is_first & (upper == np.inf) & (lower <= pieces.start) & (pieces.start > 0)).any():
        warn(
            f"y is right-censored by the start of the subject's first piece in "
            f"{name_rows(pieces.as_given(idle))}, so those subjects say nothing. {_WHOLE}"
        )
    return bounds
