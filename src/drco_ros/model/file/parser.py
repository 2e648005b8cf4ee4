"""Reads expressions. Python's parser gives the syntax tree; nothing is ever executed."""

from __future__ import annotations

import ast
import math
import re
import warnings
from collections.abc import Hashable, Mapping, Sequence

from drco_ros.model import limits
from drco_ros.model.compiler import Allowance as Allowance
from drco_ros.model.compiler import Compiler
from drco_ros.model.errors import InputError, quoted
from drco_ros.model.expression import Expr
from drco_ros.model.file.long_sums import bracketed
from drco_ros.model.formula import Formula, Formulas
from drco_ros.model.functions import FUNCTIONS

_OPERATORS = {ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.MatMult: "@"}
_RELATIONS = {ast.LtE: "<=", ast.GtE: ">=", ast.Eq: "=="}
_TRUTHS = {"true": "0 <= 1", "false": "1 <= 0"}  # what a program writes for a constraint on numbers alone
_TYPOGRAPHY = str.maketrans(
    {
        **dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}", "-"),
        **dict.fromkeys("\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}", "*"),
        "\N{LESS-THAN OR EQUAL TO}": "<=",
        "\N{GREATER-THAN OR EQUAL TO}": ">=",
    }
)
# What to say of a text that does not parse, by the first pattern that it holds.
_SLIPS = {
    r"```|~~~": "it runs into a Markdown code fence; keep only the lines between the fences",
    r"^[^=]*(?<![<>])=[^=]*$": "write an equality with ==",
    r"(?i)^m(ax|in)imi[sz]e\b": "write the cost alone; it is minimised, so negate what should be maximised",
    r"(?i)(?<!\w)\.inf\b": "write `inf` with no point",
    r"[\w)\]]'": "write a transpose as `.T`",
    "[\N{SUPERSCRIPT TWO}\N{SUPERSCRIPT THREE}]": "write powers with **",
    r"(?<![\w.])[\d.]+ ?(?![eE][-+]?\d)[A-Za-z]": "write a product with *",
}


def read_expression(text: str) -> Formula:
    """An expression such as `sum_squares(x - u)`."""
    reader = _Reader(text)
    return reader.read(reader.tree)


def read_constraint(text: str) -> Formula:
    """A comparison such as `x + y <= 1`."""
    reader = _Reader(_TRUTHS.get(text.lower(), text))
    match reader.tree:
        case ast.Compare(left, [relation], [right]) if type(relation) in _RELATIONS:
            return Formula(_RELATIONS[type(relation)], (reader.read(left), reader.read(right)), None, text)
        case ast.BinOp(_, ast.RShift() | ast.LShift(), _):
            raise InputError(f"{quoted(text)} is a matrix inequality; write `A >> B` as `lambda_min(A - B) >= 0`")
        case ast.Compare(_, [ast.Lt() | ast.Gt()], _):
            raise InputError(f"{quoted(text)} is a strict inequality; use <= or >=")
        case ast.Compare(_, [_, _, *_], _):
            hint = ", and indent all of them alike, with spaces and no tabs" * (" - " in text)
            raise InputError(f"{quoted(text)} has several comparisons; write each as a constraint of its own{hint}")
    raise InputError(f"{quoted(text)} needs exactly one <=, >= or ==")


def parse(text: str, names: Mapping[str, Expr], allowance: Allowance | None = None) -> Expr:
    """Read an expression and compile it."""
    return Compiler(names, allowance).expression(read_expression(text))


def parse_constraint(
    text: str, names: Mapping[str, Expr], allowance: Allowance | None = None
) -> tuple[Expr, str, Expr]:
    """Read a constraint and compile it, as (left, relation, right) with the relation `<=` or `==`."""
    relation, _, (left, right) = Compiler(names, allowance).constraint(read_constraint(text))
    return left, relation, right


