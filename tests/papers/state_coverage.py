"""The coverage of default intervals for hazard ratios and incidences, with several transitions."""

import numpy as np
from common import Study, mean
from state_designs import DESIGNS


def replicate(generator, name):
    return DESIGNS[name](generator)


def run(study: Study) -> None:
    rows = [
        [name, *("" if np.isnan(column).all() else mean(column[~np.isnan(column)]) for column in results.T)]
        for (name,), results in study.run(replicate, [(name,) for name in DESIGNS], 400).items()
    ]
    ratios = ["Ratio of illness", "of death", "of death after illness"]
    study.table("95% intervals", ["Design", *ratios, "Illness by 4", "by 8", "Death by 4", "by 8"], rows)
