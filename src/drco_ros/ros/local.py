"""A whole fleet on this machine: a process for each robot, and the monitor in this one.

The robots are forked before ROS starts here. That spares each of them the imports, which are most of a short run.
"""

from __future__ import annotations

import ctypes
import gc
import multiprocessing.connection
import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from multiprocessing.process import BaseProcess
from typing import Any, Protocol, TypeVar

from rclpy.type_support import check_for_type_support
from rclpy.utilities import get_rmw_implementation_identifier
from std_msgs.msg import String

from drco_ros.agent.result import Result
from drco_ros.model.errors import InputError
from drco_ros.model.fleet import Fleet
from drco_ros.ros import environment, node, plan, signals
from drco_ros.ros.monitor import FleetError, Monitor
from drco_ros.ros.session import Session
from drco_ros.simulate.simulation import Listener

_NO_LOG_FILES = ["--ros-args", "--disable-external-lib-logs"]
_PR_SET_PDEATHSIG, _PR_SET_NAME = 1, 15

_Ending = TypeVar("_Ending", covariant=True)


class Supervisor(Protocol[_Ending]):
    """What runs in this process beside the robots, as a `Monitor` does."""

    @property
    def result(self) -> _Ending | None: ...

    def step(self) -> None: ...


def run(
    fleet: Fleet, changed: Iterable[str] = (), listeners: Sequence[Listener] = (), domain: int | None = None
) -> Result:
    """Start the fleet, wait for its result, and end it. A signal ends it too, and is then raised again."""
    return supervise(fleet, lambda session: Monitor(session, fleet, listeners), changed, domain)


def supervise(
    fleet: Fleet, begin: Callable[[Session], Supervisor[_Ending]], changed: Iterable[str], domain: int | None
) -> _Ending:
    """As `run`, until the supervisor that `begin` makes has its result."""
    if len(fleet.roster) >= environment.PROCESSES:
        raise InputError(f"one machine can run {environment.PROCESSES - 1} nodes; `drco simulate` can run more")
    if (rmw := get_rmw_implementation_identifier()) != environment.RMW:
        raise InputError(f"rclpy was loaded with {rmw}, but only {environment.RMW} can be kept on loopback")
    bare = domain is None  # no other tool can find the nodes then
    with (
        signals.caught() as stopped,
        environment.free_domain() if domain is None else nullcontext(domain) as chosen,
        environment.confined(chosen),
        _forked(fleet, plan.robots(fleet, changed), bare) as children,
        Session(plan.MONITOR, arguments=_NO_LOG_FILES, bare=True) as session,
    ):
        supervisor = begin(session)
        while not stopped and supervisor.result is None:
            supervisor.step()
            if not stopped and (gone := multiprocessing.connection.wait(children, 0)):
                child = children[gone[0]]
                child.join()
                raise FleetError(f"the node of {child.name} ended with status {child.exitcode}")
        _end(children.values())  # before this node leaves, which each of them would have to note
    if stopped or supervisor.result is None:
        signal.raise_signal(stopped[0])
        raise KeyboardInterrupt
    return supervisor.result


@contextmanager
def _forked(fleet: Fleet, processes: Sequence[plan.Process], bare: bool) -> Iterator[dict[Any, BaseProcess]]:
    children: dict[Any, BaseProcess] = {}  # by the handle that tells of its end
    check_for_type_support(String)  # its first use imports for 0.1 s, which the children then share
    gc.freeze()  # or the children's collections would copy every page that they share
    try:
        for process in processes:
            child = multiprocessing.get_context("fork").Process(
                target=_robot, args=(fleet, process, bare, os.getpid()), name=process.namespace
            )
            child.start()
            children[child.sentinel] = child
        yield children
    finally:
        _end(children.values())


def _end(children: Iterable[BaseProcess]) -> None:
    """The nodes hold nothing to save, and taking leave of each other would take longer than the run."""
    children = list(children)
    for child in children:
        child.kill()
    for child in children:
        child.join()


def _robot(fleet: Fleet, process: plan.Process, bare: bool, parent: int) -> None:
    os.setsid()  # Ctrl-C is for the parent alone
    os.dup2(2, 1)  # and so is standard output
    if sys.platform == "linux":
        libc = ctypes.CDLL(None)
        libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        libc.prctl(_PR_SET_NAME, process.namespace.encode())
    if os.getppid() == parent:
        try:
            node.serve(fleet, None, process.ros_arguments() + _NO_LOG_FILES, bare=bare)
        except InputError as error:
            sys.exit(str(error))
