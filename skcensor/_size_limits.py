"""The sizes past which a job is refused at once, since it would run for hours or fill the memory.

The manual lists them in limits.md, by what each one counts.
"""

from typing import NamedTuple


class SizeLimit(NamedTuple):
    most: int
    counts: str

    def check(self, count: int, problem: str, remedy: str) -> None:
        """`problem` is the start of a sentence, which the `count` ends."""
        if count > self.most:
            raise ValueError(f"{problem} {count:,}, and the limit is {self.most:,}. {remedy}")


KNOTS = SizeLimit(200, "interior knots of a spline")
SPLINE_DEGREE = SizeLimit(20, "degree of a spline")
SPLINE_STRATA = SizeLimit(300, "strata of a spline model")
SPLINE_COEFFICIENTS = SizeLimit(5000, "coefficients of the splines of all strata")
# Binomial coefficients and the powers that they multiply stay within floating point up to here.
BERNSTEIN_DEGREE = SizeLimit(500, "degree of a Bernstein polynomial")
COMPONENTS = SizeLimit(20, "components of a mixture")
LEVELS = SizeLimit(5000, "levels of a categorical column, or of an interaction")
CAUSES = SizeLimit(50, "causes of competing events")
# Crossed factors are solved for in dense matrices of this size.
CROSSED_CELLS = SizeLimit(20_000_000, "levels of all crossed cluster columns times those of the smaller ones")
CENSORED_COVARIATES = SizeLimit(12, "continuous covariates that are censored or missing")
COMPLETIONS = SizeLimit(1_000_000, "ways to fill in missing levels")
DISCRETE_RANGE = SizeLimit(1_000_000, "range of a discrete covariate")

# Each pair takes 8 bytes.
COVERED_CELLS = SizeLimit(120_000_000, "pairs of a row and a cell of its covariate")
RECTANGLES = SizeLimit(30_000, "distinct rows of two variables")
INTERSECTIONS = SizeLimit(30_000_000, "maximal intersections of those rows")
ENCODED_ENTRIES = SizeLimit(200_000_000, "entries in the output")

RESAMPLES = SizeLimit(100_000, "resamples")
PERMUTATIONS = SizeLimit(1_000_000, "permutations")
PERMUTED_ROWS = SizeLimit(1_000_000, "rows to permute")
PENALTIES = SizeLimit(10_000, "penalties along a path")

TESTED_GROUPS = SizeLimit(1000, "groups in one test")
CLUSTER_SCORES = SizeLimit(100_000_000, "groups times clusters, or times rows with sampling weights")
PAIRED_GROUPS = SizeLimit(50, "groups that are compared in all pairs")
DRAWN_GROUPS = SizeLimit(200, "groups in a plot of curves or intervals")
DRAWN_CURVES = SizeLimit(5000, "rows in a plot of survival curves")
BOXES = SizeLimit(60, "groups in a box plot")
TRENDS = SizeLimit(10, "groups in a plot of trends")
BINS = SizeLimit(1000, "bins in a calibration plot")
