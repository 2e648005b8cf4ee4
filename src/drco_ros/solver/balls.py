"""The worst case of a distance to a point that is somewhere in a ball. It spares a mixed solver many solves."""

from __future__ import annotations

import numpy as np

from drco_ros.model.expression import Expr, constant
from drco_ros.model.graph import make, signed_sum, substitute, summands
from drco_ros.oracle.additive import enclosed_matrix, linear_parts
from drco_ros.oracle.intervals import NEGLIGIBLE
from drco_ros.oracle.plan import Sets
from drco_ros.oracle.space import Space

_ROUND = 1e-14  # of the radius squared: a set whose axes differ by less is a ball
_LARGEST = 1_000_000  # entries of a norm times dimensions of its set


@np.errstate(all="ignore")
def without_balls(row: Expr, sets: Sets) -> Expr:
    """A scalar row with the same worst case. Where no other summand reads w, over the unit ball:

    max of norm(a + r w) = norm(a) + r,  and  min of norm(a + r w) = maximum(norm(a) - r, 0).
    """
    parts = summands(row)
    for position, (sign, node) in enumerate(parts):
        others = [other for k, (_, other) in enumerate(parts) if k != position]
        if node.uncertain and all(node.uncertain.isdisjoint(other.uncertain) for other in others):
            parts[position] = (sign, _extreme(node, sign, sets) or node)
    return signed_sum(parts)


def _extreme(node: Expr, sign: float, sets: Sets) -> Expr | None:
    """The greatest value of the node, or for a negative sign the least."""
    if node.op == "mul" and any(arg.is_constant for arg in node.args):
        factor, rest = node.args if node.args[0].is_constant else node.args[::-1]
        inner = _extreme(rest, sign * factor.param[0], sets)
        return make("mul", factor, inner) if inner else None
    squared = node.op == "sum_squares"
    if not (squared or node.op == "norm") or (radius := _radius(node.args[0], sets)) is None:
        return None
    centred = substitute(node.args[0], {name: constant(np.zeros(sets[name].size)) for name in node.uncertain})
    distance = make("add", make("norm", centred, size=1), constant([np.copysign(radius, sign)]))
    distance = distance if sign > 0 else make("maximum", distance, constant([0.0]))
    return make("sum_squares", distance, size=1) if squared else distance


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
