"""Refuses the settings under which a fleet's problem cannot be solved, or would not be safe."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from drco_ros.algorithm.local import LocalProblem, Surface
from drco_ros.algorithm.sums import RESERVE_ROUNDING
from drco_ros.model.errors import InputError, quoted
from drco_ros.model.expression import Expr, order
from drco_ros.model.families import FAMILIES
from drco_ros.model.fleet import Fleet, dotted
from drco_ros.oracle.intervals import NEGLIGIBLE
from drco_ros.solver.backends.optional import HIGHS, SCIP
from drco_ros.solver.mixed import NO_MATRICES

_MAJORITY = "`quorum: majority` would be unsafe"


def check_as_in_paper(fleet: Fleet, what: str) -> None:
    """For `what` only repeats the paper's experiments."""
    check_plain_sets(fleet, what)
    if fleet.coupled:
        raise InputError(
            f"{what} serves only the paper's kind of problem, in which robots are tied by shared variables alone, "
            "and this fleet has plans of their own; "
            "solve it with `schedule: adaptive`, and with `inner: exchange` or `private`",
            fleet.place,
        )


def check_plain_sets(fleet: Fleet, what: str) -> None:
    """For `what` knows neither decision rules nor families of distributions."""
    for robot in fleet.robots:
        rules = [f"{quoted(each.name)} adapts" for each in robot.variables if each.adapts]
        families = [f"{quoted(name)} is `{spec.kind}`" for name, spec in robot.sets.items() if spec.kind in FAMILIES]
        if rules or families:
            raise InputError(
                f"{what} serves only the paper's kind of problem, with fixed decisions and plain sets, and "
                f"{[*rules, *families][0]}; solve it with `schedule: adaptive`, and with `inner: exchange` or `admm`",
                robot.place,
            )


def check_convex(fleet: Fleet, what: str) -> None:
    """For `what` rests on convexity."""
    variables = (*fleet.variables, *(variable for robot in fleet.robots for variable in robot.variables))
    whole = next((variable.name for variable in variables if variable.integer), None)
    if whole or fleet.algorithm.nonconvex != "refuse":
        cause = f"{quoted(whole)} is a whole number" if whole else f"`nonconvex` is `{fleet.algorithm.nonconvex}`"
        raise InputError(
            f"{what} serves only convex problems, and {cause}; Algorithm 1 solves it with `inner: exchange`",
            fleet.place,
        )


def _check_matrices(fleet: Fleet, local: LocalProblem) -> None:
    whole = any(each.integer for robot in fleet.robots for each in robot.variables) or local.whole_numbers
    if not whole and fleet.algorithm.nonconvex != "global":
        return
    seen: set[Expr] = set()
    for term in (local.problem.objective, *local.problem.conditions):
        nodes = order(term.expr, known=seen)
        seen.update(nodes)
        if any(node.op in ("lambda_max", "log_det") and node.variables for node in nodes):
            raise InputError(f"{quoted(term.text)} cannot be solved: {NO_MATRICES}", term.place)


def check_solvers(fleet: Fleet, local: LocalProblem, surfaces: Sequence[Surface]) -> None:
    """As far as one robot's part shows which mixed solver the fleet needs. Nothing is loaded."""
    blocks = [local.cost, *local.certain, *local.whole_numbers, *(surface.block for surface in surfaces)]
    _check_matrices(fleet, local)
    if not (local.whole_numbers or (local.nonconvex and fleet.algorithm.nonconvex == "global")):
        return
    linear = not local.nonconvex and all(block.is_linear for block in blocks)
    if not (SCIP.is_installed or (linear and HIGHS.is_installed)):
        raise InputError((HIGHS if linear else SCIP).advice, fleet.place)


def check_settings(fleet: Fleet, name: str) -> None:
    settings, robot = fleet.algorithm, fleet.robot(name)
    if settings.inner != "exchange":
        check_convex(fleet, f"`inner: {settings.inner}`")
    if settings.inner == "drfp":
        check_as_in_paper(fleet, "`inner: drfp`")
    if settings.schedule == "paper":
        check_as_in_paper(fleet, "`schedule: paper`")
    if settings.quorum != "majority":
        return
    if robot.named:
        owner, variable = robot.named[0]
        raise InputError(
            f"{_MAJORITY}: this robot names {quoted(dotted(owner, variable))}, "
            "which nobody knows of a robot that is left out; use `quorum: all`",
            robot.place,
        )
    for resource in fleet.resources:
        if resource.is_exact:
            raise InputError(f"{_MAJORITY}: `exactly` needs every robot's use; use `quorum: all`", resource.place)


def check_reserves(fleet: Fleet, local: LocalProblem) -> None:
    """A robot that a majority leaves out may go on with any of its old plans, so its reserve must cover them."""
    for use in local.uses if fleet.algorithm.quorum == "majority" else ():
        resource = use.resource
        uncovered = ~(use.most <= (1 + RESERVE_ROUNDING) * resource.sign * resource.reserve + NEGLIGIBLE)
        if (uncovered & np.isfinite(resource.limit)).any():
            entry = int(np.where(np.isfinite(resource.limit) & uncovered, use.most, -np.inf).argmax())
            raise InputError(
                f"{_MAJORITY}: within its variables' bounds {quoted(use.term.text)} can reach "
                f"{resource.sign * use.most[entry]:.9g}, and {resource.reserve[entry]:.9g} is set aside for a "
                f"robot that is left out; give {quoted(resource.name)} a `reserve` that covers it, "
                "or use `quorum: all`",
                use.term.place,
            )
