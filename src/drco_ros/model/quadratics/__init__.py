"""Finds the sums of squares in a graph, however they are spelt, since cvxpy's rules know no product of variables.

`products` rewrites one product whose two factors hold the same piece, `polynomials` a whole sum of products, and
`roots` the square root of what they leave. What none of them can rewrite stays as it is, for the check to refuse.
"""

from __future__ import annotations

from collections.abc import Callable

from drco_ros.model.expression import Expr, order
from drco_ros.model.graph import with_operands
from drco_ros.model.quadratics.jacobians import is_linear, is_square
from drco_ros.model.quadratics.polynomials import Polynomials
from drco_ros.model.quadratics.products import as_squares
from drco_ros.model.quadratics.roots import as_norm


class Quadratics:
    """For the graphs of one robot. `spend` is told of the work before it is done."""

    def __init__(self, spend: Callable[[int], None]) -> None:
        self._spend = spend
        self._polynomials = Polynomials(spend)
        self._any_products = False  # in the graphs so far; with none, no sum has anything to gather
        self._squared: dict[Expr, Expr] = {}

    def squared(self, root: Expr) -> Expr:
        """The graph with everything rewritten but its outermost sum, to which a constraint's other side may add."""
        for node in order(root, known=self._squared):
            if not node.args:
                self._squared[node] = node
                continue
            new = with_operands(node, [self._squared[arg] for arg in node.args])
            self._any_products |= is_square(new) or (new.op in ("mul", "matmul") and not is_linear(new))
            if new.op in ("mul", "matmul"):
                new = _in_place_of(new, as_squares(new, self._spend))
            if new.variables and not is_linear(new):
                new = with_operands(new, [self.gathered(arg) for arg in new.args])
            if new.op == "pow" and new.variables and (new.param == 0.5).all():
                new = _in_place_of(new, as_norm(new, self._spend))
            self._squared[node] = new
        return self._squared[root]

    def gathered(self, root: Expr) -> Expr:
        """A result of `squared`, with its outermost sum rewritten too."""
        return _in_place_of(root, self._polynomials.as_squares(root)) if self._any_products and root.variables else root


def _in_place_of(node: Expr, new: Expr | None) -> Expr:
    return node if new is None else new.reshaped(node.shape).written(node.text)
