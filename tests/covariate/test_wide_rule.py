import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcensor._covariate.integration.quadrature import WIDE, Pieces, place_nodes

SHAPES = {
    "normal": lambda x: -0.5 * x * x,
    "gumbel": lambda x: x - np.exp(x),
    "logistic": lambda x: -np.logaddexp(0, x),
    "cauchy": lambda x: -np.log1p(x * x),
}


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
@pytest.mark.parametrize("power", [0, 2])
def test_the_splines_rule_is_accurate_on_pieces_of_any_width_and_place(shape, power, rng):
    width = rng.lognormal(0.5, 1, 500).clip(max=20)
    lower, rows = rng.uniform(-5, 2, 500) - width * rng.random(500), np.arange(500)
    totals, pieces = np.zeros(500), Pieces(rows, rows, lower, width)
    for nodes in place_nodes(lambda _, x: shape(x), pieces, WIDE, np.full(500, -np.inf)):
        values = np.exp(nodes.log_values) * (nodes.points - lower[nodes.row]) ** power
        np.add.at(totals, nodes.row, nodes.rule.weights @ values * nodes.scale)
    places, weights = np.polynomial.legendre.leggauss(300)
    offsets = 0.5 * (places[:, None] + 1) * width
    assert_allclose(
        totals, 0.5 * width * (weights @ (np.exp(shape(lower + offsets)) * offsets**power)), rtol=1e-7
    )
