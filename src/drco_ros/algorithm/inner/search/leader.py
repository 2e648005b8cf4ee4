"""The leader searches, and the others adopt its iterates. Their oracles judge those like any other.

A search costs far more than a round, and rounding or a time limit can lead two processors to different points.
It has a thread of its own while the rounds go on, so nobody takes the leader for dead, and a deadline is heard.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import wait
from functools import partial

import numpy as np

from drco_ros.algorithm.inner.base import Iterates
from drco_ros.algorithm.inner.search.threads import THREADS
from drco_ros.algorithm.question import Outcome
from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError
from drco_ros.protocol.context import RunContext, Steps
from drco_ros.protocol.messages import blaming, nothing
from drco_ros.protocol.payload import pack, unpack
from drco_ros.protocol.status import Status
from drco_ros.solver.mixed import Stop

_ENDINGS = (Status.FEASIBLE, Status.NO_INTERIOR, Status.UNPROVEN, Status.SOLVER_FAILED)
_LONGEST_REASON = 1_000  # bytes

Work = Callable[[Stop], Iterates | Outcome]


def by_the_leader(context: RunContext, work: Work, size: int) -> Steps[Iterates | Outcome]:
    """Its record is empty for as long as it is still at work. `size` is that of the points."""
    search = _Underway(context, work) if context.me == context.members[0] else None
    try:
        while True:
            leaders, *_ = yield from context.gather(payload=search.news() if search else nothing())
            if len(leaders.payload):
                with blaming(leaders.author):
                    return _decoded(leaders.payload, size)
    finally:
        if search:
            search.unwanted = True


class _Underway:
    """One iteration's search, at the leader."""

    def __init__(self, context: RunContext, work: Work) -> None:
        self.unwanted = False
        self._context = context
        self._answer = THREADS.submit(partial(self._run, work))

    def _run(self, work: Work) -> Iterates | Outcome:
        try:
            with np.errstate(all="ignore"):
                return work(self._should_stop)
        except InputError as error:
            return Outcome(Status.SOLVER_FAILED, f"{self._context.me}: {error}")

    def _should_stop(self, has_point: bool) -> bool:
        abandoned = self.unwanted or self._context.clock.stopped or THREADS.exiting
        return abandoned or (has_point and self._context.overdue)

    def news(self) -> Array:
        """The answer, or nothing once it is time for a round."""
        seconds = self._context.clock.until_next_word(self._context.overdue)
        wait([self._answer], None if seconds == math.inf else seconds)
        return _encoded(self._answer.result()) if self._answer.done() else nothing()


def _encoded(answer: Iterates | Outcome) -> Array:
    if isinstance(answer, Iterates):
        return pack(answer.encode())
    reason = np.frombuffer(answer.reason.encode()[:_LONGEST_REASON], np.uint8).astype(float)
    return pack(np.array([_ENDINGS.index(answer.status)], float), reason)


def _decoded(payload: Array, size: int) -> Iterates | Outcome:
    first, *rest = unpack(payload)
    if not rest:
        return Iterates.decode(first, size)
    reason = bytes(map(int, rest[0][:_LONGEST_REASON].tolist())).decode(errors="replace")
    return Outcome(_ENDINGS[int(first[0])], reason)
