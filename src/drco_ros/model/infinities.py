"""Takes infinite limits out of a graph, so that the oracle and the solver see finite numbers only.

An entry of `x <= [1, inf]` that always holds leaves the constraint, and `maximum(a, -inf)` is `a`.
"""

from __future__ import annotations

import math

import numpy as np

from drco_ros.model import build
from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError
from drco_ros.model.expression import Expr, constant, order, stored
from drco_ros.model.graph import Picker, gather, join, make, with_operands
from drco_ros.model.ops import OPS

_ADDITIVE = ("take", "concat", "add", "neg", "sum", "cumsum", "maximum", "max")


class Infinities:
    """For the graphs of one robot."""

    def __init__(self) -> None:
        self.present = False  # whoever builds the graphs sets it on meeting an infinite constant
        self._picker = Picker()
        self._cleaned: dict[Expr, Expr] = {}
        # For each node that reads an infinite constant: 0 at a finite entry, an infinity, or NaN if it is unknown.
        self._excess: dict[Expr, Array] = {}

    def finite(self, root: Expr) -> Expr:
        cleaned = self._clean(root)
        if cleaned in self._excess:
            cleaned = self._clean(self._picker.pick(cleaned, np.arange(root.size)).reshaped(root.shape))
        if cleaned in self._excess:
            raise InputError("holds an infinite number, which can only be a limit that is never reached")
        return cleaned

    def limited(self, left: Expr, relation: str, right: Expr) -> tuple[Expr, Expr]:
        """The sides of a constraint at the entries that limit something; with none, those of 0 == 0 or 0 <= 1."""
        left, right = self._clean(left), self._clean(right)
        shape = build.common_shape(left.shape, right.shape)
        kept = np.arange(math.prod(shape))
        if left in self._excess or right in self._excess:
            left, right = (self._clean(build.broadcast(side, shape)) for side in (left, right))
            small, large = self._excess_of(left), self._excess_of(right)
            free = ((small == -np.inf) | (large == np.inf)) & ~np.isnan(small) & ~np.isnan(large) & (relation == "<=")
            if (never := ~free & (np.isinf(small) | np.isinf(large)) & ~np.isnan(small) & ~np.isnan(large)).any():
                entry = f" at entry {list(map(int, np.unravel_index(never.argmax(), shape)))}" if len(kept) > 1 else ""
                raise InputError(
                    f"holds an infinite number that can never be met{entry}; no limit is `<= inf` or `>= -inf`"
                )
            if len(kept := kept[~free]):
                left, right = (self.finite(self._picker.pick(side, kept)) for side in (left, right))
        return (left, right) if len(kept) else (constant(0), constant(relation == "<="))

    def _excess_of(self, node: Expr) -> Array:
        return self._excess[node] if node in self._excess else np.zeros(node.size)

    def _clean(self, root: Expr) -> Expr:
        """The graph without the entries that can never be the largest of a maximum."""
        if not self.present:
            return root
        for node in order(root, known=self._cleaned):
            new = with_operands(node, [self._cleaned[arg] for arg in node.args])
            if new.is_constant and not np.isfinite(stored(new)).all():
                self._excess[new] = np.where(np.isfinite(new.param), 0.0, new.param)
            elif any(arg in self._excess for arg in new.args):
                if new.op in ("maximum", "max") and (options := self._without_least(new)):
                    new = self._clean(options.reshaped(new.shape).written(new.text))
                else:
                    self._excess[new] = self._propagated(new)
            self._cleaned[node] = self._cleaned[new] = new
        return self._cleaned[root]

    def _propagated(self, node: Expr) -> Array:
        operands = [self._excess_of(arg)[:, None] for arg in node.args]
        factor = node.op == "mul" and any(arg.is_constant and arg not in self._excess for arg in node.args)
        if factor or (node.op == "div" and node.args[1].is_constant and node.args[1] not in self._excess):
            operands = [arg.param[:, None] if arg.is_constant else self._excess_of(arg)[:, None] for arg in node.args]
        elif node.op in ("mul", "div"):  # the other operand's sign is unknown
            return np.where(operands[0] == 0, 0.0, np.nan)[:, 0] + np.where(operands[1] == 0, 0.0, np.nan)[:, 0]
        elif node.op not in _ADDITIVE:
            return np.full(node.size, np.nan if any(operand.any() for operand in operands) else 0.0)
        with np.errstate(invalid="ignore"):
            excess: Array = OPS[node.op].value(node, *operands)[:, 0]
        return excess

    def _without_least(self, node: Expr) -> Expr | None:
        """A maximum without its options of -inf; None if there is none to leave out."""
        if node.op == "max":
            possible = (self._excess_of(node.args[0]) != -np.inf).reshape(node.size, -1)
            if possible.all() or not possible.any(1).all():
                return None
            # A possible entry of the same group takes the place of each other one.
            places = np.where(possible, np.arange(possible.shape[1]), possible.argmax(1)[:, None])
            index = (places + possible.shape[1] * np.arange(node.size)[:, None]).ravel()
            return make("max", self._picker.pick(node.args[0], index), size=node.size)
        # Where one option is -inf, the other takes its place.
        first, second = (np.broadcast_to(self._excess_of(arg) == -np.inf, node.size) for arg in node.args)
        if not (first ^ second).any():
            return None
        both = join([gather(arg, np.arange(node.size) % arg.size) for arg in node.args])
        own = np.arange(node.size)
        options = (np.where(first, own + node.size, own), np.where(second, own, own + node.size))
        return make("maximum", *(self._picker.pick(both, index) for index in options))
