"""Each robot's processor time in the simulator. The robots share no work here, so each pays for all of its own."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from drco_ros.agent.agent import StateMachine
from drco_ros.agent.run import Job
from drco_ros.model.fleet import Fleet
from drco_ros.simulate import Simulation


class TimedSimulation(Simulation):
    """Counts the processor time of everything that a robot's state machine and its jobs do, from its compilation on."""

    def __init__(self, fleet: Fleet, stopwatch: Callable[[], float] = time.thread_time) -> None:
        self._stopwatch = stopwatch
        self.total: Counter[str] = Counter()
        self.solving: Counter[str] = Counter()  # its jobs alone
        super().__init__(fleet)

    def _boot(self, node: str, fleet: Fleet) -> StateMachine:
        agent = self._timed(super()._boot, node)(node, fleet)
        for method in ("start", "receive", "tick", "finish", "drain"):
            setattr(agent, method, self._timed(getattr(agent, method), node))
        take_job = agent.take_job

        def timed_job() -> Job | None:
            if job := take_job():
                job.run = self._timed(job.run, node, self.solving)  # type: ignore[method-assign]
            return job

        agent.take_job = timed_job  # type: ignore[method-assign]
        return agent  # type: ignore[no-any-return]

    def _timed(self, call: Callable[..., Any], node: str, also: Counter[str] | None = None) -> Callable[..., Any]:
        def timed(*args: Any) -> Any:
            began = self._stopwatch()
            value = call(*args)
            seconds = self._stopwatch() - began
            self.total[node] += seconds  # type: ignore[assignment]
            if also is not None:
                also[node] += seconds  # type: ignore[assignment]
            return value

        return timed
