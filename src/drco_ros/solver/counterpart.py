"""A constraint that is affine in y, entered whole through its sets' support functions.

Forms here have one more kind of column: a product of an entry of y with a column of x, or with 1.
It is numbered `y * STRIDE + x`, with y counted from 1, and x equal to ONE for the product with 1.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from drco_ros.model.expression import Expr
from drco_ros.model.problem import Layout
from drco_ros.model.sets.base import UncertaintySet
from drco_ros.solver.block import Block, Cone
from drco_ros.solver.form import Form, from_entries
from drco_ros.solver.lowering import Lowering
from drco_ros.solver.support import support

STRIDE = 2**32
ONE = STRIDE - 1
_LINEAR = frozenset({"take", "concat", "add", "neg", "mul", "div", "matmul", "sum", "linear", "cumsum"})
_LARGEST = 20_000_000  # entries of one product


class _NotBilinearError(Exception):
    pass


class _Bilinear(Lowering):
    """A lowering in which y has columns too."""

    def __init__(self, layout: Layout, sets: Mapping[str, UncertaintySet]) -> None:
        super().__init__(layout)
        ends = np.cumsum([each.size for each in sets.values()]).tolist()
        self.starts = {name: 1 + end - each.size for (name, each), end in zip(sets.items(), ends, strict=True)}

    def is_fixed(self, node: Expr) -> bool:
        return not node.variables and not node.uncertain

    def lower(self, node: Expr) -> Form:
        if node.op == "uncertain":
            return Form.of((self.starts[node.param] + np.arange(node.size)) * STRIDE + ONE)
        if node.uncertain and (node.op not in _LINEAR or (node.op == "div" and node.args[1].uncertain)):
            raise _NotBilinearError
        return super().lower(node)

    def compact(self, form: Form) -> Form:
        if (form.columns < STRIDE).all():
            return super().compact(form)
        if form.columns.size * form.size > _LARGEST:
            raise _NotBilinearError
        return form

    def _cumsum(self, form: Form, length: int) -> Form:
        """Written out where it fits: a new column can neither hold y nor be multiplied by it."""
        if form.size * form.width * length <= _LARGEST:
            return form.accumulated(length)
        if (form.columns >= STRIDE).any():
            raise _NotBilinearError
        return super()._cumsum(form, length)

    def product(self, a: Form, b: Form) -> Form:
        linear = super().product(a, b)
        size = max(a.size, b.size)
        if not (a.width and b.width):
            return linear
        if size * a.width * b.width > _LARGEST:
            raise _NotBilinearError
        a, b = a.spread(size), b.spread(size)
        weights = a.weights[:, :, None] * b.weights[:, None, :]
        low = np.minimum(a.columns[:, :, None], b.columns[:, None, :])
        high = np.maximum(a.columns[:, :, None], b.columns[:, None, :])
        proper = (low < STRIDE) & (high % STRIDE == ONE)
        if weights[~proper].any():
            raise _NotBilinearError
        columns = np.where(proper, high - ONE + low, 0)
        return linear + Form(columns.reshape(size, -1), weights.reshape(size, -1), np.zeros(size))


@np.errstate(all="ignore")
def counterpart(layout: Layout, row: Expr, sets: Mapping[str, UncertaintySet], kind: Cone) -> Block | None:
    """`row <= 0` for every y at once. None unless y only multiplies numbers and affine functions of x."""
    lowering = _Bilinear(layout, sets)
    try:
        form = lowering.form(row)
    except _NotBilinearError:
        return None
    _, keys, weights = form.entries()
    y, x = np.divmod(keys, STRIDE)
    if ((y > 0) & (x >= layout.size) & (x != ONE)).any():
        return None
    # a(x) + d(x) @ w <= 0 for every w in the sets  is  a(x) + the sum of each set's support at its d(x) <= 0.
    total = Form(x[y == 0][None], weights[y == 0][None], form.constant)
    for name, each in sets.items():
        entry = y - lowering.starts[name]
        mine = (entry >= 0) & (entry < each.size)
        alone, paired = mine & (x == ONE), mine & (x != ONE)
        offset = np.bincount(entry[alone], weights[alone], each.size).astype(float)
        if paired.any():
            total += support(lowering.builder, each, from_entries(entry[paired], x[paired], weights[paired], offset))
        else:
            total += float(offset @ each.argmax(offset))
    lowering.builder.inequality(total, kind, lowering.rounding)
    return lowering.builder.block()
