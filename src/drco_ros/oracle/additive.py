"""Vectors g(x, w) = g(x, 0) + B @ w with a constant B. Each entry's worst w is then the same for every x."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.expression import Expr, constant
from drco_ros.model.graph import gather, make, order
from drco_ros.model.sets.base import EPSILON, UncertaintySet
from drco_ros.oracle import precise
from drco_ros.oracle.intervals import NEGLIGIBLE, TINY, Interval, enclose, midpoint_radius
from drco_ros.oracle.space import Space

_OF_ONE_OPERAND = ("take", "neg", "sum", "linear", "cumsum")
_ENTRIES = 2_000_000  # in one pass over some columns, or some rows, of B
_FEWEST_COLUMNS = 16
_WIDE = 1e-11  # of a row's largest slope: an enclosure that is wider than this is worth narrowing

_Sets = Mapping[str, UncertaintySet]


@dataclass(frozen=True, eq=False)
class Offsets:
    """For each row b of B:  least <= max of b @ w over the sets <= most,  rounding included."""

    least: Array
    value: Array  # in floating point
    most: Array
    worst: Array  # one row for each: the w that attains it, with the sets end to end


def linear_parts(roots: Sequence[Expr], may_vary: bool = False) -> list[Expr | None]:
    """B @ w for each root, as a graph with no variable. None where w is not merely added.

    If it `may_vary`, B may also be a function of x.
    """
    parts: dict[Expr, Expr | None] = {}
    for node in order(*roots):
        if node.uncertain:
            moved = [parts[arg] for arg in node.args if arg.uncertain]
            known = [part for part in moved if part is not None]
            parts[node] = _linear_part(node, known, may_vary) if len(known) == len(moved) else None
    return [parts[root] for root in roots]


def _linear_part(node: Expr, moved: list[Expr], may_vary: bool) -> Expr | None:
    """From those of its uncertain operands."""
    if node.op == "uncertain":
        return node
    if node.op == "add" and len(moved) == 1:
        return gather(moved[0], np.arange(node.size) % moved[0].size)
    if node.op in ("mul", "div", "matmul"):
        scaled = len(moved) == 1 and (may_vary or not any(arg.variables for arg in node.args if not arg.uncertain))
        if not scaled or (node.op == "div" and node.args[1].uncertain):
            return None
    elif node.op not in ("add", "concat", *_OF_ONE_OPERAND):
        return None
    parts = iter(moved)
    operands = [next(parts) if arg.uncertain else _certain_operand(node, arg) for arg in node.args]
    return make(node.op, *operands, size=node.size, param=node.param)


def _certain_operand(node: Expr, operand: Expr) -> Expr:
    return constant(np.zeros(operand.size)) if node.op == "concat" else operand


def offsets(linear: Expr, sets: _Sets, variables: Mapping[str, Interval] | None = None) -> Offsets:
    """With B at these `variables`, if it varies. Callers silence NumPy."""
    space = Space(list(sets.values()))
    slopes, doubt = enclosed_matrix(linear, sets, space, variables)
    if not np.isfinite(doubt).all():
        unknown = np.full(linear.size, np.inf)
        return Offsets(-unknown, unknown, unknown, slopes)
    value, most, size = np.zeros((3, linear.size))
    for each, where in space:
        moved = slopes[:, where].any(1)
        slopes[~moved, where] = each.member  # the worst points take the place of the slopes, which are large
        for rows in np.array_split(np.flatnonzero(moved), 1 + linear.size * each.size // _ENTRIES):
            directions = slopes[rows, where]
            points, bounds = each.extremes(directions)
            slopes[rows, where] = points
            value[rows] += np.einsum("ij,ij->i", directions, points)
            most[rows] += bounds
            size[rows] += np.abs(directions) @ each.reach + np.abs(bounds)
    # With abs(b - slope) <= radius:  abs(b @ w - slope @ w) <= radius @ reach = doubt  all over the sets.
    error = doubt + (space.size + len(sets) + 4) * EPSILON * (doubt + size) + TINY
    return Offsets(value - error, value, most + error, slopes)


def enclosed_matrix(
    linear: Expr, sets: _Sets, space: Space, variables: Mapping[str, Interval] | None = None
) -> tuple[Array, Array]:
    """The midpoints of an enclosure of B, and its radii times the sets' reach. Column j is B @ (the j-th unit w)."""
    nodes = order(linear)
    varying = [node for node in nodes if node.uncertain]
    fixed: dict[Expr, Interval] = {}
    enclose((node for node in nodes if not node.uncertain), fixed, variables or {})
    weight = sum(len(node.param.values) if node.op == "linear" else node.size for node in varying)
    step = max(_FEWEST_COLUMNS, _ENTRIES // max(weight, 1))
    reach = np.concatenate([each.reach for each in space.sets])
    slopes, doubt = np.empty((linear.size, space.size)), np.zeros(linear.size)
    for start in range(0, space.size, step):
        columns = slice(start, start + step)
        units = np.eye(space.size, len(reach[columns]), -start)
        ends = np.broadcast_to(units[:, None], (2, space.size, 1, units.shape[1]))
        known = dict(fixed)
        enclose(varying, known, {name: ends[:, where] for name, (_, where) in zip(sets, space, strict=True)})
        middles, radii = midpoint_radius(known[linear][:, :, 0])
        if not (radii.max(1) <= _WIDE * np.abs(middles).max(1) + NEGLIGIBLE).all() and precise.helps(nodes, space.size):
            middles, radii = midpoint_radius(precise.narrowed(nodes, known)[:, :, 0])
        slopes[:, columns] = middles
        doubt += radii @ reach[columns]
    return slopes, doubt
