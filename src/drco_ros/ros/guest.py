"""Gives a robot's node a thread in the user's program. It touches no signal, no global setting and no other context."""

from __future__ import annotations

import logging
import posixpath
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from typing import Any, TypeVar

from drco_ros.agent.agent import StateMachine
from drco_ros.model.fleet import Fleet, namespace
from drco_ros.protocol.messages import Report
from drco_ros.ros import parameters, plan
from drco_ros.ros.robot import STOPPED, RobotNode
from drco_ros.ros.session import Session
from drco_ros.ros.strays import Strays
from drco_ros.runtime.gate import Gate
from drco_ros.solver.backends.clarabel import run_clarabel

_Answer = TypeVar("_Answer")
_CLOSING = 5.0  # seconds that `close` waits for DDS


class StoppedError(RuntimeError):
    pass


class Guest:
    """The node's thread calls `on_report`, and `on_stop` as its last act. Other threads reach it through `call`."""

    def __init__(
        self,
        fleet: Fleet,
        name: str,
        arguments: Sequence[str],
        on_report: Callable[[Report], None],
        on_stop: Callable[[], None],
    ) -> None:
        self._on_stop = on_stop
        self._calls: deque[tuple[Callable[[StateMachine, float], Any], Future[Any]]] = deque()
        self._lock = threading.Lock()  # so that no call is added, and no executor woken, once the thread is ending
        self._running = True
        with ExitStack() as closing:
            session = closing.enter_context(
                Session(plan.NODE, namespace(fleet.robot(name).name), arguments, guest=True)
            )
            self.fleet, name, supervised = parameters.configure(session.node, fleet, arguments, name)
            session.root = posixpath.dirname(session.node.get_namespace())
            gate = Gate(run_clarabel)
            self.robot = RobotNode(session, self.fleet, name, supervised, on_report, gate)
            closing.callback(self.robot.close)  # it withdraws the decision, so the session must outlive it
            closing.callback(gate.close)
            self._session, self._strays = session, Strays(session, self.fleet, name)
            self._thread = threading.Thread(target=self._serve, args=(closing.pop_all(),), name="drco", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def call(self, action: Callable[[StateMachine, float], _Answer]) -> _Answer:
        """Have the node's thread call this with the agent and the time. Raises `StoppedError`."""
        answer: Future[_Answer] = Future()
        with self._lock:
            if not self._running:
                raise StoppedError(STOPPED)
            self._calls.append((action, answer))
            with suppress(Exception):  # ROS is shutting down, and the thread then answers as it ends
                self._session.soon(lambda: None)
        return answer.result()

    def close(self) -> None:
        with suppress(StoppedError):
            self.call(lambda *_: self._stop())
        self._thread.join(_CLOSING)

    def _stop(self) -> None:
        with self._lock:
            self._running = False

    def _serve(self, closing: ExitStack) -> None:
        try:
            with closing:
                try:
                    self._spin()
                finally:
                    self._stop()
        except Exception:
            logging.getLogger("drco").exception(STOPPED)
        finally:
            for _, answer in self._calls:
                answer.set_exception(StoppedError(STOPPED))
            self._on_stop()

    def _spin(self) -> None:
        context = self._session.node.context
        try:
            while self._running and context.ok():
                self.robot.step()
                self._strays.look()
                while self._calls:
                    self._answer(*self._calls.popleft())
        except Exception:
            if context.ok():  # on SIGINT, the handler of the program's own `rclpy.init` ends every context
                raise

    def _answer(self, action: Callable[[StateMachine, float], Any], answer: Future[Any]) -> None:
        try:
            answer.set_result(action(self.robot.agent, time.monotonic()))
        except Exception as error:
            answer.set_exception(error)
