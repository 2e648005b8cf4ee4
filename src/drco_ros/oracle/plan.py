"""Chooses how a row is maximised: as a sum of independent summands, each by the best method that fits it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from drco_ros.model.arrays import Indices
from drco_ros.model.errors import InputError
from drco_ros.model.expression import Expr, constant
from drco_ros.model.graph import Picker, degree, gather, in_uncertain, join, make, order, raised, rewrite
from drco_ros.model.sets.base import UncertaintySet
from drco_ros.oracle.composed import Composed, Squared, bottlenecks, find_root
from drco_ros.oracle.dominance import dominated
from drco_ros.oracle.function import Function, coordinates
from drco_ros.oracle.methods import Enumeration, General, Method, Support, shape
from drco_ros.oracle.quadratic import Parabolas, SeveralBalls, TrustRegion, is_separable
from drco_ros.oracle.space import Space

Sets = Mapping[str, UncertaintySet]
_Key = TypeVar("_Key")
Groups = list[tuple[set[_Key], list[Expr]]]  # what each group reads, and its terms

CASES = 1_000_000  # combinations of the points of finite sets that one summand may tie together

_FEW_VERTICES = 256
_VERTEX_ENTRIES = 2_000_000
_ONE = constant([1])

_Part = tuple[Expr, Expr]  # a scalar, and its certain coefficient


@dataclass(frozen=True, eq=False)
class Summand:
    method: Method
    used: Mapping[str, Indices]  # the coordinates of each set that make up the method's w, in order


def count_cases(sets: Sets) -> int:
    return math.prod(each.points.shape[1] for each in sets.values() if each.finite)


def plan(expr: Expr, sets: Sets, separate: bool = True) -> list[Summand]:
    """Summands whose maxima add up to the expression's."""
    used = coordinates_read(expr, sets)
    function, space = _restricted(expr, sets, used)
    if space.size and degree(function.plain, in_uncertain) <= 1:
        return [Summand(Support(function, space), used)]
    convex, concave = (True, True) if space.finite.all() else shape(function, space)
    method = _exact(function, space, convex, concave) or _composed(function, space)
    if not method and separate and (space.finite.any() or not concave) and len(parts := _separate(expr, sets)) > 1:
        return [summand for part in parts for summand in plan(part, sets, separate=False)]
    if not method and (cases := count_cases({name: sets[name] for name in used})) > CASES:
        raise InputError(f"ties together {cases:,} combinations of finite sets' points; the limit is {CASES:,}")
    if not method and convex:
        limit = CASES if space.finite.all() else _VERTEX_ENTRIES // space.size
        # Branching visits only the corners of a box, and prunes most of them.
        if not space.boxed.all() and (boxes := space.vertex_boxes(limit)) is not None:
            method = Enumeration(function, space, *boxes)
    method = method or dominated(function, space, convex, concave)
    if not method and not concave and (root := find_root(function)):
        square = Function(root.args[0], function.leaf)
        method = Squared(function, space, root, _general(square, space, *shape(square, space)))
    return [Summand(method or _general(function, space, convex, concave), used)]


def _general(function: Function, space: Space, convex: bool, concave: bool) -> General:
    balls = all(each.unit_ball for each in space.sets) and degree(function.plain, in_uncertain) == 2
    return (SeveralBalls if balls and not concave else General)(function, space, convex, concave)


def _exact(function: Function, space: Space, convex: bool, concave: bool) -> Method | None:
    if convex and (vertices := space.vertices(_FEW_VERTICES)) is not None:
        return Enumeration(function, space, vertices)
    if degree(function.plain, in_uncertain) == 2:
        if space.boxed.all() and (space.size == 1 or is_separable(function)):
            return Parabolas(function, space, concave)
        if len(space.sets) == 1 and space.sets[0].unit_ball:
            return TrustRegion(function, space)
    return None


def _composed(function: Function, space: Space) -> Method | None:
    if space.size == 1 or space.finite.any():
        return None
    for core in bottlenecks(function.plain):
        if (power := degree(core, in_uncertain)) <= 2:
            sides = [Function(side, function.leaf) for side in (core, make("neg", core))]
            highest, lowest = (
                Support(side, space) if power == 1 else _exact(side, space, False, shape(side, space)[1])
                for side in sides
            )
            if highest and lowest:
                return Composed(function, space, core, highest, lowest)
    return None


def coordinates_read(expr: Expr, sets: Sets) -> dict[str, Indices]:
    """The coordinates that the expression reads. A set that is not restrictable counts whole."""
    read = {name: np.zeros(sets[name].size, dtype=bool) for name in sorted(expr.uncertain)}
    for node in order(make("neg", expr)):
        for arg in node.args:
            if arg.op == "uncertain":
                partly = node.op == "take" and sets[arg.param].restrictable
                read[arg.param][node.param if partly else slice(None)] = True
    return {name: np.flatnonzero(mask) for name, mask in read.items()}


