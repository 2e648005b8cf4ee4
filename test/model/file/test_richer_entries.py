"""What the fleet file says of richer sets, families, rules and matrices, and what it refuses."""

import numpy as np
import pytest

from drco_ros import InputError
from drco_ros.agent.inputs import check_robot, compile_problem
from drco_ros.model.file.document import read_text
from drco_ros.model.file.reader import load, read_fleet
from drco_ros.simulate import simulate

BOX = "{box: {lower: 0, upper: 9}}"
SAMPLED = f"{{wasserstein: {{samples: [[1, 2], [3, 4]], radius: 0.1, support: {BOX}}}}}"
PAIR = "{box: {lower: [0, 0], upper: 9}}"


def text(uncertain=PAIR, constraint="y @ x <= 50", own="", more="", shared="", top=""):
    return f"""
format: 1
variables:
  x: {{size: 2, lower: 0, upper: 9 {shared}}}
agents:
  rover:
    variables: {{v: {{size: 2, lower: 0, upper: 9 {own}}}}}
    uncertain:
      y: {uncertain}
      gust: {{box: {{lower: 0, upper: 1}}}}
      other_y: {SAMPLED}
    constraints: ["{constraint}"]
  base:
    objective: -sum(x)
    {more}
{top}
""".replace("      other_y: " + SAMPLED + "\n", f"      other_y: {SAMPLED}\n" * ("other_y" in constraint))


def refusal(**parts):
    with pytest.raises(InputError) as caught:
        fleet = read_fleet(read_text(text(**parts), "f.yaml"), "f.yaml")
        for name in fleet.roster:
            check_robot(fleet, name)
    return str(caught.value)


def both(first, second):
    return f"{{intersection: [{first}, {second}]}}"


def ball(center, radius=1):
    return f"{{ball: {{center: {center}, radius: {radius}}}}}"


@pytest.mark.parametrize(
    ("uncertain", "words"),
    [
        (both(ball([0, 0]), ball([1.8, 1.8])), "the intersection is empty"),
        (both(ball([0, 0]), ball([5, 0])), "the intersection is empty"),
        (both(ball([0, 0]), ball([2, 0])), "only touch"),
        (both(PAIR, "{box: {lower: 10, upper: 11}}"), "the intersection is empty"),
        (both(PAIR, "{polytope: {A: [[1, 1]], b: [-1]}}"), "the intersection is empty"),
        (both("{hull: [[0, 0], [1, 1]]}", "{hull: [[0, 0.1], [1, 1.1]]}"), "the intersection is empty"),
        (both("{points: [[5, 5]]}", ball([0, 0])), "the intersection is empty"),
        (both("{polytope: {A: [[1, 0]], b: [1]}}", "{polytope: {A: [[0, 1]], b: [1]}}"), "intersection is unbounded"),
        (both("{box: {lower: [0, 0], upper: inf}}", "{box: {lower: 1, upper: inf}}"), "intersection is unbounded"),
        (both(ball([0, 0]), ball([0, 0, 0])), "set 1: this set has shape (2,), and the parameter has shape (3,)"),
        (both(ball([0, 0]), ball([0, 0], -1)), "set 2: the ball is empty"),
        (both(ball([0, 0]), SAMPLED), "`wasserstein` is a family of distributions"),
        (f"{{intersection: {PAIR}}}", "must be a list of 1 to 100 sets"),
        ("{box: {lower: [0, 0], upper: inf}}", "not a finite number"),
        ("{ball: {center: [0, 0], radius: 1, norm: 0.5}}", "`norm` must be 1, 2, inf or any number above 1"),
        ("{hull: []}", "is empty"),
        ("{hull: 3}", "`hull` must be a list of numbers or of vectors"),
        ("{points: 3}", "`points` must be a list of numbers or of vectors"),
        ("{learned: {samples: 3, coverage: 0.5}}", "`samples` must be a list of numbers or of vectors"),
        ("{learned: {samples: [[1, 2], [3, 4]], coverage: 0.95}}", "needs at least 22 samples"),
        ("{learned: {samples: [[1, 2], [3, 4]], coverage: 95}}", "between 0 and 1, such as 0.95"),
        ("{learned: {samples: [[1, 2]], coverage: 0.5, form: boxes}}", "did you mean `box`"),
        ("{wasserstein: {samples: [[1, 2]], radius: 1}}", "`support` is missing: give a set"),
        (SAMPLED.replace("0.1", "-1"), "`radius` is negative"),
        (SAMPLED.replace("3, 4", "3, 40"), "1 of the 2 samples is outside the support, first sample 2"),
        (SAMPLED.replace(BOX, "{points: [[1, 2], [3, 4]]}"), "`support` must be convex"),
        (f"{{moments: {{mean: [1, 20], deviation: 1, support: {BOX}}}}}", "`mean` is outside the support"),
        (f"{{moments: {{mean: [1, 2], variance: -1, support: {BOX}}}}}", "`variance` is negative"),
        (f"{{moments: {{mean: [1, 2], variance: [[1, 0], [0, 1]], support: {BOX}}}}}", "no covariances"),
        (f"{{moments: {{mean: [1, 0], variance: 1, support: {ball([0, 0])}}}}}", "on the edge of the support"),
        ("{divergence: {points: [[1, 2], [3, 4]], weights: [1], radius: 1}}", "one number for each"),
        ("{divergence: {points: [[1, 2], [3, 4]], weights: [0.5, 0.2], radius: 1}}", "`weights` sum to 0.7"),
        ("{divergence: {points: [[1, 2], [3, 4]], weights: [2, -1], radius: 1}}", "at least 0"),
    ],
)
def test_a_bad_set_is_refused_by_name(uncertain, words):
    found = refusal(uncertain=uncertain)
    assert found.startswith("f.yaml:9: rover, uncertain, y")
    assert words in found


