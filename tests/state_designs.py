"""Cohorts with several transitions whose truth is known, for the tests and for `papers/state_coverage.py`."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.integrate import solve_ivp

import skcensor as sk
from skcensor.intervals import competing, illness_death

WEIBULL = tuple(stats.weibull_min(shape, scale=scale) for shape, scale in [(1.5, 12), (2, 15), (1.2, 4)])
# This hazard of illness peaks near 3, and has halved by 10.
HUMP = stats.fisk(3, scale=3), *WEIBULL[1:]
# Most of these few illnesses end in death before a visit shows them.
RARE = tuple(stats.expon(scale=scale) for scale in (70, 18, 2))
EFFECTS = np.array([[0.5, 0.3], [0.3, 0], [0.7, 0]])


class Cohort(NamedTuple):
    """The hazards are those of `laws`, times exp(effects @ x). `first` is the first event's time."""

    X: np.ndarray
    entry: np.ndarray
    first: np.ndarray
    is_ill: np.ndarray
    death: np.ndarray
    visits: np.ndarray

    @classmethod
    def draw(cls, rng, n, laws=WEIBULL, effects=EFFECTS, latest_entry=0.0):
        X, entry = (
            np.column_stack([rng.integers(2, size=n), rng.normal(size=n)]),
            rng.uniform(0, latest_entry, n),
        )
        spent = rng.exponential(size=(3, n)) / np.exp(effects @ X.T)

        def after(k, start):
            return laws[k].isf(np.exp(laws[k].logsf(start) - spent[k]))

        onset, direct = after(0, entry), after(1, entry)
        first = np.minimum(onset, direct)
        visits = entry[:, None] + np.pad(rng.uniform(1, 3, (n, 10)).cumsum(axis=1), [(0, 0), (1, 0)])
        return cls(X, entry, first, onset < direct, np.where(onset < direct, after(2, first), direct), visits)

    def _seen_at(self, visits, times):
        before = visits < times[:, None]
        return np.column_stack(
            [visits.max(1, where=before, initial=0), visits.min(1, where=~before, initial=np.inf)]
        )

    def illness_death(self, is_exact=False, until=10):
        end = np.minimum(self.death, until)
        y = self._seen_at(
            np.where(self.visits <= end[:, None], self.visits, np.inf), np.where(self.is_ill, self.first, 99)
        )
        if is_exact:
            is_seen = self.is_ill & (self.first < end)
            y = np.where(
                is_seen[:, None], self.first[:, None], np.column_stack([end, np.full(end.size, np.inf)])
            )
        return illness_death(y, end, self.death <= until, self.entry)

    def competing(self, is_exact=False, is_masked=False):
        y = self._seen_at(np.where(self.visits <= 10, self.visits, np.inf), self.first)
        if is_exact:
            y = np.where(y[:, 1:] < np.inf, self.first[:, None], y)
        return competing(y, np.where(is_masked, None, np.where(self.is_ill, "ill", "other")), self.entry)


def forward_equations(hazards, start, times):
    """Return the chances of being healthy, ever ill, dead without illness and ill, and the time spent ill."""

    def slopes(time, state):
        ill, direct, after = hazards(time)
        return [
            -(ill + direct) * state[0],
            ill * state[0],
            direct * state[0],
            ill * state[0] - after * state[3],
            state[3],
        ]

    return solve_ivp(
        slopes, (max(start, 1e-30), max(times)), [1, 0, 0, 0, 0], "DOP853", times, rtol=1e-10, atol=1e-12
    ).y


@cache
def true_curves(laws, times, start=0.0):
    """Those of the covariates 0."""
    return forward_equations(lambda time: [law.pdf(time) / law.sf(time) for law in laws], start, times)


def _covers(limits, truth):
    return np.ravel((limits[0] <= truth) & (truth <= limits[1]))


def regression(rng, laws=WEIBULL, effects=EFFECTS, n=1000, latest_entry=0.0, masked=None):
    """Say which limits cover: those of x0's ratios, and of both incidences at 4 and at 8.

    A fit without a finite maximum has limits for its ratios but refuses bands, which then are NaN.
    """
    cohort = Cohort.draw(rng, n, laws, effects, latest_entry)
    if masked is None:
        model, causes = sk.IllnessDeath().fit(cohort.X, cohort.illness_death()), ["ill", "dead"]
    else:
        y = cohort.competing(is_masked=rng.random(n) < masked)
        model, causes = sk.CompetingRisks().fit(cohort.X, y), ["ill", "other"]
    given, table, count = latest_entry / 4, model.summary().columns, len(model.coef_)
    of_ratios = _covers((table["lower"][::2], table["upper"][::2]), effects[:count, 0])
    truth = true_curves(laws, (4, 8), given)
    if not model.converged_:
        return np.hstack([of_ratios, [np.nan] * (7 - count)])
    bands = [model.cumulative_incidence_band([[0, 0]], [4, 8], cause, given=given) for cause in causes]
    return np.hstack([of_ratios, [np.nan] * (3 - count), *map(_covers, bands, truth[1:3])])


def nonparametric(rng, n=300, is_exact=False, masked=0.0):
    y = Cohort.draw(rng, n, effects=0 * EFFECTS).competing(is_exact, rng.random(n) < masked)
    bands = [
        sk.CumulativeIncidence().fit(y).cumulative_incidence_band(None, [4, 8], cause)
        for cause in ("ill", "other")
    ]
    return np.hstack([[np.nan] * 3, *map(_covers, bands, true_curves(WEIBULL, (4, 8))[1:3])])


DESIGNS = {
    "IllnessDeath, Weibull hazards": regression,
    "IllnessDeath, x0 only triples death after illness": partial(
        regression, effects=np.array([[0, 0.3], [0, 0], [1.1, 0]])
    ),
    "IllnessDeath, a hump-shaped hazard of illness": partial(regression, laws=HUMP),
    "IllnessDeath, a rare illness in 250 rows": partial(regression, laws=RARE, n=250),
    "IllnessDeath, delayed entry": partial(regression, latest_entry=4.0),
    "CompetingRisks, a hump and 30% unknown causes": partial(regression, laws=HUMP, masked=0.3),
    "CumulativeIncidence, visits": nonparametric,
    "CumulativeIncidence, exact times and 30% unknown causes": partial(
        nonparametric, is_exact=True, masked=0.3
    ),
}
