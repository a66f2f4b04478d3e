"""A sweep of coordinate descent, over dense or sparse covariates."""

from ..arrays import Array
from ..compilation import summing_loop


@summing_loop
def sweep_coordinates(
    values: Array,
    rows: Array,
    starts: Array,
    weights: Array,
    left: Array,
    right: Array,
    diagonal: Array,
    slopes: Array,
    l1: float,
    coef: Array,
    fitted: Array,
    reduced: Array,
) -> bool:
    """Move each of `coef` in turn to its best value. Return False if one has no curvature to stop it.

    The covariates X are the rows of a CSR matrix, or of a dense one if `rows` is empty. The curvature is
    X W X' - left right' off its `diagonal`, and `slopes` is the gradient before the sweep. `fitted` and
    `reduced` start at zero, and gather W X' and right' times the change.
    """
    for j in range(coef.size):
        own, where = values[starts[j] : starts[j + 1]], rows[starts[j] : starts[j + 1]]
        slope = slopes[j]
        if rows.size:
            for i in range(own.size):
                slope -= own[i] * fitted[where[i]]
        else:
            for i in range(own.size):
                slope -= own[i] * fitted[i]
        for a in range(reduced.size):
            slope += left[j, a] * reduced[a]
        if coef[j] == 0.0 and abs(slope) <= l1:
            continue
        if not diagonal[j] > 0.0:
            return False
        pull = diagonal[j] * coef[j] + slope
        best = (max(pull - l1, 0.0) + min(pull + l1, 0.0)) / diagonal[j]
        change, coef[j] = best - coef[j], best
        if rows.size:
            for i in range(own.size):
                fitted[where[i]] += change * own[i] * weights[where[i]]
        else:
            for i in range(own.size):
                fitted[i] += change * own[i] * weights[i]
        for a in range(reduced.size):
            reduced[a] += change * right[j, a]
    return True
