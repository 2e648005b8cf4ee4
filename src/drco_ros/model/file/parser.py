"""Reads expressions. Python's parser gives the syntax tree; nothing is ever executed."""

from __future__ import annotations

import ast
import inspect
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from drco_ros.model import build, limits
from drco_ros.model.errors import InputError, quoted, suggestion
from drco_ros.model.expression import Expr, SparseConstant, constant, value_of
from drco_ros.model.functions import CONSTANTS, FUNCTIONS, quad_form, whole
from drco_ros.model.graph import order

_OPERATORS: dict[type, Callable[[Expr, Expr], Expr]] = {
    ast.Mult: build.multiply,
    ast.Div: build.divide,
    ast.Pow: build.power,
}
_FACTORING = 10  # what one entry of a matrix counts as when its eigenvalues are needed
_TYPOGRAPHY = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{LESS-THAN OR EQUAL TO}": "<=", "\N{GREATER-THAN OR EQUAL TO}": ">="}
)


class _QuotedError(InputError):
    """An error that already shows the smallest offending piece."""


class Allowance:
    """What one robot's expressions may still compute. Without it, a short text could fill the memory."""

    def __init__(self) -> None:
        self._left = limits.ROBOT_ENTRIES

    def spend(self, entries: int) -> None:
        self._left -= max(entries, limits.OPERATION_ENTRIES)
        if self._left < 0:
            raise InputError(
                f"takes the robot's expressions past the limit of {limits.ROBOT_ENTRIES:,} computed entries or "
                f"{limits.ROBOT_ENTRIES // limits.OPERATION_ENTRIES:,} operations"
            )


def parse(text: str, names: Mapping[str, Expr], allowance: Allowance | None = None) -> Expr:
    """An expression such as `sum_squares(x - u)`."""
    reader = _Reader(text, names, allowance)
    return reader.finite(reader.tree)


def parse_constraint(
    text: str, names: Mapping[str, Expr], allowance: Allowance | None = None
) -> tuple[Expr, str, Expr]:
    """A constraint, as (left, relation, right) with the relation `<=` or `==`."""
    reader = _Reader(text, names, allowance)
    match reader.tree:
        case ast.Compare(a, [ast.LtE()], [b]) | ast.Compare(b, [ast.GtE()], [a]):
            return reader.finite(a), "<=", reader.finite(b)
        case ast.Compare(a, [ast.Eq()], [b]):
            return reader.finite(a), "==", reader.finite(b)
        case ast.Compare(_, [ast.Lt() | ast.Gt()], _):
            raise InputError(f"{quoted(text)} is a strict inequality; use <= or >=")
        case ast.Compare(_, [_, _, *_], _):
            raise InputError(f"{quoted(text)} has several comparisons; write each as a constraint of its own")
    raise InputError(f"{quoted(text)} needs exactly one <=, >= or ==")


def _numbers(node: Expr) -> Any:
    return node.matrix.values if isinstance(node, SparseConstant) else node.param


def _work(node: Expr) -> int:
    if node.op == "linear":
        return max(node.size, len(node.param.values))
    return len(_numbers(node)) if node.is_constant else node.size


