"""What follows a fit, against its curves, and the dearer parametric fits, against a Weibull one."""

import warnings
from functools import partial

import numpy as np
from measure import compare, comparison_header, race
from workloads import WORKLOADS

import skcensor as sk

N_ROWS = 100_000


def predictions() -> None:
    comparison_header()
    times = np.linspace(0.05, 5, 100)
    for name, make in WORKLOADS.items():
        X, y = make(N_ROWS)
        model = sk.SplineCox().fit(X, y)
        jobs = [
            ("medians", partial(model.predict, X), 0.3),
            ("restricted means", partial(model.predict_mean, X, 3.0), 4),
            ("survival_band", partial(model.survival_band, X, times), 15),
        ]
        curves, *timings = race(
            partial(model.predict_survival_function, X, times), *(job for _, job, _ in jobs), repeats=3
        )
        for (job, _, most), ours in zip(jobs, timings, strict=True):
            compare(f"SplineCox, {job}, n = {N_ROWS:,}, {name}", ours, "its curves", curves, most)
        ours, curve = race(
            partial(model.predict, X[:1]), partial(model.predict_survival_function, X[:1], times), repeats=301
        )
        compare(f"SplineCox, the median of one row, {name}", ours, "its curve", curve, 2)


def shapes_and_cure() -> None:
    comparison_header()
    for name, make in WORKLOADS.items():
        X, y = make(N_ROWS)
        # Those who are cured are last seen at the latest visit of another row.
        last_seen = np.random.default_rng(0).permutation(np.resize(y[y[:, 1] == np.inf, 0], N_ROWS))
        cured = np.where(
            np.arange(N_ROWS)[:, None] % 10 < 3, np.column_stack([last_seen, last_seen + np.inf]), y
        )
        for model, target, most in [
            (sk.ParametricAFT("gamma"), y, 10),
            (sk.CureModel(sk.ParametricAFT()), cured, 8),
        ]:
            # Follow-up is short in these data, which is the slower case for a cure model, and it warns.
            with warnings.catch_warnings(action="ignore"):
                ours, weibull = race(
                    partial(model.fit, X, target), partial(sk.ParametricAFT().fit, X, target)
                )
            compare(f"{model}, n = {N_ROWS:,}, {name}", ours, "a Weibull fit", weibull, most)
