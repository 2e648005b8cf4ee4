"""Enclosures against python-flint's arbitrary-precision balls."""

import math
from fractions import Fraction

import numpy as np
import pytest
from oracle_support import box, problem, random_text

from drco_ros.model.expression import Expr, constant
from drco_ros.model.file.parser import parse
from drco_ros.model.graph import order, substitute
from drco_ros.oracle.function import Function, Section, coordinates
from drco_ros.oracle.intervals import Ranges, between

flint = pytest.importorskip("flint", reason="python-flint is absent")

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def function_of(text, size=2):
    expr, leaf = problem(f"{text} <= 0", y=box(size)).constraints[0].expr, coordinates(size)
    return Function(substitute(expr, {"y": leaf}), leaf)


def _power(base, exponent):
    return base ** int(exponent) if exponent.is_integer() else base ** flint.arb(exponent)


def _larger(a, b):
    return a if a.mid() >= b.mid() else b


def exact(function, x, w):
    """The value to 500 bits, by rules that share nothing with the product's."""
    each = np.vectorize
    known = {}
    for node in order(function.plain):
        a, b = ([known[arg] for arg in node.args] * 2 or [None] * 2)[:2]
        match node.op:
            case "const" | "variable" | "uncertain":
                numbers = {"const": node.param, "variable": [x], "uncertain": w}[node.op]
                result = [flint.arb(number) for number in numbers]
            case "take":
                result = a[node.param]
            case "concat":
                result = np.concatenate([known[arg] for arg in node.args])
            case "add" | "mul" | "div" | "power":
                result = {"add": np.add, "mul": np.multiply, "div": np.divide, "power": np.power}[node.op](a, b)
            case "neg" | "abs":
                result = -a if node.op == "neg" else np.abs(a)
            case "pow":
                result = each(_power, otypes=[object])(a, node.param)
            case "maximum":
                result = each(_larger, otypes=[object])(a, b)
            case "matmul":
                result = (a.reshape(node.param[:2]) @ b.reshape(node.param[1:])).ravel()
            case "linear":
                result = np.array(node.param.dense().tolist(), dtype=object) @ a
            case "cumsum":
                result = a.reshape(-1, node.param).cumsum(1).ravel()
            case "sum" | "sum_squares":
                result = (a if node.op == "sum" else a * a).reshape(node.size, -1).sum(1)
            case "soft_max":
                result = [sum(entry.exp() for entry in group).log() for group in a.reshape(node.size, -1)]
            case "sum_largest":
                result = [sum(sorted(group, key=flint.arb.mid)[-node.param :]) for group in a.reshape(node.size, -1)]
            case "max":
                result = [max(group, key=flint.arb.mid) for group in a.reshape(node.size, -1)]
            case _:
                result = [getattr(entry, node.op)() for entry in a]
        known[node] = np.array(result, dtype=object)
    return known[function.plain][0]


def holds(ends, truth, error=0.0):
    return not (truth + error < flint.arb(ends[0]) or truth - error > flint.arb(ends[1])) and truth.is_finite()


@pytest.fixture(autouse=True)
def precision(monkeypatch):
    monkeypatch.setattr(flint.ctx, "prec", 500)


@pytest.mark.parametrize("seed", range(6))
def test_values_slopes_and_hessians_of_random_expressions_are_enclosed(seed):
    generator = np.random.default_rng(seed)
    step = flint.arb(2) ** -100
    for _ in range(25):
        text = random_text(generator, ["y[0]", "y[1]", "y[0]", "y[1]", "x"], 3) + " + y[0]*y[1]"
        function, x = function_of(text), generator.normal()
        points = generator.uniform(-2, 2, (2, 4))
        widths = np.array([0, 1e-9, 0.01, 2]) * generator.random((2, 2, 4))
        value, slope, hessian = Section(function, {"x": np.array([x])}).enclose(
            points - widths[0], points + widths[1], 2
        )
        for k, w in enumerate(points.T):
            centre, east, north, both = (
                exact(function, x, [flint.arb(w[0]) + i * step, flint.arb(w[1]) + j * step])
                for i, j in ((0, 0), (1, 0), (0, 1), (1, 1))
            )
            if not centre.is_finite():  # a root of an exact zero, which a ball cannot tell from its neighbours
                continue
            assert holds(value[:, k], centre), text
            assert holds(slope[:, 0, k], (east - centre) / step, 1e-20), text
            assert holds(slope[:, 1, k], (north - centre) / step, 1e-20), text
            assert holds(hessian[:, 0, 1, k], (both - east - north + centre) / step**2, 1e-20), text


