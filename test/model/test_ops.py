"""Every operation through every table. The only reference is the operation's own value, so a new one needs no test."""

import itertools

import numpy as np
import pytest

from drco_ros.model.evaluate import evaluate
from drco_ros.model.expression import Expr, constant
from drco_ros.model.graph import Picker, degree, gather, in_uncertain, in_variables, make, substitute
from drco_ros.model.ops import OPS, ORACLE_ONLY, Reads, check_table
from drco_ros.model.problem import Layout, Variable
from drco_ros.model.sparse import Sparse
from drco_ros.oracle.curvature import Analysis
from drco_ros.oracle.function import Function, Section, W, coordinates
from drco_ros.oracle.intervals import Ranges, between
from drco_ros.solver.columns import VariableBox
from drco_ros.solver.finite import FiniteProblem
from drco_ros.solver.lowering import cost_block

SIZE = 6
LEAF = coordinates(SIZE)
FRONT, BACK = gather(LEAF, np.arange(3)), gather(LEAF, np.arange(3, 6))
NUMBERS, ONE = constant([0.7, 1.3, 2.1]), gather(LEAF, np.array([4]))
PAIRS = [(FRONT, BACK), (FRONT, NUMBERS), (NUMBERS, BACK), (FRONT, ONE), (ONE, FRONT)]
ENTRIES = [0, 0, 1, 3, 3, 3], [1, 4, 4, 0, 5, 0], [2, -1, 0.5, 1, 3, 0.2]
MATRIX = make("add", gather(LEAF, np.arange(9) % SIZE), constant(np.diag([6.0, 9, 14]).ravel()))  # positive definite
SLOPES_OF_MATRICES = ("top_projector", "inverse")  # tried as those; their own slopes are unknown

# Operations with more than one operand, or with a `param`. Any other is tried on the leaf.
NODES = {
    "const": [NUMBERS],
    "take": [make("take", LEAF, size=4, param=np.array([5, 0, 0, 2]))],
    "concat": [make("concat", BACK, NUMBERS, ONE, size=7)],
    **{name: [make(name, *pair) for pair in PAIRS] for name in ("add", "mul", "div", "power", "maximum")},
    "matmul": [
        make("matmul", LEAF, NUMBERS, size=2, param=(2, 3, 1)),
        make("matmul", NUMBERS, LEAF, size=2, param=(1, 3, 2)),
        make("matmul", FRONT, BACK, size=1, param=(1, 3, 1)),
    ],
    "linear": [make("linear", LEAF, size=4, param=Sparse.of_entries((4, SIZE), *ENTRIES))],
    "cumsum": [make("cumsum", LEAF, param=length) for length in (1, 3, 6)]
    + [make("cumsum", gather(LEAF, np.arange(20) % SIZE), param=10)],
    "pow": [make("pow", LEAF, param=np.array(p, float)) for p in ([2], [3], [0.5], [-1], [0, 1, 2, 1.5, 4, -2])],
    "leader": [make("leader", LEAF, param=param) for param in ((2, 1), (2, 2), (1, 4))],
    "sum_largest": [make("sum_largest", LEAF, size=size, param=k) for size, k in ((1, 2), (1, 5), (2, 2))],
    "jump": [make("jump", make("sign", LEAF))],
    **{name: [make(name, MATRIX, size=1)] for name in ("lambda_max", "log_det")},
}


def nodes_of(name):
    sizes = (1, 2) if OPS[name].reads == Reads.GROUP else (SIZE,)
    return NODES.get(name) or [make(name, LEAF, size=size) for size in sizes]


def values(node, points):
    return np.broadcast_to(evaluate(node, {W: points}), (node.size, points.shape[1]))


def sample(node, count, seed=0):
    """A box inside the node's domain, of both signs if it allows that, and points of the box."""
    needs = [need for _, need, where in OPS[node.op].domain(node, lambda _: np.False_) if np.any(where)]
    low, high = 0.2 if needs else -1.3, 1.3
    points = np.random.default_rng(seed).uniform(low, high, (SIZE, count))
    assert np.isfinite(values(node, points)).all(), "the record's domain is too wide"
    return np.full(SIZE, low), np.full(SIZE, high), points


