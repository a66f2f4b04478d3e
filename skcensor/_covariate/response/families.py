"""Response distributions, as functions of a location m and the log dispersion s.

`prepare` turns bounds into a table with one column a row. The other methods take some columns of it
and locations of shape (n_nodes, n_columns). Derivatives come in the order m, mm, s, ms, ss.
"""

from typing import Any

import numpy as np
from scipy import special

from ..._numerics.arrays import Array, open_remote_ends, representative_points
from ..._numerics.elementary import exp_in_place, softplus
from ..._numerics.laws.base import GUMBEL, NORMAL, Rows, StandardLaw
from ..._numerics.laws.row_terms import EXACT
from ..._numerics.laws.tails import Tails, gamma_tails, inverse_gaussian_tails, log_between
from ..._numerics.time_maps import scale_bounds
from .links import TO_LOG_MEAN, TO_LOG_ODDS, TO_LOG_SCALE, TO_MEAN, Link

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


def _near_points(bounds: Array) -> Array:
    return representative_points(*open_remote_ends(*bounds.T))


def _least_count(successor: Array) -> Array:
    """The tails of a count k are continuous in k + 1. The margin keeps a level that k reaches exactly."""
    return np.maximum(np.ceil(successor - 1e-6) - 1.0, 0.0)


class Family:
    """The first of `links` is the default."""

    links: dict[str, Link]
    power = 2.0
    has_dispersion = True
    positive = True
    has_units = is_count = False

    def location_variance(self, m: Array, s: float) -> Array:
        """Return about the variance of one row's estimate of the location."""
        return np.exp(s + (self.power - 2.0) * m)

    def interval_costs(self, table: Array, s: float) -> tuple[float, float]:
        """Return roughly how many exact rows' work a censored one adds to the value and the derivatives."""
        return 0.0, 0.0

    def prepare(self, bounds: Array) -> Array:
        raise NotImplementedError

    def rough_location(self, bounds: Array) -> Array:
        """Return a location near each row's response, for a starting value."""
        return np.log(_near_points(bounds))

    def open_sides(self, bounds: Array) -> tuple[Array, Array]:
        """Flag the rows that only gain as the location falls, and those that only gain as it rises."""
        return bounds[:, 0] <= (0.0 if self.positive else -np.inf), bounds[:, 1] == np.inf

    def log_likelihood(self, table: Array, m: Array, s: float) -> Array:
        raise NotImplementedError

    def derivatives(self, table: Array, m: Array, s: float) -> tuple[Any, ...]:
        raise NotImplementedError

    def log_mean(self, m: Array, s: float) -> Array:
        return m

    def log_tails(self, points: Array, m: Array, s: float, trials: Array) -> Tails:
        """Return the log-probabilities below and above `points`, which are on the location's scale.

        For counts they run smoothly between their values at the whole numbers.
        """
        raise NotImplementedError

    def from_scale(self, points: Array, trials: Array) -> Array:
        """Return the least response that is not below each point of `log_tails`."""
        return np.exp(points)

    def residual(self, table: Array, m: Array, s: float) -> Array:
        """Return the expected response given its interval, less its mean."""
        raise NotImplementedError


class LocationScale(Family):
    """The response or its log is m + exp(s / 2) times a standard error law."""

    law: StandardLaw = NORMAL

    def interval_costs(self, table: Array, s: float) -> tuple[float, float]:
        return 5.0, 10.0

    def prepare(self, bounds: Array) -> Array:
        scaled = scale_bounds(bounds, self.positive)
        points = representative_points(*scaled.near_ends())
        centre = np.median(points[np.isfinite(points)]) if np.isfinite(points).any() else 0.0
        return np.array([*scaled.rows(centre), scaled.lower, scaled.upper])

    def _rows(self, table: Array, m: Array, s: float) -> Rows:
        precision = np.exp(-0.5 * s)
        kind, width = np.tile(table[0].astype(np.int8), len(m)), np.tile(table[2] * precision, len(m))
        return Rows(kind, ((table[1] - m) * precision).ravel(), width)

    def log_tails(self, points: Array, m: Array, s: float, trials: Array) -> Tails:
        errors = (points - m) * np.exp(-0.5 * s)
        return self.law.logcdf(errors), self.law.logsf(errors)

    def _log_density(self, x: Array) -> Array:
        return -0.5 * x * x - _LOG_ROOT_TWO_PI

    def _density_slopes(self, x: Array) -> tuple[Array, Array]:
        return -x, np.full(x.shape, -1.0)

    def log_likelihood(self, table: Array, m: Array, s: float) -> Array:
        if (table[0] == EXACT).all():
            return self._log_density((table[1] - m) * np.exp(-0.5 * s)) + (np.log(table[2]) - 0.5 * s)
        return self.law.log_likelihood(self._rows(table, m, s)).reshape(m.shape)

    def derivatives(self, table: Array, m: Array, s: float) -> tuple[Any, ...]:
        precision = np.exp(-0.5 * s)
        if (table[0] == EXACT).all():
            x = (table[1] - m) * precision
            first, second = self._density_slopes(x)
            bend = first + x * second
            return (
                -precision * first,
                precision**2 * second,
                -0.5 * x * first - 0.5,
                0.5 * precision * bend,
                0.25 * x * bend,
            )
        rows = self._rows(table, m, s)
        _, by_a, by_w, by_aa, by_aw, by_ww = self.law.terms(rows).reshape(6, *m.shape)
        a, w = rows.anchor.reshape(m.shape), rows.width.reshape(m.shape)
        stretch, a_stretch = a * by_a + w * by_w, a * by_aa + w * by_aw
        return (
            -precision * by_a,
            precision**2 * by_aa,
            -0.5 * stretch,
            0.5 * precision * (by_a + a_stretch),
            0.25 * (stretch + a * a_stretch + w * (a * by_aw + w * by_ww)),
        )


