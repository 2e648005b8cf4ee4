"""What the reader makes of good files, and what it tells the author of a bad one."""

import codecs

import numpy as np
import pytest

from drco_ros.model import limits
from drco_ros.model.errors import InputError
from drco_ros.model.evaluate import as_batch, evaluate
from drco_ros.model.file.document import read_text, write_text
from drco_ros.model.file.reader import load
from drco_ros.model.fleet import namespace
from support import problem_files

FILE = """\
format: 1
variables:
  x: {size: 2, lower: -2, upper: [2, 1.0]}
agents:
  planner:
    objective: -x[0]  # as far east as we can
  guard:
    data: {margin: 0.00001}
    uncertain:
      wind: {box: {lower: 0, upper: 1}}
    constraints:
      - x[1] >= -1
      - x[0] + wind <= 1 - margin
algorithm: {stop: method1}
"""
CONSTRAINT, SET = "x[0] + wind <= 1 - margin", "{box: {lower: 0, upper: 1}}"


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(content, **overrides):
        (tmp_path / "fleet.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        fleet = load("fleet.yaml", **overrides)
        for robot in fleet.robots:
            if not robot.withheld:
                fleet.problem(robot.name)
        return fleet

    return read


def refusal(read, content):
    with pytest.raises(InputError) as caught:
        read(content)
    return str(caught.value)


@pytest.mark.parametrize("path", [*problem_files("published"), *problem_files("hard")])
def test_every_shared_problem_builds(path):
    fleet = load(path)
    assert all(fleet.problem(name).objective.expr.size == 1 for name in fleet.roster)


SAVED = {
    "plain": FILE,
    "byte-order mark": codecs.BOM_UTF8 + FILE.encode(),
    "UTF-16": FILE.encode("utf-16"),
    "UTF-16 with no mark": FILE.encode("utf-16-be"),
    "UTF-32": FILE.encode("utf-32"),
    "code page in a comment": FILE.replace("east", "\xe9st").encode("cp1252"),
    "CRLF": FILE.replace("\n", "\r\n"),
    "CR": FILE.replace("\n", "\r"),
    "no last newline": FILE.rstrip(),
    "document marks": f"---\n{FILE}...\n",
    "no-break spaces": FILE.replace(": ", ":\N{NO-BREAK SPACE}"),
    "typeset signs": FILE.replace("-2", "\N{MINUS SIGN}2").replace("<=", "\N{LESS-THAN OR EQUAL TO}"),
    "exponent": FILE.replace("0.00001", "1e-5"),
    "whole numbers as decimals": FILE.replace("size: 2", "size: 2.0").replace("format: 1", "format: 1.0"),
    "quoted number": FILE.replace("0.00001", "'1E-05'"),
    "expression on two lines": FILE.replace("<= 1 - margin", "<= 1\n        - margin"),
    "merged anchor": FILE.replace("agents:", "data: &usual {margin: 1e-5}\nagents:").replace(
        "{margin: 0.00001}", "{<<: *usual}"
    ),
    "tabs that YAML allows": FILE.replace("objective: ", "objective:\t").replace("  # as", "\t# as"),
    "a fence in a note": f"{FILE}reference: |\n  ```\n",
    "written back": write_text(read_text(FILE)),
}


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(read, form):
    fleet = read(SAVED[form])
    assert (fleet.roster, fleet.algorithm.stop) == (("planner", "guard"), "method1")
    assert (fleet.layout.lower.tolist(), fleet.layout.upper.tolist()) == ([-2, -2], [2, 1])
    assert fleet.problem("guard").constraints[1].sides[1].param == 1 - 1e-5


@pytest.mark.parametrize(
    ("name", "space"), [("no", "no"), ("null", "null"), ("007", "robot_007"), ("ugv-1 (old)", "ugv_1_old")]
)
def test_any_robot_name_is_kept_and_has_a_namespace(read, name, space):
    assert read(FILE.replace("guard", name)).roster[1] == name
    assert namespace(name) == space


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("+ wind", "+ 2*wnid", ":13: guard, constraint 2: `wnid` is not a known name; did you mean `wind`?"),
        ("+ wind", "+ sqr(wind)", "calls `sqr`, which is not a known function; did you mean `sqrt`?"),
        ("+ wind", "+ np.sin(wind)", "write `sin(...)` with no prefix"),
        ("+ wind", "+ max(wind, 0)", "`maximum` compares two values"),
        ("+ wind", "+ exp(1 + x[2])", ":13: guard, constraint 2: `x[2]` is out of range for shape (2,)"),
        ("+ wind", "+ x(0)", "index with square brackets"),
        ("+ wind", "+ wind^2", "write powers with **"),
        ("+ wind", "+ sum(x + [1, 2, 3])", "`x + [1, 2, 3]` combines shapes that do not match"),
        ("+ wind", "+ sqrt(-1)", "`sqrt(-1)` is not defined"),
        ("+ wind", "+ wind/0", "`wind/0` divides by zero"),
        ("+ wind", "+ 1e999", "holds an infinite number"),
        ("+ wind", "+ quad_form(x, 2)", "needs a 2 x 2 matrix"),
        ("wind <=", "wind <", "is a strict inequality"),
        ("wind <=", "wind =", "write an equality with =="),
        ("wind <=", "wind ==", "is an equality, which cannot hold for every value of wind"),
        (CONSTRAINT, "0 <= x <= 1", "has several comparisons"),
        (CONSTRAINT, "|\n        x[0] <= 1  # east\n        - wind", "holds a comment"),
        (CONSTRAINT, "[1, wind] @ x <= 1", "put an expression in quotes"),
        ("-x[0]", "-x", ":6: planner, objective: `-x` has shape (2,), not one number"),
        ("objective", "objectve", ":6: planner: unknown key `objectve`; did you mean `objective`?"),
        ("method1", "method 1", ":14: algorithm, stop: `method 1` is not a valid choice; did you mean `method1`?"),
        ("stop: method1", "reduction: 1", "reduction: must be greater than 1"),
        ("planner:", "guard:", ":7: `guard` is given twice; it is also on line 5"),
        ("planner:", "guard!:", "has the same ROS namespace"),
        ("lower: -2, ", "", ":3: variables, x: the variable `x` needs a finite lower bound: none within 1e+15 follows"),
        ("lower: -2", "lower: -.inf", "; give it `lower:`"),
        ("lower: -2", "lower: cap", "to bound it by `cap`, write a constraint"),
        ("lower: -2", "lower: least.csv", "name a file as `{csv: FILE}`"),
        ("lower: -2", "lower: -1e21", "may be generous, up to 1e+20 in size"),
        (" lower: -2, upper: [2, 1.0]", " lower: 1e20", "the lower bound of `x` must be at most 1e+15 in size"),
        ("lower: -2", "lower: 3", "its lower bound is above its upper bound"),
        ("size: 2", "size: 3", "its `upper` bound has 2 entries, but its `size` is 3"),
        ("size: 2", "size:2", "put a space after the colon"),
        ("upper: 1}", "upper: 1,5}", "write decimals with a point"),
        ("0.00001", "nan", "`nan` is not a finite number"),
        ("0.00001", "[[1, 2], [3]]", "has rows of different lengths"),
        ("{margin:", "{x:", "the name `x` is already a variable"),
        ("{margin:", "{lambda:", "`lambda` cannot be used in an expression"),
        ("format: 1", "format: 2", ":1: format: this release reads format 1, not 2"),
        ("format: 1\n", "", "`format` is missing"),
        ("    objective", "\tobjective", "indent with spaces, not tabs"),
        ("      - x[1]", "      -\tx[1]", ":12: a tab is not allowed"),
        ("format: 1", "```yaml\nformat: 1", ":1: this line is a Markdown code fence"),
        ("format: 1", "Here it is.\n~~~\nformat: 1", ":2: this line is a Markdown code fence"),
        ("method1}", "method1}\n```", "is a Markdown code fence"),
        ("0.00001", "{sparse: {shape: [2, 2], rows: [0], columns: [0, 1], values: [1]}}", "has 1 `rows`, 2 `columns`"),
        ("0.00001", "{sparse: {shape: [2, 3], rows: [2], columns: [0], values: [1]}}", "rows: 2 is not a whole number"),
        ("0.00001", "{sparse: {shape: [2, 3], rows: [0], columns: [-1], values: [1]}}", "from 0 to 2"),
        (
            "0.00001",
            "{sparse: {shape: [2, 3], rows: [1, 1], columns: [2, 2], values: [1, 1]}}",
            "[1, 2] more than once",
        ),
        ("0.00001", "{sparse: {shape: 2, rows: [], columns: [], values: []}}", "shape: must be [rows, columns]"),
        ("0.00001", "{spars: {}}", "did you mean `sparse`?"),
        (
            "    constraints:",
            "    define: {a: b + 1, b: x}\n    constraints:",
            "a: names `b`, which is defined after it",
        ),
        ("    constraints:", "    define: {a: a + 1}\n    constraints:", ":11: guard, define, a: names itself"),
        ("    constraints:", "    define: {wind: x}\n    constraints:", "`wind` is already an uncertain parameter"),
        ("    constraints:", "    define: {a: z}\n    constraints:", ":11: guard, define, a: `z` is not a known name"),
        ("upper: 1}", "upper: .inf}", "`.inf` is not a finite number"),
        ("east", "e\x07ast", ":6: holds the control character"),
        ("algorithm:", "---\nalgorithm:", "holds more than one YAML document"),
        ("algorithm: {stop: method1}", "network: {graph: {edges: [[planner, gaurd]]}}", "did you mean `guard`?"),
        (SET, "{box: {lower: 2, upper: 1}}", ":10: guard, uncertain, wind: the box is empty"),
        (SET, "{ball: {center: 0, radius: -1}}", "the ball is empty"),
        (SET, "{ellipsoid: {center: [0, 0], shape: [1]}}", "`center` has 2 entries but `shape` has 1 rows"),
        (SET, "{polytope: {A: [[1]], b: [1]}}", "the polytope is unbounded"),
        (SET, "{polytope: {A: [[1], [-1]], b: [0, -1]}}", "the polytope is empty"),
        (SET, "{budget: {size: 1, gamma: -1}}", "the budget set is empty"),
        (SET, "{points: []}", "is empty"),
        (SET, "{bal: {}}", "did you mean `ball`?"),
    ],
)
def test_an_error_names_its_place_and_cause(read, old, new, message):
    assert old in FILE
    said = refusal(read, FILE.replace(old, new, 1))
    assert said.startswith("fleet.yaml:")
    assert message in said


