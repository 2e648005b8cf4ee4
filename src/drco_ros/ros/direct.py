"""Direct links inside a ROS node."""

from __future__ import annotations

import math
import socket
import threading

from drco_ros.agent.agent import StateMachine
from drco_ros.protocol.messages import Incoming, Message
from drco_ros.ros.session import Session
from drco_ros.ros.transport import OwnTopics
from drco_ros.runtime.udp import DirectTransport, readable


class DirectLinks(OwnTopics):
    """ROS cannot wait for a socket, so a thread does. It only wakes the node, which reads in its own turn."""

    def __init__(self, session: Session, agent: StateMachine, key: bytes | None) -> None:
        self._direct = DirectTransport(agent, key)
        session.closing.callback(self._direct.close)
        super().__init__(session, agent)
        self._taken = threading.Event()
        self._closed, self._closing = socket.socketpair()
        self._waiter = threading.Thread(target=self._wait, name="drco links", daemon=True)
        self._waiter.start()
        session.closing.callback(self._end_waiting)

    def _wait(self) -> None:
        while self._closed not in readable([self._direct.socket, self._closed], math.inf):
            self._taken.clear()
            try:
                self.wake()
            except Exception:  # ROS is shutting down, and the node's own thread tells of that
                return
            self._taken.wait()

    def send(self, message: Message) -> None:
        self._direct.send(message)
        super().send(message)

    def poll(self, deadline: float) -> list[Incoming]:
        self._session.wait(min(deadline, self._direct.deadline))
        arrived = self._direct.take()
        self._taken.set()
        return arrived

    def warnings(self, now: float) -> list[str]:
        return self._direct.warnings(now)

    def _end_waiting(self) -> None:
        self._closing.close()
        while self._waiter.is_alive():
            self._taken.set()
            self._waiter.join(0.01)
        self._closed.close()
