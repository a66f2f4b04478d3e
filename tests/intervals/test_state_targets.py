"""The targets of competing risks, and of illness and death."""

import numpy as np
import pandas as pd
import pytest
from helpers import estimators_with_data
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import skcensor as sk
from skcensor.intervals import competing, from_events, illness_death, illness_death_from_visits

BOUNDS = [[1, 2], [3, 3], [0, 4], [5, None], [2, 6]]
INF = np.inf


@pytest.mark.parametrize(
    ("cause", "labels"),
    [
        ([2, 1, None, 0, 2], (1, 2)),
        (np.array([2, 1, np.nan, np.nan, 2]), (1, 2)),
        (pd.array([7, 0, None, 0, 7], "Int64"), (0, 7)),
        (["b ", "a", " ", "censored", "b"], ("a", "b")),
        (pd.Series(["b", "a", None, "c", "b"], index=[9, 8, 7, 6, 5], dtype="category"), ("a", "b")),
    ],
)
def test_causes_as_people_record_them(cause, labels):
    y = competing(BOUNDS, cause)
    assert y["cause"].tolist() == [2, 1, -1, 0, 2]
    assert y[3:4]["causes"][0] == labels and list(map(type, y["causes"][0])) == list(map(type, labels))


@pytest.mark.parametrize(
    ("job", "words"),
    [
        (lambda: competing(BOUNDS, [None] * 5), "No event in y has a known cause"),
        (lambda: competing(BOUNDS, [1, 2, -1, 0, 1]), "cause is -1, .* in row 2"),
        (lambda: competing(BOUNDS, ["a", "b", "Unknown", "", "a"]), "'Unknown', .* in row 2"),
        (lambda: competing(BOUNDS, ["a", "b", "b", "", "A"]), "letter case"),
        (lambda: competing([1, 2, 3], [0, 1, 2]), "from_events\\(time, status != 0\\)"),
        (lambda: competing([[1, 1], [2, 2], [3, 3]], [0, 1, 2]), "status != 0"),
        (lambda: competing([0, 1], 1), "zero or negative in row 0.*resolution"),
        (lambda: competing(BOUNDS, [1, 2]), "2 values for 5 rows"),
        (lambda: competing(BOUNDS, 1, [0, 3, 0, 0, 0]), "at or before entry in row 1"),
        (lambda: competing(BOUNDS, 1, [0, 0, 0, 70, 0]), "right-censored before its entry in row 3"),
        (lambda: competing(BOUNDS, 1, [0, 0, None, 0, 0]), "entry is missing.* in row 2"),
        (lambda: illness_death(BOUNDS, 5, 0), "first seen ill after its end in row 4"),
        (lambda: illness_death(BOUNDS, [9, 9, 9, 4, 9], 1), "seen healthy after its end in row 3"),
        (lambda: illness_death(BOUNDS, [9, None, 9, 9, 9], 1), "end is missing or infinite in row 1"),
        (lambda: illness_death(BOUNDS, 9, [0, 1, 2, 0, 0]), "neither 0 nor 1, in row 2"),
        (lambda: illness_death([[5, None]], 5, 1, 5), "does not come after entry in row 0"),
        (lambda: from_events([1, 2, 3], [0, 1, 2]), "intervals.competing"),
        (
            lambda: sk.check_intervals(np.column_stack([np.arange(5, 17), np.arange(12) % 3])),
            "intervals.competing",
        ),
        (
            lambda: sk.CumulativeIncidence().fit(np.concatenate([competing(BOUNDS, own) for own in "ab"])),
            "different causes",
        ),
    ],
)
def test_impossible_or_ambiguous_histories_name_their_rows(job, words):
    with pytest.raises(ValueError, match=words):
        job()


@pytest.mark.parametrize("as_frame", [False, True])
def test_whatever_knows_one_event_refuses_them(as_frame):
    for y, name in [
        (competing(BOUNDS * 16, 1), "CompetingRisks"),
        (illness_death(BOUNDS * 16, 9, 1), "IllnessDeath"),
    ]:
        y = pd.DataFrame(y) if as_frame else y
        jobs = [
            lambda y=y: sk.stats.logrank_test(y, np.arange(80) % 2),
            lambda y=y: sk.metrics.concordance_index(y, np.arange(80)),
            lambda y=y: sk.intervals.truncated(y, 0),
            lambda y=y: sk.GroupCurvesDisplay.from_intervals(y),
        ]
        for model, X, own in estimators_with_data():
            if hasattr(model, "predict_survival_function") or isinstance(
                model, sk.TurnbullEstimator | sk.ParametricDistribution
            ):
                data = (y,) if own is None else (X, y)
                jobs += [lambda model=model, data=data: clone(model).fit(*data)]
        for job in jobs:
            with pytest.raises(ValueError, match=f"Fit {name}"):
                job()


