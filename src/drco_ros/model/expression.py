"""The expression graph that every other part reads.

Values are flat. A node's `shape` matters only while the graph is built, so reshaping costs nothing. Its `op` is one of
`ops.OPS`, or `variable` or `uncertain` with a name in `param`, or `atom` with an `Atom` there.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Container
from dataclasses import dataclass
from typing import Any, Literal, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from drco_ros.model import limits
from drco_ros.model.arrays import Array, Shape
from drco_ros.model.errors import InputError
from drco_ros.model.sparse import Sparse

Convexity = Literal["affine", "convex", "concave", "neither", "depends"]  # the last on the operands' signs or values
Monotone = Literal["increasing", "decreasing", "magnitude", "none"]  # `magnitude` rises with the operand's size
Need = Literal["any", "nonnegative", "positive", "nonzero"]

_NO_NAMES = frozenset[str]()


class Expr:
    """One node. Nodes are never changed once built, and are compared by identity."""

    __slots__ = ("args", "depth", "op", "param", "shape", "size", "text", "uncertain", "variables")

    def __init__(self, op: str, args: tuple[Expr, ...], shape: Shape, param: Any = None, text: str = "") -> None:
        self.op = op
        self.args = args
        self.shape = shape
        self.size = math.prod(shape)
        self.param = param
        self.text = text  # as the user wrote it, for error messages
        variables = frozenset([param]) if op == "variable" else _NO_NAMES
        uncertain = frozenset([param]) if op == "uncertain" else _NO_NAMES
        depth = 0
        for arg in args:
            if arg.depth >= depth:
                depth = arg.depth + 1
            if arg.variables:
                variables = variables | arg.variables if variables else arg.variables
            if arg.uncertain:
                uncertain = uncertain | arg.uncertain if uncertain else arg.uncertain
        self.variables: frozenset[str] = variables
        self.uncertain: frozenset[str] = uncertain
        self.depth: int = depth

    @property
    def is_constant(self) -> bool:
        return self.op == "const"

    def reshaped(self, shape: Shape) -> Expr:
        return self if shape == self.shape else Expr(self.op, self.args, shape, self.param, self.text)

    def written(self, text: str) -> Expr:
        return Expr(self.op, self.args, self.shape, self.param, text)

    def __repr__(self) -> str:
        return self.text or f"{self.op}{list(self.shape)}"


class SparseConstant(Expr):
    """A constant like any other, whose dense values are made only if something reads them."""

    __slots__ = ("matrix",)

    def __init__(self, matrix: Sparse, text: str = "") -> None:
        super().__init__("const", (), matrix.shape, text=text)
        self.matrix = matrix
        del self.param

    def __getattr__(self, name: str) -> Array:
        if name != "param":
            raise AttributeError(name)
        if self.size > limits.ARRAY_SIZE:
            raise InputError(
                f"needs all {self.size:,} entries of a sparse matrix, past the limit of {limits.ARRAY_SIZE:,}; "
                "at this size, only multiply with it by @"
            )
        self.param = values = self.matrix.dense().ravel()
        return values

    def written(self, text: str) -> Expr:
        return SparseConstant(self.matrix, text)


@dataclass(frozen=True)
class Atom:
    """The record of a convex or concave function that is defined by operations, and has cones of its own."""

    name: str  # cvxpy's name
    define: Callable[..., Expr]
    convexity: Literal["affine", "convex", "concave"]
    monotone: tuple[Monotone, ...]  # in each argument
    domain: tuple[Need, ...]  # of each argument
    elementwise: bool
    options: tuple[Any, ...] = ()  # the constant arguments that follow the expressions
    smooth: Callable[..., Expr] | None = None  # for the oracle, if `define` avoids overflow by kinks that cancel


class _HasOperands(Protocol):
    @property
    def args(self) -> tuple[Any, ...]: ...


_Node = TypeVar("_Node", bound=_HasOperands)


def order(*roots: _Node, known: Container[_Node] = ()) -> list[_Node]:
    """Every node once, operands first, but for the `known` ones and what only they read. It does not recurse."""
    done: dict[_Node, None] = {}
    stack = [root for root in roots if root not in known]
    while stack:
        node = stack[-1]
        for arg in node.args:
            if arg not in done and arg not in known:
                stack.append(arg)
        if stack[-1] is node:
            done[stack.pop()] = None
    return list(done)


def constant(value: ArrayLike | Sparse) -> Expr:
    if isinstance(value, Sparse):
        return SparseConstant(value)
    array = np.asarray(value, dtype=float)
    return Expr("const", (), array.shape, array.ravel())


def stored(node: Expr) -> Array:
    """The numbers of a constant node, without the zeros of a sparse one."""
    values: Array = node.matrix.values if isinstance(node, SparseConstant) else node.param
    return values


def value_of(node: Expr) -> Array:
    """The value of a constant node, in its shape."""
    values: Array = node.param
    return values.reshape(node.shape)