def _restricted(expr: Expr, sets: Sets, used: Mapping[str, Indices]) -> tuple[Function, Space]:
    parts = [(sets[name], index) for name, index in used.items()]
    space = Space([each if len(index) == each.size else each.restricted(index) for each, index in parts])
    leaf = coordinates(space.size)
    leaves = {}
    for (name, index), (_, where) in zip(used.items(), space, strict=True):
        positions = np.full(sets[name].size, where.start)
        positions[index] += np.arange(len(index))
        leaves[name] = gather(leaf, positions)

    def replace(node: Expr) -> Expr:
        if node.op == "uncertain":
            return leaves[node.param]
        return gather(node.args[0], node.param) if node.op == "take" and node.uncertain else node

    return Function(rewrite(expr, replace), leaf), space


def _blocks(expr: Expr, sets: Sets) -> set[tuple[str, int]]:
    """What the expression reads that varies independently: a coordinate of a box, or any other set."""
    used = coordinates_read(expr, sets)
    return {(name, k) for name in used for k in (used[name].tolist() if sets[name].separable else [0])}


def _separate(expr: Expr, sets: Sets) -> list[Expr]:
    """Sums of the expression's terms that share no block."""
    count = len(_blocks(expr, sets))
    if count == 1:
        return [expr]
    groups: Groups[tuple[str, int]] = []
    certain = []
    for term in additive_terms(expr, Picker() if count > 2 else None):
        if not (blocks := _blocks(term, sets)):
            certain.append(term)
            continue
        groups = regrouped(groups, blocks, term)
        if len(groups[-1][0]) == count:
            return [expr]
    affine = [terms for _, terms in groups if all(degree(term, in_uncertain) <= 1 for term in terms)]
    parts = [terms for _, terms in groups if terms not in affine]
    if affine:
        parts.append([term for terms in affine for term in terms])
    parts[-1] += certain
    return list(map(total, parts))


def regrouped(groups: Groups[_Key], read: set[_Key], term: Expr) -> Groups[_Key]:
    """With a new term. It makes one group, the last, with all those that read some of what it reads."""
    met = [group for group in groups if not read.isdisjoint(group[0])]
    merged = read.union(*(group[0] for group in met)), [each for group in met for each in group[1]] + [term]
    return [*(group for group in groups if read.isdisjoint(group[0])), merged]


def total(terms: Sequence[Expr]) -> Expr:
    """Of scalars."""
    return terms[0] if len(terms) == 1 else make("sum", join([*terms] or [constant([0.0])]), size=1)


def additive_terms(root: Expr, picker: Picker | None, whole: Callable[[Expr], bool] | None = None) -> Iterator[Expr]:
    """Scalars that add up to the root. One that several paths reach comes once, with their coefficients added.

    A node that is `whole` is not taken apart.
    """
    parts: dict[Expr, list[_Part]] = {}
    readers: Counter[Expr] = Counter()
    waiting = [root]
    while waiting:
        if (node := waiting.pop()) not in parts:
            parts[node] = [] if whole and whole(node) else _parts(node, picker)
            waiting += [part for part, _ in parts[node]]
            readers.update(part for part, _ in parts[node])
    coefficients: dict[Expr, Expr] = {root: _ONE}
    waiting = [root]
    while waiting:
        node = waiting.pop()
        if not parts[node]:
            yield _times(coefficients[node], node)
        for part, factor in reversed(parts[node]):
            share = _times(coefficients[node], factor)
            coefficients[part] = make("add", coefficients[part], share) if part in coefficients else share
            readers[part] -= 1
            if not readers[part]:
                waiting.append(part)


def _parts(node: Expr, picker: Picker | None) -> list[_Part]:
    """The node as a sum of these, if it is one. With a picker, sums over vectors are opened too."""
    if not node.uncertain or not node.args:
        return []
    first, last = node.args[0], node.args[-1]
    if node.op == "add":
        return [(first, _ONE), (last, _ONE)]
    if node.op == "neg":
        return [(first, constant([-1]))]
    if node.op in ("mul", "div") and not last.uncertain:
        return [(first, last if node.op == "mul" else make("div", _ONE, last))]
    if node.op == "mul" and not first.uncertain:
        return [(last, first)]
    if picker and node.op in ("sum", "sum_squares", "matmul"):
        vector = make("mul", first, last) if node.op == "matmul" else first
        vector = raised(vector, 2) if node.op == "sum_squares" else vector
        return [(picker.entry(vector, position), _ONE) for position in range(vector.size)]
    return []


def _times(a: Expr, b: Expr) -> Expr:
    return b if a is _ONE else a if b is _ONE else make("mul", a, b)
