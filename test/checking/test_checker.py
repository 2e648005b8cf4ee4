"""The checker against closed forms."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.optimize import brentq

import checker

PROBLEMS = Path(checker.__file__).parent / "problems" / "uncertainty"
TRIANGLE = {"hull": [[0, 0], [4, 0], [0, 3]]}
SIMPLEX = {"hull": np.eye(3).tolist()}


def box(lower, upper):
    return {"box": {"lower": lower, "upper": upper}}


def ball(center, radius, norm=2):
    return {"ball": {"center": center, "radius": radius, "norm": norm}}


def both(*members):
    return {"intersection": list(members)}


def wasserstein(samples, radius, support=None, **more):
    return {"wasserstein": {"samples": samples, "radius": radius, **({"support": support} if support else {}), **more}}


def moments(mean, support, **limits):
    return {"moments": {"mean": mean, "support": support, **limits}}


def divergence(points, radius, **more):
    return {"divergence": {"points": points, "radius": radius, **more}}


def coin(weight, radius):
    """The largest chance that a divergence ball gives to a point of this weight."""
    return brentq(
        lambda p: p * np.log(p / weight) + (1 - p) * np.log((1 - p) / (1 - weight)) - radius, weight, 1 - 1e-12
    )


@pytest.fixture
def fleet(tmp_path):
    def write(**entry):
        path = tmp_path / "fleet.yaml"
        document = {"format": 1, "variables": {"x": {"lower": -1e9, "upper": 1e9}}, "agents": {"a": entry}}
        path.write_text(yaml.safe_dump(document, sort_keys=False))
        return path

    return write


def result(x=0.0, rules=None, **private):
    return {"x": {"x": x}, "agents": {"a": {"private": private, "rules": rules}}}


def broken(path, judged):
    found = checker.violations(checker.load(path), checker.point_of(judged))
    return {label: value for label, value in found.items() if value > 0}


SETS = [
    (ball([1, 0], 2, 1), "[3, -4] @ y", 3 + 8),
    (ball([1, 0], 2, "inf"), "[3, -4] @ y", 3 + 14),
    (ball([0, 0], 1, 3), "[3, -4] @ y", (3**1.5 + 4**1.5) ** (2 / 3)),
    (ball([0, 0], 1, 4), "norm(y)", 2**0.25),
    (ball([0] * 12, 2, 1), "sum_squares(y - 1)", 11 + 9),
    (TRIANGLE, "norm(y - [4, 3])", 5),
    (TRIANGLE, "y[0]*y[1]", 3),
    (TRIANGLE, "min(y)", 12 / 7),
    (SIMPLEX, "sqrt(y) @ [1, 2, 2]", 3),
    ({"hull": [[[1, 0], [0, 1]], [[0, 3], [1, 0]]]}, "lambda_max(y)", 2),
    (both(box(-0.6, 0.6), ball([0, 0], 1)), "[1, 0.1] @ y", 0.66),
    (both(box([-1, -1], [0.6, 1]), ball(0, 1)), "[3, 1] @ y", 2.6),
    (both(box("-inf", [0.6, "inf"]), ball(0, 1)), "[3, 1] @ y", 2.6),
    (both(box(0, "inf"), {"polytope": {"A": [[3, 4]], "b": [12]}}), "sum_squares(y)", 16),
    (both({"budget": {"size": 4, "gamma": 1.5}}, ball(0, 1)), "sum(y)", 1.5),
    (both(TRIANGLE, ball([0, 0], 3.5)), "norm(y - [0, 5])", np.hypot(3.5, 5)),
    (both(SIMPLEX, ball(1 / 3, 0.1)), "sum_squares(y)", 1 / 3 + 0.01),
    (both(box(-1, [1, 1, 0.6]), ball(0, 1)), "norm(y + [3, 4, 50])", np.hypot(5.8, 50.6)),
    (both(box(1e4 - 1e-3, 1e4 + 6e-4), ball([1e4, 1e4], 1e-3)), "1e3*(y[0] - 1e4)", 0.6),
    (box([-1] * 20, [2] * 20), "sum(abs(y[:16] - 1)) + max(y)", 2 * 16 + 2),
    (ball([0] * 20, 1), "sum(pos(y[:9])) + neg(y[9])", 10**0.5),
    (box([0] * 6, [1] * 6), "abs(y[0] - 0.25) - sum(abs(y[1:] - 2))", 0.75 - 5),
    (box([1] * 10, [2] * 10), "-lambda_min(diag(y) + eye(10))", -2),
    ({"budget": {"size": 10, "gamma": 2.5}}, "-log_det(diag(2 + y))", -np.log(2**7 * 1.5)),
]
FAMILIES = [
    (wasserstein([[0, 0], [2, 0]], 0.1), "expectation([3, 4] @ y)", 3.5),
    (wasserstein([[0, 0], [2, 0]], 0.1, box(-9, 9), norm=1), "expectation([3, 4] @ y)", 3.4),
    (wasserstein([[0, 0], [2, 0]], 0.1, ball(0, 9), norm="inf"), "-expectation([3, 4] @ y)", -2.3),
    (wasserstein([0, 1], 5, box(0, 2)), "expectation(y)", 2),
    (wasserstein([0, 1, 2, 3], 0.1, box(0, 9)), "cvar(y, 0.5)", 2.7),
    (wasserstein([0, 1, 2, 3], 0, box(0, 9)), "cvar(y, 0.375)", 8 / 3),
    (wasserstein([-1, 1], 0.25, box(-2, 2)), "-expectation(abs(y))", -0.75),
    (wasserstein([0], 0.5, box(-2, 2)), "expectation(y**2)", 1),
    (wasserstein([0], 0.1, box(-2, 2)), "cvar(y**2, 0.25)", 0.8),
    (wasserstein([1, 1], 0.44, box(0, 9)), "expectation(sqrt(y))", 1.2),
    (wasserstein([0], 0.1, box(-2, 2)), "sum(expectation([y, -y]))", 0.2),
    (wasserstein([0], 0.1, box(-2, 2)), "expectation(y) + 2*y", 4.1),
    (wasserstein([0], 0.1, box(-2, 3)), "abs(expectation(y) - 1)", 1.1),
    (moments(1, box(-50, 50), variance=4), "expectation(pos(y - 2))", (5**0.5 - 1) / 2),  # Scarf's bound
    (moments(1, box(-50, 50), variance=4), "cvar(y, 0.2)", 5),
    (moments(1, box(-50, 50), deviation=0.4), "cvar(y, 0.1)", 3),
    (moments([0, 0], box(-1, 1), deviation=[0.2, 0.5], variance=0.09), "expectation(sum(abs(y)))", 0.5),
    (moments(0, box(-1, 1), deviation=0.5), "expectation(exp(y))", 0.5 + 0.5 * np.cosh(1)),
    (moments([0, 0], box(-1, 1), variance=[0.04, 0.09]), "expectation(y[0]*y[1])", 0.06),
    (moments(1e4, box(0, 1e6), variance=1e-6), "1e3*cvar(y - 1e4, 0.5)", 1),
    (divergence([0, 1], 0.1), "expectation(y)", coin(0.5, 0.1)),
    (divergence([0, 1], 0.1, weights=[1, 3]), "-expectation(y)", coin(0.25, 0.1) - 1),
    (divergence([0, 1], 0.1, weights=[9, 1]), "cvar(y, 0.5)", 2 * coin(0.1, 0.1)),
    (divergence([0, 1, 7], 5), "expectation(y**2)", 49),
    (divergence([0, 1, 2, 3], 0), "cvar(y, 0.375)", 8 / 3),
    (divergence([0, 1, 7], 0.1), "y", 7),
]


@pytest.mark.parametrize(("uncertain", "text", "worst"), SETS + FAMILIES, ids=lambda v: v if isinstance(v, str) else "")
def test_a_worst_case_is_found_and_a_point_just_below_it_is_unsafe(fleet, uncertain, text, worst):
    path = fleet(uncertain={"y": uncertain}, constraints=[f"{text} <= x"])
    assert checker.judge(path, result(worst - 1e-4))[1] == pytest.approx(1e-4, abs=2e-8)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("lambda_min(M) + 10*lambda_max(M)", 1 + 30),
        ("log_det(M)", np.log(3)),
        ("-log_det(-M)", np.inf),
        ("trace(M @ diag([1, 5])) + sum(diag(M))", 12 + 4),
        ("sigma_max([[3, 4]])", 5),
        ("concatenate(M, eye(2), axis=1)[1] @ [1, 2, 3, 4]", 8),
        ("concatenate(M, eye(2), axis=0)[3, 1]", 1),
        ("cumsum(M)[2] + cumsum(M, axis=1)[0, 1] + mean(M, axis=0)[1]", 4 + 4 + 2),
        ("mean(square(M)) + pos(-1) + neg(-2)", 3 + 2),
        ("twice + once", 3 * 4),
    ],
)
def test_a_function(fleet, text, value):
    path = fleet(data={"M": [[2, 2], [0, 2]]}, define={"once": "trace(M)", "twice": "2*once"}, objective=text)
    assert checker.judge(path, result())[0] == pytest.approx(value)


def test_fields_may_name_data(fleet):
    family = wasserstein("seen", "far", both(box("low", "inf"), ball(0, "high")))
    data = {"seen": [[0, 0], [1, 0]], "far": 9, "low": -1, "high": 2}
    path = fleet(data=data, uncertain={"y": family}, objective="expectation(y[0]) - expectation(y[1])")
    assert checker.judge(path, result())[0] == pytest.approx(3)


@pytest.mark.parametrize(
    ("kind", "matrix", "expected"),
    [
        ("psd", [[2, 1], [1, 2]], {}),
        ("psd", [[1, 2], [2, 1]], {"semidefiniteness of a.P": 1}),
        ("nsd", [[1, 2], [2, 1]], {"semidefiniteness of a.P": 3}),
        ("symmetric", [[1, 2], [1.5, 1]], {"symmetry of a.P": 0.5}),
    ],
)
def test_a_matrix_keeps_to_its_kind(fleet, kind, matrix, expected):
    path = fleet(variables={"P": {"size": [2, 2], "lower": -9, "upper": 9, kind: True}})
    assert broken(path, result(P=matrix)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("order", "slopes", "expected"),
    [
        ([1, 0], [[0, 0], [1, 0]], {}),
        ([1, 0], [[0, 0], [1, 1e-300]], {"causality of a.order": np.inf}),
        ([1, 0.5], [[0, 0], [1, 0]], {"a: order[1] == 2*y[0] - y[0]": 0.5 / 2.5, "bounds of a.order": 0.5}),
        ([1, 0], [[0, 0], [0.25, 0]], {"a: order[1] == 2*y[0] - y[0]": 1.5 / 2}),
    ],
)
def test_a_causal_rule(fleet, order, slopes, expected):
    variables = {"order": {"size": 2, "lower": 0, "upper": 2, "adapts": ["y"], "causal": True}}
    constraints = ["order[1] == 2*y[0] - y[0]"]
    path = fleet(variables=variables, uncertain={"y": box([0, 0], [2, 2])}, constraints=constraints)
    assert broken(path, result(order=order, rules={"order": {"y": slopes}})) == pytest.approx(expected)


def test_a_matrix_rule_of_twenty_dimensions(fleet):
    variables = {"push": {"size": [10, 2], "lower": -1, "upper": 1, "adapts": ["y"], "causal": True}}
    path = fleet(variables=variables, uncertain={"y": ball([[0, 0]] * 10, 1)}, objective="sum(abs(push))")
    judged = result(push=np.zeros((10, 2)), rules={"push": {"y": np.eye(20, k=-2).reshape(10, 2, 10, 2)}})
    assert checker.judge(path, judged) == pytest.approx((18**0.5, 0))
    judged = result(push=np.zeros((10, 2)), rules={"push": {"y": np.eye(20, k=-1).reshape(10, 2, 10, 2)}})
    assert broken(path, judged) == {"causality of a.push": np.inf}


def test_a_rule_inside_an_expectation(fleet):
    variables = {"order": {"lower": -9, "upper": 9, "adapts": ["y"]}}
    path = fleet(variables=variables, uncertain={"y": moments(1, box(0, 4))}, objective="expectation(order)")
    assert checker.judge(path, result(order=2, rules={"order": {"y": 3}})) == pytest.approx((5, 14 - 9))
    with pytest.raises(ValueError, match=r"no value for a\.order\.y"):
        checker.judge(path, result(order=2))


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("-cvar(y, 0.5) <= x", "least value"),
        ("expectation(y*w) <= x", "single family"),
        ("x == w", "cannot be uncertain"),
    ],
)
def test_what_cannot_be_judged_is_refused(fleet, text, reason):
    with pytest.raises(ValueError, match=reason):
        checker.judge(fleet(uncertain={"y": divergence([0, 1], 0.1), "w": box(0, 1)}, constraints=[text]), result())


@pytest.mark.parametrize("path", sorted(PROBLEMS.glob("*.yaml")), ids=lambda path: path.stem)
def test_no_safe_point_beats_a_reference(path):
    problem = checker.load(path)
    point = {name: np.clip(0.1, lower, problem.upper[name]) for name, lower in problem.lower.items()}
    point |= {name: np.zeros(shape) for rule in problem.rules.values() for name, shape in rule.shapes().items()}
    cost, violation = checker.judge(path, {"x": point})
    assert np.isfinite([cost, violation]).all()
    assert violation > 0 or cost > problem.reference["objective"]


def test_the_command(fleet, tmp_path):
    path = fleet(uncertain={"y": TRIANGLE}, objective="x + y[0]", constraints=["y[1] <= x"])
    (tmp_path / "result.json").write_text(json.dumps(result(1)))
    printed = subprocess.check_output([sys.executable, checker.__file__, "judge", path, tmp_path / "result.json"])
    assert json.loads(printed) == {"objective": 5, "worst_violation": 2}
