"""The worst case of a distance to a point that is somewhere in a ball. It spares a mixed solver many solves."""

from __future__ import annotations

import numpy as np

from drco_ros.model.expression import Expr, constant
from drco_ros.model.graph import make, raised, substitute, with_operands
from drco_ros.oracle.additive import enclosed_matrix, linear_parts
from drco_ros.oracle.intervals import NEGLIGIBLE
from drco_ros.oracle.plan import Sets
from drco_ros.oracle.space import Space

_ROUND = 1e-14  # of the radius squared: a set whose axes differ by less is a ball
_DEEPEST = 12  # operations above a distance
_LARGEST = 1_000_000  # entries of a norm times dimensions of its set


@np.errstate(all="ignore")
def without_balls(row: Expr, sets: Sets) -> Expr:
    """A scalar row with the same worst case. Where nothing else in it reads w, over the unit ball:

    max of norm(a + r w) = norm(a) + r,  and  min of norm(a + r w) = maximum(norm(a) - r, 0).
    """
    return _extreme(row, 1.0, sets, _DEEPEST)


def _extreme(node: Expr, sign: float, sets: Sets, depth: int) -> Expr:
    """A scalar with the same greatest value over the sets, or for a negative sign the same least."""
    if not node.uncertain or not node.args or not depth:
        return node
    if node.op in ("norm", "sum_squares"):
        return _of_distance(node, sign, sets)
    first, last = node.args[0], node.args[-1]
    if node.op == "mul" and first.is_constant:
        first, last = last, first
    if node.op in ("mul", "div") and last.is_constant:
        return make(node.op, _extreme(first, sign * np.sign(last.param[0]), sets, depth - 1), last)
    independent = len(node.args) == 1 or first.uncertain.isdisjoint(last.uncertain)
    if independent and (node.op == "neg" or _is_rising(node)):
        side = -sign if node.op == "neg" else sign
        return with_operands(node, [_extreme(arg, side, sets, depth - 1) for arg in node.args])
    return node


def _is_rising(node: Expr) -> bool:
    if node.op != "pow":
        return node.op in ("add", "maximum", "exp")
    (base,) = node.args
    clipped = base.op == "maximum" and any(arg.is_constant and arg.param[0] >= 0 for arg in base.args)
    return bool(node.param[0] >= 1) and (clipped or base.op == "norm")


def _of_distance(node: Expr, sign: float, sets: Sets) -> Expr:
    if (radius := _radius(node.args[0], sets)) is None:
        return node
    centred = substitute(node.args[0], {name: constant(np.zeros(sets[name].size)) for name in node.uncertain})
    distance = make("add", make("norm", centred, size=1), constant([np.copysign(radius, sign)]))
    distance = distance if sign > 0 else make("maximum", distance, constant([0.0]))
    return raised(distance, 2) if node.op == "sum_squares" else distance


def _radius(vector: Expr, sets: Sets) -> float | None:
    """Of the ball around its centre that the vector ranges over, if it is one. The radii of several sets add up."""
    (linear,) = linear_parts([vector])
    used = {name: sets[name] for name in sorted(vector.uncertain)}
    space = Space(list(used.values()))
    if linear is None or not all(each.unit_ball for each in space.sets) or vector.size * space.size > _LARGEST:
        return None
    matrix, _ = enclosed_matrix(linear, used, space)
    radius = 0.0
    for _, where in space:
        gram = matrix[:, where] @ matrix[:, where].T
        if not (np.abs(gram - gram[0, 0] * np.eye(vector.size)) <= _ROUND * gram[0, 0] + NEGLIGIBLE).all():
            return None
        radius += float(np.sqrt(gram[0, 0]))
    return radius
