"""Splits an uncertain term into scalar rows. The largest of their worst cases is the term's."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Generator

from drco_ros.model import limits
from drco_ros.model.errors import InputError, quoted
from drco_ros.model.expression import Expr, constant
from drco_ros.model.graph import Picker, degree, in_uncertain, in_variables, make, substitute
from drco_ros.model.problem import Term
from drco_ros.model.recursion import Remembered
from drco_ros.oracle.plan import Sets, count_cases

_COMBINATIONS = 64  # rows that one entry may become by multiplying choices


def check_rows(term: Term) -> None:
    if term.expr.uncertain and term.expr.size > limits.UNCERTAIN_ROWS:
        cause = f"{quoted(term.text)} has {term.expr.size:,} uncertain rows; the limit is {limits.UNCERTAIN_ROWS:,}"
        raise InputError(cause, term.place)


def rows(term: Term, sets: Sets) -> list[Expr]:
    check_rows(term)
    picker = Picker()
    branches_of = Remembered(functools.partial(_branches, picker), lambda node, sign: (node, sign))
    share = limits.UNCERTAIN_ROWS // term.expr.size
    result = []
    for position in range(term.expr.size):
        entry = picker.entry(term.expr, position)
        if all(sets[name].finite for name in entry.uncertain):
            result.append(entry)  # enumeration needs no help
            continue
        cases = _cases(entry, sets, min(share, _COMBINATIONS))
        for case in cases:
            own = branches_of(case, 1)
            result += own if len(own) * len(cases) <= share else [case]
    return result


def branches(scalar: Expr) -> list[Expr]:
    """Scalars whose largest is this one."""
    return Remembered(functools.partial(_branches, Picker()), lambda node, sign: (node, sign))(scalar, 1)


def _cases(entry: Expr, sets: Sets, limit: int) -> list[Expr]:
    """One row for each point of a few, which leaves the continuous sets to their exact methods."""
    finite = {name: sets[name] for name in sorted(entry.uncertain) if sets[name].finite}
    if not finite or count_cases(finite) > limit or degree(entry, in_uncertain) <= 1:
        return [entry]
    choices = itertools.product(*(map(constant, each.points.T) for each in finite.values()))
    return [substitute(entry, dict(zip(finite, choice, strict=True))) for choice in choices]


def _branches(picker: Picker, node: Expr, sign: int) -> Generator[tuple[Expr, int], list[Expr], list[Expr]]:
    """Scalars whose largest (or, for sign -1, smallest) is the node, each as convex in x as the node is."""
    if not node.uncertain or not node.args:
        return [node]
    first, last = node.args[0], node.args[-1]
    found = []
    if node.op == "neg":
        found = [make("neg", branch) for branch in (yield first, -sign)]
    elif node.op == "add" or (node.op == "sum" and first.op == "abs" and 2**first.size <= _COMBINATIONS):
        choices = []
        for term in node.args if node.op == "add" else [picker.entry(first, k) for k in range(first.size)]:
            choices.append((yield term, sign))
        found = _sums(choices)
    elif node.op in ("mul", "div") and last.is_constant:
        inner = yield first, sign if last.param[0] > 0 else -sign
        found = [make(node.op, branch, last) for branch in inner]
    elif node.op == "mul" and first.is_constant:
        found = yield make("mul", last, first), sign
    elif sign > 0 and node.op == "abs" and degree(first, in_variables) <= 1:
        found = yield make("maximum", first, make("neg", first)), sign
    elif sign > 0 and node.op in ("maximum", "max") and first.size <= limits.UNCERTAIN_ROWS:
        for option in node.args if node.op == "maximum" else [picker.entry(first, k) for k in range(first.size)]:
            found += yield option, sign
        found = list(dict.fromkeys(found))  # two options may share a branch, as those of `cummax` do
    return found if 1 < len(found) <= limits.UNCERTAIN_ROWS else [node]


def _sums(choices: list[list[Expr]]) -> list[Expr]:
    """Every sum of one branch of each term; none if that multiplies rows without making them affine."""
    if sum(len(branches) > 1 for branches in choices) > 1:
        count = math.prod(map(len, choices))
        if count > _COMBINATIONS or any(degree(b, in_uncertain) > 1 for branches in choices for b in branches):
            return []
    sums = choices[0]
    for branches in choices[1:]:
        sums = [make("add", total, branch) for total in sums for branch in branches]
    return sums
