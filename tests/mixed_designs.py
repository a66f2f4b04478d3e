"""Simulated clusters with a normal random intercept. A design returns a model, X, y and the true terms."""

from functools import partial

import numpy as np
import pandas as pd
from inference_designs import between_visits, under_limit

import skcensor as sk


def _rows(rng, n_clusters, size, deviation):
    """`x` varies within a cluster, and `arm` between them."""
    cluster = np.arange(n_clusters).repeat(size)
    X = pd.DataFrame({"x": rng.normal(size=cluster.size), "arm": cluster % 2, "cluster": cluster})
    return X, 0.3 * X["x"].to_numpy() - 0.3 * (cluster % 2) + deviation * rng.normal(size=n_clusters)[cluster]


def visits(rng, n_clusters, size, deviation=0.5, is_spline=False):
    """Weibull times with a scale of 0.5."""
    X, location = _rows(rng, n_clusters, size, deviation)
    y = between_visits(
        rng, np.exp(1 + location) * rng.exponential(size=location.size) ** 0.5, gaps=(0.5, 1.5)
    )
    model, unit = (sk.SplineCox(), -2.0) if is_spline else (sk.ParametricAFT(), 1.0)
    return (
        sk.MixedModel(model, "cluster"),
        X,
        y,
        {"x": 0.3 * unit, "arm": -0.3 * unit, "sd(cluster)": deviation * abs(unit)},
    )


def tobit(rng):
    """The deviation is three times the scale, and 40% of 60 clusters lie wholly below the limit."""
    X, location = _rows(rng, 60, 5, 1.5)
    y = under_limit(location + 0.5 * rng.normal(size=location.size), 0.15, -np.inf)
    return (
        sk.MixedModel(sk.ParametricAFT("normal"), "cluster"),
        X,
        y,
        {"x": 0.3, "arm": -0.3, "sd(cluster)": 1.5},
    )


DESIGNS = {
    "10 clusters of 10": partial(visits, n_clusters=10, size=10),
    "30 clusters of 10": partial(visits, n_clusters=30, size=10),
    "300 pairs": partial(visits, n_clusters=300, size=2),
    "Tobit, 40% of clusters wholly censored": tobit,
    "10 clusters of 10, SplineCox": partial(visits, n_clusters=10, size=10, is_spline=True),
    "300 pairs, SplineCox": partial(visits, n_clusters=300, size=2, is_spline=True),
}
