"""Replaces each `expectation` and `cvar` by a bound that can be tight."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from drco_ros.model import build, limits
from drco_ros.model.arrays import Array, Indices, Shape
from drco_ros.model.errors import InputError, quoted
from drco_ros.model.expression import Expr, constant, order
from drco_ros.model.families import FAMILIES, Divergence, Moments, Wasserstein
from drco_ros.model.graph import Picker, join, make, rewrite
from drco_ros.model.problem import Problem, Term, Variable
from drco_ros.model.sets.box import Box
from drco_ros.model.sets.chances import Chances
from drco_ros.model.sets.region import SetRegion
from drco_ros.oracle.intervals import Ranges, between
from drco_ros.oracle.plan import total
from drco_ros.rewrites import duals
from drco_ros.rewrites.losses import Loss, entries_of, independent_sums, is_affine, pieces_of, summands_of
from drco_ros.rewrites.positions import is_risk, signs
from drco_ros.rewrites.samples import at_each

# A parameter that can only be 0. A term that holds it counts as uncertain, and so is proven with no tolerance.
_ZERO = "no tolerance"


def without_risks(problem: Problem) -> tuple[Problem, dict[Term, Term]]:
    """The problem, and for each changed or new term the one that it comes from."""
    terms = (problem.objective, *problem.conditions)
    if not any(map(is_risk, order(*(term.expr for term in terms)))):
        return problem, {}
    bounds = _Bounds(problem)
    new = {term: bounds.in_place_of(term) for term in terms}
    changed = replace(
        problem,
        private=(*problem.private, *bounds.variables),
        sets=bounds.sets,
        objective=new[problem.objective],
        constraints=(*(new[term] for term in problem.constraints), *bounds.constraints),
        uses=tuple(replace(use, term=new[use.term]) for use in problem.uses),
    )
    return changed, {**bounds.constraints, **{after: term for term, after in new.items() if after is not term}}


class _Bounds:
    """Collects the multipliers, the sets and the constraints that the bounds need."""

    def __init__(self, problem: Problem) -> None:
        self.variables: list[Variable] = []
        self.sets = {**problem.sets, _ZERO: Box(np.zeros(1), np.zeros(1))}
        self.constraints: dict[Term, Term] = {}  # with the term that each serves
        self._families = problem.families
        boxes = {each.name: between(each.lower, each.upper) for each in problem.variables}
        self._ranges = Ranges(boxes | {name: between(each.lower, each.upper) for name, each in problem.sets.items()})
        self._term = problem.objective
        self._entries = 0

    def in_place_of(self, term: Term) -> Term:
        self._term = term
        given = {}
        for node, (rising, falling) in signs(term).items():
            try:
                given[node] = self._of_entries(node, rising.astype(int) - falling)
            except InputError as error:
                raise InputError(f"{quoted(node.text or term.text)} {error.cause}", term.place) from None
        if not given:
            return term
        expr = rewrite(term.expr, lambda node: node, given)
        return replace(term, expr=expr if term.role == "objective" else _strict(expr))

    def multiplier(self, shape: Shape, lower: Array | float, upper: Array | float) -> Expr:
        self._entries += math.prod(shape)
        if self._entries > limits.MULTIPLIERS:
            raise InputError(
                f"takes the robot past the limit of {limits.MULTIPLIERS:,} multipliers; "
                "it needs one for each sample, piece and entry, so use fewer of those"
            )
        lower, upper = (np.full(shape, end).ravel() for end in (np.fmax(lower, -np.inf), np.fmin(upper, np.inf)))
        self.variables.append(Variable(f"multiplier {len(self.variables) + 1}", shape, lower, upper))
        return Expr("variable", (), shape, self.variables[-1].name)

    def require(self, rows: Expr) -> None:
        served = self._term
        *trail, label = served.place.trail
        place = replace(served.place, trail=(*trail, f"distributions of {label}"))
        self.constraints[Term("<=", _strict(rows), place, served.text)] = served

    def _of_entries(self, risk: Expr, directions: Indices) -> Expr:
        """From above where the direction is 1, and from below where it is -1."""
        picker, parts = Picker(), []
        for position, direction in enumerate(directions.tolist()):
            loss = picker.entry(risk.args[0], position)
            if not direction:
                parts.append(constant([0.0]))
            elif risk.param.name == "cvar" and risk.param.options[0] < 1:
                parts.append(self._cvar(loss, risk.param.options[0]))
            else:
                parts.append(self._mean(loss) if direction > 0 else make("neg", self._mean(make("neg", loss))))
        return join(parts).reshaped(risk.shape)

    def _by_family(self, loss: Expr) -> tuple[dict[str, Expr], list[Expr]]:
        """Its summands for each family, and those that hold none."""
        if loss.uncertain and loss.uncertain.isdisjoint(self._families):
            raise InputError(
                f"needs a family of distributions, and {', '.join(sorted(loss.uncertain))} is given as a set; "
                f"use one of {', '.join(FAMILIES)}, or write the expression alone for its worst case"
            )
        terms: defaultdict[str, list[Expr]] = defaultdict(list)
        for term in summands_of(loss) if len(loss.uncertain) > 1 else [loss]:
            names = sorted(term.uncertain)
            random = [name for name in names if name in self._families]
            if random and len(names) > 1:
                raise InputError(
                    f"ties together {' and '.join(names)}, and nothing says how they depend on each other; "
                    "make them the entries of one family"
                )
            terms[random[0] if random else ""].append(term)
        others = terms.pop("", [])
        return {name: total(own) for name, own in terms.items()}, others

    def _mean(self, loss: Expr) -> Expr:
        own, others = self._by_family(loss)
        return total([*others, *(self._expectation(name, each) for name, each in own.items())])

    def _cvar(self, loss: Expr, share: float) -> Expr:
        """The least, over a threshold, of  threshold + expectation(maximum(loss - threshold, 0)) / share."""
        own, others = self._by_family(loss)
        if len(own) > 1:
            raise InputError(f"holds {' and '.join(own)}, and takes one family; make them the entries of one")
        for name, random in own.items():
            least, most = self._range(random)
            threshold = self.multiplier((1,), least, most + np.abs(most) + 1)
            mean = self._excess(name, random, threshold, most - least)
            others += [threshold, make("div", mean, constant([share]))]
        return total(others)

    def _range(self, loss: Expr) -> tuple[float, float]:
        least, most = self._ranges.of(loss)[:, 0].tolist()
        return least, most

    def _expectation(self, name: str, loss: Expr) -> Expr:
        if plain := self._at_points(name, loss):
            return plain
        family = self._families[name]
        apart = family.support.separable and not (isinstance(family, Wasserstein) and family.order != 1)
        parts = independent_sums(loss, name, self.sets) if apart else [loss]
        return self._dual(name, [Loss(pieces_of(part, name, self.sets), *self._range(part)) for part in parts])

    def _excess(self, name: str, loss: Expr, threshold: Expr, most: float) -> Expr:
        zero = constant([0.0])
        if plain := self._at_points(name, make("maximum", build.subtract(loss, threshold), zero)):
            return plain
        pieces = [build.subtract(piece, threshold) for piece in pieces_of(loss, name, self.sets)]
        return self._dual(name, [Loss([*pieces, zero], 0.0, most)])

    def _at_points(self, name: str, loss: Expr) -> Expr | None:
        """For a family whose distributions all lie on a few known points."""
        family = self._families[name]
        if isinstance(family, Wasserstein) and not family.radius:
            values = at_each(loss, SetRegion(family.support).to_own(family.samples.T))
            return make("div", _dot(constant(family.counts), values), constant([family.counts.sum()]))
        if not isinstance(family, Divergence):
            return None
        chances = constant(family.weights)
        if family.radius and len(family.weights) > 1:
            chances = Expr("uncertain", (), family.weights.shape, f"chances {len(self.sets)}")
            self.sets[chances.param] = Chances(family.weights, family.radius)
        return _dot(chances, at_each(loss, family.points))

    def _dual(self, name: str, losses: list[Loss]) -> Expr:
        family = self._families[name]
        y, region = family.support.express(name), SetRegion(family.support)
        parts, settled = [], []
        for loss in losses:
            entries = np.arange(region.size)
            if family.support.separable:
                entries = np.unique(np.concatenate([entries_of(each, name, self.sets) for each in loss.pieces]))
                entries = entries[region.width[entries] > 0]
            at_mean = isinstance(family, Moments) and len(loss.pieces) == 1 and is_affine(loss.pieces[0])
            if at_mean or not region.width[entries].any():
                point = family.mean if isinstance(family, Moments) else region.center
                settled.append(at_each(make("max", join(loss.pieces), size=1), region.to_own(point[:, None])))
            else:
                parts.append((loss, entries))
        if isinstance(family, Moments):
            return total([*settled, *(duals.moments(family, y, *part, self) for part in parts)])
        assert isinstance(family, Wasserstein)
        return total([*settled, duals.wasserstein(family, y, parts, self)] if parts else settled)


def _dot(a: Expr, b: Expr) -> Expr:
    return make("matmul", a, b, size=1, param=(1, a.size, 1))


def _strict(expr: Expr) -> Expr:
    return expr if expr.uncertain else make("add", expr, Expr("uncertain", (), (1,), _ZERO)).reshaped(expr.shape)
