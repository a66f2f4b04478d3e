"""Coverage in the hardest scenario of Toloba et al., and in the same with a bimodal covariate."""

from common import Study
from toloba import COLUMNS, describe, replicate


def run(study: Study) -> None:
    scenarios = [("gamma", -0.05, 0.02, 100, 9, covariate) for covariate in ("exponential", "bimodal")]
    results = study.run(replicate, scenarios, 2000)
    rows = [[scenario[-1], *describe(values, -0.05)] for scenario, values in results.items()]
    study.table("Gamma response, dispersion 0.02, n = 100, mean gap 9", ["covariate", *COLUMNS], rows)
