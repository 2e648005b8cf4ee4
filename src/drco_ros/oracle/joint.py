"""One oracle for all the rows of a term, where the worst y of each is known before x is.

A row of a `cumsum` or of a rollout reads all the steps before it, so rows that are taken apart cost their square.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from drco_ros.model import limits
from drco_ros.model.arrays import Array
from drco_ros.model.evaluate import as_batch, compute
from drco_ros.model.expression import Expr, constant
from drco_ros.model.graph import Picker, degree, in_uncertain, join, make, order, substitute
from drco_ros.model.problem import Term
from drco_ros.model.sets.base import EPSILON
from drco_ros.oracle import precise
from drco_ros.oracle.additive import Offsets, linear_parts, offsets
from drco_ros.oracle.function import Values
from drco_ros.oracle.intervals import Interval, between, enclose
from drco_ros.oracle.methods import ENUMERATION, SUPPORT
from drco_ros.oracle.options import options
from drco_ros.oracle.plan import Sets
from drco_ros.oracle.space import Space
from drco_ros.oracle.worst_case import Oracle, Peak, Proof

_FEW_ROWS = 32  # of one robot: so many are as quick one by one
_SHARED_SLOPES = 5_000_000  # rows times dimensions of the terms that are bounded in one pass
_MOST_SLOPES = 2 * limits.UNCERTAIN_ROWS * limits.SET_SIZE  # of one term
_VERTICES = 8  # each is a copy of the term in the finite problems


class _Stack:
    """Vectors end to end, computed in one pass because they share nodes. For each entry k, and every x,

        max over w of g_k(x, w)  =  max over the `bases` b of g_k(x, b)  +  offset_k.

    Either the one base is 0, or the bases are the sets' vertices and the offsets are 0.
    """

    def __init__(self, exprs: Sequence[Expr], sets: Sets, bases: Array, offsets: Offsets, method: str) -> None:
        self.expr = join(exprs)
        self.exprs, self.sets, self.bases, self.offsets, self.method = exprs, sets, bases, offsets, method
        self.starts = [0, *itertools.accumulate(expr.size for expr in exprs)]
        self.places = {name: where for name, (_, where) in zip(sets, Space(list(sets.values())), strict=True)}
        self._leaves = {name: bases[where] for name, where in self.places.items()}
        self._nodes = order(self.expr)
        self._values: tuple[list[bytes], Array] | None = None
        self._bounds: tuple[list[bytes], Array] | None = None

    @cached_property
    def at_bases(self) -> list[Expr]:
        """Each vector at one base after another."""
        together = make("concat", *self.exprs, size=self.expr.size)
        copies = []
        for base in self.bases.T:
            leaves = {name: constant(base[where]) for name, where in self.places.items()}
            copies.append(substitute(together, leaves).args)
        return [join(each) for each in zip(*copies, strict=True)]

    def offsets_at(self, point: Values) -> Offsets:
        return self.offsets

    def _key(self, point: Values) -> list[bytes]:
        return [np.asarray(point[name]).tobytes() for name in self.expr.variables]

    @np.errstate(all="ignore")
    def values(self, point: Values) -> Array:
        """Shaped (entries, bases), with -inf where they are undefined."""
        key = self._key(point)
        if self._values is None or self._values[0] != key:
            known: dict[Expr, Array] = {}
            compute(self._nodes, known, as_batch(point) | self._leaves)
            self._values = key, np.fmax(known[self.expr] + self.offsets_at(point).value[:, None], -np.inf)
        return self._values[1]

    @np.errstate(all="ignore")
    def bounds(self, point: Values) -> Array:
        """No less than each entry anywhere in the sets, rounding included."""
        key = self._key(point)
        if self._bounds is None or self._bounds[0] != key:
            leaves = {name: np.ravel(point[name]) for name in self.expr.variables} | self._leaves
            known: dict[Expr, Interval] = {}
            enclose(self._nodes, known, {name: between(values, values) for name, values in leaves.items()})
            ends = precise.narrowed(self._nodes, known) if precise.helps(self._nodes, 1) else known[self.expr]
            sums = ends[1, :, 0].max(1) + self.offsets_at(point).most
            self._bounds = key, np.fmin(sums + 2 * EPSILON * np.abs(sums), np.inf)
        return self._bounds[1]


class _VaryingStack(_Stack):
    """One vector g(x, 0) + B(x) @ w. Its offsets are found anew at each x."""

    def __init__(self, expr: Expr, linear: Expr, sets: Sets) -> None:
        zeros = np.zeros(expr.size)
        base = np.zeros((sum(each.size for each in sets.values()), 1))
        super().__init__([expr], sets, base, Offsets(zeros, zeros, zeros, zeros[:, None]), SUPPORT)
        self._linear = linear
        self._latest: tuple[list[bytes], Offsets] | None = None

    @np.errstate(all="ignore")
    def offsets_at(self, point: Values) -> Offsets:
        key = self._key(point)
        if self._latest is None or self._latest[0] != key:
            variables = {name: between(*[np.ravel(point[name])] * 2) for name in self._linear.variables}
            self._latest = key, offsets(self._linear, self.sets, variables)
        return self._latest[1]


class JointOracle:
    """The largest entry of the vector `expr`, over the sets. It answers as an `Oracle` does, and needs no hints."""

    affine = True
    at_vertices = False
    dense_dimensions = 0

    def __init__(self, stack: _Stack, position: int) -> None:
        self.expr = stack.exprs[position]
        self.sets: Sets = {name: stack.sets[name] for name in sorted(self.expr.uncertain)}
        self.method = stack.method
        self._stack, self._position = stack, position
        self._entries = slice(*stack.starts[position : position + 2])
        self._picker = Picker()
        self._alone: dict[int, Oracle] = {}

    def worst_cases(self) -> Expr:
        """A vector with no y. Its largest entry is the term's worst case, or is below that by rounding."""
        least = np.tile(self._stack.offsets.least[self._entries], self._stack.bases.shape[1])
        return make("add", self._stack.at_bases[self._position], constant(least))

    def nominal(self) -> Values:
        return {name: each.member.copy() for name, each in self.sets.items()}

    def search(self, point: Values, hints: Sequence[Values] = ()) -> tuple[Peak, ...]:
        stack = self._stack
        values = stack.values(point)[self._entries]
        entry, base = np.unravel_index(values.argmax(), values.shape)
        worst = stack.bases[:, base] + stack.offsets_at(point).worst[self._entries][entry]
        return (Peak(float(values[entry, base]), {name: worst[stack.places[name]] for name in self.sets}),)

    def prove(self, point: Values, target: float, budget: int, hints: Sequence[Values] = ()) -> Proof:
        peaks, bounds = self.search(point), self.bounds(point)
        if peaks[0].value - target <= bounds.max() - peaks[0].value:  # it holds, or misses by no more than rounding
            # An entry with no room, such as a first state on its limit, needs the exact proof of a single row.
            for entry in np.flatnonzero(bounds > target).tolist():
                bounds[entry] = min(bounds[entry], self._of_entry(entry).prove(point, target, budget).bound)
                if bounds[entry] > target:
                    break
        return Proof(float(bounds.max()), peaks)

    def maximise(
        self, point: Values, slack: float, budget: int, hints: Sequence[Values] = (), sharp: bool = False
    ) -> Proof:
        return Proof(float(self.bounds(point).max()), self.search(point))

    def largest(self, point: Values) -> Array:
        """Each entry's worst case, as it is computed in floats."""
        return np.asarray(self._stack.values(point)[self._entries].max(1))

    def bounds(self, point: Values) -> Array:
        """No less than each entry's worst case."""
        if not all(np.isfinite(point[name]).all() for name in self.expr.variables):
            return np.full(self.expr.size, math.inf)
        return self._stack.bounds(point)[self._entries].copy()

    def _of_entry(self, entry: int) -> Oracle:
        if entry not in self._alone:
            self._alone[entry] = Oracle(self._picker.entry(self.expr, entry), self.sets)
        return self._alone[entry]


