import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import skcensor as sk
from skcensor.intervals import from_events, from_visits

inf, nan = np.inf, np.nan


def test_event_schemes():
    assert from_events([2, 3], [True, False]).tolist() == [[2, 2], [3, inf]]
    assert from_events([2, 3], [1, 0], scheme="current_status", minimum=0).tolist() == [[0, 2], [3, inf]]
    assert from_events([2, 3, 4], np.eye(3), scheme="doubly_censored").tolist() == [
        [-inf, 2],
        [3, 3],
        [4, inf],
    ]
    surv = from_events(
        [1, 2, 3, 4, 5], [0, 1, 2, 3, 3], scheme="surv", time2=[1, nan, 0, 6, 9999], open_end=9999
    )
    assert surv.tolist() == [[1, inf], [2, 2], [-inf, 3], [4, 6], [5, inf]]
    assert from_events([[-1, 2], [1, 99]], scheme="bounds", open_end=(-1, 99)).tolist() == [
        [-inf, 2],
        [1, inf],
    ]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([1, 2], [1, 2]), {}, "row 1.*1/2 coding"),
        (([1, 2], ["dead", "alive"]), {}, "status == 'dead'"),
        (([1, 99], [1, 0]), {"open_end": 99}, "stand-in for an open end in row 1"),
        (([1, 2], [1, 3]), {"scheme": "surv"}, "no time2 in row 1"),
        (([1], [[1, 1, 0]]), {"scheme": "doubly_censored"}, "exactly one type"),
        (([[3, -1]],), {"scheme": "bounds"}, "open_end="),
        (([1, 2],), {}, "Pass status"),
    ],
)
def test_bad_events(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        from_events(*arguments, **options)


def test_visits_in_any_order(rng):
    events, visits = rng.uniform(0, 5, 30), rng.random((30, 6)).cumsum(axis=1)
    table = pd.DataFrame({"id": np.arange(30).repeat(6), "time": visits.ravel()}).sample(
        frac=1, random_state=0
    )
    result = np.where(table["time"] >= events[table["id"]], "pos", "neg")
    subjects, y = from_visits(table["id"], table["time"], result, positive="pos")
    assert subjects.tolist() == list(range(30))
    assert_array_equal(y[:, 0], np.where(visits < events[:, None], visits, -inf).max(axis=1))
    assert_array_equal(y[:, 1], np.where(visits >= events[:, None], visits, inf).min(axis=1))
    with pytest.raises(ValueError, match="positive="):
        from_visits(table["id"], table["time"], result)


def test_reversals_need_a_rule():
    visits = ["ann"] * 4, [1, 2, 3, 4], [False, True, False, True]
    with pytest.raises(ValueError, match=r"row 2 \('ann'\).*reversal="):
        from_visits(*visits)
    assert from_visits(*visits, reversal="first_positive")[1].tolist() == [[1, 2]]
    assert from_visits(*visits, reversal="last_negative")[1].tolist() == [[3, 4]]


@pytest.mark.parametrize("status", [1, 2])
def test_a_second_time_is_never_ignored(status):
    with pytest.raises(ValueError, match=r"later time2.* in row 0 .*status 3"):
        from_events([2, 4], [status, 0], time2=[5, 4], scheme="surv")
    for filler in (np.nan, 2, 0, np.inf):
        assert from_events([2, 4], [status, 0], time2=[filler, 9], scheme="surv")[0, 1] == 2


@pytest.mark.parametrize(("rounding", "rule"), [("up", np.ceil), ("nearest", np.round), ("down", np.floor)])
@pytest.mark.parametrize("resolution", [0.1, 1, 7])
def test_a_rounded_event_lies_in_its_interval_and_neighbours_meet(rng, rounding, rule, resolution):
    times = rng.uniform(0, 10 * resolution, 500)
    recorded = (rule(times / resolution) * resolution).round(1)
    lower, upper = from_events(recorded, np.ones(500), resolution=resolution, rounding=rounding).T
    assert ((lower <= times) & (times <= upper) & (upper - lower < 1.0001 * resolution)).all()
    assert lower.min() == 0 and np.unique(lower)[1:].tolist() == np.unique(upper)[:-1].tolist()


def test_resolution_restores_a_slope_that_rounding_flattens(rng):
    X = rng.normal(size=(4000, 1))
    years = np.ceil(1.5 * rng.weibull(1.5, 4000) * np.exp(0.5 * X[:, 0]))
    exact, widened = (
        sk.ParametricAFT().fit(X, from_events(np.minimum(years, 5), years <= 5, resolution=width)).coef_[0]
        for width in (None, 1)
    )
    assert exact < 0.42 and widened == pytest.approx(0.5, abs=0.035)


def test_resolution_may_differ_by_row_and_is_checked():
    assert from_events([3, 3, 3], [1, 1, 0], resolution=[0, 2, np.nan]).tolist() == [
        [3, 3],
        [1, 3],
        [3, np.inf],
    ]
    for options, message in [
        ({"resolution": 1}, r"cannot have been rounded up in row 0.*rounding='down'"),
        ({"resolution": -1}, "resolution is not a number from 0 up"),
        ({"rounding": "down"}, "Pass it as resolution"),
    ]:
        with pytest.raises(ValueError, match=message):
            from_events([0, 2], [1, 1], **options)


@pytest.mark.parametrize("rounding", ["up", "down", "nearest"])
@pytest.mark.parametrize("unit", [12, 365.25, 1 / 7])
def test_rounded_times_keep_their_ties_in_any_unit(rng, rounding, unit):
    time, status = rng.integers(1, 60, 500), rng.integers(2, size=500)
    whole, scaled = (from_events(time / k, status, resolution=1 / k, rounding=rounding) for k in (1, unit))
    ranks = [np.unique(y.ravel(), return_inverse=True)[1].tolist() for y in (whole, scaled)]
    assert ranks[0] == ranks[1]
