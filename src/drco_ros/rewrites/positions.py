"""Finds whether each entry of an `expectation` or a `cvar` counts for a term or against it.

That decides which distribution is its worst: the one that makes it largest, or least.
"""

from __future__ import annotations

import numpy as np

from drco_ros.model.arrays import Array, Mask
from drco_ros.model.errors import InputError, located, quoted
from drco_ros.model.expression import Expr, order
from drco_ros.model.functions import RISKS
from drco_ros.model.problem import Problem, Term

_RISING = ("add", "sum", "maximum", "max", "sum_largest")  # in each entry of the same place or group


def is_risk(node: Expr) -> bool:
    return node.op == "atom" and node.param.name in RISKS


def check_positions(problem: Problem) -> None:
    terms = (problem.objective, *problem.conditions)
    if any(map(is_risk, order(*(term.expr for term in terms)))):
        for term in terms:
            with located(term.place):
                signs(term)


def signs(term: Term) -> dict[Expr, Mask]:
    """For each such node, the entries with which the term rises, above those with which it falls."""
    nodes = order(term.expr)
    inside: dict[Expr, Expr] = {}  # for each node that holds one: the first
    for node in nodes:
        held = next((inside[arg] for arg in node.args if arg in inside), None)
        if held and is_risk(node):
            raise InputError(f"{quoted(node.text)} holds {quoted(held.text)}, and they cannot be nested")
        if held or is_risk(node):
            inside[node] = held or node
    if term.expr not in inside:
        return {}
    if term.role == "==":
        raise InputError(f"{quoted(term.text)} is an equality, which cannot hold for every distribution; use <= or >=")
    ways = {node: np.zeros((2, node.size), bool) for node in inside}
    ways[term.expr][0] = True
    for node in reversed(nodes):
        for position, arg in enumerate(node.args):
            if arg in inside:
                ways[arg] |= _passed_on(node, position, ways[node], inside[arg])
    return {node: _checked(node, ways[node]) for node in inside if is_risk(node)}


def _checked(risk: Expr, ways: Mask) -> Mask:
    if ways.all(0).any():
        raise InputError(f"{quoted(risk.text)} counts both for and against; give each side a constraint of its own")
    if risk.param.name == "cvar" and ways[1].any():
        raise InputError(
            f"{quoted(risk.text)} is the mean of the largest values, so it can only be minimised or kept below a "
            "limit; to keep the lowest values of `gain` above `floor`, write `cvar(-gain, level) <= -floor`"
        )
    return ways


def _passed_on(node: Expr, position: int, ways: Mask, risk: Expr) -> Mask:
    """From a node's ways to those of one operand."""
    operand, other = node.args[position], node.args[-1 - position] if len(node.args) == 2 else node
    if node.op == "neg":
        return ways[::-1]
    if node.op == "concat":
        start = sum(arg.size for arg in node.args[:position])
        return ways[:, start : start + operand.size]
    if node.op == "take":
        return np.array([np.bincount(node.param, way, operand.size) > 0 for way in ways])
    if node.op == "cumsum":
        return np.logical_or.accumulate(ways.reshape(2, -1, node.param)[..., ::-1], 2)[..., ::-1].reshape(2, -1)
    if node.op == "linear":
        scaled = _scaled(ways[:, node.param.rows], node.param.values)
        return np.array([np.bincount(node.param.columns, way, operand.size) > 0 for way in scaled])
    if node.op == "matmul" and other.is_constant:
        rows, inner, columns = node.param
        factors = other.param.reshape((rows, inner, 1) if position else (1, inner, columns))
        return np.asarray(_scaled(ways.reshape(2, rows, 1, columns), factors).any(1 if position else 3).reshape(2, -1))
    if other.is_constant and (node.op == "mul" or (node.op == "div" and position == 0)):
        ways = _scaled(ways, other.param)
    elif node.op not in _RISING:
        raise InputError(
            f"{quoted(risk.text)} can only be added, scaled by numbers, or stand under `max` or `maximum`; "
            "bound it by a variable in a constraint, and use that variable here"
        )
    if operand.size < node.size:
        return np.asarray(ways.any(1, keepdims=True))
    return ways.repeat(operand.size // node.size, 1)


def _scaled(ways: Mask, factors: Array) -> Mask:
    return np.asarray((ways & (factors > 0)) | (ways[::-1] & (factors < 0)))
