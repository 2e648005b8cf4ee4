"""Turns one robot's formulas into expression graphs, for the present values of its data."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from drco_ros.model import build, limits
from drco_ros.model.errors import InputError, quoted, suggestion
from drco_ros.model.expression import Expr, SparseConstant, constant, order, stored, value_of
from drco_ros.model.formula import Formula
from drco_ros.model.functions import CONSTANTS, FUNCTIONS, whole
from drco_ros.model.infinities import Infinities
from drco_ros.model.quadratics import Quadratics

_OPERATORS: dict[str, Callable[..., Expr]] = {
    "neg": build.negate,
    "T": build.transpose,
    "*": build.multiply,
    "/": build.divide,
    "**": build.power,
    "@": build.matmul,
    "list": lambda *items: build.stack(items),
}
# Functions of NumPy, cvxpy and MATLAB that have another spelling here.
_ELSEWHERE = {
    **dict.fromkeys(["dot", "matmul", "inner", "vdot"], "`a @ b`"),
    **dict.fromkeys(["hstack", "vec"], "`concatenate(a, ...)`"),
    **dict.fromkeys(["norm1", "norm2", "norm_inf", "pnorm"], "`norm(a, p)`"),
    **dict.fromkeys(["Minimize", "Maximize", "minimize", "maximize"], "the cost alone, negated to maximise it"),
    "multiply": "`a*b`",
    "transpose": "`a.T`",
    "vstack": "`[a, b]`",
    "outer": "`a[:, None]*b`",
    **dict.fromkeys(["E", "expected", "expect"], "`expectation(a)`"),
    **dict.fromkeys(["bmat", "block"], "`concatenate(A, B, axis=1)` for each row of blocks, and `axis=0` for the rows"),
    "logdet": "`log_det(A)`",
    "ln": "`log(a)`",
}
_NO_VALUE = constant(0)  # stands for a part of an index that is not an array


class Allowance:
    """What one robot's expressions may still compute. Without it, a short text could fill the memory."""

    def __init__(self, of_others: int = 0) -> None:
        """The other robots of its fleet have computed so many entries in this process."""
        self.entries = 0
        self._left, self._of_others = limits.ROBOT_ENTRIES, of_others

    def spend(self, entries: int) -> None:
        self.entries += entries
        self._left -= max(entries, limits.OPERATION_ENTRIES)
        if self._left < 0:
            raise InputError(
                f"takes the robot's expressions past the limit of {limits.ROBOT_ENTRIES:,} computed entries or "
                f"{limits.ROBOT_ENTRIES // limits.OPERATION_ENTRIES:,} operations"
            )
        if self.entries + self._of_others > limits.FLEET_ENTRIES:
            raise InputError(
                f"takes the expressions of all robots together past the limit of {limits.FLEET_ENTRIES:,} computed "
                "entries; work out what they share beforehand, and give it as `data`"
            )