VISITS = pd.DataFrame(
    [
        ("b", 73, 1, 80.0),
        ("a", 70, 0, None),
        ("b", 71, 0, None),
        ("c", 75, 0, 76.5),
        ("a", 74, 0, None),
        ("b", 75, 1, None),
    ],
    columns=["subject", "time", "result", "death"],
)
EXPECTED = illness_death([[74, INF], [71, 73], [75, INF]], [85, 80, 76.5], [0, 1, 1], [70, 71, 75])


def test_a_table_of_visits_in_ages_or_in_dates():
    subjects, y = illness_death_from_visits(**VISITS, end=85)
    assert subjects.tolist() == ["a", "b", "c"]
    assert_array_equal(y, EXPECTED)
    birth = pd.Timestamp("1930-01-01")
    dates = {name: birth + pd.to_timedelta(VISITS[name] * 365.25, "D") for name in ("time", "death")}
    y = illness_death_from_visits(**VISITS.assign(**dates), end="2015-01-01", origin=birth, unit="years")[1]
    assert_allclose(y.tolist(), EXPECTED.tolist(), atol=0.01)
    assert not illness_death_from_visits(
        **VISITS.assign(time=dates["time"], death=None), end="2015-01-01", origin=birth
    )[1]["dead"].any()


def test_errors_in_dates_name_their_argument():
    visits = ["a", "a"], ["2010-01-01", "2012-01-01"], [0, 0]
    with pytest.raises(ValueError, match="^death is ambiguous"):
        illness_death_from_visits(*visits, "02/03/2014", "2016-01-01", origin="2010-01-01")
    options = {"origin": "2010-01-01", "missing_codes": "9999-12-31"}
    assert not illness_death_from_visits(*visits, "9999-12-31", "2016-01-01", **options)[1]["dead"].any()


def test_the_ill_at_their_first_visit_are_left_out_aloud():
    with pytest.warns(UserWarning, match="1 subjects were ill at their first visit, in row 3"):
        subjects, y = illness_death_from_visits(**VISITS.assign(result=[1, 0, 0, 1, 0, 1]), end=85)
    assert subjects.tolist() == ["a", "b"]
    assert_array_equal(y, EXPECTED[:2])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"death": [80, None, 81, 76.5, None, None]}, "death differs within a subject in row 2"),
        ({"death": [74, None, None, 76.5, None, None]}, "after the subject's death or end in row 5"),
        ({"end": None}, "end is missing for a living subject in rows 1"),
        ({"death": [80, None, None, 75, None, None]}, "dies at its first visit in row 3"),
        ({"death": "2020-01-01"}, "pass origin"),
    ],
)
def test_impossible_visits_name_their_rows(changes, words):
    with pytest.raises(ValueError, match=words):
        illness_death_from_visits(**VISITS.assign(end=85).assign(**changes))


def test_times_that_differ_only_by_rounding_error_are_one_time():
    assert 0.1 + 0.2 > 0.3
    found_at_death = illness_death([[0.1, 0.1 + 0.2], [0.1 + 0.2, None]], end=0.3, dead=[1, 0])
    assert found_at_death["upper"][0] == found_at_death["lower"][1] == 0.3
    seen_once = illness_death([[0.3, None]], end=0.3, dead=0, entry=0.1 + 0.2)
    assert seen_once["lower"] == seen_once["end"] == seen_once["entry"]
    lost_at_entry = competing([[0.3, None], [1, 2]], [0, 1], entry=0.1 + 0.2)
    assert lost_at_entry["lower"][0] == lost_at_entry["entry"][0]


@pytest.mark.parametrize("month, is_ill", [(22, 1), (0, 0)])
def test_an_error_about_completed_months_gives_a_remedy_that_works(month, is_ill):
    with pytest.raises(ValueError, match="completed months or years, add one such unit"):
        illness_death(from_events([month], [is_ill], resolution=1, rounding="down"), end=month, dead=1)
    y = illness_death(from_events([month + is_ill], [is_ill], resolution=1), end=month + 1, dead=1)
    assert (y["lower"], y["end"]) == (month, month + 1)
