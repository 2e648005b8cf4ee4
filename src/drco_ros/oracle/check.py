"""Proves that a problem is defined and convex for every y, or says which piece is not."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from drco_ros.model.arrays import Mask
from drco_ros.model.errors import InputError, located, quoted
from drco_ros.model.expression import Expr, constant
from drco_ros.model.graph import Picker, degree, in_variables, make, order
from drco_ros.model.implied.premises import Facts
from drco_ros.model.problem import Problem, Term
from drco_ros.model.quadratics.jacobians import is_square
from drco_ros.oracle.advice import instead
from drco_ros.oracle.curvature import Analysis
from drco_ros.oracle.domains import Requirement, requirements
from drco_ros.oracle.plan import CASES, count_cases
from drco_ros.oracle.rows import check_rows
from drco_ros.oracle.signs import ROUNDING, Signs
from drco_ros.oracle.worst_case import oracles

_NEEDS = {"nonnegative": "at least 0", "positive": "above 0", "nonzero": "away from 0"}
_SUMS = ("add", "sum", "take", "concat")
_WRONG_WAY = "a convex function can only be minimised or kept below a limit, and a concave one maximised or kept above"
_AS_IT_IS = (
    ". To solve it as it stands, set `nonconvex: local` under `algorithm` for a safe point, "
    "or `nonconvex: global` for the optimum of a small problem"
)
_AS_EQUALITY = ", or for a small problem set `nonconvex: global` under `algorithm`"
_CONE = "; write sum_squares(a) <= b**2, for b >= 0, as `norm(a) <= b`"
_LEAVE_OUT = "; correct that data, or leave out the entries where it does not"
_SIGN_CHANGES = "shrink the set, or write the coefficient with `abs` or `maximum(..., 0)`, so that it keeps its sign"


@dataclass(frozen=True)
class Checked:
    facts: list[Facts]  # what the proofs took from the fleet's constraints
    nonconvex: frozenset[Term]


def check_problem(problem: Problem) -> list[Facts]:
    return checked(problem).facts


def checked(problem: Problem) -> Checked:
    """Raise an `InputError` unless each term is defined for every y, wherever the variables can be.

    It must also be convex there, unless the setting `nonconvex` allows it not to be.
    """
    nonconvex = set()
    signs = Signs(problem)
    analysis = Analysis(in_variables, signs.signed)
    defined: set[Expr] = set()  # the terms of a rollout share most of their nodes
    for term in (problem.objective, *problem.conditions):
        check_rows(term)
        with located(term.place), np.errstate(all="ignore"):
            _check_domains(term, problem, signs, defined)
            if not _is_convex(term, analysis):
                _check_nonconvex(term, problem.nonconvex, analysis, signs)
                nonconvex.add(term)
        if count_cases({name: problem.sets[name] for name in term.expr.uncertain.difference(problem.families)}) > CASES:
            oracles(term, problem.sets)  # only their plans tell whether that many are tied together
    return Checked(signs.facts, frozenset(nonconvex))


def _check_domains(term: Term, problem: Problem, signs: Signs, defined: set[Expr]) -> None:
    """Passes over the `defined` nodes below the term's own, and adds the rest to them."""
    defined.discard(term.expr)
    nodes = order(term.expr, known=defined)
    defined.update(nodes)
    texts = {term.expr: term.text}
    for node in reversed(nodes):
        for arg in node.args:
            texts.setdefault(arg, arg.text or texts[node])
    for each in requirements(nodes, signs):  # inner functions first
        if each.only_for_convexity and problem.nonconvex != "refuse":
            continue
        if (failed := each.entries & ~_meets(each, problem, signs)).any():
            raise InputError(_domain_error(each, texts[each.function], int(failed.argmax()), signs))
    for node in nodes:
        # The solver is given the values of the largest parts that have no variable.
        parts = node.args if node.variables else [node] * (node is term.expr)
        for part in parts:
            if part.uncertain and not part.variables and (scenario := signs.overflow(part)) is not None:
                raise InputError(f"{quoted(texts[part])} is too large to compute{signs.when(scenario)}")


def _meets(requirement: Requirement, problem: Problem, signs: Signs) -> Mask:
    node, wanted = requirement.argument, requirement.entries
    if requirement.need == "nonnegative":
        return signs.signed(node, 1, wanted)
    if requirement.need == "positive" and node.variables:
        return _almost_positive(node, wanted, problem, signs)
    met = signs.within_bounds(node, 1, wanted, strict=True)
    if requirement.need == "nonzero":
        met = met | signs.within_bounds(node, -1, wanted & ~met, strict=True)
        if len(left := np.flatnonzero(wanted & ~met)):  # on a finite set, both signs can occur
            size = make("abs", node)
            for position in left:
                if not signs.within_bounds(size, 1, np.arange(node.size) == position, strict=True)[position]:
                    break
                met[position] = True
    return met


def _almost_positive(node: Expr, wanted: Mask, problem: Problem, signs: Signs) -> Mask:
    """The function is infinite where its argument is 0, which the solver then avoids. It must have room to."""
    met = signs.signed(node, 1, wanted)
    touching = met & wanted & (np.abs(signs.ranges.of(node)[0]) <= ROUNDING)
    if touching.any():
        # What is concave, never negative and 0 in the middle of the bounds is 0 on all of them.
        middle = Signs(problem, {v.name: v.lower / 2 + v.upper / 2 for v in problem.variables})
        flat = touching & ~middle.within_bounds(node, 1, touching, strict=True)
        if flat.any():
            flat &= ~Signs(problem, signs.middle(node)).within_bounds(node, 1, flat, strict=True)
        # Constraints that contradict each other may have pinned it there. They imply anything.
        met &= ~flat | signs.signed(make("add", node, constant(-ROUNDING)), 1, flat)
    return met


