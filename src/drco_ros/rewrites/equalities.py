"""Puts the rules into a problem. An equality then holds for every y just if its coefficients match."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from drco_ros.model import build
from drco_ros.model.arrays import Array, Mask
from drco_ros.model.errors import InputError, quoted
from drco_ros.model.expression import Expr, constant
from drco_ros.model.graph import degree, in_uncertain, join, make, substitute
from drco_ros.model.problem import Layout, Problem, Term
from drco_ros.model.sets.base import UncertaintySet
from drco_ros.model.sparse import Sparse
from drco_ros.rewrites.charts import sparse_directions
from drco_ros.rewrites.rules import Rule, first_rules
from drco_ros.solver.counterpart import bilinear_terms

_CANCELLED = 1e-13  # of the largest term of an entry: a constant that is left smaller is rounding


@dataclass(frozen=True, eq=False)
class _Matching:
    """matrix @ v + constant == 0, for the variables of a layout."""

    matrix: Sparse
    constant: Array


def with_rules(written: Problem) -> tuple[Problem, dict[Term, Term], tuple[Rule, ...]]:
    """The problem, the written term behind each changed one, and the rules."""
    if not (rules := first_rules(written.private, written.sets)):
        return written, {}, ()
    names = {rule.variable.name for rule in rules}
    equalities = [term for term in written.constraints if term.role == "==" and names & term.expr.variables]
    rules = _without_needless_slopes(written, rules, equalities)
    layout = _layout(written, rules)
    terms = [term for term in (written.objective, *written.conditions) if names & term.expr.variables]
    new = dict(zip(terms, _substituted(terms, rules), strict=True))
    for term in equalities:
        new[term] = _as_term(_matching(new[term], layout, written.sets), term, layout)
    for use in written.uses:
        if use.resource.is_exact and use.term in new:
            cause = "adapts, so no sum can be `exactly` the limit for every value; use `at_most` or `at_least`"
            raise InputError(f"{quoted(use.term.text)} {cause}", use.term.place)
    bounds = [term for rule in rules for term in rule.bounds()]
    problem = replace(
        written,
        private=(*written.private, *(rule.slopes for rule in rules if len(rule.entries))),
        objective=new.get(written.objective, written.objective),
        constraints=(*(new.get(term, term) for term in written.constraints), *bounds),
        uses=tuple(replace(use, term=new.get(use.term, use.term)) for use in written.uses),
    )
    return problem, {changed: term for term, changed in new.items()}, rules


def _layout(written: Problem, rules: Sequence[Rule]) -> Layout:
    return Layout([*written.variables, *(rule.slopes for rule in rules)])


def _substituted(terms: Sequence[Term], rules: Sequence[Rule]) -> list[Term]:
    """In one pass, so that what the terms share stays shared."""
    if not terms:
        return []
    together = make("concat", *(term.expr for term in terms), size=sum(term.expr.size for term in terms))
    exprs = substitute(together, {rule.variable.name: rule.expr for rule in rules}).args
    return [replace(term, expr=expr) for term, expr in zip(terms, exprs, strict=True)]


def _without_needless_slopes(written: Problem, rules: tuple[Rule, ...], equalities: Sequence[Term]) -> tuple[Rule, ...]:
    """Without those that the equalities hold at 0, as of a first state. Its bounds may then be met with no room."""
    if not equalities:
        return rules
    layout = _layout(written, rules)
    matchings = [_matching(term, layout, written.sets) for term in _substituted(equalities, rules)]
    matrix = Sparse.stacked([each.matrix for each in matchings])
    homogeneous = np.concatenate([each.constant for each in matchings]) == 0
    is_slope = np.arange(layout.size) >= Layout(written.variables).size
    needed: Mask = np.ones(layout.size, bool)
    while True:
        live = needed[matrix.columns]
        alone = homogeneous & (np.bincount(matrix.rows, live, matrix.shape[0]) == 1)
        if not len(zero := matrix.columns[live & alone[matrix.rows] & is_slope[matrix.columns]]):
            return tuple(rule.only(needed[layout.slices[rule.slopes.name]]) for rule in rules)
        needed[zero] = False


def _matching(term: Term, layout: Layout, all_sets: Mapping[str, UncertaintySet]) -> _Matching:
    """Each entry is 0 at the sets' centres, and has no slope along any direction in which they extend."""
    sets = {name: all_sets[name] for name in sorted(term.expr.uncertain)}
    if degree(term.expr, in_uncertain) > 1 or not (terms := bilinear_terms(layout, term.expr, sets)):
        cause = f"is an equality, so with its rules in place it must be affine in {', '.join(sets)}"
        raise InputError(f"{quoted(term.text)} {cause}; use <= or >=", term.place)
    probes = _probes(list(sets.values()))
    count, one = probes.shape[1], layout.size
    products = probes.take(terms.parameters)
    rows = terms.rows[products.rows] * count + products.columns
    values = terms.weights[products.rows] * products.values
    whole = Sparse.of_entries((term.expr.size * count, one + 1), rows, terms.columns[products.rows], values)
    fixed = whole.columns == one
    offsets = np.bincount(whole.rows[fixed], whole.values[fixed], whole.shape[0]).astype(float)
    largest = np.zeros(whole.shape[0])
    np.maximum.at(largest, rows, np.abs(values) * (terms.columns[products.rows] == one))
    offsets[np.abs(offsets) <= _CANCELLED * largest] = 0.0
    matrix = Sparse((whole.shape[0], one), whole.rows[~fixed], whole.columns[~fixed], whole.values[~fixed])
    kept = np.flatnonzero((matrix.counts > 0) | (offsets != 0) | (np.arange(len(offsets)) == 0))
    return _Matching(matrix.take(kept), offsets[kept])


def _probes(sets: Sequence[UncertaintySet]) -> Sparse:
    """A row for the number 1 and for each entry of w. The first column is the centre, and the rest are directions."""
    directions = [sparse_directions(each.span(), each.upper - each.lower) for each in sets]
    probes = np.zeros((1 + sum(map(len, directions)), 1 + sum(each.shape[1] for each in directions)))
    probes[:, 0] = np.concatenate([[1.0], *(each.deep_point() for each in sets)])
    row = column = 1
    for each in directions:
        probes[row : row + len(each), column : column + each.shape[1]] = each
        row, column = row + len(each), column + each.shape[1]
    return Sparse.of_dense(probes)


def _as_term(matching: _Matching, written: Term, layout: Layout) -> Term:
    """Its sides are the terms of each sign."""
    matrix = matching.matrix
    used = [each for each in layout.variables if _reads(matrix, layout.slices[each.name])]
    columns = np.concatenate([np.zeros(0, np.intp), *(np.arange(layout.size)[layout.slices[v.name]] for v in used)])
    narrow = Sparse((matrix.shape[0], len(columns)), matrix.rows, columns.searchsorted(matrix.columns), matrix.values)

    def affine(weights: Array, offsets: Array) -> Expr:
        if not used:
            return constant(offsets)
        leaves = join([Expr("variable", (), (each.size,), each.name) for each in used])
        return build.add(build.linear(narrow.with_values(weights), leaves), constant(offsets))

    sides = (affine(np.maximum(s * matrix.values, 0), np.maximum(s * matching.constant, 0)) for s in (1, -1))
    return replace(written, expr=affine(matrix.values, matching.constant), sides=tuple(sides))


def _reads(matrix: Sparse, columns: slice) -> bool:
    return bool(((columns.start <= matrix.columns) & (matrix.columns < columns.stop)).any())
