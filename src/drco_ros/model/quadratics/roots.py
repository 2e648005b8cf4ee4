"""The square root of a sum of squares is a norm: `sqrt(x @ P @ x)`, `sqrt((x[0] - a)**2 + (x[1] - b)**2 + 1)`."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from drco_ros.model import build
from drco_ros.model.arrays import Indices
from drco_ros.model.expression import Expr, constant
from drco_ros.model.quadratics.jacobians import is_square, jacobian, terms_of


def as_norm(node: Expr, spend: Callable[[int], None]) -> Expr | None:
    """sqrt(sum(w * v**2) + c) is norm([sqrt(w) * v, sqrt(c)]), for constants w and c that are not negative."""
    operand = build.broadcast(node.args[0].reshaped((node.args[0].size,)), (node.size,))
    terms = terms_of(operand, lambda part: not part.is_constant)
    if not all(term.is_constant or is_square(term) for term in terms):
        return None
    weights = jacobian(operand, terms, spend)
    numbers = np.concatenate([term.param if term.is_constant else np.zeros(term.size) for term in terms])
    offsets = weights.times(numbers[:, None])[:, 0]
    # For each entry of each term, how many entries of `legs` it squares. They follow each other.
    lengths = np.concatenate([np.full(term.size, _legs(term).size // term.size) for term in terms])
    if offsets.min() < 0 or (weights.values[lengths[weights.columns] > 0] < 0).any():
        return None
    counts = lengths[weights.columns]
    rows = weights.rows.repeat(counts)
    places = _counting(np.bincount(rows, minlength=node.size))
    shape = (node.size, int(places.max(initial=0)) + 1 + bool(offsets.any()))
    build.check_size(shape)
    table, scales = np.zeros(shape, np.intp), np.zeros(shape)
    table[rows, places] = (lengths.cumsum() - lengths)[weights.columns].repeat(counts) + _counting(counts)
    scales[rows, places] = np.sqrt(weights.values.repeat(counts))
    legs = [*map(_legs, terms), constant([1.0])]
    unused = scales == 0
    table[unused] = lengths.sum()
    scales[:, -1] += np.sqrt(offsets)
    chosen = build.take(build.concatenate(legs), table)
    return build.reduce("norm", chosen if (scales == 1).all() else build.multiply(constant(scales), chosen), 1)


def _legs(term: Expr) -> Expr:
    if term.is_constant:
        return constant([])
    base = term.args[0]
    return base if base.size >= term.size else build.take(base, np.zeros(term.size, np.intp))


def _counting(counts: Indices) -> Indices:
    """0, 1, ... up to each count in turn."""
    starts: Indices = counts.cumsum() - counts
    return np.arange(int(counts.sum())) - starts.repeat(counts)