class Gaussian(LocationScale):
    links = TO_MEAN
    positive, has_units = False, True

    def from_scale(self, points: Array, trials: Array) -> Array:
        return points

    def rough_location(self, bounds: Array) -> Array:
        return _near_points(bounds)

    def log_mean(self, m: Array, s: float) -> Array:
        return np.log(m)

    def residual(self, table: Array, m: Array, s: float) -> Array:
        return np.exp(s) * self.derivatives(table, m, s)[0]


class Lognormal(LocationScale):
    links = TO_LOG_SCALE

    def log_mean(self, m: Array, s: float) -> Array:
        return m + 0.5 * np.exp(s)

    def residual(self, table: Array, m: Array, s: float) -> Array:
        # Weighting a lognormal density by its variable shifts its location by the variance.
        tilted = self.log_likelihood(table, m + np.exp(s), s) - self.log_likelihood(table, m, s)
        return np.exp(self.log_mean(m, s)) * np.expm1(tilted)


class Weibull(LocationScale):
    links = TO_LOG_SCALE
    law = GUMBEL

    def _log_density(self, x: Array) -> Array:
        return x - exp_in_place(np.minimum(x, 300.0))

    def _density_slopes(self, x: Array) -> tuple[Array, Array]:
        growth = exp_in_place(np.minimum(x, 300.0))
        return 1.0 - growth, -growth

    def log_mean(self, m: Array, s: float) -> Array:
        return m + special.gammaln(1.0 + np.exp(0.5 * s))

    def residual(self, table: Array, m: Array, s: float) -> Array:
        scale, mean = np.exp(0.5 * s), np.exp(self.log_mean(m, s))
        # Weighting a Weibull density by its variable makes its cumulative hazard gamma distributed.
        lower, upper = (gamma_tails(1.0 + scale, np.exp((end - m) / scale)) for end in table[3:])
        within = mean * np.exp(log_between(lower, upper) - self.log_likelihood(table, m, s))
        narrow = table[4] - table[3] < 1e-6
        within = np.where(narrow, np.exp(table[4]), np.clip(within, np.exp(table[3]), np.exp(table[4])))
        return within - mean


