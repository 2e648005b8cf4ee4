"""Each translation has the value that cvxpy itself gives the expression."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize
from cvxpy_releases import needs_cvxpy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import drco_ros as drco
from drco_ros.api.printer import printed
from drco_ros.api.translate import Translator
from drco_ros.model.compiler import Compiler
from drco_ros.model.errors import Place
from drco_ros.model.evaluate import as_batch, evaluate
from drco_ros.model.expression import Expr, constant
from drco_ros.model.file.parser import parse
from drco_ros.model.fleet import Robot, Source

rng = np.random.default_rng(0)
t, x, p = cp.Variable(name="t"), cp.Variable(3, name="x"), cp.Variable(3, name="p")
X, S, C = cp.Variable((2, 3), name="X"), cp.Variable((3, 3), name="S"), cp.Variable((3, 1), name="C")
y, v, W = drco.box(1, 2), drco.box([-1] * 3, 1, name="v"), drco.box(-np.ones((2, 3)), 1, name="W")
VARIABLES, LEAVES = (t, x, p, X, S, C), (t, x, p, X, S, C, y, v, W)
for leaf in LEAVES:
    leaf.value = rng.uniform(0.5 if leaf.name() in "tpy" else -2, 2, leaf.shape)
A, Q = rng.normal(size=(4, 3)), np.array([[2, 1, 0], [1, 2, 1], [0, 1, 2.0]])
gain = cp.Parameter(nonneg=True, name="gain", value=1.5)
scale = cp.Variable(nonneg=True, name="scale")


def translator():
    return Translator({variable.id: variable.name() for variable in (*VARIABLES, scale)})


def names(translate):
    leaves = {leaf.name(): Expr("variable", (), leaf.shape, leaf.name()) for leaf in LEAVES}
    return leaves | {name: constant(values) for name, values in translate.data.items()}


def read_back(translate, formula):
    """The graph of the text that `save` would write."""
    robot = Robot("a", Place(), objective=Source("", Place(), formula))
    entry, known = printed(robot, translate.names), names(translate)
    for name, text in entry["define"].items():
        known[name] = parse(text, known)
    return parse(entry["objective"], known)


def value(expr):
    return evaluate(expr, as_batch({leaf.name(): np.array(leaf.value) for leaf in LEAVES})).reshape(expr.shape)


def assert_same(expr):
    translate = translator()
    formula = translate(expr)
    ours = value(Compiler(names(translate)).expression(formula))
    theirs = expr.value.toarray() if sparse.issparse(expr.value) else expr.value
    assert ours.shape == expr.shape, formula.text
    np.testing.assert_allclose(ours, np.reshape(theirs, expr.shape), rtol=1e-9, atol=1e-12, err_msg=formula.text)
    np.testing.assert_allclose(value(read_back(translate, formula)), ours, rtol=1e-12, atol=1e-14, err_msg=formula.text)


EXPRESSIONS = {
    "arithmetic": lambda: [
        *(
            x + 1,
            1 - x,
            -x - (v - x),
            -(-x + 0),
            x / 2,
            x / y,
            2 / y,
            y * x,
            -2 * -x,
            t - -3.5,
            t + x,
            X + x,
            X - S[:2],
        ),
        *(cp.multiply(v, x), cp.multiply(W, x), cp.multiply(C, X.T), t - (y * t) / (2 * y), gain * x + gain**2),
        *(t + np.ones((2, 3)), cp.multiply(np.ones(3), t), sum(k * t for k in range(250))),
    ],
    "products": lambda: [
        *(A @ x, x @ A.T, v @ x, W @ S, X @ C, C.T @ x, A @ (S @ v), (A @ S) @ v, sparse.csr_array(A) @ x),
        *(cp.outer(x, v), cp.vdot(X, W), cp.kron(np.eye(2), X), cp.kron(X, A), cp.convolve([1, 2], x), x @ Q @ x),
    ],
    "indexing": lambda: [
        *(x[0], x[-1], x[1:], x[::-1], x[:1], x[[2, 0]], x[np.array([True, False, True])], x[None], x[:, None]),
        *(X[1], X[0, 2], X[:, 1], X[:, 1:], X[::-1, ::2], X[[0, 1], [2, 0]], X[:, [2, 0]], X.T, X.T[1], (x + v)[1]),
        *(C[1], C[:, 0], C.T, X[np.int64(1), 0:2], X[0, ::-1]),
    ],
    "shapes": lambda: [
        *(cp.reshape(X, shape, order=order) for shape in [(3, 2), (6,), (1, 6)] for order in "CF"),
        *(cp.vec(S, order="F"), cp.reshape(t, (1, 1), order="F"), cp.reshape(x[:1], (), order="F")),
        *(cp.hstack([t, x, 1]), cp.hstack([S, C]), cp.vstack([x, v]), cp.vstack([t, y]), cp.vstack([X, S])),
        *(cp.bmat([[S, C], [X, np.ones((2, 1))]]), cp.concatenate([X, W], axis=1)),
        *(cp.diag(x), cp.diag(x, 1), cp.diag(S), cp.diag(S, -1), cp.upper_tri(S), cp.trace(S), cp.trace(S @ Q)),
        *(cp.diff(x), cp.diff(X, 2, axis=1), cp.cumsum(x), cp.cumsum(X, axis=0), cp.cumsum(X, axis=1)),
    ],
    "reductions": lambda: [
        *(f(a) for f in (cp.sum, cp.max, cp.min, cp.log_sum_exp, cp.sum_squares, cp.norm1) for a in (t, x, X)),
        *(
            f(a, axis=axis, keepdims=keep)
            for f in (cp.sum, cp.max, cp.min, cp.log_sum_exp, cp.mean, cp.pnorm)
            for a in (X, C)
            for axis in (0, 1)
            for keep in (False, True)
        ),
        *(cp.norm(x, order) for order in (1, 2, 3, 1.7, "inf")),
        *(cp.norm(X, order) for order in (1, "fro", "inf")),
        *(cp.norm(X, order, axis=1) for order in (1, 2, "inf")),
        *(cp.norm(C), cp.norm(t), cp.norm_inf(X), cp.pnorm(X, 3), cp.tv(x), cp.tv(X), cp.std(x), cp.geo_mean(p)),
    ],
    "largest entries": lambda: [
        *(f(a, k) for f in (cp.sum_largest, cp.sum_smallest) for a in (x, X) for k in (1, 2)),
    ],
    "convex atoms": lambda: [
        *(f(x) for f in (cp.square, cp.abs, cp.pos, cp.neg, cp.exp, cp.logistic, cp.huber)),
        *(f(p) for f in (cp.sqrt, cp.log, cp.log1p, cp.entr, cp.inv_pos)),
        *(cp.power(p, exponent) for exponent in (0, 1, 0.3, 1.5, -2, gain)),
        *(cp.huber(x, 0.4), cp.huber(x, gain), cp.maximum(x, v, 0), cp.minimum(X, 1), cp.scalene(x, 1, 2), (-t) ** 2),
        *(cp.quad_form(x, Q), cp.quad_form(C, -Q), cp.quad_form(v, S), cp.quad_form(x, cp.psd_wrap(Q))),
        *(cp.quad_over_lin(x, t), cp.quad_over_lin(X, 2), cp.quad_over_lin(x, y), cp.matrix_frac(x, Q)),
        *(cp.rel_entr(p, y), cp.kl_div(p, [1, 2, 3]), (t**2) ** 2, -(t**2)),
    ],
    "macros": lambda: [
        *(f(a, axis=axis) for f in (cp.cumsum, cp.cummax) for a, axis in ((x, 0), (X, 0), (X, 1), (S, -1))),
        *(cp.dotsort(a, w) for a in (x, X) for w in ([1], [2, -1], [3, 3, -0.5], cp.Parameter(2, value=[1, 2]))),
        *(cp.harmonic_mean(p), cp.inv_prod(p), cp.xexp(p), cp.rel_entr(p, t), cp.kl_div(t, p), cp.kl_div(p, p + y)),
        *(cp.geo_mean(p, w) for w in ([1, 2, 3], [0, 1, 3], [2, 0, 2])),
        *(cp.matrix_frac(S, cp.Constant(Q)), cp.cumsum(X, axis=None)),
        *(cp.cvar(x, 0.4), cp.ptp(X, axis=0), cp.var(x), cp.mixed_norm(X, 2, 1), cp.loggamma(p)),
        *(cp.log_normcdf(x), cp.one_minus_pos(t), cp.prod(v), cp.prod(W, axis=1)),
        *(cp.kron(W, X), cp.convolve(v, x), cp.vec_to_upper_tri(x)),
    ],
    "quadratics": lambda: [
        *(0.5 * x.T @ Q @ x, (A @ x - 1).T @ (A @ x - 1), x @ A.T @ A @ x, cp.trace(X @ X.T), C.T @ Q @ C / 2),
        *(cp.quad_form(x, sparse.csr_array(Q)), x @ sparse.dia_array(np.eye(3)) @ x, cp.sqrt(cp.quad_form(x - v, Q))),
    ],
    "empty parts": lambda: [
        *(x[[]], X[:, 2:2], cp.sum(x[np.zeros(3, bool)]), cp.hstack([x[:0], x])),
        *(cp.norm(x[3:]), cp.sum_squares(x[3:]), cp.norm1(x[:0])),
    ],
    "uncertain functions": lambda: [
        *(
            drco.sin(y),
            drco.cos(y * np.arange(5)),
            drco.tan(W),
            drco.tanh(v),
            v**3,
            t**y,
            drco.sin(v) @ x,
            drco.sin(1.0) * t,
        ),
        *(drco.power(y, np.arange(6)), drco.power(2, v), drco.power(y, y), drco.power(v, [1, 2, 3])),
    ],
}


# What older releases of cvxpy cannot write or evaluate, under a release that can.
SINCE = {
    "1.6.7": lambda: [cp.broadcast_to(x, (2, 3))],
    "1.7.5": lambda: [
        *(f(a, k) for f in (cp.sum_largest, cp.sum_smallest) for a in (t, x, X) for k in (0.4, 1, 2, 2.5, 3, 5.5, 9)),
        cp.swapaxes(X, 0, 1),
    ],
    "1.8.2": lambda: [
        *(cp.quad_over_lin(X, t, axis=0), cp.stack([x, v]), cp.einsum("ij,j->i", X, Q[0]), cp.squeeze(C)),
    ],
    "1.9.0": lambda: [
        *(
            cp.sum_largest(S, k, axis=axis, keepdims=keep)
            for k in (2, 2.5)
            for axis in (0, 1)
            for keep in (False, True)
        ),
        *(cp.geo_mean(cp.exp(X), [1, 2, 5], axis=1), cp.geo_mean(cp.exp(X), axis=0)),
        *(cp.geo_mean(cp.exp(X), [1, 2, 3, 4, 5, 6]), cp.var(X, axis=1), np.zeros((2, 0)) @ x[:0]),
        *(cp.nlp.sinh(v), cp.nlp.asinh(v), cp.nlp.atanh(v / 3)),
    ],
    "1.10.0": lambda: [cp.block([[S, C], [X, np.ones((2, 1))]]), cp.cvar(X, 0.4, axis=1), cp.cvar(S, 0.5, 0, True)],
}


@pytest.mark.parametrize(
    "family",
    [
        *(pytest.param(family, id=name) for name, family in EXPRESSIONS.items()),
        *(pytest.param(family, id=release, marks=needs_cvxpy(release)) for release, family in SINCE.items()),
    ],
)
def test_translation_has_cvxpys_value(family):
    for expr in family():
        assert_same(expr)


STEPS = [
    lambda e: -e,
    lambda e: e.T,
    lambda e: 2 - e / y,
    lambda e: e * -t,
    lambda e: cp.square(e) / 4,
    lambda e: cp.pos(e) - drco.sin(e),
    lambda e: cp.vec(e, order="F"),
    lambda e: cp.vec(e, order="C")[::-2],
    lambda e: cp.vstack([e, 3 * e]),
    lambda e: cp.hstack([e, cp.abs(e)]),
    lambda e: cp.sum(e, axis=0) if e.ndim else e,
    lambda e: cp.max(e, axis=e.ndim - 1, keepdims=True) if e.ndim else e,
    lambda e: cp.cumsum(e) if e.ndim else e,
    lambda e: e[-1] if e.ndim else e,
    lambda e: e @ np.arange(e.shape[-1]) if e.ndim else e,
]


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.integers(0, len(LEAVES) - 1), st.lists(st.sampled_from(STEPS), max_size=5))
@pytest.mark.long
def test_any_composition_has_cvxpys_value(leaf, steps):
    expr = LEAVES[leaf]
    for step in steps:
        expr = step(expr)
    assert_same(expr)


@pytest.mark.parametrize(
    "make",
    [
        lambda: x <= v,
        lambda: y <= X,
        lambda: A @ x == 1,
        lambda: cp.NonNeg(x),
        lambda: cp.Zero(X),
        lambda: cp.SOC(t / 9, x),
        lambda: cp.SOC(p, X),
        lambda: cp.SOC(p[:2], X, axis=1),
    ],
)
def test_constraint_is_violated_where_cvxpy_says_so(make):
    constraint, translate = make(), translator()
    formula = translate.constraint(constraint)
    relation, _, (left, right) = Compiler(names(translate)).constraint(formula)
    difference = value(left) - value(right)
    ours = np.abs(difference) if relation == "==" else np.maximum(difference, 0)
    if isinstance(constraint, cp.SOC):  # its residual is a distance
        assert (np.ravel(ours) > 0).tolist() == (np.ravel(constraint.residual) > 0).tolist()
    else:
        np.testing.assert_allclose(ours, np.abs(constraint.residual))  # since cvxpy 1.10 it has a sign


def test_text_reads_as_a_person_would_write_it():
    expr = (x[0] - 0.75) ** 2 + 2 * y * x[1] - cp.sum_squares(x[1:] + np.array([0, 6])) - 1
    assert translator()(expr).text == "(x[0] - 0.75)**2 + 2*y*x[1] - sum_squares(x[1:] + [0, 6]) - 1"


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: cp.tr_inv(S) <= 1, "`tr_inv` is not supported: .* >> 0"),
        (lambda: cp.lambda_sum_largest(S, 2) <= 1, "`lambda_sum_largest` is not supported"),
        (lambda: cp.lambda_sum_smallest(S, 2) >= 1, "`lambda_sum_smallest` is not supported"),
        (lambda: cp.norm(X, "nuc") <= 1, "'nuc'"),
        (lambda: cp.pnorm(p, 0.5) >= 1, r"`pnorm` with p = 0.5 is not supported: .* `sum\(power\(x, 0.5\)\)`"),
        (lambda: cp.prod(p) >= 1, "`prod` of variables .* `geo_mean`"),
        (lambda: cp.matrix_frac(x, S) <= 1, "`matrix_frac` with a matrix that varies"),
        (lambda: cp.transforms.indicator([x >= 0]) <= 1, "`indicator` .* `constraints=`"),
        (lambda: partial_optimize(cp.Problem(cp.Minimize(t), [t >= x]), [t]) <= 1, "`partial_optimize`"),
        (lambda: cp.perspective(cp.exp(t), scale) <= 1, "`perspective` .* `quad_over_lin`"),
        pytest.param(lambda: cp.huber(x, 1, t) <= 1, "`huber` with a scale", marks=needs_cvxpy("1.10.0")),
        pytest.param(lambda: cp.RSOC(t, p[0], x), "`RSOC` constraint .* `quad_over_lin", marks=needs_cvxpy("1.10.0")),
        (lambda: x <= cp.Parameter(name="wind"), "`wind` has no value"),
        (lambda: x <= np.array([1, np.nan, 2]), "holds NaN"),
        (lambda: cp.abs(x + 1j) <= 1, "real number"),
        (lambda: cp.reshape(X, (1, 2, 3), order="C") <= 1, "two dimensions"),
    ],
)
def test_the_rest_is_refused_by_name(make, words):
    with pytest.raises(drco.InputError, match=words):
        translator().constraint(make())
