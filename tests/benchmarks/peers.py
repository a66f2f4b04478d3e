"""Other libraries' fits of the same models."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from measure import Timing

SURVREG = """
library(survival)
rows <- read.csv(commandArgs(TRUE)[1], header = FALSE)
rows$V1[rows$V1 == 0] <- NA
rows$V2[!is.finite(rows$V2)] <- NA
fit <- function() survreg(Surv(V1, V2, type = "interval2") ~ ., rows)
invisible(fit())
before <- sum(gc(reset = TRUE)[, 2])
model <- fit()
megabytes <- sum(gc()[, 6]) - before
cat(median(replicate(5, system.time(fit())[3])), megabytes, sprintf("%.9f", model$loglik[2]))
"""


GLMER = """
library(lme4)
rows <- read.csv(commandArgs(TRUE)[1], header = FALSE)
names(rows) <- c("failed", "log_time", "a", "b", "cluster")
fit <- function() glmer(failed ~ log_time + a + b + (1 | cluster), rows, binomial("cloglog"), nAGQ = 9)
before <- sum(gc(reset = TRUE)[, 2])
model <- fit()
megabytes <- sum(gc()[, 6]) - before
cat(median(replicate(3, system.time(fit())[3])), megabytes, sprintf("%.9f", logLik(model)))
"""


MSM = """
library(msm)
rows <- read.csv(commandArgs(TRUE)[1], header = FALSE)
names(rows) <- c("subject", "time", "state", "a", "b")
rates <- rbind(c(0, 0.1, 0.05), c(0, 0, 0.25), c(0, 0, 0))
before <- sum(gc(reset = TRUE)[, 2])
seconds <- system.time(model <- msm(
  state ~ time, subject, rows, rates, covariates = ~ a + b, deathexact = 3, censor = 99, censor.states = 1:2,
  control = list(fnscale = 4 * max(rows$subject), reltol = 1e-10, maxit = 1000)
))[3]
cat(seconds, sum(gc()[, 6]) - before, sprintf("%.9f", -model$minus2loglik / 2))
"""


def _in_r(package: str, code: str, table: np.ndarray) -> Timing | None:
    """Time a fit inside R, or return None if R or the package is not installed."""
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", f"library({package})"]).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "fit.R"), Path(folder, "rows.csv")
        script.write_text(code)
        np.savetxt(data, table, delimiter=",")
        output = subprocess.run(["Rscript", script, data], capture_output=True, text=True, check=True).stdout
    return Timing(*map(float, output.split()))


def survreg(X: np.ndarray, y: np.ndarray) -> Timing | None:
    return _in_r("survival", SURVREG, np.hstack([y, X]))


def glmer(X: np.ndarray, y: np.ndarray) -> Timing | None:
    """On current-status rows, a Weibull model is a binomial one with log time as a covariate."""
    failed = y[:, 1] < np.inf
    return _in_r("lme4", GLMER, np.column_stack([failed, np.log(np.where(failed, y[:, 1], y[:, 0])), X]))


def msm(X: np.ndarray, y: np.ndarray) -> Timing | None:
    """Its hazards are constant. It gets only the visits that matter, and the state 99 means alive."""
    is_ill, is_dead = y["cause"] == 1, y["dead"]
    visits = [
        (y["entry"], 1, np.ones(len(y), bool)),
        (y["lower"], 1, y["lower"] > y["entry"]),
        (y["upper"], 2, is_ill),
        (y["end"], np.select([is_dead, is_ill], [3, 2], 99), np.ones(len(y), bool)),
    ]
    subjects = np.arange(1, len(y) + 1)
    table = np.vstack(
        [np.column_stack([subjects, time, state + 0 * subjects, X])[rows] for time, state, rows in visits]
    )
    return _in_r("msm", MSM, table[table[:, 0].argsort(kind="stable")])


def lifelines_weibull(X: np.ndarray, y: np.ndarray) -> float:
    import pandas as pd
    from lifelines import WeibullAFTFitter

    table = pd.DataFrame(X).add_prefix("x").assign(lower=y[:, 0], upper=y[:, 1])
    return WeibullAFTFitter().fit_interval_censoring(table, "lower", "upper").log_likelihood_


def surpyval_turnbull(y: np.ndarray):
    import surpyval

    # Its default estimator is not the maximum likelihood one.
    return surpyval.Turnbull.fit(xl=y[:, 0], xr=y[:, 1], turnbull_estimator="Kaplan-Meier")


def surpyval_log_likelihood(model, y: np.ndarray) -> float:
    lower = np.where(y[:, 0] == y[:, 1], np.nextafter(y[:, 0], 0), y[:, 0])
    survival = np.append(1.0, model.R)[np.searchsorted(model.x, [lower, y[:, 1]], side="right")]
    return np.log(survival[0] - np.where(np.isinf(y[:, 1]), 0.0, survival[1])).sum()


def statsmodels_glm(X: np.ndarray, y: np.ndarray, family: str) -> np.ndarray:
    import statsmodels.api as sm

    law = sm.families.Gamma(sm.families.links.Log()) if family == "gamma" else sm.families.Binomial()
    return sm.GLM(y, sm.add_constant(X), law).fit().bse