@pytest.mark.parametrize(
    "text",
    [
        "exp(y)",
        "log(abs(y))",
        "sin(y)",
        "cos(y)",
        "tan(y)",
        "tanh(y)",
        "y**7",
        "y**-3",
        "abs(y)**0.3",
        "abs(y)**sin(y)",
    ],
)
def test_this_machines_elementary_functions_are_as_accurate_as_assumed(text):
    generator = np.random.default_rng(0)
    scattered = generator.normal(size=200) * 10 ** generator.uniform(-12, 12, 200)
    points = np.concatenate([scattered, np.arange(1, 100) * math.pi / 2])[None]
    function = function_of(f"sum({text})", 1)
    (ends,) = Section(function, {}).enclose(points, points)
    assert all(holds(ends[:, k], exact(function, 0, w)) for k, w in enumerate(points.T))


def test_a_wide_batch_gives_the_same_enclosures_as_a_narrow_one():
    section = Section(function_of("(y[0]**[0, 2, 1, 2] * y[1]**[3, 1, 1, 0]) @ [1, -2, 3, 4]"), {})
    lower = np.random.default_rng(0).normal(size=(2, 100))
    wide, narrow = (section.enclose(each, each + 0.1, 2) for each in (lower, lower[:, :2]))
    assert all(a[..., :2] == pytest.approx(b, rel=1e-12) for a, b in zip(wide, narrow, strict=True))


def test_a_large_matrix_product_is_enclosed_tightly():
    function = function_of("sum_squares(cos(reshape(arange(1200), [40, 30])) @ y) + y @ sin(x*arange(30))", 30)
    points = np.random.default_rng(0).normal(size=(30, 20))
    (ends,) = Section(function, {"x": np.array([0.3])}).enclose(points, points)
    assert all(holds(ends[:, k], exact(function, 0.3, w)) for k, w in enumerate(points.T))
    assert (ends[1] - ends[0] < 1e-9).all()


@pytest.mark.parametrize("text", ["A @ X", "(X.T @ A.T).T"])
def test_a_large_constant_matrix_times_a_box_has_its_exact_ends(text):
    generator = np.random.default_rng(0)
    matrix, lower = generator.normal(size=(40, 30)), generator.normal(size=(30, 2))
    upper = lower + 10 ** generator.uniform(-9, 9, lower.shape)
    product = parse(text, {"A": constant(matrix), "X": Expr("variable", (), lower.shape, "X")})
    ends = Ranges({"X": between(lower.ravel(), upper.ravel())}).of(product)
    rational = np.vectorize(Fraction, otypes=[object])
    terms = [rational(matrix)[:, :, None] * rational(end) for end in (lower, upper)]
    least, most = (extreme(*terms).sum(1).ravel() for extreme in (np.minimum, np.maximum))
    assert (rational(ends[0]) <= least).all() and (most <= rational(ends[1])).all()
    assert ends == pytest.approx(np.array([least, most], float), rel=1e-12)


@pytest.mark.parametrize("text", ["1/y", "y**-1", "y**-2", "tan(2*y)", "-log(y)", "exp(1000*y) - exp(999*y)", "y/y"])
def test_a_pole_or_an_overflow_is_unbounded_and_never_nan(text):
    (ends,) = Section(function_of(f"sum({text})", 1), {}).enclose(np.array([[-1.0, 0.0]]), np.ones((1, 2)))
    assert (ends[1] == math.inf).all()
    assert not np.isnan(ends).any()
