"""How long a run has lasted at one robot. Robots share no clock, so only what their records say of it decides."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Timing:
    """How computation counts as time."""

    stopwatch: Callable[[], float]
    patience: float  # seconds after which a robot that is still solving tells the others so


REAL = Timing(time.monotonic, patience=0.25)
SIMULATED = Timing(time.monotonic, patience=math.inf)  # nobody waits in vain, since the virtual clock stands still
REPEATABLE = Timing(lambda: 0.0, patience=math.inf)  # only the virtual clock counts toward a deadline


class RunClock:
    """The agent sets it before each job, and the job reads it."""

    def __init__(self, deadline: float | None = None, timing: Timing = REPEATABLE) -> None:
        self._timing = timing
        self.stopped = False  # the run has ended or was left, so work for it is wasted
        self._deadline, self._stopwatch = deadline or math.inf, timing.stopwatch
        self._before = 0.0  # seconds of the run before the present job
        self._resumed = self._stopwatch()

    def resume(self, age: float) -> None:
        """A job begins. The run's `age` on a virtual clock leaves out its computation, and may thus be less."""
        if age > self._before:
            self._before = age
        self._resumed = self._stopwatch()

    def pause(self) -> None:
        self._before += self._stopwatch() - self._resumed

    def until_next_word(self, overdue: bool) -> float:
        """Seconds for which a job may wait for a solver. The others must hear of the deadline, unless they have."""
        if overdue or self._timing is REPEATABLE:
            return self._timing.patience
        return max(0.0, min(self._timing.patience, self.left))

    @property
    def left(self) -> float:
        """Seconds until the deadline, within a job."""
        return self._deadline - self._before - (self._stopwatch() - self._resumed)
