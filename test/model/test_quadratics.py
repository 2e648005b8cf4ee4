"""A convex quadratic is accepted however it is spelt, and keeps its value."""

import numpy as np
import pytest

from drco_ros.agent.inputs import compile_problem
from drco_ros.model.errors import InputError
from drco_ros.model.evaluate import as_batch, evaluate
from drco_ros.model.expression import Expr, constant
from drco_ros.model.file.parser import parse
from drco_ros.model.quadratics.semidefinite import dense_squares
from drco_ros.model.sparse import Sparse
from drco_ros.simulate import simulate
from fleets import fleet_of

rng = np.random.default_rng(0)
A, B = rng.normal(size=(4, 3)), rng.normal(size=4)
DATA = {"A": A, "b": B, "P": A.T @ A, "W": np.diag([1.0, 2, 3, 4]) + 0.3, "c": A[0], "w": np.array([1.0, 0, 3])}
SHAPES = {"x": (3,), "t": (), "C": (3, 1), "X": (3, 2)}
VARIABLES = {
    name: {"lower": -5, "upper": 5} | ({"size": list(shape)} if shape else {}) for name, shape in SHAPES.items()
}
SETS = {
    "y": {"box": {"lower": 0.5, "upper": 2}},
    "v": {"box": {"lower": [0.5, 0.5, 0.5], "upper": 2}},
    "F": {"box": {"lower": A, "upper": A + 1}},
}
NUMPY = {"sum": np.sum, "sqrt": np.sqrt, "exp": np.exp, "abs": np.abs, "max": np.max}

CONVEX = [
    *("0.5*x.T @ P @ x", "2*x[0]*x[0]", "0.5*x @ x", "(A @ x - b).T @ (A @ x - b)", "x @ A.T @ A @ x", "t/2*t"),
    *("(x-c) @ P @ (x - c) / 2", "sum(w*x*x)", "x @ (w*x)", "x @ (P @ x)", "-(-x @ P @ x)", "-x @ (-P) @ x", "w*t*t"),
    *(
        "0.5*(A @ x - b).T @ W @ (A @ x - b)",
        "x @ A.T @ W @ A @ x",
        "C.T @ P @ C/2",
        "2*abs(t)*abs(t)",
        "x @ (0*P) @ x",
    ),
    *("y*x @ P @ x", "y*x*x", "sum(v*x*x)", "(v*x) @ x", "0.5*(x - v) @ P @ (x - v)", "x @ F.T @ F @ x"),
    *("x[0]**2 + x[0]*x[1] + x[1]**2", "x[0]**2 - 2*x[0]*x[1] + x[1]**2", "x @ (P @ x/2 + c)", "-x*(9 - 2*x)"),
    *("(t - 1)*(t + 2)", "t*(t + y)", "x @ x - sum(x)**2/3", "2*t**2 - t**2", "sum(X*(P @ X))", "(X.T @ X)[1, 1]"),
    *("y*(x[0]**2 + x[0]*x[1] + x[1]**2) + exp(t)", "max(x**2 + x*t + t**2)", "(x - v) @ (x + c)", "t*x[0] - x[0]*t"),
    *("sum(P*x[:, None]*x)", "exp(0.1*(x[0] - x[1])*(x[0] - x[1] + 1))", "(A @ x) @ (A @ x - b)"),
    *("sqrt(x @ P @ x)", "sqrt(2*x @ P @ x + 1)", "sqrt((x[0] - 1)**2 + (x[1] - y)**2)", "sqrt(w @ x**2)"),
    *("sqrt(sum((X - 1)**2, axis=1))", "((x - c)**2 + t**2)**0.5", "sqrt(x[0]**2 + x[0]*x[1] + x[1]**2)"),
]
NOT_CONVEX = [
    *("x[0]*x[1]", "x[0]**2 + 3*x[0]*x[1] + x[1]**2", "x[0]**2 - x[1]**2", "-2*t*t", "t*(1 - t)", "(y - 1)*t*t"),
    *("x @ (P - 2*P[0, 0]*(w[:, None] * w)) @ x", "t*x[0]*t", "x[:, None]*x", "X.T @ X", "t**2 + 1e-4*t*x[0]"),
    *("sqrt(t**2 + t + 30)", "sqrt(30 - t**2)*1 + 0*t", "x[0]**2 + y*x[0]*x[1] + x[1]**2", "(x - c) @ (c - x)"),
]


def compiled(constraint):
    entry = {"data": DATA, "uncertain": SETS, "constraints": [constraint]}
    return compile_problem(fleet_of({"a": entry}, VARIABLES), "a")


