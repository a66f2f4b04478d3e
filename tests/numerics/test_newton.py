import numpy as np

from skcensor._numerics.solvers.newton import Evaluation, Stopping, maximize


def test_a_slope_is_not_taken_for_a_maximum_where_another_parameter_has_no_curvature():
    def objective(params):
        a, b = params
        return Evaluation(a * b - b**2 / 2 + b, np.array([b, a - b + 1]), np.array([[0.0, -1], [-1, 1]]))

    result = maximize(objective, np.zeros(2), Stopping(1e-10, 5), max_step=2.0)
    assert not result.converged
    assert result.evaluation.value > 1
