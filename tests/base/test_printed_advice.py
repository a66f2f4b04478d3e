"""What summaries, figures and errors say where a figure alone would mislead."""

import numpy as np
import pytest

import skcensor as sk
from skcensor.intervals import from_dates, from_text, from_visits


def test_a_p_value_that_underflows_is_not_printed_as_zero(rng):
    X = rng.normal(size=(200, 1))
    printed = str(sk.ParametricAFT().fit(X, np.exp(X[:, 0] + 0.01 * rng.normal(size=200))).summary())
    assert next(line for line in printed.splitlines() if line.startswith("x0")).endswith("<1e-300")


def test_an_undeclared_compound_flag_is_named_and_its_remedy_works():
    cells, usual = ["0.5 U", "0.4 UJ", "0.7 J", "1.2"], {"U": "<", "J": "="}
    with pytest.raises(ValueError, match="with an entry for 'UJ'"):
        from_text(cells, qualifiers=usual)
    assert from_text(cells, qualifiers=usual | {"UJ": "<"}, minimum=0)[1].tolist() == [0, 0.4]


def test_turnbulls_summary_says_how_to_bound_the_mean_and_what_the_mean_assumes():
    cells = ["<0.1", *map(str, range(1, 20))]
    assert "minimum=0" in sk.TurnbullEstimator().fit(from_text(cells)).summary().notes[-2]
    notes = sk.TurnbullEstimator().fit(from_text(cells, minimum=0)).summary().notes
    assert notes[-1].endswith("evenly; the data allow 9.5 to 9.505.")
    assert not any("minimum" in note for note in notes)


@pytest.mark.parametrize(("floor", "limit", "marked"), [(-np.inf, 4.5, [4.5]), (0, 4.5, [4.5]), (0, 0, [])])
def test_the_covariates_figure_marks_its_limit(floor, limit, marked, rng):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    z = rng.normal(5, 1, 100)
    X = np.column_stack([np.where(z < limit, floor, z), z.clip(limit)])
    model = sk.CensoredCovariateRegressor(covariate_model="normal").fit(X, z + rng.normal(size=100))
    display = sk.CovariateDistributionDisplay.from_estimator(model)
    assert [line.get_xdata()[0] for line in display.ax_.lines[1:]] == marked
    pyplot.close(display.figure_)


def test_dates_as_the_times_of_visits_get_a_remedy_that_works():
    days = from_dates(["2024-01-11", "2024-01-31"], origin="2024-01-01")
    with pytest.raises(ValueError, match=r"from_dates, pass the first, \[:, 0\]"):
        from_visits([1, 1], days, [0, 1])
    assert from_visits([1, 1], days[:, 0], [0, 1])[1].tolist() == [[10, 30]]