def are_large(terms: Sequence[Term]) -> bool:
    """Whether a robot's uncertain terms have many rows or many steps. Others gain nothing from joint oracles."""
    deep = any(term.expr.depth > precise.DEEP for term in terms)
    return deep or sum(options(term.expr).size for term in terms) > _FEW_ROWS


def is_chained(expr: Expr) -> bool:
    """Whether its entries build on each other, as those of a `cumsum` or a rollout do."""
    return expr.depth > precise.DEEP or any(node.op == "cumsum" for node in order(expr))


def joint_oracles(terms: Sequence[Term], sets: Sets, unchained: Container[Term] = ()) -> dict[Term, JointOracle]:
    """For those of a robot's uncertain terms that can have one. The `unchained` get one even if they share no work."""
    vectors = {term: options(term.expr) for term in terms}
    linear = dict(zip(terms, linear_parts(list(vectors.values())), strict=True))
    added = {term: part for term, part in linear.items() if part and _slopes([part], sets) <= _MOST_SLOPES}
    others = [term for term in terms if term not in added and (term in unchained or is_chained(vectors[term]))]
    stacks = (*_additive(added, vectors, sets), *_at_vertices(others, vectors, sets))
    return {term: JointOracle(stack, position) for group, stack in stacks for position, term in enumerate(group)}