@pytest.mark.parametrize("text", CONVEX)
def test_a_convex_spelling_is_accepted_and_keeps_its_value(text):
    point = {name: rng.normal(size=shape) for name, shape in (SHAPES | {"y": (), "v": (3,), "F": (4, 3)}).items()}
    term = compiled(f"{text} <= 1").problem.constraints[0]
    expected = np.ravel(eval(text, NUMPY | DATA | point))  # the texts above are NumPy's too
    assert evaluate(term.expr, as_batch(point))[:, 0] == pytest.approx(expected - 1, abs=1e-11)
    assert evaluate(term.sides[0], as_batch(point))[:, 0] == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("text", NOT_CONVEX)
def test_any_other_is_refused(text):
    with pytest.raises(InputError, match=r"not convex|must be concave"):
        compiled(f"{text} <= 1")


def test_the_products_may_stand_on_both_sides_and_far_from_zero():
    u, v = "(x[0] - 500000)", "(x[1] - 5400000)"
    entry = {"objective": f"-{u}", "constraints": [f"{u}**2 + {v}**2 <= 3 - {u}*{v}"]}
    variables = {"x": {"size": 2, "lower": [499000, 5399000], "upper": [501000, 5401000]}}
    fleet = fleet_of({"a": entry}, variables)
    at = as_batch({"x": np.array([500002.0, 5399999])})
    assert abs(evaluate(fleet.problem("a").constraints[0].expr, at).item()) < 1e-14
    assert simulate(fleet).upper == pytest.approx(-2, abs=1e-3)


def covariance(seed, size=12, samples=5):
    generator = np.random.default_rng(seed)
    return np.cov(generator.normal(size=(size, samples)) * generator.uniform(0.1, 0.4, (size, 1)))


ROUNDED = {
    "in other units": lambda p: p * np.outer(*[np.logspace(-8, 8, len(p))] * 2),
    "single precision": lambda p: 252 * p.astype(np.float32).astype(float),
    "four decimals": lambda p: p.round(4),
    "small, to four decimals": lambda p: (p / 100 + 5e-3).round(4),
    "three digits": lambda p: np.vectorize(lambda entry: float(f"{entry:.2e}"))(p),
    "six digits": lambda p: np.vectorize(lambda entry: float(f"{entry:g}"))(p),
    "a constant asset": lambda p: np.pad(p, (0, 1)) - 1e-19 * np.eye(len(p) + 1),
}


@pytest.mark.parametrize("how", ROUNDED)
def test_a_covariance_that_rounding_made_indefinite_means_a_semidefinite_one_just_above_it(how):
    for seed in range(20):
        written = ROUNDED[how](covariance(seed))
        root, sign = dense_squares(written)
        scales = np.sqrt(np.abs(np.diag(written)) + 1e-3 * (how == "a constant asset"))
        raised = np.linalg.eigvalsh((root.T @ root - written) / np.outer(scales, scales))
        assert sign == 1 and raised[0] > -1e-13 and raised[-1] < 0.05


@pytest.mark.parametrize(
    "matrix",
    [
        [[1, 2], [2, 1]],
        [[10, 11], [11, 12]],
        [[1, 1.01], [1.01, 1]],
        [[1, 1.0001], [1.0001, 1]],
        [[1, 0], [0, -1e-9]],
        [[1, 1e-4], [1e-4, 0]],
    ],
)
def test_an_indefinite_matrix_is_not_put_down_to_rounding(matrix):
    assert dense_squares(np.array(matrix, float)) is None


@pytest.mark.parametrize("kind", [np.diag, Sparse.diagonal])
@pytest.mark.parametrize(("least", "convex"), [(-1e-12, True), (-1e-9, False)])
def test_a_variance_just_below_zero_is_zero(kind, least, convex):
    names = {"x": Expr("variable", (), (2,), "x"), "P": constant(kind(np.array([2, least])))}
    form = parse("x @ P @ x", names)
    assert (form.op == "sum_squares") == convex
    assert evaluate(form, {"x": np.ones((2, 1))}) == pytest.approx(2)


@pytest.mark.parametrize(("diagonal", "convex"), [(3.0, True), (2.0, True), (1.99, False)])
def test_a_large_sparse_form_has_a_sparse_root(diagonal, convex):
    size = 3000
    own, steps = np.arange(size), np.arange(size - 1)
    values = np.concatenate([diagonal - (own % (size - 1) == 0), -np.ones(2 * size - 2)])  # singular at 2
    matrix = Sparse.of_entries((size, size), [*own, *steps, *steps + 1], [*own, *steps + 1, *steps], values)
    form = parse("x @ S @ x", {"x": Expr("variable", (), (size,), "x"), "S": constant(matrix)})
    point = rng.normal(size=(size, 1))
    assert evaluate(form, {"x": point}) == pytest.approx(point.T @ matrix.times(point), rel=1e-11)
    assert (form.op == "sum_squares") == convex
    assert not convex or len(form.args[0].param.values) < 4 * size
