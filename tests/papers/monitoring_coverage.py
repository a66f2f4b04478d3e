"""The coverage of upper limits and of trends in small samples with non-detects."""

from itertools import product

from common import Study, mean
from monitoring_designs import LAWS, trend, upper_limits

SIZES = 8, 20, 50
LIMITS = {"none": (0.0,), "steady": (0.8,), "falling": (2.0, 1.0, 0.3), "dilutions": (0.25,)}


def limits(generator, *scenario):
    return upper_limits(generator, *scenario)


def trends(generator, n, slope, name):
    return trend(generator, n, slope, LIMITS[name], name == "dilutions")


def run(study: Study) -> None:
    header = [
        "Law",
        "Rows",
        "Non-detects",
        "Method",
        "Mean",
        "Tolerance",
        "Prediction",
        "Infinite for the mean",
    ]
    scenarios = [
        (law, n, share, method)
        for law, n, share in product(LAWS, SIZES, (0, 0.3, 0.6))
        for method in (law, "turnbull")
    ]
    results = study.run(limits, sorted(scenarios, key=lambda own: own[3] == "turnbull"), 1000)
    study.table(
        "One-sided 95% limits", header, [[*own, *map(mean, covered.T)] for own, covered in results.items()]
    )
    results = study.run(trends, list(product((20, 50), (0, -0.15), LIMITS)), 1000)
    header = ["Rows", "Slope", "Limits", "The interval covers", "The test rejects"]
    study.table("Trends", header, [[*own, *map(mean, covered.T)] for own, covered in results.items()])
