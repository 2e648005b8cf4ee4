"""Expressions mean what they mean in NumPy."""

from collections import namedtuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drco_ros.model.errors import InputError
from drco_ros.model.evaluate import evaluate
from drco_ros.model.expression import Expr, constant
from drco_ros.model.file.parser import parse

rng = np.random.default_rng(0)
BATCH = 2
SHAPES = {"t": (), "x": (3,), "y": (2,), "M": (2, 3), "C": (3, 1)}
POINTS = {name: rng.uniform(-2, 2, (BATCH, *shape)) for name, shape in SHAPES.items()}
DATA = {"u": rng.uniform(-2, 2, 3), "Q": rng.uniform(-2, 2, (3, 3))}
NAMES = {name: Expr("variable", (), shape, name) for name, shape in SHAPES.items()}
NAMES |= {name: constant(values) for name, values in DATA.items()}

# Each form is our text beside NumPy's own operation.
UNARY = {
    "-({})": np.negative,
    "({})**2": np.square,
    "({})**[1, 2, 3]": lambda a: a ** np.array([1, 2, 3]),
    "2**sin({})": lambda a: 2 ** np.sin(a),
    "abs({})": np.abs,
    "pos({})": lambda a: np.maximum(a, 0),
    "neg({})": lambda a: np.maximum(-a, 0),
    "log1p(inv_pos(1 + square({})))": lambda a: np.log1p(1 / (1 + a**2)),
    "power({}, 3)": lambda a: a**3,
    "exp(cos({}))": lambda a: np.exp(np.cos(a)),
    "log(1 + sqrt(1 + abs({})))": lambda a: np.log(1 + np.sqrt(1 + np.abs(a))),
    "tan(sin({}))": lambda a: np.tan(np.sin(a)),
    "tanh({})": np.tanh,
    "sum({})": np.sum,
    "sum({}, axis=1)": lambda a: np.sum(a, axis=1),
    "mean({})": np.mean,
    "mean({}, axis=0)": lambda a: np.mean(a, axis=0),
    "max({})": np.max,
    "min({}, axis=1)": lambda a: np.min(a, axis=1),
    "sum_smallest({}, 2)": lambda a: np.sort(a, None)[:2].sum(),
    "norm({})": np.linalg.norm,
    "norm({}, 1, axis=0)": lambda a: np.linalg.norm(a, 1, axis=0),
    "sum_squares({})": lambda a: np.sum(a * a),
    "({}).T": np.transpose,
    "({})[-1]": lambda a: a[-1],
    "({})[::-2]": lambda a: a[::-2],
    "({})[:, 0]": lambda a: a[:, 0],
    "({})[[1, 0, 1]]": lambda a: a[[1, 0, 1]],
    "({})[:, None]": lambda a: a[:, None],
    "reshape({}, [-1, 2])": lambda a: np.reshape(a, (-1, 2)),
    "cumsum({})": np.cumsum,
    "cumsum({}, axis=0)": lambda a: np.cumsum(a[:], axis=0),
    "cummax({})": lambda a: np.maximum.accumulate(np.ravel(a)),
    "arange(3)*({})": lambda a: np.arange(3) * a,
}
BINARY = {
    "({}) + ({})": np.add,
    "1 - ({}) - ({})": lambda a, b: 1 - a - b,
    "({})*({})": np.multiply,
    "({})/(2 + sin({}))": lambda a, b: a / (2 + np.sin(b)),
    "maximum({}, {})": np.maximum,
    "minimum({}, 0, {})": lambda a, b: np.minimum(np.minimum(a, 0), b),
    "[{}, {}]": lambda a, b: np.stack(np.broadcast_arrays(a, b)),
    "concatenate({}, {})": lambda a, b: np.concatenate([a, b], axis=None),
    "({}) @ ({})": np.matmul,
}
Case = namedtuple("Case", "text values")


