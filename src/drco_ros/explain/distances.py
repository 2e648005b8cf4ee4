"""Reads a constraint as  |offset| >= required,  row by row, however it is spelt."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from drco_ros.explain.spread import Addend, Situation, UnrecognisedError
from drco_ros.model.arrays import Array
from drco_ros.model.expression import Expr
from drco_ros.model.graph import degree, gather, in_variables, join, signed_sum, summands

_DEPTH = 24  # of operations around a distance
_PIECES = 64  # a rollout shares its terms, and would open into exponentially many


@dataclass(frozen=True, eq=False)
class Distance:
    """The pieces add up to one row of `width` entries for each of `required`, which is 0 where nothing is."""

    pieces: Sequence[Addend]
    width: int
    required: Array


def distances(expr: Expr, at: Situation) -> Iterator[Distance]:
    """Those that `expr <= 0` asks for."""
    return _within(expr, -1, np.zeros(expr.size), at, _DEPTH)


def ordering(expr: Expr) -> Distance:
    """On a line, an affine `expr <= 0` keeps one thing ahead of another by its constant."""
    required, offset = np.zeros(expr.size), []
    for each in pieces_of(expr):
        if each.node.is_constant:
            required[each.target] += each.weight * each.node.param[each.source]
        else:
            offset.append(replace(each, weight=-each.weight))
    return Distance(offset, 1, np.where(required > 0, required, 0.0))


def _within(node: Expr, sign: int, least: Array, at: Situation, depth: int) -> Iterator[Distance]:
    """Those that  sign * node >= least  asks for."""
    if not node.variables or not node.args or not depth:
        return
    least = least.max(keepdims=True) if node.size == 1 else least
    with suppress(UnrecognisedError):
        if sign > 0 and (found := _length(node, least)):
            yield found
        elif node.op == "add":
            yield from _of_sum(node, sign, least, at, depth)
        else:
            for inner in _inward(node, sign, least):
                yield from _within(*inner, at, depth - 1)


def _length(node: Expr, least: Array) -> Distance | None:
    """If the node is the length of each row of something, or its square."""
    inner, positive = node.args[0], np.maximum(least, 0)
    if node.op in ("norm", "abs"):
        return _distance(inner, positive)
    if node.op == "sum_squares":
        return _distance(inner, np.sqrt(positive))
    base = _squared(inner if node.op == "sum" else node)
    return _distance(base, np.sqrt(positive)) if base and base.op != "norm" else None


def _distance(offset: Expr, required: Array) -> Distance:
    width, rest = divmod(offset.size, len(required))
    if rest or not 1 <= width <= 3:
        raise UnrecognisedError
    return Distance(pieces_of(offset), width, required)


def _squared(node: Expr) -> Expr | None:
    """What the node is the square of."""
    if node.op == "take":
        base = _squared(node.args[0])
        return gather(base, node.param) if base else None
    is_square = node.op == "pow" and node.args[0].size == node.size and (node.param == 2).all()
    return node.args[0] if is_square else None


def _inward(node: Expr, sign: int, least: Array) -> Iterator[tuple[Expr, int, Array]]:
    """The same demand, as demands on the operands."""
    first = node.args[0]
    if node.op == "neg":
        yield first, -sign, least
    elif node.op == "take":
        picked = np.full(first.size, -np.inf)
        np.maximum.at(picked, node.param, least)
        yield first, sign, picked
    elif node.op == "concat":
        ends = np.cumsum([each.size for each in node.args])
        yield from ((each, sign, part) for each, part in zip(node.args, np.split(least, ends), strict=False))
    elif node.op == "max" and sign < 0:
        yield first, sign, np.repeat(least, first.size // node.size)
    elif node.op == "maximum" and sign < 0:
        yield from ((each, sign, least) for each in node.args)
    elif node.op == "pow" and sign > 0 and (node.param > 0).all() and (first.op == "norm" or (node.param % 1).all()):
        yield first, sign, np.maximum(least, 0) ** (1 / node.param)
    elif scaled := _scaled(node):
        inner, factor = scaled
        if (factor > 0).all() or (factor < 0).all():
            yield inner, sign * int(np.sign(factor[0])), least / np.abs(factor)


def _scaled(node: Expr) -> tuple[Expr, Array] | None:
    """An operand, and the constant that multiplies each of the node's entries."""
    if node.op in ("mul", "div") and node.args[1].is_constant:
        factor = node.args[1].param
        return node.args[0], np.broadcast_to(factor if node.op == "mul" else 1 / factor, node.size)
    if node.op == "mul" and node.args[0].is_constant:
        return node.args[1], np.broadcast_to(node.args[0].param, node.size)
    return None


def _of_sum(node: Expr, sign: int, least: Array, at: Situation, depth: int) -> Iterator[Distance]:
    parts = [(sign * own, each) for own, each in summands(node)]
    squares = {
        k: base for k, (own, each) in enumerate(parts) if own > 0 and each.variables and (base := _squared(each))
    }
    if len(squares) > 1:
        columns = list(squares.values())
        if any(each.size != node.size for each in columns):
            raise UnrecognisedError
        rows = gather(join(columns), np.arange(node.size * len(columns)).reshape(len(columns), -1).T.ravel())
        rest = _least([part for k, part in enumerate(parts) if k not in squares], rows, at)
        yield _distance(rows, np.sqrt(np.maximum(least - rest, 0)))
        return
    for k, (own, each) in enumerate(parts):
        if degree(each, in_variables) > 1:
            with suppress(UnrecognisedError):
                yield from _within(each, own, least - _least(parts[:k] + parts[k + 1 :], each, at), at, depth - 1)


def _least(parts: Sequence[tuple[int, Expr]], beside: Expr, at: Situation) -> Array:
    """The worst case of the other summands. If they moved with the distance, no one circle would show them."""
    rest = signed_sum(parts)
    if rest.variables & beside.variables or rest.uncertain & beside.uncertain:
        raise UnrecognisedError
    return at.spread([Addend.whole(rest)], rest.size, 1).ranges()[0][:, 0]


def pieces_of(root: Expr) -> list[Addend]:
    """Its summands. A sum with no variable stays whole, as it is one thing: an obstacle's centre and its error."""
    found: list[Addend] = []
    waiting = [Addend.whole(root)]
    while waiting:
        if len(found) + len(waiting) > _PIECES:
            raise UnrecognisedError
        piece = waiting.pop()
        opened = _opened(piece)
        waiting += reversed(opened)
        found += [] if opened else [piece]
    return found


def _opened(piece: Addend) -> list[Addend]:
    node, source, target, weight = piece.node, piece.source, piece.target, piece.weight
    if node.op == "neg":
        return [Addend(node.args[0], source, target, -weight)]
    if node.op == "take":
        return [Addend(node.args[0], node.param[source], target, weight)]
    if not node.variables:
        return []
    if node.op == "add":
        return [Addend(each, source * (each.size > 1), target, weight) for each in node.args]
    if node.op == "concat":
        starts = np.cumsum([0, *(each.size for each in node.args)])
        owners = np.searchsorted(starts, source, side="right") - 1
        chosen = ((k, owners == k) for k in np.unique(owners).tolist())
        return [Addend(node.args[k], source[own] - starts[k], target[own], weight[own]) for k, own in chosen]
    if scaled := _scaled(node):
        inner, factor = scaled
        return [Addend(inner, source * (inner.size > 1), target, weight * factor[source])]
    return []
