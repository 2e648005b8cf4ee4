"""The value of an expression. Numeric values carry one extra, last axis that runs over a batch of points."""

from __future__ import annotations

import ast
import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Values = dict[str, Array]


def flat(v: Array) -> Array:
    return v.reshape(-1, v.shape[-1])


def _matmul(a: Array, b: Array) -> Array:
    left, right = "ik"[3 - a.ndim :], "kj"[: b.ndim - 1]
    return np.asarray(np.einsum(f"{left}...,{right}...->{left[:-1]}{right[1:]}...", a, b))


def along(v: Array, axis: Array | None) -> Array:
    """The array with the axis to reduce in front; without one, all entries are reduced."""
    return flat(v) if axis is None else np.moveaxis(v, range(v.ndim - 1)[int(axis.item())], 0)


def _concatenate(*parts: Array, axis: Array | None = None) -> Array:
    batch = np.zeros(max(v.shape[-1] for v in parts))
    if axis is None:
        return np.vstack([flat(v) + batch for v in parts])
    return np.concatenate([v + batch for v in parts], range(parts[0].ndim - 1)[int(axis.item())])


def _cumsum(v: Array, *, axis: Array | None = None) -> Array:
    return flat(v).cumsum(0) if axis is None else v.cumsum(range(v.ndim - 1)[int(axis.item())])


def _diag(v: Array) -> Array:
    return np.eye(len(v))[..., None] * v if v.ndim == 2 else np.diagonal(v).T


def _eigenvalues(v: Array) -> Array:
    """Of the symmetric part, in rising order."""
    matrices = np.moveaxis(v, -1, 0)
    return np.linalg.eigvalsh((matrices + matrices.swapaxes(1, 2)) / 2).T


def _tensordot(coefficients: Array, y: Array) -> Array:
    """Sums over all axes of y, which are the last ones of the coefficients."""
    shape = coefficients.shape[: coefficients.ndim - y.ndim]
    product = _matmul(coefficients.reshape(-1, len(flat(y)), coefficients.shape[-1]), flat(y))
    return product.reshape(*shape, -1)


NUMPY: dict[str, Callable[..., Any]] = {
    **{f: getattr(np, f) for f in ("abs", "sqrt", "exp", "log", "sin", "cos", "tan")},
    "Add": operator.add, "Sub": operator.sub, "Mult": operator.mul, "Div": operator.truediv,
    "Pow": operator.pow, "USub": operator.neg, "UAdd": lambda v: v, "MatMult": _matmul,
    "List": lambda *v: np.stack(np.broadcast_arrays(*v)),
    "Transpose": lambda v: np.moveaxis(v.T, 0, -1),
    "maximum": lambda *v: functools.reduce(np.maximum, v),
    "minimum": lambda *v: functools.reduce(np.minimum, v),
    "sum": lambda v, *, axis=None: along(v, axis).sum(0),
    "sum_squares": lambda v, *, axis=None: (along(v, axis) ** 2).sum(0),
    "max": lambda v, *, axis=None: along(v, axis).max(0),
    "min": lambda v, *, axis=None: along(v, axis).min(0),
    "norm": lambda v, p=(2,), *, axis=None: np.linalg.norm(along(v, axis), p[0], axis=0),
    "arange": lambda *v: np.arange(*(a.item() for a in v))[:, None],
    "reshape": lambda v, shape: v.reshape(*shape.astype(int).ravel(), v.shape[-1]),
    "concatenate": _concatenate, "cumsum": _cumsum, "diag": _diag, "tensordot": _tensordot, "square": np.square,
    "pos": lambda v: np.maximum(v, 0), "neg": lambda v: np.maximum(-v, 0),
    "mean": lambda v, *, axis=None: along(v, axis).sum(0) / len(along(v, axis)),
    "eye": lambda n: np.eye(int(n.item()))[..., None],
    "trace": lambda v: _diag(v).sum(0),
    "lambda_min": lambda v: _eigenvalues(v)[0], "lambda_max": lambda v: _eigenvalues(v)[-1],
    "log_det": lambda v: np.log(_eigenvalues(v)).sum(0),
    "sigma_max": lambda v: np.linalg.norm(v, 2, axis=(0, 1)),
}  # fmt: skip
LINEAR = ("Add", "Sub", "USub", "UAdd", "List", "Transpose", "sum", "reshape", "concatenate",
          "mean", "cumsum", "diag", "trace")  # fmt: skip
BILINEAR = ("Mult", "MatMult", "tensordot")
RISKS = ("expectation", "cvar")  # have no value at a single y; see `risks.py`


def split(node: ast.expr) -> tuple[str, list[ast.expr]]:
    """The operation at a node and its operands; anything outside the format is refused."""
    match node:
        case ast.BinOp(left, op, right) if type(op).__name__ in NUMPY:
            return type(op).__name__, [left, right]
        case ast.UnaryOp(op, operand) if type(op).__name__ in NUMPY:
            return type(op).__name__, [operand]
        case ast.List(items):
            return "List", items
        case ast.Attribute(base, "T"):
            return "Transpose", [base]
        case ast.Call(ast.Name(name), args, [] | [ast.keyword("axis")]) if name in NUMPY and name.islower():
            return name, args
        case ast.Call(ast.Name(name), args, []) if name in RISKS:
            return name, args
    raise ValueError(f"not allowed in an expression: {ast.unparse(node)}")


def keywords(node: ast.expr, env: Values) -> Values:
    return {k.arg: evaluate(k.value, env) for k in getattr(node, "keywords", [])}


def subscript(node: ast.expr | None, env: Values) -> Any:
    match node:
        case None | ast.Constant(None):
            return None
        case ast.Slice(lower, upper, step):
            return slice(subscript(lower, env), subscript(upper, env), subscript(step, env))
        case ast.Tuple(items):
            return tuple(subscript(item, env) for item in items)
    index = evaluate(node, env)[..., 0].astype(int)
    return index if index.ndim else int(index)


def evaluate(node: ast.expr, env: Values) -> Array:
    """Numeric value of an expression, for a whole batch of points."""
    match node:
        case ast.Constant(int(value) | float(value)):
            return np.array([float(value)])
        case ast.Name(name) if name in env:
            return env[name]
        case ast.Subscript(base, index):
            return np.asarray(evaluate(base, env)[(*np.index_exp[subscript(index, env)], ..., slice(None))])
    name, args = split(node)
    return np.asarray(NUMPY[name](*(evaluate(a, env) for a in args), **keywords(node, env)))


def degree(node: ast.expr, names: Mapping[str, Any]) -> int:
    """0 if free of the names, 1 if visibly affine in them, 2 or more otherwise."""
    match node:
        case ast.Constant():
            return 0
        case ast.Name(name):
            return int(name in names)
        case ast.Subscript(base):
            return degree(base, names)
    name, args = split(node)
    degrees = [degree(a, names) for a in args]
    if name in LINEAR:
        return max(degrees)
    if name in BILINEAR or (name == "Div" and degrees[1] == 0):
        return sum(degrees)
    return 2 * any(degrees)


def parse(text: str) -> ast.expr:
    return ast.parse(text.strip(), mode="eval").body


def negated(node: ast.expr) -> ast.expr:
    return ast.UnaryOp(ast.USub(), node)
