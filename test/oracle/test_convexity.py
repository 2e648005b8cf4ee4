import numpy as np
import pytest
from oracle_support import SIGNED, UNIT, ball, problem, random_text, simplex, value_at

from drco_ros.model.errors import InputError
from drco_ros.model.file.reader import load
from drco_ros.oracle import check_problem
from support import PROBLEMS, problem_files, reference

WIDE, PAIR = {"lower": -2, "upper": 2}, {"size": 2, "lower": -2, "upper": 2}
FROM_0, POSITIVE = {"lower": 0, "upper": 2}, {"lower": 0.1, "upper": 2}


@pytest.mark.parametrize(
    ("constraint", "x", "y"),
    [
        ("sin(pi*y) * x**2 <= 1", WIDE, UNIT),
        ("(y**2 - 2*y + 1) * exp(x) <= 1", WIDE, {"box": {"lower": 0, "upper": 3}}),
        ("(1e6 - 1e6*sin(y)**2) * x**2 <= 1", WIDE, {"box": {"lower": 0, "upper": 3}}),
        ("sin(pi*y) * x**2 <= 1", WIDE, {"points": [1, 2]}),
        ("x**2 * y * y <= 1", WIDE, SIGNED),
        ("(y - 1) * x**2 >= -1", WIDE, UNIT),
        ("y @ x**2 <= 1", PAIR, simplex(2)),
        ("(1.5 + y[0] + y[1]) * norm(x) <= 1", PAIR, ball(2)),
        ("sqrt(1 - y @ y) * x**2 <= 1", WIDE, ball(2)),
        ("sum([1, -1] * [x**2, -abs(x)]) <= y", WIDE, UNIT),
        ("x**3 + x**1.5 - sqrt(x) <= y", FROM_0, UNIT),
        ("1/x + x**-2 - log(x) <= y", POSITIVE, UNIT),
        ("1/x + x**-2 - log(x + y) + quad_over_lin(y, x) - entr(x) + (1/x)**2 <= 9", FROM_0, UNIT),
        ("x**6 + (abs(x) + y)**2 <= 1", WIDE, UNIT),
        ("(y + 0.5)**x + 2**(x**2) <= 9", WIDE, UNIT),
        ("x**(1 + y) <= 9", FROM_0, UNIT),
        ("sqrt(y)*x + y**0 + 0**(1 + y) + y**y + tan(y) <= 9", WIDE, UNIT),
        ("x / y <= 1", WIDE, {"points": [-1, 2]}),
        ("x / (y**2 - y + 0.3) <= 1", WIDE, UNIT),
        ("huber(x - y) + logistic(x**2) - entr(x) + quad_over_lin(x, sqrt(x)) <= 9", POSITIVE, UNIT),
        ("exp(1000*x) <= y", WIDE, UNIT),
        ("2*x - 1 == 0", WIDE, UNIT),
    ],
)
def test_accepted(constraint, x, y):
    assert check_problem(problem(constraint, x, y=y)) == []


