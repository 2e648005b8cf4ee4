"""Solves one problem, and judges the result by its optimum and by the independent checker."""

import yaml

import checker
from drco_ros import InputError
from drco_ros.model.file.reader import load
from drco_ros.simulate import simulate
from richer.cases import case

_CERTAIN = 1e-7  # the tolerance of equalities, and of constraints with no uncertainty
_REFERENCE = 1e-7  # of its size: how far off an optimum or the checker's cost may be


def unsafe(path, result):
    """What the checker finds broken. An uncertain inequality, and a bound, has no tolerance."""
    problem, point = checker.load(path), checker.point_of(result.to_json())
    tolerant = {f"{term.agent}: {term.text}" for term in problem.terms if term.role == "==" or not term.sets}
    tolerant |= {term.text for term in problem.conditions}
    found = checker.violations(problem, point).items()
    broken = [label for label, excess in found if not excess <= (_CERTAIN if label in tolerant else 0)]
    cost, slack = checker.objective(problem, point), _REFERENCE * abs(result.upper)
    return broken + ["the cost"] * (not result.lower - slack <= cost <= result.upper + slack)


def fault(path, result, optimum):
    """Nothing, or what is wrong. Without an optimum, there is no feasible point."""
    if result.x is not None and (broken := unsafe(path, result)):
        return f"unsafe: {broken}"
    if optimum is None:
        return "" if result.status == "infeasible" else "no verdict" if result.x is None else "wrong verdict"
    slack = _REFERENCE * abs(optimum)
    if result.status == "infeasible" or not result.lower - slack <= optimum <= result.upper + slack:
        return "wrong bounds"
    return "" if result.status == "solved" else "no verdict"


def attempt(seed, folder, **settings):
    """The case's kind, and a line that says what is wrong, if anything is."""
    drawn, path = case(seed), folder / f"{seed}.yaml"
    path.write_text(yaml.safe_dump(drawn.document, sort_keys=False, default_flow_style=None))
    try:
        result = simulate(load(path, **settings))
    except InputError as error:
        return drawn.kind, f"refused: {error}"
    found = fault(path, result, drawn.optimum)
    got = f"{result.status} [{result.lower:.10g}, {result.upper:.10g}] {result.reason}"
    return drawn.kind, found and f"{found}; the optimum is {drawn.optimum}; got {got}"
