"""Boosted trees against tuned XGBoost, and the lasso against Coxnet. Times are processor seconds."""

import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from measure import header, race, row
from scipy import optimize, sparse, stats
from sklearn.model_selection import KFold

import skcensor as sk

LAWS = {"normal": stats.norm, "logistic": stats.logistic, "extreme": stats.gumbel_l}


def straight(X):
    return 0.2 + X[:, :6] @ [0.5, -0.4, 0.3, -0.2, 0.1, 0.1], 0.5, stats.gumbel_l


def thresholds(X):
    centre = (
        0.7 * (X[:, 0] > 0.3) * (X[:, 1] < 0) - 0.5 * np.maximum(X[:, 2], X[:, 3]) + 0.3 * np.cos(4 * X[:, 4])
    )
    return centre, 0.25, stats.skewnorm(5)


def heavy_tails(X):
    return (
        0.6 * np.tanh(3 * X[:, 0]) - 0.7 * X[:, 1] ** 2 + 0.3,
        0.25 * np.exp(X[:, 2] * (X[:, 3] > 0)),
        stats.t(3),
    )


def simulate(design, n: int, seed: int):
    """Return X, the bounds from visits about 0.2 apart up to a drop-out, the times, and the truth's score."""
    generator = np.random.default_rng(seed)
    X = generator.uniform(-1, 1, (n, 15))
    centre, spread, law = design(X)
    times = np.exp(centre + spread * law.rvs(size=n, random_state=generator))
    visits = generator.uniform(0.1, 0.3, (n, 30)).cumsum(axis=1)
    visits[visits > generator.uniform(1, 3, (n, 1))] = np.inf
    is_before = visits < times[:, None]
    y = np.column_stack([np.where(is_before, visits, 0).max(1), np.where(is_before, np.inf, visits).min(1)])
    return X, y, times, aft_score(y, centre, law, spread)


def aft_score(y, centre, law, scale) -> float:
    with np.errstate(divide="ignore"):
        low, high = (np.log(y.T) - centre) / scale
        chances = np.where(low > 0, law.sf(low) - law.sf(high), law.cdf(high) - law.cdf(low))
    return float(np.log(np.maximum(chances, 1e-300)).mean())


def tuned_xgboost(X, y, X_test, y_test) -> float:
    """Choose the law, the depth, the rounds and the scale on a fifth of the rows, refit, and score."""
    import xgboost

    def matrix(rows):
        return xgboost.DMatrix(X[rows], label_lower_bound=y[rows, 0], label_upper_bound=y[rows, 1], nthread=1)

    is_held = np.arange(len(X)) % 5 == 0
    train, held, trials = matrix(~is_held), matrix(is_held), []

    def attempt(name, depth, scale):
        params = {"objective": "survival:aft", "aft_loss_distribution": name, "max_depth": depth, "eta": 0.05}
        params |= {
            "aft_loss_distribution_scale": scale,
            "subsample": 0.7,
            "max_bin": 64,
            "base_score": 1,
            "nthread": 1,
        }
        trees = xgboost.train(
            params, train, 2000, evals=[(held, "held")], early_stopping_rounds=40, verbose_eval=False
        )
        rounds = trees.best_iteration + 1
        centre = trees.predict(held, output_margin=True, iteration_range=(0, rounds))
        best = optimize.minimize_scalar(
            lambda s: -aft_score(y[is_held], centre, LAWS[name], s), bounds=(0.02, 2)
        )
        trials.append((best.fun, name, best.x, rounds, depth, params))
        return best.x

    for name in LAWS:
        attempt(name, 3, attempt(name, 3, 0.6))
    for depth in (1, 2, 5):
        attempt(min(trials)[1], depth, min(trials)[2])
    _, name, scale, rounds, _, params = min(trials)
    trees = xgboost.train(params, matrix(slice(None)), rounds)
    return aft_score(
        y_test, trees.predict(xgboost.DMatrix(X_test, nthread=1), output_margin=True), LAWS[name], scale
    )


def timed(job):
    began = time.process_time()
    return job(), time.process_time() - began