def test_unreadable_files_name_the_cause(read):
    assert refusal(read, FILE.replace("guard", "gard\xe9").encode("cp1252")).startswith("fleet.yaml:7: is not UTF-8")
    assert refusal(read, "# nothing\n") == "fleet.yaml: is empty"
    with pytest.raises(InputError, match=r"absent\.yaml: cannot be read"):
        load("absent.yaml")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("+ wind", "+ open('touched', 'w')"),
        ("+ wind", "+ __import__('os').mkdir('touched')"),
        ("+ wind", "+ sum([open('touched', 'w') for k in x])"),
        ("+ wind", "+ x.__class__"),
        ("0.00001", "!!python/object/apply:os.mkdir [touched]"),
    ],
)
def test_nothing_is_executed(read, tmp_path, old, new):
    assert refusal(read, FILE.replace(old, new)).startswith("fleet.yaml:")
    assert not (tmp_path / "touched").exists()


def notes(lines):
    return FILE + "reference:\n  a0: &a0 [1]\n" + "".join(f"  a{k}: &a{k} {line}\n" for k, line in enumerate(lines, 1))


def term(text):
    return FILE.replace("+ wind", f"+ {text}")


TOO_MUCH = {
    "bytes": lambda: FILE + "#" * limits.FILE_BYTES,
    "nesting": lambda: notes(["[" * 50 + "]" * 50]),
    "nesting by aliases": lambda: notes(f"[*a{k}]" for k in range(900)),
    "aliases that multiply": lambda: notes(f"[{f'*a{k}, ' * 9}]" for k in range(12)),
    "aliases of long text": lambda: notes(["x" * 100_000, f"[{'*a1, ' * 9000}]"]),
    "number of aliases": lambda: notes([f"[{'*a0, ' * (limits.FILE_ALIASES + 1)}]"]),
    "variable size": lambda: FILE.replace("size: 2", "size: [10000, 10000]"),
    "robots": lambda: FILE.replace("agents:\n", "agents:\n" + "".join(f"  r{k}:\n" for k in range(limits.ROBOTS))),
    "expression length": lambda: term("x + " * limits.EXPRESSION_CHARACTERS + "1"),
    "expression depth": lambda: term("abs(" * 150 + "x" + ")" * 150),
    "arange": lambda: term("sum(arange(1e12))"),
    "broadcast": lambda: term("sum(arange(1e5)[:, None] * arange(1e5))"),
    "outer product": lambda: term("sum(arange(1e5)[:, None] @ arange(1e5)[None])"),
    "many large arrays": lambda: term(" + ".join(f"sum(arange(1e6) + {k})" for k in range(1000))),
    "long sum of large arrays": lambda: term("arange(1e6) - " * 1000 + "1"),
}


