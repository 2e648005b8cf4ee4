"""Takes a loss apart: into summands that read separate entries of y, and each of those into pieces."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from drco_ros.model import build, limits
from drco_ros.model.arrays import Indices
from drco_ros.model.errors import InputError
from drco_ros.model.evaluate import evaluate
from drco_ros.model.expression import Expr, constant, order
from drco_ros.model.graph import Picker, degree, in_uncertain, in_variables, make, rewrite
from drco_ros.oracle.plan import Groups, Sets, additive_terms, coordinates_read, regrouped, total
from drco_ros.oracle.rows import branches

_FEW_DIMENSIONS = 3  # in which branch and bound copes with a loss of too many pieces


@dataclass(frozen=True, eq=False)
class Loss:
    """The largest of its `pieces`, which stays between `least` and `most`."""

    pieces: Sequence[Expr]
    least: float
    most: float

    @property
    def span(self) -> float:
        """More than it varies by, with room for restrictions."""
        return 2 * (self.most - self.least) + 1


def is_affine(expr: Expr) -> bool:
    return degree(expr, in_uncertain) <= 1


def _folded(expr: Expr) -> Expr:
    """With its constant parts worked out."""

    def value(node: Expr) -> Expr:
        foldable = node.args and not node.variables and not node.uncertain
        return constant(evaluate(node, {})[:, 0]) if foldable else node

    return rewrite(expr, value)


def summands_of(expr: Expr) -> list[Expr]:
    """Scalars that add up to it, with their constant factors worked out. Each is as convex in x as it is."""
    return list(map(_folded, additive_terms(expr, Picker(), whole=_rests_on_a_sign)))


def _rests_on_a_sign(node: Expr) -> bool:
    """(y - 1) * x**2 is convex where y >= 1, but its summand -x**2 is not."""
    by_variables = node.op in ("mul", "div") and any(arg.variables and not arg.uncertain for arg in node.args)
    return by_variables and degree(node, in_variables) > 1


def entries_of(expr: Expr, name: str, sets: Sets) -> Indices:
    """Those entries of a parameter that it reads."""
    return coordinates_read(Picker().entry(expr), sets).get(name, np.zeros(0, np.intp))


def independent_sums(expr: Expr, name: str, sets: Sets) -> list[Expr]:
    """Scalars that add up to it, of which no two read the same entry of a box. The affine ones are one."""
    if is_affine(expr):
        return [expr]
    groups: Groups[int] = []
    for term in summands_of(expr):
        groups = regrouped(groups, set(entries_of(term, name, sets).tolist()), term)
    curved = [total(terms) for _, terms in groups if not all(map(is_affine, terms))]
    affine = [term for _, terms in groups if all(map(is_affine, terms)) for term in terms]
    return curved + [total(affine)] * bool(affine)


def pieces_of(expr: Expr, name: str, sets: Sets) -> list[Expr]:
    """Scalars whose largest is it. A sum of maxima is the largest of all sums of one option of each."""
    if is_affine(expr):
        return [expr]
    terms = summands_of(expr)
    choices = [branches(term) for term in terms if not is_affine(term)]
    if len(choices) == 1:
        return [build.add(total([term for term in terms if is_affine(term)]), option) for option in choices[0]]
    if not all(is_affine(each) for options in choices for each in options):
        return [expr]
    if len(pieces := list(itertools.islice(_opened(expr), limits.LOSS_PIECES + 1))) <= limits.LOSS_PIECES:
        return pieces
    if len(entries_of(expr, name, sets)) > _FEW_DIMENSIONS:
        raise InputError(
            f"is the largest of too many affine pieces, past the limit of {limits.LOSS_PIECES:,}; a sum over "
            "entries is taken apart in an `expectation` over a `box` support, with `moments` or with `norm: 1`"
        )
    return [expr]


def _opened(expr: Expr) -> Iterator[Expr]:
    """The pieces. The outermost maximum is opened first, so one that several terms share is opened only once."""
    picker, waiting = Picker(), [expr]
    while waiting:
        parts = additive_terms(waiting.pop(), picker, whole=lambda node: is_affine(node) or _rests_on_a_sign(node))
        others: list[Expr] = []
        factors: defaultdict[Expr, float] = defaultdict(float)  # of each maximum
        for term in _without_copies(list(map(_folded, parts))):
            scaled = term.op == "mul" and term.args[0].is_constant
            factor, core = (float(term.args[0].param[0]), term.args[1]) if scaled else (1.0, term)
            if factor >= 0 and _options(core, picker):
                factors[core] += factor
            else:
                others.append(term)
        if not factors:
            yield total(others)
            continue
        outermost = next(node for node in reversed(order(*factors)) if node in factors)
        weight = constant([factors.pop(outermost)])
        others += [make("mul", constant([factor]), core) for core, factor in factors.items()]
        waiting += [total([*others, make("mul", weight, option)]) for option in _options(outermost, picker)]


def _without_copies(scalars: Sequence[Expr]) -> Sequence[Expr]:
    """Nodes that compute the same in the same way become one."""
    first: dict[Hashable, Expr] = {}

    def original(node: Expr) -> Expr:
        param = node.param.tobytes() if isinstance(node.param, np.ndarray) else node.param
        return first.setdefault((node.op, node.args, node.shape, id(param) if node.op == "atom" else param), node)

    return rewrite(make("concat", *scalars, size=len(scalars)), original).args


def _options(node: Expr, picker: Picker) -> Sequence[Expr]:
    """Scalars whose largest is it, by its own operation alone; or none."""
    if not node.uncertain:
        return []
    if node.op == "max":
        return [picker.entry(node.args[0], k) for k in range(node.args[0].size)]
    if node.op == "abs" and degree(node.args[0], in_variables) <= 1:
        return [node.args[0], make("neg", node.args[0])]
    return node.args if node.op == "maximum" else []
