"""Floating-point values of an expression, for a whole batch of points at once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.expression import Expr, order
from drco_ros.model.ops import OPS

# Every value is shaped (size, batch), where a batch of 1 broadcasts.
Batch = Mapping[str, Array]


def value(node: Expr, known: dict[Expr, Array], leaves: Batch) -> Array:
    """Like `evaluate`, for callers that share `known` between nodes and silence NumPy themselves."""
    compute(order(node, known=known), known, leaves)
    return known[node]


def compute(nodes: Iterable[Expr], known: dict[Expr, Array], leaves: Batch) -> None:
    """Add the nodes, which come operands first, to `known`."""
    for node in nodes:
        if node in known:
            continue
        if node.op in ("variable", "uncertain"):
            known[node] = leaves[node.param]
        elif node.op == "atom":
            known[node] = value(node.param.define(*node.args), known, leaves)
        else:
            known[node] = OPS[node.op].value(node, *[known[arg] for arg in node.args])


def evaluate(node: Expr, leaves: Batch) -> Array:
    """The node's values, shaped (size, batch). Where it is undefined the value is NaN or infinite."""
    with np.errstate(all="ignore"):
        return value(node, {}, leaves)


def as_batch(point: Mapping[str, Array]) -> dict[str, Array]:
    """One point, as a batch of one."""
    return {name: values.reshape(-1, 1) for name, values in point.items()}