@pytest.mark.parametrize("excess", TOO_MUCH)
def test_input_past_a_limit_is_refused(read, excess):
    said = refusal(read, TOO_MUCH[excess]())
    assert any(words in said for words in ("limit", "at most", "between 1 and")), said


def test_long_flat_expressions_are_within_the_limits(read):
    many = [f"{k}*wind" for k in range(500)]
    for text in (" + ".join(many), f"maximum({', '.join(many)})"):
        assert read(term(text)).problem("guard").constraints[1].expr.depth < 20


def test_definitions_and_sparse_data_have_their_values(read):
    steps = "{sparse: {shape: [1, 2], rows: [0, 0], columns: [1, 0], values: [3, -1]}}"
    text = FILE.replace("0.00001", f"0, steps: {steps}").replace("x[1] >= -1", "sum <= 1")
    text = text.replace("    constraints:", "    define: {step: steps @ x, sum: 2*sum(step)}\n    constraints:")
    expr = read(text).problem("guard").constraints[0].expr
    assert evaluate(expr, as_batch({"x": np.array([1.0, 2.0])})).item() == 2 * (3 * 2 - 1) - 1


def test_data_may_be_infinite(read):
    fleet = read(FILE.replace("0.00001", "0, limit: [inf, .inf, -.Inf, 1]"))
    assert fleet.robot("guard").data["limit"].tolist() == [np.inf, np.inf, -np.inf, 1]


def test_overrides_are_checked_like_the_file(read):
    fleet = read(FILE, stop="gap", loss=0.25, seed=None)
    assert (fleet.algorithm.stop, fleet.network.loss, fleet.network.seed) == ("gap", 0.25, 0)
    with pytest.raises(InputError, match="loss: must be at most 1"):
        read(FILE, loss=30)
    with pytest.raises(InputError, match="did you mean `tolerance`"):
        read(FILE, tolerence=1)


def test_an_entry_that_is_elsewhere_has_no_problem(read):
    fleet = read(FILE.replace("planner:\n    objective: -x[0]", "planner: elsewhere"))
    with pytest.raises(InputError, match="use the robot's own file"):
        fleet.problem("planner")


def test_live_entries_take_their_current_values(read):
    fleet = read(FILE.replace("0.00001", "{topic: margin, type: number, initial: 0.5}"))
    (live,) = fleet.robot("guard").live
    limit = [fleet.problem("guard", values).constraints[1].sides[1].param for values in ({}, {live: np.array(0.25)})]
    assert limit == [0.5, 0.75]