class ExponentialFamily(Family):
    """Located by the log mean, with variance dispersion * mean ** power.

    The table holds: value, its log, the term free of parameters, lower, upper, and whether it is exact.
    """

    links = TO_LOG_MEAN

    def _gamma_shape(self, table: Array, s: float) -> float:
        """Return the shape at which an interval's probability calls the incomplete gamma function."""
        return 0.0

    def interval_costs(self, table: Array, s: float) -> tuple[float, float]:
        # That function sums a series whose length grows with the root of the shape.
        cost = 10.0 + 0.3 * min(self._gamma_shape(table, s), 1e6) ** 0.5
        return cost, cost * (7 if self.has_dispersion else 3)

    def prepare(self, bounds: Array) -> Array:
        lower, upper = bounds.T
        # So narrow an interval is its density times its width, and a difference of CDFs would be noise.
        exact = upper - lower <= 1e-5 * lower
        value = np.where(exact, 0.5 * (lower + upper), 1.0)
        log_width = np.log(np.where(exact & (upper > lower), upper - lower, 1.0))
        constant = log_width - 0.5 * self.power * np.log(value)
        return np.array([value, np.log(value), constant, lower, upper, exact])

    def _log_density(self, table: Array, m: Array, s: float) -> Array:
        raise NotImplementedError

    def _density_derivatives(self, table: Array, m: Array, s: float) -> tuple[Any, ...]:
        raise NotImplementedError

    def _log_interval(self, table: Array, m: Array, s: float) -> Array:
        raise NotImplementedError

    def log_likelihood(self, table: Array, m: Array, s: float) -> Array:
        out = self._log_density(table, m, s)
        if not table[5].all():
            censored = table[5] == 0
            out[:, censored] = self._log_interval(table[:, censored], m[:, censored], s)
        return out

    def derivatives(self, table: Array, m: Array, s: float) -> tuple[Any, ...]:
        exact = self._density_derivatives(table, m, s)
        if table[5].all():
            return exact
        censored = table[5] == 0
        out = np.array(np.broadcast_arrays(*exact))
        out[:, :, censored] = self._interval_derivatives(table[:, censored], m[:, censored], s)
        return tuple(out)

    def _interval_derivatives(self, table: Array, m: Array, s: float) -> tuple[Any, ...]:
        """Central differences: the incomplete gamma function has no usable derivative in its shape."""
        h, k = 1e-3 * np.sqrt(np.minimum(self.location_variance(m, s), 1.0)), 1e-3
        here, up, down = (self._log_interval(table, m + step, s) for step in (0.0, h, -h))
        by_m, bend_m = (up - down) / (2 * h), up + down - 2 * here
        if not self.has_dispersion:
            return by_m, bend_m / h**2, *np.zeros((3, *m.shape))
        wider, narrower = (self._log_interval(table, m, s + step) for step in (k, -k))
        bend_s = wider + narrower - 2 * here
        diagonal = (
            self._log_interval(table, m + h, s + k) + self._log_interval(table, m - h, s - k) - 2 * here
        )
        mixed = (diagonal - bend_m - bend_s) / (2 * h * k)
        return by_m, bend_m / h**2, (wider - narrower) / (2 * k), mixed, bend_s / k**2

    def residual(self, table: Array, m: Array, s: float) -> Array:
        # In an exponential family the score of the mean is the expected residual over the variance.
        return np.exp(m) * self.location_variance(m, s) * self.derivatives(table, m, s)[0]


class Gamma(ExponentialFamily):
    power = 2.0

    def _gamma_shape(self, table: Array, s: float) -> float:
        return float(np.exp(min(-s, 50.0)))

    def _log_density(self, table: Array, m: Array, s: float) -> Array:
        shape = np.exp(-s)
        out = table[1] - m
        out -= exp_in_place(out.copy())
        out *= shape
        out += table[2] - (shape * s + special.gammaln(shape))
        return out

    def _density_derivatives(self, table: Array, m: Array, s: float) -> tuple[Any, ...]:
        shape, log_ratio = np.exp(-s), table[1] - m
        scaled = exp_in_place(log_ratio - s)
        by_m, by_s = scaled - shape, log_ratio
        by_s += 1.0 - s - special.digamma(shape)
        by_s *= -shape
        by_s += scaled
        return by_m, -scaled, by_s, -by_m, shape - shape**2 * special.zeta(2, shape) - by_s

    def _log_interval(self, table: Array, m: Array, s: float) -> Array:
        rate = np.exp(np.clip(-s - m, -700, 700))
        return log_between(*(gamma_tails(np.exp(-s), end * rate) for end in table[3:5]))

    def log_tails(self, points: Array, m: Array, s: float, trials: Array) -> Tails:
        return gamma_tails(np.exp(-s), np.exp(np.clip(points - m - s, -700, 700)))


class InverseGaussian(ExponentialFamily):
    power = 3.0

    def _log_density(self, table: Array, m: Array, s: float) -> Array:
        excess = np.expm1(table[1] - m)
        return excess * excess * (-0.5 * np.exp(-s) / table[0]) + (table[2] - 0.5 * s - _LOG_ROOT_TWO_PI)

    def _density_derivatives(self, table: Array, m: Array, s: float) -> tuple[Any, ...]:
        excess, precision = np.expm1(table[1] - m), np.exp(-s) / table[0]
        by_m, half_deviance = precision * excess * (excess + 1), 0.5 * precision * excess * excess
        return by_m, -precision * (excess + 1) * (2 * excess + 1), half_deviance - 0.5, -by_m, -half_deviance

    def _log_interval(self, table: Array, m: Array, s: float) -> Array:
        return log_between(*(inverse_gaussian_tails(end, np.exp(m), np.exp(s)) for end in table[3:5]))

    def log_tails(self, points: Array, m: Array, s: float, trials: Array) -> Tails:
        return inverse_gaussian_tails(np.exp(points), np.exp(m), np.exp(s))