def _domain_error(requirement: Requirement, text: str, position: int, signs: Signs) -> str:
    node, arg, need = requirement.function, requirement.argument, requirement.need
    worst = signs.worst(make("abs", arg) if need == "nonzero" else arg, position, 1)
    when = signs.when(worst.scenario)
    operand = quoted(arg.text) if arg.text else "its argument"
    if node.op == "tan":
        return f"{quoted(text)} has a pole{when}"
    if worst.value < (0 if need == "nonnegative" else -ROUNDING):
        return f"{quoted(text)} needs {operand} to stay {_NEEDS[need]}, which could not be proven; it is least{when}"
    whole = node.op == "pow" and node.variables and not (node.param % 1).any() and worst.value > 0
    fault = f"is not convex in {_names(node)}" if whole else "is not defined"
    advice = _domain_advice(requirement) if worst.value > 0 or not arg.variables else ""
    return f"{quoted(text)} {fault}{when}: {operand} must stay {_NEEDS[need]}{advice}"


def _domain_advice(requirement: Requirement) -> str:
    arg = requirement.argument
    if not arg.variables:
        return f"; shrink the set of {', '.join(sorted(arg.uncertain))}" if arg.uncertain else _LEAVE_OUT
    advice = f"; tighten the bounds of {_names(arg)}"
    if not arg.uncertain and degree(arg, in_variables) <= 1:
        stated = f"the constraint {quoted(f'{arg.text} >= 0')}" if arg.text else "a constraint that says so"
        advice += f", or add {stated}"
    elif not arg.uncertain and not requirement.only_for_convexity:
        advice += ", or put in its place a new variable with a lower bound of 0, and constrain that to be at most it"
    if requirement.only_for_convexity:
        advice += "; the same power of its `abs`, or of its `maximum` with 0, is convex everywhere"
    else:
        advice += "; a constraint with uncertainty or live data proves no domain"
    return advice


def _names(node: Expr) -> str:
    return ", ".join(sorted(node.variables))


def _is_convex(term: Term, analysis: Analysis) -> bool:
    curvature = analysis.of(term.expr)
    return bool((curvature.affine if term.role == "==" else curvature.convex).all())


def _check_nonconvex(term: Term, setting: str, analysis: Analysis, signs: Signs) -> None:
    beyond = next((node for node in order(term.expr) if _is_beyond_search(node)), None)
    if setting != "refuse" and beyond:
        cause = f"is beyond `nonconvex: {setting}`; {instead(beyond)}"
        raise InputError(f"{quoted(beyond.text or term.text)} {cause}")
    if setting == "global" or (setting == "local" and term.role != "=="):
        return
    way_out = "" if beyond else _AS_EQUALITY if term.role == "==" else _AS_IT_IS
    raise InputError(_curvature_error(term, analysis, signs) + way_out)


def _is_beyond_search(node: Expr) -> bool:
    if node.op == "power":
        return all(arg.variables for arg in node.args)
    return node.op in ("sin", "cos", "tan", "tanh", "lambda_max", "log_det") and bool(node.variables)


def _curvature_error(term: Term, analysis: Analysis, signs: Signs) -> str:
    curvature = analysis.of(term.expr)
    sign, holds = (-1, curvature.concave) if curvature.convex.all() else (1, curvature.convex)
    trail = list(_blame(Picker().entry(term.expr, int(holds.argmin())), sign, analysis))
    piece, side = next((step for step in reversed(trail) if step[0].text), trail[0])
    text = quoted(piece.text or term.text)
    names = _names(piece)
    if term.role == "==":
        return f"{text} is not affine in {names}, so the equality is not convex; use <= or >="
    detail = _detail(*trail[-1], analysis, signs)
    if side > 0:
        return f"{text} is not convex in {names}{detail}"
    where = "objective" if term.role == "objective" else "constraint"
    return f"{text} must be concave in {names} for the {where} to be convex, and is not{detail}"


def _blame(node: Expr, sign: int, analysis: Analysis) -> Iterator[tuple[Expr, int]]:
    """The path to the smallest piece at fault. Each step should be convex (1) or concave (-1), and is not."""
    while True:
        yield node, sign
        side = -sign if node.op == "neg" else sign
        passes_on = node.op in (*_SUMS, "neg") or (sign > 0 and node.op in ("max", "maximum"))
        for arg in node.args:
            inner = analysis.of(arg)
            fine = (inner.convex if side > 0 else inner.concave) if passes_on else inner.convex | inner.concave
            if not fine.all():
                node, sign = arg, side
                break
        else:
            return


def _detail(node: Expr, sign: int, analysis: Analysis, signs: Signs) -> str:
    """A witness or a reason, to end the message with."""
    if node.op in ("mul", "matmul") and all(arg.variables for arg in node.args):
        return f": it multiplies two factors that both hold variables; {instead(node)}"
    if node.op == "matmul" and node.size == 1:
        node = make("mul", *node.args)
    if factors := analysis.factors(node):
        curvature = analysis.of(node)
        position = int((curvature.convex if sign > 0 else curvature.concave).argmin())
        coefficient, factor = (Picker().entry(part, min(position, part.size - 1)) for part in factors)
        worst = signs.worst(coefficient, 0, sign if analysis.of(factor).convex[0] else -sign)
        if worst.value > 0:
            return f"{signs.when(worst.scenario)}; {_SIGN_CHANGES if coefficient.uncertain else _WRONG_WAY}"
        return " by any proof that was found: the sign of its coefficient is in doubt"
    curvature = analysis.of(node)
    if (curvature.convex | curvature.concave).all():
        return f"; {_WRONG_WAY}" + _CONE * (sign < 0 and is_square(node))
    return f" by cvxpy's rules; {instead(node)}"
