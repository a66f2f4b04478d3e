"""The coverage of a mixed model's default intervals: within clusters, between them, and for the deviation."""

import numpy as np
from common import Study, mean
from mixed_designs import DESIGNS


def replicate(generator, name):
    """Return for each term whether its interval covers, and its estimate over the truth."""
    model, X, y, truth = DESIGNS[name](generator)
    table, values = model.fit(X, y).summary().to_frame().loc[list(truth)], np.array(list(truth.values()))
    return [(table["lower"] <= values) & (values <= table["upper"]), table["coef"] / values]


def run(study: Study) -> None:
    rows = [
        [name, *map(mean, results[:, 0].T), mean(results[:, 1, 0]), mean(results[:, 1, 2])]
        for (name,), results in study.run(replicate, [(name,) for name in DESIGNS], 400).items()
    ]
    header = [
        "Design",
        "Coverage within",
        "between",
        "of the deviation",
        "Mean over truth, within",
        "deviation",
    ]
    study.table("95% intervals", header, rows)
