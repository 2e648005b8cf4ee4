"""The values that one run decided, from those of its reports that hold the same point."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.fleet import Fleet
from drco_ros.model.live import LARGEST
from drco_ros.model.problem import Problem
from drco_ros.protocol.messages import Report, VariableValue

SHARED = ""  # the owner of a shared variable
Key = tuple[str, str]  # a variable's owner, and its name there


@dataclass(frozen=True, eq=False)
class Plans:
    """A variable that follows a rule has no one value, and is not among them."""

    lead: Report
    values: Mapping[Key, Array]  # in their shapes; the shared ones first, and then in the roster's order

    @classmethod
    def of(cls, lead: Report, reports: Iterable[Report]) -> Plans:
        if not lead.has_point:
            return cls(lead, {})
        values = {(SHARED, each.name): each for each in lead.x}
        alike = {each.robot: each for each in reports if is_same_point(each, lead)}
        for robot in lead.roster:
            if robot in alike and robot not in lead.excluded:
                adapting = {each.name.partition(".")[0] for each in alike[robot].rules}
                values |= {(robot, each.name): each for each in alike[robot].plan if each.name not in adapting}
        return cls(lead, {key: each.values.reshape(each.shape) for key, each in values.items() if _is_sound(each)})

    def keys(self, robot: str, problem: Problem) -> dict[str, Key]:
        """By the problem's names, those of its variables that were reported in the shape that it gives them."""
        keys = {each.name: (SHARED, each.name) for each in problem.shared}
        keys |= {each.name: (robot, each.name) for each in problem.private}
        keys |= {each.variable.name: (each.owner, each.name) for each in problem.named}
        shapes = {each.name: each.shape for each in problem.variables if not each.adapts}
        return {
            name: key for name, key in keys.items() if key in self.values and self.values[key].shape == shapes.get(name)
        }


def is_same_point(report: Report, lead: Report) -> bool:
    """A fleet that restarts counts its runs from 1 again, so the number alone does not tell."""
    same_run = (report.run, report.roster, report.upper) == (lead.run, lead.roster, lead.upper)
    return same_run and [each.values.tobytes() for each in report.x] == [each.values.tobytes() for each in lead.x]


def _is_sound(each: VariableValue) -> bool:
    return 0 < each.values.size == math.prod(each.shape) and bool((np.abs(each.values) < LARGEST).all())


def fits(fleet: Fleet, lead: Report) -> bool:
    return has_robots(fleet, lead) and has_variables(fleet, lead)


def has_robots(fleet: Fleet, lead: Report) -> bool:
    return sorted(fleet.roster) == sorted(lead.roster)


def has_variables(fleet: Fleet, lead: Report) -> bool:
    """The shared ones. A report without a point names none."""
    shapes = [(each.name, each.shape) for each in fleet.variables]
    return not lead.has_point or shapes == [(each.name, each.shape) for each in lead.x]


def without_live_data(fleet: Fleet, name: str) -> Problem:
    """A robot's problem with only the constraints that no topic changes. Raises `InputError` as `Fleet.problem`."""
    robot, problem = fleet.robot(name), fleet.problem(name)
    written = zip(robot.constraints, problem.constraints, strict=False)
    return replace(problem, constraints=tuple(term for source, term in written if not robot.follows_topics(source)))
