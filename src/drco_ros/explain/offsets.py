"""Tells the parts of an offset apart: the robot's waypoints, its error, and what it keeps away from."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from drco_ros.explain.distances import Distance, pieces_of
from drco_ros.explain.spread import Addend, Situation, UnrecognisedError, uncertain_in
from drco_ros.model.arrays import Array, Indices
from drco_ros.model.expression import Expr, order

_ROUNDING = 1e-9  # of an error's range: by so much it may miss zero

Widths = Mapping[str, int]  # of each variable that could hold positions: how many coordinates one has


@dataclass(frozen=True, eq=False)
class Waypoints:
    """Rows of a variable."""

    variable: str
    steps: Indices


@dataclass(frozen=True, eq=False)
class Offset:
    """`own` + `errors` + `rest`, less `other` if there is one, must be at least `required` long in each row."""

    own: Waypoints
    other: Waypoints | None
    errors: Sequence[Addend]
    rest: Sequence[Addend]
    pieces: Sequence[Addend]  # all of it
    width: int
    required: Array


def offset_of(distance: Distance, widths: Widths, at: Situation) -> Offset:
    """Raises `UnrecognisedError` unless it moves one to one with whole rows. The first of `widths` is `own`."""
    rows, width = len(distance.required), distance.width
    if any(each.node.op == "variable" and each.node.param not in widths for each in distance.pieces):
        raise UnrecognisedError
    # Squares that are spelt out come in any order, so put each entry where its coordinate belongs.
    first, *_ = _layers(distance.pieces, widths, rows * width)
    places = np.arange(rows).repeat(width) * width + first.source % widths[first.node.param]
    if (np.sort(places) != first.target).any():
        raise UnrecognisedError
    pieces = [replace(each, target=places[each.target]) for each in distance.pieces]
    layers = _layers(pieces, widths, rows * width)
    factors = layers[0].weight
    sizes = np.abs(factors).reshape(rows, width)
    if len(layers) > 2 or not sizes.all() or (sizes != sizes[:, :1]).any():
        raise UnrecognisedError
    if len(layers) == 2 and (layers[1].weight != -factors).any():
        raise UnrecognisedError
    own, *others = (_waypoints(each, width, widths[each.node.param]) for each in layers)
    pieces = [replace(each, weight=each.weight / factors[each.target]) for each in pieces]
    added = [each for each in pieces if each.node.op != "variable"]
    # What is subtracted from a position is where an obstacle is. Between two robots there is none.
    errors = [each for each in added if (others or (each.weight > 0).all()) and _is_error(each, at)]
    rest = [each for each in added if each not in errors]
    if uncertain_in(errors) & uncertain_in(rest):
        errors, rest = [], added
    if any(each.node.variables for each in rest):
        raise UnrecognisedError
    return Offset(own, others[0] if others else None, errors, rest, pieces, width, distance.required / sizes[:, 0])


def _layers(pieces: Sequence[Addend], widths: Widths, size: int) -> list[Addend]:
    """The plain variables among them, as pieces that each cover every entry, in the order of `widths`."""
    plain = [each for each in pieces if each.node.op == "variable"]
    layers: list[tuple[Addend, Array]] = []
    for each in sorted(plain, key=lambda each: list(widths).index(each.node.param)):
        free = (pair for pair in layers if pair[0].node.param == each.node.param and not pair[1][each.target].any())
        if (pair := next(free, None)) is None:
            pair = Addend(each.node, np.zeros(size, int), np.arange(size), np.zeros(size)), np.zeros(size)
            layers.append(pair)
        layer, covered = pair
        layer.source[each.target], layer.weight[each.target], covered[each.target] = each.source, each.weight, 1
    if not layers or not all(covered.all() for _, covered in layers):
        raise UnrecognisedError
    return [layer for layer, _ in layers]


def _waypoints(layer: Addend, width: int, coordinates: int) -> Waypoints:
    """Of positions in space, a constraint may take x and y alone."""
    steps, columns = np.divmod(layer.source.reshape(-1, width), coordinates)
    if width < min(coordinates, 2) or (columns != np.arange(width)).any() or (steps != steps[:, :1]).any():
        raise UnrecognisedError
    return Waypoints(layer.node.param, steps[:, 0])


def _is_error(piece: Addend, at: Situation) -> bool:
    """Whether it is uncertain, and may be zero."""
    if not piece.node.uncertain:
        return False
    low, high = at.spread([Addend.whole(piece.node)], piece.node.size, 1).ranges()
    slack = _ROUNDING * (high - low)
    return bool(((low <= slack) & (high >= -slack))[piece.source].all())


def displaced(expr: Expr, widths: Widths, at: Situation) -> Iterator[Offset]:
    """The parts of any constraint that are waypoints plus errors and nothing else, the largest first."""
    for node in reversed(order(expr)):
        if node.op == "add" and node.uncertain and len(node.variables) == 1 and node.variables <= widths.keys():
            width = widths[min(node.variables)]
            with suppress(UnrecognisedError):
                if node.size % width == 0:
                    found = offset_of(Distance(pieces_of(node), width, np.zeros(node.size // width)), widths, at)
                    if found.errors and not found.rest and not found.other:
                        yield found
