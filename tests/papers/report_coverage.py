"""The coverage of contrasts, effect bands, pooled fits, missing levels and suppressed counts."""

from common import Study, mean
from report_designs import DESIGNS


def replicate(generator, name):
    return DESIGNS[name](generator)


def run(study: Study) -> None:
    results = study.run(replicate, [(name,) for name in DESIGNS], 400)
    rows = [[name, ", ".join(map(mean, covered.T))] for (name,), covered in results.items()]
    study.table("95% intervals", ["Design", "Coverage"], rows)
