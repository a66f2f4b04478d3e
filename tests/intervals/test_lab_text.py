"""Laboratory results and survey bands, as they are exported."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import skcensor as sk
from skcensor.intervals import (
    from_text,
)

inf, nan = np.inf, np.nan


QUALIFIERS = {"U": "<", "UJ": "<", "J": "=", "E": ">", "R": None}
LIMITS = {"detection_limit": 0.1, "quantification_limit": 0.4, "upper_limit": 90, "minimum": 0}
BELOW = "<{}|< {}|<={}|≤ {}|=<{}|under {}|Less than {}|below {}|up to {}|at most {}|{} or less|{} and under"
BELOW += "|no more than {}|{} or fewer|ND<{}|ND (<{})|N.D. ({})|<{} ND|<{} (BDL)|<LOD ({})|not detected at {}"
BELOW += "|{} U|{} (UJ)|<{} U|U {}|ND (MDL = {})"
ABOVE = ">{}|>= {}|≥{}|over {}|More than {}|at least {}|{}+|{} +|{} or more|{} and up|{} & over|{} or older"
ABOVE += "|{} plus|greater than or equal to {}|{} E|>ULOQ ({})|aged {} and above"
EXACT = "{}|= {}|=={}| {} |{} J|{} J+|J {}"
BETWEEN = (
    "{}-{}|{} – {}|{} to {}|from {} to {}|between {} and {}|{} through {}|{} to under {}|{}-<{}|>{} to {}"
)
BETWEEN += (
    "|>={}, <{}|{} or more but less than {}|{} up to {}|over {} up to {}|({}; {}]|[{}; {})|{}..{}|Ages {}-{}"
)


def write_number(value, decimal, thousands):
    return f"{value:,}".translate(str.maketrans({",": thousands or "", ".": decimal}))


@pytest.mark.parametrize(
    ("decimal", "thousands"), [(".", None), (".", ","), (",", "."), (",", "\u00a0"), (".", "'")]
)
@pytest.mark.parametrize(
    "unit",
    [
        "{}",
        "{} mg/L",
        "{}µg/m³",
        "{} CFU/100 mL",
        "{} log10 copies/mL",
        "{}%",
        "${}",
        "{} €",
        "USD {}",
        "{} years",
    ],
)
def test_every_spelling_is_read_back(rng, decimal, thousands, unit):
    texts, expected = [], []
    for spellings, ends in [(BELOW, [1]), (ABOVE, [0]), (EXACT, [0]), (BETWEEN, [0, 1])]:
        for spelling in spellings.split("|") * 3:
            digits = int(rng.integers(0, 4))
            pair = [round(value, digits or None) for value in np.sort(10 ** rng.uniform(-1, 7, 2)).tolist()]
            text = spelling.format(
                *(unit.format(write_number(pair[end], decimal, thousands)) for end in ends)
            )
            texts.append(rng.choice([text, text.lower(), text.replace("<", "＜").replace("7", "７")]))
            bounds = {BELOW: [-inf, pair[1]], ABOVE: [pair[0], inf], EXACT: [pair[0]] * 2}
            expected.append(bounds.get(spellings, pair))
    order = rng.permutation(len(texts))
    options = {"decimal": decimal, "thousands": thousands, "qualifiers": QUALIFIERS, "closed": None}
    assert_array_equal(from_text(np.array(texts)[order], **options), np.array(expected)[order])


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (
            "not detected|Target Not Detected|< LDL|BLD|<MDL|Non detect|below detection limit|U|ND mg/L",
            [0, 0.1],
        ),
        ("<LOQ|<LLOQ|BLOQ|blq|< LoQ|below the limit of quantitation|BLQ (<0.4)", [0.1, 0.4]),
        ("<LOQ (0.8)|BLOQ<0.8|BLQ<(0.8)|<LLOQ=0.8", [0.1, 0.8]),
        (
            "ND<0.005|ND (<0.005)|0.005U|5E-3 U|0.005 U mg/L|0.005 mg/L U|0.005 U,J",
            [0, 0.005],
        ),
        ("<20 Detected|Detected, <20|<20 not detected", [0, 20]),
        ("<RL|< MRL|below reporting limit", [0, 0.4]),
        (">ULOQ|ALQ|E", [90, inf]),
        ("3 R|R|ND R", [0, inf]),
    ],
)
def test_named_limits_and_qualifiers(texts, expected):
    texts = texts.split("|")
    assert from_text(texts, qualifiers=QUALIFIERS, **LIMITS).tolist() == [expected] * len(texts)


def test_unquantified_results_start_at_a_detection_limit_only_if_there_is_one():
    bounds = from_text(["<LOQ"] * 3 + ["2"], detection_limit=[nan, 0.2, 0.5, nan], quantification_limit=0.5)
    assert bounds.tolist() == [[-inf, 0.5], [0.2, 0.5], [-inf, 0.5], [2, 2]]


def test_survey_bands_meet_in_completed_units():
    incomes = ["Less than $15,000", "$15,000 to $29,999", "$30,000 to under $90,000", "90,000 and up"]
    edges = [0, 15_000, 30_000, 90_000, inf]
    assert_array_equal(from_text(incomes, completed_units=True, minimum=0).T, [edges[:-1], edges[1:]])
    ages, edges = ["Under 1 year", "1-4", "5 to 64 years old", "65+ yrs"], [0, 1, 5, 65, inf]
    assert_array_equal(from_text(ages, completed_units=True, minimum=0).T, [edges[:-1], edges[1:]])


@pytest.mark.parametrize(
    "texts",
    [
        ["<20 copies/mL", "150"],
        ["<20", "150 ug/l", "150 µg/L", "150 μg / L", "150 mcg per L"],
        ["-$20", "150"],
        ["<20 EUR", "€150"],
        ["<$20/hour", "$150 per hour"],
        ["<20 U/L", "150 U/L"],
        ["0", "150 mg"],
        ["<20 cp/mL", "150 copies/mL"],
        ["1 inch", "150 inches"],
        ["<2 mmHg", "150 mm Hg"],
        ["<2 mM", "150 mmol/L"],
        ["0.5 mg L-1", "150 mg·L⁻¹"],
        ["0.5 h-1", "150 h-1"],
        ["0.5 h-1 h", "150 hours"],
        ["5 to 9 employees", "150 Employees"],
        ["<2 ng/g lipid", "150 ng/g lipid"],
        ["<2 x10^9/L", "150 x10^9/L"],
        ["<2 10^3/uL", "150 10^3/µL"],
    ],
)
def test_one_unit_may_be_spelt_in_several_ways(texts):
    assert from_text(texts, qualifiers=QUALIFIERS)[1:].tolist() == [[150, 150]] * (len(texts) - 1)


@pytest.mark.parametrize(
    ("texts", "options", "message"),
    [
        (["1 mg/L", "2 mg/L", "3 µg/L"], {}, "mixed: 'mg/L' in rows 0 .*, 1 .*'µg/L' in row 2"),
        (["1 CFU/100 mL", "2 CFU/250 mL"], {}, "'CFU/100 mL' in row 0.*'CFU/250 mL' in row 1"),
        (["<6m", "1-4"], {}, "unit 'm' in row 0.*not in row 1"),
        (["1.5 x10^3/mL", "<100"], {}, "not in row 1"),
        (["0.3 J+", "1.2"], {}, "not an interval in row 0.*qualifiers="),
        (["<500 €", "1.000 - 1.999 €"], {}, "ambiguous in row 1.*decimal="),
        (["$50K-$99K", "$100K+"], {"completed_units": True}, r"1 or 1,000 in row 0 \(.*\)\. Turn"),
        (["5 mM", "7 mm"], {}, "mixed"),
        (["None", "1-2"], {}, "blank.*meanings="),
        (["$5", "€5"], {}, "mixed: '\\$' in row 0.*'€' in row 1"),
        (["6 months to 1 year"], {}, "mixed: 'months'.*'year'"),
        (["1 mg"], {"unit": "g"}, "mixed: 'mg' in row 0.*unit is 'g'"),
        (["0.5 U", "0.3 J"], {}, "mixed.*qualifiers="),
        (["0.5 U", "1.2"], {}, "unit 'U' in row 0.*not in row 1.*unit='U'.*qualifiers="),
        (["under 6 months", "1-2"], {}, "unit 'months' in row 0.*not in row 1"),
        (["<LOQ"], {"detection_limit": 1}, "row 0.*Pass quantification_limit"),
        (["<LOQ"], {"detection_limit": 2, "quantification_limit": 1}, "swapped"),
        ([">ULOQ"], {}, "row 0.*Pass upper_limit"),
        (["1", 10**400], {}, "too large.*row 1"),
        (["1,50"], {"thousands": ","}, "^(?!.*thousands=).*do not fit"),
        (["¤30,000 or so"], {"thousands": ","}, "^(?!.*thousands=).*not an interval.*meanings="),
        (["1,500.5", "0,5"], {}, "ambiguous in row 1 "),
        (["1"], {"qualifiers": {"U": "non-detect"}}, r"qualifiers\['U'\] must be one of"),
        (["1"], {"qualifiers": ["U"]}, "qualifiers must be a dict"),
        (["1"], {"meanings": {"x": "lots"}}, r"meanings\['x'\] is 'lots', which cannot be read"),
        (["1"], {"unit": 5}, "unit must be text"),
    ],
)
def test_doubtful_columns_are_refused(texts, options, message):
    with pytest.raises(ValueError, match=message):
        from_text(texts, **options)


@pytest.mark.parametrize(
    "text",
    [
        "5k",
        "2-5 x 10^3",
        "5 million",
        "2 x 10^3.5",
        "2 x 5^3",
        "5 max",
        "5 minus",
        "5 onwards",
        "Detected",
        "5 or so",
        "20s",
        "1/2 mg",
        "120/80",
        "2+-5",
        "5 <10",
        "10 and 20",
        "from 65",
        "<5+",
        "ND-0.5",
        "ND >5",
        ">5 U",
        "3-7 U",
        "5 U E",
        "0.3 (<LOQ)",
        "5 n/a",
        "5 ft 3 in",
        "1e3e3/mL",
        "14 Mar",
        "5 plus/minus",
        "(5)",
        "Undetermined",
    ],
)
def test_words_that_change_a_number_are_never_passed_over(text):
    with pytest.raises(ValueError, match="not an interval in row 0"):
        from_text([text], qualifiers=QUALIFIERS, **LIMITS)


def test_a_letter_that_may_be_a_qualifier_is_a_unit_only_if_declared():
    with pytest.raises(ValueError, match="'U' may be a unit or .*unit='U'.*qualifiers="):
        from_text(["5 U", "7 U"])
    assert from_text(["5 U", "7"], unit="U")[:, 0].tolist() == [5, 7]
    assert from_text(["1 S.U.", "7"], unit="S.U.")[:, 0].tolist() == [1, 7]
    assert from_text(["0.5 h-7", "0.5 h-1 h"]).tolist() == [[0.5, 7], [0.5, 1]]


@pytest.mark.parametrize("text", ["03-2024", "3-2024", "12-2024", "01-2000", "2024-03", "11–1987"])
def test_a_month_is_not_a_range(text):
    with pytest.raises(ValueError, match=r"month and year, not a range, in row 1 \(.*from_dates"):
        from_text(["13-2024", text])


def test_ranges_that_only_resemble_months_are_read():
    texts = ["1-1999", "10-2000", "05-09", "3 to 2024", "2023-2024", "12-2500"]
    assert from_text(texts).tolist() == [[1, 1999], [10, 2000], [5, 9], [3, 2024], [2023, 2024], [12, 2500]]


@pytest.mark.parametrize(
    "proof", ["1,234.5", "<1,234,500", "$1,234", "1'234", "1 234.5", "3 000 kr", "1\u202f234"]
)
def test_one_cell_can_show_the_thousands_separator(proof):
    mark = proof.lstrip("<$")[1]
    assert from_text([f"2{mark}500-3{mark}000", proof])[0].tolist() == [2500, 3000]


def test_a_column_can_show_decimal_commas():
    assert from_text(["1,500", "<0,5", "12,5"])[:, 1].tolist() == [1.5, 0.5, 12.5]
    assert from_text(["1.500", "0,05", "1.234,5"])[:, 1].tolist() == [1500, 0.05, 1234.5]
    for texts in (
        ["3,7", "2,15"],
        ["1,500", "<0,5"],
        ["1,500", "2,500", "3,500", "12,00", "13,00"],
        ["<0,5", "12,5", "2.5"],
        ["1,500", "12,34,567", "1,00,000"],
    ):
        with pytest.raises(ValueError, match="ambiguous in rows 0"):
            from_text(texts)
    with pytest.raises(ValueError, match="do not fit"):
        from_text(["<0,5", "12,5"], thousands=",")


def test_powers_of_ten_and_thousands_of_money():
    texts = ["3.4 x 10^4 CFU/mL", "3.4×10⁴ CFU/mL", "<2*10^-3", ">10⁵", "10^2-10^3", "<10^4 neg"]
    expected = [[34e3, 34e3]] * 2 + [[-inf, 2e-3], [1e5, inf], [100, 1000], [0, 0]]
    assert from_text(texts, meanings={"<10^4 neg": 0}).tolist() == expected
    assert from_text(["$0-$12.5k", "$25K to $50,000", "$50K+"]).tolist() == [
        [0, 12_500],
        [25e3, 50e3],
        [50e3, inf],
    ]


def test_a_point_in_money_is_read_once_something_settles_it():
    assert from_text(["€1.500"], decimal=",", thousands=".")[0, 0] == 1500
    assert from_text(["€1.500"], thousands=",")[0, 0] == from_text(["€1.500", "€0.999"])[0, 0] == 1.5


def test_a_learned_unit_keeps_its_other_spellings():
    ages = [["Less than 1 year"], ["1-4 years old"], ["5+ yrs"]]
    assert sk.IntervalParser().fit(ages).transform(ages).tolist() == [[-inf, 1], [1, 5], [5, inf]]


def test_a_leading_zero_is_no_group_of_thousands():
    with pytest.raises(ValueError, match=r"ambiguous in row 1 \('0,500'\)\."):
        from_text(["1,500", "0,500", "2,500"], thousands=",")
    assert from_text(["(100,200]", "(0,100,000]"], thousands=",").tolist() == [[100, 200], [0, 100_000]]


def test_meanings_take_precedence_and_match_whole_cells():
    meanings = {"*": None, "Prefer not to say": "unknown", "TNTC": ">300", "neg": "ND", "Grade 1": (2, 3)}
    meanings |= {"2+": "100-300", "None": 0, -99: None, "999": nan, "": 7}
    cells = [
        "*",
        " prefer  NOT to say",
        "tntc",
        "neg",
        "grade 1",
        "2+",
        "3+",
        "None",
        "-99.0",
        -99,
        999,
        "-98",
        "",
    ]
    expected = [[-inf, inf]] * 2 + [[300, inf], [-inf, 1], [2, 3], [100, 300], [3, inf], [0, 0]]
    expected += [[-inf, inf]] * 3 + [[-98, -98], [7, 7]]
    assert from_text(cells, meanings=meanings, detection_limit=1).tolist() == expected
    assert from_text(np.array([-99.0, 2]), meanings=meanings).tolist() == [[-inf, inf], [2, 2]]
    for blank in ("", None, nan):
        assert from_text([nan, None, " ", "2"], meanings={blank: "<1"})[:, 1].tolist() == [1, 1, 1, 2]
    with pytest.raises(ValueError, match=r"in row 1 \('Grade 2'\)\."):
        from_text(["Grade 1", "Grade 2"], meanings=meanings)


def test_cells_read_together_as_they_do_alone(rng):
    pieces = [*"0123456789" * 3, *"-+.,e<> \x00７", " to ", "ND", "ND<", " U", "(", "]", ";", "inf"]
    options = {"thousands": ",", "qualifiers": QUALIFIERS, "detection_limit": 1, "closed": None}
    alone = {}
    for text in {"".join(rng.choice(pieces, rng.integers(1, 7))) for _ in range(3000)}:
        with contextlib.suppress(ValueError):
            alone[text] = from_text([text], **options)[0]
    assert len(alone) > 500
    assert_array_equal(from_text(list(alone), **options), list(alone.values()))


def test_the_parser_holds_new_rows_to_the_unit_and_marks_that_it_saw():
    table = pd.DataFrame({"lead": ["0.5 U", "1.2 mg/L", "<LOQ"], "income": ["$1,500+", "*", "900"]})
    options = {"qualifiers": QUALIFIERS, "meanings": {"*": None}, "quantification_limit": 0.8, "minimum": 0}
    parser = sk.IntervalParser(**options)
    assert_array_equal(
        parser.fit_transform(table), np.hstack([from_text(table[name], **options) for name in table])
    )
    assert parser.transform(pd.DataFrame({"lead": ["3"], "income": ["2,500"]})).tolist() == [
        [3, 3, 2500, 2500]
    ]
    with pytest.raises(ValueError, match="Column 'lead' of X: .*'µg/L' in row 0.*unit is 'mg/L'"):
        parser.transform(pd.DataFrame({"lead": ["3 µg/L"], "income": ["1"]}))
    with pytest.raises(ValueError, match="quantification_limit must be one number"):
        sk.IntervalParser(quantification_limit=[1, 2, 3]).fit(table)


def test_dated_visits_are_sent_to_from_dates():
    with pytest.raises(ValueError, match="from_dates"):
        sk.intervals.from_visits([1, 1], ["2024-01-10", "2024-03-01"], [0, 1])
