import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skcensor import ParametricAFT, check_intervals
from skcensor.datasets import load_channing_house
from skcensor.intervals import pieces_from_visits, truncated


@pytest.mark.parametrize(
    ("window", "message"),
    [
        ({"entry": [0, 5]}, "ends at or before its entry in row 1"),
        ({"limit": [9, 3]}, "beyond its limit in row 1"),
        ({"entry": [0, 4], "limit": 4}, "entry is not before limit in row 1"),
        ({"entry": [0, None]}, "entry is missing in row 1"),
        ({"entry": [0, 1, 2]}, "entry"),
    ],
)
def test_rows_that_cannot_have_been_seen_are_named(window, message):
    with pytest.raises(ValueError, match=message):
        truncated([[1, 2], [3, 5]], **window)


def test_a_mistaken_origin_is_pointed_out():
    with pytest.warns(UserWarning, match="right-censored before its entry in row 0.*same origin"):
        truncated([[3, None], [72, 74]], entry=70)


def test_a_window_is_never_dropped_in_silence():
    y = truncated([[1, 2], [3, 5]], entry=0.5)
    for given in (y, pd.DataFrame(y)):
        with pytest.raises(ValueError, match="truncated"):
            check_intervals(given)
    with pytest.raises(ValueError, match="truncated already"):
        truncated(y, limit=9)


def test_channing_house_comes_with_its_entries():
    (X, y), bunch = load_channing_house(return_X_y=True), load_channing_house(as_frame=True)
    assert (len(X), X.sum(), (y["lower"] == y["upper"]).sum(), y["entry"].min()) == (458, 96, 176, 733)
    assert_array_equal(ParametricAFT().fit(X, y).coef_, ParametricAFT().fit(bunch.data, bunch.target).coef_)
    assert "Hyde" in bunch.DESCR


VISITS = {
    "who": ["b", "a", "a", "b", "a", "a", "b"],
    "day": [9, 5, 0, 2, 8, 3, 4],
    "result": [0, 1, 0, 0, 1, 0, 0],
    "dose": [7, 3, 1, 5, 4, 2, 6],
}


@pytest.mark.parametrize("library", ["pandas", "polars", "numpy"])
def test_each_visit_holds_until_the_next(library):
    frame = (
        pytest.importorskip("polars").DataFrame(VISITS)
        if library == "polars"
        else pd.DataFrame(VISITS, list("qwertyu"))
    )
    covariates = frame[["dose"]].to_numpy() if library == "numpy" else frame[["dose"]]
    X, y = pieces_from_visits(frame["who"], frame["day"], frame["result"], covariates)
    assert type(X) is type(covariates)
    assert np.asarray(X, object).tolist() == [["a", 0, 3, 1], ["a", 3, 5, 2], ["b", 2, 4, 5], ["b", 4, 9, 6]]
    assert y.tolist() == [[3, 5], [3, 5], [9, np.inf], [9, np.inf]]


def test_visits_without_follow_up_are_reported():
    with pytest.warns(UserWarning, match=r"2 subjects .* rows 0 \(1\), 3 \(3\), 4 \(3\)"):
        X, _ = pieces_from_visits([1, 2, 2, 3, 3], [0, 0, 1, 2, 3], [0, 0, 0, 1, 1], np.ones(5))
    assert X.tolist() == [[2, 0, 1, 1]]
    with pytest.raises(ValueError, match="two visits at one time in row 1"):
        pieces_from_visits([1, 1], [2, 2], [0, 0], [1, 2])
    with pytest.raises(ValueError, match="covariates has 3 rows"):
        pieces_from_visits([1, 1], [1, 2], [0, 0], [1, 2, 3])
