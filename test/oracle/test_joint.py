"""Terms whose rows are bounded jointly: against exact arithmetic, and against the oracles of their single rows."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from oracle_support import SIGNED, ball, box, problem, simplex, value_at

from drco_ros.model.evaluate import as_batch, evaluate
from drco_ros.oracle import oracles
from drco_ros.oracle.joint import joint_oracles
from fleets import fleet_of

SIZE = 6
X = {"size": SIZE, "lower": -2, "upper": 2}
DATA = {
    "M": np.random.default_rng(0).normal(size=(SIZE, SIZE)),
    "S": {"sparse": {"shape": [3, SIZE], "rows": [0, 0, 2], "columns": [1, 4, 2], "values": [0.3, -2, 7]}},
}
SETS = {
    "box": box(SIZE, -0.3, 0.7),
    "ball": ball(SIZE, 0.4),
    "ellipsoid": {"ellipsoid": {"center": [1] * SIZE, "shape": DATA["M"]}},
    "budget": {"budget": {"size": SIZE, "gamma": 2.5}},
    "polytope": simplex(SIZE),
    "points": {"points": DATA["M"]},
}


def joint_and_single(text, **sets):
    built = problem(f"{text} <= 0", X, DATA, **sets)
    (term,) = built.constraints
    return joint_oracles([term], built.sets).get(term), oracles(term, built.sets)


def assert_same_worst_case(text, **sets):
    joint, single = joint_and_single(text, **sets)
    point = {"x": np.random.default_rng(1).uniform(-2, 2, SIZE)}
    worst = max(each.search(point)[0].value for each in single)
    proof = joint.maximise(point, 0.0, 0)
    (peak,) = proof.peaks
    from_below = evaluate(joint.worst_cases(), as_batch(point)).max()
    assert worst <= proof.bound <= worst + 1e-9
    assert worst - 1e-9 <= from_below <= worst + 1e-14
    assert peak.value == pytest.approx(worst, abs=1e-9)
    assert value_at(joint.expr, point, peak.scenario).max() == pytest.approx(worst, abs=1e-9)
    assert all(each.contains(peak.scenario[name]) for name, each in joint.sets.items())


@pytest.mark.parametrize("kind", SETS)
def test_every_set_gives_the_worst_case_of_the_single_rows(kind):
    assert_same_worst_case("cumsum(x - M @ y / 3) + x**2 + z", y=SETS[kind], z=SIGNED)


@pytest.mark.parametrize(
    "text",
    [
        "abs(cumsum(x + y) - 1) - arange(6)",
        "3*max(cumsum(x + y)) - x[0]",
        "1 - min(cumsum(x - y))/2",
        "min(x + y) * -2",
        "maximum(x + y, z) + exp(x)",
        "max(abs(M*y + x), axis=0) - x",
        "norm(S @ (x + y), inf)",
        "[x[0], y[1] - y[2], 3, sum(y) + z]",
        "cumsum(x*(1 + z) + z)",
    ],
)
def test_every_spelling_gives_the_worst_case_of_the_single_rows(text):
    assert_same_worst_case(text, y=SETS["box"], z=SIGNED)


@pytest.mark.parametrize(
    "text", ["cumsum(x + y**2)", "cumsum(x*y)", "x + 1/(2 + y)", "x - abs(y)", "x + min(y)", "abs(y) + abs(x - y)"]
)
def test_a_term_whose_worst_case_is_not_known_ahead_has_no_joint_oracle(text):
    assert joint_and_single(text, y=SETS["box"])[0] is None


def test_a_violation_below_the_rounding_is_not_proven():
    joint, _ = joint_and_single("cumsum(x + y) - 1", y=box(SIZE, -1, 0))
    point = {"x": np.array([1, 1e-18, 0, 0, 0, 0])}
    assert joint.search(point)[0].value == 0
    assert joint.prove(point, 0.0, 1000).bound > 0


def test_an_entry_with_no_room_is_proven():
    joint, _ = joint_and_single("cumsum(x + arange(6)*y)", y=box(SIZE, -0.01, 0.01))
    assert joint.prove({"x": np.array([0.0, -1, 0, 0, 0, 0])}, 0.0, 1000).bound == 0


def test_a_point_that_is_not_finite_is_not_proven():
    joint, _ = joint_and_single("cumsum(x + y) - 100", y=SETS["box"])
    assert joint.prove({"x": np.full(SIZE, np.nan)}, 0.0, 1000).bound == np.inf


@pytest.mark.parametrize("matrix", ["[[4.9, -2.9], [3, 0]]", "S"])
@pytest.mark.long
def test_a_long_oscillation_is_enclosed_to_the_last_digits(matrix):
    """Intervals of doubles would be wider than 1e30 here."""
    steps = 160
    define = {"s0": "[0.1, 0]"} | {f"s{t + 1}": f"{matrix} @ s{t} / 3 + [1, 0]*(x - y[{t}])" for t in range(steps)}
    data = {"S": {"sparse": {"shape": [2, 2], "rows": [0, 0, 1], "columns": [0, 1, 0], "values": [4.9, -2.9, 3]}}}
    robot = {"uncertain": {"y": box(steps, -0.1, 0.2)}, "data": data, "define": define}
    built = fleet_of({"guard": robot | {"constraints": [f"s{steps}[0] <= 0"]}}).problem("guard")
    (joint,) = joint_oracles(built.constraints, built.sets).values()

    def responses(now, before=0):
        while True:
            yield now
            now, before = (Fraction(4.9) * now - Fraction(2.9) * before) / 3, now

    *gains, of_start = itertools.islice(responses(Fraction(1)), steps + 1)
    pushes = [Fraction(0.7) - Fraction(end) for end in (-0.1, 0.2)]
    exact = of_start * Fraction(0.1) + sum(max(gain * push for push in pushes) for gain in gains)
    point = {"x": np.array([0.7])}
    assert exact <= joint.maximise(point, 0.0, 0).bound <= exact + Fraction(1e-10)
    assert exact - Fraction(1e-10) <= evaluate(joint.worst_cases(), as_batch(point))[0, 0] <= exact
