"""Runs an agent in real time: messages go through a transport, and jobs through a second thread."""

from __future__ import annotations

import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Protocol

from drco_ros.agent.agent import StateMachine
from drco_ros.agent.run import Job
from drco_ros.protocol.messages import Beacon, Incoming, Message, Neighbors

_EARLY_MESSAGES = 1024  # that are kept until the start
_SHORT_JOB = 0.01  # seconds for which a job may hold up the messages


class Transport(Protocol):
    """Carries one robot's messages. It may lose, repeat and reorder them, but must not pass on a false `sender`."""

    def send(self, message: Message) -> None:
        """Hand a message to whoever listens to this robot, without waiting."""

    def poll(self, deadline: float) -> list[Incoming]:
        """What has come. Waits until something has, or `wake` is called, or at most to `deadline` (monotonic)."""

    def wake(self) -> None:
        """End the wait of the current `poll`, or else of the next. Only this method is called from another thread."""


class Runner:
    """The owner calls `start` once and `step` in a loop, and may call the agent between steps or inside `poll`.

    `listener` gets what each step has sent. The runner touches no signal and no setting of the interpreter.
    """

    def __init__(self, agent: StateMachine, transport: Transport, listener: Callable[[list[Message]], None]) -> None:
        self.started = False
        self._agent, self._transport, self._listener = agent, transport, listener
        self._early: deque[Incoming] = deque(maxlen=_EARLY_MESSAGES)
        self._jobs: queue.SimpleQueue[tuple[Callable[[], object], Callable[[], None]] | None] = queue.SimpleQueue()
        self._finished: deque[Callable[[], None]] = deque()
        self._closed = self._awaited = self._polled = False
        self._ended = threading.Event()  # the job that is awaited
        self._deadline = -math.inf  # the agent's, before the last wait; an earlier one since then ends the next wait
        # A thread of `concurrent.futures` would keep the process alive through a long proof.
        self._worker = threading.Thread(target=self._work, daemon=True)
        self._worker.start()

    def start(self) -> None:
        """Open the first run. Simulated outages and motion count from now, so earlier messages have waited."""
        now = time.monotonic()
        self.started = True
        self._agent.start(now)
        while self._early:
            self._agent.receive(self._early.popleft(), now)

    def step(self, until: float = math.inf) -> None:
        """Send what is due, and then wait for a message, the end of a job, the agent's next deadline, or `until`."""
        agent = self._agent
        now = time.monotonic()
        if now >= self._deadline:
            agent.tick(now)
        # The time in `Neighbors` counts from the start.
        messages = [each for each in agent.drain(now) if self.started or not isinstance(each, Neighbors)]
        for message in messages:
            self._transport.send(message)
        self._listener(messages)
        self._deadline = agent.deadline
        until = min(self._deadline, until)
        if job := agent.take_job():
            self._start_job(job, min(until, now + _SHORT_JOB))
        # Other robots wait for what a short job has found, so that goes first. But every other step polls.
        self._polled = not (job and self._finished and self._polled)
        if self._polled:
            self._poll(-math.inf if self._finished else until)
        while self._finished:
            self._finished.popleft()()

    def _poll(self, until: float) -> None:
        for incoming in self._transport.poll(until):
            if self.started or isinstance(incoming, Beacon):
                self._agent.receive(incoming, time.monotonic())
            else:
                self._early.append(incoming)

    def _start_job(self, job: Job, patience: float) -> None:
        """Most jobs are short. To wait for one costs less than to take turns with it, and to be woken by it."""
        self._awaited = True
        self._ended.clear()
        self.submit(job.run, lambda: self._agent.finish(job, time.monotonic()))
        self._ended.wait(max(0.0, patience - time.monotonic()))
        self._awaited = False

    def submit(self, work: Callable[[], object], then: Callable[[], None]) -> None:
        """Call `work` in the second thread, and afterwards `then` in a step."""
        self._jobs.put((work, then))

    def close(self) -> None:
        self._closed = True
        self._agent.stop_work()
        self._jobs.put(None)
        self._worker.join(1.0)

    def _work(self) -> None:
        while job := self._jobs.get():
            work, then = job
            try:
                work()
            except Exception as error:
                then = partial(_raise, error)  # in the owner's thread, or it would wait for ever
            if not self._closed:
                self._finished.append(then)
                if self._awaited:
                    self._ended.set()
                else:
                    self._transport.wake()


def _raise(error: Exception) -> None:
    raise error
