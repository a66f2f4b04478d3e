import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from skcensor.intervals import (
    from_text,
)

inf, nan = np.inf, np.nan


@pytest.mark.parametrize(
    ("texts", "options", "expected"),
    [
        (
            ["(3, 7]", "]3;7]", "3-7", "3–7", "3 — 7", "3 to 7", "3 TO 7", "\ufeff 3\u00a0-\u202f7 ", "3..7"],
            {},
            [3, 7],
        ),
        (["[3,7)", "[3, 7["], {"closed": "left"}, [3, 7]),
        (["-5 to -2", "−5–−2", "-5--2", "(-5,-2]"], {}, [-5, -2]),
        (["<0.5", "<= 0.5", "≤.5", "＜0.5", "less than 0.5", "(-inf, 0.5]"], {}, [-inf, 0.5]),
        (["≥10", ">10", "10+", "10 +", "10 or more", "(10, ∞)", "10-Inf"], {}, [10, inf]),
        (["1e-3", "1E-3", "+0.001", 0.001], {}, [0.001, 0.001]),
        (["1e-3-2e-3"], {}, [0.001, 0.002]),
        (["<0,5"], {"decimal": ","}, [-inf, 0.5]),
        (["(3,5; 7]", "(3,5, 7]", "3,5-7"], {"decimal": ","}, [3.5, 7]),
        (["1,500-2,000.5", "(1,500, 2,000.5]"], {"thousands": ","}, [1500, 2000.5]),
        (["1.500,25"], {"thousands": ".", "decimal": ","}, [1500.25, 1500.25]),
        (["1\u00a0500"], {"thousands": " "}, [1500, 1500]),
        (["ND", "nd", "N.D.", "BDL", "<LOD", "< lod"], {"detection_limit": 2, "minimum": 0}, [0, 2]),
        (["20-29", "[20, 30)"], {"completed_units": True, "closed": "left"}, [20, 30]),
        (["<20", "<=19"], {"completed_units": True}, [-inf, 20]),
        (["65+", ">64"], {"completed_units": True}, [65, inf]),
        (["", None, nan, pd.NA, "NA"], {"missing": "unknown"}, [-inf, inf]),
    ],
)
def test_text_is_read(texts, options, expected):
    assert from_text(texts, **options).tolist() == [expected] * len(texts)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1,500", {}, "ambiguous.*thousands="),
        ("<0,5", {}, "ambiguous.*decimal="),
        ("1 500", {}, "ambiguous"),
        ("1,50", {"thousands": ","}, "ambiguous"),
        ("1.500", {"decimal": ","}, "ambiguous"),
        ("(3,5,7]", {"decimal": ","}, "ambiguous.*semicolon"),
        ("  ", {}, "blank.*missing='unknown'"),
        ("ND", {}, "detection_limit"),
        ("ND", {"detection_limit": [1, nan]}, "detection_limit"),
        ("7-3", {}, "backwards"),
        ("2.5-3", {"completed_units": True}, "whole numbers"),
        *(
            (text, {}, "not an interval")
            for text in ["5 mg", "10²", "1e999", "2020-01-05", "5-", "1_0", True, "<"]
        ),
    ],
)
def test_unreadable_text_names_its_row_and_remedy(text, options, message):
    with pytest.raises(ValueError, match=message) as error:
        from_text(["1", text], **options)
    assert "row 1" in str(error.value)


def test_closure_is_not_lost_silently():
    with pytest.warns(UserWarning, match="closure of row 1"):
        from_text(["(3, 7]", "[3, 7)"], closed="right")
    with pytest.warns(UserWarning, match="closure of row 0"):
        from_text(["<2", "2"], closed="right")
    with pytest.raises(ValueError, match="excludes a bound.* row 0 .*closed='left'"):
        from_text(["<2", "2", "1-3", "3-9"])
    assert from_text(["<2", "2", "9", ">9"]).tolist() == [[-inf, 2], [2, 2], [9, 9], [9, inf]]
    assert from_text(["(3, 7]", "[3, 7)"], closed=None).tolist() == [[3, 7]] * 2


def test_pandas_intervals_survive_csv(rng):
    binned = pd.Series(pd.cut(rng.standard_normal(50), [-inf, -0.5, 1e-7, 1.25, inf]))
    text = pd.read_csv(io.StringIO(binned.to_csv(index=False)))
    assert (
        from_text(text).tolist() == from_text(binned).tolist() == [[cell.left, cell.right] for cell in binned]
    )
    assert from_text(pl.Series(["ND", "3", "nd"]), detection_limit=[1, nan, 2])[:, 1].tolist() == [1, 3, 2]


@pytest.mark.parametrize("decimal", [".", ","])
def test_written_intervals_parse_back(rng, decimal):
    bounds = np.sort(rng.standard_normal((400, 2)) * 10.0 ** rng.integers(-20, 20, (400, 1)))
    forms = rng.choice(["({}; {}]", "({}, {}]", "{}-{}", "{} – {}", " {} to {} "], 400)
    texts = [
        form.format(*(repr(end).replace(".", decimal) for end in row))
        for form, row in zip(forms, bounds.tolist(), strict=True)
    ]
    assert_array_equal(from_text(texts, decimal=decimal), bounds)


def test_arbitrary_text_gives_intervals_or_a_value_error(rng):
    pieces = [*"0123456789" * 2, *"-+.,;e()[]<>= \u00a0−≥\x00٣_", "to", "inf", "nan", "ND"]
    texts = ["".join(rng.choice(pieces, rng.integers(0, 7))) for _ in range(3000)]
    read = 0
    for text in [*texts, *(piece * 200_000 for piece in ("1", "1-", "(", "1,", " "))]:
        try:
            (lower, upper), read = from_text([text], closed=None)[0], read + 1
        except ValueError as error:
            assert "row 0" in str(error)
        else:
            assert lower <= upper
    assert read > 300
