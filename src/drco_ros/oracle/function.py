"""A scalar expression as a function of one vector w, in floats and in intervals."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.evaluate import as_batch, compute
from drco_ros.model.expression import Expr
from drco_ros.model.graph import inline, order
from drco_ros.oracle.derivative import gradient
from drco_ros.oracle.exact import enclosures
from drco_ros.oracle.intervals import Interval, between, enclose, midpoint_radius
from drco_ros.oracle.kinks import sides

Values = Mapping[str, Array]

W, _DIRECTION = "<w>", "<direction>"  # no user can write these names
_ENTRIES = 400_000  # in all nodes of one pass: this bounds memory, and keeps a pass in the cache


def coordinates(size: int) -> Expr:
    return Expr("uncertain", (), (size,), W)


class _Program:
    """The nodes behind some roots: those that are fixed once x is, and the rest."""

    def __init__(self, *roots: Expr) -> None:
        nodes = order(*roots)
        self.roots = roots
        self.fixed = [node for node in nodes if not node.uncertain]
        self.varying = [node for node in nodes if node.uncertain]
        self.weight = 1 + sum(map(_entries, self.varying))


def _entries(node: Expr) -> int:
    if node.op == "linear":
        return max(node.size, len(node.param.values))
    outer = node.op == "matmul" and all(arg.uncertain for arg in node.args)
    return int(math.prod(node.param)) if outer else node.size


class Function:
    """`expr`, whose only uncertain leaf is `leaf`. Derivatives are built when first used."""

    def __init__(self, expr: Expr, leaf: Expr) -> None:
        self.expr, self.leaf = expr, leaf
        self._programs: dict[int, _Program] = {}

    @cached_property
    def plain(self) -> Expr:
        return inline(self.expr)

    @cached_property
    def gradient(self) -> Expr:
        return gradient(self.plain, self.leaf)

    @cached_property
    def sides(self) -> list[list[Function]]:
        """For each smooth side: its function, and then its conditions."""
        return [[Function(expr, self.leaf) for expr in (side.expr, *side.conditions)] for side in sides(self.plain)]

    def program(self, derivatives: int) -> _Program:
        if derivatives not in self._programs:
            roots = [self.plain, self.gradient] if derivatives else [self.plain]
            if derivatives == 2:
                roots.append(gradient(self.gradient, self.leaf, Expr("uncertain", (), self.leaf.shape, _DIRECTION)))
            self._programs[derivatives] = _Program(*roots)
        return self._programs[derivatives]


class Section:
    """A function at one x. What depends on x alone is computed once. Points are columns."""

    def __init__(self, function: Function, point: Values) -> None:
        self.function, self.point = function, point
        self._started: set[_Program] = set()
        self._floats: dict[Expr, Array] = {}
        self._intervals: dict[Expr, Interval] = {}

    def sharpen(self) -> None:
        """Work out what depends on x alone in rational numbers, so that terms which cancel there leave no noise."""
        self._intervals = enclosures(self.function.program(0).fixed, self.variables)
        finite = {node: ends for node, ends in self._intervals.items() if np.isfinite(ends).all()}
        self._floats = {node: midpoint_radius(ends)[0][:, 0] for node, ends in finite.items()}

    @cached_property
    def variables(self) -> dict[str, Interval]:
        return {name: between(*[np.ravel(self.point[name])] * 2) for name in self.function.expr.variables}

    @cached_property
    def sides(self) -> list[list[Section]]:
        return [[Section(function, self.point) for function in side] for side in self.function.sides]

    def values(self, points: Array) -> Array:
        """The values, with -inf where they are undefined, so that a search passes over those."""
        return np.fmax(self._evaluate(self.function.program(0), points)[0].ravel(), -np.inf)

    def slopes(self, points: Array) -> tuple[Array, Array]:
        """The values and the gradients."""
        values, gradients = self._evaluate(self.function.program(1), points)
        return np.fmax(values[0], -np.inf), gradients

    def enclose(self, lower: Array, upper: Array, derivatives: int = 0) -> list[Interval]:
        """Enclosures on each box: the value (2, boxes), gradient (2, size, boxes), Hessian (2, size, size, boxes)."""
        program = self.function.program(derivatives)
        enclose(program.fixed, self._intervals, self.variables)
        directions = len(lower) if derivatives == 2 else 1
        identity = np.broadcast_to(np.eye(directions)[:, :, None], (2, directions, directions, 1))

        def run(part: slice) -> list[Array]:
            known = dict(self._intervals)
            enclose(program.varying, known, {W: between(lower[:, part], upper[:, part]), _DIRECTION: identity})
            return [known[root] for root in program.roots]

        ends = _in_chunks(run, lower.shape[1], program.weight * directions)
        hessians = [np.broadcast_to(end, (2, directions, *lower.shape)) for end in ends[2:]]
        return [ends[0][:, 0, 0], *(end[:, :, 0] for end in ends[1:2]), *hessians]

    def _evaluate(self, program: _Program, points: Array) -> list[Array]:
        if program not in self._started:
            self._started.add(program)
            compute(program.fixed, self._floats, as_batch({k: self.point[k] for k in program.roots[0].variables}))

        def run(part: slice) -> list[Array]:
            known = dict(self._floats)
            compute(program.varying, known, {W: points[:, part]})
            return [known[root] for root in program.roots]

        return _in_chunks(run, points.shape[1], program.weight)


def _in_chunks(run: Callable[[slice], list[Array]], count: int, weight: int) -> list[Array]:
    """Run on a few columns at a time. A result that is the same in all columns is spread over them."""
    step = max(1, _ENTRIES // weight)
    chunks = []
    for start in range(0, count, step):
        width = min(step, count - start)
        results = run(slice(start, start + width))
        chunks.append([each if each.shape[-1] == width else each.repeat(width, -1) for each in results])
    return chunks[0] if len(chunks) == 1 else [np.concatenate(each, -1) for each in zip(*chunks, strict=True)]
