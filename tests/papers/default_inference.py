"""The coverage of default intervals, the size of tests and the bias of scores, on hard designs."""

import warnings

import inference_designs
import numpy as np
from common import Study, mean

EFFECT = 0.6


def replicate(generator, kind, name, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return getattr(inference_designs, kind)[name](generator, *arguments)


def run(study: Study) -> None:
    rows = []
    for (_, name), results in study.run(
        replicate, [("INTERVALS", name) for name in inference_designs.INTERVALS], 1000
    ).items():
        low, high, truth = results.T
        rows.append([name, mean(1.0 * ((low <= truth) & (truth <= high))), f"{np.median(high - low):.3g}"])
    study.table("95% intervals", ["Design", "Coverage", "Median width"], rows)
    names = list(inference_designs.TESTS)
    pvalues = study.run(
        replicate, [("TESTS", name, effect) for name in names for effect in (0, EFFECT)], 1000
    )
    columns = [(0, 0.05), (0, 0.01), (EFFECT, 0.05)]
    rows = [
        [name, *(mean(1.0 * (pvalues["TESTS", name, effect] < level)) for effect, level in columns)]
        for name in names
    ]
    study.table("5% tests", ["Design", "Size", "Size at 1%", "Power"], rows)
    scores = study.run(replicate, [("SCORES", name) for name in inference_designs.SCORES], 1000)
    rows = [[name, *map(mean, results.T)] for (_, name), results in scores.items()]
    study.table("Mean scores", ["Design", "Censored", "Uncensored"], rows)
