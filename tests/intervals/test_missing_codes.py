"""Numbers such as -999, which stand for no value."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import skcensor as sk
from skcensor.intervals import from_detection_limits, from_events, from_text

inf = np.inf


@pytest.mark.parametrize("code", [-9, -88, -99, -999, -999.9, -9999, 999, 9999, 99999])
@pytest.mark.parametrize("n_coded", [1, 12])
def test_a_code_is_refused_until_it_is_declared(rng, code, n_coded):
    values = rng.lognormal(size=80).round(2)
    values[3 : 3 + n_coded] = code
    with pytest.raises(ValueError, match=r"code for a missing value in rows? 3 .*missing_codes=\(\)"):
        from_detection_limits(values, 0.555)
    with pytest.raises(ValueError, match=r"code for a missing one in rows? 3 .*meanings="):
        from_text(values.astype(str))
    declared = from_detection_limits(values, 0.555, missing_codes=code, missing="unknown")
    assert declared[3].tolist() == [0, inf] and values[3] == code
    assert from_detection_limits(values, 0.555, missing_codes=())[3, 1] == max(code, 0.555)
    assert from_text(values.astype(str), meanings={code: None})[3].tolist() == [-inf, inf]
    assert from_text(values.astype(str), meanings={code: code})[3].tolist() == [code, code]


def test_a_code_is_found_among_a_few_values_and_beside_small_negative_ones():
    with pytest.raises(ValueError, match="code for a missing value in row 1 "):
        from_detection_limits([-0.01, -999, 2], 0.05)
    with pytest.raises(ValueError, match="code for a missing one in row 2 "):
        from_text(["<1", "2.5", "-999", "3", "4.1", "<1"])
    assert from_detection_limits([-999, 2], 0.05, non_detect=[True, False])[0].tolist() == [0, 0.05]


@pytest.mark.parametrize(
    ("mean", "spread"), [(0, 5), (-5, 8), (20, 10), (-80, 15), (0, 60), (-900, 90), (900, 90)]
)
def test_honest_whole_numbers_are_no_codes(rng, mean, spread):
    for n_rows in [10, 30, 300] * 40:
        values = rng.normal(mean, spread, n_rows).round()
        assert_array_equal(from_text(values)[:, 0], values)


def test_a_parser_judges_new_rows_by_its_training_rows():
    cold, positive = (sk.IntervalParser().fit(np.arange(start, 20)[:, None]) for start in (-120, 1))
    assert cold.transform([["-99"]]).tolist() == [[-99, -99]]
    for code in ("-99", "999"):
        with pytest.raises(ValueError, match="code for a missing one in row 0"):
            positive.transform([[code]])


def test_a_stand_in_for_an_open_end_is_refused_until_it_is_declared():
    bounds = [[2, 4], [3, 9999], [1, 2]]
    with pytest.raises(ValueError, match=r"missing value in row 1 .*open_end=\[9999\].*open_end=\(\)"):
        from_events(bounds, scheme="bounds")
    assert from_events(bounds, scheme="bounds", open_end=9999)[1].tolist() == [3, inf]
    assert from_events(bounds, scheme="bounds", open_end=()).tolist() == bounds
    with pytest.raises(ValueError, match="missing value in row 2 "):
        from_events([5, 8, -99], [1, 0, 1])


def test_declaring_one_code_does_not_let_another_through():
    with pytest.raises(ValueError, match="missing value in row 3 "):
        from_detection_limits([2, 0.5, -999, -99], 1, missing_codes=[-999], missing="unknown")
