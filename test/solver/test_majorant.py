"""A majorant is convex, nowhere below its expression, and equal to it at the point. A relation is exact."""

import numpy as np
import pytest

from drco_ros.model.evaluate import evaluate
from drco_ros.oracle.intervals import Ranges, between
from drco_ros.simulate import simulate
from drco_ros.solver.majorant import majorant
from fleets import fleet_of
from support import needs_solvers

X = {"x": {"size": 3, "lower": -2, "upper": 2}}
DATA = {
    "A": [[1, -2, 0.5], [0, 1, 3], [-1, 0.3, 1]],
    "S": {"sparse": {"shape": [2, 3], "rows": [0, 0, 1], "columns": [0, 2, 1], "values": [1, -2, 3]}},
}
EXPRESSIONS = [
    "norm(A @ x) - 2*norm(x - 1)",
    "[1, -2, 3] @ abs(x) - sum(S @ x**2)",
    "sum(x**[3, 2, 1]) + sum(cumsum(-exp(x)))",
    "x @ A @ x + x[0]*x[1]*x[2]",
    "sum(sqrt(x + 3)/[1, -2, 4]) + log(sum_squares(x) + 1)",
    "maximum(0, 1 - norm(x))**2 + abs(norm(x) - 1)",
    "min(x) - sum_largest(x, 2) - max(A @ x)",
    "-sum(2**x) - sum(1/(x + 3)) + x[0]/(x[1] + 3)",
    "geo_mean(x + 3) + harmonic_mean(x + 3) + sum(entr(x + 3))",
    "-log_sum_exp(x) - sum(huber(x)) - sum(logistic(x)) - norm(x, 3)",
    "-quad_over_lin(x[:2], x[2] + 3) - rel_entr(x[0] + 3, x[1] + 3) + entr(1 + sum_squares(x))",
]


def cost(text):
    return fleet_of({"a": {"data": DATA, "objective": text}}, X).problem("a").objective.expr


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_a_majorant_is_convex_and_touches_from_above(text):
    dice, expr = np.random.default_rng(0), cost(text)
    ranges = Ranges({"x": between(np.full(3, -2.0), np.full(3, 2.0))})
    for point in (np.zeros(3), *dice.uniform(-2, 2, (4, 3))):
        bound = majorant(expr, {"x": point}, ranges)
        a, b = point[:, None] + (dice.uniform(-2, 2, (2, 3, 200)) - point[:, None]) * dice.uniform(0, 0.3, 200)
        at_a, at_b, halfway, at_point = (evaluate(bound, {"x": each}) for each in (a, b, (a + b) / 2, point[:, None]))
        defined = np.isfinite(at_a + at_b)  # a tangent under a logarithm or a root may leave its domain
        assert defined.mean() > 0.5
        assert (at_a >= evaluate(expr, {"x": a}) - 1e-9)[defined].all()
        assert (halfway <= (at_a + at_b) / 2 + 1e-9)[defined].all()
        assert at_point == pytest.approx(evaluate(expr, {"x": point[:, None]}), abs=1e-4)


@needs_solvers
@pytest.mark.parametrize("text", EXPRESSIONS)
def test_the_global_solver_sees_the_same_function(text):
    point = np.array([0.7, -1.1, 0.4])
    agents = {"a": {"data": DATA, "objective": text}, "b": {"constraints": [f"x == {point.tolist()}"]}}
    result = simulate(fleet_of(agents, X, algorithm={"nonconvex": "global"}))
    value = evaluate(cost(text), {"x": point[:, None]}).item()
    assert (result.status, result.lower) == ("solved", pytest.approx(value, rel=1e-5, abs=1e-5))