class Poisson(ExponentialFamily):
    """Bounds are the smallest and largest count that a row allows."""

    power, is_count = 1.0, True
    has_dispersion = positive = False

    def prepare(self, bounds: Array) -> Array:
        lower, upper = bounds.T
        return np.array([lower, lower, -special.gammaln(lower + 1), lower, upper, lower == upper])

    def rough_location(self, bounds: Array) -> Array:
        return np.log(_near_points(bounds) + 0.5)

    def _gamma_shape(self, table: Array, s: float) -> float:
        return float(table[3].mean())

    def open_sides(self, bounds: Array) -> tuple[Array, Array]:
        return bounds[:, 0] == 0, bounds[:, 1] == np.inf

    def _log_density(self, table: Array, m: Array, s: float) -> Array:
        return table[0] * m - exp_in_place(np.minimum(m, 300.0)) + table[2]

    def _density_derivatives(self, table: Array, m: Array, s: float) -> tuple[Any, ...]:
        mean = exp_in_place(m.copy())
        return table[0] - mean, -mean, 0.0, 0.0, 0.0

    def _log_interval(self, table: Array, m: Array, s: float) -> Array:
        # P(Y < k) is the chance that a gamma variable of shape k exceeds the mean.
        mean = np.exp(np.clip(m, -700.0, 300.0))
        return log_between(gamma_tails(table[3], mean)[::-1], gamma_tails(table[4] + 1, mean)[::-1])

    def log_tails(self, points: Array, m: Array, s: float, trials: Array) -> Tails:
        return gamma_tails(np.exp(points), np.exp(np.clip(m, -700.0, 300.0)))[::-1]

    def from_scale(self, points: Array, trials: Array) -> Array:
        return _least_count(np.exp(points))


class NegativeBinomial(Poisson):
    """The variance is mean + dispersion * mean ** 2. One over the dispersion is the size."""

    power, has_dispersion = 2.0, True

    def location_variance(self, m: Array, s: float) -> Array:
        return np.exp(-m) + np.exp(s)

    def _log_mass(self, counts: Array, m: Array, s: float) -> Array:
        size = np.exp(-s)
        ways = special.gammaln(size + counts) - special.gammaln(size)
        if size > 1000:
            # Stirling's series, because that difference of two huge numbers has lost its digits.
            ways = (size + counts - 0.5) * np.log1p(counts / size) - counts * (
                1.0 + s + 1.0 / (12.0 * size * (size + counts))
            )
        ways = ways - special.gammaln(counts + 1.0)
        return ways + counts * special.log_expit(m + s) + size * special.log_expit(-m - s)

    def _log_density(self, table: Array, m: Array, s: float) -> Array:
        return self._log_mass(table[0], m, s)

    def _density_derivatives(self, table: Array, m: Array, s: float) -> tuple[Any, ...]:
        counts, size, share, rest = table[0], np.exp(-s), special.expit(m + s), special.expit(-m - s)
        by_m, bend = counts * rest - size * share, (counts + size) * share * rest
        by_size = size * (special.digamma(counts + size) - special.digamma(size) + special.log_expit(-m - s))
        of_gamma = size**2 * (special.zeta(2, counts + size) - special.zeta(2, size))
        return (
            by_m,
            -bend,
            by_m - by_size,
            size * share - bend,
            of_gamma + by_size + 2.0 * size * share - bend,
        )

    def _tails(self, successor: Array, m: Array, s: float) -> Tails:
        """Return the log-probabilities of a count below `successor`, and of the others."""
        size, is_upper = np.exp(-s), successor > np.exp(m)
        # The tail away from the mean is computed, and keeps its digits. SciPy's complement is far slower.
        a, b = np.where(is_upper, successor, size), np.where(is_upper, size, successor)
        far = special.betainc(a, b, special.expit(np.where(is_upper, m + s, -m - s))).clip(
            1e-300, 1.0 - 1e-16
        )
        with np.errstate(divide="ignore"):
            far = np.where(np.isinf(successor) | (successor == 0), 0.0, far)
            log_far, log_near = np.log(far), np.log1p(-far)
        return np.where(is_upper, log_near, log_far), np.where(is_upper, log_far, log_near)

    def _log_interval(self, table: Array, m: Array, s: float) -> Array:
        between = log_between(self._tails(table[3], m, s), self._tails(table[4] + 1, m, s))
        # Where both tails underflow, the nearer end has nearly all of the probability.
        nearest = self._log_mass(np.clip(np.floor(np.exp(m)), table[3], table[4]), m, s)
        return np.where(nearest < -600.0, nearest, between)

    def log_tails(self, points: Array, m: Array, s: float, trials: Array) -> Tails:
        return self._tails(np.exp(points), m, s)


