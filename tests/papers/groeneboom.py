"""The variance curves of Groeneboom (2025), Figures 2, 3 and 5, and his variances of the mean."""

import numpy as np
from common import Study, mean

from skcensor import IsotonicLeastSquares, TurnbullEstimator
from skcensor.datasets import make_inspection_data

TIMES = np.arange(1, 20) / 10
NAMES = ("maximum likelihood", "full least squares", "simple least squares")
PUBLISHED_MEAN_VARIANCES = (0.124, 0.124, 0.127)


def replicate(generator, distribution, n):
    X, y = make_inspection_data(n, distribution=distribution, random_state=generator)
    edges = np.column_stack([np.zeros(n), X, np.full(n, 2.0)])
    turnbull = TurnbullEstimator().fit(np.take_along_axis(edges, y[:, None] + np.arange(2), axis=1))
    # The paper's estimate jumps at the upper end of each interval. Its mean is on a scale of [0, 1].
    results = [[*(1 - turnbull.survival_bounds(TIMES)[1]), turnbull.masses_ @ turnbull.intervals_[:, 1] / 2]]
    for criterion in ("full", "simple"):
        fitted = IsotonicLeastSquares(criterion).fit(X, y).distribution_
        results.append([*fitted.cdf(TIMES), fitted.mean(upper=2) / 2])
    return results


def run(study: Study) -> None:
    shapes = ("uniform", "exponential")
    results = study.run(replicate, [(shape, 1000) for shape in shapes], 10_000)
    results |= study.run(replicate, [(shape, 10_000) for shape in shapes], 2000)
    squares = {case: (values - values.mean(axis=0)) ** 2 for case, values in results.items()}
    for (shape, n), values in squares.items():
        rows = [[t, *map(mean, n ** (2 / 3) * values[:, :, k].T)] for k, t in enumerate(TIMES)]
        study.table(f"n^(2/3) times the variance: {shape}, n = {n}", ["t", *NAMES], rows)
    ours = map(mean, 1000 * squares["uniform", 1000][:, :, -1].T)
    rows = list(zip(NAMES, PUBLISHED_MEAN_VARIANCES, ours, strict=True))
    study.table("n times the variance of the mean, n = 1000", ["estimator", "paper", "skcensor"], rows)