def check_reads(node):
    *_, points = sample(node, 20)
    for position in range(node.size):
        assert values(Picker().entry(node, position), points)[0] == pytest.approx(values(node, points)[position])
    some = np.array([node.size - 1, 0, node.size // 2])
    assert values(Picker().pick(node, some), points) == pytest.approx(values(node, points)[some])


def check_degree(node):
    """Along a line, differences of one order more than a polynomial's degree vanish."""
    if (claimed := degree(node, in_uncertain)) < np.inf:
        start, end = sample(node, 2)[2].T
        line = np.linspace(start, end, int(claimed) + 2).T
        assert np.abs(np.diff(values(node, line), int(claimed) + 1)).max() < 1e-12


def check_intervals_and_derivatives(node):
    weights = np.linspace(1, 2, node.size)
    total = make("matmul", constant(weights), node, size=1, param=(1, node.size, 1))
    section, points, step = Section(Function(total, LEAF), {}), sample(node, 30)[2], 1e-6
    value, slope = section.slopes(points)
    assert value == pytest.approx(weights @ values(node, points))
    shifts = step * np.eye(SIZE)[:, :, None]
    differences = [weights @ (values(node, points + shift) - values(node, points - shift)) for shift in shifts]
    assert slope == pytest.approx(np.array(differences) / (2 * step), rel=1e-5, abs=1e-7)
    bends = [(section.slopes(points + shift)[1] - section.slopes(points - shift)[1]) / (2 * step) for shift in shifts]
    whole = section.enclose(points.min(1, keepdims=True), points.max(1, keepdims=True), 1)
    assert all(
        ((ends[0] <= truth) & (truth <= ends[1])).all() for ends, truth in zip(whole, (value, slope), strict=True)
    )
    for width in (0.0, 0.01, 0.15):
        below, above = np.random.default_rng(1).uniform(0, width, (2, *points.shape))
        ends = section.enclose(points - below, points + above, 2)
        for (lower, upper), truth, error in zip(ends, (value, slope, np.array(bends)), (0, 0, 1e-4), strict=True):
            assert (lower - error <= truth).all() and (truth <= upper + error).all()
            unknown = error and node.op in ("lambda_max", "log_det")
            assert width or unknown or (upper - lower < 1e-9 * (1 + np.abs(truth))).all()


def curvature(node, varies, lower, upper):
    return Analysis(varies, Ranges({W: between(lower, upper)}).signed).of(node)


def check_curvature(node):
    """What is claimed holds between any two points, also of operands that are themselves convex or concave."""
    lower, upper, _ = sample(node, 1)
    bowl = make("mul", constant([1 / 1.69]), make("pow", LEAF, param=np.array([2.0])))  # from 0 to 1
    shift, scale = constant(lower), constant(upper - lower)
    for operand in (LEAF, *(make("add", shift, make("mul", scale, each)) for each in (bowl, cap(bowl)))):
        composed = substitute(node, {W: operand})
        claimed = curvature(composed, in_uncertain, lower, upper)
        a, b = (sample(node, 300, seed)[2] for seed in (1, 2))
        sag = (values(composed, a) + values(composed, b)) / 2 - values(composed, (a + b) / 2)
        assert (sag[claimed.convex] >= -1e-12).all() and (sag[claimed.concave] <= 1e-12).all()
    if OPS[node.op].convexity in ("affine", "convex", "concave"):
        claimed = curvature(node, in_uncertain, lower, upper)
        assert (claimed.concave if OPS[node.op].convexity == "concave" else claimed.convex).all()


def cap(bowl):
    return make("add", constant([1.0]), make("neg", bowl))


def check_cones(node):
    """With x held at a point, the least value that the cones allow is the function's."""
    lower, upper, points = sample(node, 3)
    claimed = curvature(node, in_uncertain, lower, upper)
    of_x = substitute(node, {W: Expr("variable", (), (SIZE,), "x")})
    layout = Layout([Variable("x", (SIZE,), lower, upper)])
    for (sign, holds), point in itertools.product(((1.0, claimed.convex), (-1.0, claimed.concave)), points.T):
        if holds.any() and in_variables(of_x):
            chosen = make("sum", gather(of_x, holds.nonzero()[0]), size=1)
            block = cost_block(layout, make("mul", constant([sign]), chosen))
            box = VariableBox(SIZE, point, point)
            least = FiniteProblem(box, [(block, SIZE, 0)]).solve(lambda _: 1e-8).value
            assert least == pytest.approx(sign * values(node, point[:, None])[holds].sum(), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("name", [name for name in OPS if name not in SLOPES_OF_MATRICES])
def test_an_operation_agrees_with_its_value_in_every_table(name):
    for node in nodes_of(name):
        assert node.op == name
        with np.errstate(all="ignore"):
            check_reads(node)
            check_degree(node)
            check_intervals_and_derivatives(node)
            check_curvature(node)
            if name not in ORACLE_ONLY:
                check_cones(node)


def test_a_table_that_lacks_a_rule_or_has_a_stray_one_is_refused():
    with pytest.raises(NotImplementedError, match=r"derivatives .* see tan$"):
        check_table("derivatives", OPS.keys() - {"tan", "const"}, without=["const"])
    with pytest.raises(NotImplementedError, match=r"see tangent$"):
        check_table("derivatives", [*OPS, "tangent"])
