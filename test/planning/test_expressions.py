import casadi
import numpy as np
import pytest
from planning.regions import KINDS, bent

from prs_ros import PrsError
from prs_ros.planning import set_expression, support


@pytest.mark.parametrize("symbol", [casadi.SX, casadi.MX])
@pytest.mark.parametrize(("dimension", "degree"), KINDS)
def test_the_expression_is_the_set_s_polynomial(symbol, dimension, degree):
    region, point = bent(dimension, degree), symbol.sym("point", dimension)
    both = set_expression(region, point) + set_expression(region, point.T)
    points = region.center + np.random.default_rng(0).normal(size=(20, dimension))
    values = casadi.Function("value", [point], [both / 2])(points.T).full().ravel()
    np.testing.assert_allclose(values, region.value(points), rtol=1e-9)


def test_a_solver_finds_the_support_of_an_ellipse_from_its_centre():
    region, problem = bent(2, 1), casadi.Opti()
    point = problem.variable(2)
    problem.minimize(-point[0] - 2 * point[1])
    problem.subject_to(set_expression(region, point) <= 1)
    problem.set_initial(point, region.center)
    problem.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    assert problem.solve().value(point) @ [1, 2] == pytest.approx(support(region, [1, 2]), abs=1e-5)


@pytest.mark.parametrize(
    ("point", "said"), [(casadi.SX.sym("p", 3), "vector of 2"), ([1.0, 2.0], "CasADi vector")]
)
def test_other_points_are_refused(point, said):
    with pytest.raises(PrsError, match=said):
        set_expression(bent(2, 1), point)
