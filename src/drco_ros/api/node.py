"""A robot's node inside the user's program."""

from __future__ import annotations

import atexit
import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any

from drco_ros.agent.agent import StateMachine
from drco_ros.agent.result import Result
from drco_ros.api.entries import Entries
from drco_ros.api.results import ResultThread, own_result
from drco_ros.model.errors import InputError
from drco_ros.model.fleet import Fleet
from drco_ros.model.live import Reading
from drco_ros.protocol.messages import Report
from drco_ros.protocol.status import Status

if TYPE_CHECKING:
    from drco_ros.api.model import Model

_LAST_RESULTS = 2.0  # seconds that `close` gives `on_result`
_NO_VALUE: Any = object()


@dataclass(eq=False)
class _Request:
    """One call of `solve`."""

    run: int = 0  # the lowest that serves it
    report: Report | None = None
    ended: threading.Event = field(default_factory=threading.Event)


class StartedNode:
    """What `start` returns: a context manager. Any thread may use it, also the one that calls `on_result`."""

    def __init__(
        self,
        fleet: Fleet,
        name: str,
        model: Model | None,
        on_result: Callable[[Result], object] | None,
        ros_arguments: Sequence[str],
    ) -> None:
        from drco_ros.ros.guest import Guest  # late: it imports rclpy

        self._model = model
        self._requests: list[_Request] = []  # for the node's thread alone
        self._changing = threading.Lock()
        self._results = ResultThread(on_result) if on_result else None
        parameters = None
        if model:
            from drco_ros.api.parameters import Parameters  # late: it imports cvxpy

            parameters = Parameters(model, name)
        self._guest = Guest(fleet, name, ros_arguments, self._hear, self._stopped)
        self._entries = Entries(self._guest.fleet, name, parameters, self._revise, self._observe)
        atexit.register(self.close)
        if self._results:
            self._results.start()
        self._guest.start()

    def __enter__(self) -> StartedNode:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def decision(self) -> Any:
        """The `drco_msgs/Decision` that the topic holds. Its `x` and `own` can also be indexed by a variable's name."""
        return self._guest.robot.decisions.present()

    def set(self, name: str | Mapping[Any, Any] | Any, value: Any = _NO_VALUE) -> None:
        """Give an entry of `data`, or a parameter, a value for later runs. A dict changes several at once.

        Raises `InputError`, and keeps the old values, if the problem is refused with the new ones.
        """
        if isinstance(name, Mapping) == (value is not _NO_VALUE):
            raise InputError("`set` takes a name and a value, or one dict of them")
        with self._changing:
            self._entries.set(name.items() if isinstance(name, Mapping) else [(name, value)])

    def solve(self, timeout: float | None = None) -> Result:
        """Ask the fleet for a run with the current data, and wait for this robot's result, for so many seconds at most.

        Without an answer its status is `timeout` or `mismatch`, and the run goes on.
        """
        if timeout is not None and not (isinstance(timeout, Real) and timeout >= 0):
            raise InputError(f"`timeout` is a number of seconds or None, not {timeout!r}")
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        with self._changing:
            self._entries.refresh()
            request = self._guest.call(self._request)
        try:
            report = self._awaited(request, deadline)
        finally:
            request.ended.set()
        result = own_result(report)
        if self._model:
            self._model.assign(result)
        return result

    def close(self) -> None:
        """Withdraw the decision, and leave ROS."""
        atexit.unregister(self.close)
        self._guest.close()
        if self._results:
            self._results.close(_LAST_RESULTS)

    def _awaited(self, request: _Request, deadline: float) -> Report:
        """A run that is stuck already reports nothing more, so it is looked at after each of the fleet's `timeout`s."""
        patience = min(self._guest.fleet.algorithm.timeout, threading.TIMEOUT_MAX)
        while not request.ended.wait(min(patience, max(0.0, deadline - time.monotonic()))):
            if time.monotonic() >= deadline or self._guest.call(lambda agent, now: agent.health(now).stuck):
                break
        return request.report or self._guest.call(lambda agent, now: request.report or agent.report_so_far(now))

    def _revise(self, fleet: Fleet) -> None:
        revise = self._guest.robot.agent.revision(fleet)
        self._guest.call(lambda _, now: revise(now))

    def _observe(self, topic: str, reading: Reading) -> None:
        self._guest.call(lambda agent, now: agent.observe(topic, reading, now))

    # In the node's thread.

    def _request(self, agent: StateMachine, now: float) -> _Request:
        request = _Request(agent.request(now))
        self._requests = [*(each for each in self._requests if not each.ended.is_set()), request]
        return request

    def _hear(self, report: Report) -> None:
        if self._results:
            self._results.put(report)
        ends_all = Status.of(report.status).provisional or report.status == Status.CANCELLED
        for request in self._requests:
            if not request.ended.is_set() and (ends_all or request.run <= report.run):
                request.report = report
                request.ended.set()

    def _stopped(self) -> None:
        for request in self._requests:
            request.ended.set()
        if self._results:
            self._results.end()