def _parsed(text: str) -> tuple[ast.expr, str]:
    """The syntax tree, and the text that its offsets speak of."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return ast.parse(text, mode="eval").body, text
        except RecursionError:
            text = bracketed(text)
            return ast.parse(text, mode="eval").body, text


class _Reader:
    """Turns the syntax tree of one expression into a formula."""

    def __init__(self, text: str) -> None:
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
            self.tree, parsed = _parsed(text)
        except (SyntaxError, ValueError) as error:
            slips = (advice for pattern, advice in _SLIPS.items() if re.search(pattern, text))
            reason = next(slips, getattr(error, "msg", str(error)))
            raise InputError(f"{quoted(text)} is not a valid expression: {reason}") from None
        except (RecursionError, MemoryError):
            raise InputError(f"{quoted(text)} is nested too deeply; the limit is {limits.EXPRESSION_DEPTH}") from None
        self._source = parsed.encode()
        self._formulas = Formulas()
        self._depth = 0

    def read(self, tree: ast.expr) -> Formula:
        self._depth += 1
        if self._depth > limits.EXPRESSION_DEPTH:
            raise self._error(tree, f"is nested deeper than the limit of {limits.EXPRESSION_DEPTH}")
        formula = self._formula(tree)
        self._depth -= 1
        return formula

    def _text(self, tree: ast.expr) -> str:
        return self._source[tree.col_offset : tree.end_col_offset].decode()

    def _error(self, tree: ast.expr, cause: str) -> InputError:
        return InputError(f"{quoted(self._text(tree))} {cause}")

    def _make(self, tree: ast.expr, kind: str, operands: Sequence[ast.expr] = (), detail: Hashable = None) -> Formula:
        return self._formulas.make(kind, [self.read(operand) for operand in operands], detail, self._text(tree))

    def _formula(self, tree: ast.expr) -> Formula:
        match tree:
            case ast.Constant(int(number) | float(number)) if not isinstance(number, bool):
                return self._make(tree, "number", detail=float(number) if abs(number) < 1e308 else math.inf)
            case ast.Name(name):
                return self._make(tree, "name", detail=name)
            case ast.UnaryOp(ast.USub(), operand):
                return self._make(tree, "neg", [operand])
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.read(operand)
            case ast.BinOp(_, ast.Add() | ast.Sub(), _):
                return self._sum(tree)
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return self._make(tree, _OPERATORS[type(operator)], [left, right])
            case ast.List(items) | ast.Tuple(items):
                return self._make(tree, "list", items)
            case ast.Subscript(base, index):
                parts = map(self._part, index.elts if isinstance(index, ast.Tuple) else [index])
                return self._formulas.make("index", [self.read(base), *parts], None, self._text(tree))
            case ast.Attribute(base, "T"):
                return self._make(tree, "T", [base])
            case ast.Attribute(ast.Name(robot), name):  # `references.py` finds out whose variable it is
                return self._make(tree, "name", detail=f"{robot}.{name}")
            case ast.Call(ast.Name(name), args, keywords):
                operands = [*args, *(keyword.value for keyword in keywords)]
                return self._make(tree, "call", operands, (name, *(keyword.arg or "**" for keyword in keywords)))
            case ast.Call(ast.Attribute(_, name)) if name in FUNCTIONS:
                raise self._error(tree, f"is not allowed in an expression; write `{name}(...)` with no prefix")
            case ast.Constant("inf" | "fro"):
                raise self._error(tree, "is not allowed; write `norm(a, inf)`, and `norm(a)` for Frobenius's norm")
            case ast.GeneratorExp() | ast.ListComp():
                raise self._error(tree, "is not allowed in an expression; work on whole arrays, as in `sum(a*b)`")
            case ast.Compare():
                raise self._error(tree, "is a comparison, where a value is needed")
        raise self._error(tree, "is not allowed in an expression")

    def _sum(self, tree: ast.expr) -> Formula:
        """All terms of a chain of + and - at once, so that a long one is not deep."""
        terms, subtracted, first = [], [], tree
        while isinstance(first, ast.BinOp) and isinstance(first.op, ast.Add | ast.Sub):
            terms.append(first.right)
            subtracted.append(isinstance(first.op, ast.Sub))
            first = first.left
        return self._make(tree, "+", [first, *reversed(terms)], (False, *reversed(subtracted)))

    def _part(self, tree: ast.expr) -> Formula:
        if isinstance(tree, ast.Slice):
            ends = (tree.lower, tree.upper, tree.step)
            return self._make(tree, "slice", [end for end in ends if end], tuple(map(bool, ends)))
        if isinstance(tree, ast.Constant) and tree.value is None:
            return self._make(tree, "newaxis")
        return self.read(tree)