class Compiler:
    """A part that several formulas share is compiled once. An error quotes the smallest piece that is wrong."""

    def __init__(self, names: Mapping[str, Expr], allowance: Allowance | None = None) -> None:
        self._names = dict(names)
        self._allowance = allowance or Allowance()
        self._built: dict[Formula, Expr] = {}
        self._infinities = Infinities()
        self._quadratics = Quadratics(self._allowance.spend)

    def define(self, name: str, formula: Formula) -> None:
        self._names[name] = self._graph(formula)

    def expression(self, formula: Formula) -> Expr:
        graph = self._graph(formula)
        with _quoting(formula):
            return self._quadratics.gathered(self._quadratics.squared(self._infinities.finite(graph)))

    def constraint(self, formula: Formula) -> tuple[str, Expr, tuple[Expr, Expr]]:
        """The relation, which is `<=` or `==`, the left side less the right, and the two sides."""
        left, right = map(self._graph, formula.args)
        if formula.kind == ">=":
            left, right = right, left
        relation = "==" if formula.kind == "==" else "<="
        with _quoting(formula):
            self._allowance.spend(math.prod(build.common_shape(left.shape, right.shape)))
            left, right = map(self._quadratics.squared, self._infinities.limited(left, relation, right))
            written = build.subtract(left, right)
            difference = self._quadratics.gathered(written)
        return relation, difference, (left if difference is written else build.add(difference, right), right)

    def _graph(self, root: Formula) -> Expr:
        for formula in order(root, known=self._built):
            try:
                built = self._checked(formula)
            except InputError as error:
                raise _quoted(formula, error) from None
            # A definition keeps its own text, which says more in an error than its name does.
            self._built[formula] = built if built.args and formula.kind == "name" else built.written(formula.text)
        return self._built[root]

    def _checked(self, formula: Formula) -> Expr:
        built = self._build(formula, [self._built[arg] for arg in formula.args])
        if built.depth > limits.GRAPH_DEPTH:
            raise InputError(f"is nested deeper than the limit of {limits.GRAPH_DEPTH:,} operations")
        if formula.kind not in ("name", "slice", "newaxis"):
            self._allowance.spend(_work(built))
        if built.is_constant and not np.isfinite(stored(built)).all():
            if np.isnan(stored(built)).any():
                raise InputError("is not defined")
            self._infinities.present = True
        return built

    def _build(self, formula: Formula, args: list[Expr]) -> Expr:
        match formula.kind:
            case "number":
                return constant(formula.detail)
            case "name":
                return self._name(formula.detail)
            case "+":
                self._pay_for(args)
                terms = zip(args, formula.detail, strict=True)
                return build.total([build.negate(term) if minus else term for term, minus in terms])
            case "index":
                return _subscript(args[0], tuple(map(self._index, formula.args[1:])))
            case "slice" | "newaxis":
                return _NO_VALUE
            case "call":
                return self._call(formula.detail[0], args, formula.detail[1:])
        return _OPERATORS[formula.kind](*args)

    def _name(self, name: str) -> Expr:
        if name in self._names:
            return self._names[name]
        if name in CONSTANTS:
            return constant(CONSTANTS[name])
        if "." in name:
            raise InputError("is not allowed in an expression")
        raise InputError(f"is not a known name{suggestion(name, self._names)}")

    def _pay_for(self, operands: list[Expr]) -> None:
        """Pay first for what joins many operands: each one may be broadcast to the size of all."""
        if all(isinstance(operand, SparseConstant) for operand in operands):
            size = sum(map(_work, operands))
        else:
            size = math.prod(build.common_shape(*{operand.shape for operand in operands}))
        for _ in operands[2:]:
            self._allowance.spend(size)

    def _index(self, part: Formula) -> Any:
        if part.kind == "slice":
            ends = (whole(self._built[end], "the end of a slice") for end in part.args)
            return slice(*[next(ends) if given else None for given in part.detail])
        if part.kind == "newaxis":
            return None
        index = self._built[part]
        if not index.is_constant or not (np.abs(index.param) < 2**31).all() or (index.param % 1 != 0).any():
            raise InputError("needs constant whole numbers as indices")
        return value_of(index).astype(np.intp)

    def _call(self, name: str, args: list[Expr], keywords: Sequence[str]) -> Expr:
        if name not in FUNCTIONS:
            hint = f"; write {_ELSEWHERE[name]}" if name in _ELSEWHERE else suggestion(name, FUNCTIONS)
            hint = "; index with square brackets" if name in self._names else hint
            raise InputError(f"calls `{name}`, which is not a known function{hint}")
        positional = args[: len(args) - len(keywords)]
        named = dict(zip(keywords, args[len(positional) :], strict=True))
        if name in ("maximum", "minimum"):
            self._pay_for(positional)
        try:
            built = FUNCTIONS[name](*positional, **named)
        except TypeError:
            try:
                inspect.signature(FUNCTIONS[name]).bind(*positional, **named)
            except TypeError as error:
                hint = f"; `{name}imum` compares two values" if name in ("max", "min") else ""
                raise InputError(f"has the wrong arguments: {error}{hint}") from None
            raise
        if name == "dotsort" and not built.is_constant:  # it expands to many nodes of full size
            self._allowance.spend(sum(map(_work, order(built, known=set(args)))))
        return built


@contextmanager
def _quoting(formula: Formula) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise _quoted(formula, error) from None


def _quoted(formula: Formula, error: InputError) -> InputError:
    return InputError(f"{quoted(formula.text)} {error.cause}")


def _work(node: Expr) -> int:
    if node.op == "linear":
        return max(node.size, len(node.param.values))
    return len(stored(node)) if node.is_constant else node.size


def _subscript(base: Expr, index: tuple[Any, ...]) -> Expr:
    try:
        arrays = [part.shape for part in index if isinstance(part, np.ndarray)]
        build.check_size(np.broadcast_shapes(*arrays))
        picked = build.positions(base)[index]
    except InputError:
        raise
    except (IndexError, ValueError, OverflowError):
        raise InputError(f"is out of range for shape {base.shape}; indices start at 0") from None
    return build.take(base, picked)
