"""Gives a robot's node a process of its own."""

from __future__ import annotations

import posixpath
import sys
from collections.abc import Callable, Sequence

from drco_ros.model.fleet import Fleet, namespace
from drco_ros.protocol.messages import Report
from drco_ros.ros import parameters, plan, signals
from drco_ros.ros.robot import RobotNode
from drco_ros.ros.session import Session

SWITCH_INTERVAL = 0.0005  # seconds; under Python's own, a job holds each relayed message up for 5 ms, several times


def serve(
    fleet: Fleet | None,
    name: str | None,
    arguments: Sequence[str] | None = None,
    on_result: Callable[[Report], None] = lambda _: None,
    bare: bool = False,
    on_stop: Callable[[], None] = lambda: None,
) -> int:
    """Run a robot until SIGINT or SIGTERM. ROS arguments, by default the process's, can replace `fleet` and `name`."""
    arguments = sys.argv[1:] if arguments is None else arguments
    space = namespace(fleet.robot(name).name if fleet else name) if name else ""
    with signals.caught() as stopped, Session(plan.NODE, space, arguments, bare) as session:
        fleet, name, supervised = parameters.configure(session.node, fleet, arguments, name)
        session.root = posixpath.dirname(session.node.get_namespace())
        sys.setswitchinterval(SWITCH_INTERVAL)
        robot = RobotNode(session, fleet, name, supervised, on_result)
        try:
            while not stopped:
                robot.step()
            on_stop()
        finally:
            robot.close()
    return 0
