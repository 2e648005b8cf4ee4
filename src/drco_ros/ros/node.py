"""Gives a robot's node a process of its own."""

from __future__ import annotations

import posixpath
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack

from drco_ros.model.fleet import Fleet, namespace
from drco_ros.protocol.messages import Report
from drco_ros.ros import parameters, plan
from drco_ros.ros.robot import RobotNode
from drco_ros.ros.session import Session
from drco_ros.ros.shutdown import Shutdown
from drco_ros.ros.strays import Strays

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
    with Shutdown() as shutdown, Session(plan.NODE, space, arguments, bare) as session, ExitStack() as closing:
        with shutdown.interruptible():
            fleet, name, supervised = parameters.configure(session.node, fleet, arguments, name)
            session.root = posixpath.dirname(session.node.get_namespace())
            sys.setswitchinterval(SWITCH_INTERVAL)
            robot = RobotNode(session, fleet, name, supervised, on_result)
            closing.callback(robot.close)  # it withdraws the decision, so the session must outlive it
            strays = Strays(session, fleet, name)
            while not shutdown.asked:
                robot.step()
                if not supervised:  # a monitor names the robots that it cannot find
                    strays.look()
        on_stop()
    return 0