def ours(text):
    expr = parse(text, NAMES)
    batch = evaluate(expr, {name: values.reshape(BATCH, -1).T for name, values in POINTS.items()})
    return np.broadcast_to(batch, (expr.size, BATCH)).T.reshape(BATCH, *expr.shape)


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.lists(st.tuples(st.sampled_from([*UNARY, *BINARY, *BINARY]), *[st.integers(0, 99)] * 2), min_size=8))
@pytest.mark.long
def test_any_expression_has_numpys_shape_and_value_or_numpys_refusal(steps):
    pool = [Case(name, values) for name, values in POINTS.items()]
    pool += [Case(name, np.array([values] * BATCH)) for name, values in DATA.items()]
    for form, *picks in steps[:12]:
        operands = [pool[pick % len(pool)] for pick in picks[: form.count("{}")]]
        text, function = form.format(*(operand.text for operand in operands)), (UNARY | BINARY)[form]
        try:
            expected = np.array([function(*(operand.values[k] for operand in operands)) for k in range(BATCH)])
        except (ValueError, IndexError):
            with pytest.raises(InputError):
                ours(text)
            continue
        assert ours(text).shape == expected.shape, text
        np.testing.assert_allclose(ours(text), expected, rtol=1e-8, atol=1e-9, err_msg=text)
        if expected.ndim <= 3:  # @ is for vectors and matrices only
            pool.append(Case(text, expected))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2**2", -4),
        ("2**3**2", 512),
        ("2**-1", 0.5),
        ("1 - 2 - 3 + 4", 0),
        ("8/4/2", 1),
        ("1/2", 0.5),
        ("cos(pi)", -1),
    ],
)
def test_precedence_is_pythons(text, value):
    assert parse(text, {}).param == value


def test_a_repeated_factor_is_seen_as_a_square():
    assert [parse(text, NAMES).op for text in ("(t - 1)*(t - 1)", "x @ x")] == ["pow", "sum_squares"]
    assert parse("x @ (Q.T @ Q) @ x", NAMES).op == "sum_squares"
    np.testing.assert_allclose(ours("x @ Q @ x"), [x @ DATA["Q"] @ x for x in POINTS["x"]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sum_largest(x, 0)", "above 0, not 0"),
        ("sum_largest(x, t)", "needs a constant number"),
        ("sum_largest(x)", "wrong arguments"),
        ("sum_largest(x, 2, axis=1)", "names axis 1"),
    ],
)
def test_a_bad_number_of_largest_entries_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text, NAMES)


def test_data_may_have_the_name_of_a_function():
    assert parse("mean(mean)", {"mean": constant([1, 2, 6])}).param.tolist() == [3]


@pytest.mark.parametrize(
    ("text", "name", "axis"), [("diff(x)", "x", 0), ("diff(M, axis=0)", "M", 0), ("diff(M, axis=-1)", "M", 1)]
)
def test_differences(text, name, axis):
    assert np.array_equal(ours(text), np.diff(POINTS[name], axis=1 + axis))


def test_the_differences_of_a_matrix_need_an_axis():
    with pytest.raises(InputError, match="a matrix and `axis=`"):
        ours("diff(M)")


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("t ```", "code fence"),
        ("maximize sum(x)", "negate what should be maximised"),
        ("maximum(t, -.inf)", "`inf` with no point"),
        ("x' * x", "as `.T`"),
        ("t\N{SUPERSCRIPT TWO}", "powers with **"),
        ("1e3*t + 2t", "a product with *"),
        ("dot(x, u)", "`a @ b`"),
        ("norm(x, 'inf')", "`norm(a, inf)`"),
        ("sum(x[i] for i in u)", "whole arrays"),
    ],
)
def test_another_languages_spelling_gets_ours(text, advice):
    with pytest.raises(InputError) as error:
        ours(text)
    assert advice in str(error.value)


def test_typeset_signs_are_read():
    assert np.array_equal(ours("1 \N{EN DASH} 2\N{MULTIPLICATION SIGN}t"), 1 - 2 * POINTS["t"])
