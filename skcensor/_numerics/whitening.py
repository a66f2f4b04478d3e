"""Covariates in the coordinates that the solvers work in."""

from typing import NamedTuple

import numpy as np

from .arrays import Array


class Whitened(NamedTuple):
    """Uncorrelated unit-variance combinations of the covariates, without the redundant ones.

    Fitting in these coordinates makes a fit blind to the covariates' units and origins.
    `columns` has shape (rank, n_rows) and equals `((X - mean) @ to_coef).T`. `identified` flags
    the coefficients that the data determine, and `origin_identified` says the same of an intercept.
    """

    columns: Array
    mean: Array
    spread: Array
    to_coef: Array
    identified: Array
    origin_identified: bool

    @property
    def rank(self) -> int:
        return self.to_coef.shape[1]

    def ridge(self, alpha: float) -> Array:
        """Return the matrix P with `params @ P @ params == alpha * coef @ coef`."""
        return alpha * (self.to_coef.T @ self.to_coef)

    def drifting(self, drift: Array) -> Array:
        """Flag the covariates that a drift in the solver's coordinates moves."""
        movement = np.abs(self.to_coef @ drift) * self.spread
        return movement > 0.05 * movement.max(initial=0.0)


def whiten(X: Array, weights: Array) -> Whitened:
    shares = weights / weights.sum()
    # Subtracting a row first makes a constant column exactly zero, whatever its size.
    centred = np.subtract(X.T, X[0][:, None], order="C")
    offset = centred @ shares
    centred -= offset[:, None]
    covariance = (centred * shares) @ centred.T
    spread = np.sqrt(covariance.diagonal())
    varies = spread > 1e-15 * np.abs(X[0])
    unit = np.divide(1.0, spread, out=np.zeros_like(spread), where=varies)
    eigenvalues, vectors = np.linalg.eigh(covariance * unit * unit[:, None])
    kept = eigenvalues > 1e-12 * eigenvalues.max(initial=0.0)
    # The symmetric square root stays closest to the covariates themselves.
    to_coef = vectors[:, kept] / np.sqrt(eigenvalues[kept])
    to_coef = (to_coef @ vectors.T if kept.all() else to_coef) * unit[:, None]
    mean, identified, origin_identified = X[0] + offset, np.ones(spread.size, bool), True
    if not kept.all():
        identified = np.abs(vectors[:, ~kept]).max(axis=1) < 1e-6
        # Of all coefficients with the same fit take the shortest, as the ridge penalty would.
        null = vectors[:, ~kept] * np.where(varies, unit, 1.0)[:, None] * ~identified[:, None]
        null = np.linalg.qr(null)[0]
        to_coef -= null @ (null.T @ to_coef)
        # A constant column has the coefficient zero, and so leaves the intercept what it is without it.
        origin = np.where(varies, mean, 0.0)
        origin_identified = bool(
            np.all(np.abs(origin @ null) <= 1e-6 * ((np.abs(origin) + spread) @ np.abs(null)))
        )
    return Whitened(to_coef.T @ centred, mean, spread, to_coef, identified, origin_identified)