def bilinear_oracle(term: Term, sets: Sets) -> JointOracle | None:
    """For a term of several rows that are affine in y, whose worst y depends on x. It has no `worst_cases`."""
    vector = options(term.expr)
    (linear,) = linear_parts([vector], may_vary=True) if vector.size > 1 else (None,)
    if not linear or _slopes([linear], sets) > _MOST_SLOPES:
        return None
    return JointOracle(_VaryingStack(vector, linear, {name: sets[name] for name in sorted(vector.uncertain)}), 0)


_Stacks = Iterator[tuple[list[Term], _Stack]]


def _slopes(parts: Sequence[Expr], sets: Sets) -> int:
    names = frozenset[str]().union(*(part.uncertain for part in parts))
    return sum(part.size for part in parts) * sum(sets[name].size for name in names)


def _additive(parts: Mapping[Term, Expr], vectors: Mapping[Term, Expr], sets: Sets) -> _Stacks:
    waiting = [list(parts)] if parts else []
    while waiting:
        group = waiting.pop()
        if len(group) > 1 and _slopes([parts[term] for term in group], sets) > _SHARED_SLOPES:
            waiting += [group[: len(group) // 2], group[len(group) // 2 :]]
            continue
        linear = join([parts[term] for term in group])
        used = {name: sets[name] for name in sorted(linear.uncertain)}
        with np.errstate(all="ignore"):
            found = offsets(linear, used)
        if np.isfinite(found.least).all():
            zero = np.zeros((found.worst.shape[1], 1))
            yield group, _Stack([vectors[term] for term in group], used, zero, found, SUPPORT)


def _at_vertices(terms: Sequence[Term], vectors: Mapping[Term, Expr], sets: Sets) -> _Stacks:
    """Where y also multiplies x. Rows that share no work are often smaller through their own support functions."""
    groups: defaultdict[frozenset[str], list[Term]] = defaultdict(list)
    for term in terms:
        vector = vectors[term]
        if degree(vector, in_uncertain) <= 1:
            groups[vector.uncertain].append(term)
    for names, group in groups.items():
        used = {name: sets[name] for name in sorted(names)}
        if (vertices := Space(list(used.values())).vertices(_VERTICES)) is not None:
            exprs = [vectors[term] for term in group]
            zeros = np.zeros(sum(expr.size for expr in exprs))
            yield group, _Stack(exprs, used, vertices, Offsets(zeros, zeros, zeros, zeros[:, None]), ENUMERATION)
