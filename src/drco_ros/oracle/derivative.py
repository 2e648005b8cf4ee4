"""Gradients as graphs, by reverse differentiation, so that floats and intervals share the rules.

At a kink, the enclosure of a gradient holds the slopes of both sides.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from drco_ros.model.arrays import Indices
from drco_ros.model.expression import Expr, constant
from drco_ros.model.graph import gather, join, make, order, raised
from drco_ros.model.ops import OPS, Reads, check_table

_ZERO, _ONE, _TWO, _MINUS_ONE = (constant([number]) for number in (0, 1, 2, -1))

_Rule = Callable[[Expr, int, Expr], Expr]  # a node, the position of one operand, and the node's adjoint


def gradient(root: Expr, leaf: Expr, weights: Expr = _ONE) -> Expr:
    """The gradient of `weights @ root` in an uncertain leaf. The graph must be inlined."""
    shares: defaultdict[Expr, list[Expr]] = defaultdict(list, {root: [weights]})
    taken: defaultdict[Expr, list[tuple[Expr, Indices]]] = defaultdict(list)
    for node in reversed(order(root)):
        if node in taken:  # y[0], y[1], ... go back to y in one step
            values, indices = zip(*sorted(taken[node], key=lambda pair: pair[1][0]), strict=True)
            shares[node].append(_scatter(join(values), np.concatenate(indices), node.size))
        if node not in shares:
            continue
        adjoint = functools.reduce(functools.partial(make, "add"), shares[node])
        if node is leaf:
            return adjoint
        for position, arg in enumerate(node.args):
            if node.op == "take":
                taken[arg].append((adjoint, node.param))
            elif leaf.param in arg.uncertain:
                shares[arg].append(_share(node, position, adjoint))
    return constant(np.zeros(leaf.size))


def _times(a: Expr, b: Expr) -> Expr:
    if a is _ONE or b is _ONE:
        return b if a is _ONE else a
    return _negative(b) if a is _MINUS_ONE else make("mul", a, b)


def _negative(a: Expr) -> Expr:
    if a is _ONE or a is _MINUS_ONE:
        return _ONE if a is _MINUS_ONE else _MINUS_ONE
    return a.args[0] if a.op == "neg" else make("neg", a)


def _share(node: Expr, position: int, adjoint: Expr) -> Expr:
    """What a node adds to the adjoint of one operand."""
    share = _RULES[node.op](node, position, adjoint)
    broadcast = OPS[node.op].reads == Reads.ENTRY and node.args[position].size < node.size
    return make("sum", share, size=1) if broadcast else share


def _by_slope(slope: Callable[[Expr, Expr], Expr]) -> _Rule:
    """For a function of one operand, from its slope as a graph of the node and the operand."""

    def rule(node: Expr, position: int, adjoint: Expr) -> Expr:
        (operand,) = node.args
        return _times(_broadcast(node, adjoint), slope(node, operand))

    return rule


def _spread(node: Expr, values: Expr) -> Expr:
    """One value for each entry of a node, repeated for the entries of the operand that it reads."""
    size = node.args[0].size
    return gather(values, np.arange(size) // (size // node.size))


def _broadcast(node: Expr, values: Expr) -> Expr:
    """`_spread` for a factor: a product broadcasts a single value by itself."""
    return values if node.size == 1 else _spread(node, values)


def _minus(a: Expr, b: Expr) -> Expr:
    return make("add", a, make("neg", b))


def _concat(node: Expr, position: int, adjoint: Expr) -> Expr:
    return gather(adjoint, sum(part.size for part in node.args[:position]) + np.arange(node.args[position].size))


def _div(node: Expr, position: int, adjoint: Expr) -> Expr:
    """d(a / b) = da / b - (a / b) * db / b"""
    return make("div", _negative(_times(adjoint, node)) if position else adjoint, node.args[1])


def _maximum(node: Expr, position: int, adjoint: Expr) -> Expr:
    """The slope in a is (1 + sign(a - b)) / 2."""
    side = make("sign", _minus(node.args[position], node.args[1 - position]))
    return _times(adjoint, make("mul", constant([0.5]), make("add", _ONE, side)))


def _pow(node: Expr, position: int, adjoint: Expr) -> Expr:
    lowered = np.where(node.param == 0, 0.0, node.param - 1)
    slope = node.args[0] if (lowered == 1).all() else make("pow", node.args[0], size=node.size, param=lowered)
    return _times(_times(adjoint, constant(node.param)), slope)


def _power(node: Expr, position: int, adjoint: Expr) -> Expr:
    """d(a**b) = b * a**(b - 1) * da + a**b * log(a) * db"""
    a, b = node.args
    if position:
        return _times(adjoint, make("mul", node, make("log", a)))
    return _times(adjoint, make("mul", b, make("power", a, make("add", b, _MINUS_ONE))))


def _sum_squares(node: Expr, position: int, adjoint: Expr) -> Expr:
    return _times(_times(_broadcast(node, adjoint), _TWO), node.args[0])


def _step(node: Expr, position: int, adjoint: Expr) -> Expr:
    """Flat where the node is constant, and unbounded where it may change."""
    return make("mul", adjoint, make("jump", node))


def _unknown(node: Expr, position: int, adjoint: Expr) -> Expr:
    """Unbounded in every entry of the operand."""
    return gather(make("sum", _step(node, position, adjoint), size=1), np.zeros(node.args[0].size, np.intp))


def _scatter(values: Expr, index: Indices, size: int) -> Expr:
    """The transpose of `take`: each position gets the sum of the values that came from it."""
    counts = np.bincount(index, minlength=size)
    if size * counts.max() <= 3 * len(index) + size:
        return _tabled(values, index, counts)
    # The table is as wide as the most repeated position, so the crowded positions get one of their own.
    crowded = counts > counts.max() // 2
    parts = []
    for among in (~crowded, crowded):
        own = np.flatnonzero(among[index])
        count = int(among.sum())
        renumbered = (np.cumsum(among) - 1)[index[own]]
        parts.append(_scatter(gather(values, own), renumbered, count) if len(own) else constant(np.zeros(count)))
    return gather(join(parts), np.argsort(np.argsort(crowded, kind="stable")))


def _tabled(values: Expr, index: Indices, counts: Indices) -> Expr:
    """One row of values for each position, filled up with zeros, and summed."""
    size = len(counts)
    ranked = np.argsort(index, kind="stable")
    table = np.full((size, counts.max()), len(index))
    table[index[ranked], np.arange(len(index)) - (np.cumsum(counts) - counts)[index[ranked]]] = ranked
    spread = gather(values if table.size == len(index) else join([values, _ZERO]), table.ravel())
    return spread if table.size == size else make("sum", spread, size=size)


def _matmul(node: Expr, position: int, adjoint: Expr) -> Expr:
    rows, inner, columns = node.param
    if node.size == 1:
        return _times(adjoint, node.args[1 - position])
    if position:
        left = gather(node.args[0], np.arange(rows * inner).reshape(rows, inner).T.ravel())
        return make("matmul", left, adjoint, size=inner * columns, param=(inner, rows, columns))
    right = gather(node.args[1], np.arange(inner * columns).reshape(inner, columns).T.ravel())
    return make("matmul", adjoint, right, size=rows * inner, param=(rows, columns, inner))


def _linear(node: Expr, position: int, adjoint: Expr) -> Expr:
    return make("linear", adjoint, size=node.args[0].size, param=node.param.transposed)


def _cumsum(node: Expr, position: int, adjoint: Expr) -> Expr:
    """The transpose sums each run from its other end."""
    backward = np.arange(node.size)[::-1]
    return gather(make("cumsum", gather(adjoint, backward), param=node.param), backward)


_RULES: dict[str, _Rule] = {
    "concat": _concat,
    "add": lambda node, position, adjoint: adjoint,
    "neg": lambda node, position, adjoint: _negative(adjoint),
    "sum": lambda node, position, adjoint: _spread(node, adjoint),
    "linear": _linear,
    "cumsum": _cumsum,
    "mul": lambda node, position, adjoint: _times(adjoint, node.args[1 - position]),
    "div": _div,
    "matmul": _matmul,
    "pow": _pow,
    "power": _power,
    "abs": _by_slope(lambda node, a: make("sign", a)),
    "maximum": _maximum,
    "exp": _by_slope(lambda node, a: node),
    "log": lambda node, position, adjoint: make("div", adjoint, node.args[0]),
    "sin": _by_slope(lambda node, a: make("cos", a)),
    "cos": lambda node, position, adjoint: _times(_negative(adjoint), make("sin", node.args[0])),
    "tan": _by_slope(lambda node, a: make("add", _ONE, raised(node, 2))),
    "tanh": _by_slope(lambda node, a: _minus(_ONE, raised(node, 2))),
    "max": _by_slope(lambda node, a: make("leader", a, param=(node.size, 1))),
    "sum_largest": _by_slope(lambda node, a: make("leader", a, param=(node.size, node.param))),
    "sum_squares": _sum_squares,
    "soft_max": _by_slope(lambda node, a: make("exp", _minus(a, _spread(node, node)))),
    **dict.fromkeys(["sign", "leader", "jump"], _step),
    "lambda_max": _by_slope(lambda node, a: make("top_projector", a)),
    "log_det": _by_slope(lambda node, a: make("inverse", a)),
    **dict.fromkeys(["top_projector", "inverse"], _unknown),
}
check_table("derivatives", _RULES, without=["const", "take", "norm"])  # `gradient` does `take`, and `inline` `norm`
