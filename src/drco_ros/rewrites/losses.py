"""Takes a loss apart: into summands that read separate entries of y, and each of those into pieces."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drco_ros.model import build, limits
from drco_ros.model.arrays import Indices
from drco_ros.model.errors import InputError
from drco_ros.model.evaluate import evaluate
from drco_ros.model.expression import Expr, constant
from drco_ros.model.graph import Picker, degree, in_uncertain, join, make, rewrite
from drco_ros.oracle.plan import Sets, additive_terms, coordinates_read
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


def total(terms: Sequence[Expr]) -> Expr:
    return terms[0] if len(terms) == 1 else make("sum", join([*terms] or [constant([0.0])]), size=1)


def summands_of(expr: Expr) -> list[Expr]:
    """Scalars that add up to it, with their constant factors worked out."""

    def folded(node: Expr) -> Expr:
        foldable = node.args and not node.variables and not node.uncertain
        return constant(evaluate(node, {})[:, 0]) if foldable else node

    return [rewrite(term, folded) for term in additive_terms(expr, Picker())]


def entries_of(expr: Expr, name: str, sets: Sets) -> Indices:
    """Those entries of a parameter that it reads."""
    return coordinates_read(Picker().entry(expr), sets).get(name, np.zeros(0, np.intp))


def independent_sums(expr: Expr, name: str, sets: Sets) -> list[Expr]:
    """Scalars that add up to it, of which no two read the same entry of a box. The affine ones are one."""
    if is_affine(expr):
        return [expr]
    groups: list[tuple[set[int], list[Expr]]] = []
    for term in summands_of(expr):
        entries = set(entries_of(term, name, sets).tolist())
        met = [group for group in groups if entries & group[0]]
        groups = [group for group in groups if not entries & group[0]]
        groups.append((entries.union(*(group[0] for group in met)), [t for group in met for t in group[1]] + [term]))
    curved = [total(terms) for _, terms in groups if not all(map(is_affine, terms))]
    affine = [term for _, terms in groups if all(map(is_affine, terms)) for term in terms]
    return curved + [total(affine)] * bool(affine)


def pieces_of(expr: Expr, name: str, sets: Sets) -> list[Expr]:
    """Scalars whose largest is it. A sum of maxima is the largest of all sums of one option of each."""
    if is_affine(expr):
        return [expr]
    terms = summands_of(expr)
    choices = [branches(term) for term in terms if not is_affine(term)]
    count = math.prod(map(len, choices))
    all_affine = all(is_affine(each) for options in choices for each in options)
    if len(choices) > 1 and (count > limits.LOSS_PIECES or not all_affine):
        if all_affine and len(entries_of(expr, name, sets)) > _FEW_DIMENSIONS:
            raise InputError(
                f"is the largest of {count:,} affine pieces, past the limit of {limits.LOSS_PIECES:,}; a sum over "
                "entries is taken apart in an `expectation` over a `box` support, with `moments` or with `norm: 1`"
            )
        return [expr]
    sums = [total([term for term in terms if is_affine(term)])]
    for options in choices:
        sums = [build.add(so_far, option) for so_far in sums for option in options]
    return sums
