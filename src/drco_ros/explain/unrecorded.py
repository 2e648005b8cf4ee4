"""The story of a run that has just ended, from the fleet file alone. With no bag, live data is not known."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from drco_ros.agent.result import Result
from drco_ros.algorithm.local import LocalProblem
from drco_ros.explain.story import Story, pointing_on, tell
from drco_ros.explain.study import Study
from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError
from drco_ros.model.fleet import Fleet, dotted
from drco_ros.protocol.status import Status

PATIENCE = 5.0  # seconds: the user is waiting for an answer that is already there
_QUICK = 1.5  # seconds of one robot's solve, above which no other is begun


def explained(result: Result, fleet: Fleet, fed: bool, seconds: float) -> Story:
    """Unless readings may have been `fed` to the robots, their `initial` values are the run's.

    A solve took about so many `seconds`, and a long one is not made again.
    """
    if not (result.safe or result.status == Status.INFEASIBLE):
        return tell(result)
    robots = [robot for robot in fleet.robots if robot.name not in result.excluded]
    if seconds > _QUICK or any(robot.withheld or (fed and robot.live) for robot in robots):
        return pointing_on(tell(result), result, "With --record DIR, `drco replay DIR --fleet FILE`")
    with suppress(InputError), np.errstate(all="ignore"):
        problems = {robot.name: LocalProblem(fleet.problem(robot.name), whole_rows=True) for robot in robots}
        study = Study(problems, fleet.algorithm, len(result.excluded), PATIENCE)
        if not result.safe:
            return tell(result, conflict=study.conflict(result.conflict, result.conflict_resources))
        points = {name: _point(result, fleet, name) for name in problems if name in result.agents}
        return tell(result, study.bindings(result.lower, result.upper, points))
    return tell(result)


def _point(result: Result, fleet: Fleet, name: str) -> dict[str, Array]:
    plans = {robot: agent.private for robot, agent in result.agents.items()}
    named = {
        dotted(owner, key): plans[owner][key] for owner, key in fleet.robot(name).named if key in plans.get(owner, ())
    }
    return {key: values.ravel() for key, values in {**(result.x or {}), **plans[name], **named}.items()}