class Binomial(Family):
    """Located by the log odds. Its two columns are not bounds, but successes and trials."""

    links, is_count = TO_LOG_ODDS, True
    has_dispersion = positive = False

    def prepare(self, bounds: Array) -> Array:
        successes, trials = bounds.T
        log_choose = -np.log1p(trials) - special.betaln(successes + 1, trials - successes + 1)
        return np.array([successes, trials, log_choose])

    def rough_location(self, bounds: Array) -> Array:
        return special.logit((bounds[:, 0] + 0.5) / (bounds[:, 1] + 1.0))

    def open_sides(self, bounds: Array) -> tuple[Array, Array]:
        return bounds[:, 0] == 0, bounds[:, 0] == bounds[:, 1]

    def log_likelihood(self, table: Array, m: Array, s: float) -> Array:
        # Only the outcomes against the odds cost in proportion to them.
        against = table[0] * np.minimum(m, 0.0) - (table[1] - table[0]) * np.maximum(m, 0.0)
        return against - table[1] * softplus(-np.abs(m)) + table[2]

    def derivatives(self, table: Array, m: Array, s: float) -> tuple[Any, ...]:
        success, failure = special.expit(m), special.expit(-m)
        by_m = table[0] * failure - (table[1] - table[0]) * success
        return by_m, -table[1] * success * failure, 0.0, 0.0, 0.0

    def log_mean(self, m: Array, s: float) -> Array:
        return special.log_expit(m)

    def log_tails(self, points: Array, m: Array, s: float, trials: Array) -> Tails:
        up, down = (trials + 1.0) * special.expit([points, -points])
        below, above = (
            special.betainc(down, up, special.expit(-m)),
            special.betainc(up, down, special.expit(m)),
        )
        return np.log(np.maximum(below, 1e-300)), np.log(np.maximum(above, 1e-300))

    def from_scale(self, points: Array, trials: Array) -> Array:
        return _least_count((trials + 1.0) * special.expit(points))

    def residual(self, table: Array, m: Array, s: float) -> Array:
        return self.derivatives(table, m, s)[0]


FAMILIES: dict[str, Family] = {
    "gaussian": Gaussian(),
    "gamma": Gamma(),
    "inverse_gaussian": InverseGaussian(),
    "poisson": Poisson(),
    "negative_binomial": NegativeBinomial(),
    "binomial": Binomial(),
    "weibull": Weibull(),
    "lognormal": Lognormal(),
}

COUNTS = ("poisson", "negative_binomial")
"""The families whose rows can be intervals of counts."""


class Response:
    """A family, a link and some rows' responses, as a function of the linear predictor."""

    def __init__(self, family: Family, link: Link, bounds: Array) -> None:
        self.family, self.link, self.bounds = family, link, bounds
        with np.errstate(invalid="ignore"):
            self.table = family.prepare(bounds)
        self._censored_share = float(np.mean(bounds[:, 0] < bounds[:, 1]))

    @property
    def can_be_overdispersed(self) -> bool:
        """The mean fixes the variance of a count, which can be wrong unless it has a single trial."""
        is_binary = isinstance(self.family, Binomial) and self.bounds[:, 1].max() == 1
        return not (self.family.has_dispersion or is_binary)

    def costs(self, s: float) -> list[float]:
        """Return the work of one node of `log_likelihood` and one of `derivatives`; 1 for an exact row."""
        return [
            1.0 + self.link.cost + self._censored_share * c for c in self.family.interval_costs(self.table, s)
        ]

    def log_likelihood(self, rows: Array, eta: Array, s: float) -> Array:
        return self.family.log_likelihood(self.table.take(rows, 1), self.link.location(eta), s)

    def residual(self, rows: Array, eta: Array, s: float) -> Array:
        return self.family.residual(self.table.take(rows, 1), self.link.location(eta), s)

    def derivatives(self, rows: Array, eta: Array, s: float) -> list[Array]:
        """Return the derivatives in the predictor e and in s: e, ee, s, es, ss."""
        e, ee, by_s, es, ss = self.family.derivatives(self.table.take(rows, 1), self.link.location(eta), s)
        if self.link.slopes is not None:
            first, second = self.link.slopes(eta)
            e, ee, es = e * first, ee * first * first + e * second, es * first
        if not self.family.has_dispersion:
            by_s = es = ss = np.zeros(eta.shape)
        return [np.ascontiguousarray(term) for term in (e, ee, by_s, es, ss)]