def boosting() -> None:
    header("Design", "Truth", "SplineCox", "XGBoost", "Ours", "90% covers", "XGBoost's seconds", "Ours")
    sk.IntervalGradientBoosting(0).fit(*simulate(thresholds, 300, 2)[:2])
    for design in (straight, thresholds, heavy_tails):
        (X, y, *_), (X_test, y_test, times, truth) = simulate(design, 5000, 0), simulate(design, 10_000, 1)
        model, seconds = timed(partial(sk.IntervalGradientBoosting(0).fit, X, y))
        peer, peer_seconds = timed(partial(tuned_xgboost, X, y, X_test, y_test))
        low, high = model.predict_quantiles(X_test, [0.05, 0.95]).T
        scores = truth, sk.SplineCox().fit(X, y).score(X_test, y_test), peer, model.score(X_test, y_test)
        covered = np.mean((low < times) & (times <= high))
        row(design.__name__, *(f"{score:.3f}" for score in scores), covered, peer_seconds, seconds)


def wide_rows(n: int, p: int):
    """Right-censored rows of a Cox model in which ten covariates matter."""
    generator = np.random.default_rng(0)
    X, ends = generator.normal(size=(n, p)), generator.uniform(0, 4, n)
    times = generator.weibull(1.5, n) * np.exp(-X[:, :10] @ np.resize([0.5, -0.4, 0.3, -0.3, 0.2], 10))
    seen = np.minimum(times, ends)
    return (
        X,
        np.column_stack([seen, np.where(times < ends, seen, np.inf)]),
        np.rec.fromarrays([times < ends, seen]),
    )


def coxnet_violation(X, target, model) -> float:
    """Return how far Coxnet's path is from the optimality conditions of its own partial likelihood."""
    order = np.argsort(-target["f1"])
    X, events, coef = X[order], target["f0"][order, None], model.coef_
    risks = np.exp(X @ coef)
    gradient = X.T @ (events - risks * (events / risks.cumsum(axis=0))[::-1].cumsum(axis=0)[::-1]) / len(X)
    alphas = model.alphas_
    return np.where(coef == 0, np.abs(gradient) - alphas, np.abs(gradient - alphas * np.sign(coef))).max()


def lasso() -> None:
    from sksurv.linear_model import CoxnetSurvivalAnalysis

    header(
        "Search over 100 penalties",
        "Seconds",
        "Coxnet's tol",
        "Its violation",
        "Its seconds",
        "Time ratio",
        "Correlation",
    )
    for p, ratio in [(2000, 0.05), (10_000, 0.1)]:
        X, y, target = wide_rows(1000, p)
        (ours,) = race(
            partial(sk.RegularizationPathCV(sk.SplineCox(l1_ratio=1), alpha_min_ratio=ratio).fit, X, y),
            repeats=2,
        )
        search = ours.result
        for tol in (1e-7, 1e-13):
            peer = CoxnetSurvivalAnalysis(l1_ratio=1, alphas=search.alphas_, tol=tol)
            samples = [*(train for train, _ in KFold(5).split(X)), slice(None)]
            seconds = sum(timed(partial(peer.fit, X[rows], target[rows]))[1] for rows in samples)
            agreement = np.corrcoef(search.best_estimator_.coef_, peer.coef_[:, search.best_index_])[0, 1]
            violation = coxnet_violation(X, target, peer)
            row(
                f"1,000 by {p:,}",
                ours.seconds,
                tol,
                violation,
                seconds,
                ours.seconds / seconds,
                f"{agreement:.5f}",
            )

    header(
        "SplineCox on a one-hot matrix, 200,000 by 5,000",
        "Seconds",
        "The whole process's MB",
        "Correlation with truth",
    )
    for l1_ratio in (1.0, 0.0):
        code = f"import learning; learning.one_hot_fit({l1_ratio})"
        subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parent, check=True)


def one_hot_fit(l1_ratio: float) -> None:
    """Ten factors of 500 levels each. Run in a process of its own, whose peak memory is the measure."""
    generator, n = np.random.default_rng(0), 200_000
    columns = generator.integers(500, size=(n, 10)) + 500 * np.arange(10)
    X = sparse.csr_array((np.ones(columns.size), columns.ravel(), 10 * np.arange(n + 1)), shape=(n, 5000))
    effects = generator.normal(0, 0.7, 5000) * (generator.random(5000) < 0.2)
    month = np.floor(10 * (generator.exponential(size=n) * np.exp(-X @ effects)) ** 0.5)
    y = np.column_stack([np.minimum(month, 18), np.where(month < 18, month + 1, np.inf)])
    model, seconds = timed(partial(sk.SplineCox(alpha=5e-5, l1_ratio=l1_ratio).fit, X, y))
    status = Path("/proc/self/status")
    peak = (
        int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024e-6 if status.exists() else "unknown"
    )
    row(f"l1_ratio={l1_ratio:g}", seconds, peak, np.corrcoef(model.coef_, effects)[0, 1])
