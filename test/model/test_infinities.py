"""Infinite limits, empty selections and constant constraints."""

import numpy as np
import pytest

from drco_ros.model.errors import InputError
from drco_ros.model.expression import order
from drco_ros.simulate import simulate
from fleets import fleet_of

X = {"x": {"size": 3, "lower": -10, "upper": 10}}
SETS = {"y": {"box": {"lower": [-0.5] * 3, "upper": 0.5}}}
LIMIT = "[0.5, inf, 2]"


def fleet(constraint, objective="0"):
    entry = {"uncertain": SETS, "objective": f"sum_squares(x - 3) + {objective}", "constraints": [constraint]}
    return fleet_of({"a": entry}, X)


@pytest.mark.parametrize(
    ("constraint", "point"),
    [
        (f"x <= {LIMIT}", [0.5, 3, 2]),
        (f"-x >= -{LIMIT}", [0.5, 3, 2]),
        (f"2*(x - {LIMIT})/3 <= 0", [0.5, 3, 2]),
        (f"max(x - {LIMIT}) <= 0", [0.5, 3, 2]),
        (f"x <= minimum({LIMIT} + 0*x, 9)", [0.5, 3, 2]),
        (f"abs(x + y) <= {LIMIT} + 1", [1, 3, 2.5]),
        (f"x <= {LIMIT} - y", [0, 3, 1.5]),
        (f"cumsum(x) <= [inf, inf, 6] + [0, 0, {LIMIT}[0] - 0.5]", [2, 2, 2]),
        ("x[:, None] <= [inf, 1]", [1, 1, 1]),
        *((text, [3, 3, 3]) for text in ("x + y >= -inf", "norm(x) <= inf", "true", "True", "0 >= 0", "1 == 1")),
        *((text, [3, 3, 3]) for text in ("x[[]] <= 1", "(x + y)[2:2] <= 1", "x[3:] == 1", "abs(x[arange(0)]) <= 1")),
        ("sum(x[2:2]) + norm(x[:0]) + x[:0] @ y[:0] + concatenate(x[:0], x) <= 1", [1, 1, 1]),
    ],
)
def test_what_limits_nothing_is_left_out(constraint, point):
    term = fleet(constraint).problem("a").constraints[0]
    assert all(np.isfinite(node.param).all() for node in order(term.expr, *term.sides) if node.is_constant)
    assert simulate(fleet(constraint)).x["x"] == pytest.approx(point, abs=2e-3)


def test_a_soft_limit_may_be_infinite():
    result = simulate(fleet("true", f"sum(maximum(x - {LIMIT}, 0))"))
    assert result.x["x"] == pytest.approx([2.5, 3, 2.5], abs=2e-3)


@pytest.mark.parametrize("constraint", ["false", "0 >= 1", "sum(x[[]]) >= 1"])
def test_a_false_constraint_is_infeasible(constraint):
    assert simulate(fleet(constraint)).status == "infeasible"


@pytest.mark.parametrize(
    ("constraint", "objective", "message"),
    [
        (
            "x <= [1, -inf, 2]",
            "0",
            r"`x <= \[1, -inf, 2\]` holds an infinite number that can never be met at entry \[1\]",
        ),
        (f"x == {LIMIT}", "0", "can never be met"),
        (f"x <= {LIMIT}*y", "0", "can only be a limit"),
        (f"{LIMIT} @ x <= 1", "0", "can only be a limit"),
        ("x <= inf - inf", "0", "`inf - inf` is not defined"),
        ("true", f"sum(x - {LIMIT})", "objective: .* holds an infinite number"),
        ("max(x[[]]) <= 1", "0", r"`max\(x\[\[\]\]\)` has no entries"),
        ("mean(x[:0]) <= 1", "0", "has no entries"),
    ],
)
def test_any_other_use_is_refused(constraint, objective, message):
    with pytest.raises(InputError, match=message):
        fleet(constraint, objective).problem("a")