@pytest.mark.parametrize(
    ("constraint", "words"),
    [
        ("cvar(y @ x, 0.1) >= 1", "write `cvar(-gain, level) <= -floor`"),
        ("cvar(y @ x, 95) <= 1", "such as 0.05 for the worst 5%"),
        ("cvar(y @ x) <= 1", "missing a required argument: 'level'"),
        ("expectation(y @ x) == 1", "is an equality"),
        ("abs(expectation(y @ x)) <= 1", "can only be added, scaled by numbers"),
        ("x[0]*expectation(y[0]) <= 1", "can only be added, scaled by numbers"),
        ("[1, -1]*expectation(y @ x) <= 1", "counts both for and against"),
        ("expectation(cvar(y @ x, 0.1)) <= 1", "cannot be nested"),
        ("expectation(gust*x) <= 1", "needs a family of distributions, and gust is given as a set"),
        ("expectation(gust*y @ x) <= 1", "ties together gust and y"),
        ("cvar(y @ x + other_y @ x, 0.5) <= 1", "takes one family"),
        ("expectation(-abs(y @ x)) <= 1", "is not convex in x"),
        ("lambda_max(x) <= 1", "needs a square matrix, not shape (2,)"),
        ("lambda_min(diag(x)) <= 1", "is not convex in x"),
        ("lambda_max(x[0]*eye(61)) <= 1", "the limit is 60"),
        ("diag(x) >> 0", "write `A >> B` as `lambda_min(A - B) >= 0`"),
    ],
)
def test_a_bad_term_is_refused_with_its_cause(constraint, words):
    found = refusal(uncertain=SAMPLED, constraint=constraint)
    assert "rover, constraint 1" in found
    assert words in found


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"shared": ", adapts: [y]"}, "a shared variable cannot adapt"),
        ({"own": ", adapts: [gusts]"}, "did you mean `gust`?"),
        ({"own": ", causal: true"}, "goes with `adapts`"),
        ({"own": ", adapts: [gust], causal: true"}, "`causal` needs a row for each step, and `gust` is one number"),
        ({"own": ", adapts: y, integer: true"}, "a whole number cannot adapt"),
        ({"own": ", adapts: y", "constraint": "y*v == x"}, "must be affine in y"),
        ({"constraint": "v == y"}, "let a variable in it follow by `adapts`"),
        ({"own": ", adapts: y", "more": "constraints: [rover.v <= 1]"}, "adapts to what only rover sees"),
        ({"own": ", adapts: y", "top": "runs: {goal: v}"}, "has no one value to publish"),
        ({"own": ", adapts: y", "top": "algorithm: {inner: drfp}"}, "`inner: drfp` serves only the paper's kind"),
        ({"uncertain": SAMPLED, "top": "algorithm: {schedule: paper}"}, "`y` is `wasserstein`"),
        ({"own": ", psd: true"}, "needs a square matrix"),
        ({"shared": ", integer: true", "constraint": "lambda_min(diag(x) + 1) >= 1"}, "have no semidefinite cone"),
    ],
)
def test_a_bad_declaration_is_refused_with_its_cause(parts, words):
    assert words in refusal(**parts)


def test_csv_files_and_data_may_stand_within_the_parts_of_a_set(tmp_path):
    (tmp_path / "corners.csv").write_text("east;north\n0;0\n8,5;0\n0;8,5\n")
    uncertain = both("{hull: {csv: corners.csv}}", "{box: {lower: 0, upper: most}}")
    (tmp_path / "f.yaml").write_text(text(uncertain, top="data: {most: [5, 5]}"))
    result = simulate(load(tmp_path / "f.yaml"))
    assert result.lower <= -100 / 8.5 <= result.upper


def test_a_part_may_follow_a_topic_whatever_its_placeholder_is():
    uncertain = both(ball("{topic: odom, type: pose}"), "{box: {lower: 5, upper: 9}}")
    fleet = read_fleet(read_text(text(uncertain)))
    check_robot(fleet, "rover")
    (entry,) = fleet.robot("rover").live
    region = compile_problem(fleet, "rover", {entry: np.array([5.0, 7])}).problem.sets["y"]
    assert (*region.lower, *region.upper) == pytest.approx([5, 6, 6, 8])
    with pytest.raises(InputError, match="the intersection is empty"):
        compile_problem(fleet, "rover", {entry: np.array([1.0, 1])})
