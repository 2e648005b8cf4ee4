"""What a robot may act on now. A withdrawn decision never comes back: only a later run gives a valid one."""

from __future__ import annotations

import math
from dataclasses import dataclass

from drco_ros.model.settings import EARLY
from drco_ros.protocol.messages import Report, VariableValue
from drco_ros.protocol.status import Status


@dataclass(frozen=True, eq=False)
class Decision:
    """The message `Decision`, with `time` on the agent's clock in place of its header."""

    valid: bool
    reason: str
    run: int
    time: float
    valid_for: float = 0.0
    x: tuple[VariableValue, ...] = ()
    own: tuple[VariableValue, ...] = ()


def expired_words(lifetime: float) -> str:
    return f"no new answer within `valid_for`, {lifetime:g} s"


class Decider:
    """`current` is replaced whenever there is something new to publish."""

    def __init__(self, lifetime: float, now: float) -> None:
        self.current = Decision(False, "no run has ended yet", 0, now)
        self._lifetime = lifetime
        self._excluded: tuple[str, ...] = ()  # from the run of a valid decision
        self._void: dict[str, tuple[int, str]] = {}  # by robot: the last run that it no longer stands by, and why

    def decide(self, report: Report, now: float) -> None:
        if not Status.of(report.status).safe:
            self.current = Decision(False, f"{report.status}: {report.reason}".removesuffix(": "), report.run, now)
            return
        self.current = Decision(True, "", report.run, now, self._lifetime, report.x, (*report.plan, *report.rules))
        self._excluded = report.excluded
        for robot, (run, reason) in self._void.items():
            self.void(robot, run, reason, now)

    def void(self, robot: str, run: int, reason: str, now: float) -> None:
        """That robot's data is unfit for every run up to this one, which may not have ended here yet."""
        self._void[robot] = (run, reason)
        if self.current.valid and self.current.run <= run and robot not in self._excluded:
            self.withdraw(reason, now)

    def withdraw(self, reason: str, now: float) -> None:
        if self.current.valid or reason != self.current.reason:
            self.current = Decision(False, reason, self.current.run, now)

    @property
    def expiry(self) -> float:
        return self.current.time + self.current.valid_for if self.current.valid else math.inf

    def expire(self, now: float) -> None:
        if now + EARLY >= self.expiry:
            self.withdraw(expired_words(self._lifetime), now)