@pytest.mark.parametrize(
    ("constraint", "x", "y", "message"),
    [
        ("3 + y*x**2 <= 1", WIDE, SIGNED, "`y*x**2` is not convex in x when y = -1"),
        ("y*x**2 <= 1", WIDE, {"ball": {"center": 3, "radius": 5}}, "when y = -2"),
        ("y @ x**2 <= 1", PAIR, {"points": [[1, 2], [3, -4]]}, "`y @ x**2` is not convex in x when y = [3, -4]"),
        ("(1 - 2*exp(-((y - 0.61803)/1e-7)**2)) * x**2 <= 1", WIDE, UNIT, "when y = 0.61803"),
        ("1e-14 * y * x**2 <= 1", WIDE, SIGNED, "when y = -1"),
        ("(y - 1e-9) * x**2 <= 1", WIDE, UNIT, "when y = 0"),
        ("x**2 - exp(x) <= y", WIDE, UNIT, "`exp(x)` must be concave in x"),
        ("norm(x) >= y", PAIR, UNIT, "`norm(x)` must be concave in x"),
        ("x[0]*x[1] + 1 <= y", PAIR, UNIT, "`x[0]*x[1]` is not convex in x: it multiplies two factors"),
        ("exp(sin(x)) <= y", WIDE, UNIT, "`sin(x)` is not convex in x by cvxpy's rules"),
        ("(x**2 - y)**2 <= 1", WIDE, UNIT, "`(x**2 - y)**2` is not convex"),
        ("sqrt(x) <= y", FROM_0, UNIT, "`sqrt(x)` is not convex"),
        ("0.5**(x**2) <= y", WIDE, UNIT, "not convex"),
        ("x**(2*y) <= 1", POSITIVE, UNIT, "not convex"),
        ("x**3 <= y", WIDE, UNIT, "`x**3` is not convex in x when x = -2"),
        ("x**3 <= y", WIDE, UNIT, "or add the constraint `x >= 0`; the same power of its `abs`"),
        ("1/x <= y", WIDE, UNIT, "`x` must stay above 0"),
        ("-log(x + y) <= 1", FROM_0, SIGNED, "`log(x + y)` is not defined when x = 0 and y = -1"),
        ("-log(x*y) <= 1", FROM_0, UNIT, "`log(x*y)` is not defined when x = 0 and y = 0"),
        ("-log(0*x) <= y", FROM_0, UNIT, "`0*x` must stay above 0"),
        ("-x*log(y) <= 1", FROM_0, UNIT, "`y` must stay above 0; shrink the set of y"),
        ("-harmonic_mean(x) <= y", PAIR, UNIT, "`harmonic_mean(x)` is not defined"),
        ("sqrt(sum(x**2) + abs(x[0])) <= y", PAIR, UNIT, "with `norm`"),
        ("log(sum(exp(x))) <= y", PAIR, UNIT, "with `log_sum_exp`"),
        ("x*log(x) <= y", FROM_0, UNIT, "as `-entr(a)`"),
        ("x**2/(x + 1) <= y", FROM_0, UNIT, "as `quad_over_lin(a, b)`"),
        ("x[0]**2 + y <= x[1]**2", PAIR, UNIT, "as `norm(a) <= b`"),
        ("x*x*x <= y", FROM_0, UNIT, "as `a**3`"),
        ("x @ ([[1, 0], [0, 1]] + y) @ x <= 1", PAIR, UNIT, "by its factor, as `sum_squares(F @ x)`"),
        ("2*(sqrt(x)/2) <= y", FROM_0, UNIT, "a concave one maximised or kept above"),
        ("-sqrt(1 - x**2) <= y", WIDE, UNIT, "a new variable with a lower bound of 0"),
        ("sum(rel_entr(x, [1, 0])) <= y", FROM_0, UNIT, "`[1, 0]` must stay above 0; correct that data"),
        ("x*sqrt(y) <= 1", WIDE, SIGNED, "`sqrt(y)` is not defined when y = -1"),
        ("x / (y - 0.3) <= 1", WIDE, UNIT, "is not defined when y = 0.3"),
        ("x*tan(2*y) <= 1", WIDE, UNIT, "`tan(2*y)` has a pole when y = 0.785398"),
        ("y**x <= 1", WIDE, UNIT, "`y` must stay above 0"),
        ("x*exp(1000*y) <= 1", WIDE, UNIT, "`exp(1000*y)` is too large to compute"),
        ("x**2 + x == 1", WIDE, UNIT, "`x**2` is not affine in x"),
        ("x + y*arange(10001) <= 1", WIDE, UNIT, "10,001 uncertain rows; the limit is 10,000"),
    ],
)
def test_refused(constraint, x, y, message):
    with pytest.raises(InputError, match="guard, constraint 1: ") as error:
        check_problem(problem(constraint, x, y=y))
    assert message in str(error.value)


def test_the_objective_is_checked_too():
    with pytest.raises(InputError, match="for the objective to be convex"):
        check_problem(problem("x <= 1", objective="-x**2"))


def test_too_many_tied_combinations_are_refused_but_independent_ones_are_not():
    sets = {name: {"points": np.arange(200.0)} for name in "abc"}
    check_problem(problem("sin(a) + sin(b) + sin(c) <= x", **sets))
    with pytest.raises(InputError, match="8,000,000 combinations"):
        check_problem(problem("sin(a*b*c) <= x", **sets))


@pytest.mark.long
def test_a_random_expression_is_refused_or_else_convex():
    generator, accepted = np.random.default_rng(0), 0
    for _ in range(200):
        text = random_text(generator, ["x", "y", "y"], 2)
        built = problem(f"{text} <= 0", y=SIGNED)
        try:
            check_problem(built)
        except InputError:
            continue
        accepted += bool(built.constraints[0].expr.variables)
        for a, b, y in generator.uniform(-1, 1, (10, 3, 1)):
            left, middle, right = (
                value_at(built.constraints[0].expr, {"x": x}, {"y": y}) for x in (2 * a, a + b, 2 * b)
            )
            assert 2 * middle <= left + right + 1e-9, text
    assert accepted > 30


@pytest.mark.parametrize("path", problem_files("published") + problem_files("hard"))
def test_the_shared_problems_are_accepted(path):
    fleet = load(path)
    assert all(check_problem(fleet.problem(name)) == [] for name in fleet.roster)


@pytest.mark.parametrize("name", ["not_convex", "odd_power"])
def test_the_shared_refusals_have_their_words(name):
    path = PROBLEMS / "refused" / f"{name}.yaml"
    with pytest.raises(InputError) as error:
        check_problem(load(path).problem("guard"))
    assert all(word in str(error.value) for word in reference(path)["mentions"])
