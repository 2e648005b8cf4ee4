"""Refuses the settings under which plans of their own cannot be solved, or would not be safe."""

from __future__ import annotations

import numpy as np

from drco_ros.algorithm.local import LocalProblem
from drco_ros.algorithm.sums import RESERVE_ROUNDING
from drco_ros.model.errors import InputError, quoted
from drco_ros.model.fleet import Fleet, dotted
from drco_ros.oracle.intervals import NEGLIGIBLE

_MAJORITY = "`quorum: majority` would be unsafe"


def check_as_in_paper(fleet: Fleet, what: str) -> None:
    """For `what` only repeats the paper's experiments."""
    if fleet.coupled:
        raise InputError(
            f"{what} serves only the paper's kind of problem, in which robots are tied by shared variables alone, "
            "and this fleet has plans of their own; "
            "solve it with `schedule: adaptive`, and with `inner: exchange` or `private`",
            fleet.place,
        )


def check_settings(fleet: Fleet, name: str) -> None:
    settings, robot = fleet.algorithm, fleet.robot(name)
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
