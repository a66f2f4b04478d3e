import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcensor.intervals import from_dilutions

inf, nan = np.inf, np.nan


BROTH = [0.002, 0.004, 0.008, 0.015, 0.03, 0.06, 0.12, 0.25, 0.5, 1, 2, 4, 8, 16, 32, 64, 128, 256, 512]
STRIP = [
    0.016,
    0.023,
    0.032,
    0.047,
    0.064,
    0.094,
    0.125,
    0.19,
    0.25,
    0.38,
    0.5,
    0.75,
    1,
    1.5,
    2,
    3,
    4,
    6,
    8,
    12,
]


@pytest.mark.parametrize(
    ("labels", "top", "factor"),
    [
        (BROTH, 512, 2),
        (np.float32(BROTH), 512, 2),
        ([0.007, 0.016, 0.031, 0.063, 0.13], 0.125, 2),
        ([0.016, 0.032, 0.064, 0.125], 0.125, 2),
        (STRIP, 2**3.5, 2**0.5),
        ([0.05, 0.1, 0.2, 0.39, 0.78, 1.56, 3.13, 6.25, 12.5, 25], 25, 2),
        ([3.9, 7.8, 15.6, 31.25, 62.5, 125, 250], 250, 2),
        ([0.03, 0.06, 0.12, 0.24, 0.48], 0.48, 2),
        ([0.001, 0.01, 0.1, 1], 1, 10),
        ([11.1, 33.3, 100, 300], 300, 3),
    ],
)
def test_rounded_labels_are_steps_that_meet(labels, top, factor):
    bounds = from_dilutions(labels, factor)
    steps = top / float(factor) ** np.arange(len(labels), -1, -1)
    assert_allclose(bounds.T, [steps[:-1], steps[1:]], rtol=1e-10)
    assert_array_equal(bounds[1:, 0], bounds[:-1, 1])


@pytest.mark.parametrize(
    "spellings",
    [
        ("<={}", "{}", ">{}"),
        ("≤ {} mg/L", "= {} mg/L", "> {} mg/L"),
        ("<{}/4.75", "=={}/9.5", ">{} / 76"),
        ("<={} S", "{} I", ">{} R"),
    ],
)
def test_simulated_mics_lie_in_their_intervals(rng, spellings):
    truth, wells = rng.lognormal(0, 3, 500), 2.0 ** np.arange(-6, 5)
    first_clear = np.searchsorted(wells, truth)
    texts = [
        spellings[(well > 0) + (well > 10)].format(BROTH[3 + min(well, 10)]) for well in first_clear.tolist()
    ]
    edges = np.hstack([0, wells, inf])
    bounds = from_dilutions(texts, qualifiers=dict.fromkeys("SIR", "="))
    assert_array_equal(bounds.T, [edges[first_clear], edges[first_clear + 1]])


@pytest.mark.parametrize("spelling", ["{}", "1:{}", "1/{}", "1 : {:,}", "1 in {}"])
def test_simulated_titres_lie_in_their_intervals(rng, spelling):
    truth, edges = rng.lognormal(4, 2.5, 500), [0, *(10 * 2 ** np.arange(8)).tolist(), inf]
    last = np.searchsorted(edges, truth, side="right") - 1
    texts = [{0: "<", 8: ">="}.get(k, "") + spelling.format(edges[k] or 10) for k in last.tolist()]
    bounds = from_dilutions(texts, kind="titre", thousands=",")
    assert_array_equal(bounds.T, [np.take(edges, last), np.take(edges, last + 1)])


def test_limits_ranges_and_words():
    mics = from_dilutions([">=16", "2-4", "(2, 4]", "0,5/9,5", None, "1/19"], decimal=",", missing="unknown")
    assert mics.tolist() == [[8, inf], [1, 4], [2, 4], [0.25, 0.5], [0, inf], [0.5, 1]]
    titres = from_dilutions(["<=10", ">160", "neg", 0], 4, "titer", meanings={"neg": "<1:10", 0: "<10"})
    assert titres.tolist() == [[0, 40], [160, inf], [0, 10], [0, 10]]
    assert from_dilutions(["1/19", "<=1/20", "2/38"]).tolist() == [[0.5, 1], [0, 1], [1, 2]]
    assert from_dilutions([None], missing="unknown").tolist() == [[0, inf]]


@pytest.mark.parametrize(
    ("values", "kind", "rows"),
    [
        ([0.12, 2, 3, 4], "mic", r"row 2 \(3.0\)"),
        ([14, 20, 28.3, 40], "titre", "rows 0 "),
        ([1, 10, 100], "mic", "row"),
    ],
)
def test_a_value_off_the_series_is_refused_unless_the_factor_is_given(values, kind, rows):
    with pytest.raises(ValueError, match=f"no step of the 2-fold series.* in {rows}.*pass factor"):
        from_dilutions(values, kind=kind)
    with pytest.warns(UserWarning, match=f"no step of the 2-fold series.* in {rows}"):
        assert (from_dilutions(values, 2, kind)[2] == values[2]).any()


def test_a_gradient_strip_is_known_by_its_labels(rng):
    strip = np.array(
        [0.016, 0.023, 0.032, 0.047, 0.064, 0.094, 0.125, 0.19, 0.25, 0.38, 0.5, 0.75, 1, 1.5, 2, 3]
    )
    bounds = from_dilutions(strip)
    assert_array_equal(bounds[1:, 0], bounds[:-1, 1])
    for n_rows in [30, 300] * 10:
        rows = rng.integers(0, strip.size, n_rows)
        assert_allclose(from_dilutions(strip[rows]), bounds[rows])
        assert_array_equal(*(from_dilutions(strip[rows // 2 * 2], factor) for factor in ("auto", 2)))


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (["4", "1:40"], {}, "row 1.*kind='titre'"),
        (["1:40", "2:40"], {"kind": "titre"}, r"in row 1 \("),
        (["1:40", "0.5/9.5"], {"kind": "titre"}, r"in row 1 \("),
        (["<1/10", "1/40", "1/80"], {}, "look like titres.*kind='titre'"),
        (["<1/10", "1/10"], {}, "look like titres"),
        ([4, 0], {}, "not positive in row 1.*meanings"),
        (["4", "ND"], {}, "names no dilution in row 1.*meanings"),
        ([4, nan], {}, "missing in row 1"),
        ([4], {"factor": 0.5}, "factor must be above 1"),
        ([4], {"kind": "MBC"}, "kind must be one of"),
        ([], {}, "no rows"),
    ],
)
def test_bad_dilutions(values, options, message):
    with pytest.raises(ValueError, match=message):
        from_dilutions(values, **options)
