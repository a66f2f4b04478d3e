import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

from skcensor._numerics.time_maps import MonotoneBasis, SplineMap
from skcensor._transformation.smoothing import RisingBasis

KNOTS = np.array([-2.0, -0.5, 0.3, 0.4, 2.0])


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_values_and_slopes_are_those_of_summed_b_splines_with_straight_tails(degree):
    basis, points = MonotoneBasis(KNOTS, degree), np.random.default_rng(0).uniform(-3, 3, 700)
    sums = BSpline(np.pad(KNOTS, degree, "edge"), np.tri(basis.size + 1)[:, 1:], degree)
    within = np.clip(points, KNOTS[0], KNOTS[-1])
    central = ((sums(KNOTS[3]) - sums(KNOTS[1])) / (KNOTS[3] - KNOTS[1]))[:, None]
    values = (sums(within) - sums(KNOTS[2])).T + central * (points - within)
    slopes = np.where(points == within, sums(within, 1).T, central)
    assert_allclose(basis.evaluate(points), values, atol=1e-13)
    assert_allclose(basis.evaluate(points, as_slopes=True), slopes, atol=1e-13)


@pytest.mark.parametrize(
    "basis", [MonotoneBasis(KNOTS, 1), MonotoneBasis(KNOTS, 3), RisingBasis(KNOTS, 2, 30.0)]
)
def test_the_values_at_the_end_knots_need_no_evaluation(basis, rng):
    coefficients = rng.random(basis.size)
    assert_allclose(basis.at_end_knots(coefficients), coefficients @ basis.evaluate(KNOTS[[0, -1]]))


@pytest.mark.parametrize("degree", [1, 2, 3, 6])
def test_a_spline_map_is_inverted_where_it_is_steep_or_all_but_flat(degree, rng):
    basis = MonotoneBasis(np.cumsum(rng.lognormal(0, 2, 9)), degree)
    h = SplineMap(basis, 3.0, rng.lognormal(0, 3, basis.size) * rng.choice([1e-9, 1], basis.size), False)
    points = np.append(basis.knots, np.interp(rng.uniform(0, 8, 2000), np.arange(9), basis.knots))
    heights = h(np.append(points, basis.knots[[0, -1]] + [-5, 5]))
    assert_allclose(h(h.inverse(heights)), heights, atol=1e-12 * np.abs(heights).max(), rtol=0)
    assert h.inverse(np.array([[-np.inf, np.inf]])).tolist() == [[-np.inf, np.inf]]
