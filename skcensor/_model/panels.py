"""Adaptive quadrature of an interval's probability as it slides along the time axis.

Each panel gets the Gauss-Legendre rule of four nodes. Lobatto's rule of five has the same order, an error of
the other sign, and nodes at both ends, so the two differ wherever the first has missed something.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from scipy.special import roots_sh_legendre

from .._numerics.arrays import Array
from .._numerics.tasks import task_blocks
from .predictor import Predictor

PredictorOf = Callable[[Array], Predictor]
"""Takes the numbers of some rows, which may repeat, and returns their predictor."""

LogIntegrand = Callable[[Array, Array], Array]
"""Takes the numbers of some rows, which may repeat, and bounds for each."""

NODES, WEIGHTS = roots_sh_legendre(4)
# The ends lie just inside, because a density may be infinite at 0.
_LOBATTO_NODES = 0.5 + np.array([1e-11 - 0.5, -np.sqrt(3 / 28), 0.0, np.sqrt(3 / 28), 0.5 - 1e-11])
_LOBATTO_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180
_MOST_HALVINGS, _MOST_PANELS_OF_A_ROW = 200, 64


class Panels(NamedTuple):
    """Parts of some `rows`' integrals, in the order of those.

    At the share x of a panel, the interval is (`lower`, `upper`] moved on by x times `length`, and cut at
    `floor`. Its probability has the weight exp(`log_weight` + x `tilt`).
    """

    rows: Array
    lower: Array
    upper: Array
    floor: Array
    length: Array
    log_weight: Array
    tilt: Array

    def take(self, which: Array | slice) -> Self:
        return type(self)(*(field[which] for field in self))

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        whole = cls._make(map(np.concatenate, zip(*parts, strict=True)))
        return whole.take(np.argsort(whole.rows, kind="stable"))

    def at(self, shares: Array) -> tuple[Array, Array]:
        """Return the bounds, shape (n_shares * n_panels, 2), and log weights, shape (n_shares, n_panels)."""
        moves, bounds = shares[:, None] * self.length, np.empty((2, shares.size, self.rows.size))
        np.maximum(self.lower + moves, self.floor, out=bounds[0])
        np.add(self.upper, moves, out=bounds[1])
        return bounds.reshape(2, -1).T, self.log_weight + shares[:, None] * self.tilt

    def halves(self) -> Self:
        length, tilt = 0.5 * self.length, 0.5 * self.tilt
        first = self._replace(length=length, tilt=tilt, log_weight=self.log_weight - np.log(2.0))
        second = first._replace(
            lower=self.lower + length, upper=self.upper + length, log_weight=first.log_weight + tilt
        )
        return self.join([first, second])


def _by_both_rules(panels: Panels, log_integrand: LogIntegrand) -> Array:
    """Return each panel's greatest log integrand, and in its units Gauss's integral and Lobatto's."""
    shares = np.append(NODES, _LOBATTO_NODES)

    def of_block(block: slice) -> Array:
        bounds, logs = (some := panels.take(block)).at(shares)
        logs += log_integrand(np.tile(some.rows, shares.size), bounds).reshape(logs.shape)
        peaks = np.maximum(logs.max(axis=0), -1e308)
        values = np.exp(logs - peaks)
        return np.array([peaks, WEIGHTS @ values[: NODES.size], _LOBATTO_WEIGHTS @ values[NODES.size :]])

    return np.hstack(list(map(of_block, task_blocks(panels.rows.size, 16 * shares.size))))


def integrate(
    panels: Panels, log_integrand: LogIntegrand, n_rows: int, tolerance: float
) -> tuple[Panels, Array]:
    """Halve panels until each errs by under `tolerance` of its row's integral, and return those in logs."""
    done, totals = [panels.take(slice(0))], np.full(n_rows, -np.inf)
    for halvings in range(_MOST_HALVINGS + 1):
        if not (rows := panels.rows).size:
            break
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            peaks, gauss, lobatto = _by_both_rules(panels, log_integrand)
            starts = np.flatnonzero(np.diff(rows, prepend=-1))
            counts, present = np.diff(starts, append=rows.size), rows[starts]
            whole = np.logaddexp(
                totals[present], np.logaddexp.reduceat(peaks + np.log(gauss + lobatto), starts)
            )
            errors = np.abs(gauss - lobatto) * np.exp(peaks - whole.repeat(counts))
            # A huge log has few digits after its point, and a row of many rough panels has only noise left.
            is_rough = errors > tolerance + 1e-14 * np.abs(peaks)
            is_rough &= (counts < _MOST_PANELS_OF_A_ROW).repeat(counts) & (halvings < _MOST_HALVINGS)
            settled = np.logaddexp.reduceat(np.where(is_rough, -np.inf, peaks + np.log(gauss)), starts)
            totals[present] = np.logaddexp(totals[present], settled)
        done.append(panels.take(~is_rough))
        panels = panels.take(is_rough).halves()
    return Panels.join(done), totals