class _Reader:
    """Turns the syntax tree of one expression into a graph."""

    def __init__(self, text: str, names: Mapping[str, Expr], allowance: Allowance | None) -> None:
        if len(text) > limits.EXPRESSION_CHARACTERS:
            raise InputError(
                f"the expression is longer than the limit of {limits.EXPRESSION_CHARACTERS:,} characters; "
                "move its numbers to `data`"
            )
        if "#" in text:
            # YAML has already joined some lines, so nobody can tell where the comment ends.
            raise InputError(f"{quoted(text)} holds a comment; put it on a line of its own, before the expression")
        text = " ".join(text.translate(_TYPOGRAPHY).split())
        if "^" in text:
            raise InputError(f"{quoted(text)} uses ^; write powers with **")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self.tree = ast.parse(text, mode="eval").body
        except (SyntaxError, ValueError) as error:
            assignment = "=" in text and not any(relation in text for relation in ("<=", ">=", "=="))
            reason = "write an equality with ==" if assignment else getattr(error, "msg", str(error))
            raise InputError(f"{quoted(text)} is not a valid expression: {reason}") from None
        except (RecursionError, MemoryError):
            raise InputError(f"{quoted(text)} is nested too deeply; use `sum` or `@` for long sums") from None
        self._source = text.encode()
        self._names = names
        self._allowance = allowance or Allowance()
        self._read: dict[str, Expr] = {}  # equal text gives one node, so `x*x` is seen to be a square
        self._depth = 0

    def finite(self, tree: ast.expr) -> Expr:
        result = self.read(tree)
        if any(node.is_constant and not np.isfinite(_numbers(node)).all() for node in order(result)):
            raise InputError(f"{quoted(result.text)} holds an infinite number")
        return result

    def read(self, tree: ast.expr) -> Expr:
        text = self._source[tree.col_offset : tree.end_col_offset].decode()
        if text not in self._read:
            self._depth += 1
            try:
                if self._depth > limits.EXPRESSION_DEPTH:
                    raise InputError(f"is nested deeper than the limit of {limits.EXPRESSION_DEPTH}")
                built = self._build(tree)
                if built.depth > limits.GRAPH_DEPTH:
                    raise InputError(f"is nested deeper than the limit of {limits.GRAPH_DEPTH} operations")
                if not isinstance(tree, ast.Name):
                    self._allowance.spend(_work(built))
                    if built.is_constant and np.isnan(_numbers(built)).any():
                        raise InputError("is not defined")
            except _QuotedError:
                raise
            except InputError as error:
                raise _QuotedError(f"{quoted(text)} {error.cause}") from None
            self._depth -= 1
            self._read[text] = built.written(text)
        return self._read[text]

    def _build(self, tree: ast.expr) -> Expr:
        match tree:
            case ast.Constant(int(number) | float(number)) if not isinstance(number, bool):
                return constant(number if abs(number) < 1e308 else np.inf)
            case ast.Name(name):
                return self._name(name)
            case ast.UnaryOp(ast.USub(), operand):
                return build.negate(self.read(operand))
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.read(operand)
            case ast.BinOp(_, ast.Add() | ast.Sub(), _):
                return self._sum(tree)
            case ast.BinOp(left, ast.MatMult(), right):
                return self._matmul(self.read(left), self.read(right))
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return _OPERATORS[type(operator)](self.read(left), self.read(right))
            case ast.List(items) | ast.Tuple(items) if items:
                return build.stack([self.read(item) for item in items])
            case ast.Subscript(base, index):
                return self._subscript(self.read(base), index)
            case ast.Attribute(base, "T"):
                return build.transpose(self.read(base))
            case ast.Call(ast.Name(name), args, keywords):
                return self._call(name, args, keywords)
            case ast.Call(ast.Attribute(_, name)) if name in FUNCTIONS:
                raise InputError(f"is not allowed in an expression; write `{name}(...)` with no prefix")
            case ast.Compare():
                raise InputError("is a comparison, where a value is needed")
        raise InputError("is not allowed in an expression")

    def _name(self, name: str) -> Expr:
        if name in self._names:
            return self._names[name]
        if name in CONSTANTS:
            return constant(CONSTANTS[name])
        raise InputError(f"is not a known name{suggestion(name, self._names)}")

    def _sum(self, tree: ast.expr) -> Expr:
        terms = []
        while isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Add | ast.Sub):
            terms.append((self.read(tree.right), isinstance(tree.op, ast.Sub)))
            tree = tree.left
        terms.append((self.read(tree), False))
        self._pay_for([term for term, _ in terms])
        return build.total([build.negate(term) if minus else term for term, minus in reversed(terms)])

    def _pay_for(self, operands: list[Expr]) -> None:
        """Pay first for what joins many operands: each one may be broadcast to the size of all."""
        if all(isinstance(operand, SparseConstant) for operand in operands):
            return
        size = math.prod(build.common_shape(*{operand.shape for operand in operands}))
        for _ in operands[2:]:
            self._allowance.spend(size)

    def _matmul(self, left: Expr, right: Expr) -> Expr:
        vectors = len(right.shape) == 1 and left.shape == right.shape
        if vectors and left.op == "matmul" and left.args[0].text == right.text and len(left.args[1].shape) == 2:
            self._allowance.spend(_FACTORING * left.args[1].size)
            return quad_form(right, left.args[1])
        return build.matmul(left, right)

    def _subscript(self, base: Expr, tree: ast.expr) -> Expr:
        parts = tree.elts if isinstance(tree, ast.Tuple) else [tree]
        index = tuple(self._index(part) for part in parts)
        try:
            arrays = [part.shape for part in index if isinstance(part, np.ndarray)]
            build.check_size(np.broadcast_shapes(*arrays))
            picked = build.positions(base)[index]
        except InputError:
            raise
        except (IndexError, ValueError, OverflowError):
            raise InputError(f"is out of range for shape {base.shape}; indices start at 0") from None
        return build.take(base, picked)

    def _index(self, tree: ast.expr) -> Any:
        if isinstance(tree, ast.Slice):
            ends = (tree.lower, tree.upper, tree.step)
            return slice(*(end and whole(self.read(end), "the end of a slice") for end in ends))
        if isinstance(tree, ast.Constant) and tree.value is None:
            return None
        index = self.read(tree)
        if not index.is_constant or not (np.abs(index.param) < 2**31).all() or (index.param % 1 != 0).any():
            raise InputError("needs constant whole numbers as indices")
        return value_of(index).astype(np.intp)

    def _call(self, name: str, args: list[ast.expr], keywords: list[ast.keyword]) -> Expr:
        if name not in FUNCTIONS:
            hint = "; index with square brackets" if name in self._names else suggestion(name, FUNCTIONS)
            raise InputError(f"calls `{name}`, which is not a known function{hint}")
        positional = [self.read(arg) for arg in args]
        if name in ("maximum", "minimum"):
            self._pay_for(positional)
        if name == "quad_form" and positional:
            self._allowance.spend(_FACTORING * positional[0].size ** 2)
        named = {keyword.arg or "**": self.read(keyword.value) for keyword in keywords}
        try:
            return FUNCTIONS[name](*positional, **named)
        except TypeError:
            try:
                inspect.signature(FUNCTIONS[name]).bind(*positional, **named)
            except TypeError as error:
                hint = f"; `{name}imum` compares two values" if name in ("max", "min") else ""
                raise InputError(f"has the wrong arguments: {error}{hint}") from None
            raise
