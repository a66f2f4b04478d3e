"""Rerun the papers' simulations, or the coverage studies, and write one Markdown report for each."""

import argparse
import importlib
import sys
from pathlib import Path

from common import Study

PAPERS = ["cui", "groeneboom", "topp", "guan", "toloba"]
STUDIES = [
    "bernstein_coverage",
    "covariate_coverage",
    "band_coverage",
    "quantile_coverage",
    "spline_default",
    "covariate_default",
    "covariate_choice",
    "cohort_coverage",
    "analysis_checks",
    "default_inference",
    "delay_coverage",
    "mixed_coverage",
    "state_coverage",
    "report_coverage",
    "monitoring_coverage",
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {PAPERS + STUDIES}; the papers by default")
    parser.add_argument("--quick", action="store_true", help="run a hundredth of the replicates")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--output", type=Path, default=Path("build/papers"))
    options = parser.parse_args()
    if unknown := set(options.names) - {*PAPERS, *STUDIES}:
        parser.error(f"unknown names: {sorted(unknown)}")
    # The designs that the tests share.
    sys.path.append(str(Path(__file__).parents[1]))
    options.output.mkdir(parents=True, exist_ok=True)
    for name in options.names or PAPERS:
        study = Study(name, options.quick, options.jobs)
        importlib.import_module(name).run(study)
        (options.output / f"{name}.md").write_text(study.report(), encoding="utf-8")
        print(study.report(), flush=True)


if __name__ == "__main__":
    main()
